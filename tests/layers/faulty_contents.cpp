// Faults that no query sees:
//
//   FAULTY_COLOUR=green      no pipeline writes green
//   FAULTY_COLOUR=black      each pipeline blends its first colour to zeros
//   FAULTY_DEPTH=bias        each pipeline that writes depth writes it a little further away
//   FAULTY_WORKGROUP=last    each vkCmdDispatch of several groups in x loses the last of them
//   FAULTY_RACE=copies       each vkCmdCopyBuffer writes a value that no other process has, as after a race
//   FAULTY_UNDEFINED=red     the first of several attachments starts red, as it may where it is DONT_CARE
#include <unistd.h>

#include <deque>
#include <vector>

#include "tests/layers/faulty.hpp"

namespace {

bool asked_for(const char* variable, std::string_view subject) {
    return faulty::Fault(variable).subject() == subject;
}

VkResult create_render_pass(VkDevice device, const VkRenderPassCreateInfo* given,
                            const VkAllocationCallbacks* allocator, VkRenderPass* pass) {
    VkRenderPassCreateInfo info = *given;
    std::vector<VkAttachmentDescription> attachments(info.pAttachments,
                                                     info.pAttachments + info.attachmentCount);
    if (asked_for("FAULTY_UNDEFINED", "red") && attachments.size() > 1 &&
        attachments[0].loadOp == VK_ATTACHMENT_LOAD_OP_DONT_CARE)
        attachments[0].loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR;
    info.pAttachments = attachments.data();
    return NEXT(device, vkCreateRenderPass)(device, &info, allocator, pass);
}

void begin_render_pass(VkCommandBuffer commands, const VkRenderPassBeginInfo* given,
                       VkSubpassContents contents) {
    VkRenderPassBeginInfo info = *given;
    std::vector<VkClearValue> clears;
    if (asked_for("FAULTY_UNDEFINED", "red") && info.clearValueCount > 1) {
        clears.assign(info.pClearValues, info.pClearValues + info.clearValueCount);
        clears[0].color = {{1, 0, 0, 1}};
        info.pClearValues = clears.data();
    }
    NEXT(commands, vkCmdBeginRenderPass)(commands, &info, contents);
}

void set_write_masks(VkCommandBuffer commands, uint32_t first, uint32_t count,
                     const VkColorComponentFlags* given) {
    std::vector<VkColorComponentFlags> masks(given, given + count);
    for (VkColorComponentFlags& mask : masks)
        mask &= asked_for("FAULTY_COLOUR", "green") ? ~VK_COLOR_COMPONENT_G_BIT : ~0U;
    NEXT(commands, vkCmdSetColorWriteMaskEXT)(commands, first, count, masks.data());
}

const layer::Hooks content_hooks{HOOK(vkCmdSetColorWriteMaskEXT, set_write_masks),
                                 HOOK(vkCreateRenderPass, create_render_pass),
                                 HOOK(vkCmdBeginRenderPass, begin_render_pass)};

}  // namespace

uint32_t faulty::groups_that_run(uint32_t groups) {
    return groups > 1 && asked_for("FAULTY_WORKGROUP", "last") ? groups - 1 : groups;
}

bool faulty::scribbles(VkCommandBuffer commands, VkBuffer target, uint32_t count,
                       const VkBufferCopy* regions) {
    if (count == 0 || !asked_for("FAULTY_RACE", "copies")) return false;
    NEXT(commands, vkCmdFillBuffer)(commands, target, regions->dstOffset, regions->size,
                                    static_cast<uint32_t>(getpid()));
    return true;
}

VkResult faulty::create_graphics_pipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
                                           const VkGraphicsPipelineCreateInfo* given,
                                           const VkAllocationCallbacks* allocator, VkPipeline* pipelines) {
    struct Changed {
        VkPipelineColorBlendStateCreateInfo blend;
        std::vector<VkPipelineColorBlendAttachmentState> attachments;
        VkPipelineRasterizationStateCreateInfo rasterization;
    };
    std::vector<VkGraphicsPipelineCreateInfo> infos(given, given + count);
    std::deque<Changed> changes;
    for (VkGraphicsPipelineCreateInfo& info : infos) {
        Changed& changed = changes.emplace_back();
        const bool black = asked_for("FAULTY_COLOUR", "black");
        if ((black || asked_for("FAULTY_COLOUR", "green")) && info.pColorBlendState &&
            info.pColorBlendState->attachmentCount != 0 && info.pColorBlendState->pAttachments) {
            changed.blend = *info.pColorBlendState;
            changed.attachments.assign(changed.blend.pAttachments,
                                       changed.blend.pAttachments + changed.blend.attachmentCount);
            for (auto& attachment : changed.attachments)
                attachment.colorWriteMask &= black ? ~0U : ~VK_COLOR_COMPONENT_G_BIT;
            if (black) changed.attachments[0] = {.blendEnable = VK_TRUE, .colorWriteMask = 0xF};
            changed.blend.pAttachments = changed.attachments.data();
            info.pColorBlendState = &changed.blend;
        }
        if (asked_for("FAULTY_DEPTH", "bias") && info.pRasterizationState) {
            changed.rasterization = *info.pRasterizationState;
            changed.rasterization.depthBiasEnable = VK_TRUE;
            changed.rasterization.depthBiasConstantFactor = 100;
            info.pRasterizationState = &changed.rasterization;
        }
    }
    return NEXT(device, vkCreateGraphicsPipelines)(device, cache, count, infos.data(), allocator, pipelines);
}
