// Queries of the replay's own around each draw and dispatch. A pass's result is the sum of its draws'.
//
// Queries of one type cannot nest, so a probing replay leaves out the program's occlusion and statistics
// queries. Where those were copied to a buffer, it writes there what they delivered in the replay before it.
#pragma once

#include <unordered_map>

#include "analysis/model/timeline.hpp"
#include "common/results/tap.hpp"

namespace vkreplay::replay {

class Replay;
struct CommandBuffer;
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
        enum Role : uint8_t { draw, dispatch, pass_begin, pass_end };

        Role role;
        CallIndex call;
        ObjectId pipeline;
        Labels labels;
        // Samples and statistics, or a timestamp.
        std::array<Slots, 2> slots;
    };

    std::vector<Probe> probes;
    // Where each copy of the program's takes its bytes from; empty for those that still run.
    std::vector<Tap::Space> feeds;
    std::array<std::shared_ptr<ProbePool>, ProbePool::kinds> open_pools;
    // Bound for graphics and for compute.
    std::array<ObjectId, 2> pipelines{};
    Labels labels;
    // Nothing may come between a suspended pass and its resumption.
    bool suspending = false;
};

class Probes {
  public:
    explicit Probes(Replay& replay) : replay_(replay) {}
    static void add_hooks(ReplayHooks& hooks);

    // Around the submit of a batch. collect() waits for it and reports its probes.
    void prepare(Flight& flight, const Work& work, std::span<const CommandBuffer* const> buffers);
    void collect(Flight& flight);
    // Once the device's command buffers are gone.
    void forget(const Device& device);

  private:
    ProbeRecording::Slots take(ProbePool::Kind kind, uint32_t count);
    ProbeRecording::Probe& add(ProbeRecording::Probe::Role role);
    void begin_work();
    void end_work();
    void mark_pass(ProbeRecording::Probe::Role role);
    void feed(const args::vkCmdCopyQueryPoolResults& call);
    void report(const ProbeRecording::Probe& probe, ProbePool::Kind kind, const Value& value,
                TimestampOrder order = {});
    void report_time(const ProbeRecording::Probe& begin, const ProbeRecording::Probe& end);

    Replay& replay_;
    std::vector<ProbePool> idle_;
    std::unordered_map<ObjectId, std::string> names_;
    // Of the batch that is being run.
    std::vector<ProbeRecording::Probe> running_;
    std::vector<ProbePool*> running_pools_;
    CallIndex submit_ = no_call;
    uint32_t family_ = 0;
    uint64_t passes_ = 0;
};

}  // namespace vkreplay::replay
