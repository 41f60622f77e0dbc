// Descriptors written through templates and pushes. Two uniform buffers give a rectangle its sides.
#include <cstddef>

#include "tests/scenes/stage.hpp"

#include "sized.vert.h"

namespace scenes {
namespace {

constexpr VkDescriptorSetLayoutBinding uniform_binding{0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 2,
                                                       VK_SHADER_STAGE_VERTEX_BIT};

// One element of a template's data, with a gap that is no handle.
struct Entry {
    uint64_t gap = 0xDEAD0;
    VkDescriptorBufferInfo buffer;
};

struct Sides {
    explicit Sides(const Stage& stage) : buffer(stage, 768) {
        buffer.at<uint32_t>(0) = 1;
        buffer.at<uint32_t>(256) = 12;
        buffer.at<uint32_t>(512) = 30;
    }

    Buffer buffer;
    Entry entries[2] = {{.buffer = {buffer, 256, 16}}, {.buffer = {buffer, 512, 16}}};
};

Owned<VkDescriptorUpdateTemplate> make_template(const Stage& stage, VkDescriptorUpdateTemplateType type,
                                                VkDescriptorSetLayout set_layout, VkPipelineLayout layout) {
    const VkDescriptorUpdateTemplateEntry entry{
        0, 0, 2, uniform_binding.descriptorType, offsetof(Entry, buffer), sizeof(Entry)};
    return stage.create(vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
                        {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO,
                         .descriptorUpdateEntryCount = 1,
                         .pDescriptorUpdateEntries = &entry,
                         .templateType = type,
                         .descriptorSetLayout = set_layout,
                         .pipelineLayout = layout});
}

void expect_rectangle(const Stage& stage, const kit::Pipeline& pipeline,
                      const std::function<void(VkCommandBuffer)>& provide_descriptors) {
    const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
        kit::Canvas::bind(commands, pipeline, {});
        provide_descriptors(commands);
        vkCmdDraw(commands, 6, 1, 0, 0);
    });
    expect({samples}, {360});
}

void descriptor_template() {
    const Stage stage;
    const Sides sides(stage);
    const Descriptors descriptors(stage, uniform_binding);
    const auto pipeline = stage.canvas.pipeline({.vertex = sized_vert, .set_layout = descriptors.layout});
    const auto update = make_template(stage, VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET,
                                      descriptors.layout, VK_NULL_HANDLE);
    vkUpdateDescriptorSetWithTemplate(stage, descriptors.set, update, sides.entries);
    expect_rectangle(stage, pipeline, [&](VkCommandBuffer commands) {
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout, 0, 1,
                                &descriptors.set, 0, nullptr);
    });
}

struct Pushing {
    Stage stage{{.extensions = {"VK_KHR_push_descriptor"}}};
    Sides sides{stage};
    Owned<VkDescriptorSetLayout> layout =
        stage.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                     {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr,
                      VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR, 1, &uniform_binding});
    kit::Pipeline pipeline = stage.canvas.pipeline({.vertex = sized_vert, .set_layout = layout});
};

void push_descriptors() {
    const Pushing pushing;
    const VkDescriptorBufferInfo buffers[] = {pushing.sides.entries[0].buffer,
                                              pushing.sides.entries[1].buffer};
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .descriptorCount = 2,
                                     .descriptorType = uniform_binding.descriptorType,
                                     .pBufferInfo = buffers};
    const auto push = KIT_FUNCTION(pushing.stage, vkCmdPushDescriptorSetKHR);
    expect_rectangle(pushing.stage, pushing.pipeline, [&](VkCommandBuffer commands) {
        push(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pushing.pipeline.layout, 0, 1, &write);
    });
}

void push_descriptor_template() {
    const Pushing pushing;
    const auto update = make_template(pushing.stage, VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS_KHR,
                                      VK_NULL_HANDLE, pushing.pipeline.layout);
    const auto push = KIT_FUNCTION(pushing.stage, vkCmdPushDescriptorSetWithTemplateKHR);
    expect_rectangle(pushing.stage, pushing.pipeline, [&](VkCommandBuffer commands) {
        push(commands, update, pushing.pipeline.layout, 0, pushing.sides.entries);
    });
}

const Register descriptors_scenes{
    {.name = "descriptor_template", .compared = 1, .values = {360}, .run = descriptor_template},
    {.name = "push_descriptors",
     .drivers = lavapipe_based,
     .compared = 1,
     .values = {360},
     .run = push_descriptors},
    {.name = "push_descriptor_template",
     .drivers = lavapipe_based,
     .compared = 1,
     .values = {360},
     .run = push_descriptor_template},
};

}  // namespace
}  // namespace scenes
