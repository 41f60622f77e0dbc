// Writes into the trace what the layer keeps from the program, and tells the user when the program asks for
// it.
#pragma once

#include "capture_layer/hooks.hpp"
#include "common/vulkan/hidden.hpp"

namespace vkreplay::layer {

// Once for each item, and once more if it is requested.
void note_hidden(const Invocation& call, const HiddenItem& item);

// The loader refuses a vkCreateDevice that names a hidden extension before any layer sees the call, and says
// so only in a debug message. To hear it, the layer gives the loader a messenger through `loader_address`,
// the end of the chain of layers, so that neither the program nor another layer sees a change.
void meet_loader(const Instance& instance, PFN_vkGetInstanceProcAddr loader_address);
// Before the instance is destroyed.
void leave_loader(const Instance& instance);

}  // namespace vkreplay::layer
