// vkCmdEndQuery and vkCmdEndQueryIndexedEXT.
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

// Null if it is not active.
const CommandBuffer::ActiveQuery* query_being_ended(const Site& site) {
    for (const CommandBuffer::ActiveQuery& query : site.buffer->active) {
        if (query.begin.object == site.object && query.begin.first == site.first) return &query;
    }
    return nullptr;
}

bool counts_a_stream(const Site& site) {
    return site.query_type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ||
           site.query_type == VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT;
}

// Tested at vkEndCommandBuffer, when it is known what followed.
bool ends_performance_query_early(Site& site) {
    const std::optional<Step>& end = site.recording().performance_end;
    if (!end || end->call == site.recording().last_command) return false;
    site.set_step(*end);
    return site.pool != nullptr && has_counter_scope(site, VK_PERFORMANCE_COUNTER_SCOPE_COMMAND_BUFFER_KHR) &&
           site.because("it ends at call {}, and call {} follows", end->call, site.recording().last_command);
}

void add_rules_of_both_ends(const RuleGroup& group, std::string_view inactive) {
    add_recording_rules(group, "queryPool", family_lacks<working_queues>);
    const RuleGroup on = group.needing(need_recording | need_pool);
    on.add(inactive, "The query is not active in this command buffer",
           [](Site& site) { return query_being_ended(site) == nullptr; });
    on.add("None-07007", "The query ends in a subpass in which it did not begin", [](Site& site) {
        const CommandBuffer::ActiveQuery* query = query_being_ended(site);
        return site.buffer->in_pass && query != nullptr &&
               query->begin.call < site.recording().subpass_begun &&
               site.because("it was begun at call {}, and the subpass at call {}", query->begin.call,
                            site.recording().subpass_begun);
    });
    // The specification still forbids this, but has retired its number.
    on.add_mistake("outside-pass", "The query ends outside the render pass in which it began",
                   [](Site& site) {
                       const std::vector<CallIndex>& escaped = site.recording().escaped;
                       const CommandBuffer::ActiveQuery* query =
                           escaped.empty() ? nullptr : query_being_ended(site);
                       return !site.buffer->in_pass && query != nullptr &&
                              std::count(escaped.begin(), escaped.end(), query->begin.call) != 0;
                   })
        .was("None-07008");
}

}  // namespace

void add_query_end_rules(RuleTable& table) {
    const RuleGroup plain(table, Cmd::vkCmdEndQuery);
    add_rules_of_both_ends(plain, "None-01923");
    add_first_slot_rule(plain, "query-00810");
    add_view_slots_rule(plain, "query-00812");
    add_protected_rule(plain, "commandBuffer-01886");
    plain.needing(need_recording)
        .at(Moment::call, Cmd::vkEndCommandBuffer)
        .add("queryPool-03227", "A query with a counter of command buffer scope does not end last",
             ends_performance_query_early);
    plain.of_type(VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR)
        .needing(need_recording)
        .add("queryPool-03228", "A query with a counter of render pass scope ends inside a render pass",
             [](Site& site) {
                 return site.buffer->in_pass &&
                        has_counter_scope(site, VK_PERFORMANCE_COUNTER_SCOPE_RENDER_PASS_KHR);
             });

    const RuleGroup indexed(table, Cmd::vkCmdEndQueryIndexedEXT);
    add_rules_of_both_ends(indexed, "None-02342");
    add_first_slot_rule(indexed, "query-02343");
    add_view_slots_rule(indexed, "query-02345");
    add_protected_rule(indexed, "commandBuffer-02344");
    const RuleGroup typed = indexed.needing(need_recording | need_pool);
    typed
        .add("queryType-06694", "The device has no such stream",
             [](Site& site) { return counts_a_stream(site) && lacks_stream(site); })
        .was("queryType-02346");
    typed
        .add("queryType-06695", "This type of query has no streams, so its index must be zero",
             [](Site& site) { return !counts_a_stream(site) && site.stream != 0; })
        .was("queryType-02347");
    typed
        .add("queryType-06696", "The query ends on another stream than it began on",
             [](Site& site) {
                 const CommandBuffer::ActiveQuery* query = query_being_ended(site);
                 return counts_a_stream(site) && query != nullptr && query->stream != site.stream &&
                        site.because("stream {}, not {}", site.stream, query->stream);
             })
        .was("queryType-02723");
}

}  // namespace vkreplay::checker
