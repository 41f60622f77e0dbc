// The faulty layer's wrong query values and clocks, and its pose as another driver:
//
//   FAULTY_ALTER=TYPE[:INDEX]   makes the first value of that query, or of all, read 7777; TYPE is occlusion,
//                               statistics, timestamp, transform_feedback or primitives_generated
//   FAULTY_VARY=1               makes that value the process id, so that it differs from run to run
//   FAULTY_REVERSE=timestamps   writes each timestamp to the slot as far from the pool's other end
//   FAULTY_CLOCK=coarse         rounds the 64-bit timestamps that the host reads down to steps of 2^26 ticks,
//                               which is no fault
#include <unistd.h>

#include <bit>
#include <map>
#include <mutex>

#include "tests/layers/faulty.hpp"

namespace faulty {
namespace {

const uint64_t altered_value = std::getenv("FAULTY_VARY") ? getpid() : 7777;

struct QueryState {
    Fault alter{"FAULTY_ALTER"}, reverse{"FAULTY_REVERSE"}, clock{"FAULTY_CLOCK"};
    std::mutex mutex;
    std::map<VkQueryPool, VkQueryPoolCreateInfo> pools;
};

QueryState& query_state() {
    return layer::global<QueryState>();
}

VkQueryPoolCreateInfo describe(VkQueryPool pool) {
    const std::lock_guard lock(query_state().mutex);
    return query_state().pools[pool];
}

bool is_altered(VkQueryPool pool, uint32_t query) {
    const Fault& alter = query_state().alter;
    switch (describe(pool).queryType) {
        case VK_QUERY_TYPE_OCCLUSION: return alter.covers("occlusion", query);
        case VK_QUERY_TYPE_PIPELINE_STATISTICS: return alter.covers("statistics", query);
        case VK_QUERY_TYPE_TIMESTAMP: return alter.covers("timestamp", query);
        case VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT: return alter.covers("transform_feedback", query);
        case VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT: return alter.covers("primitives_generated", query);
        default: return false;
    }
}

VkResult create_pool(VkDevice device, const VkQueryPoolCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkQueryPool* pool) {
    const VkResult result = NEXT(device, vkCreateQueryPool)(device, info, allocator, pool);
    const std::lock_guard lock(query_state().mutex);
    if (result == VK_SUCCESS) query_state().pools[*pool] = *info;
    return result;
}

void copy_results(VkCommandBuffer commands, VkQueryPool pool, uint32_t first, uint32_t count, VkBuffer buffer,
                  VkDeviceSize offset, VkDeviceSize stride, VkQueryResultFlags flags) {
    const Read read{pool, first, count, offset, stride, flags};
    deliver_to_buffer(commands, read, buffer);
    for (uint32_t i = 0; i < count; ++i) {
        if (!is_altered(pool, first + i)) continue;
        layer::transfer_barrier(commands);
        NEXT(commands, vkCmdUpdateBuffer)(commands, buffer, offset + i * stride, read.word_size(),
                                          &altered_value);
    }
}

uint32_t timestamp_slot(VkQueryPool pool, uint32_t query) {
    return query_state().reverse.strikes("timestamps") ? describe(pool).queryCount - 1 - query : query;
}

void write_timestamp(VkCommandBuffer commands, VkPipelineStageFlagBits stage, VkQueryPool pool,
                     uint32_t query) {
    NEXT(commands, vkCmdWriteTimestamp)(commands, stage, pool, timestamp_slot(pool, query));
}

void write_timestamp2(VkCommandBuffer commands, VkPipelineStageFlags2 stage, VkQueryPool pool,
                      uint32_t query) {
    NEXT(commands, vkCmdWriteTimestamp2)(commands, stage, pool, timestamp_slot(pool, query));
}

const layer::Hooks query_hooks{
    HOOK(vkCreateQueryPool, create_pool),
    HOOK(vkCmdCopyQueryPoolResults, copy_results),
    HOOK(vkCmdWriteTimestamp, write_timestamp),
    HOOK(vkCmdWriteTimestamp2, write_timestamp2),
};

}  // namespace

uint32_t value_count(VkQueryPool pool) {
    const VkQueryPoolCreateInfo info = describe(pool);
    if (info.queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS) return std::popcount(info.pipelineStatistics);
    return info.queryType == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ? 2 : 1;
}

VkResult get_results(VkDevice device, const Read& read, size_t size, void* data) {
    const VkResult result = deliver_to_host(device, read, size, data);
    const bool coarse = query_state().clock.covers("coarse", 0) && read.word_size() == 8 &&
                        describe(read.pool).queryType == VK_QUERY_TYPE_TIMESTAMP;
    for (uint32_t i = 0; i < read.count && result >= 0; ++i) {
        char* value = static_cast<char*>(data) + i * read.stride;
        if (is_altered(read.pool, read.first + i)) std::memcpy(value, &altered_value, read.word_size());
        if (coarse) *reinterpret_cast<uint64_t*>(value) &= ~uint64_t{0} << 26U;
    }
    return result;
}

}  // namespace faulty
