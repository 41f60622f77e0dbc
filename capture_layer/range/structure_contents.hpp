// Restores acceleration structures, by having the driver serialise them. What they were built from is mostly
// gone by then, so this is the only way, and it ties the trace to that driver.
#pragma once

#include "capture_layer/range/device_reader.hpp"
#include "capture_layer/range/resource_plan.hpp"

namespace vkreplay::layer {

// The device is idle, and the trace has restored the buffers of `planned`.
void restore_structures(Device& device, const StateKeeper& state, std::span<const PlannedResource> planned,
                        const LiveHandles& handles, Prologue& out);

}  // namespace vkreplay::layer
