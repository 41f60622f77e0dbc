// The sharing layer's extensions, dma-bufs and modifiers. A dma-buf is the driver's opaque descriptor.
#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>
#include <span>
#include <string_view>
#include <vector>

#include "tests/layers/layer.hpp"
#include "tests/layers/sharing.hpp"

namespace sharing {
namespace {

constexpr std::string_view added_extensions[] = {"VK_KHR_external_semaphore_fd", "VK_KHR_external_fence_fd",
                                                 "VK_EXT_external_memory_dma_buf",
                                                 "VK_EXT_image_drm_format_modifier"};
constexpr auto opaque_memory = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;

struct Modifiers {
    std::mutex mutex;
    std::map<VkImage, uint64_t> of_images;
};

bool is_added(std::string_view extension) {
    return std::count(std::begin(added_extensions), std::end(added_extensions), extension) != 0;
}

VkResult list_extensions(VkPhysicalDevice device, const char* layer_name, uint32_t* count,
                         VkExtensionProperties* extensions) {
    const auto enumerate = NEXT(device, vkEnumerateDeviceExtensionProperties);
    if (layer_name) return enumerate(device, layer_name, count, extensions);
    uint32_t total = 0;
    enumerate(device, nullptr, &total, nullptr);
    std::vector<VkExtensionProperties> all(total);
    enumerate(device, nullptr, &total, all.data());
    std::erase_if(all, [](const auto& extension) { return is_added(extension.extensionName); });
    for (const std::string_view name : added_extensions)
        name.copy(all.emplace_back(VkExtensionProperties{{}, 1}).extensionName, name.size());
    // So that there is always one that capture hides, and one that a build cannot know.
    all.push_back({VK_NV_EXTERNAL_MEMORY_RDMA_EXTENSION_NAME, 1});
    all.push_back({"VK_TEST_from_the_future", 1});
    *count = extensions ? std::min<uint32_t>(*count, all.size()) : all.size();
    if (extensions) std::copy_n(all.begin(), *count, extensions);
    return *count < all.size() ? VK_INCOMPLETE : VK_SUCCESS;
}

VkResult open_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkDevice* device) {
    std::vector names(info->ppEnabledExtensionNames,
                      info->ppEnabledExtensionNames + info->enabledExtensionCount);
    std::erase_if(names, is_added);
    VkDeviceCreateInfo real = *info;
    real.enabledExtensionCount = names.size();
    real.ppEnabledExtensionNames = names.data();
    return layer::create_device(physical_device, &real, allocator, device);
}

void close_device(VkDevice device, const VkAllocationCallbacks* allocator) {
    close_sync_files(device);
    NEXT(device, vkDestroyDevice)(device, allocator);
}

// Only the links that the scenes use are passed on.
VkResult allocate(VkDevice device, const VkMemoryAllocateInfo* info, const VkAllocationCallbacks* allocator,
                  VkDeviceMemory* memory) {
    VkMemoryAllocateInfo real = *info;
    const VkExportMemoryAllocateInfo exported{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr,
                                              opaque_memory};
    VkImportMemoryFdInfoKHR imported{VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, nullptr, opaque_memory};
    if (layer::find<VkExportMemoryAllocateInfo>(info->pNext, exported.sType)) real.pNext = &exported;
    if (const auto* given = layer::find<VkImportMemoryFdInfoKHR>(info->pNext, imported.sType)) {
        imported.fd = given->fd;
        real.pNext = &imported;
    }
    return NEXT(device, vkAllocateMemory)(device, &real, allocator, memory);
}

VkResult export_memory(VkDevice device, const VkMemoryGetFdInfoKHR* info, int* descriptor) {
    const VkMemoryGetFdInfoKHR real{info->sType, nullptr, info->memory, opaque_memory};
    return NEXT(device, vkGetMemoryFdKHR)(device, &real, descriptor);
}

VkResult make_image(VkDevice device, const VkImageCreateInfo* info, const VkAllocationCallbacks* allocator,
                    VkImage* image) {
    const auto create = NEXT(device, vkCreateImage);
    if (info->tiling != VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT)
        return create(device, info, allocator, image);
    const auto* list = layer::find<VkImageDrmFormatModifierListCreateInfoEXT>(
        info->pNext, VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_LIST_CREATE_INFO_EXT);
    const auto* exact = layer::find<VkImageDrmFormatModifierExplicitCreateInfoEXT>(
        info->pNext, VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_EXPLICIT_CREATE_INFO_EXT);
    const uint64_t modifier =
        list ? list->pDrmFormatModifiers[list->drmFormatModifierCount - 1] : exact->drmFormatModifier;
    VkImageCreateInfo real = *info;
    real.pNext = nullptr;
    real.tiling = modifier == linear_modifier ? VK_IMAGE_TILING_LINEAR : VK_IMAGE_TILING_OPTIMAL;
    const VkResult result = create(device, &real, allocator, image);
    const std::lock_guard lock(layer::global<Modifiers>().mutex);
    if (result == VK_SUCCESS) layer::global<Modifiers>().of_images[*image] = modifier;
    return result;
}

VkResult get_modifier(VkDevice /*device*/, VkImage image, VkImageDrmFormatModifierPropertiesEXT* properties) {
    const std::lock_guard lock(layer::global<Modifiers>().mutex);
    properties->drmFormatModifier = layer::global<Modifiers>().of_images.at(image);
    return VK_SUCCESS;
}

void get_layout(VkDevice device, VkImage image, const VkImageSubresource* part, VkSubresourceLayout* layout) {
    VkImageSubresource real = *part;
    if (real.aspectMask == VK_IMAGE_ASPECT_MEMORY_PLANE_0_BIT_EXT)
        real.aspectMask = VK_IMAGE_ASPECT_COLOR_BIT;
    NEXT(device, vkGetImageSubresourceLayout)(device, image, &real, layout);
}

int export_from_outside(VkDevice device, const VkMemoryAllocateInfo* info, const void* bytes, size_t size) {
    const VkExportMemoryAllocateInfo exported{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr,
                                              opaque_memory};
    const VkMemoryAllocateInfo real{info->sType, &exported, info->allocationSize, info->memoryTypeIndex};
    VkMemoryGetFdInfoKHR question{VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR};
    void* mapped = nullptr;
    int descriptor = -1;
    if (NEXT(device, vkAllocateMemory)(device, &real, nullptr, &question.memory) != VK_SUCCESS) return -1;
    if (NEXT(device, vkMapMemory)(device, question.memory, 0, size, 0, &mapped) == VK_SUCCESS) {
        std::memcpy(mapped, bytes, size);
        export_memory(device, &question, &descriptor);
    }
    NEXT(device, vkFreeMemory)(device, question.memory, nullptr);
    return descriptor;
}

const layer::Hooks memory_hooks{
    HOOK(vkEnumerateDeviceExtensionProperties, list_extensions),
    HOOK(vkCreateDevice, open_device),
    HOOK(vkDestroyDevice, close_device),
    HOOK(vkAllocateMemory, allocate),
    HOOK(vkGetMemoryFdKHR, export_memory),
    HOOK(vkCreateImage, make_image),
    HOOK(vkGetImageSubresourceLayout, get_layout),
    HOOK(vkGetImageDrmFormatModifierPropertiesEXT, get_modifier).added(),
    HOOK(vkExportFromOutside, export_from_outside).added(),
};

}  // namespace
}  // namespace sharing
