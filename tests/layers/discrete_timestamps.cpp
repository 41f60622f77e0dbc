// The posing layer's 36-bit clock. It advances by one step a timestamp, and wraps between a device's first
// two. The driver still decides availability; the values are replaced, in copies from a staging buffer that
// is filled at submission. Executions of one copy that overlap in time share their staging words.
#include <cstring>
#include <functional>
#include <map>
#include <mutex>
#include <span>
#include <vector>

#include "tests/layers/discrete.hpp"

namespace discrete {
namespace {

constexpr uint64_t tick_step = 1000;
constexpr uint64_t wrap = uint64_t{1} << posed_timestamp_bits;
constexpr size_t staging_words = 1 << 16;

struct Clock {
    uint64_t now = wrap - tick_step * 3 / 2;
    VkBuffer staging{};
    VkDeviceMemory memory{};
    uint64_t* words = nullptr;
    size_t words_used = 0;
};

struct Pool {
    VkDevice device;
    std::vector<uint64_t> values;
};

struct State {
    std::mutex mutex;
    std::map<VkDevice, Clock> clocks;
    std::map<VkQueryPool, Pool> pools;
    std::map<VkCommandBuffer, std::vector<std::function<void()>>> actions;
};

State& state() {
    return layer::global<State>();
}

size_t word_size(VkQueryResultFlags flags) {
    return flags & VK_QUERY_RESULT_64_BIT ? 8 : 4;
}

VkResult create_pool(VkDevice device, const VkQueryPoolCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkQueryPool* pool) {
    if (const VkResult result = NEXT(device, vkCreateQueryPool)(device, info, allocator, pool)) return result;
    const std::lock_guard lock(state().mutex);
    state().pools.erase(*pool);
    if (info->queryType == VK_QUERY_TYPE_TIMESTAMP) {
        state().pools[*pool] = {device, std::vector<uint64_t>(info->queryCount)};
    }
    return VK_SUCCESS;
}

VkResult begin_commands(VkCommandBuffer commands, const VkCommandBufferBeginInfo* info) {
    const std::lock_guard lock(state().mutex);
    state().actions.erase(commands);
    return NEXT(commands, vkBeginCommandBuffer)(commands, info);
}

void execute_commands(VkCommandBuffer commands, uint32_t count, const VkCommandBuffer* secondaries) {
    NEXT(commands, vkCmdExecuteCommands)(commands, count, secondaries);
    const std::lock_guard lock(state().mutex);
    for (VkCommandBuffer secondary : std::span(secondaries, count)) {
        for (const auto& action : state().actions[secondary]) state().actions[commands].push_back(action);
    }
}

void note_write(VkCommandBuffer commands, VkQueryPool handle, uint32_t query) {
    const std::lock_guard lock(state().mutex);
    state().actions[commands].emplace_back([handle, query] {
        Pool& pool = state().pools.at(handle);
        pool.values[query] = (state().clocks.at(pool.device).now += tick_step) % wrap;
    });
}

void write_timestamp(VkCommandBuffer commands, VkPipelineStageFlagBits stage, VkQueryPool pool,
                     uint32_t query) {
    NEXT(commands, vkCmdWriteTimestamp)(commands, stage, pool, query);
    note_write(commands, pool, query);
}

void write_timestamp2(VkCommandBuffer commands, VkPipelineStageFlags2 stage, VkQueryPool pool,
                      uint32_t query) {
    NEXT(commands, vkCmdWriteTimestamp2)(commands, stage, pool, query);
    note_write(commands, pool, query);
}

void copy_results(VkCommandBuffer commands, VkQueryPool handle, uint32_t first, uint32_t count,
                  VkBuffer buffer, VkDeviceSize offset, VkDeviceSize stride, VkQueryResultFlags flags) {
    NEXT(commands, vkCmdCopyQueryPoolResults)(commands, handle, first, count, buffer, offset, stride, flags);
    const std::lock_guard lock(state().mutex);
    const auto pool = state().pools.find(handle);
    if (pool == state().pools.end()) return;
    Clock& clock = state().clocks.at(pool->second.device);
    layer::transfer_barrier(commands);
    for (uint32_t i = 0; i < count; ++i) {
        const size_t word = clock.words_used++ % staging_words;
        const VkBufferCopy region{word * sizeof(uint64_t), offset + i * stride, word_size(flags)};
        NEXT(commands, vkCmdCopyBuffer)(commands, clock.staging, buffer, 1, &region);
        state().actions[commands].emplace_back([staged = clock.words + word, handle, query = first + i] {
            *staged = state().pools.at(handle).values[query];
        });
    }
}

VkResult get_results(VkDevice device, VkQueryPool handle, uint32_t first, uint32_t count, size_t size,
                     void* data, VkDeviceSize stride, VkQueryResultFlags flags) {
    const VkResult result =
        NEXT(device, vkGetQueryPoolResults)(device, handle, first, count, size, data, stride, flags);
    const std::lock_guard lock(state().mutex);
    const auto pool = state().pools.find(handle);
    for (uint32_t i = 0; pool != state().pools.end() && result >= 0 && i < count; ++i) {
        std::memcpy(static_cast<char*>(data) + i * stride, &pool->second.values[first + i], word_size(flags));
    }
    return result;
}

const layer::Hooks hooks{
    HOOK(vkCreateQueryPool, create_pool),         HOOK(vkBeginCommandBuffer, begin_commands),
    HOOK(vkCmdExecuteCommands, execute_commands), HOOK(vkCmdWriteTimestamp, write_timestamp),
    HOOK(vkCmdWriteTimestamp2, write_timestamp2), HOOK(vkCmdCopyQueryPoolResults, copy_results),
    HOOK(vkGetQueryPoolResults, get_results),
};

}  // namespace

void open_clock(VkDevice device) {
    Clock clock;
    const VkBufferCreateInfo buffer{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                    .size = staging_words * sizeof(uint64_t),
                                    .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT};
    NEXT(device, vkCreateBuffer)(device, &buffer, nullptr, &clock.staging);
    VkMemoryRequirements requirements;
    NEXT(device, vkGetBufferMemoryRequirements)(device, clock.staging, &requirements);
    const VkMemoryAllocateInfo memory{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                      .allocationSize = requirements.size};
    NEXT(device, vkAllocateMemory)(device, &memory, nullptr, &clock.memory);
    NEXT(device, vkBindBufferMemory)(device, clock.staging, clock.memory, 0);
    NEXT(device, vkMapMemory)
    (device, clock.memory, 0, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&clock.words));
    const std::lock_guard lock(state().mutex);
    state().clocks[device] = clock;
}

void close_clock(VkDevice device) {
    const std::lock_guard lock(state().mutex);
    const auto entry = state().clocks.extract(device);
    NEXT(device, vkDestroyBuffer)(device, entry.mapped().staging, nullptr);
    NEXT(device, vkFreeMemory)(device, entry.mapped().memory, nullptr);
}

void execute_timestamps(VkCommandBuffer commands) {
    const std::lock_guard lock(state().mutex);
    for (const auto& action : state().actions[commands]) action();
}

}  // namespace discrete
