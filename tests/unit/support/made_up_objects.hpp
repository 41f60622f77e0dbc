// Images and descriptor sets for a TraceBuilder.
#pragma once

#include <vector>

#include "tests/unit/support/trace_builder.hpp"

namespace vkreplay {

// Of 8 by 8 texels.
inline VkImage add_image(TraceBuilder& trace, VkFormat format, uint32_t layers = 1) {
    const VkImageCreateInfo info{VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                 nullptr,
                                 0,
                                 VK_IMAGE_TYPE_2D,
                                 format,
                                 {8, 8, 1},
                                 1,
                                 layers,
                                 VK_SAMPLE_COUNT_1_BIT};
    auto image = trace.fresh<VkImage>();
    trace(args::vkCreateImage{trace.device, &info, nullptr, &image});
    return image;
}

inline VkImageView add_view(TraceBuilder& trace, VkImage image, VkImageAspectFlags aspects) {
    const VkImageViewCreateInfo info{.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                     .image = image,
                                     .subresourceRange = {aspects, 0, 1, 0, VK_REMAINING_ARRAY_LAYERS}};
    auto view = trace.fresh<VkImageView>();
    trace(args::vkCreateImageView{trace.device, &info, nullptr, &view});
    return view;
}

// A set in a pool of its own, with bindings from 0 on that have these counts.
struct MadeUpSet {
    MadeUpSet(TraceBuilder& builder, VkDescriptorType kind, const std::vector<uint32_t>& counts)
        : trace(builder), type(kind) {
        std::vector<VkDescriptorSetLayoutBinding> bindings;
        bindings.reserve(counts.size());
        for (const uint32_t count : counts)
            bindings.push_back({static_cast<uint32_t>(bindings.size()), type, count, VK_SHADER_STAGE_ALL});
        const VkDescriptorSetLayoutCreateInfo described{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                                        nullptr, 0, static_cast<uint32_t>(bindings.size()),
                                                        bindings.data()};
        auto layout = trace.fresh<VkDescriptorSetLayout>();
        trace(args::vkCreateDescriptorSetLayout{trace.device, &described, nullptr, &layout});
        const VkDescriptorPoolCreateInfo sizes{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO};
        pool = trace.fresh<VkDescriptorPool>();
        trace(args::vkCreateDescriptorPool{trace.device, &sizes, nullptr, &pool});
        const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool,
                                               1, &layout};
        set = trace.fresh<VkDescriptorSet>();
        trace(args::vkAllocateDescriptorSets{trace.device, &info, &set});
    }

    CallIndex write(uint32_t binding, uint32_t element,
                    const std::vector<VkDescriptorBufferInfo>& buffers) const {
        const VkWriteDescriptorSet write{
            VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set,     binding,       element,
            static_cast<uint32_t>(buffers.size()),  type,    nullptr, buffers.data()};
        return trace(args::vkUpdateDescriptorSets{trace.device, 1, &write});
    }

    void bind(VkCommandBuffer commands, const std::vector<uint32_t>& offsets = {}) const {
        trace(args::vkCmdBindDescriptorSets{commands, VK_PIPELINE_BIND_POINT_COMPUTE, VK_NULL_HANDLE, 0, 1,
                                            &set, static_cast<uint32_t>(offsets.size()), offsets.data()});
    }

    TraceBuilder& trace;
    VkDescriptorType type;
    VkDescriptorPool pool{};
    VkDescriptorSet set{};
};

}  // namespace vkreplay
