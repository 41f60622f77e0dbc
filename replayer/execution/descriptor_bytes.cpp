#include "replayer/execution/descriptor_bytes.hpp"

#include <numeric>

#include "common/vulkan/opaque_bytes.hpp"

namespace vkreplay::replay {

namespace {

bool is_all_zeros(Bytes bytes) {
    return std::all_of(bytes.begin(), bytes.end(), [](uint8_t it) { return it == 0; });
}

// The first entry of a map of descriptors by offset that ends after `offset`.
template <class Map>
auto first_placed_from(Map& placed, uint64_t offset) {
    const auto next = placed.lower_bound(offset);
    if (next == placed.begin()) return next;
    const auto last = std::prev(next);
    return last->first + last->second->recorded.size() > offset ? last : next;
}

}  // namespace

void DescriptorBytes::add(Bytes recorded, Bytes actual, const Source& source) {
    Descriptor*& known = by_recorded_[recorded];
    if (known == nullptr) {
        has_new_ = true;
        known = &descriptors_.emplace_back();
        known->recorded.assign(recorded.begin(), recorded.end());
        known->distinctive = is_distinctive(recorded);
    }
    Descriptor& descriptor = *known;
    // Another buffer has taken over the recorded address.
    std::erase_if(descriptor.versions, [&](const auto& it) { return it.first.address != source.address; });
    const auto is_same = [&](const auto& it) { return it.first == source; };
    if (std::any_of(descriptor.versions.begin(), descriptor.versions.end(), is_same)) return;
    descriptor.versions.emplace_back(source, std::vector(actual.begin(), actual.end()));
    for (const ObjectId object : {source.view, source.sampler}) {
        if (object != ObjectId::null) by_object_[object].push_back(&descriptor);
    }
    settle(descriptor);
    // Long ones that were equal describe the same thing. An index may be a sampler's and an image's.
    if (!descriptor.distinctive && descriptor.versions.back().second != descriptor.actual) {
        warn_(
            "two descriptors had the same few bytes at capture and have not here, so one is replaced "
            "wrongly, "
            "which may cause a mismatch");
    }
    if (descriptor.actual == descriptor.recorded || descriptor.distinctive) return;
    if (is_all_zeros(recorded)) {
        warn_(
            "a descriptor was all zeros at capture and is not here, so it cannot be replaced, which may "
            "cause a mismatch");
    } else if (plan_.written_by_shaders) {
        warn_(
            "the recorded descriptors are small enough to be numbers, so any that a shader copies into a "
            "descriptor buffer is not replaced, which may cause a mismatch");
    }
}

void DescriptorBytes::remove(ObjectId object) {
    const auto described = by_object_.extract(object);
    if (!described) return;
    for (Descriptor* descriptor : described.mapped()) {
        std::erase_if(descriptor->versions,
                      [&](const auto& it) { return it.first.view == object || it.first.sampler == object; });
        settle(*descriptor);
    }
}

void DescriptorBytes::settle(Descriptor& descriptor) {
    if (descriptor.versions.empty() || descriptor.versions[0].second == descriptor.actual) return;
    const std::vector<uint8_t> stale = std::exchange(descriptor.actual, descriptor.versions[0].second);
    by_actual_[descriptor.actual] = &descriptor;
    for (const Place& place : descriptor.places) {
        if (holds(place, stale)) memory_.write(place.first, place.second, descriptor.actual);
    }
}

// It does not once the device has written there.
bool DescriptorBytes::holds(Place place, Bytes bytes) const {
    std::vector<uint8_t> held(bytes.size());
    memory_.read(place.first, place.second, held);
    return std::equal(held.begin(), held.end(), bytes.begin());
}

void DescriptorBytes::forget_memory(ObjectId memory) {
    if (!mirrors_.contains(memory)) return;
    unplace(memory, {0, UINT64_MAX});
    mirrors_.erase(memory);
}

std::vector<DescriptorBytes::Match> DescriptorBytes::unplace(ObjectId memory, Range range) {
    std::vector<Match> removed;
    auto& placed = mirrors_[memory].placed;
    for (auto next = first_placed_from(placed, range.begin); next != placed.end() && next->first < range.end;
         next = placed.erase(next)) {
        next->second->places.erase({memory, next->first});
        removed.push_back({Range::sized(next->first, next->second->recorded.size()), next->second});
    }
    return removed;
}

void DescriptorBytes::place(ObjectId memory, const Match& match) {
    unplace(memory, match.range);
    mirrors_[memory].placed[match.range.begin] = match.value;
    mirrors_[memory].unknown.remove(match.range);
    match.value->places.emplace(memory, match.range.begin);
}

Range DescriptorBytes::window_around(ObjectId memory, Range range) const {
    const uint64_t reach = std::max(by_recorded_.longest(), by_actual_.longest());
    const uint64_t first = range.begin - std::min(range.begin, reach);
    return Range{align_down(first, ByteFinder<Descriptor*>::word_size), range.end + reach} &
           Range{0, memory_.size_of(memory)};
}

void DescriptorBytes::find_earlier_copies() {
    if (!std::exchange(has_new_, false)) return;
    for (const auto& entry : mirrors_) {
        const ObjectId memory = entry.first;
        IntervalSet(entry.second.unknown).for_each([&](Range unknown) {
            for (const Match& match : find_written(memory, window_around(memory, unknown), unknown)) {
                // It has changed by no more than a translated address, unless the device has written there.
                std::vector<uint8_t> held(match.range.size());
                memory_.read(memory, match.range.begin, held);
                const auto changed =
                    std::inner_product(held.begin(), held.end(), match.value->recorded.begin(), uint64_t{0},
                                       std::plus(), std::not_equal_to());
                if (changed > address_size) continue;
                place(memory, match);
                memory_.write(memory, match.range.begin, match.value->actual);
            }
        });
    }
}

// The host may change a part of a descriptor that the device has copied there.
void DescriptorBytes::adopt_device_copies(ObjectId memory, Range window) {
    window_.resize(window.size());
    memory_.read(memory, window.begin, window_);
    Mirror& mirror = mirrors_[memory];
    uint64_t free_from = 0;
    for (const Match& match : by_actual_.find_all(window_, window.begin)) {
        if (match.range.begin < free_from) continue;
        free_from = match.range.end;
        // Two recorded descriptors may stand for the same bytes here.
        const auto known = first_placed_from(mirror.placed, match.range.begin);
        if (known != mirror.placed.end() && known->first < match.range.end &&
            holds({memory, known->first}, known->second->actual))
            continue;
        mirror.recorded.write(match.range.begin, match.value->recorded);
        place(memory, match);
    }
}

bool DescriptorBytes::is_credible(const Descriptor& descriptor, bool staged, bool described) const {
    if (descriptor.distinctive || described) return true;
    if (staged && descriptor.actual != descriptor.recorded) {
        warn_(
            "the recorded descriptors are small enough to be numbers, and were replaced in a staging buffer "
            "on a guess, which may cause a mismatch");
    }
    return staged;
}

// The descriptors of which the write is a part. None cuts another that is in place.
std::vector<DescriptorBytes::Match> DescriptorBytes::find_written(ObjectId memory, Range window,
                                                                  Range written) {
    const DescriptorPlan::Places& places = plan_.places_in(memory);
    Mirror& mirror = mirrors_[memory];
    window_.resize(window.size());
    mirror.recorded.read(window.begin, window_);
    std::vector<Match> chosen;
    for (const Match& match : by_recorded_.find_all(window_, window.begin)) {
        const auto cuts_another = [&](uint64_t edge) {
            const auto other = first_placed_from(mirror.placed, edge);
            return other != mirror.placed.end() && other->first < edge;
        };
        if (match.range.overlaps(written) &&
            (chosen.empty() || chosen.back().range.end <= match.range.begin) &&
            !cuts_another(match.range.begin) && !cuts_another(match.range.end) &&
            is_credible(*match.value, places.staged.overlaps(match.range),
                        places.described.overlaps(match.range)))
            chosen.push_back(match);
    }
    return chosen;
}

void DescriptorBytes::host_write(uint64_t serial, ObjectId memory, uint64_t offset, Bytes bytes) {
    const Range written = Range::sized(offset, bytes.size());
    const Range whole{0, plan_.empty() ? 0 : memory_.size_of(memory)};
    if (written.empty() || !whole.contains(written))
        return addresses_.host_write(serial, memory, offset, bytes);
    const Range window = window_around(memory, written);
    if (plan_.places_in(memory).device_written.overlaps(written)) adopt_device_copies(memory, window);
    mirrors_[memory].recorded.write(offset, bytes);
    const std::vector<Match> broken = unplace(memory, written);
    const std::vector<Match> found = find_written(memory, window, written);

    // What is left of a descriptor that has been partly overwritten gets its recorded bytes back.
    IntervalSet plain;
    plain.add(written);
    for (const Match& old : broken) {
        const auto replaces = [&](const Match& it) { return it.range.contains(old.range); };
        if (!written.contains(old.range) && std::none_of(found.begin(), found.end(), replaces) &&
            holds({memory, old.range.begin}, old.value->actual))
            plain.add(old.range & window);
    }
    for (const Match& match : found) plain.remove(match.range);
    const auto recorded_in = [&](Range part) {
        return Bytes(window_).subspan(part.begin - window.begin, part.size());
    };
    plain.for_each([&](Range part) {
        addresses_.host_write(serial, memory, part.begin, recorded_in(part));
        plan_.places_in(memory).staged.for_each_in(part, [&](Range staged) {
            IntervalSet& unknown = mirrors_[memory].unknown;
            is_all_zeros(recorded_in(staged)) ? unknown.remove(staged) : unknown.add(staged);
        });
    });
    for (const Match& match : found) {
        place(memory, match);
        memory_.write(memory, match.range.begin, match.value->actual);
    }
}

void DescriptorBytes::patch(ObjectId buffer, Bytes recorded, std::span<uint8_t> actual) const {
    uint64_t free_from = 0;
    const bool staged = plan_.staging_buffers.contains(buffer);
    for (const Match& match : by_recorded_.find_all(recorded, 0)) {
        if (match.range.begin < free_from || !is_credible(*match.value, staged, false)) continue;
        free_from = match.range.end;
        std::copy(match.value->actual.begin(), match.value->actual.end(), &actual[match.range.begin]);
    }
}

}  // namespace vkreplay::replay
