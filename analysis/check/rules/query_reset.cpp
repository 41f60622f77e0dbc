// vkCmdResetQueryPool and vkResetQueryPool.
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

// Serves both of the rules that keep a performance query's reset and begin apart, whichever comes second.
bool resets_and_begins(Site& site) {
    const auto use = site.recording().pools.find(site.object);
    if (use == site.recording().pools.end()) return false;
    const bool resets = site.command == Cmd::vkCmdResetQueryPool;
    return (resets ? use->second.ever_begun : use->second.ever_reset).overlaps(site.slots());
}

void add_performance_reset_rule(RuleTable& table, Cmd command, std::string_view name) {
    NewRule rule =
        RuleGroup(table, command)
            .of_type(VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR)
            .needing(need_recording)
            .add(name, "One command buffer both resets and begins a performance query", resets_and_begins)
            .also(Moment::nested);
    for (const Cmd other : {Cmd::vkCmdResetQueryPool, Cmd::vkCmdBeginQuery, Cmd::vkCmdBeginQueryIndexedEXT}) {
        // A reset does not say which command began the query, so there the plain one's rule speaks for both.
        const bool mirrors = command == Cmd::vkCmdResetQueryPool
                                 ? other != command
                                 : command == Cmd::vkCmdBeginQuery && other == Cmd::vkCmdResetQueryPool;
        if (mirrors) rule.also(Moment::call, other).also(Moment::nested, other);
    }
}

bool resets_busy_slot(Site& site) {
    if (is_waiting(site,
                   [](const Site& it, const Step& step) { return slots_of(step).overlaps(it.slots()); }))
        return true;
    const QueryPoolUsage& usage = site.pool_usage();
    const Slot* slot = site.find_slot([&](const Slot& it, uint64_t index) {
        if (it.state != Slot::State::written) return !site.usage.is_finished(it.reset_at);
        const bool received =
            index < usage.received.size() && usage.received[index] == it.written_at.position;
        return !received && !site.usage.is_finished(it.written_at);
    });
    if (slot != nullptr) {
        const bool written = slot->state == Slot::State::written;
        return site.because("nothing has waited for call {}",
                            written ? slot->history.end : slot->history.reset) &&
               site.unless(unseen_completion);
    }
    for (const Use& copy : usage.copies) {
        if (slots_of(copy.step).overlaps(site.slots()) && !site.usage.is_finished(copy.point))
            return site.because("nothing has waited for {}", submitted_text(copy.step, copy.submit)) &&
                   site.unless(unseen_completion);
    }
    return false;
}

bool was_reset_during_read(Site& site) {
    const CallIndex entered = site.usage.entered(site.call);
    if (entered == site.call) return false;
    const Slot* slot = site.find_slot([&](const Slot& it, uint64_t) {
        return it.reset_at.position == 0 && it.history.reset != no_call && it.history.reset >= entered;
    });
    return slot != nullptr && site.because("the reset is call {}", slot->history.reset) &&
           site.unless("the driver saw one call after the other");
}

}  // namespace

void add_query_reset_rules(RuleTable& table) {
    const RuleGroup recorded(table, Cmd::vkCmdResetQueryPool);
    add_recording_rules(recorded, "queryPool",
                        family_lacks < working_queues | VK_QUEUE_OPTICAL_FLOW_BIT_NV >);
    add_render_pass_rule(recorded);
    add_video_scope_rule(recorded);
    add_first_slot_rule(recorded, "firstQuery-09436").was("firstQuery-00796");
    add_last_slot_rule(recorded, "firstQuery-09437").was("firstQuery-00797");
    recorded.needing(need_recording)
        .add("None-02841", "A query in the range is active", touches_active_query)
        .also(Moment::nested);
    add_performance_reset_rule(table, Cmd::vkCmdResetQueryPool, "firstQuery-02862");
    add_performance_reset_rule(table, Cmd::vkCmdBeginQuery, "None-02863");
    add_performance_reset_rule(table, Cmd::vkCmdBeginQueryIndexedEXT, "None-02863");

    const RuleGroup host(table, Cmd::vkResetQueryPool);
    add_host_call_rules(host, "queryPool");
    add_first_slot_rule(host, "firstQuery-09436").was("firstQuery-02666");
    add_last_slot_rule(host, "firstQuery-09437").was("firstQuery-02667");
    host.needing(need_device)
        .add("None-02665", "The device was created without the hostQueryReset feature",
             [](Site& site) { return !site.device->has("hostQueryReset"); });
    host.needing(need_pool)
        .add("firstQuery-02741", "The host resets a query that submitted work still uses", resets_busy_slot)
        .limited(completion_limits);
    host.needing(need_pool)
        .at(Moment::call, Cmd::vkGetQueryPoolResults)
        .add("firstQuery-02742", "One thread resets a query while another reads it", was_reset_during_read)
        .limited("Always a warning, and only for an overlap with a read that took place during the capture.");
}

}  // namespace vkreplay::checker
