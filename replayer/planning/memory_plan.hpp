// How a trace uses each of its allocations, from its first call to its last.
#pragma once

#include <map>
#include <unordered_map>

#include "analysis/model/objects.hpp"
#include "common/bytes/interval_set.hpp"
#include "replayer/planning/shared_objects.hpp"
#include "replayer/planning/sparse_plan.hpp"

namespace vkreplay {

// Bytes of an allocation on which resources overlap each other, at once or one after another. No resource
// crosses its ends, so it can lie anywhere on another device.
struct SegmentPlan {
    // The largest power of two that divides all distances between its resources. Zero if they start together.
    uint64_t grain() const { return offset_bits & -offset_bits; }

    Range range;
    uint32_t resources = 1;
    // Buffers and linear images, whose bytes mean the same on any device; and other images.
    bool linear = false;
    bool optimal = false;
    // Some buffer has a device address.
    bool addressed = false;
    // The bits in which the offsets of its resources differ.
    uint64_t offset_bits = 0;
};

// By the offset at which each begins.
using SegmentPlans = std::map<uint64_t, SegmentPlan>;

// Merges the segment with those that it overlaps.
void add_segment(SegmentPlans& segments, SegmentPlan segment);

struct AllocationPlan {
    bool mapped = false;
    // Sparse binds name its offsets as they are, so it cannot be taken apart.
    bool sparse = false;
    SegmentPlans linear, optimal;
};

class MemoryPlan {
  public:
    explicit MemoryPlan(const SharedObjects& objects) : shared(objects) {}

    const AllocationPlan& of(ObjectId memory) const;
    const SparseImagePlan& of_sparse_image(ObjectId image) const;

    // An import of the program's own export is one allocation with its origin.
    const SharedObjects& shared;

    // By buffer or allocation, where the capture device gave them for capture and replay.
    std::unordered_map<ObjectId, uint64_t> opaque_addresses;
    // Every device address that the program was given, and those up to one past the end of its buffer.
    IntervalSet addresses;
    // From the lowest of them to the highest.
    Range address_bounds;

  private:
    friend class MemoryPlanner;

    std::unordered_map<ObjectId, AllocationPlan> allocations_;
    std::unordered_map<ObjectId, SparseImagePlan> sparse_images_;
};

// Fills a plan from the calls of a trace.
class MemoryPlanner {
  public:
    explicit MemoryPlanner(MemoryPlan& plan);

    bool handles(Cmd command) const { return objects_.handles(command) || handlers_.handles(command); }
    void apply(const Call& call);

  private:
    AllocationPlan& plan_of(ObjectId memory) { return plan_.allocations_[plan_.shared.origin_of(memory)]; }
    void add_addresses(Range range);
    void bind_buffer(VkBuffer buffer);
    void bind_image(VkImage image);
    template <class Binds>
    void bind_sparsely(std::span<const Binds> resources);

    MemoryPlan& plan_;
    ObjectTracker objects_{Track::buffers | Track::images};
    Handlers<MemoryPlanner> handlers_;
};

}  // namespace vkreplay
