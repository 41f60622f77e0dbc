// Labels and names that a probe of a draw should show, wherever the program gave them.
#include "tests/scenes/stage.hpp"

#include "whole_viewport.vert.h"

namespace scenes {
namespace {

// One label is begun on the queue, one in an earlier submit, one in the primary and one in its secondary.
void labels_of_every_kind() {
    const Stage stage;
    const auto label = [](const char* text) {
        return VkDebugUtilsLabelEXT{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, text};
    };
    const VkDebugUtilsLabelEXT frame = label("frame");
    const VkDebugUtilsLabelEXT world = label("world");
    KIT_FUNCTION(stage, vkQueueBeginDebugUtilsLabelEXT)(stage.queue(), &frame);
    Commands opening(stage);
    KIT_FUNCTION(stage, vkCmdBeginDebugUtilsLabelEXT)(opening, &world);
    stage.run(opening.finish());

    const auto pool = stage.pool(1);
    const VkCommandBufferInheritanceInfo inherited{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
                                                   .renderPass = stage.canvas.render_pass()};
    Commands secondary(stage, {VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, 0, &inherited});
    {
        const kit::Label inner(stage, secondary, "tree");
        vkCmdBeginQuery(secondary, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
        stage.draw(secondary, 70);
        vkCmdEndQuery(secondary, pool, 0);
    }
    Commands primary(stage);
    vkCmdResetQueryPool(primary, pool, 0, 1);
    {
        const kit::Label outer(stage, primary, "forest");
        stage.canvas.begin(primary, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
        VkCommandBuffer handle = secondary.finish();
        vkCmdExecuteCommands(primary, 1, &handle);
        vkCmdEndRenderPass(primary);
    }
    KIT_FUNCTION(stage, vkCmdEndDebugUtilsLabelEXT)(primary);
    stage.canvas.begin(primary);
    stage.draw(primary, 30);
    vkCmdEndRenderPass(primary);
    stage.run(primary.finish());
    KIT_FUNCTION(stage, vkQueueEndDebugUtilsLabelEXT)(stage.queue());
    expect(stage.read(pool, 1), {70});
}

// No driver here has the extension, so this runs only under a layer that does, such as the validation layer.
void debug_markers() {
    const Stage stage(
        {.instance_extensions = {"VK_EXT_debug_report"}, .extensions = {"VK_EXT_debug_marker"}});
    const VkDebugMarkerObjectNameInfoEXT name{
        VK_STRUCTURE_TYPE_DEBUG_MARKER_OBJECT_NAME_INFO_EXT, nullptr,
        VK_DEBUG_REPORT_OBJECT_TYPE_PIPELINE_EXT,
        reinterpret_cast<uint64_t>(static_cast<VkPipeline>(stage.canvas.plain_pipeline().pipeline)), "plain"};
    check(KIT_FUNCTION(stage, vkDebugMarkerSetObjectNameEXT)(stage, &name));
    const VkDebugMarkerMarkerInfoEXT marker{VK_STRUCTURE_TYPE_DEBUG_MARKER_MARKER_INFO_EXT, nullptr,
                                            "marked"};
    const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
        KIT_FUNCTION(stage, vkCmdDebugMarkerBeginEXT)(commands, &marker);
        stage.draw(commands, 50);
        KIT_FUNCTION(stage, vkCmdDebugMarkerEndEXT)(commands);
    });
    expect({samples}, {50});
}

#ifdef VK_EXT_shader_object
Owned<VkShaderEXT> shader_object(const Stage& stage, VkShaderStageFlagBits kind, kit::Spirv code,
                                 const char* name) {
    const VkShaderCreateInfoEXT info{.sType = VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT,
                                     .stage = kind,
                                     .codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT,
                                     .codeSize = code.size_bytes(),
                                     .pCode = code.data(),
                                     .pName = "main"};
    VkShaderEXT shader{};
    check(KIT_FUNCTION(stage, vkCreateShadersEXT)(stage, 1, &info, nullptr, &shader));
    const VkDebugUtilsObjectNameInfoEXT naming{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                               VK_OBJECT_TYPE_SHADER_EXT, reinterpret_cast<uint64_t>(shader),
                                               name};
    check(KIT_FUNCTION(stage, vkSetDebugUtilsObjectNameEXT)(stage, &naming));
    return {stage, shader, KIT_FUNCTION(stage, vkDestroyShaderEXT)};
}

// What a pipeline would have held, for a pass with no attachments.
void set_plain_state(const Stage& stage, VkCommandBuffer commands, const VkRect2D& area) {
    const VkViewport viewport{0, 0, kit::Canvas::side_length, kit::Canvas::side_length, 0, 1};
    const VkSampleMask all_samples = ~0U;
    vkCmdSetViewportWithCount(commands, 1, &viewport);
    vkCmdSetScissorWithCount(commands, 1, &area);
    vkCmdSetPrimitiveTopology(commands, VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST);
    vkCmdSetCullMode(commands, VK_CULL_MODE_NONE);
    vkCmdSetFrontFace(commands, VK_FRONT_FACE_CLOCKWISE);
    for (const auto set :
         {vkCmdSetRasterizerDiscardEnable, vkCmdSetPrimitiveRestartEnable, vkCmdSetDepthTestEnable,
          vkCmdSetDepthWriteEnable, vkCmdSetDepthBiasEnable, vkCmdSetStencilTestEnable})
        set(commands, VK_FALSE);
    KIT_FUNCTION(stage, vkCmdSetVertexInputEXT)(commands, 0, nullptr, 0, nullptr);
    KIT_FUNCTION(stage, vkCmdSetPolygonModeEXT)(commands, VK_POLYGON_MODE_FILL);
    KIT_FUNCTION(stage, vkCmdSetRasterizationSamplesEXT)(commands, VK_SAMPLE_COUNT_1_BIT);
    KIT_FUNCTION(stage, vkCmdSetSampleMaskEXT)(commands, VK_SAMPLE_COUNT_1_BIT, &all_samples);
    KIT_FUNCTION(stage, vkCmdSetAlphaToCoverageEnableEXT)(commands, VK_FALSE);
}

// The shaders take the place of a pipeline that is bound first.
void named_shader_objects() {
    VkPhysicalDeviceShaderObjectFeaturesEXT feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_shader_object"},
                       .features13 = {.dynamicRendering = VK_TRUE},
                       .feature_chain = &feature});
    const auto vertex = shader_object(stage, VK_SHADER_STAGE_VERTEX_BIT, whole_viewport_vert, "corners");
    const VkShaderStageFlagBits kinds[] = {VK_SHADER_STAGE_VERTEX_BIT, VK_SHADER_STAGE_FRAGMENT_BIT};
    const VkShaderEXT shaders[] = {vertex, VK_NULL_HANDLE};
    const VkRenderingInfo rendering{.sType = VK_STRUCTURE_TYPE_RENDERING_INFO,
                                    .renderArea = {{}, {kit::Canvas::side_length, kit::Canvas::side_length}},
                                    .layerCount = 1};
    const auto pool = stage.pool(1);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 1);
    kit::Canvas::bind(commands, stage.canvas.plain_pipeline(), {0, 0, 8, 10});
    KIT_FUNCTION(stage, vkCmdBindShadersEXT)(commands, 2, kinds, shaders);
    set_plain_state(stage, commands, {{}, {8, 10}});
    vkCmdBeginRendering(commands, &rendering);
    vkCmdBeginQuery(commands, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    vkCmdDraw(commands, 3, 1, 0, 0);
    vkCmdEndQuery(commands, pool, 0);
    vkCmdEndRendering(commands);
    stage.run(commands.finish());
    expect(stage.read(pool, 1), {80});
}

const Register shader_object_scenes{{.name = "named_shader_objects",
                                     .drivers = current_lavapipe,
                                     .compared = 1,
                                     .values = {80},
                                     .run = named_shader_objects}};
#endif

const Register labels_scenes{
    {.name = "labels_of_every_kind",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {70},
     .run = labels_of_every_kind},
    {.name = "debug_markers", .drivers = 0, .compared = 1, .values = {50}, .run = debug_markers},
};

}  // namespace
}  // namespace scenes
