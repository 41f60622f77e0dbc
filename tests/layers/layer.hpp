// What the test layers share: the loader interface, a table of hooks, and calls down the chain.
#pragma once

#include <vulkan/vulkan_core.h>

#include <initializer_list>

// The next layer's COMMAND, under its core or extension name, for any dispatchable HANDLE.
#define NEXT(handle, command) reinterpret_cast<PFN_##command>(layer::next(handle, #command))
// An entry of layer::Hooks. It serves COMMAND's KHR and EXT aliases too.
#define HOOK(command, ...)                                                                      \
    layer::Hook {                                                                               \
        #command, reinterpret_cast<PFN_vkVoidFunction>(static_cast<PFN_##command>(__VA_ARGS__)) \
    }

namespace layer {

struct Hook {
    const char* command;
    PFN_vkVoidFunction function;
    bool is_added = false;

    // For a command that the layer offers although nothing beneath it does.
    Hook added() const { return {command, function, true}; }
};

// A global of this type installs its hooks.
struct Hooks {
    Hooks(std::initializer_list<Hook> hooks);
};

PFN_vkVoidFunction next(const void* dispatchable, const char* command);

// For a layer's own hook on vkCreateDevice to call.
VkResult create_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                       const VkAllocationCallbacks* allocator, VkDevice* device);

// The struct of the given type in a pNext chain, or null.
template <class Struct>
Struct* find(const void* chain, VkStructureType type) {
    auto* link = static_cast<VkBaseOutStructure*>(const_cast<void*>(chain));
    while (link && link->sType != type) link = link->pNext;
    return reinterpret_cast<Struct*>(link);
}

// A layer's state. It is never destroyed, since programs call Vulkan from exit handlers.
template <class State>
State& global() {
    static auto* state = new State;
    return *state;
}

// Orders the transfers before this point against those after it.
void transfer_barrier(VkCommandBuffer commands);

}  // namespace layer
