// Handles and ranges that the capture layer must record without following them. Only the null driver takes
// them.
#include "tests/misuse/bench.hpp"

namespace misuse {

namespace {

void use_everywhere(Bench& b, VkQueryPool pool, VkEvent event) {
    vkCmdResetQueryPool(b.commands, pool, 0, 1);
    b.count(pool, 0);
    vkCmdCopyQueryPoolResults(b.commands, pool, 0, 1, b.buffer, 0, 4, 0);
    vkCmdResetEvent2(b.commands, event, all_commands);
    vkCmdWaitEvents(b.commands, 1, &event, all_commands, all_commands, 0, nullptr, 0, nullptr, 0, nullptr);
    vkSetEvent(b, event);
    b.run();
    b.read(pool, 0, 1, 4, 4);
    vkResetQueryPool(b, pool, 0, 1);
    vkGetEventStatus(b, event);
    vkDestroyQueryPool(b, pool, nullptr);
    vkDestroyEvent(b, event, nullptr);
}

void destroyed_handles(Bench& b) {
    vkDestroyQueryPool(b, b.occlusion, nullptr);
    vkDestroyEvent(b, b.event, nullptr);
    use_everywhere(b, b.occlusion, b.event);
}

void invented_handles(Bench& b) {
    constexpr uintptr_t nonsense = 0xBADC0FFEE0;
    use_everywhere(b, reinterpret_cast<VkQueryPool>(nonsense), reinterpret_cast<VkEvent>(nonsense));
}

void foreign_handles(Bench& b) {
    const Bench other;
    use_everywhere(b, other.occlusion, other.event);
}

void destroy_before_submit(Bench& b) {
    b.count(b.occlusion, 0);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 1, b.buffer, 0, 4, 0);
    b.commands.finish();
    vkDestroyQueryPool(b, b.occlusion, nullptr);
    b.run();
}

void overflowing_ranges(Bench& b) {
    vkCmdResetQueryPool(b.commands, b.occlusion, 1, UINT32_MAX);
    b.count(b.occlusion, UINT32_MAX);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 2, UINT32_MAX, b.buffer, 0, 8, 0);
    vkCmdCopyQueryPoolResults(b.commands, b.occlusion, 0, 4, b.buffer, UINT64_MAX - 3, UINT64_MAX - 3, 0);
    b.run();
    b.read(b.occlusion, UINT32_MAX, UINT32_MAX, 64, 4);
    b.read(b.occlusion, 0, 4, 64, UINT64_MAX - 3);
    vkResetQueryPool(b, b.occlusion, 3, UINT32_MAX);
}

}  // namespace

std::vector<Scene> handle_scenes() {
    return {
        {"null_handles",
         "vkCmdBeginQuery-queryPool-parameter vkCmdResetEvent2-event-parameter "
         "vkGetQueryPoolResults-queryPool-parameter",
         [](Bench& b) { use_everywhere(b, VK_NULL_HANDLE, VK_NULL_HANDLE); }, Drivers::null},
        {"destroyed_handles",
         "vkCmdResetQueryPool-queryPool-parameter vkDestroyQueryPool-queryPool-parameter "
         "vkDestroyEvent-event-parameter",
         destroyed_handles, Drivers::null},
        {"invented_handles", "vkCmdBeginQuery-queryPool-parameter vkDestroyQueryPool-queryPool-parameter",
         invented_handles, Drivers::null},
        {"foreign_handles",
         "vkCmdBeginQuery-commonparent vkCmdResetEvent2-commonparent vkDestroyQueryPool-queryPool-parent",
         foreign_handles, Drivers::null},
        {"destroy_before_submit", "vkQueueSubmit-pCommandBuffers-00070", destroy_before_submit,
         Drivers::null},
        {"overflowing_ranges",
         "vkCmdResetQueryPool-firstQuery-09437 vkCmdCopyQueryPoolResults-dstBuffer-00824 "
         "vkGetQueryPoolResults-dataSize-00817",
         overflowing_ranges, Drivers::null_unvalidated},
    };
}

}  // namespace misuse
