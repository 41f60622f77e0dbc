#include "common/results/comparison.hpp"

#include <algorithm>
#include <utility>

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

using Kind = Rule::Kind;
using State = Value::State;

constexpr size_t remembered_timestamps = 16384;
// The specification's least. A narrower read may wrap within seconds, and then proves no order.
constexpr uint8_t least_timestamp_bits = 36;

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
    return steps * (later.tick_nanoseconds > 0 ? later.tick_nanoseconds : 1);
}

Tally& Comparison::tally(const Result& result) {
    if (result.source == Source::event) return summary_.events;
    return result.source == Source::probe ? summary_.probes : summary_.queries;
}

void Comparison::skip(const Result& result, NotComparableReason reason) {
    tally(result).not_comparable += result.times;
    summary_.reasons[static_cast<size_t>(reason)] += result.times;
}

void Comparison::count(const Result& result, const Rule& rule) {
    tally(result).compared += result.times;
    const Source source = result.source == Source::event ? Source::event : Source::host;
    for (Applied& applied : applied_) {
        if (applied.source != source || applied.type != result.shape.type || applied.rule != rule) continue;
        applied.count += result.times;
        return;
    }
    applied_.push_back({source, result.shape.type, rule, result.times});
}

void Comparison::mismatch(const Result& result, const Value& recorded, const Value& replayed,
                          std::string rule, std::string note) {
    ++tally(result).mismatched;
    if (summary_.mismatches.size() == Summary::max_mismatches) return;
    summary_.mismatches.push_back({result, recorded, replayed, std::move(rule), std::move(note)});
}

void Comparison::add(const Result& result, const Value& recorded, const Value& replayed) {
    if (result.reason == NotComparableReason::type_missing ||
        result.reason == NotComparableReason::not_in_baseline)
        return skip(result, result.reason);
    const Rule rule = policy_.rule_for(result, 0, same_device);
    const bool wholly_ignored = rule.kind == Kind::ignore && result.shape.values <= 1;
    if (result.proven_reset && recorded.state != State::available && replayed.available() &&
        !wholly_ignored) {
        count(result, {Kind::exact});
        return mismatch(result, recorded, replayed, "availability",
                        "the query was reset, yet the driver has a result for it");
    }
    if (result.reason != NotComparableReason::none) return skip(result, result.reason);
    if (recorded.state == State::unavailable) return skip(result, NotComparableReason::unavailable);
    if (recorded.state == State::partial) return skip(result, NotComparableReason::partial);
    if (rule.kind == Kind::ignore && rule.reason == NotComparableReason::by_policy && wholly_ignored)
        return skip(result, rule.reason);

    const bool has_status =
        rule.kind == Kind::status || recorded.state == State::failed || replayed.state == State::failed;
    if (has_status || (!replayed.available() && rule.reason != NotComparableReason::opaque)) {
        const Rule applied{has_status ? Kind::status : Kind::exact};
        count(result, applied);
        if (recorded.state == replayed.state) return;
        return mismatch(result, recorded, replayed, has_status ? applied.text() : "availability",
                        has_status ? "" : "the work has finished, yet the driver has no result");
    }
    if (rule.kind == Kind::order) return add_timestamp(result, recorded, replayed);
    compare_numbers(result, recorded, replayed);
}

void Comparison::compare_numbers(const Result& result, const Value& recorded, const Value& replayed) {
    std::optional<Rule> applied;
    std::string broken;
    std::string counters;
    NotComparableReason reason = NotComparableReason::opaque;
    uint32_t bits = result.shape.statistics;
    const size_t size = std::min(recorded.numbers.size(), replayed.numbers.size());
    for (uint32_t i = 0; i < size; ++i, bits &= bits - 1) {
        const Rule rule = policy_.rule_for(result, i, same_device);
        const bool undefined = (bits & ~(bits - 1) & result.undefined_counters) != 0;
        // On overflow one driver wraps and another saturates.
        const bool saturated = !same_device && recorded.bits == 32 &&
                               std::max(recorded.numbers[i], replayed.numbers[i]) == UINT32_MAX;
        if (rule.kind == Kind::ignore || undefined || saturated) {
            reason = rule.kind == Kind::ignore ? rule.reason
                     : undefined               ? NotComparableReason::undefined_counters
                                               : NotComparableReason::other_device;
            continue;
        }
        if (!applied) applied = rule;
        if (rule.accepts(recorded.numbers[i], replayed.numbers[i])) continue;
        if (broken.empty()) broken = rule.text();
        if (const std::string name = result.shape.value_name(i); !name.empty()) {
            counters += fmt::format("{}{}", counters.empty() ? "differs in " : ", ", name);
        }
    }
    if (!applied) {
        if (reason == NotComparableReason::other_device && recorded.numbers != replayed.numbers &&
            summary_.shown.size() < Summary::max_shown) {
            summary_.shown.push_back({result, recorded, replayed, "shown only"});
        }
        return skip(result, reason);
    }
    count(result, *applied);
    if (broken.empty()) return;
    if (!same_device && result.shape.type == VK_QUERY_TYPE_OCCLUSION && result.source != Source::event) {
        counters = "these are different devices, and the specification lets two correct ones differ here";
    }
    mismatch(result, recorded, replayed, broken, counters);
}

void Comparison::add_timestamp(const Result& result, const Value& recorded, const Value& replayed) {
    if (recorded.numbers.empty() || replayed.numbers.empty())
        return skip(result, NotComparableReason::unavailable);
    const auto [place, added] = timestamps_.try_emplace({result.order.batch, result.order.sequence},
                                                        Timestamp{result, recorded, replayed});
    if (!added) {
        // Read again: it stands or falls with its first reading.
        return place->second.compared ? count(result, {Kind::order})
                                      : skip(result, NotComparableReason::lone_timestamp);
    }
    skip(result, NotComparableReason::lone_timestamp);
    if (!first_timestamp_) first_timestamp_ = place->second;
    const auto same_batch = [&](auto other) { return other->first.first == result.order.batch; };
    if (place != timestamps_.begin() && same_batch(std::prev(place))) {
        compare_timestamps(std::prev(place)->second, place->second);
    }
    if (const auto next = std::next(place); next != timestamps_.end() && same_batch(next)) {
        compare_timestamps(place->second, next->second);
    }
    if (timestamps_.size() > remembered_timestamps) timestamps_.erase(timestamps_.begin());
}

void Comparison::compare_timestamps(Timestamp& earlier, Timestamp& later) {
    add_duration(earlier, later);
    if (!later.result.order.follows(earlier.result.order)) return;
    if (std::min(earlier.replayed.bits, later.replayed.bits) < least_timestamp_bits) return;
    const double elapsed = nanoseconds_between(earlier.replayed, later.replayed);
    // A driver that does this at capture too orders timestamps more loosely than it is assumed to here.
    if (elapsed < 0 && nanoseconds_between(earlier.recorded, later.recorded) < 0) return;
    for (Timestamp* timestamp : {&earlier, &later}) {
        if (std::exchange(timestamp->compared, true)) continue;
        --tally(timestamp->result).not_comparable;
        --summary_.reasons[static_cast<size_t>(NotComparableReason::lone_timestamp)];
        count(timestamp->result, {Kind::order});
    }
    if (elapsed >= 0 || std::exchange(later.mismatched, true)) return;
    mismatch(later.result, later.recorded, later.replayed, Rule{Kind::order}.text(),
             fmt::format("it is {} ns before query {}, written at call {}, which it must follow",
                         static_cast<uint64_t>(std::min(-elapsed, 1e18)), earlier.result.query,
                         earlier.result.history.end));
}

void Comparison::add_pass_time(const Result& result, const Value& replayed) {
    const Timestamp timestamp{result, {.numbers = {0}}, replayed};
    if (!first_pass_) first_pass_ = timestamp;
    if (result.order.sequence != 0) add_duration(pass_begin_, timestamp);
    pass_begin_ = timestamp;
}

void Comparison::add_duration(const Timestamp& earlier, const Timestamp& later) {
    const double recorded = nanoseconds_between(earlier.recorded, later.recorded);
    const double replayed = nanoseconds_between(earlier.replayed, later.replayed);
    if (later.result.order.sequence != earlier.result.order.sequence + 1 || recorded < 0 || replayed < 0)
        return;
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
    const Timestamp& first = probe ? *first_pass_ : *first_timestamp_;
    summary_.spans.push_back({duration_name(earlier.result, later.result), earlier.result.history.end,
                              nanoseconds_between(first.recorded, earlier.recorded), recorded,
                              nanoseconds_between(first.replayed, earlier.replayed), replayed});
}

Summary Comparison::finish() {
    for (const Applied& applied : std::exchange(applied_, {})) {
        const std::string type = applied.source == Source::event ? "event" : query_type_name(applied.type);
        summary_.rules[{type, applied.rule.text()}] += applied.count;
    }
    return std::move(summary_);
}

}  // namespace vkreplay
