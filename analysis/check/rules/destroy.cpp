// vkDestroyQueryPool and vkDestroyEvent.
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

bool is_held_up(Site& site) {
    return is_waiting(site, [](const Site&, const Step&) { return true; });
}

constexpr const char* destroy_limits =
    "A warning if the program has seen something that may mean that the work is finished, such as one of its "
    "queries or any of several fences.";

bool suspect_unfinished(Site& site, const Use& use) {
    if (site.usage.is_retired(use.point) || site.usage.has_gap()) site.unless(unseen_completion);
    return site.because("nothing has waited for {}", submitted_text(use.step, use.submit));
}

bool destroys_busy_pool(Site& site) {
    if (is_held_up(site)) return true;
    const QueryPoolUsage& usage = site.pool_usage();
    const auto is_unfinished = [&](const Use& use) { return !site.usage.is_finished(use.point); };
    for (const Use& use : usage.latest) {
        if (is_unfinished(use) && !site.timeline().reached().covers(use.point))
            return suspect_unfinished(site, use);
    }
    if (std::none_of(usage.latest.begin(), usage.latest.end(), is_unfinished)) return false;
    // The host has read the last query, which is enough only if it has read all the others too.
    for (size_t index = 0; index < site.pool->slots.size(); ++index) {
        const Slot& slot = site.pool->slots[index];
        const bool received =
            index < usage.received.size() && usage.received[index] == slot.written_at.position;
        if (slot.state != Slot::State::written || received || site.usage.is_finished(slot.written_at))
            continue;
        site.remarks.slots = Range::sized(index, 1);
        return site.because("nothing has waited for query {} or read it", index) &&
               site.unless(unseen_completion);
    }
    return false;
}

bool destroys_busy_event(Site& site) {
    if (is_held_up(site)) return true;
    for (const Use& use : site.event_usage().latest) {
        if (!site.timeline().reached().covers(use.point)) return suspect_unfinished(site, use);
    }
    return false;
}

uint32_t creation_allocator(const Site& site) {
    return (site.pool != nullptr ? site.pool_usage().created : site.event_usage().created).allocator;
}

bool has_incomplete_allocator(Site& site) {
    // Bits as from given_callbacks_in: the three that are required, and the pair of notifications.
    constexpr uint32_t required = 2 | 4 | 8;
    constexpr uint32_t notifications = 16 | 32;
    if (site.allocator == 0) return false;
    if ((site.allocator & required) != required)
        return site.because("it lacks a callback to allocate, reallocate or free");
    const uint32_t given = site.allocator & notifications;
    return given != 0 && given != notifications &&
           site.because("it has only one of the two notification callbacks");
}

void add_allocator_rules(const RuleGroup& on, Need object, std::string_view missing, std::string_view extra) {
    on.needing(object)
        .add(missing, "The object was created with an allocator, and is destroyed without one",
             [](Site& site) { return creation_allocator(site) != 0 && site.allocator == 0; })
        .limited("Whether two allocators are compatible is not in a trace.");
    on.needing(object).add(extra, "The object was created without an allocator, and is destroyed with one",
                           [](Site& site) { return creation_allocator(site) == 0 && site.allocator != 0; });
    on.add("pAllocator-parameter", "The allocator is not a valid one", has_incomplete_allocator)
        .limited("A trace says which callbacks were given, not whether their pointers are valid.");
}

}  // namespace

void add_destroy_rules(RuleTable& table) {
    const RuleGroup pool(table, Cmd::vkDestroyQueryPool);
    add_host_call_rules(pool, "queryPool");
    add_allocator_rules(pool, need_pool, "queryPool-00794", "queryPool-00795");
    pool.needing(need_pool)
        .add("queryPool-00793", "The pool is destroyed while submitted work uses it", destroys_busy_pool)
        .limited(destroy_limits);

    const RuleGroup event(table, Cmd::vkDestroyEvent);
    add_host_call_rules(event, "event");
    add_allocator_rules(event, need_event, "event-01146", "event-01147");
    event.needing(need_event)
        .add("event-01145", "The event is destroyed while submitted work uses it", destroys_busy_event)
        .limited(destroy_limits);
}

}  // namespace vkreplay::checker
