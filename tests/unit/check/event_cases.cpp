// Events: who may touch them, what pairs with what, and what must be ordered.
#include "tests/unit/check/cases.hpp"

namespace vkreplay::checker {

namespace {

using enum Cmd;

constexpr VkPipelineStageFlags2 at_host = VK_PIPELINE_STAGE_HOST_BIT;
constexpr VkPipelineStageFlags2 at_vertex = VK_PIPELINE_STAGE_VERTEX_SHADER_BIT;
constexpr VkPipelineStageFlags2 at_fragment = VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT;
constexpr VkPipelineStageFlags2 at_output = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT;
constexpr VkPipelineStageFlags2 at_transfer = VK_PIPELINE_STAGE_TRANSFER_BIT;

Cmd set_for(Cmd wait) {
    return wait == vkCmdWaitEvents ? vkCmdSetEvent : vkCmdSetEvent2;
}

// Records a set, and a wait that holds back the fragment stage.
Given set_and_wait(TraceBuilder& t, Cmd wait, bool in_pass = false) {
    Given given = prepare(t, wait);
    given.destination = at_fragment;
    issue(t, given.as(set_for(wait)));
    if (in_pass) t.begin_pass(given.commands);
    issue(t, given);
    if (in_pass) t.end_pass(given.commands);
    return given;
}

void reset_at(TraceBuilder& t, Given given, Cmd reset, VkPipelineStageFlags2 stages) {
    given.source = stages;
    issue(t, given.as(reset));
}

void add_device_race_cases(Cases& cases, Cmd reset, Cmd wait, const char* name) {
    // A later stage waits for the fragment stage, as a logically earlier one.
    for (const bool in_pass : {false, true}) {
        cases.add(
            reset, name,
            [=](TraceBuilder& t, bool wrong) {
                const Given given = set_and_wait(t, wait, in_pass);
                reset_at(t, given, reset, wrong ? at_vertex : at_output);
                run(t, given);
            },
            in_pass ? Severity::warning : Severity::error);
    }
    cases.add(reset, name, [=](TraceBuilder& t, bool wrong) {
        const Given given = set_and_wait(t, wait);
        t.barrier(given.commands, wrong ? at_vertex : at_output, at_transfer);
        reset_at(t, given, reset, at_transfer);
        run(t, given);
    });
    cases.add(reset, name, [=](TraceBuilder& t, bool wrong) {
        Given given = set_and_wait(t, wait);
        run(t, given);
        if (!wrong) t.wait_idle();
        given.commands = t.begin();
        reset_at(t, given, reset, at_transfer);
        run(t, given);
    });
    cases.add(reset, name, [=](TraceBuilder& t, bool wrong) {
        Given given = set_and_wait(t, wait);
        VkSemaphore done = t.timeline();
        run(t, given, {.signal = done});
        given.commands = t.begin();
        reset_at(t, given, reset, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        run(t, given, {.queue = t.new_queue(), .wait = wrong ? VK_NULL_HANDLE : done});
    });
}

void add_host_race_cases(Cases& cases) {
    const auto add = [&](Cmd host, Cmd wait, const char* name, Severity severity) {
        for (const bool held_up : {false, true}) {
            cases.add(
                host, name,
                [=](TraceBuilder& t, bool wrong) {
                    const Given given = set_and_wait(t, wait);
                    VkSemaphore start = t.timeline();
                    run(t, given, {.wait = start});
                    if (!held_up || !wrong) t.signal(start);
                    if (!wrong) t.wait_idle();
                    issue(t, given.as(host));
                },
                held_up ? Severity::error : severity);
        }
    };
    add(vkResetEvent, vkCmdWaitEvents, "event-03821", Severity::error);
    add(vkResetEvent, vkCmdWaitEvents2, "event-03822", Severity::error);
    add(vkSetEvent, vkCmdWaitEvents, "event-09543", Severity::warning);
    add(vkDestroyEvent, vkCmdWaitEvents, "event-01145", Severity::error);
    cases.add(vkSetEvent, "event-09543", [](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, vkCmdWaitEvents);
        given.source = at_host;
        issue(t, given);
        if (wrong) run(t, given);
        issue(t, given.as(vkSetEvent));
        if (!wrong) run(t, given);
    });
    for (const Cmd last : {vkGetEventStatus, vkCmdWaitEvents, vkCmdWaitEvents2}) {
        cases.add(
            last, "set-reset-race",
            [=](TraceBuilder& t, bool wrong) {
                Given given = prepare(t, last);
                given.source = at_transfer;
                reset_at(t, given, vkCmdResetEvent, at_fragment);
                if (!wrong) t.barrier(given.commands);
                issue(t, given.as(set_for(last)));
                if (last != vkGetEventStatus) issue(t, given);
                run(t, given);
                t.wait_idle();
                if (last == vkGetEventStatus) issue(t, given);
            },
            Severity::warning);
    }
}

// Sets the event by `set` with the stages `set_at`, and submits a wait for the stages `source`.
void pair_up(TraceBuilder& t, Cmd set, VkPipelineStageFlags2 set_at, Cmd wait, VkPipelineStageFlags2 source) {
    Given given = prepare(t, wait);
    given.source = set_at;
    if (set != none) issue(t, given.as(set));
    given.source = source;
    issue(t, given);
    run(t, given);
}

void add_pairing_cases(Cases& cases) {
    constexpr Cmd wait = vkCmdWaitEvents;
    constexpr Cmd wait2 = vkCmdWaitEvents2;
    cases.add(wait, "srcStageMask-01158", [](TraceBuilder& t, bool wrong) {
        pair_up(t, vkCmdSetEvent, at_vertex, wait, wrong ? at_fragment : at_vertex);
    });
    cases.add(wait, "srcStageMask-01158", [](TraceBuilder& t, bool wrong) {
        pair_up(t, vkSetEvent, 0, wait, wrong ? at_vertex : at_host);
    });
    cases.add(wait, "srcStageMask-01158", [](TraceBuilder& t, bool wrong) {
        const VkEvent events[] = {t.event(), t.event()};
        VkCommandBuffer commands = t.begin();
        t(args::vkCmdSetEvent{commands, events[0], at_vertex});
        t(args::vkCmdSetEvent{commands, events[1], at_transfer});
        t(args::vkCmdWaitEvents{commands, 2, events,
                                static_cast<VkPipelineStageFlags>(at_transfer | (wrong ? 0 : at_vertex)),
                                at_output});
        t.submit(t.end(commands));
    });
    cases.add(wait, "pEvents-03847", [](TraceBuilder& t, bool wrong) {
        pair_up(t, wrong ? vkCmdSetEvent2 : vkCmdSetEvent, at_vertex, wait, at_vertex);
    });
    cases.add(wait, "never-set", [](TraceBuilder& t, bool wrong) {
        pair_up(t, wrong ? none : vkCmdSetEvent, at_vertex, wait, at_vertex);
    });
    cases.add(wait2, "pEvents-03837", [](TraceBuilder& t, bool wrong) {
        pair_up(t, wrong ? vkCmdSetEvent : vkCmdSetEvent2, at_vertex, wait2, at_vertex);
    });
    cases.add(wait2, "pEvents-10788", [](TraceBuilder& t, bool wrong) {
        pair_up(t, vkCmdSetEvent2, at_vertex, wait2, wrong ? at_fragment : at_vertex);
    });
    cases.add(wait2, "pEvents-03839", [](TraceBuilder& t, bool wrong) {
        pair_up(t, vkSetEvent, 0, wait2, wrong ? at_vertex : at_host);
    });
    cases.add(wait2, "pEvents-03840",
              [](TraceBuilder& t, bool wrong) { pair_up(t, wrong ? none : vkSetEvent, 0, wait2, at_host); });
    cases.add(wait2, "pEvents-03841", [](TraceBuilder& t, bool wrong) {
        pair_up(t, wrong ? none : vkCmdSetEvent2, at_vertex, wait2, at_vertex);
        t.wait_idle();
    });
    for (const Named& rule : {Named{wait, "srcStageMask-07308"}, {wait2, "dependencyFlags-03844"}}) {
        const Cmd command = rule.first;
        cases.add(command, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, command);
            t.begin_pass(given.commands);
            given.source = wrong ? at_host : at_vertex;
            issue(t, given);
        });
        cases.add(command, "eventCount-arraylength", [=](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, command);
            given.count = wrong ? 0 : 1;
            issue(t, given);
        });
        cases.add(
            command, "other-queue",
            [=](TraceBuilder& t, bool wrong) {
                Given given = prepare(t, command);
                issue(t, given.as(set_for(command)));
                run(t, given);
                given.commands = t.begin();
                issue(t, given);
                run(t, given, {.queue = wrong ? t.new_queue() : t.queue});
            },
            Severity::warning);
    }
}

void add_event_argument_cases(Cases& cases) {
    for (const Named& rule : {Named{vkCmdSetEvent, "stageMask-01149"},
                              {vkCmdResetEvent, "stageMask-01153"},
                              {vkCmdResetEvent2, "stageMask-03830"},
                              {vkCmdSetEvent2, "srcStageMask-09391"},
                              {vkCmdSetEvent2, "dstStageMask-09392"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, rule.first);
            (*rule.second == 'd' ? given.destination : given.source) = at_transfer | (wrong ? at_host : 0);
            issue(t, given);
        });
    }
    cases.add(vkCmdSetEvent2, "dependencyFlags-03825", [](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, vkCmdSetEvent2);
        given.flags = wrong ? VK_DEPENDENCY_BY_REGION_BIT : 0;
        issue(t, given);
    });
    for (const Named& rule : {Named{vkSetEvent, "event-03941"},
                              {vkResetEvent, "event-03823"},
                              {vkGetEventStatus, "event-03940"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            issue(t, {.command = rule.first,
                      .device = t.device,
                      .event = t.event(wrong ? VK_EVENT_CREATE_DEVICE_ONLY_BIT : 0)});
        });
    }
    for (const Named& rule : {Named{vkCmdSetEvent, "commandBuffer-01152"},
                              {vkCmdSetEvent2, "commandBuffer-03826"},
                              {vkCmdResetEvent, "commandBuffer-01157"},
                              {vkCmdResetEvent2, "commandBuffer-03833"},
                              {vkCmdWaitEvents, "commandBuffer-01167"},
                              {vkCmdWaitEvents2, "commandBuffer-03846"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            t.open_device({.group_size = 2});
            const Given given = prepare(t, rule.first);
            if (!wrong) t(args::vkCmdSetDeviceMask{given.commands, 0b10});
            issue(t, given);
        });
    }
    cases.add(vkCmdResetEvent2, "commandBuffer-03833", [](TraceBuilder& t, bool wrong) {
        t.open_device({.group_size = 3});
        const Given given = prepare(t, vkCmdResetEvent2);
        const VkDeviceGroupCommandBufferBeginInfo group{
            VK_STRUCTURE_TYPE_DEVICE_GROUP_COMMAND_BUFFER_BEGIN_INFO, nullptr, wrong ? 0b101U : 0b100U};
        const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, &group};
        t(args::vkBeginCommandBuffer{t.end(given.commands), &info});
        issue(t, given);
    });
}

}  // namespace

void add_event_cases(Cases& cases) {
    add_device_race_cases(cases, vkCmdResetEvent2, vkCmdWaitEvents, "event-03831");
    add_device_race_cases(cases, vkCmdResetEvent2, vkCmdWaitEvents2, "event-03832");
    add_device_race_cases(cases, vkCmdResetEvent, vkCmdWaitEvents, "event-03834");
    add_device_race_cases(cases, vkCmdResetEvent, vkCmdWaitEvents2, "event-03835");
    add_host_race_cases(cases);
    add_pairing_cases(cases);
    add_event_argument_cases(cases);
}

}  // namespace vkreplay::checker
