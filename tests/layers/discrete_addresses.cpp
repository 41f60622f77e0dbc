// The posing layer's device addresses: small ones, as a mobile GPU has, which a replay can ask for again.
//
// A software driver's address is a pointer. So each allocation that can have addresses is made of imported
// pages, mapped at the first free MiB from 0x1'0010'0000. With DISCRETE_ADDRESSES=refuse they lie elsewhere,
// and no recorded address can be had.
#include <sys/mman.h>

#include <cstdlib>
#include <map>
#include <mutex>
#include <string_view>
#include <vector>

#include "tests/layers/discrete.hpp"

namespace discrete {
namespace {

constexpr uint64_t step = 1 << 20;

struct Pages {
    uint64_t address, size;
};

struct State {
    std::mutex mutex;
    std::map<VkDeviceMemory, Pages> pages;
};

State& state() {
    return layer::global<State>();
}

bool refuses_addresses() {
    const char* setting = std::getenv("DISCRETE_ADDRESSES");
    return setting != nullptr && std::string_view(setting) == "refuse";
}

void* pointer_to(uint64_t address) {
    return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
}

bool map_at(Pages pages) {
    return mmap(pointer_to(pages.address), pages.size, PROT_READ | PROT_WRITE,
                MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) == pointer_to(pages.address);
}

// Zero if there is no room, as under the address sanitizer.
uint64_t map_first_free(uint64_t size) {
    const uint64_t first = refuses_addresses() ? 0x3'4000'0000 : 0x1'0010'0000;
    for (uint64_t address = first; address < first + 4096 * step; address += step) {
        if (map_at({address, size})) return address;
    }
    return 0;
}

// Null if the chain has no such feature.
VkBool32* capture_replay_feature(const void* chain, bool of_core) {
    if (of_core) {
        auto* core = layer::find<VkPhysicalDeviceVulkan12Features>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES);
        return core ? &core->bufferDeviceAddressCaptureReplay : nullptr;
    }
    auto* own = layer::find<VkPhysicalDeviceBufferDeviceAddressFeatures>(
        chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES);
    return own ? &own->bufferDeviceAddressCaptureReplay : nullptr;
}

void get_features(VkPhysicalDevice device, VkPhysicalDeviceFeatures2* features) {
    NEXT(device, vkGetPhysicalDeviceFeatures2)(device, features);
    for (const bool of_core : {true, false}) {
        if (VkBool32* feature = capture_replay_feature(features->pNext, of_core)) *feature = VK_TRUE;
    }
}

uint64_t get_memory_address(VkDevice /*device*/, const VkDeviceMemoryOpaqueCaptureAddressInfo* info) {
    const std::lock_guard lock(state().mutex);
    const auto found = state().pages.find(info->memory);
    return found != state().pages.end() ? found->second.address : 0;
}

const layer::Hooks hooks{
    HOOK(vkGetPhysicalDeviceFeatures2, get_features),
    HOOK(vkGetDeviceMemoryOpaqueCaptureAddress, get_memory_address),
    HOOK(vkGetBufferOpaqueCaptureAddress,
         [](VkDevice, const VkBufferDeviceAddressInfo*) -> uint64_t { return 0; }),
};

}  // namespace

VkResult create_real_device(VkPhysicalDevice physical_device, VkDeviceCreateInfo info,
                            const VkAllocationCallbacks* allocator, VkDevice* device) {
    std::vector<const char*> extensions(info.ppEnabledExtensionNames,
                                        info.ppEnabledExtensionNames + info.enabledExtensionCount);
    extensions.push_back(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    info.enabledExtensionCount = extensions.size();
    info.ppEnabledExtensionNames = extensions.data();
    VkBool32* feature = capture_replay_feature(info.pNext, true);
    if (!feature) feature = capture_replay_feature(info.pNext, false);
    const bool enabled = feature && *feature;
    if (enabled) *feature = VK_FALSE;
    const VkResult result = layer::create_device(physical_device, &info, allocator, device);
    if (enabled) *feature = VK_TRUE;
    return result;
}

VkResult allocate_real_memory(VkDevice device, VkMemoryAllocateInfo info,
                              const VkAllocationCallbacks* allocator, VkDeviceMemory* memory) {
    const auto* flags =
        layer::find<VkMemoryAllocateFlagsInfo>(info.pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO);
    const auto* asked = layer::find<VkMemoryOpaqueCaptureAddressAllocateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO);
    VkImportMemoryHostPointerInfoEXT import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, nullptr,
                                            VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT};
    Pages pages{asked ? asked->opaqueCaptureAddress : 0, (info.allocationSize + step - 1) / step * step};
    if (pages.address != 0) {
        if (refuses_addresses() || !map_at(pages)) return VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
    } else if (flags && (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) &&
               !layer::find<VkImportMemoryHostPointerInfoEXT>(info.pNext, import.sType)) {
        pages.address = map_first_free(pages.size);
    }
    if (pages.address == 0) return NEXT(device, vkAllocateMemory)(device, &info, allocator, memory);

    import.pHostPointer = pointer_to(pages.address);
    info.pNext = &import;
    info.allocationSize = pages.size;
    const VkResult result = NEXT(device, vkAllocateMemory)(device, &info, allocator, memory);
    if (result != VK_SUCCESS) munmap(import.pHostPointer, pages.size);
    const std::lock_guard lock(state().mutex);
    if (result == VK_SUCCESS) state().pages[*memory] = pages;
    return result;
}

void free_real_memory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks* allocator) {
    const std::lock_guard lock(state().mutex);
    NEXT(device, vkFreeMemory)(device, memory, allocator);
    if (const auto entry = state().pages.extract(memory))
        munmap(pointer_to(entry.mapped().address), entry.mapped().size);
}

}  // namespace discrete
