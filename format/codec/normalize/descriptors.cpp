// Descriptor writes, pushes and update templates.
#include "format/codec/normalize/normalizer.hpp"

namespace vkreplay {

namespace {

void start_push(VkPipelineLayout layout, uint32_t set, Normalizer& context) {
    const auto layouts = context.facts->of(layout);
    context.pushed_set = layouts && set < layouts->size() ? (*layouts)[set] : nullptr;
}

const void* expand_template(VkDescriptorUpdateTemplate update_template, VkDescriptorSet set, const void* data,
                            Normalizer& context) {
    const auto entries = context.facts->of(update_template);
    return entries && data != nullptr ? template_writes(*entries, set, data, context.arena) : nullptr;
}

template <class T>
const T* gather(const VkDescriptorUpdateTemplateEntry& entry, const uint8_t* data, Arena& arena) {
    T* elements = arena.make<T>(entry.descriptorCount);
    for (size_t i = 0; i < entry.descriptorCount; ++i)
        elements[i] = load<T>(data + entry.offset + i * entry.stride);
    return elements;
}

// Copied member by member: in a template, the members that a type ignores need not even be mapped.
const VkDescriptorImageInfo* gather_images(const VkDescriptorUpdateTemplateEntry& entry, const uint8_t* data,
                                           Arena& arena) {
    auto* images = arena.make<VkDescriptorImageInfo>(entry.descriptorCount);
    const bool sampler_only = entry.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER;
    const bool combined = entry.descriptorType == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
    for (size_t i = 0; i < entry.descriptorCount; ++i) {
        const uint8_t* info = data + (entry.offset + i * entry.stride);
        if (sampler_only || combined) images[i].sampler = load<VkSampler>(info);
        if (sampler_only) continue;
        images[i].imageView = load<VkImageView>(info + offsetof(VkDescriptorImageInfo, imageView));
        images[i].imageLayout = load<VkImageLayout>(info + offsetof(VkDescriptorImageInfo, imageLayout));
    }
    return images;
}

const VkDescriptorImageInfo* used_image_members(const VkWriteDescriptorSet& write, Normalizer& context) {
    const bool sampler_only = write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER;
    bool has_sampler = sampler_only || write.descriptorType == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
    if (has_sampler) {
        const auto layout = context.pushed_set ? *context.pushed_set : context.facts->layout_of(write.dstSet);
        uint32_t binding = write.dstBinding;
        uint32_t element = write.dstArrayElement;
        // The bindings that one write spans must agree on having immutable samplers.
        const SetLayoutFacts::Binding* target = layout ? layout->locate(binding, element) : nullptr;
        has_sampler = target == nullptr || !target->immutable_samplers;
    }
    if (write.pImageInfo == nullptr) return nullptr;
    auto* images = context.arena.make<VkDescriptorImageInfo>(write.descriptorCount);
    for (uint32_t i = 0; i < write.descriptorCount; ++i) {
        if (has_sampler) images[i].sampler = write.pImageInfo[i].sampler;
        if (sampler_only) continue;
        images[i].imageView = write.pImageInfo[i].imageView;
        images[i].imageLayout = write.pImageInfo[i].imageLayout;
    }
    return images;
}

}  // namespace

DescriptorData descriptor_data(VkDescriptorType type) {
    switch (type) {
        case VK_DESCRIPTOR_TYPE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
        case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT:
        case VK_DESCRIPTOR_TYPE_SAMPLE_WEIGHT_IMAGE_QCOM:
        case VK_DESCRIPTOR_TYPE_BLOCK_MATCH_IMAGE_QCOM: return DescriptorData::image;
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: return DescriptorData::buffer;
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER: return DescriptorData::texel_buffer;
        case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK: return DescriptorData::inline_block;
        case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR: return DescriptorData::acceleration_structure;
        default: return DescriptorData::other;
    }
}

const DescriptorWrites* template_writes(const TemplateFacts& entries, VkDescriptorSet set, const void* data,
                                        Arena& arena) {
    const auto* bytes = static_cast<const uint8_t*>(data);
    auto* writes = arena.make<VkWriteDescriptorSet>(entries.size());
    for (size_t i = 0; i < entries.size(); ++i) {
        const VkDescriptorUpdateTemplateEntry& entry = entries[i];
        VkWriteDescriptorSet& write = writes[i];
        write = {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                 nullptr,
                 set,
                 entry.dstBinding,
                 entry.dstArrayElement,
                 entry.descriptorCount,
                 entry.descriptorType};
        switch (descriptor_data(entry.descriptorType)) {
            case DescriptorData::image: write.pImageInfo = gather_images(entry, bytes, arena); break;
            case DescriptorData::buffer:
                write.pBufferInfo = gather<VkDescriptorBufferInfo>(entry, bytes, arena);
                break;
            case DescriptorData::texel_buffer:
                write.pTexelBufferView = gather<VkBufferView>(entry, bytes, arena);
                break;
            case DescriptorData::inline_block: {
                const VkWriteDescriptorSetInlineUniformBlock block{
                    VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK, nullptr,
                    entry.descriptorCount, bytes + entry.offset};
                write.pNext = arena.copy(&block);
                break;
            }
            case DescriptorData::acceleration_structure: {
                const VkWriteDescriptorSetAccelerationStructureKHR structures{
                    VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr,
                    entry.descriptorCount, gather<VkAccelerationStructureKHR>(entry, bytes, arena)};
                write.pNext = arena.copy(&structures);
                break;
            }
            case DescriptorData::other: break;
        }
    }
    const DescriptorWrites all{static_cast<uint32_t>(entries.size()), writes};
    return arena.copy(&all);
}

void normalize(VkWriteDescriptorSet& write, Normalizer& context) {
    const DescriptorData data = descriptor_data(write.descriptorType);
    write.pImageInfo = data == DescriptorData::image ? used_image_members(write, context) : nullptr;
    if (data != DescriptorData::buffer) write.pBufferInfo = nullptr;
    if (data != DescriptorData::texel_buffer) write.pTexelBufferView = nullptr;
    if (context.pushed_set) write.dstSet = VK_NULL_HANDLE;
}

void normalize(VkDescriptorGetInfoEXT& info, Normalizer& context) {
    const bool image_alone = info.type == VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE ||
                             info.type == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE ||
                             info.type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT;
    if (!image_alone || info.data.pSampledImage == nullptr) return;
    const VkDescriptorImageInfo used{VK_NULL_HANDLE, info.data.pSampledImage->imageView,
                                     info.data.pSampledImage->imageLayout};
    info.data.pSampledImage = context.arena.copy(&used);
}

void normalize(VkDescriptorSetLayoutBinding& binding, Normalizer& /*context*/) {
    if (binding.descriptorType != VK_DESCRIPTOR_TYPE_SAMPLER &&
        binding.descriptorType != VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER) {
        binding.pImmutableSamplers = nullptr;
    }
}

void normalize(VkDescriptorUpdateTemplateCreateInfo& info, Normalizer& /*context*/) {
    if (info.templateType == VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET) {
        info.pipelineBindPoint = VK_PIPELINE_BIND_POINT_GRAPHICS;
        info.pipelineLayout = VK_NULL_HANDLE;
        info.set = 0;
    } else {
        info.descriptorSetLayout = VK_NULL_HANDLE;
    }
}

void normalize(args::vkUpdateDescriptorSetWithTemplate& call, Normalizer& context) {
    call.pData = expand_template(call.descriptorUpdateTemplate, call.descriptorSet, call.pData, context);
}

void normalize(args::vkCmdPushDescriptorSetKHR& call, Normalizer& context) {
    start_push(call.layout, call.set, context);
}

void normalize(args::vkCmdPushDescriptorSetWithTemplateKHR& call, Normalizer& context) {
    start_push(call.layout, call.set, context);
    call.pData = expand_template(call.descriptorUpdateTemplate, VK_NULL_HANDLE, call.pData, context);
}

#ifdef VK_KHR_maintenance6
void normalize(VkPushDescriptorSetInfoKHR& info, Normalizer& context) {
    start_push(info.layout, info.set, context);
}

void normalize(VkPushDescriptorSetWithTemplateInfoKHR& info, Normalizer& context) {
    start_push(info.layout, info.set, context);
    info.pData = expand_template(info.descriptorUpdateTemplate, VK_NULL_HANDLE, info.pData, context);
}
#endif

}  // namespace vkreplay
