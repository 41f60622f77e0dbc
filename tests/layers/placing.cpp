// A test layer that gives lavapipe 25 placed mappings. Each allocation is made of imported shared pages,
// which can be mapped a second time at any address.
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <string_view>
#include <utility>
#include <vector>

#include "tests/layers/layer.hpp"

#ifdef VK_EXT_map_memory_placed
namespace placing {
namespace {

using Features = VkPhysicalDeviceMapMemoryPlacedFeaturesEXT;
constexpr auto features_type = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT;
constexpr std::string_view extension_name = VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME;

struct Allocation {
    char* pages;
    size_t size;
    // What vkMapMemory2 has mapped.
    void* view = nullptr;
    size_t view_size = 0;
};

struct State {
    std::mutex mutex;
    std::map<VkDeviceMemory, Allocation> allocations;
};

size_t page_size() {
    return static_cast<size_t>(sysconf(_SC_PAGESIZE));
}

VkResult list_extensions(VkPhysicalDevice device, const char* layer_name, uint32_t* count,
                         VkExtensionProperties* extensions) {
    const auto enumerate = NEXT(device, vkEnumerateDeviceExtensionProperties);
    if (layer_name) return enumerate(device, layer_name, count, extensions);
    uint32_t total = 0;
    enumerate(device, nullptr, &total, nullptr);
    std::vector<VkExtensionProperties> all(total);
    enumerate(device, nullptr, &total, all.data());
    all.push_back({VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME, 1});
    *count = extensions ? std::min<uint32_t>(*count, all.size()) : all.size();
    if (extensions) std::copy_n(all.begin(), *count, extensions);
    return *count < all.size() ? VK_INCOMPLETE : VK_SUCCESS;
}

void get_features(VkPhysicalDevice device, VkPhysicalDeviceFeatures2* features) {
    NEXT(device, vkGetPhysicalDeviceFeatures2)(device, features);
    if (auto* own = layer::find<Features>(features->pNext, features_type))
        *own = {features_type, own->pNext, VK_TRUE, VK_TRUE, VK_TRUE};
}

void get_properties(VkPhysicalDevice device, VkPhysicalDeviceProperties2* properties) {
    NEXT(device, vkGetPhysicalDeviceProperties2)(device, properties);
    if (auto* own = layer::find<VkPhysicalDeviceMapMemoryPlacedPropertiesEXT>(
            properties->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_PROPERTIES_EXT))
        own->minPlacedMemoryMapAlignment = page_size();
}

VkResult open_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkDevice* device) {
    std::vector names(info->ppEnabledExtensionNames,
                      info->ppEnabledExtensionNames + info->enabledExtensionCount);
    std::erase(names, extension_name);
    names.push_back(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    VkDeviceCreateInfo real = *info;
    real.enabledExtensionCount = names.size();
    real.ppEnabledExtensionNames = names.data();
    auto* own = layer::find<Features>(info->pNext, features_type);
    const Features asked = own ? std::exchange(*own, {features_type, own->pNext}) : Features{};
    const VkResult result = layer::create_device(physical_device, &real, allocator, device);
    if (own) *own = asked;
    return result;
}

VkResult allocate(VkDevice device, const VkMemoryAllocateInfo* info, const VkAllocationCallbacks* allocator,
                  VkDeviceMemory* memory) {
    const size_t size = (info->allocationSize + page_size() - 1) / page_size() * page_size();
    void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) return VK_ERROR_OUT_OF_HOST_MEMORY;
    const VkImportMemoryHostPointerInfoEXT import{
        VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, nullptr,
        VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT, pages};
    const VkMemoryAllocateInfo real{info->sType, &import, size, info->memoryTypeIndex};
    const VkResult result = NEXT(device, vkAllocateMemory)(device, &real, allocator, memory);
    const std::lock_guard lock(layer::global<State>().mutex);
    if (result == VK_SUCCESS) layer::global<State>().allocations[*memory] = {static_cast<char*>(pages), size};
    return result;
}

void free_memory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks* allocator) {
    const std::lock_guard lock(layer::global<State>().mutex);
    NEXT(device, vkFreeMemory)(device, memory, allocator);
    const auto freed = layer::global<State>().allocations.extract(memory);
    if (!freed) return;
    if (freed.mapped().view) munmap(freed.mapped().view, freed.mapped().view_size);
    munmap(freed.mapped().pages, freed.mapped().size);
}

// The offset must be a multiple of the page size, also if the mapping is not placed.
VkResult map(VkDevice /*device*/, const VkMemoryMapInfoKHR* info, void** bytes) {
    const std::lock_guard lock(layer::global<State>().mutex);
    Allocation& it = layer::global<State>().allocations.at(info->memory);
    const auto* placed =
        layer::find<VkMemoryMapPlacedInfoEXT>(info->pNext, VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT);
    it.view_size = std::min(info->size, it.size - info->offset);
    // With no old size, this makes a second mapping of the same pages.
    *bytes = mremap(it.pages + info->offset, 0, it.view_size, MREMAP_MAYMOVE | (placed ? MREMAP_FIXED : 0),
                    placed ? placed->pPlacedAddress : nullptr);
    if (*bytes == MAP_FAILED) return VK_ERROR_MEMORY_MAP_FAILED;
    it.view = *bytes;
    return VK_SUCCESS;
}

VkResult unmap(VkDevice /*device*/, const VkMemoryUnmapInfoKHR* info) {
    const std::lock_guard lock(layer::global<State>().mutex);
    Allocation& it = layer::global<State>().allocations.at(info->memory);
    void* view = std::exchange(it.view, nullptr);
    const bool done =
        info->flags & VK_MEMORY_UNMAP_RESERVE_BIT_EXT
            ? mmap(view, it.view_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == view
            : munmap(view, it.view_size) == 0;
    return done ? VK_SUCCESS : VK_ERROR_MEMORY_MAP_FAILED;
}

const layer::Hooks hooks{
    HOOK(vkEnumerateDeviceExtensionProperties, list_extensions),
    HOOK(vkGetPhysicalDeviceFeatures2, get_features),
    HOOK(vkGetPhysicalDeviceProperties2, get_properties),
    HOOK(vkCreateDevice, open_device),
    HOOK(vkAllocateMemory, allocate),
    HOOK(vkFreeMemory, free_memory),
    HOOK(vkMapMemory2KHR, map),
    HOOK(vkUnmapMemory2KHR, unmap),
};

}  // namespace
}  // namespace placing
#endif
