// What further replays make of a mismatch in counters that may vary.
#include "common/results/confirmation.hpp"

#include <gtest/gtest.h>

#include "common/results/comparison.hpp"

namespace vkreplay {
namespace {

struct Confirmed {
    // Each replay gives vertices, vertex invocations and fragment invocations. The reference has 6, 6 and
    // 100.
    explicit Confirmed(const std::vector<std::vector<uint64_t>>& replays) {
        Result result;
        result.shape =
            PoolShape({.queryType = VK_QUERY_TYPE_PIPELINE_STATISTICS,
                       .pipelineStatistics = VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
                                             VK_QUERY_PIPELINE_STATISTIC_VERTEX_SHADER_INVOCATIONS_BIT |
                                             VK_QUERY_PIPELINE_STATISTIC_FRAGMENT_SHADER_INVOCATIONS_BIT});
        const Policy policy;
        Confirmation confirmation;
        do {
            Comparison comparison(policy);
            comparison.add(
                result, {.state = Value::State::available, .numbers = {6, 6, 100}},
                {.state = Value::State::available, .numbers = replays[std::min(used++, replays.size() - 1)]});
            confirmation.add(comparison.finish());
        } while (confirmation.needs_replay());
        summary = confirmation.take_summary();
        unstable = confirmation.unstable().size();
    }

    size_t used = 0, unstable = 0;
    Summary summary;
};

TEST(Confirmation, ReplaysAgainOnlyWhileAMismatchMayVary) {
    const struct {
        std::vector<std::vector<uint64_t>> replays;
        size_t used, mismatched, unstable;
    } cases[] = {{{{6, 6, 100}}, 1, 0, 0},
                 {{{3, 3, 50}}, 1, 1, 0},
                 {{{6, 6, 104}}, Confirmation::replays_needed, 1, 0},
                 {{{6, 6, 104}, {6, 6, 108}}, 2, 0, 1},
                 {{{6, 6, 104}, {6, 6, 104}, {6, 6, 100}}, 3, 0, 1},
                 // One counter varies, and the other is steadily different.
                 {{{6, 4, 104}, {6, 4, 108}}, Confirmation::replays_needed, 1, 0},
                 // A later replay loses a draw.
                 {{{6, 6, 104}, {3, 3, 50}}, 2, 1, 0}};
    for (const auto& it : cases) {
        SCOPED_TRACE(&it - cases);
        const Confirmed confirmed(it.replays);
        EXPECT_EQ(confirmed.used, it.used);
        EXPECT_EQ(confirmed.summary.compared(), 1U);
        EXPECT_EQ(confirmed.summary.mismatched(), it.mismatched);
        EXPECT_EQ(confirmed.summary.mismatches.size(), it.mismatched);
        EXPECT_EQ(confirmed.unstable, it.unstable);
    }
}

}  // namespace
}  // namespace vkreplay
