// The offsets, ranges and numbers of a trace's descriptors, against the limits of the replay's device.
#include "format/schema/chain.hpp"
#include "replayer/planning/need_list.hpp"

namespace vkreplay {

namespace {

constexpr uint32_t type_bit(VkDescriptorType type) {
    return static_cast<uint32_t>(type) < 32 ? 1U << static_cast<uint32_t>(type) : 0;
}

constexpr uint32_t uniform_buffers =
    type_bit(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER) | type_bit(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC);
constexpr uint32_t storage_buffers =
    type_bit(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER) | type_bit(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC);

// The limits on some types of descriptor in a pipeline layout. Sets that may be updated after they are bound
// count only towards the second of each pair.
struct CountLimit {
    uint32_t types;
    std::array<const char*, 2> per_stage, per_layout;
};

constexpr CountLimit count_limits[] = {
    {type_bit(VK_DESCRIPTOR_TYPE_SAMPLER) | type_bit(VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER),
     {"maxPerStageDescriptorSamplers", "maxPerStageDescriptorUpdateAfterBindSamplers"},
     {"maxDescriptorSetSamplers", "maxDescriptorSetUpdateAfterBindSamplers"}},
    {type_bit(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE) | type_bit(VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER) |
         type_bit(VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER),
     {"maxPerStageDescriptorSampledImages", "maxPerStageDescriptorUpdateAfterBindSampledImages"},
     {"maxDescriptorSetSampledImages", "maxDescriptorSetUpdateAfterBindSampledImages"}},
    {type_bit(VK_DESCRIPTOR_TYPE_STORAGE_IMAGE) | type_bit(VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER),
     {"maxPerStageDescriptorStorageImages", "maxPerStageDescriptorUpdateAfterBindStorageImages"},
     {"maxDescriptorSetStorageImages", "maxDescriptorSetUpdateAfterBindStorageImages"}},
    {type_bit(VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT),
     {"maxPerStageDescriptorInputAttachments", "maxPerStageDescriptorUpdateAfterBindInputAttachments"},
     {"maxDescriptorSetInputAttachments", "maxDescriptorSetUpdateAfterBindInputAttachments"}},
    {uniform_buffers,
     {"maxPerStageDescriptorUniformBuffers", "maxPerStageDescriptorUpdateAfterBindUniformBuffers"},
     {}},
    {storage_buffers,
     {"maxPerStageDescriptorStorageBuffers", "maxPerStageDescriptorUpdateAfterBindStorageBuffers"},
     {}},
    {type_bit(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER),
     {},
     {"maxDescriptorSetUniformBuffers", "maxDescriptorSetUpdateAfterBindUniformBuffers"}},
    {type_bit(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER),
     {},
     {"maxDescriptorSetStorageBuffers", "maxDescriptorSetUpdateAfterBindStorageBuffers"}},
    {type_bit(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC),
     {},
     {"maxDescriptorSetUniformBuffersDynamic", "maxDescriptorSetUpdateAfterBindUniformBuffersDynamic"}},
    {type_bit(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC),
     {},
     {"maxDescriptorSetStorageBuffersDynamic", "maxDescriptorSetUpdateAfterBindStorageBuffersDynamic"}},
};

constexpr std::pair<VkDescriptorType, const char*> update_after_bind_features[] = {
    {VK_DESCRIPTOR_TYPE_SAMPLER, "descriptorBindingSampledImageUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, "descriptorBindingSampledImageUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, "descriptorBindingSampledImageUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, "descriptorBindingStorageImageUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, "descriptorBindingUniformTexelBufferUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, "descriptorBindingStorageTexelBufferUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, "descriptorBindingUniformBufferUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, "descriptorBindingStorageBufferUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, "descriptorBindingInlineUniformBlockUpdateAfterBind"},
    {VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, "descriptorBindingAccelerationStructureUpdateAfterBind"},
};

void use_buffer_offset(NeedList& list, VkDescriptorType type, uint64_t offset) {
    list.use_limit((type_bit(type) & uniform_buffers) != 0 ? "minUniformBufferOffsetAlignment"
                                                           : "minStorageBufferOffsetAlignment",
                   static_cast<double>(offset), NeedList::Bound::multiple_of);
}

void examine_write(NeedList& list, const VkWriteDescriptorSet& write) {
    const bool uniform = (type_bit(write.descriptorType) & uniform_buffers) != 0;
    for (const VkDescriptorBufferInfo& info : items(write.pBufferInfo, write.descriptorCount)) {
        if (info.buffer == VK_NULL_HANDLE) list.use_feature("nullDescriptor");
        const BufferInfo* buffer = list.objects.buffers.find(id_of(info.buffer));
        if (buffer == nullptr) continue;
        use_buffer_offset(list, write.descriptorType, info.offset);
        const uint64_t range = Range{0, buffer->size}.part(Range::sized(info.offset, info.range)).size();
        list.use_limit(uniform ? "maxUniformBufferRange" : "maxStorageBufferRange",
                       static_cast<double>(range));
    }
    for (const VkDescriptorImageInfo& info : items(write.pImageInfo, write.descriptorCount)) {
        if (info.imageView == VK_NULL_HANDLE && write.descriptorType != VK_DESCRIPTOR_TYPE_SAMPLER)
            list.use_feature("nullDescriptor");
    }
    for (VkBufferView view : items(write.pTexelBufferView, write.descriptorCount)) {
        if (view == VK_NULL_HANDLE) list.use_feature("nullDescriptor");
    }
}

void examine_set_layout(NeedList& list, const VkDescriptorSetLayoutCreateInfo& info) {
    const auto* more = find_link<VkDescriptorSetLayoutBindingFlagsCreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
    const auto flags = more != nullptr ? items(more->pBindingFlags, more->bindingCount)
                                       : std::span<const VkDescriptorBindingFlags>();
    const auto bindings = items(info.pBindings, info.bindingCount);
    double total = 0;
    for (size_t i = 0; i < bindings.size(); ++i) {
        total += bindings[i].descriptorCount;
        if (bindings[i].descriptorType == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK)
            list.use_limit("maxInlineUniformBlockSize", bindings[i].descriptorCount);
        if (i >= flags.size() || (flags[i] & VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT) == 0) continue;
        for (const auto& [type, feature] : update_after_bind_features) {
            if (type == bindings[i].descriptorType) list.use_feature(feature);
        }
    }
    if ((info.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR) != 0)
        list.use_limit("maxPushDescriptors", total);
}

// The descriptors of these types that any of these stages can use.
double count_descriptors(const NeedList& list, const VkPipelineLayoutCreateInfo& info, uint32_t types,
                         VkShaderStageFlags stages, bool all_sets) {
    double count = 0;
    for (VkDescriptorSetLayout handle : items(info.pSetLayouts, info.setLayoutCount)) {
        const auto* layout = list.objects.set_layouts.find(id_of(handle));
        if (layout == nullptr || ((*layout)->update_after_bind && !all_sets)) continue;
        for (const auto& [number, binding] : (*layout)->bindings) {
            if ((type_bit(binding.type) & types) != 0 && (binding.stages & stages) != 0)
                count += binding.count;
        }
    }
    return count;
}

void examine_pipeline_layout(NeedList& list, const VkPipelineLayoutCreateInfo& info) {
    for (const VkPushConstantRange& range : items(info.pPushConstantRanges, info.pushConstantRangeCount))
        list.use_limit("maxPushConstantsSize", static_cast<double>(range.offset) + range.size);
    const auto layouts = items(info.pSetLayouts, info.setLayoutCount);
    const bool after_bind = std::any_of(layouts.begin(), layouts.end(), [&](VkDescriptorSetLayout handle) {
        const auto* layout = list.objects.set_layouts.find(id_of(handle));
        return layout != nullptr && (*layout)->update_after_bind;
    });
    for (const CountLimit& limit : count_limits) {
        for (size_t all_sets = 0; all_sets <= (after_bind ? 1 : 0); ++all_sets) {
            const auto use = [&](const char* name, VkShaderStageFlags stages) {
                if (name != nullptr)
                    list.use_limit(name, count_descriptors(list, info, limit.types, stages, all_sets != 0));
            };
            use(limit.per_layout[all_sets], VK_SHADER_STAGE_ALL);
            for (VkShaderStageFlags stage = 1; stage <= VK_SHADER_STAGE_MESH_BIT_EXT; stage <<= 1U)
                use(limit.per_stage[all_sets], stage);
        }
    }
}

// The offsets go to the dynamic descriptors in the order of sets, bindings and elements.
template <class Bind>
void examine_dynamic_offsets(NeedList& list, const Bind& bind) {
    auto offsets = items(bind.pDynamicOffsets, bind.dynamicOffsetCount);
    for (VkDescriptorSet handle : items(bind.pDescriptorSets, bind.descriptorSetCount)) {
        const DescriptorSetInfo* set =
            offsets.empty() ? nullptr : list.objects.descriptor_sets.find(id_of(handle));
        if (set == nullptr || !set->layout) continue;
        for (const auto& [number, binding] : set->layout->bindings) {
            if (!binding.first_dynamic) continue;
            const size_t count = std::min<size_t>(binding.count, offsets.size());
            for (const uint32_t offset : offsets.first(count)) use_buffer_offset(list, binding.type, offset);
            offsets = offsets.subspan(count);
        }
    }
}

}  // namespace

void examine_descriptors(NeedList& list, const Type& type, const void* object) {
    if (&type == describe(Cmd::vkCmdBindDescriptorSets).type)
        return examine_dynamic_offsets(list, struct_at<args::vkCmdBindDescriptorSets>(object));
    switch (type.structure_type) {
        case VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET:
            return examine_write(list, struct_at<VkWriteDescriptorSet>(object));
        case VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO:
            return examine_set_layout(list, struct_at<VkDescriptorSetLayoutCreateInfo>(object));
        case VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO:
            return examine_pipeline_layout(list, struct_at<VkPipelineLayoutCreateInfo>(object));
#ifdef VK_KHR_maintenance6
        case VK_STRUCTURE_TYPE_BIND_DESCRIPTOR_SETS_INFO_KHR:
            return examine_dynamic_offsets(list, struct_at<VkBindDescriptorSetsInfoKHR>(object));
#endif
        default: return;
    }
}

}  // namespace vkreplay
