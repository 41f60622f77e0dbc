// Reads a device's buffers and images back, and writes the calls that give a replay the same contents,
// layouts and owners.
#pragma once

#include "capture_layer/range/device_reader.hpp"
#include "capture_layer/range/state_keeper.hpp"

namespace vkreplay::layer {

// The device is idle, and its mutex is held.
void restore_resources(Device& device, ObjectId id, const StateKeeper& state, LiveHandles& handles,
                       Prologue& out);

}  // namespace vkreplay::layer
