// The commands that say themselves which buffer ranges and images they write.
#include "capture_layer/hooks.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay::layer {

namespace {

template <class Copy>
void add_buffer_copy(Invocation& call, const Copy& copy) {
    for (const auto& region : items(copy.pRegions, copy.regionCount)) {
        call.buffer->writes.add(copy.dstBuffer, Range::sized(region.dstOffset, region.size));
    }
}

template <class Copy>
void add_readback(Invocation& call, const Copy& copy) {
    const auto image = call.device->facts.of(copy.srcImage);
    for (const auto& region : items(copy.pRegions, copy.regionCount)) {
        // A swapchain's image, whose format is not at hand.
        if (!image)
            return call.buffer->writes.add(copy.dstBuffer, Range::sized(region.bufferOffset, VK_WHOLE_SIZE),
                                           false);
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const uint32_t layers =
            std::min(part.layerCount, image->layers - std::min(image->layers, part.baseArrayLayer));
        const uint64_t size = region_size(image->format, part.aspectMask, region.imageExtent, layers,
                                          region.bufferRowLength, region.bufferImageHeight);
        const bool packed =
            size == region_size(image->format, part.aspectMask, region.imageExtent, layers, 0, 0);
        call.buffer->writes.add(copy.dstBuffer, Range::sized(region.bufferOffset, size), packed);
    }
}

void add_image(Invocation& call, VkImage image) {
    std::vector<VkImage>& images = call.buffer->writes.images;
    if (images.empty() || images.back() != image) images.push_back(image);
}

}  // namespace

void add_transfer_hooks(Hooks& hooks) {
    Handlers<Invocation>& on = hooks.before;
    on.add<args::vkCmdCopyBuffer>([](Invocation& call, auto& copy) { add_buffer_copy(call, copy); });
    on.add<args::vkCmdCopyBuffer2>(
        [](Invocation& call, auto& copy) { add_buffer_copy(call, *copy.pCopyBufferInfo); });
    on.add<args::vkCmdCopyImageToBuffer>([](Invocation& call, auto& copy) { add_readback(call, copy); });
    on.add<args::vkCmdCopyImageToBuffer2>(
        [](Invocation& call, auto& copy) { add_readback(call, *copy.pCopyImageToBufferInfo); });
    on.add<args::vkCmdFillBuffer>([](Invocation& call, auto& fill) {
        call.buffer->writes.add(fill.dstBuffer, Range::sized(fill.dstOffset, fill.size));
    });
    on.add<args::vkCmdUpdateBuffer>([](Invocation& call, auto& update) {
        call.buffer->writes.add(update.dstBuffer, Range::sized(update.dstOffset, update.dataSize));
    });
    on.add<args::vkCmdWriteBufferMarkerAMD, args::vkCmdWriteBufferMarker2AMD>(
        [](Invocation& call, auto& marker) {
            call.buffer->writes.add(marker.dstBuffer, Range::sized(marker.dstOffset, sizeof marker.marker));
        });

    on.add<args::vkCmdCopyImage, args::vkCmdBlitImage, args::vkCmdResolveImage, args::vkCmdCopyBufferToImage>(
        [](Invocation& call, auto& copy) { add_image(call, copy.dstImage); });
    on.add<args::vkCmdClearColorImage, args::vkCmdClearDepthStencilImage>(
        [](Invocation& call, auto& clear) { add_image(call, clear.image); });
    on.add<args::vkCmdCopyImage2>(
        [](Invocation& call, auto& copy) { add_image(call, copy.pCopyImageInfo->dstImage); });
    on.add<args::vkCmdBlitImage2>(
        [](Invocation& call, auto& copy) { add_image(call, copy.pBlitImageInfo->dstImage); });
    on.add<args::vkCmdResolveImage2>(
        [](Invocation& call, auto& copy) { add_image(call, copy.pResolveImageInfo->dstImage); });
    on.add<args::vkCmdCopyBufferToImage2>(
        [](Invocation& call, auto& copy) { add_image(call, copy.pCopyBufferToImageInfo->dstImage); });

    on.add<args::vkCmdBindTransformFeedbackBuffersEXT>([](Invocation& call, auto& bind) {
        for (uint32_t i = 0; i < bind.bindingCount; ++i) {
            const VkDeviceSize size = bind.pSizes != nullptr ? bind.pSizes[i] : VK_WHOLE_SIZE;
            call.buffer->writes.add(bind.pBuffers[i], Range::sized(bind.pOffsets[i], size), false);
        }
    });
    on.add<args::vkCmdEndTransformFeedbackEXT>([](Invocation& call, auto& end) {
        for (uint32_t i = 0; end.pCounterBuffers != nullptr && i < end.counterBufferCount; ++i) {
            const VkDeviceSize offset =
                end.pCounterBufferOffsets != nullptr ? end.pCounterBufferOffsets[i] : 0;
            call.buffer->writes.add(end.pCounterBuffers[i], Range::sized(offset, sizeof(uint32_t)));
        }
    });
    on.add<args::vkCmdBuildAccelerationStructuresKHR, args::vkCmdCopyAccelerationStructureKHR,
           args::vkCmdCopyAccelerationStructureToMemoryKHR, args::vkCmdCopyMemoryToAccelerationStructureKHR>(
        [](Invocation& call, auto&) { call.buffer->writes.through_addresses = true; });
}

}  // namespace vkreplay::layer
