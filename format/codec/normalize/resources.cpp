// Devices, buffers, images, query pools and acceleration structures.
#include "format/codec/normalize/normalizer.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

namespace {

template <class CreateInfo>
void drop_unshared_families(CreateInfo& info, VkSharingMode mode) {
    if (mode == VK_SHARING_MODE_CONCURRENT) return;
    info.queueFamilyIndexCount = 0;
    info.pQueueFamilyIndices = nullptr;
}

}  // namespace

void normalize(VkSamplerCreateInfo& info, Normalizer& /*context*/) {
    if (info.anisotropyEnable == VK_FALSE) info.maxAnisotropy = 1;
    if (info.compareEnable == VK_FALSE) info.compareOp = VK_COMPARE_OP_NEVER;
}

void normalize(VkBufferCreateInfo& info, Normalizer& /*context*/) {
    drop_unshared_families(info, info.sharingMode);
}

void normalize(VkImageCreateInfo& info, Normalizer& /*context*/) {
    drop_unshared_families(info, info.sharingMode);
}

void normalize(VkSwapchainCreateInfoKHR& info, Normalizer& /*context*/) {
    drop_unshared_families(info, info.imageSharingMode);
}

void normalize(VkPhysicalDeviceImageDrmFormatModifierInfoEXT& info, Normalizer& /*context*/) {
    drop_unshared_families(info, info.sharingMode);
}

void normalize(VkImageCompressionControlEXT& info, Normalizer& /*context*/) {
    if (info.flags != VK_IMAGE_COMPRESSION_FIXED_RATE_EXPLICIT_EXT)
        info = {info.sType, info.pNext, info.flags};
}

void normalize(VkDeviceCreateInfo& info, Normalizer& /*context*/) {
    info.enabledLayerCount = 0;
    info.ppEnabledLayerNames = nullptr;
}

void normalize(VkQueryPoolCreateInfo& info, Normalizer& /*context*/) {
    if (info.queryType != VK_QUERY_TYPE_PIPELINE_STATISTICS) info.pipelineStatistics = 0;
}

void normalize(VkAccelerationStructureBuildGeometryInfoKHR& info, Normalizer& context) {
    if (info.mode != VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR)
        info.srcAccelerationStructure = VK_NULL_HANDLE;
    if (info.pGeometries != nullptr || info.ppGeometries == nullptr) return;
    auto* geometries = context.arena.make<VkAccelerationStructureGeometryKHR>(info.geometryCount);
    for (uint32_t i = 0; i < info.geometryCount; ++i) geometries[i] = *info.ppGeometries[i];
    info.pGeometries = geometries;
}

void normalize(args::vkGetAccelerationStructureBuildSizesKHR& call, Normalizer& context) {
    auto* info = context.arena.copy(call.pBuildInfo);
    call.pBuildInfo = info;
    if (info == nullptr) return;
    info->srcAccelerationStructure = info->dstAccelerationStructure = VK_NULL_HANDLE;
    info->scratchData = {};
}

void normalize(args::vkCmdBuildAccelerationStructuresKHR& call, Normalizer& context) {
    if (call.pInfos == nullptr || call.ppBuildRangeInfos == nullptr) return;
    auto* ranges = context.arena.make<BuildRanges>(call.infoCount);
    for (uint32_t i = 0; i < call.infoCount; ++i)
        ranges[i] = {call.pInfos[i].geometryCount, call.ppBuildRangeInfos[i]};
    call.ppBuildRangeInfos = reinterpret_cast<decltype(call.ppBuildRangeInfos)>(ranges);
}

#ifdef VK_EXT_host_image_copy
void normalize(VkCopyMemoryToImageInfoEXT& info, Normalizer& context) {
    const auto image = context.facts->of(info.dstImage);
    const bool opaque = (info.flags & VK_HOST_IMAGE_COPY_MEMCPY_EXT) != 0;
    if (opaque) context.gaps.emplace_back("image data in the driver's own layout");
    VkMemoryToImageCopyEXT* regions = context.arena.copy(info.pRegions, info.regionCount);
    for (VkMemoryToImageCopyEXT& region : items(regions, info.regionCount)) {
        HostBytes bytes{0, region.pHostPointer};
        if (image && !opaque) {
            const VkImageSubresourceLayers& target = region.imageSubresource;
            const uint32_t layers = std::min(target.layerCount, image->layers - target.baseArrayLayer);
            bytes.size = region_size(image->format, target.aspectMask, region.imageExtent, layers,
                                     region.memoryRowLength, region.memoryImageHeight);
        }
        region.pHostPointer = context.arena.copy(&bytes);
    }
    info.pRegions = regions;
}
#endif

}  // namespace vkreplay
