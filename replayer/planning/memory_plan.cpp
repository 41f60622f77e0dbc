#include "replayer/planning/memory_plan.hpp"

namespace vkreplay {

void add_segment(SegmentPlans& segments, SegmentPlan segment) {
    if (segment.range.empty()) return;
    auto next = segments.upper_bound(segment.range.begin);
    if (next != segments.begin() && std::prev(next)->second.range.end > segment.range.begin) --next;
    for (; next != segments.end() && next->first < segment.range.end; next = segments.erase(next)) {
        const SegmentPlan& other = next->second;
        segment = {
            {std::min(segment.range.begin, other.range.begin), std::max(segment.range.end, other.range.end)},
            segment.resources + other.resources,
            segment.linear || other.linear,
            segment.optimal || other.optimal,
            segment.addressed || other.addressed,
            segment.offset_bits | other.offset_bits | (segment.range.begin ^ other.range.begin)};
    }
    segments.emplace_hint(next, segment.range.begin, segment);
}

const AllocationPlan& MemoryPlan::of(ObjectId memory) const {
    static const AllocationPlan unused;
    const auto found = allocations_.find(shared.origin_of(memory));
    return found != allocations_.end() ? found->second : unused;
}

const SparseImagePlan& MemoryPlan::of_sparse_image(ObjectId image) const {
    static const SparseImagePlan unbound;
    const auto found = sparse_images_.find(image);
    return found != sparse_images_.end() ? found->second : unbound;
}

void MemoryPlanner::add_addresses(Range range) {
    Range& bounds = plan_.address_bounds;
    bounds =
        bounds.empty() ? range : Range{std::min(bounds.begin, range.begin), std::max(bounds.end, range.end)};
    plan_.addresses.add(range);
}

void MemoryPlanner::bind_buffer(VkBuffer buffer) {
    const BufferInfo* info = objects_.objects().buffers.find(id_of(buffer));
    if (info == nullptr) return;
    add_segment(plan_of(info->binding.memory).linear,
                {.range = info->bytes(),
                 .linear = true,
                 .addressed = (info->usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0});
}

void MemoryPlanner::bind_image(VkImage image) {
    const ImageInfo* info = objects_.objects().images.find(id_of(image));
    if (info == nullptr || info->size == UINT64_MAX) return;
    AllocationPlan& allocation = plan_of(info->binding.memory);
    const bool linear = info->linear || plan_.shared.is_linear(id_of(image));
    add_segment(linear ? allocation.linear : allocation.optimal,
                {.range = info->bytes(), .linear = linear, .optimal = !linear});
}

template <class Binds>
void MemoryPlanner::bind_sparsely(std::span<const Binds> resources) {
    constexpr bool linear = std::is_same_v<Binds, VkSparseBufferMemoryBindInfo>;
    for (const Binds& resource : resources) {
        for (const auto& bind : items(resource.pBinds, resource.bindCount)) {
            if (bind.memory == VK_NULL_HANDLE) continue;
            if constexpr (std::is_same_v<Binds, VkSparseImageMemoryBindInfo>) {
                uint32_t& levels = plan_.sparse_images_[id_of(resource.image)].tiled_levels;
                levels = std::max(levels, bind.subresource.mipLevel + 1);
            } else if constexpr (!linear) {
                if ((bind.flags & VK_SPARSE_MEMORY_BIND_METADATA_BIT) == 0)
                    plan_.sparse_images_[id_of(resource.image)].opaque.add(
                        Range::sized(bind.resourceOffset, bind.size));
            }
            AllocationPlan& allocation = plan_of(id_of(bind.memory));
            allocation.sparse = true;
            add_segment(
                linear ? allocation.linear : allocation.optimal,
                {.range = {0, UINT64_MAX}, .linear = linear, .optimal = !linear, .addressed = linear});
        }
    }
}

MemoryPlanner::MemoryPlanner(MemoryPlan& plan) : plan_(plan) {
    Handlers<MemoryPlanner>& on = handlers_;
    on.add<args::vkMapMemory, args::HostWrite>(
        [](MemoryPlanner& self, auto& call) { self.plan_of(id_of(call.memory)).mapped = true; });
#ifdef VK_KHR_map_memory2
    on.add<args::vkMapMemory2KHR>([](MemoryPlanner& self, auto& call) {
        self.plan_of(id_of(call.pMemoryMapInfo->memory)).mapped = true;
    });
#endif
    on.add<args::vkBindBufferMemory>([](MemoryPlanner& self, auto& call) { self.bind_buffer(call.buffer); });
    on.add<args::vkBindImageMemory>([](MemoryPlanner& self, auto& call) { self.bind_image(call.image); });
    on.add<args::vkBindBufferMemory2>([](MemoryPlanner& self, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount)) self.bind_buffer(info.buffer);
    });
    on.add<args::vkBindImageMemory2>([](MemoryPlanner& self, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount)) self.bind_image(info.image);
    });
    on.add<args::vkQueueBindSparse>([](MemoryPlanner& self, auto& call) {
        for (const VkBindSparseInfo& info : items(call.pBindInfo, call.bindInfoCount)) {
            self.bind_sparsely(items(info.pBufferBinds, info.bufferBindCount));
            self.bind_sparsely(items(info.pImageBinds, info.imageBindCount));
            self.bind_sparsely(items(info.pImageOpaqueBinds, info.imageOpaqueBindCount));
        }
    });
    on.add<args::OpaqueAddress>([](MemoryPlanner& self, auto& note) {
        self.plan_.opaque_addresses[note.buffer != VK_NULL_HANDLE ? id_of(note.buffer) : id_of(note.memory)] =
            note.address;
    });
    on.add<args::vkGetBufferDeviceAddress>([](MemoryPlanner& self, auto& call) {
        const BufferInfo* buffer = self.objects_.objects().buffers.find(id_of(call.pInfo->buffer));
        if (buffer != nullptr && call.result != 0)
            self.add_addresses(Range::sized(call.result, buffer->size + 1));
    });
    on.add<args::vkGetAccelerationStructureDeviceAddressKHR>([](MemoryPlanner& self, auto& call) {
        if (call.result != 0) self.add_addresses(Range::sized(call.result, 1));
    });
}

void MemoryPlanner::apply(const Call& call) {
    if (objects_.handles(call.command)) objects_.apply(call);
    if (handlers_.handles(call.command)) handlers_.run(call.command, *this, call.arguments());
}

}  // namespace vkreplay
