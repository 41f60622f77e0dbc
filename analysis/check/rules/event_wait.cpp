// vkCmdWaitEvents and vkCmdWaitEvents2.
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

constexpr Stages host_stage = VK_PIPELINE_STAGE_2_HOST_BIT;

bool waits_for_host_in_pass(Site& site) {
    return site.buffer->in_pass && (site.source & host_stage) != 0;
}

// The model lets such a wait pass only when the program has seen the work finish, or the trace has ended.
bool waits_for_unset_event(Site& site) {
    if (!site.model.events().blocks(*site.step)) return false;
    return !site.trace_cut_short || site.unless("the program would have set it, had the capture gone on");
}

template <Cmd Setter>
bool was_set_by(Site& site) {
    const EventUsage& usage = site.event_usage();
    return site.event->set && !site.event->racy && usage.set_by == Setter &&
           site.because("the set is call {}", usage.set_call);
}

// Tested once for a call, at the step of its last event.
bool has_other_source_than_sets(Site& site) {
    const Recording* recording = &site.work->cursor.recording();
    const auto index = static_cast<size_t>(&site.work->cursor.step() - recording->steps.data());
    const std::vector<Step>& steps = recording->steps;
    if (index + 1 < steps.size() && steps[index + 1].call == site.call) return false;
    Stages needed = 0;
    Stages allowed = host_stage;
    for (size_t i = index + 1; i-- != 0 && steps[i].call == site.call;) {
        const Event* event = site.model.events().find(steps[i].object);
        if (event == nullptr || !event->set || event->racy) return false;
        const EventUsage& usage = *site.usage.event(steps[i].object);
        if (usage.set_by == Cmd::vkCmdSetEvent2) return false;
        needed |= usage.set_stages;
        allowed |= usage.all_set_stages;
    }
    if ((needed & ~site.source) == 0 && (site.source & ~allowed) == 0) return false;
    static const EnumType& names = enum_type("VkPipelineStageFlagBits");
    return site.because("it is {}, not {}", names.text(site.source), names.text(needed));
}

bool has_other_dependency_than_set(Site& site) {
    const RecordingUsage::EventCall* wait = site.usage.event_call(*site.step, *site.work);
    const uint64_t set = site.event_usage().set_dependency;
    return wait != nullptr && wait->dependency != 0 && set != 0 && wait->dependency != set &&
           was_set_by<Cmd::vkCmdSetEvent2>(site);
}

void add_rules_of_both_waits(const RuleGroup& on) {
    add_recording_rules(on, "pEvents", family_lacks<working_queues>);
    on.add("eventCount-arraylength", "The wait names no event", [](Site& site) { return !site.names_event; });
    const RuleGroup executed = on.needing(need_event).at(Moment::execution);
    executed
        .add_mistake("other-queue", "The event was set on another queue, and events do not order queues",
                     [](Site& site) {
                         const QueuePoint set = site.event->set_at;
                         return site.event->set && set.queue != site.work->queue &&
                                !site.timeline().queue(site.work->queue).after.covers(set) &&
                                site.because("the set is call {}", site.event_usage().set_call) &&
                                site.unless(unseen_completion);
                     })
        .limited("Always a warning.");
    executed
        .add_mistake("set-reset-race",
                     "Nothing orders the event's last set and reset, so the wait may never end",
                     [](Site& site) { return site.event->racy && site.advise(); })
        .limited("Always a warning.");
}

}  // namespace

void add_event_wait_rules(RuleTable& table) {
    constexpr const char* in_pass = "A wait inside a render pass cannot be for the host";
    constexpr const char* never_set = "The work waits for an event that nothing has set";
    constexpr const char* never_set_limits = "A warning if the capture was cut short.";

    const RuleGroup legacy(table, Cmd::vkCmdWaitEvents);
    add_rules_of_both_waits(legacy);
    add_device_mask_rule(legacy, "commandBuffer-01167");
    add_stage_mask_rules(legacy, "srcStageMask", StageRules::legacy);
    add_stage_mask_rules(legacy, "dstStageMask", StageRules::legacy);
    add_stage_family_rule(legacy, "srcStageMask-06459");
    add_stage_family_rule(legacy, "dstStageMask-06460");
    legacy.needing(need_recording).add("srcStageMask-07308", in_pass, waits_for_host_in_pass);
    const RuleGroup executed = legacy.needing(need_event).at(Moment::execution);
    executed.add("srcStageMask-01158",
                 "The source mask is not made of the stages at which the events were set",
                 has_other_source_than_sets);
    executed.add("pEvents-03847", "The event was set by vkCmdSetEvent2, which pairs with vkCmdWaitEvents2",
                 was_set_by<Cmd::vkCmdSetEvent2>);
    executed.add_mistake("never-set", never_set, waits_for_unset_event).limited(never_set_limits);

    const RuleGroup second(table, Cmd::vkCmdWaitEvents2);
    add_rules_of_both_waits(second);
    add_device_mask_rule(second, "commandBuffer-03846");
    add_synchronization2_rule(second, "synchronization2-03836");
    add_stage_family_rule(second, "srcStageMask-03842");
    add_stage_family_rule(second, "dstStageMask-03843");
    second.needing(need_recording).add("dependencyFlags-03844", in_pass, waits_for_host_in_pass);
    const RuleGroup executed2 = second.needing(need_event).at(Moment::execution);
    executed2.add("pEvents-03837", "The event was set by vkCmdSetEvent, which pairs with vkCmdWaitEvents",
                  was_set_by<Cmd::vkCmdSetEvent>);
    executed2
        .add("pEvents-10788", "The dependency differs from the one with which the event was set",
             has_other_dependency_than_set)
        .was("pEvents-03838")
        .limited("Asymmetric dependencies are not compared.");
    executed2.add(
        "pEvents-03839", "The host set the event, but the wait's source has device stages",
        [](Site& site) { return (site.source & ~host_stage) != 0 && was_set_by<Cmd::vkSetEvent>(site); });
    executed2
        .add("pEvents-03840", "The work waits for a set by the host that has not come",
             [](Site& site) { return site.source == host_stage && waits_for_unset_event(site); })
        .limited(never_set_limits);
    executed2
        .add("pEvents-03841", never_set,
             [](Site& site) { return site.source != host_stage && waits_for_unset_event(site); })
        .limited(never_set_limits);
}

}  // namespace vkreplay::checker
