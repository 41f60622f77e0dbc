#include "common/results/comparison.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "common/results/varying_counters.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

namespace {

using Kind = Rule::Kind;
using State = Value::State;

bool is_structure_size(int32_t type) {
    return type == VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR ||
           type == VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR ||
           type == VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR;
}

}  // namespace

void Comparison::skip(const Result& result, NotComparableReason reason) {
    summary_.tally(result).not_comparable += result.times;
    summary_.reasons[static_cast<size_t>(reason)] += result.times;
}

void Comparison::count(const Result& result, const Rule& rule) {
    summary_.tally(result).compared += result.times;
    const Source source = result.source == Source::event ? Source::event : Source::host;
    for (Applied& applied : applied_) {
        if (applied.source != source || applied.type != result.shape.type || applied.rule != rule) continue;
        applied.count += result.times;
        return;
    }
    applied_.push_back({source, result.shape.type, rule, result.times});
}

void Comparison::mismatch(const Result& result, const Value& recorded, const Value& replayed,
                          std::string rule, std::string note, uint64_t may_vary) {
    summary_.add_mismatch(
        {result, recorded, replayed, std::move(rule), std::move(note), same_device, may_vary, ordinal_});
}

bool Comparison::report_flaw(const Result& result, const Value& recorded, const Value& replayed) {
    const ReadFlaw& flaw = replayed.flaw;
    if (flaw.kind == ReadFlaw::none) return false;
    // The program got the same when it was recorded, so the replay has reproduced it.
    if (flaw.in_values() && recorded.numbers == replayed.numbers) return false;
    const Rule rule{flaw.kind == ReadFlaw::not_ready ? Kind::availability : Kind::layout};
    count(result, rule);
    mismatch(result, recorded, replayed, rule.text(), flaw.text());
    return true;
}

void Comparison::add(const Result& result, const Value& recorded, const Value& replayed) {
    ordinal_ += result.times;
    if (result.reason == NotComparableReason::type_missing ||
        result.reason == NotComparableReason::not_in_baseline)
        return skip(result, result.reason);
    if (result.proven_reset && recorded.state < State::available && !result.shape.forbids_availability())
        return compare_reset(result, recorded, replayed);
    if (result.reason != NotComparableReason::none) return skip(result, result.reason);
    if (recorded.state == State::unavailable) return skip(result, NotComparableReason::unavailable);
    if (recorded.state == State::partial) return skip(result, NotComparableReason::partial);
    if (policy_.ignores(result, same_device)) return skip(result, NotComparableReason::by_policy);

    // No structure is empty, so a driver that says so has measured nothing.
    if (is_structure_size(result.shape.type) && recorded.numbers.size() == 1 && recorded.numbers[0] == 0)
        return skip(result, NotComparableReason::opaque);

    const Rule rule = policy_.rule_for(result, 0, same_device);
    if (rule.kind == Kind::status || recorded.state == State::failed || replayed.state == State::failed) {
        count(result, {Kind::status});
        if (recorded.state != replayed.state)
            mismatch(result, recorded, replayed, Rule{Kind::status}.text(), "");
        return;
    }
    if (rule.reason != NotComparableReason::opaque) {
        if (report_flaw(result, recorded, replayed)) return;
        if (!replayed.available()) {
            count(result, {Kind::availability});
            return mismatch(result, recorded, replayed, Rule{Kind::availability}.text(),
                            "the program got a result here, yet the driver has none");
        }
    }
    if (rule.kind != Kind::order) return compare_numbers(result, recorded, replayed);
    count(result, rule);
    timestamps_.add(result, recorded, replayed, same_device);
}

void Comparison::compare_reset(const Result& result, const Value& recorded, const Value& replayed) {
    if (policy_.ignores(result, same_device)) return skip(result, NotComparableReason::by_policy);
    if (replayed.state < State::available && report_flaw(result, recorded, replayed)) return;
    const Rule rule{Kind::availability};
    count(result, rule);
    if (replayed.state < State::available) return;
    mismatch(result, recorded, replayed, rule.text(),
             "the query was reset, yet the driver has a result for it");
}

void Comparison::compare_numbers(const Result& result, const Value& recorded, const Value& replayed) {
    std::optional<Rule> applied;
    std::string broken;
    std::string note;
    NotComparableReason reason = NotComparableReason::opaque;
    uint64_t varying = 0;
    bool firm = false;
    bool shown = false;
    const size_t size = std::min(recorded.numbers.size(), replayed.numbers.size());
    for (uint32_t i = 0; i < size; ++i) {
        const Rule rule = policy_.rule_for(result, i, same_device);
        const bool undefined = (result.shape.statistic(i) & result.undefined_counters) != 0;
        // On overflow one driver wraps and another saturates.
        const bool saturated = !same_device && recorded.bits == 32 &&
                               std::max(recorded.numbers[i], replayed.numbers[i]) == UINT32_MAX;
        if (rule.kind == Kind::ignore || undefined || saturated) {
            reason = rule.kind == Kind::ignore ? rule.reason
                     : undefined               ? NotComparableReason::undefined_counters
                                               : NotComparableReason::other_device;
            const bool showable =
                reason == NotComparableReason::other_device || reason == NotComparableReason::probed_clipping;
            shown = shown || (showable && recorded.numbers[i] != replayed.numbers[i]);
            continue;
        }
        if (!applied) applied = rule;
        if (rule.accepts(recorded.numbers[i], replayed.numbers[i])) continue;
        if (broken.empty()) broken = rule.text();
        if (may_vary(result.shape.statistic(i))) {
            varying |= uint64_t{1} << i;
        } else {
            firm = true;
        }
        if (const std::string name = result.shape.value_name(i); !name.empty())
            note += fmt::format("{}{}", note.empty() ? "differs in " : ", ", name);
    }
    if (shown && broken.empty() && summary_.shown.size() < Summary::max_shown)
        summary_.shown.push_back({result, recorded, replayed, "shown only"});
    if (!applied) return skip(result, reason);
    count(result, *applied);
    if (broken.empty()) return;
    if (!same_device && result.shape.type == VK_QUERY_TYPE_OCCLUSION && result.source != Source::event)
        note = "these are different devices, and the specification lets two correct ones differ here";
    mismatch(result, recorded, replayed, broken, note, firm ? 0 : varying);
}

Summary Comparison::finish() {
    timestamps_.finish();
    for (const Applied& applied : std::exchange(applied_, {})) {
        const std::string type = applied.source == Source::event ? "event" : query_type_name(applied.type);
        summary_.rules[{type, applied.rule.text()}] += applied.count;
    }
    return std::move(summary_);
}

}  // namespace vkreplay
