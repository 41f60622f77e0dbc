#include "capture_layer/range/kept_descriptors.hpp"

#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

constexpr uint32_t inline_word = 4;

enum class DescriptorData : uint8_t { image, buffer, texel_buffer, inline_bytes, acceleration_structure };

DescriptorData data_of(VkDescriptorType type) {
    switch (type) {
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: return DescriptorData::buffer;
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER: return DescriptorData::texel_buffer;
        case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK: return DescriptorData::inline_bytes;
        case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR: return DescriptorData::acceleration_structure;
        default: return DescriptorData::image;
    }
}

}  // namespace

bool KeptDescriptors::Set::locate(uint32_t& binding, uint32_t& element) const {
    for (auto at = layout->lower_bound(binding); at != layout->end(); ++at) {
        binding = at->first;
        if (element < at->second) return true;
        element -= at->second;
    }
    return false;
}

KeptDescriptors::Value KeptDescriptors::value_of(const VkWriteDescriptorSet& write, uint32_t index) {
    Value value{write.descriptorType};
    const auto* block = find_link<VkWriteDescriptorSetInlineUniformBlock>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK);
    const auto* structures = find_link<VkWriteDescriptorSetAccelerationStructureKHR>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR);
    const DescriptorData data = data_of(value.type);
    if (data == DescriptorData::image && write.pImageInfo != nullptr) {
        const VkDescriptorImageInfo& info = write.pImageInfo[index];
        value = {value.type, id_of(info.imageView), id_of(info.sampler), info.imageLayout};
    } else if (data == DescriptorData::buffer && write.pBufferInfo != nullptr) {
        const VkDescriptorBufferInfo& info = write.pBufferInfo[index];
        value = {
            .type = value.type, .object = id_of(info.buffer), .offset = info.offset, .range = info.range};
    } else if (data == DescriptorData::texel_buffer && write.pTexelBufferView != nullptr) {
        value.object = id_of(write.pTexelBufferView[index]);
    } else if (data == DescriptorData::inline_bytes && block != nullptr) {
        if (block->pData != nullptr && index + inline_word <= block->dataSize)
            value.offset = load<uint32_t>(static_cast<const uint8_t*>(block->pData) + index);
    } else if (structures != nullptr && structures->pAccelerationStructures != nullptr &&
               index < structures->accelerationStructureCount) {
        value.object = id_of(structures->pAccelerationStructures[index]);
    }
    return value;
}

VkWriteDescriptorSet KeptDescriptors::write_of(ObjectId set, DescriptorKey key, const Value& value,
                                               Arena& arena) {
    VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                               nullptr,
                               as_handle<VkDescriptorSet>(set),
                               binding_of(key),
                               static_cast<uint32_t>(key),
                               1,
                               value.type};
    const auto keep = [&](const auto& data) { return arena.copy(&data); };
    switch (data_of(value.type)) {
        case DescriptorData::image:
            write.pImageInfo = keep(VkDescriptorImageInfo{
                as_handle<VkSampler>(value.sampler), as_handle<VkImageView>(value.object), value.layout});
            break;
        case DescriptorData::buffer:
            write.pBufferInfo =
                keep(VkDescriptorBufferInfo{as_handle<VkBuffer>(value.object), value.offset, value.range});
            break;
        case DescriptorData::texel_buffer:
            write.pTexelBufferView = keep(as_handle<VkBufferView>(value.object));
            break;
        case DescriptorData::inline_bytes:
            write.descriptorCount = inline_word;
            write.pNext = keep(VkWriteDescriptorSetInlineUniformBlock{
                VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK, nullptr, inline_word,
                keep(static_cast<uint32_t>(value.offset))});
            break;
        case DescriptorData::acceleration_structure:
            write.pNext = keep(VkWriteDescriptorSetAccelerationStructureKHR{
                VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr, 1,
                keep(as_handle<VkAccelerationStructureKHR>(value.object))});
            break;
    }
    return write;
}

void KeptDescriptors::update(VkDescriptorSet handle, const VkWriteDescriptorSet& write) {
    const auto found = sets_.find(id_of(handle));
    if (found == sets_.end()) return;
    Set& set = found->second;
    const uint32_t step = data_of(write.descriptorType) == DescriptorData::inline_bytes ? inline_word : 1;
    uint32_t binding = write.dstBinding;
    uint32_t element = write.dstArrayElement;
    for (uint32_t i = 0; i < write.descriptorCount && set.locate(binding, element);
         i += step, element += step)
        set.values.insert_or_assign(descriptor_key(binding, element), value_of(write, i));
}

void KeptDescriptors::copy(const VkCopyDescriptorSet& copy) {
    const auto source = sets_.find(id_of(copy.srcSet));
    const auto target = sets_.find(id_of(copy.dstSet));
    if (source == sets_.end() || target == sets_.end()) return;
    uint32_t from_binding = copy.srcBinding, from = copy.srcArrayElement;
    uint32_t to_binding = copy.dstBinding, to = copy.dstArrayElement;
    for (uint32_t i = 0; i < copy.descriptorCount && source->second.locate(from_binding, from) &&
                         target->second.locate(to_binding, to);
         ++i, ++from, ++to) {
        const auto value = source->second.values.find(descriptor_key(from_binding, from));
        if (value != source->second.values.end()) {
            target->second.values.insert_or_assign(descriptor_key(to_binding, to), value->second);
        } else {
            target->second.values.erase(descriptor_key(to_binding, to));
        }
    }
}

const Handlers<KeptDescriptors>& KeptDescriptors::handlers() {
    static const Handlers<KeptDescriptors>& all = *[] {
        auto* on = new Handlers<KeptDescriptors>;
        on->add<args::vkCreateDescriptorSetLayout>([](KeptDescriptors& self, auto& call) {
            auto layout = std::make_shared<Layout>();
            for (const auto& it : items(call.pCreateInfo->pBindings, call.pCreateInfo->bindingCount))
                (*layout)[it.binding] = it.descriptorCount;
            self.layouts_[id_of(*call.pSetLayout)] = layout;
        });
        on->add<args::vkAllocateDescriptorSets>([](KeptDescriptors& self, auto& call) {
            for (uint32_t i = 0; i < call.pAllocateInfo->descriptorSetCount; ++i) {
                const auto layout = self.layouts_.find(id_of(call.pAllocateInfo->pSetLayouts[i]));
                if (layout != self.layouts_.end())
                    self.sets_[id_of(call.pDescriptorSets[i])] = {layout->second};
            }
        });
        on->add<args::vkUpdateDescriptorSets>([](KeptDescriptors& self, auto& call) {
            for (const auto& write : items(call.pDescriptorWrites, call.descriptorWriteCount))
                self.update(write.dstSet, write);
            for (const auto& copy : items(call.pDescriptorCopies, call.descriptorCopyCount)) self.copy(copy);
        });
        on->add<args::vkUpdateDescriptorSetWithTemplate>([](KeptDescriptors& self, auto& call) {
            const auto* stored = static_cast<const DescriptorWrites*>(call.pData);
            if (stored == nullptr) return;
            for (const auto& write : items(stored->pWrites, stored->writeCount))
                self.update(call.descriptorSet, write);
        });
        return on;
    }();
    return all;
}

void KeptDescriptors::forget(ObjectId id) {
    layouts_.erase(id);
    sets_.erase(id);
}

void KeptDescriptors::write(Prologue& out, const LiveCalls& live) const {
    // A slice keeps a call whole, with all the resources that it names.
    constexpr size_t writes_in_a_call = 16;
    const auto is_usable = [&](ObjectId id) { return id == ObjectId::null || live.find(id) != nullptr; };
    Arena arena;
    std::vector<VkWriteDescriptorSet> writes;
    for (const ObjectId id : live.alive(VK_OBJECT_TYPE_DESCRIPTOR_SET)) {
        const auto set = sets_.find(id);
        if (set == sets_.end()) continue;
        const auto flush = [&] {
            if (writes.empty()) return;
            out(args::vkUpdateDescriptorSets{as_handle<VkDevice>(live.find(id)->dispatcher),
                                             static_cast<uint32_t>(writes.size()), writes.data(), 0,
                                             nullptr});
            writes.clear();
            arena.reset();
        };
        for (const auto& [key, value] : set->second.values) {
            if (is_usable(value.object) && is_usable(value.sampler))
                writes.push_back(write_of(id, key, value, arena));
            if (writes.size() == writes_in_a_call) flush();
        }
        flush();
    }
}

}  // namespace vkreplay::layer
