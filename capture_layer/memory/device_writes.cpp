#include "capture_layer/memory/device_writes.hpp"

#include "format/schema/ids.hpp"

namespace vkreplay::layer {

namespace {

constexpr Range everything{0, UINT64_MAX};

template <class T>
void append(std::vector<T>& to, const std::vector<T>& from) {
    to.insert(to.end(), from.begin(), from.end());
}

}  // namespace

void RecordedWrites::merge(const RecordedWrites& secondary) {
    append(transfers, secondary.transfers);
    append(images, secondary.images);
    append(programs, secondary.programs);
    append(sets, secondary.sets);
    append(pushed, secondary.pushed);
    through_addresses = through_addresses || secondary.through_addresses;
}

void DeviceWrites::add_buffer(VkBuffer handle, uint64_t size, bool addressable) {
    resources_[{false, bits_of(handle)}] = {.size = size, .addressable = addressable};
}

void DeviceWrites::add_image(VkImage handle, uint64_t size, bool linear, bool rendered_to) {
    resources_[{true, bits_of(handle)}] = {
        .size = size, .opaque = !linear, .rendered_to = linear && rendered_to};
}

void DeviceWrites::bind(bool is_image, uint64_t handle, VkDeviceMemory memory, uint64_t offset) {
    const Key key{is_image, handle};
    const auto found = resources_.find(key);
    const std::shared_ptr<Allocation> allocation = memory_.find(memory);
    if (found == resources_.end() || !allocation || found->second.allocation) return;
    Resource& resource = found->second;
    resource.allocation = allocation;
    resource.place = Range::sized(offset, resource.size) & allocation->whole();
    resource.opaque ? allocation->ignore(resource.place) : allocation->stop_ignoring(resource.place);
    auto& residents = residents_[allocation.get()];
    for (const Key& other_key : residents[resource.opaque ? 0 : 1]) {
        const Range shared = resources_.at(other_key).place & resource.place;
        if (shared.empty()) continue;
        // The host may write the buffer, and any work may write the image beneath it.
        allocation->stop_ignoring(shared);
        unconditional_.insert(resource.opaque ? key : other_key);
    }
    residents[resource.opaque ? 1 : 0].insert(key);
    if (resource.addressable) addressable_.insert(key);
    if (resource.rendered_to) unconditional_.insert(key);
}

void DeviceWrites::remove(bool is_image, uint64_t handle) {
    const Key key{is_image, handle};
    const auto resource = resources_.extract(key);
    if (!resource || !resource.mapped().allocation) return;
    addressable_.erase(key);
    unconditional_.erase(key);
    const auto residents = residents_.find(resource.mapped().allocation.get());
    residents->second[resource.mapped().opaque ? 1 : 0].erase(key);
    if (residents->second[0].empty() && residents->second[1].empty()) residents_.erase(residents);
}

void DeviceWrites::add_write(Key key, Range range, bool exact, std::vector<MemoryWrite>& writes) const {
    const auto found = resources_.find(key);
    if (found == resources_.end() || !found->second.allocation) return;
    const Resource& resource = found->second;
    if (resource.opaque && !unconditional_.contains(key)) return;
    range = resource.place.part(range);
    if (range.empty()) return;
    if (!writes.empty() && writes.back().allocation == resource.allocation && writes.back().exact == exact) {
        Range& last = writes.back().range;
        if (range.begin >= last.begin && range.begin <= last.end) {
            last.end = std::max(last.end, range.end);
            return;
        }
    }
    writes.push_back({resource.allocation, range, exact});
}

void DeviceWrites::resolve(const RecordedWrites& recorded, std::vector<MemoryWrite>& writes) const {
    const auto add = [&](const BufferRange& target, bool exact) {
        add_write({false, bits_of(target.buffer)}, target.range, exact, writes);
    };
    for (const RecordedWrites::Transfer& transfer : recorded.transfers) add(transfer, transfer.exact);
    for (VkImage image : recorded.images) add_write({true, bits_of(image)}, everything, false, writes);

    // Any bound set counts for any bound program, which errs towards waiting.
    ShaderReach shaders{.through_addresses = recorded.through_addresses};
    for (const uint64_t program : std::set(recorded.programs.begin(), recorded.programs.end())) {
        if (const auto found = programs.find(program); found != programs.end()) shaders.merge(found->second);
    }
    if (shaders.through_addresses) {
        for (const Key& key : addressable_) add_write(key, everything, false, writes);
    }
    if (shaders.bindings.empty()) return;
    for (const RecordedWrites::Pushed& pushed : recorded.pushed) {
        if (shaders.bindings.contains({pushed.set, pushed.binding})) add(pushed, false);
    }
    for (const auto& [index, handle] : std::set(recorded.sets.begin(), recorded.sets.end())) {
        const auto set = sets.find(handle);
        if (set == sets.end()) continue;
        for (const auto& [place, target] : set->second) {
            if (shaders.bindings.contains({index, place.first})) add(target, false);
        }
    }
}

void DeviceWrites::add_unconditional(std::vector<MemoryWrite>& writes) const {
    for (const Key& key : unconditional_) add_write(key, everything, false, writes);
}

}  // namespace vkreplay::layer
