// What a comparison found: counts, differences and durations. Its memory is bounded.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "common/results/result.hpp"

namespace vkreplay {

struct Tally {
    // With the mismatched ones.
    uint64_t compared = 0;
    uint64_t mismatched = 0;
    uint64_t not_comparable = 0;
};

// Something that capture could not record.
struct TraceGap {
    CallIndex call = 0;
    std::string reason;
};

struct Difference {
    void add_note(const std::string& text) { note += note.empty() ? text : "; " + text; }

    Result result;
    Value recorded;
    Value replayed;
    std::string rule;
    // More about it, or nothing.
    std::string note;
    bool same_device = true;
    // A bit for each number that differs, if a correct driver may vary in all of those; otherwise zero. Such
    // a difference has to be confirmed: see confirmation.hpp.
    uint64_t may_vary = 0;
    // Its place among the trace's results, which is the same in every replay.
    uint64_t ordinal = 0;
    // The last one before the result.
    std::optional<TraceGap> gap;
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

struct ContentFindings;

struct Summary {
    static constexpr size_t max_mismatches = 100'000, max_shown = 1000, max_durations = 10'000,
                            max_spans = 2000;

    Tally queries, events, probes, contents;
    // The details behind `contents`, or null: see analysis/contents/findings.hpp.
    std::shared_ptr<const ContentFindings> content_findings;
    std::array<uint64_t, static_cast<size_t>(NotComparableReason::count)> reasons{};
    // How many results each rule was applied to, by type and rule.
    std::map<std::pair<std::string, std::string>, uint64_t> rules;
    // The lists stop at the limits above; the tallies do not.
    std::vector<Difference> mismatches;
    // How many of the mismatched results may vary.
    uint64_t unconfirmed = 0;
    // Statistics that differ where devices or drivers may count them differently.
    std::vector<Difference> shown;
    // Entries for a policy file, which accept the mismatches that the specification allows.
    std::vector<std::string> policy_lines;
    // By pool and by the two slots. For probes, by the pass's call.
    std::map<std::tuple<ObjectId, uint64_t, uint32_t>, Duration> durations;
    std::vector<TimeSpan> spans;

    uint64_t compared() const {
        return queries.compared + events.compared + probes.compared + contents.compared;
    }
    uint64_t mismatched() const {
        return queries.mismatched + events.mismatched + probes.mismatched + contents.mismatched;
    }

    Tally& tally(const Result& result) {
        if (result.source == Source::event) return events;
        return result.source == Source::probe ? probes : queries;
    }

    void add_mismatch(Difference difference) {
        ++tally(difference.result).mismatched;
        if (difference.may_vary != 0) ++unconfirmed;
        if (mismatches.size() < max_mismatches) mismatches.push_back(std::move(difference));
    }
};

}  // namespace vkreplay
