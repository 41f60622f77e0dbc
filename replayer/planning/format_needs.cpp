// What a trace does with each format, against what the replay's device can do with it.
#include "common/text/text.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"
#include "replayer/planning/need_list.hpp"

namespace vkreplay {

namespace {

std::string format_name(VkFormat format) {
    return enum_type("VkFormat").text(load<uint32_t>(&format));
}

// One that the device does not know is named by its extension.
bool can_ask_about(const NeedList& list, VkFormat format) {
    const EnumValue* known = enum_type("VkFormat").find(load<uint32_t>(&format));
    return known != nullptr && known->value != VK_FORMAT_UNDEFINED && list.support.provides(known->providers);
}

enum class FormatPlace : uint8_t { optimal, linear, any_image, buffer };

FormatPlace place_of(const ImageInfo& image) {
    return image.linear ? FormatPlace::linear : FormatPlace::optimal;
}

void use_format(NeedList& list, VkFormat format, FormatPlace place, VkFormatFeatureFlags2 wanted,
                const char* purpose) {
    if (wanted == 0 || !can_ask_about(list, format)) return;
    VkFormatProperties3 all{VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3};
    VkFormatProperties2 answer{VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_2, &all};
    VkPhysicalDevice device = list.support.physical.handle;
    if (list.support.provides("VK_VERSION_1_3,VK_KHR_format_feature_flags2")) {
        list.driver.vk(args::vkGetPhysicalDeviceFormatProperties2{device, format, &answer});
    } else {
        list.driver.vk(args::vkGetPhysicalDeviceFormatProperties{device, format, &answer.formatProperties});
    }
    const uint64_t optimal = all.optimalTilingFeatures | answer.formatProperties.optimalTilingFeatures;
    const uint64_t linear = all.linearTilingFeatures | answer.formatProperties.linearTilingFeatures;
    const uint64_t offered = place == FormatPlace::buffer
                                 ? all.bufferFeatures | answer.formatProperties.bufferFeatures
                             : place == FormatPlace::optimal ? optimal
                             : place == FormatPlace::linear  ? linear
                                                             : optimal | linear;
    if ((wanted & ~offered) == 0) return;
    list.add("format", fmt::format("{} for {}", format_name(format), purpose),
             fmt::format(" (it lacks {})", enum_type("VkFormatFeatureFlagBits2").text(wanted & ~offered)));
}

void use_image(NeedList& list, VkImage handle, VkFormatFeatureFlags2 wanted, const char* purpose) {
    if (const ImageInfo* image = list.objects.images.find(id_of(handle)))
        use_format(list, image->format, place_of(*image), wanted, purpose);
}

void examine_image(NeedList& list, VkImageCreateInfo info) {
    VkImageFormatProperties limits{};
    info.pNext = nullptr;
    if (load<int32_t>(&info.tiling) == VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT)
        info.tiling = VK_IMAGE_TILING_OPTIMAL;
    list.support.adapt(*find_struct(VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO), &info);
    if (!can_ask_about(list, info.format)) return;
    // Only its views need the usage, and drivers do not all allow for that in their answer.
    if ((info.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) != 0) info.usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    const VkResult result = list.driver.vk(args::vkGetPhysicalDeviceImageFormatProperties{
        list.support.physical.handle, info.format, info.imageType, info.tiling, info.usage, info.flags,
        &limits});
    if (result != VK_SUCCESS) {
        return list.add(
            "format", format_name(info.format),
            fmt::format(" for {}images with {}", info.tiling == VK_IMAGE_TILING_LINEAR ? "linear " : "",
                        enum_type("VkImageUsageFlagBits").text(info.usage)));
    }
    const auto samples = load<uint32_t>(&info.samples);
    if ((limits.sampleCounts & samples) == 0 && (info.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) == 0)
        list.add("format", fmt::format("{} with {} samples", format_name(info.format), samples));
    const auto check = [&](const char* name, uint32_t limit, uint32_t value) {
        if (value > limit) list.add_limit(name, limit, value);
    };
    check("image width", limits.maxExtent.width, info.extent.width);
    check("image height", limits.maxExtent.height, info.extent.height);
    check("image depth", limits.maxExtent.depth, info.extent.depth);
    check("image layers", limits.maxArrayLayers, info.arrayLayers);
    check("image mip levels", limits.maxMipLevels, info.mipLevels);
}

void examine_view(NeedList& list, const VkImageViewCreateInfo& info) {
    const ImageInfo* image = list.objects.images.find(id_of(info.image));
    if (image == nullptr) return;
    const auto* own =
        find_link<VkImageViewUsageCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO);
    // Transfers go by the image's format.
    constexpr VkImageUsageFlags of_views = VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT |
                                           VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT |
                                           VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    const VkImageUsageFlags usage = (own != nullptr ? own->usage : image->usage) & of_views;
    use_format(list, info.format, place_of(*image), format_features_for(usage), "image views");
    if (image->type != VK_IMAGE_TYPE_3D || info.viewType != VK_IMAGE_VIEW_TYPE_2D) return;
    if ((usage & VK_IMAGE_USAGE_STORAGE_BIT) != 0) list.use_feature("image2DViewOf3D");
}

void examine_buffer_view(NeedList& list, const VkBufferViewCreateInfo& info) {
    const BufferInfo* buffer = list.objects.buffers.find(id_of(info.buffer));
    const FormatInfo* format = find_format(info.format);
    if (buffer == nullptr || format == nullptr) return;
    uint64_t usage = buffer->usage;
#ifdef VK_KHR_maintenance5
    if (const auto* own = find_link<VkBufferUsageFlags2CreateInfoKHR>(
            info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR))
        usage = own->usage;
#endif
    if ((usage & VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT) != 0)
        use_format(list, info.format, FormatPlace::buffer, VK_FORMAT_FEATURE_UNIFORM_TEXEL_BUFFER_BIT,
                   "texel buffers");
    if ((usage & VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT) != 0)
        use_format(list, info.format, FormatPlace::buffer, VK_FORMAT_FEATURE_STORAGE_TEXEL_BUFFER_BIT,
                   "storage texel buffers");
    const uint64_t texels =
        Range{0, buffer->size}.part(Range::sized(info.offset, info.range)).size() / format->block_size;
    list.use_limit("maxTexelBufferElements", static_cast<double>(texels));
    // With this feature, finer alignments take the place of the one below.
    if (list.survey.features.contains("texelBufferAlignment") && !list.lacks("texelBufferAlignment") &&
        info.offset % format->block_size == 0)
        return;
    list.use_limit("minTexelBufferOffsetAlignment", static_cast<double>(info.offset),
                   NeedList::Bound::multiple_of);
}

template <class Blit>
void examine_blit(NeedList& list, const Blit& blit) {
    const VkFormatFeatureFlags filter =
        blit.filter == VK_FILTER_LINEAR ? VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT : 0;
    use_image(list, blit.srcImage, VK_FORMAT_FEATURE_BLIT_SRC_BIT | filter, "the source of blits");
    use_image(list, blit.dstImage, VK_FORMAT_FEATURE_BLIT_DST_BIT, "the destination of blits");
}

template <class Pass>
void examine_pass(NeedList& list, const Pass& pass) {
    const auto attachments = items(pass.pAttachments, pass.attachmentCount);
    const auto use = [&](const auto& references, VkFormatFeatureFlags wanted) {
        for (const auto& reference : references) {
            if (reference.attachment < attachments.size())
                use_format(list, attachments[reference.attachment].format, FormatPlace::any_image, wanted,
                           "attachments");
        }
    };
    for (const auto& subpass : items(pass.pSubpasses, pass.subpassCount)) {
        use(items(subpass.pColorAttachments, subpass.colorAttachmentCount),
            VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT);
        use(items(subpass.pDepthStencilAttachment, 1), VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT);
    }
}

void examine_pipeline_formats(NeedList& list, const VkGraphicsPipelineCreateInfo& info) {
    const auto* formats = find_link<VkPipelineRenderingCreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO);
    if (formats == nullptr || info.renderPass != VK_NULL_HANDLE || info.pColorBlendState == nullptr) return;
    const auto blending = items(info.pColorBlendState->pAttachments, info.pColorBlendState->attachmentCount);
    const auto colours = items(formats->pColorAttachmentFormats, formats->colorAttachmentCount);
    for (size_t i = 0; i < std::min(blending.size(), colours.size()); ++i) {
        if (blending[i].blendEnable != VK_FALSE)
            use_format(list, colours[i], FormatPlace::any_image, VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BLEND_BIT,
                       "blending");
    }
}

void use_vertex_format(NeedList& list, VkFormat format) {
    use_format(list, format, FormatPlace::buffer, VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT, "vertices");
}

#ifdef VK_EXT_host_image_copy
void use_host_copy(NeedList& list, VkImage image, VkImageLayout layout, bool writes) {
    if (!list.support.device().features().contains("hostImageCopy")) return;
    use_image(list, image, VK_FORMAT_FEATURE_2_HOST_IMAGE_TRANSFER_BIT_EXT, "host copies");
    std::array<VkImageLayout, 64> layouts{};
    VkPhysicalDeviceHostImageCopyPropertiesEXT copies{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_PROPERTIES_EXT};
    uint32_t& count = writes ? copies.copyDstLayoutCount : copies.copySrcLayoutCount;
    count = layouts.size();
    (writes ? copies.pCopyDstLayouts : copies.pCopySrcLayouts) = layouts.data();
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &copies};
    list.driver.vk(args::vkGetPhysicalDeviceProperties2{list.support.physical.handle, &properties});
    const auto offered = items(layouts.data(), std::min<size_t>(count, layouts.size()));
    // Replay uses the general layout, which every device allows, in place of that for presenting.
    if (layout == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR ||
        std::find(offered.begin(), offered.end(), layout) != offered.end())
        return;
    list.add("layout",
             fmt::format("{} for host copies", enum_type("VkImageLayout").text(load<uint32_t>(&layout))));
}

// With this flag the bytes are in the capture device's own tiling.
void examine_raw_copy(NeedList& list, VkHostImageCopyFlagsEXT flags) {
    const auto tiling_of = [](const DeviceDescription& device) {
        std::array<uint8_t, VK_UUID_SIZE> uuid{};
        for (const void* link = device.note().pProperties->pNext; link != nullptr; link = next_link(link)) {
            const Type* type = find_struct(structure_type_of(link));
            if (const Field* field = type != nullptr ? type->find("optimalTilingLayoutUUID") : nullptr)
                std::memcpy(uuid.data(), field->data(link), uuid.size());
        }
        return uuid;
    };
    if ((flags & VK_HOST_IMAGE_COPY_MEMCPY_EXT) != 0 &&
        tiling_of(list.support.device()) != tiling_of(*list.survey.recorded))
        list.add("limit", "optimalTilingLayoutUUID",
                 " (the trace copies images in the capture device's own tiling)");
}
#endif

}  // namespace

void examine_formats(NeedList& list, const Type& type, const void* object) {
    if (&type == describe(Cmd::vkCmdBlitImage).type)
        return examine_blit(list, struct_at<args::vkCmdBlitImage>(object));
    switch (type.structure_type) {
        case VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO:
            return examine_image(list, struct_at<VkImageCreateInfo>(object));
        case VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR:
            return examine_image(list, swapchain_image_info(struct_at<VkSwapchainCreateInfoKHR>(object)));
        case VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO:
            return examine_view(list, struct_at<VkImageViewCreateInfo>(object));
        case VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO:
            return examine_buffer_view(list, struct_at<VkBufferViewCreateInfo>(object));
        case VK_STRUCTURE_TYPE_BLIT_IMAGE_INFO_2:
            return examine_blit(list, struct_at<VkBlitImageInfo2>(object));
        case VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO:
            return examine_pass(list, struct_at<VkRenderPassCreateInfo>(object));
        case VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO_2:
            return examine_pass(list, struct_at<VkRenderPassCreateInfo2>(object));
        case VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO:
            return examine_pipeline_formats(list, struct_at<VkGraphicsPipelineCreateInfo>(object));
        case VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO: {
            const auto& input = struct_at<VkPipelineVertexInputStateCreateInfo>(object);
            for (const auto& attribute :
                 items(input.pVertexAttributeDescriptions, input.vertexAttributeDescriptionCount))
                use_vertex_format(list, attribute.format);
            return;
        }
        case VK_STRUCTURE_TYPE_VERTEX_INPUT_ATTRIBUTE_DESCRIPTION_2_EXT:
            return use_vertex_format(list, struct_at<VkVertexInputAttributeDescription2EXT>(object).format);
#ifdef VK_EXT_host_image_copy
        case VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO_EXT: {
            const auto& copy = struct_at<VkCopyMemoryToImageInfoEXT>(object);
            examine_raw_copy(list, copy.flags);
            return use_host_copy(list, copy.dstImage, copy.dstImageLayout, true);
        }
        case VK_STRUCTURE_TYPE_COPY_IMAGE_TO_IMAGE_INFO_EXT: {
            const auto& copy = struct_at<VkCopyImageToImageInfoEXT>(object);
            use_host_copy(list, copy.srcImage, copy.srcImageLayout, false);
            return use_host_copy(list, copy.dstImage, copy.dstImageLayout, true);
        }
#endif
        default: return;
    }
}

}  // namespace vkreplay
