#include "analysis/model/descriptors.hpp"

#include <algorithm>

#include "analysis/model/objects.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

constexpr uint32_t inline_word = 4;

bool is_dynamic(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC ||
           type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

// Descriptors that follow each other in one binding, of which the first is number `index` of a write or a
// copy.
struct DescriptorRun {
    DescriptorKey first;
    uint32_t count;
    uint32_t index;
};

// A write or a copy that has more descriptors than its binding runs on into the following bindings.
template <class Visit>
void for_each_run(const SetLayoutInfo* layout, uint32_t binding, uint32_t element, uint32_t count,
                  const Visit& visit) {
    if (layout == nullptr)
        return visit(
            DescriptorRun{descriptor_key(binding, element), std::min(count, UINT32_MAX - element), 0});
    uint32_t index = 0;
    for (auto next = layout->bindings.lower_bound(binding); next != layout->bindings.end() && index < count;
         ++next) {
        const uint32_t skipped = std::min(element, next->second.count);
        const uint32_t length = std::min(count - index, next->second.count - skipped);
        if (length != 0) visit(DescriptorRun{descriptor_key(next->first, skipped), length, index});
        index += length;
        element -= skipped;
    }
}

// How many of the descriptors that a write counts have data in the trace.
uint32_t descriptors_given(const VkWriteDescriptorSet& write) {
    if (write.pImageInfo != nullptr || write.pBufferInfo != nullptr || write.pTexelBufferView != nullptr)
        return write.descriptorCount;
    if (const auto* block = find_link<VkWriteDescriptorSetInlineUniformBlock>(
            write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK))
        return block->pData != nullptr ? std::min(write.descriptorCount, block->dataSize) : 0;
    if (const auto* given = find_link<VkWriteDescriptorSetAccelerationStructureKHR>(
            write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR)) {
        return given->pAccelerationStructures != nullptr
                   ? std::min(write.descriptorCount, given->accelerationStructureCount)
                   : 0;
    }
    // A kind whose data is in a struct that is not known here. The first descriptor stands for all.
    return std::min(write.descriptorCount, 1U);
}

SetLayoutInfo described_layout(const VkDescriptorSetLayoutCreateInfo& info) {
    SetLayoutInfo layout{.update_after_bind =
                             (info.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0};
    for (const VkDescriptorSetLayoutBinding& given : items(info.pBindings, info.bindingCount)) {
        SetLayoutInfo::Binding& binding =
            layout.bindings[given.binding] = {given.descriptorCount, given.descriptorType, given.stageFlags};
        if (is_dynamic(given.descriptorType)) binding.first_dynamic = 0;
    }
    for (auto& [number, binding] : layout.bindings) {
        if (!binding.first_dynamic) continue;
        binding.first_dynamic = layout.dynamic_count;
        layout.dynamic_count += binding.count;
    }
    return layout;
}

void write_set(Objects& objects, VkDescriptorSet handle, const VkWriteDescriptorSet& write) {
    DescriptorSetInfo* set = objects.descriptor_sets.edit(id_of(handle));
    if (set == nullptr) return;
    set->write(write, objects.call,
               [&](DescriptorKey key) { objects.updated_descriptors.emplace_back(id_of(handle), key); });
}

void copy_set(Objects& objects, const VkCopyDescriptorSet& copy) {
    const DescriptorSetInfo* source = objects.descriptor_sets.find(id_of(copy.srcSet));
    DescriptorSetInfo* target = objects.descriptor_sets.edit(id_of(copy.dstSet));
    if (source == nullptr || target == nullptr) return;
    // Taken first, since the two sets may be one.
    std::vector<std::pair<uint32_t, Descriptor>> copied;
    source->for_each_in(copy.srcBinding, copy.srcArrayElement, copy.descriptorCount,
                        [&](uint32_t index, const Descriptor& held) { copied.emplace_back(index, held); });
    auto next = copied.begin();
    for_each_run(target->layout.get(), copy.dstBinding, copy.dstArrayElement, copy.descriptorCount,
                 [&](const DescriptorRun& run) {
                     for (; next != copied.end() && next->first - run.index < run.count; ++next) {
                         const DescriptorKey key = run.first + (next->first - run.index);
                         (target->descriptors[key] = next->second).written_by = objects.call;
                         objects.updated_descriptors.emplace_back(id_of(copy.dstSet), key);
                     }
                 });
    target->changed = objects.call;
    objects.copied_descriptors += copied.size();
    if (objects.copied_descriptors > (uint64_t{1} << 23U) + (objects.call << 8U))
        throw BadTrace("the trace copies more than 256 descriptors for each call");
}

void empty_pool(Objects& objects, VkDescriptorPool handle) {
    const std::unordered_set<ObjectId>* sets = objects.descriptor_pools.find(id_of(handle));
    if (sets == nullptr) return;
    for (const ObjectId set : *sets) objects.descriptor_sets.remove(set);
    objects.descriptor_pools.remove(id_of(handle));
}

void follow_layouts(Handlers<Objects>& on) {
    on.add<args::vkCreateDescriptorSetLayout>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        objects.set_layouts.add(id_of(*call.pSetLayout),
                                std::make_shared<const SetLayoutInfo>(described_layout(*call.pCreateInfo)));
    });
    on.add<args::vkDestroyDescriptorSetLayout>(
        [](Objects& objects, auto& call) { objects.set_layouts.remove(id_of(call.descriptorSetLayout)); });
    on.add<args::vkCreatePipelineLayout>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        auto& layouts = objects.pipeline_layouts.add(id_of(*call.pPipelineLayout), {});
        for (VkDescriptorSetLayout handle :
             items(call.pCreateInfo->pSetLayouts, call.pCreateInfo->setLayoutCount)) {
            const auto* layout = objects.set_layouts.find(id_of(handle));
            layouts.push_back(layout != nullptr ? *layout : nullptr);
        }
    });
    on.add<args::vkDestroyPipelineLayout>(
        [](Objects& objects, auto& call) { objects.pipeline_layouts.remove(id_of(call.pipelineLayout)); });
    on.add<args::vkCreateDescriptorUpdateTemplate>([](Objects& objects, auto& call) {
        if (call.result != VK_SUCCESS) return;
        objects.template_bind_points.add(id_of(*call.pDescriptorUpdateTemplate),
                                         call.pCreateInfo->pipelineBindPoint);
    });
    on.add<args::vkDestroyDescriptorUpdateTemplate>([](Objects& objects, auto& call) {
        objects.template_bind_points.remove(id_of(call.descriptorUpdateTemplate));
    });
}

void follow_pools(Handlers<Objects>& on) {
    on.add<args::vkAllocateDescriptorSets>([](Objects& objects, auto& call) {
        const VkDescriptorSetAllocateInfo& info = *call.pAllocateInfo;
        if (call.result != VK_SUCCESS || info.pSetLayouts == nullptr || call.pDescriptorSets == nullptr)
            return;
        auto* pool = objects.descriptor_pools.edit(id_of(info.descriptorPool));
        if (pool == nullptr) pool = &objects.descriptor_pools.add(id_of(info.descriptorPool), {});
        for (uint32_t i = 0; i < info.descriptorSetCount; ++i) {
            const auto* layout = objects.set_layouts.find(id_of(info.pSetLayouts[i]));
            objects.descriptor_sets.add(id_of(call.pDescriptorSets[i]),
                                        {layout != nullptr ? *layout : nullptr});
            pool->insert(id_of(call.pDescriptorSets[i]));
        }
    });
    on.add<args::vkFreeDescriptorSets>([](Objects& objects, auto& call) {
        auto* pool = objects.descriptor_pools.edit(id_of(call.descriptorPool));
        for (VkDescriptorSet set : items(call.pDescriptorSets, call.descriptorSetCount)) {
            objects.descriptor_sets.remove(id_of(set));
            if (pool != nullptr) pool->erase(id_of(set));
        }
    });
    on.add<args::vkResetDescriptorPool, args::vkDestroyDescriptorPool>(
        [](Objects& objects, auto& call) { empty_pool(objects, call.descriptorPool); });
}

}  // namespace

std::optional<ResourceAccess> DescriptorSetInfo::access_at(DescriptorKey key, const Descriptor& descriptor,
                                                           std::span<const uint32_t> dynamic_offsets) const {
    std::optional<ResourceAccess> access = descriptor.access;
    if (!access || descriptor.dynamic_range == 0 || !layout) return access;
    const auto binding = layout->bindings.find(binding_of(key));
    if (binding == layout->bindings.end() || !binding->second.first_dynamic) return access;
    const uint64_t index = *binding->second.first_dynamic + static_cast<uint32_t>(key);
    if (index < dynamic_offsets.size())
        access->bytes = access->bytes.part(Range::sized(dynamic_offsets[index], descriptor.dynamic_range));
    return access;
}

void DescriptorSetInfo::write(const VkWriteDescriptorSet& write, CallIndex call,
                              const std::function<void(DescriptorKey)>& written) {
    const uint32_t stride = write.descriptorType == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK ? inline_word : 1;
    const bool dynamic = is_dynamic(write.descriptorType) && write.pBufferInfo != nullptr;
    for_each_run(layout.get(), write.dstBinding, write.dstArrayElement, descriptors_given(write),
                 [&](const DescriptorRun& run) {
                     for (uint64_t i = 0; i < run.count; i += stride) {
                         const auto index = static_cast<uint32_t>(run.index + i);
                         descriptors[run.first + i] = {descriptor_access(write, index),
                                                       dynamic ? write.pBufferInfo[index].range : 0, call};
                         if (written) written(run.first + i);
                     }
                 });
    changed = call;
}

void DescriptorSetInfo::for_each_in(uint32_t binding, uint32_t element, uint32_t count,
                                    const std::function<void(uint32_t, const Descriptor&)>& visit) const {
    for_each_run(layout.get(), binding, element, count, [&](const DescriptorRun& run) {
        for (auto next = descriptors.lower_bound(run.first);
             next != descriptors.end() && next->first - run.first < run.count; ++next)
            visit(run.index + static_cast<uint32_t>(next->first - run.first), next->second);
    });
}

void follow_descriptors(Handlers<Objects>& on) {
    follow_layouts(on);
    follow_pools(on);
    on.add<args::vkUpdateDescriptorSets>([](Objects& objects, auto& call) {
        objects.updated_descriptors.clear();
        for (const auto& write : items(call.pDescriptorWrites, call.descriptorWriteCount))
            write_set(objects, write.dstSet, write);
        for (const auto& copy : items(call.pDescriptorCopies, call.descriptorCopyCount))
            copy_set(objects, copy);
    });
    on.add<args::vkUpdateDescriptorSetWithTemplate>([](Objects& objects, auto& call) {
        objects.updated_descriptors.clear();
        const auto* data = static_cast<const DescriptorWrites*>(call.pData);
        if (data == nullptr) return;
        for (const auto& write : items(data->pWrites, data->writeCount))
            write_set(objects, call.descriptorSet, write);
    });
}

}  // namespace vkreplay
