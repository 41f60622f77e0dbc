#include "capture_layer/memory/device_writes.hpp"

#include <algorithm>

#include "format/schema/ids.hpp"

namespace vkreplay::layer {

namespace {

template <class T>
void append(std::vector<T>& to, const std::vector<T>& from) {
    to.insert(to.end(), from.begin(), from.end());
}

// Joins a write to the last one where that loses nothing of their order.
void append_write(MemoryWrite write, std::vector<MemoryWrite>& writes) {
    MemoryWrite* last = writes.empty() ? nullptr : &writes.back();
    const bool alike = last != nullptr && last->allocation == write.allocation &&
                       last->exact == write.exact && last->narrow == write.narrow;
    if (alike && (write.range.begin == last->range.end || last->range == write.range)) {
        last->range.end = write.range.end;
    } else {
        writes.push_back(std::move(write));
    }
}

}  // namespace

void RecordedWrites::add(const ResourceAccess& access) {
    if (!access.has(ResourceAccess::writes)) return;
    switch (access.target) {
        case ResourceAccess::Target::buffer:
            return commands.push_back(
                {false, access.handle, access.bytes, access.has(ResourceAccess::overwrites)});
        case ResourceAccess::Target::image:
            if (commands.empty() || !commands.back().is_image || commands.back().handle != access.handle)
                commands.push_back({true, access.handle, ResourceAccess::all_bytes});
            return;
        // Only video commands write these, to images that count as rendered to.
        case ResourceAccess::Target::image_view: return;
        // The buffers of acceleration structures count as addressed.
        default: through_addresses = true;
    }
}

void RecordedWrites::merge(const RecordedWrites& secondary) {
    if (!secondary.programs.empty()) shaders_after = commands.size() + secondary.shaders_after;
    append(commands, secondary.commands);
    append(programs, secondary.programs);
    append(sets, secondary.sets);
    append(pushed, secondary.pushed);
    binds_descriptor_memory = binds_descriptor_memory || secondary.binds_descriptor_memory;
    through_addresses = through_addresses || secondary.through_addresses;
}

void DeviceWrites::add(bool is_image, uint64_t handle, const Resource& resource) {
    remove(is_image, handle);
    resources_[{is_image, handle}] = Known{resource};
}

void DeviceWrites::bind(bool is_image, uint64_t handle, VkDeviceMemory memory, uint64_t offset) {
    const auto found = resources_.find({is_image, handle});
    const std::shared_ptr<Allocation> allocation = memory_.find(memory);
    if (found == resources_.end() || !allocation || !found->second.places.empty()) return;
    place(found->first, found->second,
          {allocation, Range::sized(offset, found->second.size) & allocation->whole()});
}

void DeviceWrites::bind_part(bool is_image, uint64_t handle, VkDeviceMemory memory, Range range) {
    const auto found = resources_.find({is_image, handle});
    const std::shared_ptr<Allocation> allocation = memory_.find(memory);
    if (found == resources_.end() || !allocation) return;
    Known& resource = found->second;
    resource.in_parts = true;
    range = range & allocation->whole();
    const auto covers = [&](const Place& it) {
        return it.allocation == allocation && it.range.contains(range);
    };
    if (std::none_of(resource.places.begin(), resource.places.end(), covers))
        place(found->first, resource, {allocation, range});
}

void DeviceWrites::place(Key key, Known& resource, const Place& where) {
    Allocation& allocation = *where.allocation;
    auto& residents = residents_[&allocation];
    IntervalSet shared;
    for (const Key& other_key : residents[resource.opaque ? 0 : 1]) {
        Known& other = resources_.at(other_key);
        for (const Place& theirs : other.places) {
            if (theirs.allocation != where.allocation || !theirs.range.overlaps(where.range)) continue;
            shared.add(theirs.range & where.range);
            resource.opaque ? expose(key, resource) : expose(other_key, other);
        }
    }
    if (resource.opaque) {
        shared.for_each_gap(where.range, [&](Range part) { allocation.ignore(part); });
    } else {
        shared.for_each([&](Range part) { allocation.stop_ignoring(part, true); });
        allocation.stop_ignoring(where.range, false);
        expose(key, resource);
    }
    residents[resource.opaque ? 1 : 0].insert(key);
    resource.places.push_back(where);
    if (resource.addressed) addressed_.insert(key);
}

void DeviceWrites::expose(Key key, Known& resource) {
    resource.exposed = true;
    if (resource.rendered_to) unconditional_.insert(key);
}

void DeviceWrites::remove(bool is_image, uint64_t handle) {
    const Key key{is_image, handle};
    const auto resource = resources_.extract(key);
    if (!resource) return;
    addressed_.erase(key);
    unconditional_.erase(key);
    for (const Place& where : resource.mapped().places) {
        const auto residents = residents_.find(where.allocation.get());
        if (residents == residents_.end()) continue;
        residents->second[resource.mapped().opaque ? 1 : 0].erase(key);
        if (residents->second[0].empty() && residents->second[1].empty()) residents_.erase(residents);
    }
}

bool DeviceWrites::give_address(VkBuffer buffer) {
    const auto found = resources_.find({false, bits_of(buffer)});
    if (found == resources_.end() || std::exchange(found->second.addressed, true)) return false;
    if (!found->second.places.empty()) addressed_.insert(found->first);
    return true;
}

bool DeviceWrites::is_opaque(VkImage image) const {
    const auto found = resources_.find({true, bits_of(image)});
    return found != resources_.end() && found->second.opaque;
}

void DeviceWrites::alias(VkDeviceMemory imported, VkDeviceMemory exporter) {
    const std::shared_ptr<Allocation> added = memory_.find(imported);
    const std::shared_ptr<Allocation> first = memory_.find(exporter);
    if (!added || !first) return;
    std::erase_if(first->aliases, [](const auto& alias) { return alias.expired(); });
    added->aliases = first->aliases;
    added->aliases.push_back(first);
    for (const auto& alias : added->aliases) alias.lock()->aliases.push_back(added);
}

void DeviceWrites::add_write(const WriteTarget& target, bool unordered,
                             std::vector<MemoryWrite>& writes) const {
    const auto found = resources_.find({target.is_image, target.handle});
    if (found == resources_.end() || !found->second.exposed) return;
    const Known& resource = found->second;
    const bool exact = target.exact && !resource.in_parts;
    for (const Place& where : resource.places) {
        const Range range = resource.in_parts ? where.range : where.range.part(target.range);
        if (range.empty()) continue;
        append_write({where.allocation, range, exact, target.narrow, unordered}, writes);
        for (const auto& weak : where.allocation->aliases) {
            if (const auto alias = weak.lock())
                writes.push_back({alias, range & alias->whole(), exact, target.narrow, true});
        }
    }
}

void DeviceWrites::resolve(const RecordedWrites& recorded, BatchWrites& batch) const {
    const std::span commands(recorded.commands);
    for (const WriteTarget& target : commands.first(recorded.shaders_after))
        add_write(target, false, batch.ranges);
    add_shader_writes(recorded, batch);
    for (const WriteTarget& target : commands.subspan(recorded.shaders_after))
        add_write(target, false, batch.ranges);
}

// Any bound set counts for any bound program.
void DeviceWrites::add_shader_writes(const RecordedWrites& recorded, BatchWrites& batch) const {
    ShaderReach reach{.through_addresses = recorded.through_addresses};
    bool narrow = false;
    for (const uint64_t program : std::set(recorded.programs.begin(), recorded.programs.end())) {
        const auto found = programs.find(program);
        if (found == programs.end()) continue;
        reach.merge(found->second.writes);
        narrow = narrow || found->second.narrow_writes;
    }
    const size_t first = batch.ranges.size();
    const auto add = [&](WriteTarget target) {
        target.narrow = target.narrow || narrow;
        add_write(target, batch.ranges.size() != first, batch.ranges);
    };
    if (reach.through_addresses && !std::exchange(batch.through_addresses, true)) {
        for (const Key& key : addressed_) add({false, key.second, ResourceAccess::all_bytes});
    } else if (reach.through_addresses && narrow) {
        for (MemoryWrite& write : batch.ranges) write.narrow = write.narrow || !write.exact;
    }
    if (reach.bindings.empty() && !reach.all_bindings) return;
    if (recorded.binds_descriptor_memory) {
        for (const ResourceAccess& access : by_address.described(ResourceAccess::writes))
            add({false, access.handle, access.bytes});
    }
    for (const RecordedWrites::Pushed& pushed : recorded.pushed) {
        if (reach.has(pushed.set, pushed.binding)) add(pushed.target);
    }
    for (const auto& [index, handle] : std::set(recorded.sets.begin(), recorded.sets.end())) {
        const auto* set = sets.find(bits_of(handle));
        if (set == nullptr) continue;
        for (const auto& [element, target] : *set) {
            if (reach.has(index, element.first)) add(target);
        }
    }
}

// They go first: a flag that a program polls is seldom in an image.
void DeviceWrites::add_unconditional(BatchWrites& batch) const {
    std::vector<MemoryWrite> images;
    for (const Key& key : unconditional_)
        add_write({true, key.second, ResourceAccess::all_bytes}, false, images);
    batch.ranges.insert(batch.ranges.begin(), images.begin(), images.end());
}

}  // namespace vkreplay::layer
