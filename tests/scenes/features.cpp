// Features that are enabled and never used, and features that are used and that SwiftShader lacks.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

void every_feature_enabled() {
    Needs needs;
    needs.features11 = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES, &needs.features12};
    needs.features12 = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES, &needs.features13};
    needs.features13 = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES};
    VkPhysicalDeviceFeatures2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &needs.features11};
    const kit::Instance probe(VK_API_VERSION_1_3);
    vkGetPhysicalDeviceFeatures2(probe.physical_device(), &all);
    needs.features = all.features;
    // Without this property, robust access may not be enabled beside buffers that are updated after binding.
    VkPhysicalDeviceVulkan12Properties limits{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES};
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &limits};
    vkGetPhysicalDeviceProperties2(probe.physical_device(), &properties);
    needs.features.robustBufferAccess = limits.robustBufferAccessUpdateAfterBind;

    uint32_t count = 512;
    std::vector<VkExtensionProperties> offered(count);
    check(vkEnumerateDeviceExtensionProperties(probe.physical_device(), nullptr, &count, offered.data()));
    // Each real driver has some of these that the other lacks.
    for (const std::string_view name :
         {"VK_EXT_transform_feedback", "VK_EXT_conditional_rendering", "VK_KHR_push_descriptor",
          "VK_EXT_blend_operation_advanced", "VK_EXT_queue_family_foreign"}) {
        for (const auto& extension : std::span(offered.data(), count)) {
            if (name == extension.extensionName) needs.extensions.push_back(extension.extensionName);
        }
    }
    expect({Stage(needs).count_now(100)}, {100});
}

void logic_op() {
    const Stage stage({.features = {.logicOp = VK_TRUE}});
    const auto pipeline = stage.canvas.pipeline({.adjust = [](VkGraphicsPipelineCreateInfo& info) {
        auto* blend = const_cast<VkPipelineColorBlendStateCreateInfo*>(info.pColorBlendState);
        blend->logicOpEnable = VK_TRUE;
        blend->logicOp = VK_LOGIC_OP_XOR;
    }});
    const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
        kit::Canvas::bind(commands, pipeline, {0, 0, 9, 10});
        vkCmdDraw(commands, 6, 1, 0, 0);
    });
    expect({samples}, {90});
}

// Nothing depends on the statistics, so a device without them can still replay the rest.
void statistics_beside_occlusion() {
    const Stage stage({.features = {.pipelineStatisticsQuery = VK_TRUE}});
    const auto statistics = stage.pool(1, VK_QUERY_TYPE_PIPELINE_STATISTICS,
                                       VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT);
    const auto occlusion = stage.pool(1);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, statistics, 0, 1);
    vkCmdBeginQuery(commands, statistics, 0, 0);
    stage.count(commands, occlusion, 0, 100);
    vkCmdEndQuery(commands, statistics, 0);
    stage.run(commands.finish());
    expect({stage.read(statistics, 1)[0], stage.read(occlusion, 1)[0]}, {6, 100});
}

void dynamic_rendering_by_extension_name() {
    const Stage stage(
        {.extensions = {"VK_KHR_dynamic_rendering"}, .features13 = {.dynamicRendering = VK_TRUE}});
    const VkPipelineRenderingCreateInfo no_attachments{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO};
    const auto pipeline = stage.canvas.pipeline({.adjust = [&](VkGraphicsPipelineCreateInfo& info) {
        info.pNext = &no_attachments;
        info.renderPass = VK_NULL_HANDLE;
        info.pColorBlendState = nullptr;
    }});
    const auto pool = stage.pool(1);
    const VkRenderingInfo rendering{
        .sType = VK_STRUCTURE_TYPE_RENDERING_INFO, .renderArea = {{}, {64, 64}}, .layerCount = 1};
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 1);
    KIT_FUNCTION(stage, vkCmdBeginRenderingKHR)(commands, &rendering);
    vkCmdBeginQuery(commands, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    kit::Canvas::bind(commands, pipeline, {0, 0, 8, 10});
    vkCmdDraw(commands, 6, 1, 0, 0);
    vkCmdEndQuery(commands, pool, 0);
    KIT_FUNCTION(stage, vkCmdEndRenderingKHR)(commands);
    stage.run(commands.finish());
    expect(stage.read(pool, 1), {80});
}

const Register features_scenes{
    {.name = "every_feature_enabled", .compared = 1, .values = {100}, .run = every_feature_enabled},
    {.name = "logic_op", .drivers = lavapipe_based, .compared = 1, .values = {90}, .run = logic_op},
    {.name = "statistics_beside_occlusion",
     .drivers = lavapipe_driver,
     .compared = 2,
     .values = {6, 100},
     .run = statistics_beside_occlusion},
    {.name = "dynamic_rendering_by_extension_name",
     .compared = 1,
     .values = {80},
     .run = dynamic_rendering_by_extension_name},
};

}  // namespace
}  // namespace scenes
