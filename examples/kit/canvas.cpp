#include "examples/kit/canvas.hpp"

#include "rectangle.vert.h"
#include "white.frag.h"

namespace kit {
namespace {

constexpr VkExtent2D canvas_extent{Canvas::side_length, Canvas::side_length};

Owned<VkRenderPass> make_render_pass(const Device& device, const CanvasOptions& options) {
    const VkAttachmentDescription attachment{.format = options.format,
                                             .samples = VK_SAMPLE_COUNT_1_BIT,
                                             .loadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                             .storeOp = VK_ATTACHMENT_STORE_OP_STORE,
                                             .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                             .stencilStoreOp = VK_ATTACHMENT_STORE_OP_DONT_CARE,
                                             .finalLayout = options.final_layout};
    const VkAttachmentReference colour{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    const VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &colour};
    const VkSubpassDependency after_last_pass{.srcSubpass = VK_SUBPASS_EXTERNAL,
                                              .srcStageMask = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
                                              .dstStageMask = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
                                              .srcAccessMask = VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT,
                                              .dstAccessMask = VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT};
    const uint32_t view_mask = (1U << options.views) - 1;
    const VkRenderPassMultiviewCreateInfo multiview{
        .sType = VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO,
        .subpassCount = 1,
        .pViewMasks = &view_mask};
    return device.create(vkCreateRenderPass, vkDestroyRenderPass,
                         {.sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
                          .pNext = options.views > 1 ? &multiview : nullptr,
                          .attachmentCount = 1,
                          .pAttachments = &attachment,
                          .subpassCount = 1,
                          .pSubpasses = &subpass,
                          .dependencyCount = 1,
                          .pDependencies = &after_last_pass});
}

}  // namespace

Owned<VkShaderModule> shader_module(const Device& device, Spirv code) {
    return device.create(vkCreateShaderModule, vkDestroyShaderModule,
                         {.sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
                          .codeSize = code.size_bytes(),
                          .pCode = code.data()});
}

Owned<VkPipelineLayout> pipeline_layout(const Device& device, VkShaderStageFlags stage,
                                        VkDescriptorSetLayout set_layout) {
    const VkPushConstantRange constants{stage, 0, sizeof(Rectangle)};
    return device.create(vkCreatePipelineLayout, vkDestroyPipelineLayout,
                         {.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                          .setLayoutCount = set_layout ? 1U : 0U,
                          .pSetLayouts = &set_layout,
                          .pushConstantRangeCount = 1,
                          .pPushConstantRanges = &constants});
}

Canvas::Canvas(const Device& device, const CanvasOptions& options)
    : device_(device),
      image_(device, {canvas_extent, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, options.format, options.views}),
      render_pass_(make_render_pass(device, options)),
      framebuffer_(framebuffer(image_.view(), canvas_extent)),
      plain_(pipeline({})) {}

Pipeline Canvas::pipeline(const PipelineOptions& options) const {
    std::vector<Owned<VkShaderModule>> modules;
    std::vector<VkPipelineShaderStageCreateInfo> stages;
    const auto add_stage = [&](VkShaderStageFlagBits stage, Spirv code) {
        stages.push_back({.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                          .stage = stage,
                          .module = modules.emplace_back(shader_module(device_, code)),
                          .pName = "main"});
    };
    add_stage(VK_SHADER_STAGE_VERTEX_BIT, options.vertex.empty() ? Spirv(rectangle_vert) : options.vertex);
    if (!options.geometry.empty()) add_stage(VK_SHADER_STAGE_GEOMETRY_BIT, options.geometry);
    add_stage(VK_SHADER_STAGE_FRAGMENT_BIT, options.fragment.empty() ? Spirv(white_frag) : options.fragment);

    const VkPipelineVertexInputStateCreateInfo input{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO};
    const VkPipelineInputAssemblyStateCreateInfo assembly{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
        .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST};
    const VkViewport viewport{0, 0, side_length, side_length, 0, 1};
    const VkRect2D scissor{{}, canvas_extent};
    const VkPipelineViewportStateCreateInfo viewports{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO,
        .viewportCount = 1,
        .pViewports = &viewport,
        .scissorCount = 1,
        .pScissors = &scissor};
    const VkPipelineRasterizationStateCreateInfo rasterization{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1};
    const VkPipelineMultisampleStateCreateInfo multisample{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO,
        .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT};
    const VkPipelineColorBlendAttachmentState opaque{.colorWriteMask = 0xF};
    const VkPipelineColorBlendStateCreateInfo blend{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
        .attachmentCount = 1,
        .pAttachments = &opaque};

    auto layout = pipeline_layout(device_, VK_SHADER_STAGE_VERTEX_BIT, options.set_layout);
    VkGraphicsPipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                      .stageCount = static_cast<uint32_t>(stages.size()),
                                      .pStages = stages.data(),
                                      .pVertexInputState = &input,
                                      .pInputAssemblyState = &assembly,
                                      .pViewportState = &viewports,
                                      .pRasterizationState = &rasterization,
                                      .pMultisampleState = &multisample,
                                      .pColorBlendState = &blend,
                                      .layout = layout,
                                      .renderPass = render_pass_};
    if (options.adjust) options.adjust(info);
    VkPipeline pipeline{};
    check(vkCreateGraphicsPipelines(device_, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    return {std::move(layout), {device_, pipeline, vkDestroyPipeline}};
}

Owned<VkFramebuffer> Canvas::framebuffer(VkImageView view, VkExtent2D extent) const {
    return device_.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                          {.sType = VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
                           .renderPass = render_pass_,
                           .attachmentCount = 1,
                           .pAttachments = &view,
                           .width = extent.width,
                           .height = extent.height,
                           .layers = 1});
}

void Canvas::begin(VkCommandBuffer commands, VkSubpassContents contents) const {
    begin(commands, framebuffer_, canvas_extent, contents);
}

void Canvas::begin(VkCommandBuffer commands, VkFramebuffer target, VkExtent2D extent,
                   VkSubpassContents contents) const {
    const VkRenderPassBeginInfo info{.sType = VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                     .renderPass = render_pass_,
                                     .framebuffer = target,
                                     .renderArea = {{}, extent}};
    vkCmdBeginRenderPass(commands, &info, contents);
}

void Canvas::bind(VkCommandBuffer commands, const Pipeline& pipeline, Rectangle rectangle) {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.pipeline);
    vkCmdPushConstants(commands, pipeline.layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof rectangle,
                       &rectangle);
}

void Canvas::draw(VkCommandBuffer commands, Rectangle rectangle) const {
    bind(commands, plain_, rectangle);
    vkCmdDraw(commands, 6, 1, 0, 0);
}

}  // namespace kit
