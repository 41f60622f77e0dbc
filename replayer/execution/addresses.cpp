#include "replayer/execution/addresses.hpp"

namespace vkreplay::replay {

bool Addresses::add(ObjectId object, uint64_t recorded, uint64_t size, uint64_t actual) {
    if (recorded == 0 || !starts_.emplace(object, recorded).second) return false;
    targets_.emplace(recorded, Target{object, size, actual});
    longest_ = std::max(longest_, size);
    // One past the end is a pointer that programs keep too.
    const Range range = Range::sized(recorded, std::min(size, UINT64_MAX - 1) + 1);
    bounds_ =
        unused() ? range : Range{std::min(bounds_.begin, range.begin), std::max(bounds_.end, range.end)};
    const bool reused = retired_.overlaps(range);
    retired_.remove(range);
    return reused;
}

void Addresses::remove(ObjectId object) {
    const auto start = starts_.extract(object);
    if (!start) return;
    auto target = targets_.lower_bound(start.mapped());
    while (target->second.object != object) ++target;
    retired_.add(Range::sized(target->first, target->second.size));
    targets_.erase(target);
}

std::optional<uint64_t> Addresses::translate(uint64_t recorded) const {
    std::optional<uint64_t> at_an_end;
    for (auto next = targets_.upper_bound(recorded); next != targets_.begin();) {
        const auto& [start, target] = *--next;
        const uint64_t offset = recorded - start;
        if (offset > longest_) break;
        if (offset < target.size || offset == 0) return target.actual + offset;
        if (offset == target.size && !at_an_end) at_an_end = target.actual + offset;
    }
    return at_an_end;
}

}  // namespace vkreplay::replay
