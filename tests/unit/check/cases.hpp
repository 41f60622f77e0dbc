// A case builds one trace that breaks a rule, and one that comes as close as it can without breaking any.
#pragma once

#include <functional>

#include "analysis/check/checker.hpp"
#include "tests/unit/support/trace_builder.hpp"

namespace vkreplay::checker {

using Named = std::pair<Cmd, const char*>;

struct Case {
    std::string vuid;
    std::function<void(TraceBuilder& trace, bool wrong)> build;
    Severity severity;
};

class Cases {
  public:
    // `name` is what follows the command in the rule's name.
    void add(Cmd command, std::string_view name, decltype(Case::build) build,
             Severity severity = Severity::error);

    std::vector<Case> all;
};

void add_common_cases(Cases& cases);
void add_query_cases(Cases& cases);
void add_special_query_cases(Cases& cases);
void add_read_cases(Cases& cases);
void add_event_cases(Cases& cases);

// The arguments of any query or event command, under common names.
struct Given {
    Cmd command;
    VkDevice device{};
    VkCommandBuffer commands{};
    VkQueryPool pool{};
    VkEvent event{};
    uint32_t first = 0;
    uint32_t count = 1;
    uint32_t stream = 0;
    uint32_t flags = 0;
    VkPipelineStageFlags2 source = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkPipelineStageFlags2 destination = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkDeviceSize stride = 16;
    size_t size = 256;
    VkBuffer target{};
    VkDeviceSize offset = 0;
    const VkAllocationCallbacks* allocator = nullptr;

    Given as(Cmd other) const;
};

inline constexpr int32_t usual_type = -1;
inline constexpr uint32_t pool_size = 4;
inline constexpr uint32_t unlisted_counter = 3;
inline constexpr VkQueueFlags decode_queue = VK_QUEUE_VIDEO_DECODE_BIT_KHR;

// Valid arguments: a new event, a new pool that has been reset, and a new command buffer of family 0. For a
// command that ends a query, query 0 has been begun.
Given prepare(TraceBuilder& trace, Cmd command, int32_t type = usual_type, const void* pool_chain = nullptr);
// Likewise under the profiling lock, for a pool that needs two passes. A counter's number is its scope.
Given prepare_performance(TraceBuilder& trace, Cmd command,
                          uint32_t counter = VK_PERFORMANCE_COUNTER_SCOPE_COMMAND_KHR);
VkQueryPool reset_pool(TraceBuilder& trace, int32_t type = VK_QUERY_TYPE_OCCLUSION,
                       const void* chain = nullptr, VkQueryPipelineStatisticFlags statistics = 0);
CallIndex issue(TraceBuilder& trace, const Given& given);
// Ends the command buffer and submits it.
CallIndex run(TraceBuilder& trace, const Given& given, const SubmitSetup& setup = {});
void submit2(TraceBuilder& trace, VkCommandBuffer commands);

// Each opens a device that differs from the usual one in this way.
void with_feature(TraceBuilder& trace, const char* feature, bool enabled = true);
void with_family(TraceBuilder& trace, const FamilySetup& family);

}  // namespace vkreplay::checker
