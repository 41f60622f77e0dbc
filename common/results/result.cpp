#include "common/results/result.hpp"

#include <algorithm>
#include <array>

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

constexpr std::array<std::pair<const char*, const char*>, static_cast<size_t>(NotComparableReason::count)>
    reasons = {{
        {"none", ""},
        {"unavailable", "the query was not available, or the read does not say that it was"},
        {"partial", "a partial read may hold any count up to the final one"},
        {"never_issued", "no submitted work wrote the query"},
        {"previous_use", "the read could have seen the slot's previous use"},
        {"stalled", "the work was waiting partway for an event"},
        {"split_views", "the read covers only some views of a multiview query"},
        {"opaque", "the query type's values are the driver's own"},
        {"undefined_counters", "the pipelines or the queue lack the stages that it counts"},
        {"other_device", "devices may count these differently"},
        {"probed_clipping", "versions of one driver may count clipping differently"},
        {"type_missing", "the device lacks the query type"},
        {"not_in_baseline", "the baseline does not hold it"},
        {"by_policy", "the policy file ignores it"},
        {"event_in_flight", "unfinished work was setting or resetting the event"},
        {"event_race", "nothing orders the event's last set and reset"},
    }};

}  // namespace

const char* reason_key(NotComparableReason reason) {
    return reasons.at(static_cast<size_t>(reason)).first;
}

const char* reason_text(NotComparableReason reason) {
    return reasons.at(static_cast<size_t>(reason)).second;
}

const char* source_name(Source source) {
    constexpr std::array names = {"host", "copy", "event", "probe"};
    return names.at(static_cast<size_t>(source));
}

std::string history_text(const History& history, bool is_event) {
    std::string text;
    const auto add = [&](const char* what, CallIndex call) {
        if (call != no_call) text += fmt::format("{}{} at call {}", text.empty() ? "" : ", ", what, call);
    };
    add("reset", history.reset);
    add("begun", history.begin);
    add(is_event ? "set" : history.begin != no_call ? "ended" : "written", history.end);
    add("submitted", history.submit);
    return !text.empty() ? text : is_event ? "never set or reset" : "never reset or written";
}

bool TimestampOrder::follows(const TimestampOrder& earlier) const {
    if (earlier.batch != batch && !across_submissions) return false;
    return std::any_of(after.begin(), after.end(), [&](uint64_t bound) {
        return bound >> position_bits == earlier.place >> position_bits && earlier.place <= bound;
    });
}

std::string ReadFlaw::text() const {
    switch (kind) {
        case unwritten_value: return "the driver did not write the value where the read asks for it";
        case unwritten_availability:
            return "the driver did not write the availability word where the read asks for it";
        case other_value:
            return fmt::format(
                "the query holds {}, but the driver did not deliver that in the program's layout", detail);
        case unverified_value:
            return "a second read of the query, with 64 bits if it is a timestamp, was not written where it "
                   "asked";
        case write_before:
            return fmt::format("the driver wrote {} bytes before the first result, which it must leave alone",
                               detail);
        case write_after:
            return fmt::format(
                "the driver wrote past the end of the result, {} bytes from its start, which it "
                "must leave alone",
                detail);
        case not_ready: return "the read returned VK_NOT_READY, yet it had to wait, or the work had finished";
        case none: break;
    }
    return "";
}

std::string Result::type_name() const {
    return source == Source::event ? "event" : query_type_name(shape.type);
}

Value::State ReadData::state(uint32_t index, bool finished) const {
    using State = Value::State;
    uint64_t end = 0;
    const bool fits = !__builtin_mul_overflow(index, layout.stride, &end) &&
                      !__builtin_add_overflow(end, layout.query_size(), &end) && end <= bytes.size();
    if (index >= queries || !fits || result < 0) return State::unavailable;
    const State unfinished = layout.has(VK_QUERY_RESULT_PARTIAL_BIT) ? State::partial : State::unavailable;
    if (layout.has_extra_word()) {
        const int64_t word = layout.extra(bytes.data() + index * layout.stride);
        if (word < 0 && layout.has(VK_QUERY_RESULT_WITH_STATUS_BIT_KHR)) return State::failed;
        const bool active = one_means_active && word == 1 && result == VK_NOT_READY;
        return word != 0 && !active ? State::available : unfinished;
    }
    // lavapipe answers VK_NOT_READY even to a read that waited for a multiview query.
    if (layout.has(VK_QUERY_RESULT_WAIT_BIT)) return State::available;
    if (unfinished == State::partial) return finished ? State::available : State::partial;
    return result == VK_SUCCESS ? State::available : State::unavailable;
}

void ReadData::extract(const ResultFacts& facts, uint32_t index, Value& value) const {
    value.state = state(index, facts.finished);
    value.bits = static_cast<uint8_t>(8 * layout.word);
    value.numbers.clear();
    if (value.state == Value::State::unavailable || value.state == Value::State::failed) return;
    value.numbers.resize(layout.values);
    // Each view's timestamp slot holds a time or zero, so only the first says anything.
    const uint32_t slots = facts.shape.type == VK_QUERY_TYPE_TIMESTAMP ? 1 : facts.slots;
    for (uint32_t slot = index; slot < index + slots; ++slot) {
        if (slot != index && state(slot, facts.finished) != Value::State::available) {
            // lavapipe counts all views in the first slot, and never makes the others available.
            if (!facts.finished && !layout.has(VK_QUERY_RESULT_WAIT_BIT)) value.state = Value::State::partial;
            continue;
        }
        for (uint32_t i = 0; i < layout.values; ++i) {
            value.numbers[i] += layout.value(bytes.data() + slot * layout.stride, i);
        }
    }
}

}  // namespace vkreplay
