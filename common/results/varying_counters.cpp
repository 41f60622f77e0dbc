#include "common/results/varying_counters.hpp"

#include <algorithm>
#include <map>
#include <string>
#include <utility>

#include "common/text/text.hpp"

namespace vkreplay {

bool may_vary(VkQueryPipelineStatisticFlags counter) {
    // Every other counter, those newer than the headers too, counts a stage's invocations or clipping.
    constexpr VkQueryPipelineStatisticFlags fixed =
        VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
        VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_PRIMITIVES_BIT |
        VK_QUERY_PIPELINE_STATISTIC_GEOMETRY_SHADER_PRIMITIVES_BIT |
        VK_QUERY_PIPELINE_STATISTIC_TESSELLATION_CONTROL_SHADER_PATCHES_BIT;
    return (counter & ~fixed) != 0;
}

void explain_varying_counters(Summary& summary, uint64_t replays) {
    struct Spread {
        uint64_t distance = 0;
        bool reaches_zero = false;
    };
    // By counter, and whether the device is the same.
    std::map<std::pair<std::string, bool>, Spread> spreads;
    for (Difference& mismatch : summary.mismatches) {
        if (mismatch.may_vary == 0 || mismatch.result.shape.type != VK_QUERY_TYPE_PIPELINE_STATISTICS)
            continue;
        if (replays > 1) mismatch.add_note(fmt::format("{} replays gave the same", replays));
        mismatch.add_note("the specification allows a driver to count these differently");
        for (uint32_t i = 0; (mismatch.may_vary >> i) != 0; ++i) {
            if ((mismatch.may_vary >> i & 1) == 0) continue;
            const auto [low, high] = std::minmax(mismatch.recorded.numbers[i], mismatch.replayed.numbers[i]);
            Spread& spread = spreads[{mismatch.result.shape.value_name(i), mismatch.same_device}];
            spread.distance = std::max(spread.distance, high - low);
            spread.reaches_zero = spread.reaches_zero || low == 0;
        }
    }
    for (const auto& [key, spread] : spreads) {
        // Zero against non-zero still finds lost work.
        const std::string rule =
            spread.reaches_zero ? fmt::format(R"("within", "count": {})", spread.distance) : R"("zero")";
        summary.policy_lines.push_back(
            fmt::format(R"({{"type": "pipeline_statistics", "counter": "{}", "devices": "{}", "rule": {}}})",
                        key.first, key.second ? "same" : "other", rule));
    }
}

}  // namespace vkreplay
