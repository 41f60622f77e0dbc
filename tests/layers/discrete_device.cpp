// The posing layer's identity: what the physical device claims to be, and device creation.
#include <algorithm>
#include <cstdio>
#include <span>
#include <string_view>
#include <vector>

#include "tests/layers/discrete.hpp"

namespace discrete {
namespace {

void pose(VkPhysicalDeviceProperties& properties) {
    // Over another driver it counts differently, so it must be another device.
    properties.deviceID = properties.vendorID & 0xFFFF;
    properties.vendorID = 0xD15C;
    properties.deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
    std::snprintf(properties.deviceName, sizeof properties.deviceName, "Posing discrete GPU");
    properties.limits.nonCoherentAtomSize = atom_size;
    properties.limits.timestampPeriod = 10;
}

void get_properties(VkPhysicalDevice device, VkPhysicalDeviceProperties* properties) {
    NEXT(device, vkGetPhysicalDeviceProperties)(device, properties);
    pose(*properties);
}

void get_properties2(VkPhysicalDevice device, VkPhysicalDeviceProperties2* properties) {
    NEXT(device, vkGetPhysicalDeviceProperties2)(device, properties);
    pose(properties->properties);
}

void get_memory(VkPhysicalDevice /*device*/, VkPhysicalDeviceMemoryProperties* memory) {
    constexpr VkDeviceSize heap_size = VkDeviceSize{2} << 30;
    *memory = {
        .memoryTypeCount = memory_type_count,
        .memoryTypes = {{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0},
                        {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, 1},
                        {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 1}},
        .memoryHeapCount = 2,
        .memoryHeaps = {{heap_size, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}, {heap_size, 0}}};
}

void get_memory2(VkPhysicalDevice device, VkPhysicalDeviceMemoryProperties2* memory) {
    get_memory(device, &memory->memoryProperties);
}

void get_families(VkPhysicalDevice /*device*/, uint32_t* count, VkQueueFamilyProperties* families) {
    *count = families ? std::min<uint32_t>(*count, posed_families.size()) : posed_families.size();
    if (families) std::copy_n(posed_families.begin(), *count, families);
}

void get_families2(VkPhysicalDevice /*device*/, uint32_t* count, VkQueueFamilyProperties2* families) {
    *count = families ? std::min<uint32_t>(*count, posed_families.size()) : posed_families.size();
    for (uint32_t i = 0; families && i < *count; ++i) families[i].queueFamilyProperties = posed_families[i];
}

VkResult get_surface_support(VkPhysicalDevice device, uint32_t family, VkSurfaceKHR surface, VkBool32* able) {
    *able = VK_FALSE;
    return family == 0 ? NEXT(device, vkGetPhysicalDeviceSurfaceSupportKHR)(device, 0, surface, able)
                       : VK_SUCCESS;
}

// These would show the real clock and the real memory type.
bool is_hidden(std::string_view extension) {
    return extension.ends_with("_calibrated_timestamps") ||
           extension.starts_with("VK_EXT_external_memory_") || extension == "VK_KHR_external_memory_fd" ||
           extension == "VK_KHR_map_memory2";
}

VkResult get_extensions(VkPhysicalDevice device, const char* layer_name, uint32_t* count,
                        VkExtensionProperties* extensions) {
    const auto enumerate = NEXT(device, vkEnumerateDeviceExtensionProperties);
    if (layer_name) return enumerate(device, layer_name, count, extensions);
    uint32_t total = 0;
    enumerate(device, nullptr, &total, nullptr);
    std::vector<VkExtensionProperties> all(total);
    enumerate(device, nullptr, &total, all.data());
    std::erase_if(all, [](const auto& extension) { return is_hidden(extension.extensionName); });
    *count = extensions ? std::min<uint32_t>(*count, all.size()) : all.size();
    if (extensions) std::copy_n(all.begin(), *count, extensions);
    return *count < all.size() ? VK_INCOMPLETE : VK_SUCCESS;
}

VkResult create_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                       const VkAllocationCallbacks* allocator, VkDevice* device) {
    for (const auto& queues : std::span(info->pQueueCreateInfos, info->queueCreateInfoCount)) {
        if (queues.queueFamilyIndex >= posed_families.size() ||
            queues.queueCount > posed_families[queues.queueFamilyIndex].queueCount) {
            return refuse("the device has no such queues");
        }
    }
    for (const char* extension : std::span(info->ppEnabledExtensionNames, info->enabledExtensionCount)) {
        if (is_hidden(extension)) return VK_ERROR_EXTENSION_NOT_PRESENT;
    }
    const float priority = 1;
    const VkDeviceQueueCreateInfo only_queue{
        .sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &priority};
    VkDeviceCreateInfo real = *info;
    real.queueCreateInfoCount = 1;
    real.pQueueCreateInfos = &only_queue;
    const VkResult result = create_real_device(physical_device, real, allocator, device);
    if (result != VK_SUCCESS) return result;
    open_queues(*device, *info);
    open_clock(*device);
    return VK_SUCCESS;
}

void destroy_device(VkDevice device, const VkAllocationCallbacks* allocator) {
    close_clock(device);
    close_queues(device);
    NEXT(device, vkDestroyDevice)(device, allocator);
}

const layer::Hooks hooks{
    HOOK(vkGetPhysicalDeviceProperties, get_properties),
    HOOK(vkGetPhysicalDeviceProperties2, get_properties2),
    HOOK(vkGetPhysicalDeviceMemoryProperties, get_memory),
    HOOK(vkGetPhysicalDeviceMemoryProperties2, get_memory2),
    HOOK(vkGetPhysicalDeviceQueueFamilyProperties, get_families),
    HOOK(vkGetPhysicalDeviceQueueFamilyProperties2, get_families2),
    HOOK(vkGetPhysicalDeviceSurfaceSupportKHR, get_surface_support),
    HOOK(vkEnumerateDeviceExtensionProperties, get_extensions),
    HOOK(vkCreateDevice, create_device),
    HOOK(vkDestroyDevice, destroy_device),
};

}  // namespace

VkResult refuse(const char* reason) {
    std::fprintf(stderr, "posing layer refused a call: %s\n", reason);
    return VK_ERROR_VALIDATION_FAILED_EXT;
}

}  // namespace discrete
