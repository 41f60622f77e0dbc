// Misuse of events. What is never submitted takes a new event for each mistake, so that it makes no other.
#include "tests/misuse/bench.hpp"

namespace misuse {

namespace {

constexpr VkMemoryBarrier2 whole_barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2, nullptr, all_commands, 0,
                                         all_commands};
constexpr VkDependencyInfo whole_dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, nullptr, 0, 1, &whole_barrier};

void write_at(Bench& b, VkPipelineStageFlags stages) {
    vkCmdSetEvent(b.commands, b.event, stages);
    vkCmdResetEvent(b.commands, b.event, stages);
    vkCmdResetEvent2(b.commands, b.event, stages);
}

void events_in_pass(Bench& b) {
    b.canvas.begin(b.commands);
    write_at(b, VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT);
    vkCmdSetEvent2(b.commands, b.new_event(), &whole_dependency);
    b.event = b.new_event();
    b.wait_for_event(VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT);
}

void events_with_disabled_features(Bench& b) {
    for (const VkPipelineStageFlags stages :
         {VK_PIPELINE_STAGE_GEOMETRY_SHADER_BIT, VK_PIPELINE_STAGE_TESSELLATION_EVALUATION_SHADER_BIT,
          VK_PIPELINE_STAGE_NONE}) {
        write_at(b, stages);
        b.event = b.new_event();
        b.wait_for_event(stages, stages);
        b.event = b.new_event();
    }
    vkCmdSetEvent2(b.commands, b.event, &whole_dependency);
    vkCmdWaitEvents2(b.commands, 1, &b.event, &whole_dependency);
}

void touch_device_only_event(Bench& b) {
    VkEvent event = b.new_event(VK_EVENT_CREATE_DEVICE_ONLY_BIT);
    vkSetEvent(b, event);
    vkGetEventStatus(b, event);
    vkResetEvent(b, event);
}

void reset_overtakes_wait(Bench& b) {
    vkCmdSetEvent(b.commands, b.event, all_commands);
    b.wait_for_event(all_commands, VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT);
    vkCmdResetEvent2(b.commands, b.event, VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT);
    b.run();
}

void wait_with_other_stages(Bench& b) {
    vkCmdSetEvent(b.commands, b.event, VK_PIPELINE_STAGE_TRANSFER_BIT);
    b.wait_for_event(VK_PIPELINE_STAGE_VERTEX_SHADER_BIT);
    b.run();
}

void mix_versions(Bench& b) {
    vkCmdSetEvent(b.commands, b.event, all_commands);
    vkCmdWaitEvents2(b.commands, 1, &b.event, &whole_dependency);
    b.run();
}

void set_after_submit(Bench& b) {
    b.wait_for_event(VK_PIPELINE_STAGE_HOST_BIT);
    b.submit();
    vkSetEvent(b, b.event);
    kit::check(vkDeviceWaitIdle(b));
}

void destroy_busy_event(Bench& b) {
    vkCmdSetEvent(b.commands, b.event, all_commands);
    b.submit_held_up();
    vkDestroyEvent(b, b.event, nullptr);
}

}  // namespace

std::vector<Scene> event_scenes() {
    return {
        {"events_in_pass", "vkCmdResetEvent2-renderpass vkCmdWaitEvents-srcStageMask-07308", events_in_pass},
        {"events_at_host_stage", "vkCmdSetEvent-stageMask-01149 vkCmdResetEvent2-stageMask-03830",
         [](Bench& b) { write_at(b, VK_PIPELINE_STAGE_HOST_BIT); }},
        {"events_at_unknown_stage", "vkCmdResetEvent2-stageMask-parameter",
         [](Bench& b) { write_at(b, 1U << 31); }},
        {"events_with_disabled_features",
         "vkCmdResetEvent2-stageMask-03929 vkCmdResetEvent2-synchronization2-03829",
         events_with_disabled_features, Drivers::real, false},
        {"touch_device_only_event",
         "vkSetEvent-event-03941 vkGetEventStatus-event-03940 vkResetEvent-event-03823",
         touch_device_only_event},
        {"reset_overtakes_wait", "vkCmdResetEvent2-event-03831", reset_overtakes_wait},
        {"wait_with_other_stages", "vkCmdWaitEvents-srcStageMask-01158", wait_with_other_stages},
        {"mix_versions", "vkCmdWaitEvents2-pEvents-03837", mix_versions},
        {"set_after_submit", "vkSetEvent-event-09543", set_after_submit},
        {"never_set", "vkCmdWaitEvents-never-set",
         [](Bench& b) {
             b.wait_for_event(VK_PIPELINE_STAGE_HOST_BIT);
             b.run();
         },
         Drivers::null},
        {"destroy_busy_event", "vkDestroyEvent-event-01145", destroy_busy_event},
    };
}

}  // namespace misuse
