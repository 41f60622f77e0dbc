// Uses of limits, formats and dynamic states that another device need not allow, and the program's own name.
#include "tests/scenes/stage.hpp"

#include "sized.vert.h"

namespace scenes {
namespace {

// The second offset is the smallest that the device allows.
void dynamic_offsets() {
    const Stage stage;
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(stage.physical_device(), &properties);
    const uint32_t offsets[] = {0, static_cast<uint32_t>(properties.limits.minUniformBufferOffsetAlignment)};
    const Buffer sides(stage, 1024);
    sides.at<uint32_t>(offsets[0]) = 12;
    sides.at<uint32_t>(offsets[1]) = 30;
    const Descriptors descriptors(
        stage, {0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, 2, VK_SHADER_STAGE_VERTEX_BIT});
    const VkDescriptorBufferInfo both[] = {{sides, 0, 16}, {sides, 0, 16}};
    auto write = descriptors.write();
    write.pBufferInfo = both;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto pipeline = stage.canvas.pipeline({.vertex = sized_vert, .set_layout = descriptors.layout});
    const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
        kit::Canvas::bind(commands, pipeline, {});
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout, 0, 1,
                                &descriptors.set, 2, offsets);
        vkCmdDraw(commands, 6, 1, 0, 0);
    });
    expect({samples}, {360});
}

void dynamic_polygon_mode() {
    VkPhysicalDeviceExtendedDynamicState3FeaturesEXT states{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTENDED_DYNAMIC_STATE_3_FEATURES_EXT,
        .extendedDynamicState3PolygonMode = VK_TRUE,
        .extendedDynamicState3SampleMask = VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_extended_dynamic_state3"}, .feature_chain = &states});
    const VkDynamicState state = VK_DYNAMIC_STATE_POLYGON_MODE_EXT;
    const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO,
                                                   nullptr, 0, 1, &state};
    const auto pipeline = stage.canvas.pipeline(
        {.adjust = [&](VkGraphicsPipelineCreateInfo& info) { info.pDynamicState = &dynamic; }});
    const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
        kit::Canvas::bind(commands, pipeline, {0, 0, 9, 10});
        KIT_FUNCTION(stage, vkCmdSetPolygonModeEXT)(commands, VK_POLYGON_MODE_FILL);
        vkCmdDraw(commands, 6, 1, 0, 0);
    });
    expect({samples}, {90});
}

// No image has the view's format.
void view_in_another_format() {
    const Stage stage;
    const auto image = stage.create(vkCreateImage, vkDestroyImage,
                                    {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                     .flags = VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT,
                                     .imageType = VK_IMAGE_TYPE_2D,
                                     .format = VK_FORMAT_R8G8B8A8_UNORM,
                                     .extent = {8, 8, 1},
                                     .mipLevels = 1,
                                     .arrayLayers = 1,
                                     .samples = VK_SAMPLE_COUNT_1_BIT,
                                     .usage = VK_IMAGE_USAGE_STORAGE_BIT});
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(stage, image, &needs);
    const kit::Memory memory(stage, needs, kit::device_local);
    check(vkBindImageMemory(stage, image, memory, 0));
    const auto view = kit::colour_view(stage, image, VK_FORMAT_R16G16_SNORM);
    expect({stage.count_now(100)}, {100});
}

// The instance that does the work is not the last one.
void named_application() {
    const VkApplicationInfo application{
        VK_STRUCTURE_TYPE_APPLICATION_INFO, nullptr, "Tower", 12, "Ladder", 34, VK_API_VERSION_1_1};
    const VkInstanceCreateInfo info{.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                    .pApplicationInfo = &application};
    VkInstance instance{};
    check(vkCreateInstance(&info, nullptr, &instance));
    uint32_t count = 1;
    VkPhysicalDevice physical{};
    expect(vkEnumeratePhysicalDevices(instance, &count, &physical) >= 0);
    const kit::Instance unnamed(VK_API_VERSION_1_1);
    const float priority = 1;
    const VkDeviceQueueCreateInfo queue{
        VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
    const VkDeviceCreateInfo opening{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queue};
    VkDevice device{};
    check(vkCreateDevice(physical, &opening, nullptr, &device));
    vkDestroyDevice(device, nullptr);
    vkDestroyInstance(instance, nullptr);
}

const Register optional_uses_scenes{
    {.name = "dynamic_offsets",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {360},
     .run = dynamic_offsets},
    {.name = "dynamic_polygon_mode",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {90},
     .run = dynamic_polygon_mode},
    {.name = "view_in_another_format",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {100},
     .run = view_in_another_format},
    {.name = "named_application",
     .drivers = swiftshader_driver,
     .verdict = "no_results",
     .run = named_application},
};

}  // namespace
}  // namespace scenes
