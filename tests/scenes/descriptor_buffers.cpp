// Descriptors that the program keeps in buffers. Lavapipe's hold pointers, so no two processes have the same.
#include <thread>

#include "described.comp.h"
#include "tests/scenes/addressed.hpp"

namespace scenes {
namespace {

// Draws as many instances as the product of a uniform and a texel, which a shader finds by descriptor.
class DescribedProduct {
  public:
    static constexpr VkDeviceSize set_size = 1024;

    explicit DescribedProduct(Route route, VkDeviceSize buffer_size = 4096)
        : route_(route), descriptors_(stage, buffer_size, usage) {
        constexpr VkShaderStageFlagBits compute = VK_SHADER_STAGE_COMPUTE_BIT;
        const VkDescriptorSetLayoutBinding bindings[] = {
            {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, compute},
            {1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, compute},
            {2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, compute}};
        layout_ = stage.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                               {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr,
                                VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT, 3, bindings});
        pipeline_.layout = kit::pipeline_layout(stage, compute, layout_);
        const auto shader = kit::shader_module(stage, described_comp);
        const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, nullptr,
                                               VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT,
                                               shader_stage(compute, shader), pipeline_.layout};
        VkPipeline pipeline{};
        check(vkCreateComputePipelines(stage, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
        pipeline_.pipeline = {stage, pipeline, vkDestroyPipeline};
        draw_.at<VkDrawIndirectCommand>() = instances(0);
        const VkDescriptorAddressInfoEXT draw{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                              draw_.address, sizeof(VkDrawIndirectCommand)};
        describe(0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {.pStorageBuffer = &draw},
                 sizes_.storageBufferDescriptorSize);
    }

    void use_uniform(VkDeviceAddress address) const {
        const VkDescriptorAddressInfoEXT uniform{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                                 address, 16};
        describe(1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {.pUniformBuffer = &uniform},
                 sizes_.uniformBufferDescriptorSize);
    }

    void use_texel(const kit::Image& image) const {
        const VkDescriptorImageInfo texel{sampler_, image.view(), VK_IMAGE_LAYOUT_GENERAL};
        describe(2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, {.pCombinedImageSampler = &texel},
                 sizes_.combinedImageSamplerDescriptorSize);
    }

    // As an engine's worker does: from the program's own copy of the set to another place in the buffer.
    void copy_set(VkDeviceSize offset) const {
        std::copy(own_set_.begin(), own_set_.end(), &descriptors_.at<uint8_t>(offset));
    }

    void expect_product(uint32_t product, VkDeviceSize offset = set_offset) const {
        const VkDescriptorBufferBindingInfoEXT binding{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT,
                                                       nullptr, descriptors_.address, usage};
        const uint32_t index = 0;
        Commands commands(stage);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_.pipeline);
        KIT_FUNCTION(stage, vkCmdBindDescriptorBuffersEXT)(commands, 1, &binding);
        const auto set_offsets = KIT_FUNCTION(stage, vkCmdSetDescriptorBufferOffsetsEXT);
        set_offsets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_.layout, 0, 1, &index, &offset);
        vkCmdDispatch(commands, 1, 1, 1);
        barrier(commands);
        stage.run(commands.finish());
        expect({draw_.at<uint32_t>(instance_count_offset), stage.count_indirect_now(draw_)},
               {product, 100 * product});
    }

  private:
    static constexpr VkBufferUsageFlags usage = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                                                VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT;
    static constexpr VkDeviceSize set_offset = 256;

    void describe(uint32_t binding, VkDescriptorType type, VkDescriptorDataEXT data, size_t size) const {
        VkDeviceSize offset = 0;
        KIT_FUNCTION(stage, vkGetDescriptorSetLayoutBindingOffsetEXT)(stage, layout_, binding, &offset);
        const VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, nullptr, type, data};
        // A driver need not write every byte.
        std::vector<uint8_t> bytes(size, 0xCD);
        uint8_t* place =
            route_ == Route::host ? &descriptors_.at<uint8_t>(set_offset + offset) : bytes.data();
        KIT_FUNCTION(stage, vkGetDescriptorEXT)(stage, &info, size, place);
        std::copy_n(place, size, &own_set_[offset]);
        if (route_ != Route::host) deliver(stage, route_, bytes, descriptors_, set_offset + offset);
    }

    VkPhysicalDeviceDescriptorBufferFeaturesEXT feature_{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT, nullptr, VK_TRUE};

  public:
    const Stage stage{{.extensions = {"VK_EXT_descriptor_buffer"},
                       .features12 = {.bufferDeviceAddress = VK_TRUE},
                       .feature_chain = &feature_}};

  private:
    const Route route_;
    const VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes_ =
        properties_of<VkPhysicalDeviceDescriptorBufferPropertiesEXT>(
            stage, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
    const AddressedBuffer descriptors_;
    mutable std::vector<uint8_t> own_set_ = std::vector<uint8_t>(set_size);
    const AddressedBuffer draw_{stage, 256};
    const Owned<VkSampler> sampler_ =
        stage.create(vkCreateSampler, vkDestroySampler, {VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO});
    Owned<VkDescriptorSetLayout> layout_;
    kit::Pipeline pipeline_;
};

template <Route Way>
void descriptor_buffer() {
    const DescribedProduct product(Way);
    const AddressedBuffer uniforms(product.stage, 512);
    uniforms.at<uint32_t>(0) = 2;
    uniforms.at<uint32_t>(256) = 5;
    product.use_uniform(uniforms.address);
    for (const uint32_t factor : {3, 4}) {
        // The second image may get the first one's descriptor, and then no byte of the buffer changes.
        const kit::Image texel = texel_of(product.stage, factor);
        product.use_texel(texel);
        product.expect_product((factor == 3 ? 2 : 5) * factor);
        // This changes a single byte of the descriptor.
        product.use_uniform(uniforms.address + 256);
    }
}

// A worker fills the next frame's sets, in a large buffer, while the main thread submits this frame's. So a
// submit may find half of a descriptor, or half of each of two.
void descriptors_from_a_worker() {
    constexpr VkDeviceSize half = 8 << 20, sets = 64, step = half / sets / 2;
    const DescribedProduct product(Route::host, 2 * half);
    const AddressedBuffer uniforms(product.stage, 1024);
    const kit::Image texel = texel_of(product.stage, 2);
    product.use_texel(texel);
    const auto last_set = [&](uint32_t frame) { return frame % 2 * half + sets * step; };
    for (uint32_t frame = 0; frame <= 4; ++frame) {
        uniforms.at<uint32_t>(size_t{256} * (frame % 4)) = frame + 1;
        product.use_uniform(uniforms.address + uint64_t{256} * (frame % 4));
        const std::jthread worker([&](const std::stop_token& frame_over) {
            for (VkDeviceSize i = 0; i < sets || !frame_over.stop_requested(); ++i) {
                product.copy_set(last_set(frame) - i % sets * step);
                std::this_thread::sleep_for(std::chrono::microseconds(i < sets ? 0 : 100));
            }
        });
        if (frame != 0) product.expect_product(2 * frame, last_set(frame - 1));
    }
}

Scene described(const char* name, void (*run)()) {
    return {.name = name,
            .drivers = current_lavapipe,
            .compared = 2,
            .values = {600, 2000},
            .dumps = "vkGetDescriptorEXT",
            .fault = "FAULTY_LOSE=dispatch",
            .tracks_writes = name == std::string_view("descriptor_buffer"),
            .run = run};
}

const Register descriptor_buffer_scenes{
    described("descriptor_buffer", descriptor_buffer<Route::host>),
    described("descriptor_buffer_copied", descriptor_buffer<Route::copy>),
    described("descriptor_buffer_updated", descriptor_buffer<Route::update>),
    described("descriptor_buffer_from_shader", descriptor_buffer<Route::shader>),
    {.name = "descriptor_buffer_from_worker",
     .drivers = current_lavapipe,
     .compared = 4,
     .values = {200, 400, 600, 800},
     .fault = "FAULTY_LOSE=dispatch",
     .tracks_writes = true,
     .run = descriptors_from_a_worker}};

}  // namespace
}  // namespace scenes
