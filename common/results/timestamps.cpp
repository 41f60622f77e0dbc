#include "common/results/timestamps.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/results/policy.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

namespace {

// How many wait to be judged, and how many judged ones are kept for them.
constexpr size_t timestamp_window = 8192;
// How many earlier timestamps of each queue one is held against. They need not be in order themselves.
constexpr size_t nearest_timestamps = 8;
// The specification's least. A narrower read may wrap within seconds, and then proves no order.
constexpr uint8_t least_timestamp_bits = 36;

// A time in which a clock must be seen to advance is at least this many of its ticks. It is also at least a
// millisecond between two captures of a program, or a tenth of a second of work on one device.
constexpr double clear_ticks = 16;
constexpr double clear_span_nanoseconds = 1e6;
constexpr double clear_work_nanoseconds = 1e8;

constexpr const char* running_clock_rule = "running clock";

double tick_of(const Value& value) {
    return value.tick_nanoseconds > 0 ? value.tick_nanoseconds : 1;
}

bool is_saturated(const Value& value) {
    return value.bits == 32 && value.numbers[0] == UINT32_MAX;
}

uint64_t whole_nanoseconds(double time) {
    return static_cast<uint64_t>(std::min(time, 1e18));
}

std::string duration_name(const Result& from, const Result& to) {
    std::string name;
    const Labels& labels = to.labels ? to.labels : from.labels;
    for (const std::string& label : labels ? *labels : std::vector<std::string>()) {
        name += fmt::format("{}{}", name.empty() ? "" : " > ", label);
    }
    const std::string pool = to.name.empty() ? fmt::format("pool {}", to.object) : to.name;
    const std::string place = to.source == Source::probe
                                  ? fmt::format("pass at call {}", to.call)
                                  : fmt::format("{} {} to {}", pool, from.query, to.query);
    return name.empty() ? place : fmt::format("{} ({})", name, place);
}

}  // namespace

double nanoseconds_between(const Value& earlier, const Value& later) {
    const unsigned unused = 64U - std::clamp<unsigned>(std::min(earlier.bits, later.bits), 1, 64);
    const uint64_t ticks = (later.numbers[0] - earlier.numbers[0]) << unused;
    const bool narrow = 64U - unused < least_timestamp_bits;
    const double steps = narrow ? static_cast<double>(ticks >> unused)
                                : static_cast<double>(static_cast<int64_t>(ticks) >> unused);
    return steps * tick_of(later);
}

void Timestamps::add(const Result& result, const Value& recorded, const Value& replayed, bool same_device) {
    if (recorded.numbers.empty() || replayed.numbers.empty() || is_saturated(replayed)) return;
    Timestamp timestamp{result, recorded, replayed, same_device};
    if (!first_) first_ = timestamp;
    follow_clock(timestamp);
    // One that is read again stands or falls with its first reading.
    if (!known_.try_emplace(result.order.place, std::move(timestamp)).second) return;
    unjudged_.push_back(result.order.place);
    if (unjudged_.size() <= timestamp_window) return;
    judge(known_.at(judged_.emplace_back(unjudged_.front())));
    unjudged_.pop_front();
    if (judged_.size() <= timestamp_window) return;
    known_.erase(judged_.front());
    judged_.pop_front();
}

void Timestamps::follow_clock(const Timestamp& timestamp) {
    auto found = clocks_.find(timestamp.result.device);
    if (found == clocks_.end())
        found = clocks_.emplace(timestamp.result.device, DeviceClock{timestamp}).first;
    DeviceClock& clock = found->second;
    clock.advanced = clock.advanced || nanoseconds_between(clock.first.replayed, timestamp.replayed) != 0;
    clock.tested = std::max(clock.tested, timestamp.replayed.clock);
    if (clock.advanced || timestamp.result.order.place == clock.first.result.order.place) return;
    const double span = std::abs(nanoseconds_between(clock.first.recorded, timestamp.recorded));
    if (span <= clock.recorded_span) return;
    clock.recorded_span = span;
    clock.furthest = timestamp;
}

void Timestamps::judge(const Timestamp& later) {
    const TimestampOrder& order = later.result.order;
    if (const auto own = known_.find(order.place); own != known_.begin()) {
        const Timestamp& previous = std::prev(own)->second;
        if (previous.result.order.batch == order.batch &&
            previous.result.order.sequence + 1 == order.sequence)
            measure(previous, later);
    }
    for (const uint64_t bound : order.after) {
        auto earlier = known_.upper_bound(bound);
        for (size_t i = 0; i < nearest_timestamps && earlier != known_.begin(); ++i) {
            --earlier;
            const Result& other = earlier->second.result;
            if (other.device != later.result.device || !order.follows(other.order)) break;
            if (judge_order(earlier->second, later)) return;
        }
    }
}

bool Timestamps::judge_order(const Timestamp& earlier, const Timestamp& later) {
    const int bits = std::min(earlier.replayed.bits, later.replayed.bits);
    const double elapsed = nanoseconds_between(earlier.replayed, later.replayed);
    if (bits < least_timestamp_bits || elapsed >= 0) return false;
    // A driver that does this at capture too orders timestamps more loosely than it is assumed to here.
    if (nanoseconds_between(earlier.recorded, later.recorded) < 0) return false;
    if (earlier.result.order.batch != later.result.order.batch) {
        // Between two submissions the counter may have gone more than half way round, which looks like a step
        // back.
        const std::chrono::duration<double, std::nano> running = std::chrono::steady_clock::now() - started_;
        if (running.count() >= std::ldexp(tick_of(later.replayed), bits - 1)) return false;
    }
    mismatch(later, Rule{Rule::Kind::order}.text(),
             fmt::format("it is {} ns before query {}, written at call {}, which it must follow",
                         whole_nanoseconds(-elapsed), earlier.result.query, earlier.result.history.end));
    return true;
}

void Timestamps::measure(const Timestamp& earlier, const Timestamp& later) {
    add_duration(earlier, later, *first_);
    DeviceClock& clock = clocks_.at(later.result.device);
    clock.advanced_in_batch =
        clock.advanced_in_batch || nanoseconds_between(earlier.replayed, later.replayed) != 0;
    // A narrow recorded value that went backwards would seem to have taken seconds.
    if (clock.advanced_in_batch || !later.same_device ||
        later.recorded.numbers[0] < earlier.recorded.numbers[0])
        return;
    const double recorded = nanoseconds_between(earlier.recorded, later.recorded);
    clock.recorded_work += recorded;
    if (recorded <= clock.longest) return;
    clock.longest = recorded;
    clock.longest_end = later;
}

void Timestamps::judge_clock(const DeviceClock& clock) {
    const double clear_time = clear_ticks * tick_of(clock.first.replayed);
    const bool stands_still = clock.tested == Value::Clock::untested
                                  ? clock.recorded_span >= std::max(clear_time, clear_span_nanoseconds)
                                  : clock.tested == Value::Clock::stands_still;
    if (!clock.advanced && clock.furthest && stands_still) {
        mismatch(*clock.furthest, running_clock_rule,
                 fmt::format("the clock stands still: every timestamp of the device has this value, and the "
                             "recorded ones span {} ns",
                             whole_nanoseconds(clock.recorded_span)));
    } else if (!clock.advanced_in_batch && clock.longest_end &&
               clock.recorded_work >= std::max(clear_time, clear_work_nanoseconds)) {
        mismatch(
            *clock.longest_end, running_clock_rule,
            fmt::format("the clock stands still within every batch, over work that was recorded as {} ns",
                        whole_nanoseconds(clock.recorded_work)));
    }
}

void Timestamps::mismatch(const Timestamp& timestamp, std::string rule, std::string note) {
    summary_.add_mismatch({timestamp.result, timestamp.recorded, timestamp.replayed, std::move(rule),
                           std::move(note), timestamp.same_device});
}

void Timestamps::add_pass_time(const Result& result, const Value& replayed) {
    const Timestamp timestamp{result, {.numbers = {0}}, replayed};
    if (!first_pass_) first_pass_ = timestamp;
    if (result.order.sequence != 0) add_duration(pass_begin_, timestamp, *first_pass_);
    pass_begin_ = timestamp;
}

void Timestamps::add_duration(const Timestamp& earlier, const Timestamp& later, const Timestamp& first) {
    const double recorded = nanoseconds_between(earlier.recorded, later.recorded);
    const double replayed = nanoseconds_between(earlier.replayed, later.replayed);
    if (recorded < 0 || replayed < 0) return;
    const bool probe = later.result.source == Source::probe;
    const std::tuple<ObjectId, uint64_t, uint32_t> key{
        later.result.object, probe ? later.result.call : earlier.result.query, later.result.query};
    if (summary_.durations.size() < Summary::max_durations || summary_.durations.contains(key)) {
        Duration& duration = summary_.durations[key];
        if (duration.count++ == 0) duration.name = duration_name(earlier.result, later.result);
        duration.recorded_nanoseconds += recorded;
        duration.replayed_nanoseconds += replayed;
    }
    if (summary_.spans.size() == Summary::max_spans) return;
    summary_.spans.push_back({duration_name(earlier.result, later.result), earlier.result.history.end,
                              nanoseconds_between(first.recorded, earlier.recorded), recorded,
                              nanoseconds_between(first.replayed, earlier.replayed), replayed});
}

void Timestamps::finish() {
    for (const uint64_t place : std::exchange(unjudged_, {})) judge(known_.at(place));
    for (const auto& [device, clock] : std::exchange(clocks_, {})) judge_clock(clock);
}

}  // namespace vkreplay
