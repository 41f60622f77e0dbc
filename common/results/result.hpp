// One result that a program received, apart from the numbers in it, and those numbers on one device.
#pragma once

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
    lone_timestamp,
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

// Where a timestamp stands among those of its batch.
struct TimestampOrder {
    uint64_t batch = 0;
    uint32_t sequence = 0;
    bool after_previous = false;
    bool after_all = false;

    bool follows(const TimestampOrder& earlier) const {
        return after_all || (after_previous && sequence == earlier.sequence + 1);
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
};

struct Result : ResultFacts {
    std::string name;
    Labels labels;

    // "event", or the query type's name.
    std::string type_name() const;
};

struct Value {
    enum class State : uint8_t { unavailable, partial, available, failed };

    State state = State::unavailable;
    // How many low bits of each number count.
    uint8_t bits = 64;
    // For a timestamp.
    float tick_nanoseconds = 0;
    std::vector<uint64_t> numbers;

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
