#include "analysis/model/passes.hpp"

#include <algorithm>

#include "analysis/model/objects.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

using AttachmentRole = PassAttachment::Role;

template <class Description>
PassAttachment described_attachment(const Description& given) {
    PassAttachment attachment{.aspects = all_aspects_of(given.format), .final_layout = given.finalLayout};
    const auto aspects_where = [&](bool others, bool stencil) {
        const VkImageAspectFlags own = VK_IMAGE_ASPECT_STENCIL_BIT;
        return attachment.aspects & ((others ? ~own : 0) | (stencil ? own : 0));
    };
    attachment.cleared = aspects_where(given.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR,
                                       given.stencilLoadOp == VK_ATTACHMENT_LOAD_OP_CLEAR);
    attachment.stored = aspects_where(given.storeOp == VK_ATTACHMENT_STORE_OP_STORE,
                                      given.stencilStoreOp == VK_ATTACHMENT_STORE_OP_STORE);
    // The stencil aspect may have layouts of its own in the chain.
    bool extended = false;
    if constexpr (requires { given.pNext; }) extended = given.pNext != nullptr;
    attachment.starts_undefined = !extended && given.initialLayout == VK_IMAGE_LAYOUT_UNDEFINED;
    attachment.changes_layout = extended || given.initialLayout != given.finalLayout;
    return attachment;
}

template <class Subpass>
void add_subpass(RenderPassInfo& pass, const Subpass& subpass, uint32_t view_mask) {
    const auto use = [&](const auto* references, uint32_t count, AttachmentRole role) {
        for (const auto& reference : items(references, count)) {
            if (reference.attachment >= pass.attachments.size()) continue;
            PassAttachment& attachment = pass.attachments[reference.attachment];
            attachment.role = std::max(attachment.role, role);
            attachment.view_mask |= view_mask;
        }
    };
    use(subpass.pInputAttachments, subpass.inputAttachmentCount, AttachmentRole::other);
    use(subpass.pColorAttachments, subpass.colorAttachmentCount, AttachmentRole::colour);
    use(subpass.pResolveAttachments, subpass.colorAttachmentCount, AttachmentRole::resolve);
    use(subpass.pDepthStencilAttachment, 1, AttachmentRole::depth_stencil);
    if constexpr (requires { subpass.pNext; }) {
        if (const auto* resolve = find_link<VkSubpassDescriptionDepthStencilResolve>(
                subpass.pNext, VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE))
            use(resolve->pDepthStencilResolveAttachment, 1, AttachmentRole::resolve);
    }
    for (const auto* list : {subpass.pColorAttachments, subpass.pResolveAttachments}) {
        if (subpass.colorAttachmentCount != 0 && list != nullptr &&
            list->attachment < pass.attachments.size())
            pass.output = list->attachment;
    }
}

template <class Dependency>
RenderPassInfo::Dependency described_dependency(const Dependency& given) {
    if constexpr (requires { given.pNext; }) {
        if (const auto* wide = find_link<VkMemoryBarrier2>(given.pNext, VK_STRUCTURE_TYPE_MEMORY_BARRIER_2))
            return {given.srcSubpass, given.dstSubpass, wide->srcStageMask, wide->dstStageMask};
    }
    return {given.srcSubpass, given.dstSubpass, given.srcStageMask, given.dstStageMask};
}

template <class Info>
RenderPassInfo described_pass(const Info& info) {
    RenderPassInfo pass;
    const auto subpasses = items(info.pSubpasses, info.subpassCount);
    if constexpr (requires { info.pSubpasses->viewMask; }) {
        for (const auto& subpass : subpasses) pass.view_masks.push_back(subpass.viewMask);
    } else if (const auto* views = find_link<VkRenderPassMultiviewCreateInfo>(
                   info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO)) {
        const auto masks = items(views->pViewMasks, views->subpassCount);
        pass.view_masks.assign(masks.begin(), masks.end());
    }
    for (const auto& given : items(info.pAttachments, info.attachmentCount))
        pass.attachments.push_back(described_attachment(given));
    for (size_t i = 0; i < subpasses.size(); ++i)
        add_subpass(pass, subpasses[i], i < pass.view_masks.size() ? pass.view_masks[i] : 0);
    for (const auto& given : items(info.pDependencies, info.dependencyCount)) {
        if (given.srcSubpass == VK_SUBPASS_EXTERNAL || given.dstSubpass == VK_SUBPASS_EXTERNAL)
            pass.external.push_back(described_dependency(given));
    }
    return pass;
}

void add_rendering_attachment(PassInstance& pass, const VkRenderingAttachmentInfo* given,
                              VkImageAspectFlags aspect) {
    if (given == nullptr || given->imageView == VK_NULL_HANDLE) return;
    const bool clears = given->loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR && !pass.resumes;
    const bool stores = given->storeOp == VK_ATTACHMENT_STORE_OP_STORE;
    pass.attachments.push_back(
        {.view = id_of(given->imageView),
         .role = aspect == VK_IMAGE_ASPECT_COLOR_BIT ? AttachmentRole::colour : AttachmentRole::depth_stencil,
         .aspects = aspect,
         .cleared = clears ? aspect : 0,
         .stored = stores ? aspect : 0,
         .view_mask = pass.view_mask,
         .final_layout = given->imageLayout});
    if (given->resolveImageView == VK_NULL_HANDLE) return;
    pass.attachments.push_back({.view = id_of(given->resolveImageView),
                                .role = AttachmentRole::resolve,
                                .aspects = aspect,
                                .stored = aspect,
                                .view_mask = pass.view_mask,
                                .final_layout = given->resolveImageLayout});
}

template <class Link>
void add_chained_attachment(PassInstance& pass, const void* chain, VkStructureType type) {
    const auto* given = find_link<Link>(chain, type);
    if (given == nullptr || given->imageView == VK_NULL_HANDLE) return;
    pass.attachments.push_back({.view = id_of(given->imageView),
                                .aspects = VK_IMAGE_ASPECT_COLOR_BIT,
                                .final_layout = given->imageLayout});
}

}  // namespace

PassInstance pass_instance(const Objects& objects, const VkRenderPassBeginInfo& info) {
    const RenderPassInfo* described = objects.render_passes.find(id_of(info.renderPass));
    const FramebufferInfo* framebuffer = objects.framebuffers.find(id_of(info.framebuffer));
    if (described == nullptr || framebuffer == nullptr) return {};
    PassInstance pass{described->attachments, described->output, info.renderArea, framebuffer->layers};
    for (const uint32_t mask : described->view_masks) pass.view_mask |= mask;
    const auto* imageless = find_link<VkRenderPassAttachmentBeginInfo>(
        info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
    const auto given = imageless != nullptr ? items(imageless->pAttachments, imageless->attachmentCount)
                                            : std::span<const VkImageView>();
    for (size_t i = 0; i < pass.attachments.size(); ++i) {
        if (i < framebuffer->views.size()) pass.attachments[i].view = framebuffer->views[i];
        if (i < given.size()) pass.attachments[i].view = id_of(given[i]);
    }
    return pass;
}

PassInstance pass_instance(const VkRenderingInfo& info) {
    PassInstance pass{.area = info.renderArea,
                      .layers = info.layerCount,
                      .view_mask = info.viewMask,
                      .resumes = (info.flags & VK_RENDERING_RESUMING_BIT) != 0,
                      .suspends = (info.flags & VK_RENDERING_SUSPENDING_BIT) != 0};
    for (const auto& colour : items(info.pColorAttachments, info.colorAttachmentCount)) {
        add_rendering_attachment(pass, &colour, VK_IMAGE_ASPECT_COLOR_BIT);
        if (&colour == info.pColorAttachments && !pass.attachments.empty())
            pass.output_index = static_cast<uint32_t>(pass.attachments.size() - 1);
    }
    add_rendering_attachment(pass, info.pDepthAttachment, VK_IMAGE_ASPECT_DEPTH_BIT);
    add_rendering_attachment(pass, info.pStencilAttachment, VK_IMAGE_ASPECT_STENCIL_BIT);
    add_chained_attachment<VkRenderingFragmentShadingRateAttachmentInfoKHR>(
        pass, info.pNext, VK_STRUCTURE_TYPE_RENDERING_FRAGMENT_SHADING_RATE_ATTACHMENT_INFO_KHR);
    add_chained_attachment<VkRenderingFragmentDensityMapAttachmentInfoEXT>(
        pass, info.pNext, VK_STRUCTURE_TYPE_RENDERING_FRAGMENT_DENSITY_MAP_ATTACHMENT_INFO_EXT);
    return pass;
}

void follow_render_passes(Handlers<Objects>& on) {
    on.add<args::vkCreateRenderPass, args::vkCreateRenderPass2>([](Objects& objects, auto& call) {
        if (call.result == VK_SUCCESS)
            objects.render_passes.add(id_of(*call.pRenderPass), described_pass(*call.pCreateInfo));
    });
    on.add<args::vkDestroyRenderPass>(
        [](Objects& objects, auto& call) { objects.render_passes.remove(id_of(call.renderPass)); });
}

void follow_framebuffers(Handlers<Objects>& on) {
    on.add<args::vkCreateFramebuffer>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const VkFramebufferCreateInfo& info = *call.pCreateInfo;
        FramebufferInfo& framebuffer = objects.framebuffers.add(id_of(*call.pFramebuffer), {{}, info.layers});
        for (VkImageView view : items(info.pAttachments, info.attachmentCount))
            framebuffer.views.push_back(id_of(view));
    });
    on.add<args::vkDestroyFramebuffer>(
        [](Objects& objects, auto& call) { objects.framebuffers.remove(id_of(call.framebuffer)); });
}

}  // namespace vkreplay
