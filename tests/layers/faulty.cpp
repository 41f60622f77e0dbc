// VK_LAYER_VKREPLAY_test_faulty plays a driver with the faults that the environment asks for:
//
//   FAULTY_LOSE=KIND[:N]        drops the Nth (from 1) or every recorded draw, dispatch or copy
//   FAULTY_LOSE=vertices:N      drops each direct draw of N vertices, wherever it is in the trace
//   FAULTY_LOSE=sized:N         drops each vkCmdDispatch of N groups in x, and each vkCmdCopyBuffer whose
//   first
//                               region has N words
//   FAULTY_IGNORE=WHAT[:N]      drops query_resets, host_event_sets or device_event_sets
//   FAULTY_HANG, FAULTY_CRASH, FAULTY_DEVICE_LOST=COMMAND[:N]
//                               in vkQueueSubmit, vkWaitForFences, vkGetQueryPoolResults,
//                               vkCreateGraphicsPipelines or vkCreateComputePipelines; or with vertices:N,
//                               in the first submit after such a draw has been recorded
//
// The other faulty_*.cpp files have more.
#include "tests/layers/faulty.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <string_view>

namespace {

using faulty::Fault;

struct State {
    Fault lose{"FAULTY_LOSE"}, ignore{"FAULTY_IGNORE"};
    Fault hang{"FAULTY_HANG"}, crash{"FAULTY_CRASH"}, device_lost{"FAULTY_DEVICE_LOST"};
    // The vertex count of a recorded draw that the next submit is to break down over.
    std::atomic<uint32_t> poison = 0;
};

State& state() {
    return layer::global<State>();
}

// Hangs or crashes if asked to, and otherwise says whether the device is lost in this command.
bool breaks_down(std::string_view command) {
    if (command == "vkQueueSubmit" || command == "vkWaitForFences")
        faulty::set_work_pending(command == "vkQueueSubmit");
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

VkResult get_results(VkDevice device, VkQueryPool pool, uint32_t first, uint32_t count, size_t size,
                     void* data, VkDeviceSize stride, VkQueryResultFlags flags) {
    if (breaks_down("vkGetQueryPoolResults")) return VK_ERROR_DEVICE_LOST;
    return faulty::get_results(device, {pool, first, count, 0, stride, flags}, size, data);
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

void dispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {
    if (!state().lose.strikes("dispatch") && !state().lose.covers("sized", x))
        NEXT(commands, vkCmdDispatch)(commands, faulty::groups_that_run(x), y, z);
}

void copy_buffer(VkCommandBuffer commands, VkBuffer from, VkBuffer to, uint32_t count,
                 const VkBufferCopy* regions) {
    const bool sized =
        count != 0 && regions->size % 4 == 0 && state().lose.covers("sized", regions->size / 4);
    if (faulty::scribbles(commands, to, count, regions)) return;
    if (!state().lose.strikes("copy") && !sized)
        NEXT(commands, vkCmdCopyBuffer)(commands, from, to, count, regions);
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
    HOOK(vkGetQueryPoolResults, get_results),
    HOOK(vkSetEvent, set_event),
    HOOK(vkCmdDraw, draw),
    DROPPABLE(vkCmdDrawIndexed, lose, "draw"),
    DROPPABLE(vkCmdDrawIndirect, lose, "draw"),
    DROPPABLE(vkCmdDrawIndexedIndirect, lose, "draw"),
    HOOK(vkCmdDrawMultiEXT, draw_multi),
    DROPPABLE(vkCmdDrawMultiIndexedEXT, lose, "draw"),
    DROPPABLE(vkCmdDrawMeshTasksEXT, lose, "draw"),
#ifdef VK_EXT_device_generated_commands
    DROPPABLE(vkCmdExecuteGeneratedCommandsEXT, lose, "draw"),
#endif
    HOOK(vkCmdDispatch, dispatch),
    DROPPABLE(vkCmdDispatchIndirect, lose, "dispatch"),
    HOOK(vkCmdCopyBuffer, copy_buffer),
    DROPPABLE(vkCmdCopyBuffer2, lose, "copy"),
    DROPPABLE(vkCmdResetQueryPool, ignore, "query_resets"),
    DROPPABLE(vkResetQueryPool, ignore, "query_resets"),
    DROPPABLE(vkCmdSetEvent, ignore, "device_event_sets"),
    DROPPABLE(vkCmdSetEvent2, ignore, "device_event_sets"),
    BREAKABLE(vkQueueSubmit, "vkQueueSubmit"),
    BREAKABLE(vkQueueSubmit2, "vkQueueSubmit"),
    BREAKABLE(vkWaitForFences, "vkWaitForFences"),
    HOOK(vkCreateGraphicsPipelines,
         [](VkDevice device, auto... arguments) {
             return breaks_down("vkCreateGraphicsPipelines")
                        ? VK_ERROR_DEVICE_LOST
                        : faulty::create_graphics_pipelines(device, arguments...);
         }),
    BREAKABLE(vkCreateComputePipelines, "vkCreateComputePipelines"),
};

}  // namespace
