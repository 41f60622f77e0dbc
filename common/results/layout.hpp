// How query results lie in memory, for every query type and flag.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string>
#include <vector>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

// The part of a pool's create info that shapes its results.
struct PoolShape {
    PoolShape() = default;
    explicit PoolShape(const VkQueryPoolCreateInfo& info);

    // An integer, so that types newer than the headers survive.
    int32_t type = VK_QUERY_TYPE_OCCLUSION;
    uint32_t count = 0;
    uint32_t values = 1;
    VkQueryPipelineStatisticFlags statistics = 0;

    // The counter that is one of a statistics query's values. Zero for other types.
    VkQueryPipelineStatisticFlags statistic(uint32_t index) const;
    // The name of one of a query's values, or nothing where there is only one kind.
    std::string value_name(uint32_t index) const;
    // Types for which no availability word may be asked.
    bool forbids_availability() const;
};

// As in JSON output and policy files: "occlusion", "pipeline_statistics", ...
std::string query_type_name(int32_t type);

struct ResultLayout {
    ResultLayout() = default;
    ResultLayout(const PoolShape& pool, VkQueryResultFlags result_flags, uint64_t result_stride);
    // With no space between queries.
    static ResultLayout packed(const PoolShape& pool, VkQueryResultFlags flags);

    VkQueryResultFlags flags = 0;
    uint32_t values = 0;
    uint32_t word = 4;
    uint64_t stride = 0;

    bool has(VkQueryResultFlags flag) const { return (flags & flag) != 0; }
    bool has_extra_word() const {
        return has(VK_QUERY_RESULT_WITH_AVAILABILITY_BIT | VK_QUERY_RESULT_WITH_STATUS_BIT_KHR);
    }
    uint64_t values_size() const { return uint64_t{values} * word; }
    uint64_t query_size() const { return values_size() + (has_extra_word() ? word : 0); }
    // From the first byte of the first query to the last of the last. Saturates.
    uint64_t span(uint32_t queries) const;
    // How many of `queries` lie wholly in `size` bytes.
    uint32_t fitting(uint32_t queries, uint64_t size) const;

    uint64_t value(const uint8_t* query, uint32_t index) const {
        return load_unsigned(query + index * word, word);
    }
    // The availability or status word. A status is signed.
    int64_t extra(const uint8_t* query) const {
        return word == 8 ? load<int64_t>(query + values_size()) : load<int32_t>(query + values_size());
    }
};

// The flag that a replay adds to its second read of timestamps. A narrow one wraps within seconds, which
// would hide its order.
inline VkQueryResultFlags wide_timestamps(const PoolShape& pool) {
    return pool.type == VK_QUERY_TYPE_TIMESTAMP ? VK_QUERY_RESULT_64_BIT : 0;
}

// The flags with which the tap repeats a program's copy: its own, and a word that says whether it worked.
VkQueryResultFlags tap_flags(const PoolShape& pool, VkQueryResultFlags program_flags);

}  // namespace vkreplay
