// VK_LAYER_VKREPLAY_test_faulty plays a driver with the faults that the environment asks for:
//
//   FAULTY_LOSE=KIND[:N]        drops the Nth (from 1) or every recorded draw, dispatch or copy
//   FAULTY_LOSE=vertices:N      drops each direct draw of N vertices, wherever it is in the trace
//   FAULTY_ALTER=TYPE[:INDEX]   makes the first value of that query, or of all, read 7777; TYPE is occlusion,
//                               statistics, timestamp, transform_feedback or primitives_generated
//   FAULTY_VARY=1               makes that value the process id, so that it differs from run to run
//   FAULTY_REVERSE=timestamps   writes each timestamp to the slot as far from the pool's other end
//   FAULTY_IGNORE=WHAT[:N]      drops query_resets, host_event_sets or device_event_sets
//   FAULTY_HANG, FAULTY_CRASH, FAULTY_DEVICE_LOST=COMMAND[:N]
//                               in vkQueueSubmit, vkWaitForFences, vkGetQueryPoolResults,
//                               vkCreateGraphicsPipelines or vkCreateComputePipelines; or with vertices:N,
//                               in the first submit after such a draw has been recorded
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "tests/layers/layer.hpp"

namespace {

const uint64_t altered_value = std::getenv("FAULTY_VARY") ? getpid() : 7777;

// One variable of the form SUBJECT[:NUMBER].
class Fault {
  public:
    explicit Fault(const char* variable) {
        const char* text = std::getenv(variable);
        if (!text) return;
        const char* colon = std::strchr(text, ':');
        subject_ = colon ? std::string(text, colon) : text;
        if (colon) number_ = std::strtoul(colon + 1, nullptr, 10);
    }

    bool covers(std::string_view subject, uint32_t number) const {
        return subject == subject_ && number_.value_or(number) == number;
    }
    // Counts an occurrence of the subject, and says whether it is to fail.
    bool strikes(std::string_view subject) { return subject == subject_ && covers(subject, ++seen_); }

  private:
    std::string subject_;
    std::optional<uint32_t> number_;
    std::atomic<uint32_t> seen_ = 0;
};

struct Pool {
    VkQueryType type;
    uint32_t size;
};

struct State {
    Fault lose{"FAULTY_LOSE"}, alter{"FAULTY_ALTER"}, reverse{"FAULTY_REVERSE"}, ignore{"FAULTY_IGNORE"};
    Fault hang{"FAULTY_HANG"}, crash{"FAULTY_CRASH"}, device_lost{"FAULTY_DEVICE_LOST"};
    // The vertex count of a recorded draw that the next submit is to break down over.
    std::atomic<uint32_t> poison = 0;
    std::mutex mutex;
    std::map<VkQueryPool, Pool> pools;
};

State& state() {
    return layer::global<State>();
}

Pool describe(VkQueryPool pool) {
    const std::lock_guard lock(state().mutex);
    return state().pools[pool];
}

bool is_altered(VkQueryPool pool, uint32_t query) {
    switch (describe(pool).type) {
        case VK_QUERY_TYPE_OCCLUSION: return state().alter.covers("occlusion", query);
        case VK_QUERY_TYPE_PIPELINE_STATISTICS: return state().alter.covers("statistics", query);
        case VK_QUERY_TYPE_TIMESTAMP: return state().alter.covers("timestamp", query);
        case VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT:
            return state().alter.covers("transform_feedback", query);
        case VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT:
            return state().alter.covers("primitives_generated", query);
        default: return false;
    }
}

size_t word_size(VkQueryResultFlags flags) {
    return flags & VK_QUERY_RESULT_64_BIT ? 8 : 4;
}

// Hangs or crashes if asked to, and otherwise says whether the device is lost in this command.
bool breaks_down(std::string_view command) {
    const uint32_t poison = command == "vkQueueSubmit" ? state().poison.load() : 0;
    const auto strikes = [&](Fault& fault) {
        return fault.strikes(command) || (poison != 0 && fault.covers("vertices", poison));
    };
    if (strikes(state().hang)) {
        for (;;) pause();
    }
    if (strikes(state().crash)) {
        // A sanitiser's handler would turn the signal into an exit code.
        std::signal(SIGSEGV, SIG_DFL);
        std::raise(SIGSEGV);
    }
    return strikes(state().device_lost);
}

VkResult create_pool(VkDevice device, const VkQueryPoolCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkQueryPool* pool) {
    const VkResult result = NEXT(device, vkCreateQueryPool)(device, info, allocator, pool);
    const std::lock_guard lock(state().mutex);
    if (result == VK_SUCCESS) state().pools[*pool] = {info->queryType, info->queryCount};
    return result;
}

VkResult get_results(VkDevice device, VkQueryPool pool, uint32_t first, uint32_t count, size_t size,
                     void* data, VkDeviceSize stride, VkQueryResultFlags flags) {
    if (breaks_down("vkGetQueryPoolResults")) return VK_ERROR_DEVICE_LOST;
    const VkResult result =
        NEXT(device, vkGetQueryPoolResults)(device, pool, first, count, size, data, stride, flags);
    for (uint32_t i = 0; i < count && result >= 0; ++i) {
        if (!is_altered(pool, first + i)) continue;
        std::memcpy(static_cast<char*>(data) + i * stride, &altered_value, word_size(flags));
    }
    return result;
}

void copy_results(VkCommandBuffer commands, VkQueryPool pool, uint32_t first, uint32_t count, VkBuffer buffer,
                  VkDeviceSize offset, VkDeviceSize stride, VkQueryResultFlags flags) {
    NEXT(commands, vkCmdCopyQueryPoolResults)(commands, pool, first, count, buffer, offset, stride, flags);
    for (uint32_t i = 0; i < count; ++i) {
        if (!is_altered(pool, first + i)) continue;
        layer::transfer_barrier(commands);
        NEXT(commands, vkCmdUpdateBuffer)
        (commands, buffer, offset + i * stride, word_size(flags), &altered_value);
    }
}

uint32_t timestamp_slot(VkQueryPool pool, uint32_t query) {
    return state().reverse.strikes("timestamps") ? describe(pool).size - 1 - query : query;
}

void write_timestamp(VkCommandBuffer commands, VkPipelineStageFlagBits stage, VkQueryPool pool,
                     uint32_t query) {
    NEXT(commands, vkCmdWriteTimestamp)(commands, stage, pool, timestamp_slot(pool, query));
}

void write_timestamp2(VkCommandBuffer commands, VkPipelineStageFlags2 stage, VkQueryPool pool,
                      uint32_t query) {
    NEXT(commands, vkCmdWriteTimestamp2)(commands, stage, pool, timestamp_slot(pool, query));
}

VkResult set_event(VkDevice device, VkEvent event) {
    return state().ignore.strikes("host_event_sets") ? VK_SUCCESS : NEXT(device, vkSetEvent)(device, event);
}

bool loses_draw(uint32_t vertices) {
    for (const Fault* fault : {&state().hang, &state().crash, &state().device_lost}) {
        if (fault->covers("vertices", vertices)) state().poison = vertices;
    }
    return state().lose.strikes("draw") || state().lose.covers("vertices", vertices);
}

void draw(VkCommandBuffer commands, uint32_t vertices, uint32_t instances, uint32_t first_vertex,
          uint32_t first_instance) {
    if (!loses_draw(vertices))
        NEXT(commands, vkCmdDraw)(commands, vertices, instances, first_vertex, first_instance);
}

void draw_multi(VkCommandBuffer commands, uint32_t count, const VkMultiDrawInfoEXT* draws, uint32_t instances,
                uint32_t first_instance, uint32_t stride) {
    if (loses_draw(count != 0 ? draws->vertexCount : 0)) return;
    NEXT(commands, vkCmdDrawMultiEXT)(commands, count, draws, instances, first_instance, stride);
}

#define DROPPABLE(command, fault, subject)                                                \
    HOOK(command, [](auto handle, auto... arguments) {                                    \
        if (!state().fault.strikes(subject)) NEXT(handle, command)(handle, arguments...); \
    })
#define BREAKABLE(command, subject)                                                                       \
    HOOK(command, [](auto handle, auto... arguments) {                                                    \
        return breaks_down(subject) ? VK_ERROR_DEVICE_LOST : NEXT(handle, command)(handle, arguments...); \
    })

const layer::Hooks hooks{
    HOOK(vkCreateQueryPool, create_pool),
    HOOK(vkGetQueryPoolResults, get_results),
    HOOK(vkCmdCopyQueryPoolResults, copy_results),
    HOOK(vkCmdWriteTimestamp, write_timestamp),
    HOOK(vkCmdWriteTimestamp2, write_timestamp2),
    HOOK(vkSetEvent, set_event),
    HOOK(vkCmdDraw, draw),
    DROPPABLE(vkCmdDrawIndexed, lose, "draw"),
    DROPPABLE(vkCmdDrawIndirect, lose, "draw"),
    DROPPABLE(vkCmdDrawIndexedIndirect, lose, "draw"),
    HOOK(vkCmdDrawMultiEXT, draw_multi),
    DROPPABLE(vkCmdDrawMultiIndexedEXT, lose, "draw"),
    DROPPABLE(vkCmdDispatch, lose, "dispatch"),
    DROPPABLE(vkCmdDispatchIndirect, lose, "dispatch"),
    DROPPABLE(vkCmdCopyBuffer, lose, "copy"),
    DROPPABLE(vkCmdCopyBuffer2, lose, "copy"),
    DROPPABLE(vkCmdResetQueryPool, ignore, "query_resets"),
    DROPPABLE(vkResetQueryPool, ignore, "query_resets"),
    DROPPABLE(vkCmdSetEvent, ignore, "device_event_sets"),
    DROPPABLE(vkCmdSetEvent2, ignore, "device_event_sets"),
    BREAKABLE(vkQueueSubmit, "vkQueueSubmit"),
    BREAKABLE(vkQueueSubmit2, "vkQueueSubmit"),
    BREAKABLE(vkWaitForFences, "vkWaitForFences"),
    BREAKABLE(vkCreateGraphicsPipelines, "vkCreateGraphicsPipelines"),
    BREAKABLE(vkCreateComputePipelines, "vkCreateComputePipelines"),
};

}  // namespace
