// What the faulty layer says of its device:
//
//   FAULTY_DEVICE=portable   lists VK_KHR_portability_subset, with no events, and demands that it is enabled
//   FAULTY_DEVICE=no_h265    has no profile for decoding H.265
//
// Where the driver has VK_EXT_device_fault, it reports a write to the last buffer whose address was asked
// for.
#include <algorithm>
#include <cstdio>
#include <span>
#include <vector>

#include "tests/layers/faulty.hpp"

#include <vulkan/vulkan_beta.h>

namespace faulty {
namespace {

constexpr std::string_view subset_name = VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME;
constexpr auto subset_features = static_cast<VkStructureType>(1000163000);

struct DeviceState {
    Fault kind{"FAULTY_DEVICE"};
    std::atomic<VkDeviceAddress> last_address = 0;
};

DeviceState& device_state() {
    return layer::global<DeviceState>();
}

bool is_portable() {
    return device_state().kind.subject() == "portable";
}

bool lacks_h265() {
    return device_state().kind.subject() == "no_h265";
}

VkResult get_fault(VkDevice /*device*/, VkDeviceFaultCountsEXT* counts, VkDeviceFaultInfoEXT* info) {
    if (!info) {
        counts->addressInfoCount = counts->vendorInfoCount = 1;
        return VK_SUCCESS;
    }
    std::snprintf(info->description, sizeof info->description, "A page fault");
    info->pAddressInfos[0] = {VK_DEVICE_FAULT_ADDRESS_TYPE_WRITE_INVALID_EXT,
                              device_state().last_address + 16, 4};
    info->pVendorInfos[0] = {"The ring stopped", 0xBAD, 7};
    return VK_SUCCESS;
}

VkResult list_extensions(VkPhysicalDevice device, const char* layer_name, uint32_t* count,
                         VkExtensionProperties* extensions) {
    const auto enumerate = NEXT(device, vkEnumerateDeviceExtensionProperties);
    if (layer_name || !is_portable()) return enumerate(device, layer_name, count, extensions);
    uint32_t total = 0;
    enumerate(device, nullptr, &total, nullptr);
    std::vector<VkExtensionProperties> all(total);
    enumerate(device, nullptr, &total, all.data());
    all.push_back({VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME, 1});
    *count = extensions ? std::min<uint32_t>(*count, all.size()) : all.size();
    if (extensions) std::copy_n(all.begin(), *count, extensions);
    return *count < all.size() ? VK_INCOMPLETE : VK_SUCCESS;
}

void list_features(VkPhysicalDevice device, VkPhysicalDeviceFeatures2* features) {
    NEXT(device, vkGetPhysicalDeviceFeatures2)(device, features);
    if (auto* subset = layer::find<VkPhysicalDevicePortabilitySubsetFeaturesKHR>(features, subset_features)) {
        *subset = {subset->sType, subset->pNext};
        subset->triangleFans = VK_TRUE;
    }
}

VkResult open_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkDevice* device) {
    std::vector<const char*> names(info->ppEnabledExtensionNames,
                                   info->ppEnabledExtensionNames + info->enabledExtensionCount);
    if (is_portable() && std::erase(names, subset_name) == 0) return VK_ERROR_INITIALIZATION_FAILED;
    VkDeviceCreateInfo real = *info;
    real.enabledExtensionCount = names.size();
    real.ppEnabledExtensionNames = names.data();
    return layer::create_device(physical_device, &real, allocator, device);
}

const layer::Hooks device_hooks{
    HOOK(vkGetDeviceFaultInfoEXT, get_fault),
    HOOK(vkGetBufferDeviceAddress,
         [](VkDevice device, const VkBufferDeviceAddressInfo* info) -> VkDeviceAddress {
             return device_state().last_address = NEXT(device, vkGetBufferDeviceAddress)(device, info);
         }),
    HOOK(vkEnumerateDeviceExtensionProperties, list_extensions),
    HOOK(vkGetPhysicalDeviceFeatures2, list_features),
    HOOK(vkCreateDevice, open_device),
    HOOK(vkGetPhysicalDeviceVideoCapabilitiesKHR,
         [](VkPhysicalDevice device, const VkVideoProfileInfoKHR* profile, VkVideoCapabilitiesKHR* answer) {
             return lacks_h265() &&
                            profile->videoCodecOperation == VK_VIDEO_CODEC_OPERATION_DECODE_H265_BIT_KHR
                        ? VK_ERROR_VIDEO_PROFILE_CODEC_NOT_SUPPORTED_KHR
                        : NEXT(device, vkGetPhysicalDeviceVideoCapabilitiesKHR)(device, profile, answer);
         }),
};

}  // namespace
}  // namespace faulty
