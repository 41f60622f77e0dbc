// The state of every query slot, and what each read of one may be trusted for.
#pragma once

#include "analysis/model/timeline.hpp"
#include "analysis/model/timestamp_order.hpp"

namespace vkreplay {

struct Slot {
    enum class State : uint8_t { uninitialized, reset, active, written };

    State state = State::uninitialized;
    bool precise = false;
    // It held a value before its last reset.
    bool reused = false;
    // Its place among the slots of a multiview query.
    uint8_t view = 0;
    uint8_t views = 1;
    uint32_t family = 0;
    VkQueryPipelineStatisticFlags undefined_counters = 0;
    QueuePoint reset_at;
    QueuePoint written_at;
    // Until the device gets here, a read may deliver the previous use's value.
    QueuePoint stale_until;
    History history;
    TimestampOrder order;
    Labels labels;
};

struct Pool {
    ObjectId id;
    ObjectId device;
    PoolShape shape;
    std::string name;
    // Grows as slots are used. Those beyond its end are in `initial` state.
    std::vector<Slot> slots;
    Slot initial;
    // The first queue that used it, and whether another has.
    std::optional<uint32_t> queue;
    bool shared = false;

    const Slot& slot(uint64_t index) const { return index < slots.size() ? slots[index] : initial; }
    // How many slots of a range lie in the pool.
    uint32_t clamp(uint32_t first, uint32_t count) const {
        return first < shape.count ? std::min(count, shape.count - first) : 0;
    }
};

// One vkGetQueryPoolResults, or one execution of vkCmdCopyQueryPoolResults.
struct Read {
    struct Entry {
        // The pool's own for a host read, which is reported at once, and one of `kept` for a copy.
        const Slot* slot;
        NotComparableReason reason = NotComparableReason::none;
        bool finished = false;
        bool proven_reset = false;
        // The read is known to follow the slot's last reset.
        bool reset_seen = false;
    };

    CallIndex call = 0;
    Source source = Source::host;
    std::shared_ptr<const Pool> pool;
    uint32_t first = 0;
    // As the program gave them.
    VkQueryResultFlags flags = 0;
    std::vector<Entry> entries;
    std::unique_ptr<Slot[]> kept;
    // Released work writes every slot, so waiting for them ends.
    bool guaranteed = true;
    ReadData recorded;
    // For a copy: its Work, and its place among that batch's copies.
    uint64_t work = 0;
    uint32_t ordinal = 0;

    // Describes the result that starts at entry `index`. With `sum_views`, a multiview query is one result.
    void describe(uint32_t index, bool sum_views, Result& result) const;
};

class Queries {
  public:
    explicit Queries(Timeline& timeline) : timeline_(timeline), timestamps_(timeline) {}

    void create_device(ObjectId id, const VkDeviceCreateInfo& info) { timestamps_.create_device(id, info); }
    void create(ObjectId id, ObjectId device, const VkQueryPoolCreateInfo& info);
    void destroy(ObjectId id);
    // Null if there is no such pool.
    const Pool* find(ObjectId id) const { return share(id).get(); }
    void rename(ObjectId id, std::string_view name);

    void reset_on_host(ObjectId id, uint32_t first, uint32_t count, CallIndex call);
    // A reset, a begin, an end or a write.
    void execute(const Step& step, const Work& work);
    // `recorded` is left for the caller to fill in.
    Read copy(const Step& step, const Work& work);
    // `read` comes with its call, flags and data. Returns false if there is no such pool.
    bool read_on_host(ObjectId id, uint32_t first, CallIndex entered, Read& read);
    // Advances the timeline by what that read has shown the host.
    void learn_from(const Read& read);

  private:
    const std::shared_ptr<Pool>& share(ObjectId id) const;
    std::span<Slot> touch(Pool& pool, uint32_t first, uint32_t count);

    Timeline& timeline_;
    std::unordered_map<ObjectId, std::shared_ptr<Pool>> pools_;
    mutable std::shared_ptr<Pool> latest_;
    TimestampOrders timestamps_;
    size_t slot_count_ = 0;
};

}  // namespace vkreplay
