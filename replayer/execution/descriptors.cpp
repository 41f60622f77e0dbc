#include "replayer/execution/descriptors.hpp"

#include "format/codec/normalize/normalizer.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

// The descriptors of a write, wherever its type keeps them.
struct WrittenDescriptors {
    size_t stride = 0;
    const void* data = nullptr;
};

WrittenDescriptors descriptors_in(const VkWriteDescriptorSet& write) {
    switch (descriptor_data(write.descriptorType)) {
        case DescriptorData::image: return {sizeof(VkDescriptorImageInfo), write.pImageInfo};
        case DescriptorData::buffer: return {sizeof(VkDescriptorBufferInfo), write.pBufferInfo};
        case DescriptorData::texel_buffer: return {sizeof(VkBufferView), write.pTexelBufferView};
        case DescriptorData::inline_block: {
            const auto* block = find_link<VkWriteDescriptorSetInlineUniformBlock>(
                write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK);
            return {1, block != nullptr && block->dataSize == write.descriptorCount ? block->pData : nullptr};
        }
        case DescriptorData::acceleration_structure: {
            const auto* list = find_link<VkWriteDescriptorSetAccelerationStructureKHR>(
                write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR);
            const bool whole = list != nullptr && list->accelerationStructureCount == write.descriptorCount;
            return {sizeof(VkAccelerationStructureKHR), whole ? list->pAccelerationStructures : nullptr};
        }
        default: return {};
    }
}

void patch_inline_block(Replay& replay, const VkWriteDescriptorSet& write) {
    if (write.descriptorType == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK)
        patch_addresses(replay, descriptors_in(write).data, write.descriptorCount);
}

}  // namespace

void Descriptors::pack(VkDescriptorUpdateTemplate recorded, const void*& data) {
    const auto& entries = templates_[id_of(recorded)];
    const auto* stored = static_cast<const DescriptorWrites*>(data);
    const auto writes = stored != nullptr ? items(stored->pWrites, stored->writeCount)
                                          : std::span<const VkWriteDescriptorSet>();
    if (writes.size() != entries.size()) throw BadTrace("an update does not fit its template");
    uint8_t* packed = replay_.arena->zeroed(
        entries.empty() ? 1 : entries.back().offset + entries.back().stride * entries.back().descriptorCount);
    for (size_t i = 0; i < entries.size(); ++i) {
        const WrittenDescriptors written = descriptors_in(writes[i]);
        if (written.data == nullptr || written.stride != entries[i].stride ||
            writes[i].descriptorCount != entries[i].descriptorCount)
            continue;
        patch_inline_block(replay_, writes[i]);
        std::memcpy(packed + entries[i].offset, written.data, written.stride * writes[i].descriptorCount);
    }
    data = packed;
}

VkDescriptorPool Descriptors::make_extra_pool(const Pool& pool, const VkDescriptorSetAllocateInfo& recorded) {
    Sizes needed;
    for (VkDescriptorSetLayout layout : items(recorded.pSetLayouts, recorded.descriptorSetCount)) {
        for (const auto& [type, count] : layouts_[id_of(layout)]) needed[type] += count;
    }
    uint64_t largest = 1;
    for (const auto& [type, count] : needed) largest = std::max(largest, count);
    const auto times = static_cast<uint32_t>(std::clamp<uint64_t>(4096 / largest, 1, 64));
    std::vector<VkDescriptorPoolSize> sizes;
    for (const auto& [type, count] : needed) {
        if (count != 0) sizes.push_back({type, static_cast<uint32_t>(count * times)});
    }
    if (sizes.empty()) sizes.push_back({VK_DESCRIPTOR_TYPE_SAMPLER, 1});
    const uint32_t sets = recorded.descriptorSetCount * times;
    const VkDescriptorPoolInlineUniformBlockCreateInfo blocks{
        VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO, nullptr, 4 * sets};
    const VkDescriptorPoolCreateInfo info{
        VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
        needed.contains(VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) ? &blocks : nullptr,
        pool.flags,
        sets,
        static_cast<uint32_t>(sizes.size()),
        sizes.data()};
    VkDescriptorPool extra = VK_NULL_HANDLE;
    replay_.device->vk.check(args::vkCreateDescriptorPool{replay_.device->handle, &info, nullptr, &extra});
    return extra;
}

void Descriptors::allocate_sets(const args::vkAllocateDescriptorSets& call) {
    const auto& recorded = replay_.recorded(call);
    Pool& pool = pools_[id_of(recorded.pAllocateInfo->descriptorPool)];
    VkDescriptorPool& source = const_cast<VkDescriptorSetAllocateInfo*>(call.pAllocateInfo)->descriptorPool;
    VkResult result = replay_.device->vk(call);
    const auto is_full = [&] {
        return result == VK_ERROR_OUT_OF_POOL_MEMORY || result == VK_ERROR_FRAGMENTED_POOL;
    };
    if (is_full() && !pool.extra.empty()) {
        source = pool.extra.back();
        result = replay_.device->vk(call);
    }
    if (is_full()) {
        source = pool.extra.emplace_back(make_extra_pool(pool, *recorded.pAllocateInfo));
        result = replay_.device->vk(call);
    }
    if (result < 0) throw VulkanError(replay_.call->name(), result);
    for (VkDescriptorSet set : items(recorded.pDescriptorSets, recorded.pAllocateInfo->descriptorSetCount))
        sources_.add(bits_of(recorded.pAllocateInfo->descriptorPool), bits_of(set), source);
}

void Descriptors::add_pool_hooks(ReplayHooks& hooks) {
    hooks.after.add<args::vkCreateDescriptorSetLayout>([](Replay& replay, auto& call) {
        Sizes& sizes = replay.descriptors.layouts_[id_of(*replay.recorded(call).pSetLayout)];
        for (const auto& binding : items(call.pCreateInfo->pBindings, call.pCreateInfo->bindingCount)) {
            sizes[binding.descriptorType] += binding.descriptorCount;
        }
    });
    hooks.after.add<args::vkDestroyDescriptorSetLayout>([](Replay& replay, auto& call) {
        replay.descriptors.layouts_.erase(id_of(replay.recorded(call).descriptorSetLayout));
    });
    hooks.after.add<args::vkCreateDescriptorPool>([](Replay& replay, auto& call) {
        replay.descriptors.pools_[id_of(*replay.recorded(call).pDescriptorPool)] = {call.pCreateInfo->flags};
    });
    hooks.instead.add<args::vkAllocateDescriptorSets>(
        [](Replay& replay, auto& call) { replay.descriptors.allocate_sets(call); });
    hooks.instead.add<args::vkFreeDescriptorSets>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        for (uint32_t i = 0; recorded.pDescriptorSets != nullptr && i < call.descriptorSetCount; ++i) {
            const uint64_t set = bits_of(recorded.pDescriptorSets[i]);
            const VkDescriptorPool* source = replay.descriptors.sources_.find(set);
            if (source == nullptr) continue;
            replay.device->vk(args::vkFreeDescriptorSets{call.device, *source, 1, call.pDescriptorSets + i});
            replay.descriptors.sources_.remove(set);
        }
    });
    hooks.after.add<args::vkResetDescriptorPool, args::vkDestroyDescriptorPool>([](Replay& replay,
                                                                                   auto& call) {
        const auto found = replay.descriptors.pools_.find(id_of(replay.recorded(call).descriptorPool));
        if (found == replay.descriptors.pools_.end()) return;
        Pool& pool = found->second;
        for (VkDescriptorPool extra : pool.extra)
            replay.device->vk(args::vkDestroyDescriptorPool{call.device, extra, nullptr});
        for (const uint64_t set : replay.descriptors.sources_.empty_pool(static_cast<uint64_t>(found->first)))
            replay.objects.remove(static_cast<ObjectId>(set));
        pool = {pool.flags};
        if (call.id == Cmd::vkDestroyDescriptorPool) replay.descriptors.pools_.erase(found);
    });
}

void Descriptors::add_hooks(ReplayHooks& hooks) {
    add_pool_hooks(hooks);
    hooks.before.add<args::vkUpdateDescriptorSets>([](Replay& replay, auto& call) {
        for (const auto& write : items(call.pDescriptorWrites, call.descriptorWriteCount))
            patch_inline_block(replay, write);
    });
    hooks.before.add<args::vkCreateDescriptorUpdateTemplate>([](Replay& replay, auto& call) {
        const auto entries =
            items(const_cast<VkDescriptorUpdateTemplateEntry*>(call.pCreateInfo->pDescriptorUpdateEntries),
                  call.pCreateInfo->descriptorUpdateEntryCount);
        size_t offset = 0;
        for (VkDescriptorUpdateTemplateEntry& entry : entries) {
            entry.offset = offset;
            entry.stride = descriptors_in({.descriptorType = entry.descriptorType}).stride;
            offset = align_up(offset + entry.stride * entry.descriptorCount, 8);
        }
        replay.descriptors.templates_[id_of(*replay.recorded(call).pDescriptorUpdateTemplate)].assign(
            entries.begin(), entries.end());
    });
    hooks.after.add<args::vkDestroyDescriptorUpdateTemplate>([](Replay& replay, auto& call) {
        replay.descriptors.templates_.erase(id_of(replay.recorded(call).descriptorUpdateTemplate));
    });
    hooks.before.add<args::vkUpdateDescriptorSetWithTemplate, args::vkCmdPushDescriptorSetWithTemplateKHR>(
        [](Replay& replay, auto& call) {
            replay.descriptors.pack(replay.recorded(call).descriptorUpdateTemplate, call.pData);
        });
#ifdef VK_KHR_maintenance6
    hooks.before.add<args::vkCmdPushDescriptorSetWithTemplate2KHR>([](Replay& replay, auto& call) {
        replay.descriptors.pack(
            replay.recorded(call).pPushDescriptorSetWithTemplateInfo->descriptorUpdateTemplate,
            const_cast<const void*&>(call.pPushDescriptorSetWithTemplateInfo->pData));
    });
#endif
}

}  // namespace vkreplay::replay
