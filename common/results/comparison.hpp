// Compares results with their reference, and keeps what a report shows. Its memory is bounded.
#pragma once

#include <map>

#include "common/results/policy.hpp"

namespace vkreplay {

struct Tally {
    // With the mismatched ones.
    uint64_t compared = 0;
    uint64_t mismatched = 0;
    uint64_t not_comparable = 0;
};

struct Difference {
    Result result;
    Value recorded;
    Value replayed;
    std::string rule;
    // More about it, or nothing.
    std::string note;
};

// The time from one timestamp to the next in their batch, summed over each time that those slots were used.
struct Duration {
    std::string name;
    uint64_t count = 0;
    // Zero for a probed pass that no baseline has a time for.
    double recorded_nanoseconds = 0;
    double replayed_nanoseconds = 0;
};

// One such time, with its start since the first timestamp on each side.
struct TimeSpan {
    std::string name;
    CallIndex call = 0;
    double recorded_start = 0, recorded_nanoseconds = 0;
    double replayed_start = 0, replayed_nanoseconds = 0;
};

struct Summary {
    static constexpr size_t max_mismatches = 100'000, max_shown = 1000, max_durations = 10'000,
                            max_spans = 2000;

    Tally queries, events, probes;
    std::array<uint64_t, static_cast<size_t>(NotComparableReason::count)> reasons{};
    // How many results each rule was applied to, by type and rule.
    std::map<std::pair<std::string, std::string>, uint64_t> rules;
    // The lists stop at the limits above; the tallies do not.
    std::vector<Difference> mismatches;
    // Statistics that differ between two devices.
    std::vector<Difference> shown;
    // By pool and by the two slots. For probes, by the pass's call.
    std::map<std::tuple<ObjectId, uint64_t, uint32_t>, Duration> durations;
    std::vector<TimeSpan> spans;

    uint64_t compared() const { return queries.compared + events.compared + probes.compared; }
    uint64_t mismatched() const { return queries.mismatched + events.mismatched + probes.mismatched; }
};

class Comparison {
  public:
    explicit Comparison(const Policy& policy) : policy_(policy) {}

    // Of the results that follow.
    bool same_device = true;

    void add(const Result& result, const Value& recorded, const Value& replayed);
    // A probe's timestamp before a pass, and then the one after it. They give a duration with no recorded
    // side.
    void add_pass_time(const Result& result, const Value& replayed);
    // Completes the summary.
    Summary finish();

  private:
    struct Timestamp {
        Result result;
        Value recorded, replayed;
        bool compared = false;
        bool mismatched = false;
    };

    struct Applied {
        Source source;
        int32_t type;
        Rule rule;
        uint64_t count;
    };

    Tally& tally(const Result& result);
    void skip(const Result& result, NotComparableReason reason);
    void count(const Result& result, const Rule& rule);
    void mismatch(const Result& result, const Value& recorded, const Value& replayed, std::string rule,
                  std::string note = "");
    void compare_numbers(const Result& result, const Value& recorded, const Value& replayed);
    void add_timestamp(const Result& result, const Value& recorded, const Value& replayed);
    void compare_timestamps(Timestamp& earlier, Timestamp& later);
    void add_duration(const Timestamp& earlier, const Timestamp& later);

    const Policy& policy_;
    Summary summary_;
    std::vector<Applied> applied_;
    // The latest ones, by batch and sequence.
    std::map<std::pair<uint64_t, uint32_t>, Timestamp> timestamps_;
    std::optional<Timestamp> first_timestamp_;
    // Probes are timed in a replay of their own, so from a start of their own.
    std::optional<Timestamp> first_pass_;
    Timestamp pass_begin_;
};

// From one timestamp to another, across a wrap of the counter. Negative if it went backwards.
double nanoseconds_between(const Value& earlier, const Value& later);

}  // namespace vkreplay
