#include "capture_layer/range/kept_sparse_binds.hpp"

#include <algorithm>

namespace vkreplay::layer {

namespace {

template <class Bind>
bool has_live_memory(const Bind& bind, const LiveCalls& live) {
    return live.find(id_of(bind.memory)) != nullptr;
}

// One call, with an entry for each bind.
struct SparseBatch {
    std::vector<VkSparseBufferMemoryBindInfo> buffers;
    std::vector<VkSparseImageOpaqueMemoryBindInfo> opaque;
    std::vector<VkSparseImageMemoryBindInfo> blocks;
};

}  // namespace

void KeptSparseBinds::Resource::add(const VkSparseMemoryBind& bind, Origin origin) {
    const Range range = Range::sized(bind.resourceOffset, bind.size);
    const auto keep = [&](Kept<VkSparseMemoryBind> kept, Range part) {
        if (part.empty()) return;
        kept.bind.memoryOffset += part.begin - kept.bind.resourceOffset;
        kept.bind.resourceOffset = part.begin;
        kept.bind.size = part.size();
        bytes[{bind.flags, part.begin}] = kept;
    };
    for (auto after = bytes.lower_bound({bind.flags, range.end}); after != bytes.begin();
         after = bytes.lower_bound({bind.flags, range.end})) {
        const Kept<VkSparseMemoryBind> old = std::prev(after)->second;
        const Range held = Range::sized(old.bind.resourceOffset, old.bind.size);
        if (old.bind.flags != bind.flags || !held.overlaps(range)) break;
        bytes.erase(std::prev(after));
        keep(old, {held.begin, range.begin});
        keep(old, {range.end, held.end});
    }
    keep({bind, origin}, range);
}

void KeptSparseBinds::Resource::add(const VkSparseImageMemoryBind& bind, Origin origin) {
    using Texel = std::array<int64_t, 3>;
    const auto key = [&](Texel offset, Texel extent) {
        const VkImageSubresource& part = bind.subresource;
        return BlockKey{part.aspectMask, part.mipLevel, part.arrayLayer, offset, extent};
    };
    const Texel first{bind.offset.z, bind.offset.y, bind.offset.x};
    const Texel size{bind.extent.depth, bind.extent.height, bind.extent.width};
    const BlockKey past = key({first[0] + size[0] - 1, first[1] + size[1] - 1, first[2] + size[2]}, {});
    for (auto old = blocks.lower_bound(key(first, {})); old != blocks.end() && old->first < past;) {
        const Texel &offset = std::get<3>(old->first), &extent = std::get<4>(old->first);
        bool covered = true;
        for (size_t i = 0; i < first.size(); ++i)
            covered = covered && offset[i] >= first[i] && offset[i] + extent[i] <= first[i] + size[i];
        old = covered ? blocks.erase(old) : std::next(old);
    }
    blocks[key(first, size)] = {bind, origin};
}

void KeptSparseBinds::bind(const args::vkQueueBindSparse& call) {
    for (const VkBindSparseInfo& batch : items(call.pBindInfo, call.bindInfoCount)) {
        const Origin origin{batches_++, id_of(call.queue)};
        const auto add = [&](ObjectId resource, const auto& info) {
            for (const auto& bind : items(info.pBinds, info.bindCount))
                resources_[resource].add(bind, origin);
        };
        for (const auto& it : items(batch.pBufferBinds, batch.bufferBindCount)) add(id_of(it.buffer), it);
        for (const auto& it : items(batch.pImageOpaqueBinds, batch.imageOpaqueBindCount))
            add(id_of(it.image), it);
        for (const auto& it : items(batch.pImageBinds, batch.imageBindCount)) add(id_of(it.image), it);
    }
}

std::vector<Range> KeptSparseBinds::resident(ObjectId buffer, const LiveCalls& live) const {
    const auto found = resources_.find(buffer);
    if (found == resources_.end()) return {};
    IntervalSet bound;
    for (const auto& [key, kept] : found->second.bytes) {
        if (has_live_memory(kept.bind, live))
            bound.add(Range::sized(kept.bind.resourceOffset, kept.bind.size));
    }
    std::vector<Range> ranges;
    bound.for_each([&](Range range) { ranges.push_back(range); });
    return ranges;
}

bool KeptSparseBinds::dangles(ObjectId image, const LiveCalls& live) const {
    const auto found = resources_.find(image);
    const auto any_freed = [&](const auto& binds) {
        return std::any_of(binds.begin(), binds.end(), [&](const auto& entry) {
            return entry.second.bind.memory != VK_NULL_HANDLE && !has_live_memory(entry.second.bind, live);
        });
    };
    return found != resources_.end() && (any_freed(found->second.bytes) || any_freed(found->second.blocks));
}

void KeptSparseBinds::write(Prologue& out, const LiveCalls& live) const {
    Arena arena;
    const auto copy_of = [&](auto bind) {
        if (!has_live_memory(bind, live)) {
            bind.memory = VK_NULL_HANDLE;
            bind.memoryOffset = 0;
        }
        return arena.copy(&bind);
    };
    std::map<Origin, SparseBatch> batches;
    for (const auto& [id, resource] : resources_) {
        const LiveCalls::Object* object = live.find(id);
        if (object == nullptr) continue;
        for (const auto& [key, kept] : resource.bytes) {
            if (object->type == VK_OBJECT_TYPE_IMAGE) {
                batches[kept.origin].opaque.push_back({as_handle<VkImage>(id), 1, copy_of(kept.bind)});
            } else if (has_live_memory(kept.bind, live)) {
                batches[kept.origin].buffers.push_back({as_handle<VkBuffer>(id), 1, copy_of(kept.bind)});
            }
        }
        for (const auto& [key, kept] : resource.blocks)
            batches[kept.origin].blocks.push_back({as_handle<VkImage>(id), 1, copy_of(kept.bind)});
    }
    for (const auto& [origin, batch] : batches) {
        const VkBindSparseInfo info{.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO,
                                    .bufferBindCount = static_cast<uint32_t>(batch.buffers.size()),
                                    .pBufferBinds = batch.buffers.data(),
                                    .imageOpaqueBindCount = static_cast<uint32_t>(batch.opaque.size()),
                                    .pImageOpaqueBinds = batch.opaque.data(),
                                    .imageBindCount = static_cast<uint32_t>(batch.blocks.size()),
                                    .pImageBinds = batch.blocks.data()};
        const auto queue = as_handle<VkQueue>(origin.second);
        out(args::vkQueueBindSparse{queue, 1, &info, VK_NULL_HANDLE});
        out(args::vkQueueWaitIdle{queue});
    }
}

}  // namespace vkreplay::layer
