// A small render target, and pipelines that draw rectangles of known area on it.
#pragma once

#include <functional>
#include <span>

#include "examples/kit/resources.hpp"

namespace kit {

using Spirv = std::span<const uint32_t>;

// In pixels.
struct Rectangle {
    uint32_t x, y, width, height;
};

struct PipelineOptions {
    // By default, the rectangle in the push constants is drawn in white.
    Spirv vertex, geometry, fragment;
    VkDescriptorSetLayout set_layout{};
    // Has the last word on the create info.
    std::function<void(VkGraphicsPipelineCreateInfo&)> adjust;
};

struct Pipeline {
    Owned<VkPipelineLayout> layout;
    Owned<VkPipeline> pipeline;
};

Owned<VkShaderModule> shader_module(const Device& device, Spirv code);
// A layout with 16 bytes of push constants for one stage, and the set if there is one.
Owned<VkPipelineLayout> pipeline_layout(const Device& device, VkShaderStageFlags stage,
                                        VkDescriptorSetLayout set_layout);

struct CanvasOptions {
    VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
    // More than one makes the render pass a multiview one.
    uint32_t views = 1;
    VkImageLayout final_layout = VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL;
};

class Canvas {
  public:
    static constexpr uint32_t side_length = 64;

    explicit Canvas(const Device& device, const CanvasOptions& options = {});

    const Image& image() const { return image_; }
    VkRenderPass render_pass() const { return render_pass_; }
    const Pipeline& plain_pipeline() const { return plain_; }
    Pipeline pipeline(const PipelineOptions& options) const;
    Owned<VkFramebuffer> framebuffer(VkImageView view, VkExtent2D extent) const;

    // Begins the render pass, which the caller ends.
    void begin(VkCommandBuffer commands, VkSubpassContents contents = VK_SUBPASS_CONTENTS_INLINE) const;
    void begin(VkCommandBuffer commands, VkFramebuffer target, VkExtent2D extent,
               VkSubpassContents contents = VK_SUBPASS_CONTENTS_INLINE) const;
    // Prepares for draws of six vertices, each instance of which covers the rectangle once.
    static void bind(VkCommandBuffer commands, const Pipeline& pipeline, Rectangle rectangle);
    void draw(VkCommandBuffer commands, Rectangle rectangle) const;

  private:
    const Device& device_;
    Image image_;
    Owned<VkRenderPass> render_pass_;
    Owned<VkFramebuffer> framebuffer_;
    Pipeline plain_;
};

}  // namespace kit
