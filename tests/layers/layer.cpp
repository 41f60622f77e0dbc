#include "tests/layers/layer.hpp"

#include <vulkan/vk_layer.h>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <string_view>

namespace layer {
namespace {

// The next layer of one instance, or of one device.
struct Answers {
    std::mutex mutex;
    std::map<std::string, PFN_vkVoidFunction> functions;
};

struct Link {
    std::shared_ptr<Answers> answers;
    VkInstance instance{};
    PFN_vkGetInstanceProcAddr instance_function{};
    VkDevice device{};
    PFN_vkGetDeviceProcAddr device_function{};

    PFN_vkVoidFunction function(const char* name) const {
        if (device) return device_function(device, name);
        // Once the instance is set up, the loader answers with the top of the chain, so first answers are
        // kept.
        const std::lock_guard lock(answers->mutex);
        PFN_vkVoidFunction& known = answers->functions[name];
        return known ? known : known = instance_function(instance, name);
    }
};

struct State {
    std::map<std::string_view, PFN_vkVoidFunction> hooks;
    std::set<std::string_view> added;
    std::mutex mutex;
    std::map<const void*, Link> links;
};

// The loader's table pointer, which an object shares with its instance or device.
const void* key(const void* dispatchable) {
    return *static_cast<const void* const*>(dispatchable);
}

Link link_of(const void* dispatchable) {
    const std::lock_guard lock(global<State>().mutex);
    return global<State>().links[key(dispatchable)];
}

void set_link(const void* dispatchable, const Link& link) {
    const std::lock_guard lock(global<State>().mutex);
    global<State>().links[key(dispatchable)] = link;
}

// Takes this layer's entry off the list that the loader chains to a create info.
template <class LoaderInfo>
auto take_chain_entry(const void* chain, VkStructureType type) {
    auto* info = find<LoaderInfo>(chain, type);
    while (info->function != VK_LAYER_LINK_INFO) info = find<LoaderInfo>(info->pNext, type);
    const auto entry = *info->u.pLayerInfo;
    info->u.pLayerInfo = entry.pNext;
    return entry;
}

PFN_vkVoidFunction find_hook(std::string_view command) {
    const auto& hooks = global<State>().hooks;
    auto found = hooks.find(command);
    if (found == hooks.end() && (command.ends_with("KHR") || command.ends_with("EXT"))) {
        found = hooks.find(command.substr(0, command.size() - 3));
    }
    return found == hooks.end() ? nullptr : found->second;
}

PFN_vkVoidFunction hook_or_next(const void* dispatchable, const char* command) {
    const auto below = link_of(dispatchable).function(command);
    const auto hook = find_hook(command);
    return hook && (below || global<State>().added.contains(command)) ? hook : below;
}

VkResult create_instance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                         VkInstance* instance) {
    const auto below = take_chain_entry<VkLayerInstanceCreateInfo>(
                           info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO)
                           .pfnNextGetInstanceProcAddr;
    const auto create = reinterpret_cast<PFN_vkCreateInstance>(below(nullptr, "vkCreateInstance"));
    const VkResult result = create(info, allocator, instance);
    if (result == VK_SUCCESS) {
        set_link(*instance,
                 {.answers = std::make_shared<Answers>(), .instance = *instance, .instance_function = below});
    }
    return result;
}

PFN_vkVoidFunction device_function(VkDevice device, const char* command) {
    if (std::string_view(command) == "vkGetDeviceProcAddr") {
        return reinterpret_cast<PFN_vkVoidFunction>(device_function);
    }
    return hook_or_next(device, command);
}

PFN_vkVoidFunction instance_function(VkInstance instance, const char* command) {
    for (const Hook& own :
         {HOOK(vkGetInstanceProcAddr, instance_function), HOOK(vkGetDeviceProcAddr, device_function),
          HOOK(vkCreateInstance, create_instance), HOOK(vkCreateDevice, create_device)}) {
        if (std::string_view(command) != own.command) continue;
        const auto hook = find_hook(command);
        return hook ? hook : own.function;
    }
    return instance ? hook_or_next(instance, command) : nullptr;
}

}  // namespace

Hooks::Hooks(std::initializer_list<Hook> hooks) {
    for (const Hook& hook : hooks) {
        if (!global<State>().hooks.emplace(hook.command, hook.function).second) {
            std::fprintf(stderr, "two files of a test layer hook %s\n", hook.command);
            std::abort();
        }
        if (hook.is_added) global<State>().added.insert(hook.command);
    }
}

PFN_vkVoidFunction next(const void* dispatchable, const char* command) {
    const Link link = link_of(dispatchable);
    for (const char* suffix : {"", "KHR", "EXT"}) {
        if (const auto function = link.function((std::string(command) + suffix).c_str())) return function;
    }
    return nullptr;
}

VkResult create_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                       const VkAllocationCallbacks* allocator, VkDevice* device) {
    const auto below =
        take_chain_entry<VkLayerDeviceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO);
    const auto create = reinterpret_cast<PFN_vkCreateDevice>(
        below.pfnNextGetInstanceProcAddr(link_of(physical_device).instance, "vkCreateDevice"));
    const VkResult result = create(physical_device, info, allocator, device);
    if (result == VK_SUCCESS) {
        set_link(*device, {.device = *device, .device_function = below.pfnNextGetDeviceProcAddr});
    }
    return result;
}

void transfer_barrier(VkCommandBuffer commands) {
    const VkMemoryBarrier barrier{.sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                                  .srcAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                  .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT};
    const auto record = NEXT(commands, vkCmdPipelineBarrier);
    record(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 1, &barrier, 0,
           nullptr, 0, nullptr);
}

}  // namespace layer

extern "C" __attribute__((visibility("default"))) VkResult
vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface* pVersionStruct) {
    pVersionStruct->loaderLayerInterfaceVersion = 2;
    pVersionStruct->pfnGetInstanceProcAddr = layer::instance_function;
    pVersionStruct->pfnGetDeviceProcAddr = layer::device_function;
    pVersionStruct->pfnGetPhysicalDeviceProcAddr = nullptr;
    return VK_SUCCESS;
}
