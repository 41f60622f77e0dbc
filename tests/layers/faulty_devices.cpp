// What the faulty layer says of its device:
//
//   FAULTY_DEVICE=portable   lists VK_KHR_portability_subset, with no events, and demands that it is enabled
//   FAULTY_DEVICE=video      has every video profile, of which the null driver has none
//   FAULTY_DEVICE=no_h265    has all but those for decoding H.265
//   FAULTY_DEVICE=faults     has deviceFault, and reports a write to the last buffer that gave its address
//   FAULTY_DEVICE=no_binds   only signals the fence of a sparse bind, as RADV's sparse queue fails on a shim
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
    std::atomic<VkDevice> last_device{};
};

DeviceState& device_state() {
    return layer::global<DeviceState>();
}

bool is_portable() {
    return device_state().kind.subject() == "portable";
}

bool has_video() {
    return device_state().kind.subject() == "video" || device_state().kind.subject() == "no_h265";
}

VkResult get_video_capabilities(VkPhysicalDevice device, const VkVideoProfileInfoKHR* profile,
                                VkVideoCapabilitiesKHR* answer) {
    if (!has_video()) return NEXT(device, vkGetPhysicalDeviceVideoCapabilitiesKHR)(device, profile, answer);
    const bool h265 = profile->videoCodecOperation == VK_VIDEO_CODEC_OPERATION_DECODE_H265_BIT_KHR;
    if (h265 && device_state().kind.subject() == "no_h265")
        return VK_ERROR_VIDEO_PROFILE_CODEC_NOT_SUPPORTED_KHR;
    *answer = {answer->sType,
               answer->pNext,
               0,
               256,
               256,
               {16, 16},
               {16, 16},
               {1920, 1088},
               16,
               16,
               {{}, VK_MAKE_API_VERSION(0, 1, 0, 0)}};
    std::snprintf(answer->stdHeaderVersion.extensionName, VK_MAX_EXTENSION_NAME_SIZE,
                  "VK_STD_vulkan_video_codec_%s", h265 ? "h265_decode" : "h264_encode");
    if (auto* decode = layer::find<VkVideoDecodeCapabilitiesKHR>(
            answer, VK_STRUCTURE_TYPE_VIDEO_DECODE_CAPABILITIES_KHR))
        decode->flags = VK_VIDEO_DECODE_CAPABILITY_DPB_AND_OUTPUT_DISTINCT_BIT_KHR;
#ifdef VK_KHR_video_maintenance1
    if (auto* encode = layer::find<VkVideoEncodeCapabilitiesKHR>(
            answer, VK_STRUCTURE_TYPE_VIDEO_ENCODE_CAPABILITIES_KHR)) {
        encode->maxRateControlLayers = encode->maxQualityLevels = 1;
        encode->supportedEncodeFeedbackFlags = VK_VIDEO_ENCODE_FEEDBACK_BITSTREAM_BYTES_WRITTEN_BIT_KHR;
    }
    if (auto* h264 = layer::find<VkVideoEncodeH264CapabilitiesKHR>(
            answer, VK_STRUCTURE_TYPE_VIDEO_ENCODE_H264_CAPABILITIES_KHR))
        h264->maxSliceCount = 1;
#endif
    return VK_SUCCESS;
}

VkResult get_video_formats(VkPhysicalDevice device, const VkPhysicalDeviceVideoFormatInfoKHR* info,
                           uint32_t* count, VkVideoFormatPropertiesKHR* formats) {
    if (!has_video())
        return NEXT(device, vkGetPhysicalDeviceVideoFormatPropertiesKHR)(device, info, count, formats);
    if (formats && *count == 0) return VK_INCOMPLETE;
    *count = 1;
    if (formats) {
        *formats = {formats->sType,
                    formats->pNext,
                    VK_FORMAT_G8_B8R8_2PLANE_420_UNORM,
                    {},
                    0,
                    VK_IMAGE_TYPE_2D,
                    VK_IMAGE_TILING_OPTIMAL,
                    info->imageUsage};
    }
    return VK_SUCCESS;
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
    auto* faults = layer::find<VkPhysicalDeviceFaultFeaturesEXT>(
        features, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FAULT_FEATURES_EXT);
    if (faults && device_state().kind.subject() == "faults") faults->deviceFault = VK_TRUE;
}

VkResult open_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkDevice* device) {
    std::vector<const char*> names(info->ppEnabledExtensionNames,
                                   info->ppEnabledExtensionNames + info->enabledExtensionCount);
    if (is_portable() && std::erase(names, subset_name) == 0) return VK_ERROR_INITIALIZATION_FAILED;
    VkDeviceCreateInfo real = *info;
    real.enabledExtensionCount = names.size();
    real.ppEnabledExtensionNames = names.data();
    const VkResult result = layer::create_device(physical_device, &real, allocator, device);
    if (result == VK_SUCCESS) device_state().last_device = *device;
    return result;
}

// Null unless the sparse queue is to be left alone.
VkQueue stand_in_queue() {
    VkQueue general{};
    VkDevice device = device_state().last_device;
    if (device_state().kind.subject() == "no_binds") NEXT(device, vkGetDeviceQueue)(device, 0, 0, &general);
    return general;
}

VkResult bind_sparsely(VkQueue queue, uint32_t count, const VkBindSparseInfo* binds, VkFence fence) {
    VkQueue general = stand_in_queue();
    return general ? NEXT(queue, vkQueueSubmit)(general, 0, nullptr, fence)
                   : NEXT(queue, vkQueueBindSparse)(queue, count, binds, fence);
}

VkResult await_device(VkDevice device) {
    VkQueue general = stand_in_queue();
    return general ? NEXT(device, vkQueueWaitIdle)(general) : NEXT(device, vkDeviceWaitIdle)(device);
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
    HOOK(vkDeviceWaitIdle, await_device),
    HOOK(vkQueueBindSparse, bind_sparsely),
    HOOK(vkGetPhysicalDeviceVideoCapabilitiesKHR, get_video_capabilities),
    HOOK(vkGetPhysicalDeviceVideoFormatPropertiesKHR, get_video_formats),
};

}  // namespace
}  // namespace faulty
