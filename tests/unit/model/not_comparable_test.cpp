// What the execution model trusts a result for, in orders of calls that a real driver cannot be made to give.
#include <gtest/gtest.h>

#include "analysis/model/recorded_results.hpp"
#include "tests/unit/support/trace_builder.hpp"

namespace vkreplay {
namespace {

using Reasons = std::vector<NotComparableReason>;
constexpr VkPipelineStageFlags any_stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;

class Judged final : public RecordedResults {
  public:
    explicit Judged(TraceBuilder& trace) : RecordedResults(Track::results, true) {
        TraceReader reader(trace.finish());
        while (const Call* call = reader.next()) {
            now_ = call->index;
            model.apply(*call);
        }
    }

    Reasons reasons;
    std::vector<Result> results;
    // For each submit, the call at which a replay waits for it.
    std::map<CallIndex, CallIndex> awaited;

  private:
    void found(const Result& result, const Value&, const Read*, uint32_t) override {
        reasons.push_back(result.reason);
        results.push_back(result);
    }
    void retired(const Work& work) override { awaited[work.call] = now_; }

    CallIndex now_ = 0;
};

class NotComparable : public testing::Test {
  protected:
    CallIndex use(uint32_t query, const SubmitSetup& setup = {}) {
        VkCommandBuffer commands = trace.begin();
        trace(args::vkCmdResetQueryPool{commands, pool, query, 1});
        trace.count(commands, pool, query);
        return trace.submit(trace.end(commands), setup);
    }

    CallIndex poll(bool set) {
        return trace(args::vkGetEventStatus{trace.device, event, set ? VK_EVENT_SET : VK_EVENT_RESET});
    }

    void pulse(VkPipelineStageFlags set_at, VkPipelineStageFlags barrier_after) {
        VkCommandBuffer commands = trace.begin();
        trace(args::vkCmdSetEvent{commands, event, set_at});
        trace.barrier(commands, barrier_after);
        trace(args::vkCmdResetEvent{commands, event, any_stage});
        trace.submit(trace.end(commands));
    }

    TraceBuilder trace;
    VkQueryPool pool = trace.pool(4);
    VkEvent event = trace.event();
};

TEST_F(NotComparable, AReusedSlotIsTrustedOnlyOnceItsResetIsSeen) {
    use(0);
    trace.read(pool, 0, {1});
    const CallIndex again = use(0);
    const CallIndex racy = trace.read(pool, 0, {1});
    trace.wait_idle();
    trace.read(pool, 0, {2});
    const Judged judged(trace);
    EXPECT_EQ(judged.reasons, (Reasons{NotComparableReason::none, NotComparableReason::previous_use,
                                       NotComparableReason::none}));
    EXPECT_EQ(judged.awaited.at(again), racy);
}

TEST_F(NotComparable, AReadThatOverlapsAnotherThreadsWaitDoesNotGainFromIt) {
    use(0);
    trace.wait_idle();
    use(0);
    trace.wait_idle();
    trace(args::Overlap{1});
    trace.read(pool, 0, {1});
    trace.read(pool, 0, {2});
    EXPECT_EQ(Judged(trace).reasons, (Reasons{NotComparableReason::previous_use, NotComparableReason::none}));
}

TEST_F(NotComparable, AWaitThatOverlapsAResetOfItsFenceProvesOnlyTheEarlierWork) {
    VkFence fence = trace.fence();
    use(0, {.fence = fence});
    const CallIndex reset = trace(args::vkResetFences{trace.device, 1, &fence});
    const CallIndex later = use(0, {.fence = fence});
    trace(args::Overlap{later + 1 - reset});
    trace.wait(fence);
    trace.read(pool, 0, {1});
    const Judged judged(trace);
    EXPECT_EQ(judged.reasons, Reasons{NotComparableReason::previous_use});
    EXPECT_EQ(judged.awaited.at(later), later + 1);
}

TEST_F(NotComparable, AWaitOnOneQueueCoversAnotherOnlyThroughASemaphore) {
    VkQueue other = trace.new_queue();
    VkSemaphore link = trace.timeline();
    for (const uint32_t query : {0, 1}) use(query, {.queue = other});
    trace.wait_idle();
    use(0, {.queue = other, .signal = link});
    use(1, {.queue = other});
    VkFence fence = trace.fence();
    use(2, {.fence = fence, .wait = link});
    trace.wait(fence);
    trace.read(pool, 0, {1, 1, 1});
    EXPECT_EQ(Judged(trace).reasons, (Reasons{NotComparableReason::none, NotComparableReason::previous_use,
                                              NotComparableReason::none}));
}

TEST_F(NotComparable, WorkBehindAnUnsignalledTimelineIsNeverWaitedFor) {
    use(0, {.wait = trace.timeline()});
    trace.read(pool, 0, {1});
    const Judged judged(trace);
    EXPECT_EQ(judged.reasons, Reasons{NotComparableReason::never_issued});
    EXPECT_TRUE(judged.awaited.empty());
}

TEST_F(NotComparable, ViewsAreOneResultOnlyWhenAllAreRead) {
    VkCommandBuffer commands = trace.begin();
    trace.begin_pass(commands, 0b101);
    trace.count(commands, pool, 0);
    trace.end_pass(commands);
    trace.submit(trace.end(commands));
    trace.read(pool, 0, {3, 4});
    trace.read(pool, 1, {4});
    const Judged judged(trace);
    EXPECT_EQ(judged.reasons, (Reasons{NotComparableReason::none, NotComparableReason::split_views}));
    EXPECT_EQ(judged.results.at(0).slots, 2U);
}

TEST_F(NotComparable, CountersOfStagesThatAPipelineLacksAreUndefined) {
    constexpr uint32_t geometry = VK_QUERY_PIPELINE_STATISTIC_GEOMETRY_SHADER_INVOCATIONS_BIT;
    constexpr uint32_t vertex = VK_QUERY_PIPELINE_STATISTIC_VERTEX_SHADER_INVOCATIONS_BIT;
    VkQueryPool statistics = trace.pool(1, VK_QUERY_TYPE_PIPELINE_STATISTICS, geometry);
    const VkPipelineShaderStageCreateInfo stage{VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr,
                                                0, VK_SHADER_STAGE_VERTEX_BIT};
    const VkGraphicsPipelineCreateInfo info{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO, nullptr, 0, 1,
                                            &stage};
    auto* pipeline = trace.fresh<VkPipeline>();
    trace(args::vkCreateGraphicsPipelines{trace.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline});
    VkCommandBuffer commands = trace.begin();
    trace(args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline});
    trace(args::vkCmdBeginQuery{commands, statistics, 0, 0});
    trace(args::vkCmdDraw{commands, 3, 1, 0, 0});
    trace(args::vkCmdEndQuery{commands, statistics, 0});
    trace.submit(trace.end(commands));
    trace.read(statistics, 0, {0});
    EXPECT_EQ(Judged(trace).results.at(0).undefined_counters & (geometry | vertex), geometry);
}

TEST_F(NotComparable, AnEventIsFixedOnlyOnceOrderedWritesHaveFinished) {
    pulse(VK_PIPELINE_STAGE_VERTEX_SHADER_BIT, VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT);
    poll(false);
    poll(true);
    trace.wait_idle();
    poll(false);
    // The barrier does not wait for the stage at which the event is set.
    pulse(VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT, VK_PIPELINE_STAGE_VERTEX_SHADER_BIT);
    trace.wait_idle();
    poll(false);
    EXPECT_EQ(Judged(trace).reasons,
              (Reasons{NotComparableReason::event_in_flight, NotComparableReason::event_in_flight,
                       NotComparableReason::none, NotComparableReason::event_race}));
}

TEST_F(NotComparable, TimestampsAreOrderedByTheirStageOrByABarrier) {
    VkQueryPool times = trace.pool(4, VK_QUERY_TYPE_TIMESTAMP);
    VkCommandBuffer commands = trace.begin();
    trace(args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, times, 0});
    trace(args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, times, 1});
    trace.barrier(commands);
    trace(args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, times, 2});
    trace(args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, times, 3});
    trace.submit(trace.end(commands));
    trace.read(times, 0, {1, 2, 3, 4});
    const std::vector<Result> results = Judged(trace).results;
    EXPECT_FALSE(results.at(1).order.follows(results.at(0).order));
    EXPECT_TRUE(results.at(2).order.follows(results.at(1).order));
    EXPECT_TRUE(results.at(3).order.follows(results.at(0).order));
}

}  // namespace
}  // namespace vkreplay
