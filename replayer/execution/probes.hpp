// Queries of the replay's own around each draw and dispatch. A pass's result is the sum of its draws'.
// Generated commands count as one draw or dispatch. No query counts rays, so a trace of rays is only timed.
//
// Queries of one type cannot nest, so a probing replay leaves out the program's occlusion and statistics
// queries. Where those were copied to a buffer, it writes there what they delivered in the replay before it.
#pragma once

#include <unordered_map>

#include "analysis/model/timeline.hpp"
#include "common/results/tap.hpp"

namespace vkreplay::replay {

class Replay;
struct Device;
struct Flight;
struct ReplayHooks;

// A query pool of ours, which returns to Probes when its last user lets go.
struct ProbePool {
    enum Kind : uint8_t { samples, graphics, compute, times, kinds };

    Device* device;
    Kind kind;
    VkQueryPool handle;
    uint32_t used = 0;
    // Of the last execution.
    std::vector<uint64_t> values;
};

struct ProbeRecording {
    struct Slots {
        std::shared_ptr<ProbePool> pool;
        uint32_t first = 0;
        uint32_t count = 0;
    };

    struct Probe {
        enum Role : uint8_t { draw, dispatch, pass_begin, pass_end, rays_begin, rays_end };

        Role role;
        CallIndex call;
        // The bound pipeline, or the first of the bound shader objects.
        ObjectId pipeline;
        // Known only for an execution.
        Labels labels;
        // Samples and statistics, or a timestamp.
        std::array<Slots, 2> slots;
    };

    // Each of these two lists is indexed by the marks that its entries leave in the model's recording.
    std::vector<Probe> probes;
    // Where each copy of the program's takes its bytes from; empty for those that still run.
    std::vector<Tap::Space> feeds;
    std::array<std::shared_ptr<ProbePool>, ProbePool::kinds> open_pools;
    // Nothing may come between a suspended pass and its resumption.
    bool suspending = false;
};

class Probes {
  public:
    explicit Probes(Replay& replay) : replay_(replay) {}
    static void add_hooks(ReplayHooks& hooks);

    // For each Step::Kind::mark.
    void executing(const Step& mark, const Work& work);
    // Around the submit of a batch. collect() waits for it and reports its probes.
    void prepare(Flight& flight, const Work& work);
    void collect(Flight& flight);
    // Once the device's command buffers are gone.
    void forget(const Device& device);

  private:
    // What a batch runs, with its secondaries, in the order of execution.
    struct Executed {
        std::vector<ProbeRecording::Probe> probes;
        std::vector<Tap::Space> feeds;
    };

    ProbeRecording::Slots take(ProbePool::Kind kind, uint32_t count);
    ProbeRecording::Probe& add(ProbeRecording::Probe::Role role);
    void begin_work();
    void end_work();
    void mark_pass(ProbeRecording::Probe::Role role);
    Tap::Space& add_feed();
    void feed(const args::vkCmdCopyQueryPoolResults& call);
    void report(const ProbeRecording::Probe& probe, ProbePool::Kind kind, const Value& value,
                TimestampOrder order = {});
    void report_time(const ProbeRecording::Probe& begin, const ProbeRecording::Probe& end);

    Replay& replay_;
    std::vector<ProbePool> idle_;
    // By Work::id, until the batch is submitted.
    std::unordered_map<uint64_t, Executed> executed_;
    // Of the batch that is being run.
    std::vector<ProbeRecording::Probe> running_;
    std::vector<ProbePool*> running_pools_;
    CallIndex submit_ = no_call;
    uint32_t family_ = 0;
    uint64_t passes_ = 0;
};

}  // namespace vkreplay::replay
