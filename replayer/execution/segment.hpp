// Keeps the bytes of one segment of a recorded allocation, wherever its resources lie on this device.
//
// The bytes have a home, which lasts as long as the allocation: a piece of device memory once a resource has
// been bound there, and host memory until then. A resource that cannot lie at its offset in the home is
// displaced to memory of its own. It starts with a copy of the home's bytes and gets each host write too, and
// a buffer returns its bytes when it is destroyed, for the next one to find.
//
// A displaced buffer that overlaps another live resource is split from it: the device's writes to one do not
// show in the other. reconcile() carries them over between submissions.
//
// All offsets are those of the recorded allocation.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "common/bytes/sparse_bytes.hpp"
#include "replayer/execution/blocks.hpp"
#include "replayer/planning/memory_plan.hpp"

namespace vkreplay::replay {

// A buffer or a linear image in a segment.
struct Resident {
    // The rows of one subresource of a linear image, in the trace and here.
    struct Rows {
        VkSubresourceLayout recorded;
        VkSubresourceLayout actual;
        uint64_t row_bytes, rows, slices;
    };

    // Whether it is displaced, with its bytes in the same order as at home.
    bool is_plain_copy() const { return rows.empty() && displaced.data() != nullptr; }

    Range range;
    // Empty unless it is a linear image that is laid out otherwise here.
    std::vector<Rows> rows;
    // Empty if it lies at home.
    Placement displaced;
    // While it is split: its bytes as of the last reconcile().
    std::vector<uint8_t> reconciled;
};

class Segment {
  public:
    explicit Segment(const SegmentPlan& planned) : plan(planned) {}

    const Placement& home() const { return home_; }
    // Whether the home must be mapped, since the replay has bytes to put there.
    bool holds_bytes() const { return !homeless_.empty() || displaced_ != 0; }
    void settle(Placement home);

    // The memory of a linear image on the same bytes with the same rows, which this one can share. Empty if
    // there is none.
    Placement place_of_twin(const Resident& image) const;
    // Whether it overlaps another, and one of the two is a linear image that keeps the device's writes to
    // itself.
    bool hides_writes(const Resident& resident) const;

    // The resident must stay where it is in memory until it is removed.
    void add(Resident& resident);
    // Once the device is done with it.
    void remove(Resident& resident);

    void write(uint64_t offset, Bytes bytes);
    void read(uint64_t offset, std::span<uint8_t> bytes) const;

    bool is_split() const { return !split_.empty(); }
    // The device must be idle.
    void reconcile();

    const SegmentPlan plan;

  private:
    template <class Visit>
    void for_each_resident(Range range, const Visit& visit) const;
    bool overlaps_another(const Resident& resident) const;
    void write_home(uint64_t offset, Bytes bytes);
    void read_home(uint64_t offset, std::span<uint8_t> bytes) const;
    void split(Resident& resident);
    void return_changes(const Resident& resident);

    Placement home_;
    SparseBytes homeless_;
    // By offset.
    std::multimap<uint64_t, Resident*> residents_;
    uint64_t longest_ = 0;
    size_t displaced_ = 0;
    std::set<std::pair<uint64_t, Resident*>> split_;
};

}  // namespace vkreplay::replay
