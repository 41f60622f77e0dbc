// Judges timestamps, which are never compared by value, and measures the durations between them.
//
// Two things must hold of the replayed values. A timestamp is not lower than one that it is promised to
// follow (see TimestampOrder). And a device's clock runs, if it did when it was recorded. Equal timestamps
// alone do not show that it stands still, since its ticks may be longer than the work; Value::Clock says what
// else is known.
//
// A program may read timestamps in any order, so each is judged only when thousands more have come, or at the
// end. It is then held against the nearest earlier ones on each queue that it follows.
#pragma once

#include <chrono>
#include <deque>
#include <map>
#include <optional>

#include "common/results/summary.hpp"

namespace vkreplay {

class Timestamps {
  public:
    // Adds mismatches, durations and spans to `summary`.
    explicit Timestamps(Summary& summary) : summary_(summary) {}

    // Both values are available.
    void add(const Result& result, const Value& recorded, const Value& replayed, bool same_device);
    // As Comparison::add_pass_time().
    void add_pass_time(const Result& result, const Value& replayed);
    void finish();

  private:
    struct Timestamp {
        Result result;
        Value recorded, replayed;
        bool same_device = true;
    };

    // What the timestamps of one logical device say about its clock.
    struct DeviceClock {
        Timestamp first;
        // The one whose recorded value lies furthest from the first's, and how far.
        std::optional<Timestamp> furthest;
        double recorded_span = 0;
        bool advanced = false;
        Value::Clock tested = Value::Clock::untested;
        // Of the durations within batches: their recorded sum, the end of the longest, and whether any was
        // more than zero in the replay.
        double recorded_work = 0, longest = 0;
        std::optional<Timestamp> longest_end;
        bool advanced_in_batch = false;
    };

    void follow_clock(const Timestamp& timestamp);
    void judge(const Timestamp& later);
    // Returns whether it found a mismatch.
    bool judge_order(const Timestamp& earlier, const Timestamp& later);
    void judge_clock(const DeviceClock& clock);
    void measure(const Timestamp& earlier, const Timestamp& later);
    void add_duration(const Timestamp& earlier, const Timestamp& later, const Timestamp& first);
    void mismatch(const Timestamp& timestamp, std::string rule, std::string note);

    Summary& summary_;
    // The latest ones by TimestampOrder::place, and their places in the order of arrival.
    std::map<uint64_t, Timestamp> known_;
    std::deque<uint64_t> unjudged_, judged_;
    std::map<ObjectId, DeviceClock> clocks_;
    std::optional<Timestamp> first_;
    // Probes are timed in a replay of their own, so from a start of their own.
    std::optional<Timestamp> first_pass_;
    Timestamp pass_begin_;
    std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

// From one timestamp to another, across a wrap of the counter. Negative if it went backwards.
double nanoseconds_between(const Value& earlier, const Value& later);

}  // namespace vkreplay
