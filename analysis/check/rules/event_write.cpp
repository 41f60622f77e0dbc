// Setting, resetting and polling events, on the device and on the host.
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

constexpr const char* any_wait_text =
    "the program knew that the wait was over, from a wait for any of several fences or semaphores";

bool has_host_source(Site& site) {
    return (site.source & VK_PIPELINE_STAGE_2_HOST_BIT) != 0;
}

bool is_device_only(Site& site) {
    return (site.event->flags & VK_EVENT_CREATE_DEVICE_ONLY_BIT) != 0;
}

bool follows_wait(Site& site, const Use& wait) {
    const Timeline& timeline = site.timeline();
    const uint32_t queue = site.work->queue;
    if (timeline.reached(site.work->call).covers(wait.point)) return true;
    if (wait.point.queue == queue) {
        if (first_scope(site.source) == all_stages) return true;
        const uint64_t between = timeline.now(queue).position - wait.point.position;
        if (!site.usage.afford(16 * std::min<uint64_t>(between, timeline.queue(queue).barriers.size())))
            return true;
    }
    return timeline.orders(wait.point, all_stages, wait.step.destination, queue, site.source);
}

template <Cmd Wait>
bool device_reset_races_wait(Site& site) {
    for (const Use& wait : site.event_usage().waits) {
        if (wait.step.command != Wait || follows_wait(site, wait)) continue;
        if (wait.in_pass) {
            site.unless("dependencies between subpasses order them");
        } else if (wait.submit != site.work->call && site.usage.is_retired(wait.point)) {
            site.unless(any_wait_text);
        }
        return site.because("no chain of stages leads from {} to this reset",
                            submitted_text(wait.step, wait.submit));
    }
    return false;
}

template <Cmd Wait>
bool host_reset_races_wait(Site& site) {
    if (is_waiting(site, [](const Site&, const Step& step) { return step.command == Wait; })) return true;
    for (const Use& wait : site.event_usage().waits) {
        if (wait.step.command != Wait || site.timeline().reached().covers(wait.point)) continue;
        if (site.usage.is_retired(wait.point)) site.unless(any_wait_text);
        return site.because("the host has not waited for {}", submitted_text(wait.step, wait.submit));
    }
    return false;
}

void add_rules_of_device_writes(const RuleGroup& on, std::string_view device_mask) {
    add_recording_rules(on, "event", family_lacks<working_queues>);
    add_render_pass_rule(on);
    add_device_mask_rule(on, device_mask);
}

void add_reset_race_rules(const RuleGroup& group, std::string_view legacy, std::string_view second) {
    constexpr const char* limits =
        "Only earlier waits count. A warning if the wait is inside a render pass, or the host may have seen "
        "it finish.";
    const RuleGroup on = group.needing(need_event).at(Moment::execution);
    on.add(legacy, "The reset can overtake a vkCmdWaitEvents on the event",
           device_reset_races_wait<Cmd::vkCmdWaitEvents>)
        .limited(limits);
    on.add(second, "The reset can overtake a vkCmdWaitEvents2 on the event",
           device_reset_races_wait<Cmd::vkCmdWaitEvents2>)
        .limited(limits);
}

void add_device_write_rules(RuleTable& table) {
    constexpr const char* host_stage = "The device cannot write an event at the host stage";
    const RuleGroup set(table, Cmd::vkCmdSetEvent);
    add_rules_of_device_writes(set, "commandBuffer-01152");
    add_stage_mask_rules(set, "stageMask", StageRules::legacy);
    add_stage_family_rule(set, "stageMask-06457");
    set.add("stageMask-01149", host_stage, has_host_source);

    const RuleGroup set2(table, Cmd::vkCmdSetEvent2);
    add_rules_of_device_writes(set2, "commandBuffer-03826");
    add_synchronization2_rule(set2, "synchronization2-03824");
    add_stage_family_rule(set2, "srcStageMask-03827");
    add_stage_family_rule(set2, "dstStageMask-03828");
    set2.add("srcStageMask-09391", host_stage, has_host_source);
    set2.add("dstStageMask-09392", "An event's dependency cannot lead to the host stage",
             [](Site& site) { return (site.destination & VK_PIPELINE_STAGE_2_HOST_BIT) != 0; });
    set2.add("dependencyFlags-03825", "The dependency has flags that an event cannot take",
             [](Site& site) { return (site.flags & ~asymmetric_event) != 0; });

    const RuleGroup reset(table, Cmd::vkCmdResetEvent);
    add_rules_of_device_writes(reset, "commandBuffer-01157");
    add_stage_mask_rules(reset, "stageMask", StageRules::legacy);
    add_stage_family_rule(reset, "stageMask-06458");
    reset.add("stageMask-01153", host_stage, has_host_source);
    add_reset_race_rules(reset, "event-03834", "event-03835");

    const RuleGroup reset2(table, Cmd::vkCmdResetEvent2);
    add_rules_of_device_writes(reset2, "commandBuffer-03833");
    add_stage_mask_rules(reset2, "stageMask", StageRules::synchronization2);
    add_synchronization2_rule(reset2, "synchronization2-03829");
    reset2.add("stageMask-03830", host_stage, has_host_source);
    add_reset_race_rules(reset2, "event-03831", "event-03832");
}

RuleGroup add_rules_of_host_access(RuleTable& table, Cmd command, std::string_view device_only) {
    add_host_call_rules({table, command}, "event");
    const RuleGroup on = RuleGroup(table, command).needing(need_event);
    on.add(device_only, "The host touches an event that was created DEVICE_ONLY", is_device_only);
    return on;
}

bool sets_after_submit(Site& site) {
    if (is_waiting(site, [](const Site&, const Step& step) { return step.kind == Step::Kind::wait_event; }))
        return true;
    for (const Use& wait : site.event_usage().waits) {
        if (!site.timeline().reached().covers(wait.point))
            return site.because("the host has not waited for {}", submitted_text(wait.step, wait.submit)) &&
                   site.unless(unseen_completion);
    }
    return false;
}

}  // namespace

void add_event_write_rules(RuleTable& table) {
    add_device_write_rules(table);

    add_rules_of_host_access(table, Cmd::vkSetEvent, "event-03941")
        .add("event-09543", "The host sets an event after the work that waits for it was submitted",
             sets_after_submit)
        .limited(completion_limits);

    constexpr const char* limits = "A warning if the host may have seen the wait finish.";
    const RuleGroup reset = add_rules_of_host_access(table, Cmd::vkResetEvent, "event-03823");
    reset
        .add("event-03821", "The reset can overtake a vkCmdWaitEvents on the event",
             host_reset_races_wait<Cmd::vkCmdWaitEvents>)
        .limited(limits);
    reset
        .add("event-03822", "The reset can overtake a vkCmdWaitEvents2 on the event",
             host_reset_races_wait<Cmd::vkCmdWaitEvents2>)
        .limited(limits);

    add_rules_of_host_access(table, Cmd::vkGetEventStatus, "event-03940")
        .at(Moment::delivery)
        .add_mistake(
            "set-reset-race", "Nothing orders the event's last set and reset, so either may win",
            [](Site& site) { return site.poll->reason == NotComparableReason::event_race && site.advise(); })
        .limited("Always a warning.");
}

}  // namespace vkreplay::checker
