// Which timestamps of different submissions the specification orders.
#include <gtest/gtest.h>

#include "analysis/model/recorded_results.hpp"
#include "tests/unit/support/trace_builder.hpp"

namespace vkreplay {
namespace {

constexpr VkPipelineStageFlagBits first_stage = VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT;
constexpr VkPipelineStageFlagBits last_stage = VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT;

enum class Between { nothing, barrier, idle_wait, semaphore, late_semaphore };

struct TwoTimestamps final : RecordedResults {
    TwoTimestamps(bool calibrated, bool other_queue, Between between, VkPipelineStageFlagBits later_stage)
        : RecordedResults(Track::results, true) {
        TraceBuilder trace(
            {.extensions = std::vector<const char*>(calibrated ? 1 : 0, "VK_EXT_calibrated_timestamps")});
        VkQueryPool pool = trace.pool(2, VK_QUERY_TYPE_TIMESTAMP);
        VkSemaphore link = trace.timeline();
        VkCommandBuffer earlier = trace.begin();
        trace(args::vkCmdWriteTimestamp{earlier, last_stage, pool, 0});
        trace.submit(trace.end(earlier), {.signal = link});
        if (between == Between::idle_wait) trace.wait_idle();

        VkCommandBuffer later = trace.begin();
        if (between == Between::barrier) trace.barrier(later);
        trace(args::vkCmdWriteTimestamp{later, later_stage, pool, 1});
        trace.end(later);
        const uint32_t waits = between >= Between::semaphore ? 1 : 0;
        const uint64_t value = 1;
        const VkPipelineStageFlags stage = between == Between::semaphore
                                               ? VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
                                               : VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT;
        const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr,
                                                   waits, &value};
        const VkSubmitInfo batch{VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, waits, &link, &stage, 1, &later};
        trace(args::vkQueueSubmit{other_queue ? trace.new_queue() : trace.queue, 1, &batch});
        trace.read(pool, 0, {1, 2});

        TraceReader reader(trace.finish());
        while (const Call* call = reader.next()) model.apply(*call);
    }

    void found(const Result& result, const Value&, const Read*, uint32_t) override {
        orders.push_back(result.order);
    }

    std::vector<TimestampOrder> orders;
};

TEST(TimestampOrders, SpanSubmissionsOnlyWithCalibrationAndADependency) {
    const struct {
        bool other_queue;
        Between between;
        VkPipelineStageFlagBits stage;
        bool ordered;
    } cases[] = {{false, Between::nothing, last_stage, true},
                 {false, Between::nothing, first_stage, false},
                 {false, Between::barrier, first_stage, true},
                 {false, Between::idle_wait, first_stage, true},
                 {false, Between::late_semaphore, first_stage, false},
                 {true, Between::nothing, last_stage, false},
                 {true, Between::barrier, last_stage, false},
                 {true, Between::idle_wait, first_stage, true},
                 {true, Between::semaphore, first_stage, true},
                 {true, Between::late_semaphore, first_stage, false},
                 {true, Between::late_semaphore, last_stage, true}};
    for (const auto& it : cases) {
        for (const bool calibrated : {false, true}) {
            const auto orders = TwoTimestamps(calibrated, it.other_queue, it.between, it.stage).orders;
            EXPECT_EQ(orders.at(1).follows(orders.at(0)), it.ordered && calibrated) << &it - cases;
            EXPECT_FALSE(orders.at(0).follows(orders.at(1))) << &it - cases;
        }
    }
}

}  // namespace
}  // namespace vkreplay
