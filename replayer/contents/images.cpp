#include "replayer/contents/images.hpp"

#include "common/vulkan/image_commands.hpp"
#include "common/vulkan/resources.hpp"
#include "common/vulkan/texels.hpp"
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

constexpr VkImageAspectFlags depth_and_stencil = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;

VkImageUsageFlags with_transfers(VkImageUsageFlags usage) {
    return (usage & ~VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) | VK_IMAGE_USAGE_TRANSFER_SRC_BIT |
           VK_IMAGE_USAGE_TRANSFER_DST_BIT;
}

template <class Destroy, class Handle>
void destroy_with(CopyTarget& target, Handle handle) {
    target.leases.emplace_back(nullptr, [device = target.device, handle](void*) {
        device->vk(Destroy{device->handle, handle, nullptr});
    });
}

}  // namespace

struct ContentImages::Resolved {
    Resolved() = default;
    Resolved(const Resolved&) = delete;
    Resolved& operator=(const Resolved&) = delete;
    ~Resolved() { device->vk(args::vkDestroyImage{device->handle, image, nullptr}); }

    Device* device = nullptr;
    VkImage image = VK_NULL_HANDLE;
    Placement place;
};

VkClearValue fill_value(VkFormat format, uint32_t value) {
    VkClearValue clear{};
    const auto number = static_cast<float>(value);
    const TexelFormat texels(format);
    if ((all_aspects_of(format) & depth_and_stencil) != 0) {
        clear.depthStencil = {number, value};
    } else if (texels && is_integer(texels.channels()[0].numeric)) {
        std::fill_n(clear.color.uint32, 4, value);
    } else {
        std::fill_n(clear.color.float32, 4, number);
    }
    return clear;
}

void ContentImages::prepare(ObjectId id, VkImageCreateInfo& info) {
    constexpr VkImageUsageFlags written = VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_STORAGE_BIT |
                                          VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT |
                                          VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    constexpr VkImageCreateFlags special = VK_IMAGE_CREATE_PROTECTED_BIT | VK_IMAGE_CREATE_SUBSAMPLED_BIT_EXT;
    if ((info.usage & written) == 0 || (info.flags & special) != 0 ||
        !TexelFormat(copied_format(info.format, aspects_of(info.format)[0])))
        return;
    info.usage = with_transfers(info.usage);
    if (auto* stencil = find_own_link<VkImageStencilUsageCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO))
        stencil->stencilUsage = with_transfers(stencil->stencilUsage);
    prepared_.insert(id);
}

void ContentImages::forget(const Device& device) {
    std::erase_if(resolved_, [&](const auto& entry) { return std::get<0>(entry.first) == &device; });
}

const ImageInfo& ContentImages::info_of(const ImagePart& part) const {
    static const ImageInfo gone;
    const ImageInfo* info = replay_.model.objects().images.find(part.image);
    return info != nullptr ? *info : gone;
}

void ContentImages::add_parts(ObjectId image, const VkImageSubresourceRange& range, VkImageLayout layout,
                              std::vector<ImagePart>& parts) const {
    const ImageInfo* info = replay_.model.objects().images.find(image);
    if (info == nullptr || replay_.objects.find(image).handle == 0) return;
    const Range levels =
        Range::sized(range.baseMipLevel, range.levelCount) & Range{0, std::min(info->levels, 32U)};
    // The layers of a view of a 3D image are its slices, which are taken all together.
    const Range layers = info->type == VK_IMAGE_TYPE_3D
                             ? Range{0, 1}
                             : Range::sized(range.baseArrayLayer, range.layerCount) & Range{0, info->layers};
    for (const VkImageAspectFlags aspect : aspects_of(info->format)) {
        if ((range.aspectMask & aspect) == 0 || layers.empty() ||
            !TexelFormat(copied_format(info->format, aspect)))
            continue;
        const bool both = (range.aspectMask & depth_and_stencil) == depth_and_stencil;
        for (uint64_t level = levels.begin; level < levels.end; ++level) {
            parts.push_back({image, aspect, static_cast<uint32_t>(level), static_cast<uint32_t>(layers.begin),
                             static_cast<uint32_t>(layers.size()), layout,
                             both ? layout : VK_IMAGE_LAYOUT_UNDEFINED});
        }
    }
}

Content ContentImages::describe(const ImagePart& part) const {
    const ImageInfo& info = info_of(part);
    const VkExtent3D extent = info.extent_of(part.level);
    Content content{{.source = ContentSource::attachment,
                     .object = part.image,
                     .format = copied_format(info.format, part.aspect),
                     .width = extent.width,
                     .height = extent.height,
                     .layers = part.layers * extent.depth,
                     .samples = info.samples}};
    content.size =
        uint64_t{TexelFormat(content.format).size()} * content.width * content.height * content.layers;
    content.name = replay_.model.objects().name_of(part.image);
    return content;
}

bool ContentImages::covers(const ImagePart& part, const VkRect2D& area) const {
    const VkExtent3D extent = info_of(part).extent_of(part.level);
    return area.offset.x == 0 && area.offset.y == 0 && area.extent.width >= extent.width &&
           area.extent.height >= extent.height && extent.depth == 1;
}

bool ContentImages::can_transfer(const CopyTarget& target, const ImagePart& part) const {
    const bool needs_graphics = part.aspect != VK_IMAGE_ASPECT_COLOR_BIT || info_of(part).samples != 1;
    return (prepared_.contains(part.image) || info_of(part).swapchain != ObjectId::null) &&
           part.layout != VK_IMAGE_LAYOUT_UNDEFINED && part.layout != VK_IMAGE_LAYOUT_PREINITIALIZED &&
           (!needs_graphics || (target.queue & VK_QUEUE_GRAPHICS_BIT) != 0);
}

VkImageSubresourceRange ContentImages::changed_range(const CopyTarget& target, const ImagePart& part) const {
    const bool apart = target.device->features.contains("separateDepthStencilLayouts");
    return {apart ? part.aspect : info_of(part).aspects, part.level, 1, part.layer, part.layers};
}

VkImage ContentImages::resolve_target(Device& device, const ImagePart& part) {
    const ImageInfo& source = info_of(part);
    std::shared_ptr<Resolved>& made =
        resolved_[{&device, source.format, source.extent.width, source.extent.height, part.layers}];
    if (made) return made->image;
    made = std::make_shared<Resolved>();
    made->device = &device;
    const VkImageCreateInfo info{.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                 .imageType = VK_IMAGE_TYPE_2D,
                                 .format = source.format,
                                 .extent = source.extent,
                                 .mipLevels = 1,
                                 .arrayLayers = part.layers,
                                 .samples = VK_SAMPLE_COUNT_1_BIT,
                                 .usage = with_transfers(part.aspect == VK_IMAGE_ASPECT_COLOR_BIT
                                                             ? VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT
                                                             : VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT)};
    device.vk.check(args::vkCreateImage{device.handle, &info, nullptr, &made->image});
    VkMemoryRequirements needs{};
    device.vk(args::vkGetImageMemoryRequirements{device.handle, made->image, &needs});
    made->place = device.memory.place_apart(needs);
    device.vk.check(
        args::vkBindImageMemory{device.handle, made->image, made->place.block->handle, made->place.offset});
    return made->image;
}

// No transfer resolves depth or stencil, but a render pass that draws nothing does.
void ContentImages::resolve_depth(CopyTarget& target, const ImagePart& part, VkImage resolved) const {
    constexpr VkImageLayout attached = VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL;
    const Device& device = *target.device;
    const ImageInfo& source = info_of(part);
    auto* const image = replay_.objects.handle<VkImage>(part.image);
    std::array<VkImageView, 2> views{};
    std::array<VkAttachmentDescription2, 2> attachments{};
    std::array<VkAttachmentReference2, 2> references{};
    for (uint32_t i = 0; i < 2; ++i) {
        const VkImageViewCreateInfo view{
            .sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
            .image = i == 0 ? image : resolved,
            .viewType = VK_IMAGE_VIEW_TYPE_2D_ARRAY,
            .format = source.format,
            .subresourceRange = {source.aspects, 0, 1, i == 0 ? part.layer : 0, part.layers}};
        device.vk.check(args::vkCreateImageView{device.handle, &view, nullptr, &views[i]});
        destroy_with<args::vkDestroyImageView>(target, views[i]);
        attachments[i] = {.sType = VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_2,
                          .format = source.format,
                          .samples = static_cast<VkSampleCountFlagBits>(i == 0 ? source.samples : 1),
                          .initialLayout = attached,
                          .finalLayout = attached};
        references[i] = {VK_STRUCTURE_TYPE_ATTACHMENT_REFERENCE_2, nullptr, i, attached, source.aspects};
    }
    const VkSubpassDescriptionDepthStencilResolve resolve{
        VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE, nullptr, VK_RESOLVE_MODE_SAMPLE_ZERO_BIT,
        VK_RESOLVE_MODE_SAMPLE_ZERO_BIT, &references[1]};
    const VkSubpassDescription2 subpass{.sType = VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_2,
                                        .pNext = &resolve,
                                        .pDepthStencilAttachment = references.data()};
    const VkRenderPassCreateInfo2 info{
        VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO_2, nullptr, 0, 2, attachments.data(), 1, &subpass};
    VkRenderPassBeginInfo begin{.sType = VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                .renderArea = {{}, {source.extent.width, source.extent.height}}};
    device.vk.check(args::vkCreateRenderPass2{device.handle, &info, nullptr, &begin.renderPass});
    destroy_with<args::vkDestroyRenderPass>(target, begin.renderPass);
    const VkFramebufferCreateInfo framebuffer{VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
                                              nullptr,
                                              0,
                                              begin.renderPass,
                                              2,
                                              views.data(),
                                              source.extent.width,
                                              source.extent.height,
                                              part.layers};
    device.vk.check(args::vkCreateFramebuffer{device.handle, &framebuffer, nullptr, &begin.framebuffer});
    destroy_with<args::vkDestroyFramebuffer>(target, begin.framebuffer);

    VkImageSubresourceRange own = changed_range(target, part);
    VkImageSubresourceRange other = own;
    other.aspectMask = source.aspects & ~own.aspectMask;
    change_layout(device.vk, target.handle, image, own, part.layout, attached);
    if (other.aspectMask != 0)
        change_layout(device.vk, target.handle, image, other, part.other_layout, attached);
    change_layout(device.vk, target.handle, resolved, {source.aspects, 0, 1, 0, part.layers},
                  VK_IMAGE_LAYOUT_UNDEFINED, attached);
    device.vk(args::vkCmdBeginRenderPass{target.handle, &begin, VK_SUBPASS_CONTENTS_INLINE});
    device.vk(args::vkCmdEndRenderPass{target.handle});
    change_layout(device.vk, target.handle, image, own, attached, part.layout);
    if (other.aspectMask != 0)
        change_layout(device.vk, target.handle, image, other, attached, part.other_layout);
}

bool ContentImages::copy(CopyTarget& target, const ImagePart& part, const Tap::Space& space) {
    if (!can_transfer(target, part)) return false;
    const Dispatch& vk = target.device->vk;
    const ImageInfo& info = info_of(part);
    auto* const image = replay_.objects.handle<VkImage>(part.image);
    const VkImageSubresourceRange range = changed_range(target, part);
    VkBufferImageCopy region{space.offset,
                             0,
                             0,
                             {part.aspect, part.level, part.layer, part.layers},
                             {},
                             info.extent_of(part.level)};
    if (info.samples == 1) {
        copy_image_out(vk, target.handle, image, range, part.layout, space.buffer, region);
        return true;
    }
    const bool is_colour = part.aspect == VK_IMAGE_ASPECT_COLOR_BIT;
    const bool knows_layouts =
        range.aspectMask == info.aspects || part.other_layout != VK_IMAGE_LAYOUT_UNDEFINED;
    const bool can_be_attached =
        (info.usage & (VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT)) !=
        0;
    if (!can_be_attached ||
        (!is_colour && (target.secondary || !knows_layouts || !replay_.support.provides("VK_VERSION_1_2") ||
                        !vk.has<args::vkCreateRenderPass2>())))
        return false;
    VkImage resolved = resolve_target(*target.device, part);
    const VkImageSubresourceRange whole{info.aspects, 0, 1, 0, part.layers};
    const VkImageSubresourceLayers source =
        std::exchange(region.imageSubresource, {part.aspect, 0, 0, part.layers});
    const VkImageLayout layout =
        is_colour ? VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL : VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL;
    if (is_colour) {
        constexpr VkImageLayout read = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
        const VkImageResolve all{source, {}, region.imageSubresource, {}, region.imageExtent};
        change_layout(vk, target.handle, image, range, part.layout, read);
        change_layout(vk, target.handle, resolved, whole, VK_IMAGE_LAYOUT_UNDEFINED, layout);
        vk(args::vkCmdResolveImage{target.handle, image, read, resolved, layout, 1, &all});
        change_layout(vk, target.handle, image, range, read, part.layout);
    } else {
        resolve_depth(target, part, resolved);
    }
    copy_image_out(vk, target.handle, resolved, whole, layout, space.buffer, region);
    return true;
}

void ContentImages::start_layout(const CopyTarget& target, const ImagePart& part) const {
    change_layout(target.device->vk, target.handle, replay_.objects.handle<VkImage>(part.image),
                  changed_range(target, part), VK_IMAGE_LAYOUT_UNDEFINED, part.layout);
}

void ContentImages::fill(const CopyTarget& target, const ImagePart& part, uint32_t value) const {
    const Dispatch& vk = target.device->vk;
    const ImageInfo& info = info_of(part);
    auto* const image = replay_.objects.handle<VkImage>(part.image);
    const VkImageSubresourceRange range = changed_range(target, part);
    // Other resources may see the bytes of an exposed image.
    if (!can_transfer(target, part) || info.exposed ||
        (target.queue & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT)) == 0)
        return;
    constexpr VkImageLayout written = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
    const VkImageSubresourceRange cleared{part.aspect, part.level, 1, part.layer, part.layers};
    const VkClearValue clear = fill_value(info.format, value);
    change_layout(vk, target.handle, image, range, part.layout, written);
    if (part.aspect == VK_IMAGE_ASPECT_COLOR_BIT) {
        vk(args::vkCmdClearColorImage{target.handle, image, written, &clear.color, 1, &cleared});
    } else {
        vk(args::vkCmdClearDepthStencilImage{target.handle, image, written, &clear.depthStencil, 1,
                                             &cleared});
    }
    change_layout(vk, target.handle, image, range, written, part.layout);
}

}  // namespace vkreplay::replay
