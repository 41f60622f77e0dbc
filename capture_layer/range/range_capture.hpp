// Records only a range of frames or submissions, and the state at its start.
//
// The layer works alike throughout; what changes is where the journal's records go.
//
//   waiting    They go to a StateKeeper, which holds only what describes the live objects.
//   leading    The state has been written as ordinary calls, and records go to the trace. That happens at the
//              start of the range, or shortly before if a submit would hold a queue until after the start: a
//              queue that is held cannot be used to read anything back.
//   recording  The range itself.
//   trailing   A few frames more, in which the program may read the range's results.
//   over       The slicer has cut the trace to the range and what that depends on. Records are dropped.
#pragma once

#include <shared_mutex>

#include "capture_layer/hooks.hpp"
#include "capture_layer/range/device_reader.hpp"
#include "capture_layer/range/range_trace.hpp"
#include "capture_layer/range/skimming.hpp"

namespace vkreplay::layer {

class StateKeeper;

class RangeCapture {
  public:
    // Held during a call that must not overlap the reading of the state.
    using Pass = std::shared_lock<std::shared_timed_mutex>;

    explicit RangeCapture(Session& session);
    ~RangeCapture();

    // Before and after each call but vkCmd*.
    Pass enter(Invocation& call) noexcept;
    void leave(Cmd spelling, Thread& thread) noexcept;
    // Decides whether the recording that has just begun is skimmed.
    void begin(CommandBuffer& buffer);
    // When the program ends. It calls no driver.
    void finish();

  private:
    enum class Phase : uint8_t { waiting, leading, recording, trailing, over };
    using Clock = std::chrono::steady_clock;

    // Before a submit, or after a present.
    void at_boundary(Thread& thread, const Invocation* submit);
    bool is_wanted(bool at_submit) const;
    // In frames, or in submissions if the range is counted so.
    uint64_t now() const;
    bool starts_within(uint64_t frames, uint64_t submits) const;
    void follow_submit(const Invocation& submit);
    // Returns why not, if the state cannot be read now.
    const char* write_state(Thread& thread);
    void start(Thread& thread);
    CallIndex mark();
    void end_range();
    // Waits for the results of the work so far. False if another thread is in the way.
    bool settle(Thread& thread);
    void close();
    std::vector<Device*> devices() const;
    std::string place() const;

    Session& session_;
    const RangeSetting& setting_;
    std::atomic<Phase> phase_;
    std::shared_timed_mutex gate_;
    Skimming skimming_;
    // The presents that have returned, and the submits that have begun. They change under `mutex_`.
    std::atomic<uint64_t> presents_{0};
    std::atomic<uint64_t> submits_{0};

    // Guards the rest. Taken before `gate_`.
    std::mutex mutex_;
    std::unique_ptr<StateKeeper> keeper_;
    LateFences late_fences_;
    uint64_t presents_at_end_ = 0;
    uint64_t submits_at_end_ = 0;
    Clock::time_point last_present_;
    // Why the start had to be put off, and from where.
    std::string delay_;
    bool gate_was_held_ = false;
    RecordedRange recorded_;
};

}  // namespace vkreplay::layer
