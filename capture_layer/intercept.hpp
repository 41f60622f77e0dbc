// Where the generated entry points send each call.
#pragma once

#include "format/schema/reflection.hpp"
#include "generated/args.hpp"

namespace vkreplay::layer {

// Both record the call, pass it on, and leave its result in `arguments`.
void intercept(Cmd spelling, void* arguments) noexcept;
// For vkCmd*, which takes no lock.
void intercept_recording(Cmd spelling, void* arguments) noexcept;

// By command id; null for notes and for commands that this build does not know.
extern const std::array<PFN_vkVoidFunction, command_limit> entry_points;

}  // namespace vkreplay::layer
