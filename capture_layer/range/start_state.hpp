// Writes the state at the start of a range as ordinary calls.
#pragma once

#include "capture_layer/range/device_reader.hpp"
#include "capture_layer/range/state_keeper.hpp"

namespace vkreplay::layer {

// The devices are idle, and their mutexes are held.
void write_start_state(StateKeeper& state, std::span<Device* const> devices, ObjectIds& ids, Prologue& out);

}  // namespace vkreplay::layer
