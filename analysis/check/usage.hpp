// What rules need to know beyond the execution model: how objects were made, and how they have been used.
#pragma once

#include "analysis/check/references.hpp"
#include "analysis/model/model.hpp"
#include "common/bytes/interval_set.hpp"

namespace vkreplay::checker {

struct LogicalDevice {
    ObjectId physical = ObjectId::null;
    FeatureSet features;
    ApiLevel api;
    uint32_t group_size = 1;
    uint32_t profiling_locks = 0;
    // Since when the lock has been held without a break.
    CallIndex locked_at = no_call;

    bool has(std::string_view feature) const { return features.contains(feature); }
};

struct Creation {
    CallIndex call = no_call;
    // As from given_callbacks_in.
    uint32_t allocator = 0;
};

// A step of submitted work.
struct Use {
    Step step;
    QueuePoint point;
    CallIndex submit = no_call;
    // A wait that was recorded inside a render pass.
    bool in_pass = false;
};

struct QueryPoolUsage {
    Creation created;
    // A digest of the video profile, or zero.
    uint64_t profile = 0;
    // Of a performance pool: its family and counters, and the passes in which each slot has been begun.
    uint32_t family = 0;
    std::vector<uint32_t> counters;
    std::map<uint32_t, uint64_t> passes;

    // The latest step on each queue, and the latest copies.
    std::vector<Use> latest;
    std::deque<Use> copies;
    // For each slot, the position of the latest write whose value the host has received.
    std::vector<uint64_t> received;
};

struct EventUsage {
    Creation created;
    std::vector<Use> latest;
    // The latest wait of each kind, by queue and destination stages.
    std::vector<Use> waits;
    // The command that made it set, with its call and its stages or the digest of its dependency.
    Cmd set_by = Cmd::none;
    CallIndex set_call = no_call;
    Stages set_stages = 0;
    uint64_t set_dependency = 0;
    // Those, and the stages of the sets that came while it was set.
    Stages all_set_stages = 0;
};

struct VideoSession {
    VkVideoSessionCreateFlagsKHR flags = 0;
    uint64_t profile = 0;
};

// Of one recording of a command buffer, with the secondaries that it executes.
struct RecordingUsage {
    struct PoolUse {
        // The slots that it begins or writes and does not reset afterwards.
        IntervalSet used;
        // These are kept for performance pools only.
        IntervalSet ever_begun;
        IntervalSet ever_reset;
    };
    // An object that the recording names, and the call that destroyed or re-recorded it.
    struct Invalidation {
        ObjectId object;
        CallIndex call;
    };
    struct EventCall {
        CallIndex call;
        ObjectId event;
        // A digest, or zero for a legacy wait or an asymmetric dependency.
        uint64_t dependency;
        bool in_pass;
    };

    CallIndex begun = no_call;
    CallIndex last_command = no_call;
    uint32_t device_mask = 1;
    bool profiling_locked = false;
    VkCommandBufferInheritanceInfo inherited{};
    std::optional<Invalidation> invalidation;
    std::optional<Invalidation> lost_pool_or_event;
    std::optional<VideoSession> video;
    CallIndex subpass_begun = 0;
    // The begins of active queries whose subpass has ended.
    std::vector<CallIndex> escaped;
    std::unordered_map<ObjectId, PoolUse> pools;
    ObjectId performance_pool = ObjectId::null;
    // The first end of a performance query that another command may have followed.
    std::optional<Step> performance_end;
    // In the order of their calls.
    std::vector<EventCall> event_calls;
    // Spares looking up the objects that it names again and again.
    std::array<ObjectId, 16> recently_named{};
};

struct CommandBufferUsage {
    bool is_protected = false;
    RecordingUsage recording;
};

// A step that has been submitted but cannot have run, as its batch still waits for something.
struct WaitingStep {
    const Step* step = nullptr;
    CallIndex submit = no_call;
};

class UsageTracker {
  public:
    struct DestroyedObject {
        bool is_event;
        CallIndex created;
        CallIndex destroyed;
        std::string name;
    };

    explicit UsageTracker(const Model& model);

    // Each of these comes before the model hears of the same thing.
    void apply(const Call& call);
    // `buffer` takes in a step, of its own or of a secondary.
    void record(ObjectId buffer, RecordingUsage& recording, const Step& step);
    void execute(const Step& step, const Work& work);
    void received(const Read& read);
    void polled() { finished_by_events_.join(model_.timeline().reached()); }
    void retired(const Work& work) { retired_.join(work.clock); }

    // These return null for what is not there.
    const LogicalDevice* device(ObjectId id) const { return find_in(devices_, id); }
    const QueryPoolUsage* pool(ObjectId id) const { return find_in(pools_, id); }
    const EventUsage* event(ObjectId id) const { return find_in(events_, id); }
    CommandBufferUsage* command_buffer(ObjectId id);
    // Of a pool or an event that was destroyed lately.
    const DestroyedObject* destroyed(ObjectId id) const { return find_in(destroyed_, id); }
    // What was noted when the step that `work` is executing was recorded.
    const RecordingUsage::EventCall* event_call(const Step& step, const Work& work);

    // Whether one of a performance pool's counters has this scope. Nothing if the program never asked.
    std::optional<bool> has_scope(const QueryPoolUsage& pool, ObjectId device, int32_t scope);
    // Zero if the program never asked.
    uint32_t passes_needed(const QueryPoolUsage& pool) const;
    uint32_t counter_pass(const Work& work) const;

    // Whether the host has seen the step finish, by a fence, a timeline, an idle wait or an event.
    bool is_finished(QueuePoint point) const {
        return model_.timeline().finished().covers(point) || finished_by_events_.covers(point);
    }
    // Whether it may have, by means that do not say which work they prove, such as a wait for any fence.
    bool is_retired(QueuePoint point) const { return retired_.covers(point); }
    // Calls `visit(step)` for the steps of a recording and its secondaries, until it returns true.
    bool any_step(const Recording& recording, const std::function<bool(const Step&)>& visit);
    WaitingStep find_waiting(const std::function<bool(const Step&)>& wanted);
    // The first call that may have come after this one began.
    CallIndex entered(CallIndex call) const { return overlap_.first == call ? overlap_.second : call; }
    // Whether the trace so far lacks something that the program did.
    bool has_gap() const { return has_gap_; }

    // Searches share an allowance that grows with the trace, so that no trace can make them quadratic.
    bool afford(uint64_t steps);
    bool gave_up() const { return gave_up_; }

  private:
    friend struct UsageHandlers;

    template <class Map>
    static const typename Map::mapped_type* find_in(const Map& map, const typename Map::key_type& key) {
        const auto found = map.find(key);
        return found != map.end() ? &found->second : nullptr;
    }

    bool any_step(StepCursor cursor, const std::function<bool(const Step&)>& visit);
    void name(ObjectId buffer, RecordingUsage& recording, ObjectId object);
    void invalidate_users(ObjectId object);
    void remember_destroyed(ObjectId id, const Creation& created, const std::string& name);

    const Model& model_;
    Handlers<UsageTracker> handlers_;
    References references_;
    CallIndex call_ = 0;
    std::unordered_map<ObjectId, LogicalDevice> devices_;
    std::unordered_map<ObjectId, QueryPoolUsage> pools_;
    std::unordered_map<ObjectId, EventUsage> events_;
    std::unordered_map<ObjectId, VideoSession> sessions_;
    std::unordered_map<ObjectId, CommandBufferUsage> command_buffers_;
    std::pair<ObjectId, CommandBufferUsage*> latest_buffer_{};
    size_t sweep_at_ = 0;
    std::unordered_set<ObjectId> protected_pools_;
    std::unordered_map<ObjectId, DestroyedObject> destroyed_;
    std::deque<ObjectId> destruction_order_;
    // By physical device and family.
    std::map<std::pair<ObjectId, uint32_t>, std::vector<int32_t>> counter_scopes_;
    std::map<std::pair<uint32_t, std::vector<uint32_t>>, uint32_t> pass_counts_;
    // By submit and batch, where it is not zero.
    std::map<std::pair<CallIndex, uint32_t>, uint32_t> counter_passes_;
    VectorClock finished_by_events_;
    VectorClock retired_;
    std::pair<CallIndex, CallIndex> overlap_{no_call, 0};
    bool has_gap_ = false;
    uint64_t spent_ = 0;
    bool gave_up_ = false;
};

inline Range slots_of(const Step& step) {
    return Range::sized(step.first, step.count);
}

inline bool acts_on_queries(const Step& step) {
    return step.kind <= Step::Kind::copy_queries;
}

inline bool acts_on_event(const Step& step) {
    return step.kind >= Step::Kind::set_event && step.kind <= Step::Kind::wait_event;
}

// VK_DEPENDENCY_ASYMMETRIC_EVENT_BIT_KHR, which is newer than the oldest headers.
inline constexpr VkDependencyFlags asymmetric_event = 0x40;

}  // namespace vkreplay::checker
