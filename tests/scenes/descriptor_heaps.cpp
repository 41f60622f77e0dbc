// Descriptors in heaps, and a buffer that a shader finds by an address among the push data.
#include <array>

#include "described.comp.h"
#include "tests/scenes/addressed.hpp"

#ifdef VK_EXT_descriptor_heap

namespace scenes {
namespace {

// The program's descriptors come first, and then what the driver reserves.
struct Heap {
    static constexpr VkDeviceSize room = 4096;

    Heap(const Stage& stage, VkDeviceSize alignment, VkDeviceSize reserved)
        : buffer(stage, alignment + room + reserved, VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT),
          start(alignment != 0 ? -buffer.address % alignment : 0),
          binding{VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT,
                  nullptr,
                  {buffer.address + start, room + reserved},
                  room,
                  reserved} {}

    VkHostAddressRangeEXT at(VkDeviceSize offset, VkDeviceSize size) const {
        return {&buffer.at<uint8_t>(start + offset), size};
    }

    AddressedBuffer buffer;
    VkDeviceSize start;
    VkBindHeapInfoEXT binding;
};

constexpr uint32_t heap_image_offset = 1024;

Owned<VkPipeline> heap_pipeline(const Stage& stage) {
    const auto mapping = [](uint32_t binding, VkDescriptorMappingSourceEXT source,
                            const VkDescriptorMappingSourceDataEXT& data) {
        return VkDescriptorSetAndBindingMappingEXT{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_AND_BINDING_MAPPING_EXT,
                                                   nullptr,
                                                   0,
                                                   binding,
                                                   1,
                                                   VK_SPIRV_RESOURCE_TYPE_ALL_EXT,
                                                   source,
                                                   data};
    };
    constexpr auto in_heap = VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT;
    const VkDescriptorSetAndBindingMappingEXT mappings[] = {
        mapping(0, in_heap, {.constantOffset = {0}}),
        mapping(1, VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT, {.pushAddressOffset = 0}),
        mapping(2, in_heap, {.constantOffset = {heap_image_offset}})};
    const VkShaderDescriptorSetAndBindingMappingInfoEXT mapped{
        VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, 3, mappings};
    const VkPipelineCreateFlags2CreateInfo flags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO,
                                                 nullptr, VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};
    const auto shader = kit::shader_module(stage, described_comp);
    VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, &flags, 0,
                                     shader_stage(VK_SHADER_STAGE_COMPUTE_BIT, shader)};
    info.stage.pNext = &mapped;
    VkPipeline pipeline{};
    check(vkCreateComputePipelines(stage, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    return {stage, pipeline, vkDestroyPipeline};
}

// Both in one call.
void describe_in_heap(const Stage& stage, const VkDeviceAddressRangeEXT& storage, VkImage image,
                      const std::array<VkHostAddressRangeEXT, 2>& places) {
    const VkImageViewCreateInfo view{.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                     .image = image,
                                     .viewType = VK_IMAGE_VIEW_TYPE_2D,
                                     .format = VK_FORMAT_R32_UINT,
                                     .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    const VkImageDescriptorInfoEXT texel{VK_STRUCTURE_TYPE_IMAGE_DESCRIPTOR_INFO_EXT, nullptr, &view,
                                         VK_IMAGE_LAYOUT_GENERAL};
    constexpr VkStructureType type = VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT;
    const VkResourceDescriptorInfoEXT resources[] = {
        {type, nullptr, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {.pAddressRange = &storage}},
        {type, nullptr, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, {.pImage = &texel}}};
    check(KIT_FUNCTION(stage, vkWriteResourceDescriptorsEXT)(stage, 2, resources, places.data()));
}

// Draws as many instances as the product of a uniform and a texel.
void descriptor_heap() {
    VkPhysicalDeviceMaintenance5Features maintenance{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES,
                                                     nullptr, VK_TRUE};
    VkPhysicalDeviceDescriptorHeapFeaturesEXT feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES_EXT, &maintenance, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_descriptor_heap", "VK_KHR_maintenance5"},
                       .features12 = {.bufferDeviceAddress = VK_TRUE},
                       .feature_chain = &feature});
    const auto sizes = properties_of<VkPhysicalDeviceDescriptorHeapPropertiesEXT>(
        stage, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);
    const Heap resources(stage, sizes.resourceHeapAlignment, sizes.minResourceHeapReservedRange);
    const Heap samplers(stage, sizes.samplerHeapAlignment, sizes.minSamplerHeapReservedRange);
    const VkSamplerCreateInfo nearest{VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO};
    const VkHostAddressRangeEXT sampler = samplers.at(0, sizes.samplerDescriptorSize);
    check(KIT_FUNCTION(stage, vkWriteSamplerDescriptorsEXT)(stage, 1, &nearest, &sampler));
    const auto pipeline = heap_pipeline(stage);
    const AddressedBuffer draw(stage, 256), uniforms(stage, 512);
    draw.at<VkDrawIndirectCommand>() = instances(0);
    uniforms.at<uint32_t>(0) = 2;
    uniforms.at<uint32_t>(256) = 5;

    for (const uint32_t factor : {3, 4}) {
        // The second image may get the first one's descriptor.
        const kit::Image texel = texel_of(stage, factor);
        describe_in_heap(stage, {draw.address, sizeof(VkDrawIndirectCommand)}, texel,
                         {resources.at(0, sizes.bufferDescriptorSize),
                          resources.at(heap_image_offset, sizes.imageDescriptorSize)});
        const VkDeviceAddress uniform = uniforms.address + (factor == 3 ? 0 : 256);
        const VkPushDataInfoEXT data{
            VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, 0, {&uniform, sizeof uniform}};
        Commands commands(stage);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        KIT_FUNCTION(stage, vkCmdBindResourceHeapEXT)(commands, &resources.binding);
        KIT_FUNCTION(stage, vkCmdBindSamplerHeapEXT)(commands, &samplers.binding);
        KIT_FUNCTION(stage, vkCmdPushDataEXT)(commands, &data);
        vkCmdDispatch(commands, 1, 1, 1);
        barrier(commands);
        stage.run(commands.finish());
        const uint64_t product = uint64_t{factor} * (factor == 3 ? 2 : 5);
        expect_if_executed(stage, {draw.at<uint32_t>(instance_count_offset), stage.count_indirect_now(draw)},
                           {product, 100 * product});
    }
}

const Register descriptor_heap_scenes{{.name = "descriptor_heap",
                                       .drivers = newest_lavapipe,
                                       .compared = 2,
                                       .values = {600, 2000},
                                       .dumps = "vkWriteResourceDescriptorsEXT",
                                       .fault = "FAULTY_LOSE=dispatch",
                                       .tracks_writes = true,
                                       .run = descriptor_heap}};

}  // namespace
}  // namespace scenes

#endif
