// Command buffer inheritance, clear values, attachments and strided draws.
#include "format/codec/normalize/normalizer.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

namespace {

// A depth or stencil clear leaves the rest of the union as the program's stack had it.
VkClearValue used_part(const VkClearValue& value, bool depth, bool stencil) {
    VkClearValue used{};
    if (depth) used.depthStencil.depth = value.depthStencil.depth;
    if (stencil) used.depthStencil.stencil = value.depthStencil.stencil;
    return used;
}

template <class Draw>
void repack(const Draw*& draws, uint32_t count, uint32_t& stride, Arena& arena) {
    if (draws != nullptr && stride != sizeof(Draw)) {
        auto* packed = arena.make<Draw>(count);
        for (size_t i = 0; i < count; ++i)
            packed[i] = load<Draw>(reinterpret_cast<const uint8_t*>(draws) + i * stride);
        draws = packed;
    }
    stride = sizeof(Draw);
}

}  // namespace

void normalize(args::vkBeginCommandBuffer& call, Normalizer& context) {
    VkCommandBufferBeginInfo* begin = context.arena.copy(call.pBeginInfo);
    call.pBeginInfo = begin;
    if (begin == nullptr) return;
    auto* inherited = context.facts->is_secondary(call.commandBuffer)
                          ? context.arena.copy(begin->pInheritanceInfo)
                          : nullptr;
    begin->pInheritanceInfo = inherited;
    if (inherited == nullptr) return;
    const bool continues = (begin->flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
    if (!continues) inherited->renderPass = VK_NULL_HANDLE;
    if (inherited->renderPass == VK_NULL_HANDLE) {
        inherited->subpass = 0;
        inherited->framebuffer = VK_NULL_HANDLE;
    }
    context.inherits_rendering = continues && inherited->renderPass == VK_NULL_HANDLE;
    context.pipeline.has_render_pass = !context.inherits_rendering;
}

void normalize(VkCommandBufferInheritanceRenderingInfo& info, Normalizer& context) {
    if (!context.inherits_rendering) {
        info = {.sType = info.sType, .pNext = info.pNext, .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT};
    }
}

void normalize(VkCommandBufferInheritanceViewportScissorInfoNV& info, Normalizer& /*context*/) {
    if (info.viewportScissor2D == VK_FALSE) info = {info.sType, info.pNext};
}

void normalize(VkFramebufferCreateInfo& info, Normalizer& /*context*/) {
    if ((info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0) info.pAttachments = nullptr;
}

void normalize(VkRenderPassBeginInfo& info, Normalizer& context) {
    const auto pass = context.facts->of(info.renderPass);
    const size_t attachments = pass ? pass->attachments.size() : 0;
    info.clearValueCount = static_cast<uint32_t>(std::min<size_t>(info.clearValueCount, attachments));
    if (info.pClearValues == nullptr) return;
    auto* values = context.arena.make<VkClearValue>(info.clearValueCount);
    for (uint32_t i = 0; i < info.clearValueCount; ++i) {
        const RenderPassFacts::Attachment& attachment = pass->attachments[i];
        const FormatInfo* format = find_format(attachment.format);
        const bool depth = format != nullptr && format->depth_bits != 0;
        const bool stencil = format != nullptr && format->stencil_bits != 0;
        const bool cleared = attachment.load == VK_ATTACHMENT_LOAD_OP_CLEAR;
        if (depth || stencil) {
            values[i] = used_part(info.pClearValues[i], depth && cleared,
                                  stencil && attachment.stencil_load == VK_ATTACHMENT_LOAD_OP_CLEAR);
        } else if (cleared) {
            values[i] = info.pClearValues[i];
        }
    }
    info.pClearValues = values;
}

void normalize(VkRenderingInfo& info, Normalizer& context) {
    for (const bool depth : {true, false}) {
        const VkRenderingAttachmentInfo*& attachment =
            depth ? info.pDepthAttachment : info.pStencilAttachment;
        VkRenderingAttachmentInfo* copy = context.arena.copy(attachment);
        if (copy != nullptr) copy->clearValue = used_part(copy->clearValue, depth, !depth);
        attachment = copy;
    }
}

void normalize(VkRenderingAttachmentInfo& info, Normalizer& /*context*/) {
    if (info.imageView == VK_NULL_HANDLE) info = {info.sType, info.pNext};
    if (info.loadOp != VK_ATTACHMENT_LOAD_OP_CLEAR) info.clearValue = {};
    if (info.resolveMode == VK_RESOLVE_MODE_NONE) {
        info.resolveImageView = VK_NULL_HANDLE;
        info.resolveImageLayout = VK_IMAGE_LAYOUT_UNDEFINED;
    }
}

void normalize(args::vkCmdClearAttachments& call, Normalizer& context) {
    VkClearAttachment* attachments = context.arena.copy(call.pAttachments, call.attachmentCount);
    for (VkClearAttachment& attachment : items(attachments, call.attachmentCount)) {
        if ((attachment.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) != 0) continue;
        attachment.colorAttachment = 0;
        attachment.clearValue =
            used_part(attachment.clearValue, (attachment.aspectMask & VK_IMAGE_ASPECT_DEPTH_BIT) != 0,
                      (attachment.aspectMask & VK_IMAGE_ASPECT_STENCIL_BIT) != 0);
    }
    call.pAttachments = attachments;
}

void normalize(args::vkCmdDrawMultiEXT& call, Normalizer& context) {
    repack(call.pVertexInfo, call.drawCount, call.stride, context.arena);
}

void normalize(args::vkCmdDrawMultiIndexedEXT& call, Normalizer& context) {
    repack(call.pIndexInfo, call.drawCount, call.stride, context.arena);
    if (call.pVertexOffset == nullptr) return;
    VkMultiDrawIndexedInfoEXT* draws = context.arena.copy(call.pIndexInfo, call.drawCount);
    for (VkMultiDrawIndexedInfoEXT& draw : items(draws, call.drawCount)) draw.vertexOffset = 0;
    call.pIndexInfo = draws;
}

// An output, and the call is stored before it runs.
void normalize(VkPresentInfoKHR& info, Normalizer& /*context*/) {
    info.pResults = nullptr;
}

}  // namespace vkreplay
