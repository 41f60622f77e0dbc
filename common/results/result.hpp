// One result that a program received, apart from the numbers in it, and those numbers on one device.
#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "common/results/layout.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

// Why a result cannot be compared.
enum class NotComparableReason : uint8_t {
    none,
    unavailable,
    partial,
    never_issued,
    previous_use,
    stalled,
    split_views,
    opaque,
    undefined_counters,
    other_device,
    probed_clipping,
    type_missing,
    not_in_baseline,
    by_policy,
    event_in_flight,
    event_race,
    count
};

// A key for JSON, and the end of a sentence that starts "not comparable:".
const char* reason_key(NotComparableReason reason);
const char* reason_text(NotComparableReason reason);

enum class Source : uint8_t { host, copy, event, probe };
const char* source_name(Source source);

// The debug labels that were open, outermost first. Null for none.
using Labels = std::shared_ptr<const std::vector<std::string>>;

// The calls behind a slot's or an event's state. For an event, `end` is its last set.
struct History {
    CallIndex reset = no_call;
    CallIndex begin = no_call;
    CallIndex end = no_call;
    CallIndex submit = no_call;
};

// Such as "reset at call 12, begun at 14, ended at 19, submitted at 23".
std::string history_text(const History& history, bool is_event);

// Where a timestamp stands among the others of its device. The specification promises that it is not lower
// than one that it happens after in the same submission; with calibrated timestamps enabled, in any
// submission.
struct TimestampOrder {
    // A step of a queue as one number, which sorts by queue and then by position.
    static constexpr unsigned position_bits = 56;
    static uint64_t place_of(uint32_t queue, uint64_t position) {
        return uint64_t{queue} << position_bits | position;
    }

    // Whether that promise covers the two.
    bool follows(const TimestampOrder& earlier) const;

    // Its batch, and how many timestamps that wrote before it.
    uint64_t batch = 0;
    uint32_t sequence = 0;
    bool across_submissions = false;
    uint64_t place = 0;
    // On its own queue and on up to two others: it happens after all timestamps up to this place.
    std::array<uint64_t, 3> after{};
};

// What tells one kind of device from another.
struct DeviceIds {
    uint32_t vendor = 0;
    uint32_t device = 0;
    // A VkDriverId, or zero if it is not known.
    uint32_t driver = 0;

    // The driver's version may differ, since that is the regression case.
    bool same_device(const DeviceIds& other) const {
        return vendor == other.vendor && device == other.device &&
               (driver == other.driver || driver == 0 || other.driver == 0);
    }
};

// The part of a result that can be copied as bytes.
struct ResultFacts {
    // The read, the copy, or the probed draw or pass.
    CallIndex call = 0;
    Source source = Source::host;
    // The pool or the event. For a probe, the bound pipeline.
    ObjectId object = ObjectId::null;
    PoolShape shape;
    uint32_t query = 0;
    // More than one for a multiview query, whose slots are summed.
    uint32_t slots = 1;
    // More than one if it also stands for the following queries, which agree just as it does.
    uint32_t times = 1;
    NotComparableReason reason = NotComparableReason::none;
    bool precise = false;
    // The program had seen the write finish, so even a partial read is final.
    bool finished = false;
    // Nothing has written the slot since a reset that the read is known to follow.
    bool proven_reset = false;
    VkQueryPipelineStatisticFlags undefined_counters = 0;
    // Of the queue that wrote it.
    uint32_t family = 0;
    History history;
    TimestampOrder order;
    // The logical device of the pool, and the kind of device that it was when it was recorded.
    ObjectId device = ObjectId::null;
    DeviceIds recorded_on;
    // Where the trace holds it. For a copy, that is long after `call`.
    CallIndex received = 0;
};

struct Result : ResultFacts {
    std::string name;
    Labels labels;

    // "event", or the query type's name.
    std::string type_name() const;
};

// A fault in how a replay's read or copy delivered a result, which shows without a reference.
struct ReadFlaw {
    enum Kind : uint8_t {
        none,
        unwritten_value,
        unwritten_availability,
        // `detail` is what a second read of the query gave.
        other_value,
        // That second read delivered nothing.
        unverified_value,
        // `detail` is the distance in bytes from the start of the result.
        write_before,
        write_after,
        not_ready,
    };

    Kind kind = none;
    uint64_t detail = 0;

    // Such a flaw is no mismatch if the program got the same values when it was recorded.
    bool in_values() const {
        return kind == unwritten_value || kind == other_value || kind == unverified_value;
    }
    std::string text() const;
};

struct Value {
    enum class State : uint8_t { unavailable, partial, available, failed };
    // When a device's timestamps are all equal, a replay writes some of its own, with pauses between them.
    enum class Clock : uint8_t { untested, runs, stands_still };

    State state = State::unavailable;
    // How many low bits of each number count.
    uint8_t bits = 64;
    // For a timestamp.
    float tick_nanoseconds = 0;
    std::vector<uint64_t> numbers;
    ReadFlaw flaw;
    Clock clock = Clock::untested;

    bool available() const { return state == State::available; }
};

// What one read delivered.
struct ReadData {
    ResultLayout layout;
    Bytes bytes;
    uint32_t queries = 0;
    VkResult result = VK_SUCCESS;
    // SwiftShader's availability word is 1 while a query is active, and 2 once it has ended.
    bool one_means_active = false;

    // `finished` is as in Result.
    Value::State state(uint32_t index, bool finished) const;
    // The value of `result`, whose first slot is the read's query number `index`.
    void extract(const ResultFacts& result, uint32_t index, Value& value) const;
};

}  // namespace vkreplay
