// Render passes and framebuffers, and one description of a render pass instance however it was begun.
#pragma once

#include <vulkan/vulkan_core.h>

#include <vector>

#include "analysis/model/stages.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

struct Objects;

struct PassAttachment {
    enum class Role : uint8_t {
        // Only an input, a shading rate or a density map, or not used at all.
        other,
        resolve,
        colour,
        // Also where some subpass uses it otherwise.
        depth_stencil,
    };

    // Null in a RenderPassInfo.
    ObjectId view = ObjectId::null;
    Role role = Role::other;
    // Those that the pass uses; of them, those that it clears first, and those that it stores at the end.
    VkImageAspectFlags aspects = 0;
    VkImageAspectFlags cleared = 0;
    VkImageAspectFlags stored = 0;
    // With multiview: the views of the subpasses that use it.
    uint32_t view_mask = 0;
    // Its initial layout is VK_IMAGE_LAYOUT_UNDEFINED, so what it held is lost.
    bool starts_undefined = false;
    bool changes_layout = false;
    VkImageLayout final_layout = VK_IMAGE_LAYOUT_UNDEFINED;
};

struct RenderPassInfo {
    struct Dependency {
        uint32_t from, to;
        Stages source, destination;
    };

    std::vector<PassAttachment> attachments;
    // The first colour attachment of the last subpass that has one, or what that is resolved to.
    uint32_t output = VK_ATTACHMENT_UNUSED;
    // By subpass; may be empty without multiview.
    std::vector<uint32_t> view_masks;
    // The dependencies from and to VK_SUBPASS_EXTERNAL.
    std::vector<Dependency> external;
};

struct FramebufferInfo {
    // Empty if it is imageless.
    std::vector<ObjectId> views;
    uint32_t layers = 0;
};

struct PassInstance {
    // Null if the pass has no colour attachment.
    const PassAttachment* output() const {
        return output_index < attachments.size() ? &attachments[output_index] : nullptr;
    }

    std::vector<PassAttachment> attachments;
    // As RenderPassInfo::output.
    uint32_t output_index = VK_ATTACHMENT_UNUSED;
    VkRect2D area{};
    // The pass touches only some layers of its views: the first `layers`, or with multiview those of the
    // views of all its subpasses. That goes for layout transitions and for load operations too.
    uint32_t layers = 0;
    uint32_t view_mask = 0;
    bool resumes = false;
    bool suspends = false;
};

// For vkCmdBeginRenderPass and for vkCmdBeginRendering.
PassInstance pass_instance(const Objects& objects, const VkRenderPassBeginInfo& info);
PassInstance pass_instance(const VkRenderingInfo& info);

void follow_render_passes(Handlers<Objects>& on);
void follow_framebuffers(Handlers<Objects>& on);

}  // namespace vkreplay
