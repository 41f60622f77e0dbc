#include "replayer/planning/pointer_walk.hpp"

#include <algorithm>

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

using PointerBlock = ShaderPointers::Block;

bool is_bound_at(const PointerBlock& block, uint32_t set, uint32_t binding) {
    return block.kind == PointerBlock::Kind::descriptor && block.set == set && block.binding == binding;
}

// A member of eight bytes starts there, or one of four starts at each half.
bool holds_address_at(const PointerBlock& block, uint64_t offset) {
    const auto has = [&](uint64_t position, uint64_t size) {
        return std::any_of(block.members.begin(), block.members.end(),
                           [&](const ShaderPointers::Member& member) {
                               return member.place.size == size && member.place.starts_at(position);
                           });
    };
    return has(offset, address_size) ||
           (has(offset, address_alignment) && has(offset + address_alignment, address_alignment));
}

// Such an array is followed to the end of its buffer, where other things may lie.
bool is_only_in_runtime_array(const PointerBlock& block, uint64_t offset) {
    return std::all_of(block.members.begin(), block.members.end(), [&](const ShaderPointers::Member& member) {
        const std::vector<ShaderPointers::Place::Array>& arrays = member.place.arrays;
        return !member.place.starts_at(offset) || (!arrays.empty() && arrays[0].count == UINT32_MAX &&
                                                   offset >= member.place.offset + arrays[0].stride);
    });
}

}  // namespace

void PointerWalk::lose_track(std::string_view what) {
    used = true;
    if (doubt.empty()) doubt = fmt::format("call {} {}", call, what);
}

MemoryRange PointerWalk::locate(ObjectId buffer, Range bytes) {
    const BufferInfo* info = objects_.buffers.find(buffer);
    if (info != nullptr && info->sparse) lose_track("uses a sparse buffer");
    if (info == nullptr || info->binding.memory == ObjectId::null) return {};
    return {shared_.origin_of(info->binding.memory), info->bytes().part(bytes)};
}

MemoryRange PointerWalk::behind(uint64_t address, bool whole) {
    const std::optional<AddressMap::Hit> hit = buffers.find(address);
    return hit ? locate(hit->object, {whole ? 0 : hit->offset, UINT64_MAX}) : MemoryRange();
}

bool PointerWalk::seen(const void* what, uint64_t detail, MemoryRange range) {
    return !seen_.emplace(what, detail, range.memory, range.bytes.begin, range.bytes.end).second;
}

void PointerWalk::mark_read(MemoryRange range) {
    if (seen(nullptr, 0, range)) return;
    memory_.for_each_in(range,
                        [](uint64_t, const std::shared_ptr<Suspect>& suspect) { suspect->read = true; });
}

void PointerWalk::take_members(const ShaderPointers& shader, const PointerBlock& block, uint64_t offset,
                               Suspect& suspect) {
    if (!holds_address_at(block, offset)) return;
    if (risk.empty() && !suspect.address && could_be_number(suspect.value) &&
        is_only_in_runtime_array(block, offset))
        risk =
            fmt::format("call {} runs a shader that takes addresses from an array of unknown length", call);
    suspect.address = true;
    for (const ShaderPointers::Member& member : block.members) {
        if (!member.target || !member.place.starts_at(offset)) continue;
        const PointerBlock& target = shader.blocks[*member.target];
        const MemoryRange range = behind(suspect.value, !member.exact);
        mark_read(member.exact ? range.part(target.loaded) : range);
        if (!target.stored.empty()) memory_.compute(member.exact ? range.part(target.stored) : range);
        if (target.members.empty()) continue;
        member.exact ? open_.push_back({&shader, *member.target, range})
                     : lose_track("runs a shader that loads an address from behind one that it has computed");
    }
}

void PointerWalk::visit(const Visit& next) {
    if (seen(next.shader, next.block, next.range)) return;
    const PointerBlock& block = next.shader->blocks[next.block];
    uint64_t end = 0;
    for (const ShaderPointers::Member& member : block.members) {
        end = std::max(end, member.place.extent().end);
        if (memory_.is_computed(next.range.part(member.place.extent())))
            lose_track("runs a shader that takes an address from bytes that the device may have computed");
    }
    memory_.for_each_in(next.range.part({0, end}),
                        [&](uint64_t offset, const std::shared_ptr<Suspect>& suspect) {
                            take_members(*next.shader, block, offset, *suspect);
                        });
}

void PointerWalk::use_descriptor(const ShaderAccesses& accesses, const Modules& modules, uint32_t set,
                                 uint32_t binding, const std::optional<ResourceAccess>& access) {
    MemoryRange range;
    const bool of_buffer = access && access->target == ResourceAccess::Target::buffer;
    if (of_buffer) range = locate(static_cast<ObjectId>(access->handle), access->bytes);
    if (access && access->target == ResourceAccess::Target::buffer_view) {
        if (const BufferViewInfo* view = objects_.buffer_views.find(static_cast<ObjectId>(access->handle)))
            range = locate(view->buffer, view->bytes);
    }
    Range stored = ResourceAccess::all_bytes;
    for (const std::shared_ptr<const ShaderPointers>& shader : modules) {
        for (size_t i = 0; i < shader->blocks.size(); ++i) {
            const PointerBlock& block = shader->blocks[i];
            if (!is_bound_at(block, set, binding)) continue;
            // Other stages, and other variables with this binding, may store elsewhere.
            const bool alone =
                modules.size() == 1 &&
                std::count_if(shader->blocks.begin(), shader->blocks.end(),
                              [&](const auto& it) { return is_bound_at(it, set, binding); }) == 1;
            if (alone && !block.stored.empty()) stored = block.stored;
            if (block.members.empty()) continue;
            of_buffer ? open_.push_back({shader.get(), i, range})
                      : lose_track("runs a shader that takes an address from an inline uniform block");
        }
    }
    if (range.bytes.empty()) return;
    if (accesses.reads.has(set, binding)) mark_read(range);
    if (accesses.writes.has(set, binding)) memory_.compute(range.part(stored));
}

void PointerWalk::run_shaders(const BoundState& bound, const Modules& modules, const Suspects& pushed) {
    if (!bound.accesses || bound.accesses->reads.all_bindings)
        return lose_track("runs a shader that cannot be read");
    if (std::exchange(seen_version_, memory_.version()) != memory_.version()) seen_.clear();
    const ShaderAccesses& accesses = *bound.accesses;
    for (uint32_t number = 0; number < bound.sets.size(); ++number) {
        const BoundSet* set = bound.sets[number].get();
        if (set == nullptr) continue;
        const bool pushes = set->set == ObjectId::null;
        const DescriptorSetInfo* contents = pushes ? &set->pushed : objects_.descriptor_sets.find(set->set);
        if (contents == nullptr ||
            (!pushes && set->dynamic_offsets.empty() && seen(&accesses, number, {set->set})))
            continue;
        for (const auto& [key, descriptor] : contents->descriptors) {
            if (accesses.reads.has(number, binding_of(key)) || accesses.writes.has(number, binding_of(key)))
                use_descriptor(accesses, modules, number, binding_of(key),
                               contents->access_at(key, descriptor, set->dynamic_offsets));
        }
    }
    for (const auto& [offset, suspect] : pushed) suspect->read = true;
    for (const std::shared_ptr<const ShaderPointers>& shader : modules) {
        if (shader->untraced)
            lose_track(
                "runs a shader that makes an address from something other than buffers and push constants");
        for (const PointerBlock& block : shader->blocks) {
            used = used || !block.members.empty();
            if (block.kind != PointerBlock::Kind::push_constants) continue;
            for (const auto& [offset, suspect] : pushed) take_members(*shader, block, offset, *suspect);
        }
    }
    while (!open_.empty()) {
        const Visit next = open_.back();
        open_.pop_back();
        visit(next);
    }
}

void PointerWalk::read_instances(const VkAccelerationStructureGeometryInstancesDataKHR& data,
                                 const VkAccelerationStructureBuildRangeInfoKHR& range) {
    used = true;
    // Calls `found(address)` for the address at this offset of each element.
    const auto take = [&](MemoryRange elements, uint64_t stride, uint64_t offset, const auto& found) {
        if (memory_.is_computed(elements))
            lose_track("builds from instances that the device may have computed");
        memory_.for_each_in(elements, [&](uint64_t place, const std::shared_ptr<Suspect>& suspect) {
            if (place % stride != offset) return;
            suspect->address = true;
            found(suspect->value);
        });
    };
    const auto take_instances = [&](uint64_t address, uint64_t count) {
        constexpr uint64_t size = sizeof(VkAccelerationStructureInstanceKHR);
        take(behind(address).part({0, count * size}), size,
             offsetof(VkAccelerationStructureInstanceKHR, accelerationStructureReference), [](uint64_t) {});
    };
    const uint64_t start = data.data.deviceAddress + range.primitiveOffset;
    if (data.arrayOfPointers == VK_FALSE) return take_instances(start, range.primitiveCount);
    take(behind(start).part({0, range.primitiveCount * address_size}), address_size, 0,
         [&](uint64_t address) { take_instances(address, 1); });
}

}  // namespace vkreplay
