// The pipeline statistics that the specification leaves to the driver: invocation and clipping counts.
#pragma once

#include <cstdint>

#include "common/results/summary.hpp"

namespace vkreplay {

inline constexpr VkQueryPipelineStatisticFlags clipping_counters =
    VK_QUERY_PIPELINE_STATISTIC_CLIPPING_INVOCATIONS_BIT |
    VK_QUERY_PIPELINE_STATISTIC_CLIPPING_PRIMITIVES_BIT;

// Whether a correct driver may count this differently from run to run, or from version to version.
bool may_vary(VkQueryPipelineStatisticFlags counter);

// Says of each mismatch in such counters that it is allowed, and fills in Summary::policy_lines. `replays` is
// how many gave the same values.
void explain_varying_counters(Summary& summary, uint64_t replays);

}  // namespace vkreplay
