// A set of bytes, kept as disjoint ranges.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>

namespace vkreplay {

struct Range {
    uint64_t begin = 0;
    uint64_t end = 0;

    // Saturates, so that VK_WHOLE_SIZE and hostile sizes do no harm.
    static Range sized(uint64_t offset, uint64_t size) {
        return {offset, offset + std::min(size, UINT64_MAX - offset)};
    }

    bool empty() const { return begin >= end; }
    uint64_t size() const { return empty() ? 0 : end - begin; }
    Range operator&(Range other) const { return {std::max(begin, other.begin), std::min(end, other.end)}; }
    bool overlaps(Range other) const { return !(*this & other).empty(); }
    bool contains(Range other) const { return begin <= other.begin && other.end <= end; }
    bool operator==(const Range&) const = default;

    // `inner` is relative to this range's start, and is cut to fit in it.
    Range part(Range inner) const {
        return {begin + std::min(inner.begin, size()), begin + std::min(inner.end, size())};
    }
};

class IntervalSet {
  public:
    bool empty() const { return ranges_.empty(); }
    // How many separate ranges.
    size_t count() const { return ranges_.size(); }

    void add(Range range) {
        if (range.empty()) return;
        auto next = ranges_.lower_bound(range.begin);
        while (next != ranges_.end() && next->second <= range.end) {
            range = {std::min(range.begin, next->second), std::max(range.end, next->first)};
            next = ranges_.erase(next);
        }
        ranges_.emplace_hint(next, range.end, range.begin);
    }

    void remove(Range range) {
        if (range.empty()) return;
        for (auto next = ranges_.upper_bound(range.begin);
             next != ranges_.end() && next->second < range.end;) {
            const Range cut{next->second, next->first};
            next = ranges_.erase(next);
            if (cut.begin < range.begin) ranges_.emplace(range.begin, cut.begin);
            if (cut.end > range.end) ranges_.emplace(cut.end, range.end);
        }
    }

    void remove(const IntervalSet& other) {
        other.for_each([&](Range range) { remove(range); });
    }

    // Visits, in order, the parts of `range` that are in the set.
    template <class Visit>
    void for_each_in(Range range, const Visit& visit) const {
        if (range.empty()) return;
        for (auto next = ranges_.upper_bound(range.begin); next != ranges_.end() && next->second < range.end;
             ++next) {
            visit(Range{next->second, next->first} & range);
        }
    }

    // Visits, in order, the parts of `range` that are not.
    template <class Visit>
    void for_each_gap(Range range, const Visit& visit) const {
        uint64_t position = range.begin;
        for_each_in(range, [&](Range part) {
            if (position < part.begin) visit(Range{position, part.begin});
            position = part.end;
        });
        if (position < range.end) visit(Range{position, range.end});
    }

    template <class Visit>
    void for_each(const Visit& visit) const {
        for_each_in({0, UINT64_MAX}, visit);
    }

    bool overlaps(Range range) const {
        const auto next = ranges_.upper_bound(range.begin);
        return !range.empty() && next != ranges_.end() && next->second < range.end;
    }

  private:
    // From each range's end to its beginning.
    std::map<uint64_t, uint64_t> ranges_;
};

}  // namespace vkreplay
