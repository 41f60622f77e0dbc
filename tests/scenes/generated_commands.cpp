// Draws and dispatches that the device reads from a buffer, each with its own pipeline.
#include <array>

#include "add_instances.comp.h"
#include "idle.comp.h"
#include "tests/scenes/addressed.hpp"

#ifdef VK_EXT_device_generated_commands

namespace scenes {
namespace {

struct GeneratedSequence {
    uint32_t pipeline;
    kit::Rectangle rectangle;
    uint32_t padding;
    VkBindIndexBufferIndirectCommandEXT indices;
    VkDrawIndexedIndirectCommand draw;
};

kit::Pipeline bindable_pipeline(const Stage& stage, uint32_t rows) {
    const VkPipelineCreateFlags2CreateInfoKHR flags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO_KHR,
                                                    nullptr, VK_PIPELINE_CREATE_2_INDIRECT_BINDABLE_BIT_EXT};
    const VkRect2D scissor{{}, {kit::Canvas::side_length, rows}};
    VkPipelineViewportStateCreateInfo viewports{};
    return stage.canvas.pipeline({.adjust = [&](VkGraphicsPipelineCreateInfo& info) {
        viewports = *info.pViewportState;
        viewports.pScissors = &scissor;
        info.pViewportState = &viewports;
        info.pNext = &flags;
    }});
}

Owned<VkIndirectCommandsLayoutEXT> sequence_layout(const Stage& stage, VkShaderStageFlags stages,
                                                   VkPipelineLayout constants, bool preprocessed) {
    const VkIndirectCommandsExecutionSetTokenEXT pipelines{VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT,
                                                           stages};
    const VkIndirectCommandsPushConstantTokenEXT push{
        {VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(kit::Rectangle)}};
    const VkIndirectCommandsIndexBufferTokenEXT index{
        VK_INDIRECT_COMMANDS_INPUT_MODE_VULKAN_INDEX_BUFFER_EXT};
    constexpr VkStructureType token = VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT;
    const VkIndirectCommandsLayoutTokenEXT tokens[] = {
        {token, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT, {.pExecutionSet = &pipelines}, 0},
        {token,
         nullptr,
         VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT,
         {.pPushConstant = &push},
         offsetof(GeneratedSequence, rectangle)},
        {token,
         nullptr,
         VK_INDIRECT_COMMANDS_TOKEN_TYPE_INDEX_BUFFER_EXT,
         {.pIndexBuffer = &index},
         offsetof(GeneratedSequence, indices)},
        {token,
         nullptr,
         VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_EXT,
         {},
         offsetof(GeneratedSequence, draw)}};
    const VkFlags usage = preprocessed ? VK_INDIRECT_COMMANDS_LAYOUT_USAGE_EXPLICIT_PREPROCESS_BIT_EXT : 0;
    return stage.create(KIT_FUNCTION(stage, vkCreateIndirectCommandsLayoutEXT),
                        KIT_FUNCTION(stage, vkDestroyIndirectCommandsLayoutEXT),
                        {VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_EXT, nullptr, usage, stages,
                         sizeof(GeneratedSequence), constants, 4, tokens});
}

Owned<VkIndirectExecutionSetEXT> execution_set(const Stage& stage, VkPipeline first, VkPipeline second) {
    const VkIndirectExecutionSetPipelineInfoEXT initial{
        VK_STRUCTURE_TYPE_INDIRECT_EXECUTION_SET_PIPELINE_INFO_EXT, nullptr, first, 2};
    auto set = stage.create(KIT_FUNCTION(stage, vkCreateIndirectExecutionSetEXT),
                            KIT_FUNCTION(stage, vkDestroyIndirectExecutionSetEXT),
                            {VK_STRUCTURE_TYPE_INDIRECT_EXECUTION_SET_CREATE_INFO_EXT,
                             nullptr,
                             VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT,
                             {&initial}});
    const VkWriteIndirectExecutionSetPipelineEXT write{
        VK_STRUCTURE_TYPE_WRITE_INDIRECT_EXECUTION_SET_PIPELINE_EXT, nullptr, 1, second};
    KIT_FUNCTION(stage, vkUpdateIndirectExecutionSetPipelineEXT)(stage, set, 1, &write);
    return set;
}

// For two sequences.
VkDeviceSize preprocess_size(const Stage& stage, VkIndirectExecutionSetEXT set,
                             VkIndirectCommandsLayoutEXT layout) {
    const VkGeneratedCommandsMemoryRequirementsInfoEXT question{
        VK_STRUCTURE_TYPE_GENERATED_COMMANDS_MEMORY_REQUIREMENTS_INFO_EXT, nullptr, set, layout, 2, 1};
    VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
    KIT_FUNCTION(stage, vkGetGeneratedCommandsMemoryRequirementsEXT)(stage, &question, &needs);
    return needs.memoryRequirements.size;
}

// Its usage has no bit among the first 32.
struct PreprocessBuffer {
    PreprocessBuffer(const Stage& stage, VkDeviceSize bytes) : size(bytes) {
        const VkBufferUsageFlags2CreateInfoKHR usage{
            VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR, nullptr,
            VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT | VK_BUFFER_USAGE_2_SHADER_DEVICE_ADDRESS_BIT_KHR};
        buffer = stage.create(vkCreateBuffer, vkDestroyBuffer,
                              {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &usage, 0, size});
        const VkMemoryAllocateFlagsInfo addressable{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                                    VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
        memory = kit::Memory(stage, kit::requirements(stage, buffer), kit::device_local, &addressable);
        check(vkBindBufferMemory(stage, buffer, memory, 0));
        const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer};
        address = vkGetBufferDeviceAddress(stage, &info);
    }

    VkDeviceSize size;
    kit::Memory memory;
    Owned<VkBuffer> buffer;
    VkDeviceAddress address;
};

uint64_t count_generated(const Stage& stage, bool preprocessed) {
    constexpr VkShaderStageFlags stages = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;
    const kit::Pipeline whole = bindable_pipeline(stage, 64), five_rows = bindable_pipeline(stage, 5);
    const auto set = execution_set(stage, whole.pipeline, five_rows.pipeline);
    const auto layout = sequence_layout(stage, stages, whole.layout, preprocessed);

    const AddressedBuffer indices(stage, 256, VK_BUFFER_USAGE_INDEX_BUFFER_BIT), sequences(stage, 256);
    indices.at<std::array<uint32_t, 6>>() = {0, 1, 2, 3, 4, 5};
    const VkBindIndexBufferIndirectCommandEXT bind{indices.address, 24, VK_INDEX_TYPE_UINT32};
    sequences.at<std::array<GeneratedSequence, 2>>() = {
        {{0, {0, 0, 10, 10}, 0, bind, {6, 1}}, {1, {20, 0, 30, 10}, 0, bind, {6, 1}}}};

    const PreprocessBuffer space(stage, preprocess_size(stage, set, layout));
    const VkGeneratedCommandsInfoEXT info{.sType = VK_STRUCTURE_TYPE_GENERATED_COMMANDS_INFO_EXT,
                                          .shaderStages = stages,
                                          .indirectExecutionSet = set,
                                          .indirectCommandsLayout = layout,
                                          .indirectAddress = sequences.address,
                                          .indirectAddressSize = 2 * sizeof(GeneratedSequence),
                                          .preprocessAddress = space.address,
                                          .preprocessSize = space.size,
                                          .maxSequenceCount = 2,
                                          .maxDrawCount = 1};
    const auto pool = stage.pool(1);
    Commands preparation(stage), commands(stage);
    stage.measure(commands, pool, 0, [&] {
        kit::Canvas::bind(commands, whole, {});
        if (preprocessed)
            KIT_FUNCTION(stage, vkCmdPreprocessGeneratedCommandsEXT)(preparation, &info, commands);
        KIT_FUNCTION(stage, vkCmdExecuteGeneratedCommandsEXT)(commands, preprocessed, &info);
    });
    barrier(preparation);
    stage.run(preparation.finish());
    stage.run(commands.finish());
    return stage.read(pool, 1)[0];
}

Owned<VkPipeline> bindable_kernel(const Stage& stage, VkPipelineLayout layout, kit::Spirv code) {
    const VkPipelineCreateFlags2CreateInfoKHR flags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO_KHR,
                                                    nullptr, VK_PIPELINE_CREATE_2_INDIRECT_BINDABLE_BIT_EXT};
    const auto shader = kit::shader_module(stage, code);
    const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, &flags, 0,
                                           shader_stage(VK_SHADER_STAGE_COMPUTE_BIT, shader), layout};
    VkPipeline pipeline{};
    check(vkCreateComputePipelines(stage, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    return {stage, pipeline, vkDestroyPipeline};
}

// The pipeline that is bound writes nothing. The one that the device picks adds instances to a draw.
uint64_t count_after_generated_dispatch(const Stage& stage) {
    constexpr VkShaderStageFlags compute = VK_SHADER_STAGE_COMPUTE_BIT;
    const Buffer draw = stage.arguments(1);
    const Descriptors descriptors(stage, {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, compute});
    const VkDescriptorBufferInfo whole{draw, 0, VK_WHOLE_SIZE};
    VkWriteDescriptorSet write = descriptors.write();
    write.pBufferInfo = &whole;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto constants = kit::pipeline_layout(stage, compute, descriptors.layout);
    const auto idle = bindable_kernel(stage, constants, idle_comp);
    const auto adding = bindable_kernel(stage, constants, add_instances_comp);
    const auto set = execution_set(stage, idle, adding);

    const VkIndirectCommandsExecutionSetTokenEXT pipelines{VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT,
                                                           compute};
    constexpr VkStructureType token = VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT;
    const VkIndirectCommandsLayoutTokenEXT tokens[] = {
        {token, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT, {.pExecutionSet = &pipelines}, 0},
        {token, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT, {}, 4}};
    const auto layout = stage.create(KIT_FUNCTION(stage, vkCreateIndirectCommandsLayoutEXT),
                                     KIT_FUNCTION(stage, vkDestroyIndirectCommandsLayoutEXT),
                                     {VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_EXT, nullptr, 0,
                                      compute, 16, constants, 2, tokens});
    const AddressedBuffer sequence(stage, 256);
    sequence.at<std::array<uint32_t, 4>>() = {1, 3, 1, 1};
    const PreprocessBuffer space(stage, preprocess_size(stage, set, layout));
    const VkGeneratedCommandsInfoEXT info{VK_STRUCTURE_TYPE_GENERATED_COMMANDS_INFO_EXT,
                                          nullptr,
                                          compute,
                                          set,
                                          layout,
                                          sequence.address,
                                          16,
                                          space.address,
                                          space.size,
                                          1};
    const uint32_t amount = 2;
    Commands commands(stage);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, idle);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, constants, 0, 1, &descriptors.set, 0,
                            nullptr);
    vkCmdPushConstants(commands, constants, compute, 0, sizeof amount, &amount);
    KIT_FUNCTION(stage, vkCmdExecuteGeneratedCommandsEXT)(commands, VK_FALSE, &info);
    barrier(commands);
    stage.run(commands.finish());
    expect({draw.at<uint32_t>(instance_count_offset)}, {7});
    return stage.count_indirect_now(draw);
}

template <bool Dispatches>
void generated_commands() {
    VkPhysicalDeviceMaintenance5FeaturesKHR maintenance{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES_KHR, nullptr, VK_TRUE};
    VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_FEATURES_EXT, &maintenance, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_device_generated_commands", "VK_KHR_maintenance5"},
                       .features12 = {.bufferDeviceAddress = VK_TRUE},
                       .feature_chain = &feature});
    if (Dispatches) return expect({count_after_generated_dispatch(stage)}, {700});
    expect({count_generated(stage, false), count_generated(stage, true)}, {250, 250});
}

const Register generated_command_scenes{{.name = "generated_commands",
                                         .drivers = current_lavapipe,
                                         .compared = 2,
                                         .values = {250, 250},
                                         .dumps = "vkCmdExecuteGeneratedCommandsEXT",
                                         .fault = "FAULTY_LOSE=draw",
                                         .run = generated_commands<false>},
                                        {.name = "generated_dispatch",
                                         .drivers = current_lavapipe,
                                         .compared = 1,
                                         .values = {700},
                                         .fault = "FAULTY_LOSE=draw:1",
                                         .tracks_writes = true,
                                         .run = generated_commands<true>}};

}  // namespace
}  // namespace scenes

#endif
