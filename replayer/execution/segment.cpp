#include "replayer/execution/segment.hpp"

#include <algorithm>
#include <cstring>
#include <tuple>
#include <utility>

namespace vkreplay::replay {

namespace {

// Copies those of the bytes that belong to a displaced resident.
void copy_to_resident(const Resident& resident, uint64_t offset, Bytes bytes) {
    const Placement& place = resident.displaced;
    const Range range = Range::sized(offset, bytes.size()) & resident.range;
    if (range.empty() || place.data() == nullptr) return;
    // `from` is where a run lies in the allocation, and `to` where it starts in the resource.
    const auto copy = [&](Range from, uint64_t to) {
        const Range part = from & range;
        const uint64_t start = to + (part.begin - from.begin);
        if (!part.empty() && Range{0, place.size}.contains(Range::sized(start, part.size())))
            std::memcpy(place.data() + start, &bytes[part.begin - offset], part.size());
    };
    if (resident.rows.empty()) return copy(resident.range, 0);
    for (const Resident::Rows& rows : resident.rows) {
        for (uint64_t slice = 0; slice < rows.slices && rows.recorded.rowPitch != 0; ++slice) {
            const uint64_t origin =
                resident.range.begin + rows.recorded.offset + slice * rows.recorded.depthPitch;
            const uint64_t first = (range.begin - std::min(range.begin, origin)) / rows.recorded.rowPitch;
            for (uint64_t row = first; row < rows.rows && origin + row * rows.recorded.rowPitch < range.end;
                 ++row) {
                copy(Range::sized(origin + row * rows.recorded.rowPitch, rows.row_bytes),
                     rows.actual.offset + slice * rows.actual.depthPitch + row * rows.actual.rowPitch);
            }
        }
    }
}

Bytes own_bytes(const Resident& resident) {
    return {resident.displaced.data(), std::min(resident.range.size(), resident.displaced.size)};
}

bool are_twins(const Resident& one, const Resident& other) {
    const auto same_rows = [](const Resident::Rows& a, const Resident::Rows& b) {
        const auto key = [](const VkSubresourceLayout& it) {
            return std::tuple(it.offset, it.rowPitch, it.size);
        };
        return key(a.recorded) == key(b.recorded) && key(a.actual) == key(b.actual);
    };
    return !one.rows.empty() && one.range == other.range &&
           std::equal(one.rows.begin(), one.rows.end(), other.rows.begin(), other.rows.end(), same_rows);
}

bool share_a_place(const Resident& one, const Resident& other) {
    return one.displaced && one.displaced.block == other.displaced.block &&
           one.displaced.offset == other.displaced.offset;
}

}  // namespace

template <class Visit>
void Segment::for_each_resident(Range range, const Visit& visit) const {
    if (displaced_ == 0) return;
    const auto end = residents_.lower_bound(range.end);
    for (auto next = residents_.lower_bound(range.begin - std::min(range.begin, longest_)); next != end;
         ++next) {
        if (next->second->range.overlaps(range)) visit(*next->second);
    }
}

bool Segment::overlaps_another(const Resident& resident) const {
    bool found = false;
    for_each_resident(resident.range, [&](const Resident& other) { found = found || &other != &resident; });
    return found;
}

Placement Segment::place_of_twin(const Resident& image) const {
    Placement place;
    for_each_resident(image.range, [&](const Resident& other) {
        if (&other != &image && are_twins(image, other)) place = other.displaced;
    });
    return place;
}

bool Segment::hides_writes(const Resident& resident) const {
    bool found = false;
    for_each_resident(resident.range, [&](const Resident& other) {
        found = found || (&other != &resident && !share_a_place(resident, other) &&
                          !(resident.rows.empty() && other.rows.empty()));
    });
    return found;
}

void Segment::settle(Placement home) {
    home_ = std::move(home);
    const SparseBytes waiting = std::exchange(homeless_, {});
    waiting.for_each_in(plan.range, [&](uint64_t offset, Bytes bytes) { write_home(offset, bytes); });
}

void Segment::write_home(uint64_t offset, Bytes bytes) {
    if (!home_) return homeless_.write(offset, bytes);
    if (home_.data() != nullptr)
        std::memcpy(home_.data() + (offset - plan.range.begin), bytes.data(), bytes.size());
}

void Segment::read_home(uint64_t offset, std::span<uint8_t> bytes) const {
    if (home_.data() == nullptr) return homeless_.read(offset, bytes);
    std::memcpy(bytes.data(), home_.data() + (offset - plan.range.begin), bytes.size());
}

void Segment::split(Resident& resident) {
    if (!resident.is_plain_copy() || !split_.emplace(resident.range.begin, &resident).second) return;
    // Nothing but the host has written these bytes of the home since the resident took its copy.
    resident.reconciled.resize(own_bytes(resident).size());
    read_home(resident.range.begin, resident.reconciled);
}

void Segment::add(Resident& resident) {
    residents_.emplace(resident.range.begin, &resident);
    longest_ = std::max(longest_, resident.range.size());
    displaced_ += resident.displaced ? 1 : 0;
    if (overlaps_another(resident)) for_each_resident(resident.range, [&](Resident& each) { split(each); });
    bool filled = false;
    for_each_resident(resident.range, [&](const Resident& other) {
        filled = filled || (&other != &resident && share_a_place(resident, other));
    });
    if (!resident.displaced || filled) return;
    const auto fill = [&](uint64_t offset, Bytes bytes) { copy_to_resident(resident, offset, bytes); };
    if (!resident.reconciled.empty()) {
        fill(resident.range.begin, resident.reconciled);
    } else if (home_.data() != nullptr) {
        fill(resident.range.begin,
             {home_.data() + (resident.range.begin - plan.range.begin), resident.range.size()});
    } else {
        homeless_.for_each_in(resident.range, fill);
    }
    if (plan.resources == 1) homeless_ = {};
}

void Segment::return_changes(const Resident& resident) {
    const Bytes own = own_bytes(resident);
    for (size_t begin = 0, end = 0; begin < own.size(); begin = end + 1) {
        for (end = begin; end < own.size() && own[end] != resident.reconciled[end];) ++end;
        if (end != begin) write_home(resident.range.begin + begin, own.subspan(begin, end - begin));
    }
}

void Segment::remove(Resident& resident) {
    if (split_.erase({resident.range.begin, &resident}) != 0) {
        return_changes(resident);
    } else if (resident.is_plain_copy() && plan.resources > 1) {
        write_home(resident.range.begin, own_bytes(resident));
    }
    auto entry = residents_.lower_bound(resident.range.begin);
    while (entry->second != &resident) ++entry;
    residents_.erase(entry);
    displaced_ -= resident.displaced ? 1 : 0;
}

void Segment::reconcile() {
    for (const auto& [offset, resident] : split_) return_changes(*resident);
    std::erase_if(split_, [&](const auto& entry) {
        Resident& resident = *entry.second;
        read_home(resident.range.begin, resident.reconciled);
        copy_to_resident(resident, resident.range.begin, resident.reconciled);
        if (overlaps_another(resident)) return false;
        resident.reconciled = {};
        return true;
    });
}

void Segment::write(uint64_t offset, Bytes bytes) {
    // No other resource will ever look for the bytes of the only one.
    if (plan.resources > 1 || displaced_ == 0) write_home(offset, bytes);
    const Range range = Range::sized(offset, bytes.size());
    for_each_resident(range, [&](Resident& resident) {
        copy_to_resident(resident, offset, bytes);
        const Range part = range & Range::sized(resident.range.begin, resident.reconciled.size());
        if (!part.empty())
            std::memcpy(&resident.reconciled[part.begin - resident.range.begin], &bytes[part.begin - offset],
                        part.size());
    });
}

void Segment::read(uint64_t offset, std::span<uint8_t> bytes) const {
    read_home(offset, bytes);
    const Range range = Range::sized(offset, bytes.size());
    for_each_resident(range, [&](const Resident& resident) {
        if (!resident.is_plain_copy()) return;
        const Bytes own = own_bytes(resident);
        const Range part = range & Range::sized(resident.range.begin, own.size());
        if (!part.empty())
            std::memcpy(&bytes[part.begin - offset], &own[part.begin - resident.range.begin], part.size());
    });
}

}  // namespace vkreplay::replay
