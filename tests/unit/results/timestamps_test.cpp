// The order of timestamps, and whether a clock runs, where no replay has tested it.
#include "common/results/timestamps.hpp"

#include <gtest/gtest.h>

namespace vkreplay {
namespace {

struct Times {
    uint64_t recorded, replayed;
};

struct TimestampRun {
    // Adds one batch, in which each timestamp follows all those before it if `ordered`.
    TimestampRun& batch(std::initializer_list<Times> times, bool ordered = true) {
        Result result;
        result.order.batch = ++batches;
        for (const Times& time : times) {
            result.order.after[0] = ordered ? position : 0;
            result.order.place = ++position;
            result.query = result.order.sequence;
            Value replayed{Value::State::available, 64, tick, {time.replayed}};
            replayed.clock = clock;
            timestamps.add(result, {Value::State::available, 64, 1, {time.recorded}}, replayed, same_device);
            ++result.order.sequence;
        }
        return *this;
    }

    // The rule that was broken, or nothing.
    std::string broken() {
        timestamps.finish();
        return summary.mismatches.empty() ? "" : summary.mismatches[0].rule;
    }

    float tick = 1;
    Value::Clock clock = Value::Clock::untested;
    bool same_device = true;
    Summary summary;
    Timestamps timestamps{summary};
    uint64_t batches = 0, position = 0;
};

TEST(Timestamps, AreJudgedByPromisedOrderAlone) {
    TimestampRun forward;
    EXPECT_EQ(forward.batch({{1000, 7}, {1500, 27}}).broken(), "");
    ASSERT_EQ(forward.summary.durations.size(), 1U);
    EXPECT_EQ(forward.summary.durations.begin()->second.recorded_nanoseconds, 500);
    EXPECT_EQ(forward.summary.durations.begin()->second.replayed_nanoseconds, 20);
    EXPECT_EQ(TimestampRun().batch({{1000, 27}, {1500, 7}}).broken(), "timestamp order");
    EXPECT_EQ(TimestampRun().batch({{1000, 27}, {1500, 7}}, false).broken(), "");
    EXPECT_EQ(TimestampRun().batch({{1500, 27}, {1000, 7}}).broken(), "") << "it was recorded so";
    EXPECT_EQ(TimestampRun().batch({{1000, 27}}).batch({{1500, 7}}).broken(), "");
}

TEST(Timestamps, AreAllJudgedInALongTrace) {
    TimestampRun run;
    for (int i = 0; i < 10'000; ++i) run.batch({{1000, 27}, {1500, 7}});
    run.broken();
    EXPECT_EQ(run.summary.mismatched(), 10'000U);
}

TEST(Timestamps, OfAnUntestedClockMustAdvanceOnlyOverAClearTime) {
    EXPECT_EQ(TimestampRun().batch({{0, 5}}).batch({{2'000'000, 5}}).broken(), "running clock");
    EXPECT_EQ(TimestampRun().batch({{0, 5}, {500'000, 5}}).broken(), "");
    EXPECT_EQ(TimestampRun{.tick = 1e6}.batch({{0, 5}, {2'000'000, 5}}).broken(), "");
    EXPECT_EQ(TimestampRun{.clock = Value::Clock::runs}.batch({{0, 5}, {2'000'000, 5}}).broken(), "");
    EXPECT_EQ(TimestampRun{.clock = Value::Clock::stands_still}.batch({{0, 5}, {1, 5}}).broken(),
              "running clock");
}

TEST(Timestamps, MustAdvanceWithinSomeBatchOfLongWorkOnTheSameDevice) {
    const auto broken = [](uint64_t work, bool same_device) {
        TimestampRun run{.same_device = same_device};
        return run.batch({{0, 5}, {work, 5}}).batch({{work, 9}, {2 * work, 9}}).broken();
    };
    EXPECT_EQ(broken(60'000'000, true), "running clock");
    EXPECT_EQ(broken(60'000'000, false), "");
    EXPECT_EQ(broken(40'000'000, true), "");
}

TEST(Timestamps, AreMeasuredAcrossTheWrapOfACounter) {
    using State = Value::State;
    EXPECT_EQ(
        nanoseconds_between({State::available, 36, 2, {(1ULL << 36U) - 5}}, {State::available, 36, 2, {5}}),
        20);
}

}  // namespace
}  // namespace vkreplay
