#include "replayer/contents/passes.hpp"

#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

constexpr VkImageAspectFlags stencil_aspect = VK_IMAGE_ASPECT_STENCIL_BIT;

// The aspects that cannot be written in this layout.
VkImageAspectFlags read_only_in(VkImageLayout layout) {
    switch (layout) {
        case VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL:
        case VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_OPTIMAL: return VK_IMAGE_ASPECT_DEPTH_BIT;
        case VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL:
        case VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL: return stencil_aspect;
        case VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL:
        case VK_IMAGE_LAYOUT_READ_ONLY_OPTIMAL: return ~0U;
        default: return 0;
    }
}

// The aspects that the first subpass to use the attachment may write. Only those can be cleared.
template <class Info>
VkImageAspectFlags clearable_aspects(const Info& info, uint32_t index) {
    for (const auto& subpass : items(info.pSubpasses, info.subpassCount)) {
        const auto among = [&](const auto* references, uint32_t count) {
            const auto all = items(references, count);
            return std::any_of(all.begin(), all.end(),
                               [&](const auto& it) { return it.attachment == index; });
        };
        if (among(subpass.pColorAttachments, subpass.colorAttachmentCount)) return ~0U;
        if (among(subpass.pDepthStencilAttachment, 1)) {
            VkImageAspectFlags fixed = read_only_in(subpass.pDepthStencilAttachment->layout);
            if constexpr (requires { subpass.pNext; }) {
                if (const auto* stencil = find_link<VkAttachmentReferenceStencilLayout>(
                        subpass.pDepthStencilAttachment->pNext,
                        VK_STRUCTURE_TYPE_ATTACHMENT_REFERENCE_STENCIL_LAYOUT))
                    fixed =
                        (fixed & ~stencil_aspect) | (read_only_in(stencil->stencilLayout) & stencil_aspect);
            }
            return ~fixed;
        }
        if (among(subpass.pInputAttachments, subpass.inputAttachmentCount)) return 0;
    }
    return 0;
}

template <class Description>
VkAttachmentDescriptionStencilLayout* stencil_layouts_of(Description& description) {
    if constexpr (requires { description.pNext; }) {
        return find_own_link<VkAttachmentDescriptionStencilLayout>(
            description.pNext, VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_STENCIL_LAYOUT);
    }
    return nullptr;
}

// Lets each aspect of an image know the layout of the other.
void pair_aspects(std::vector<ImagePart>& parts) {
    for (ImagePart& part : parts) {
        for (const ImagePart& other : parts) {
            if (other.image == part.image && other.aspect != part.aspect) part.other_layout = other.layout;
        }
    }
}

}  // namespace

template <class Create>
void ContentPasses::create_variants(Create call) {
    Device& device = *replay_.device;
    const auto& info = *call.pCreateInfo;
    Variants& variants = passes_[id_of(*replay_.recorded(call).pRenderPass)] = {&device};
    variants.subpasses = info.subpassCount;
    const auto make = [&](VkRenderPass& variant) {
        call.pRenderPass = &variant;
        device.vk.check(call);
    };
    const auto descriptions =
        items(info.pAttachments != nullptr ? &editable(info.pAttachments) : nullptr, info.attachmentCount);
    for (uint32_t i = 0; i < descriptions.size(); ++i) {
        auto& given = descriptions[i];
        const auto* stencil = stencil_layouts_of(given);
        Attachment& attachment = variants.attachments.emplace_back(
            Attachment{given.format, given.finalLayout,
                       stencil != nullptr ? stencil->stencilFinalLayout : given.finalLayout});
        const auto settle = [&](VkAttachmentLoadOp& load, VkAttachmentStoreOp& store,
                                VkImageAspectFlags aspects) {
            if (aspects == 0) return;
            if (load == VK_ATTACHMENT_LOAD_OP_DONT_CARE && (clearable_aspects(info, i) & aspects) != 0) {
                load = VK_ATTACHMENT_LOAD_OP_CLEAR;
                attachment.filled |= aspects;
            }
            if (store == VK_ATTACHMENT_STORE_OP_DONT_CARE) {
                store = VK_ATTACHMENT_STORE_OP_STORE;
                attachment.discarded |= aspects;
            }
        };
        settle(given.loadOp, given.storeOp, all_aspects_of(given.format) & ~stencil_aspect);
        settle(given.stencilLoadOp, given.stencilStoreOp, all_aspects_of(given.format) & stencil_aspect);
    }
    make(variants.definite);
    for (auto& given : descriptions) {
        if (given.initialLayout == VK_IMAGE_LAYOUT_UNDEFINED && stencil_layouts_of(given) == nullptr)
            given.initialLayout = VK_IMAGE_LAYOUT_GENERAL;
    }
    make(variants.prefilled);
    if (replay_.request.contents.cuts.empty()) return;
    for (auto& given : descriptions) {
        given.loadOp = given.stencilLoadOp = VK_ATTACHMENT_LOAD_OP_LOAD;
        given.initialLayout = given.finalLayout;
        if (auto* stencil = stencil_layouts_of(given))
            stencil->stencilInitialLayout = stencil->stencilFinalLayout;
    }
    make(variants.resumed);
}

void ContentPasses::create(const args::vkCreateRenderPass& call) {
    if (fill_) create_variants(call);
}

void ContentPasses::create(const args::vkCreateRenderPass2& call) {
    if (fill_) create_variants(call);
}

void ContentPasses::destroy(ObjectId id) {
    const auto gone = passes_.extract(id);
    if (!gone) return;
    const Variants& variants = gone.mapped();
    for (VkRenderPass variant : {variants.definite, variants.prefilled, variants.resumed})
        variants.device->vk(args::vkDestroyRenderPass{variants.device->handle, variant, nullptr});
}

void ContentPasses::forget(const Device& device) {
    std::vector<ObjectId> ids;
    for (const auto& [id, variants] : passes_) {
        if (variants.device == &device) ids.push_back(id);
    }
    for (const ObjectId id : ids) destroy(id);
}

std::vector<ImagePart> ContentPasses::parts_of(const PassInstance& instance, ObjectId view,
                                               VkImageAspectFlags aspects, VkImageLayout layout) const {
    std::vector<ImagePart> parts;
    const ImageViewInfo* info = replay_.model.objects().image_views.find(view);
    if (info == nullptr) return parts;
    VkImageSubresourceRange range{aspects, info->subresources.baseMipLevel, 1,
                                  info->subresources.baseArrayLayer, instance.layers};
    if (instance.view_mask == 0) images_.add_parts(info->image, range, layout, parts);
    // A layer that no view uses may be in any layout.
    for (uint64_t rest = instance.view_mask; rest != 0;) {
        const int first = std::countr_zero(rest);
        range.baseArrayLayer = info->subresources.baseArrayLayer + static_cast<uint32_t>(first);
        range.layerCount = static_cast<uint32_t>(std::countr_one(rest >> first));
        images_.add_parts(info->image, range, layout, parts);
        rest &= UINT64_MAX << (first + range.layerCount);
    }
    return parts;
}

OpenPass ContentPasses::begin(const CopyTarget& target, const PassInstance& instance, ObjectId id,
                              VkRenderPassBeginInfo& info) {
    OpenPass pass{replay_.call->index};
    const auto found = passes_.find(id);
    if (!fill_ || found == passes_.end() || found->second.attachments.size() != instance.attachments.size())
        return pass;
    const Variants& variants = found->second;
    auto* clears = replay_.arena->make<VkClearValue>(variants.attachments.size());
    std::vector<ImagePart> undefined;
    bool leaves_undefined = false;
    bool can_prefill = true;
    for (uint32_t i = 0; i < variants.attachments.size(); ++i) {
        const Attachment& attachment = variants.attachments[i];
        const PassAttachment& used = instance.attachments[i];
        if (i < info.clearValueCount && info.pClearValues != nullptr) clears[i] = info.pClearValues[i];
        const VkClearValue filler = fill_value(attachment.format, *fill_);
        if ((attachment.filled & VK_IMAGE_ASPECT_COLOR_BIT) != 0) clears[i] = filler;
        if ((attachment.filled & VK_IMAGE_ASPECT_DEPTH_BIT) != 0)
            clears[i].depthStencil.depth = filler.depthStencil.depth;
        if ((attachment.filled & stencil_aspect) != 0)
            clears[i].depthStencil.stencil = filler.depthStencil.stencil;
        const std::vector<ImagePart> parts =
            parts_of(instance, used.view, used.aspects, attachment.final_layout);
        can_prefill = can_prefill && !(used.starts_undefined && parts.empty());
        for (ImagePart part : parts) {
            const bool whole = images_.covers(part, instance.area);
            if (part.aspect == stencil_aspect) part.layout = attachment.final_stencil_layout;
            if (used.role != PassAttachment::Role::other) pass.attachments.push_back(part);
            if (used.role != PassAttachment::Role::other && whole &&
                (attachment.discarded & part.aspect) != 0)
                pass.discarded.push_back(part);
            leaves_undefined = leaves_undefined || (used.starts_undefined && !whole);
            part.layout = VK_IMAGE_LAYOUT_GENERAL;
            if (used.starts_undefined) undefined.push_back(part);
        }
    }
    pair_aspects(pass.attachments);
    info.clearValueCount = static_cast<uint32_t>(variants.attachments.size());
    info.pClearValues = clears;
    info.renderPass = variants.definite;
    if (leaves_undefined && can_prefill) {
        info.renderPass = variants.prefilled;
        // Depth and stencil may change their layout together, so all do that before any is filled.
        for (const ImagePart& part : undefined) images_.start_layout(target, part);
        for (const ImagePart& part : undefined) images_.fill(target, part, *fill_);
    }
    if (variants.resumed == VK_NULL_HANDLE) return pass;
    VkRenderPassBeginInfo* again = replay_.arena->copy(&info);
    again->renderPass = variants.resumed;
    pass.again = again;
    pass.arena = replay_.arena;
    pass.subpasses = variants.subpasses;
    return pass;
}

void ContentPasses::add_rendering(OpenPass& pass, const PassInstance& instance,
                                  const VkRenderingAttachmentInfo* recorded,
                                  const VkRenderingAttachmentInfo* translated,
                                  VkImageAspectFlags aspect) const {
    if (!fill_ || recorded == nullptr || translated == nullptr || translated->imageView == VK_NULL_HANDLE)
        return;
    VkRenderingAttachmentInfo& given = editable(translated);
    for (const ImagePart& part : parts_of(instance, id_of(recorded->imageView), aspect, given.imageLayout)) {
        pass.attachments.push_back(part);
        if (given.storeOp == VK_ATTACHMENT_STORE_OP_DONT_CARE && images_.covers(part, instance.area))
            pass.discarded.push_back(part);
        if (given.loadOp == VK_ATTACHMENT_LOAD_OP_DONT_CARE &&
            (read_only_in(given.imageLayout) & aspect) == 0) {
            given.loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR;
            given.clearValue = fill_value(images_.describe(part).format, *fill_);
        }
    }
    if (given.storeOp == VK_ATTACHMENT_STORE_OP_DONT_CARE) given.storeOp = VK_ATTACHMENT_STORE_OP_STORE;
    if (given.resolveMode == VK_RESOLVE_MODE_NONE) return;
    for (const ImagePart& part :
         parts_of(instance, id_of(recorded->resolveImageView), aspect, given.resolveImageLayout))
        pass.attachments.push_back(part);
}

OpenPass ContentPasses::begin(const PassInstance& instance, const VkRenderingInfo& recorded,
                              VkRenderingInfo& info) {
    OpenPass pass{.call = replay_.call->index, .suspends = instance.suspends};
    for (uint32_t i = 0; info.pColorAttachments != nullptr && i < info.colorAttachmentCount; ++i)
        add_rendering(pass, instance, &recorded.pColorAttachments[i], &info.pColorAttachments[i],
                      VK_IMAGE_ASPECT_COLOR_BIT);
    add_rendering(pass, instance, recorded.pDepthAttachment, info.pDepthAttachment,
                  VK_IMAGE_ASPECT_DEPTH_BIT);
    add_rendering(pass, instance, recorded.pStencilAttachment, info.pStencilAttachment, stencil_aspect);
    pair_aspects(pass.attachments);
    if (replay_.request.contents.cuts.empty()) return pass;
    pass.arena = replay_.arena;
    VkRenderingInfo* again = pass.arena->copy(&info);
    const auto loading = [&](const VkRenderingAttachmentInfo* given, uint32_t count) {
        VkRenderingAttachmentInfo* copies = given != nullptr ? pass.arena->copy(given, count) : nullptr;
        for (VkRenderingAttachmentInfo& copy : items(copies, count)) copy.loadOp = VK_ATTACHMENT_LOAD_OP_LOAD;
        return copies;
    };
    again->pColorAttachments = loading(info.pColorAttachments, info.colorAttachmentCount);
    again->pDepthAttachment = loading(info.pDepthAttachment, 1);
    again->pStencilAttachment = loading(info.pStencilAttachment, 1);
    pass.rendering_again = again;
    return pass;
}

void ContentPasses::discard(const CopyTarget& target, const OpenPass& pass) const {
    for (const ImagePart& part : pass.discarded) images_.fill(target, part, fill_.value_or(0));
}

void ContentPasses::interrupt(const CopyTarget& target, const OpenPass& pass) {
    const Dispatch& vk = target.device->vk;
    if (pass.rendering_again != nullptr) return vk(args::vkCmdEndRendering{target.handle});
    for (uint32_t next = pass.subpass + 1; next < pass.subpasses; ++next)
        vk(args::vkCmdNextSubpass{target.handle, VK_SUBPASS_CONTENTS_INLINE});
    vk(args::vkCmdEndRenderPass{target.handle});
}

void ContentPasses::resume(const CopyTarget& target, const OpenPass& pass) {
    const Dispatch& vk = target.device->vk;
    if (pass.rendering_again != nullptr)
        return vk(args::vkCmdBeginRendering{target.handle, pass.rendering_again});
    const auto contents_of = [&](uint32_t subpass) {
        return subpass == pass.subpass ? pass.contents : VK_SUBPASS_CONTENTS_INLINE;
    };
    vk(args::vkCmdBeginRenderPass{target.handle, pass.again, contents_of(0)});
    for (uint32_t next = 1; next <= pass.subpass; ++next)
        vk(args::vkCmdNextSubpass{target.handle, contents_of(next)});
}

}  // namespace vkreplay::replay
