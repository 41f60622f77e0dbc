// What queries and events ask of other commands: scopes that end, secondaries, submits and threads.
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

// If `wanted(query, type)` accepts an active query, that query becomes the subject of the finding.
template <class Wanted>
bool blame_active_query(Site& site, const Wanted& wanted) {
    for (const CommandBuffer::ActiveQuery& query : site.buffer->active) {
        const Pool* pool = pool_of(site, query);
        if (pool == nullptr || !wanted(query.begin, *pool)) continue;
        site.set_step(query.begin);
        return site.because("it was begun at call {}", query.begin.call);
    }
    return false;
}

bool has_active_query(Site& site) {
    return blame_active_query(site, [](const Step&, const Pool&) { return true; });
}

bool leaves_pass_with_query(Site& site) {
    const RecordingUsage& recording = site.recording();
    return site.buffer->in_pass && blame_active_query(site, [&](const Step& begin, const Pool&) {
               return begin.call > recording.subpass_begun ||
                      std::count(recording.escaped.begin(), recording.escaped.end(), begin.call) != 0;
           });
}

void add_scope_rules(RuleTable& table) {
    const auto add = [&](Cmd command, const char* name, const char* sentence, Test::Function broken) {
        RuleGroup(table, command).needing(need_recording).add(name, sentence, broken);
    };
    constexpr const char* straddles = "The render pass ends while a query that began in it is active";
    add(Cmd::vkEndCommandBuffer, "commandBuffer-00061", "A query is begun and never ended", has_active_query);
    add(Cmd::vkCmdEndRenderPass, "None-07004", straddles, leaves_pass_with_query);
    add(Cmd::vkCmdEndRenderPass2, "None-07005", straddles, leaves_pass_with_query);
    add(Cmd::vkCmdEndRendering, "None-06999", straddles, leaves_pass_with_query);
    add(Cmd::vkCmdBeginVideoCodingKHR, "None-07232", "A video coding scope begins while a query is active",
        has_active_query);
    add(Cmd::vkCmdEndVideoCodingKHR, "None-07251", "A video coding scope ends while a query is active",
        has_active_query);
}

// Null if the command buffer in the list is not alive.
const RecordingUsage* listed_recording(const Site& site) {
    const CommandBufferUsage* usage = site.usage.command_buffer(site.element);
    const CommandBuffer* buffer = site.model.command_buffers().find(site.element);
    return usage != nullptr && buffer != nullptr && buffer->recording ? &usage->recording : nullptr;
}

template <int32_t Type, class Falls>
bool inherits_too_little(Site& site, const Falls& falls_short) {
    const RecordingUsage* secondary = listed_recording(site);
    return secondary != nullptr && blame_active_query(site, [&](const Step& begin, const Pool& pool) {
               return pool.shape.type == Type && falls_short(secondary->inherited, begin, pool);
           });
}

bool names_destroyed_object(Site& site) {
    const RecordingUsage* recording = listed_recording(site);
    if (recording == nullptr || !recording->lost_pool_or_event) return false;
    site.object = recording->lost_pool_or_event->object;
    return site.because("call {} destroyed it", recording->lost_pool_or_event->call);
}

constexpr const char* invalidated_text =
    "The command buffer names a query pool or an event that has been destroyed";
constexpr const char* invalidated_limits =
    "Other ways in which a command buffer is not executable are not reported.";

void add_secondary_rules(const RuleGroup& group) {
    const RuleGroup on = group.needing(need_recording);
    on.add("commandBuffer-00101",
           "Executing a secondary inside a query needs inheritedQueries, which is not enabled",
           [](Site& site) {
               return !site.buffer->active.empty() && !site.device->has("inheritedQueries") &&
                      has_active_query(site);
           });
    on.add("commandBuffer-07594", "Only occlusion and statistics queries can be active around a secondary",
           [](Site& site) {
               return blame_active_query(site, [](const Step&, const Pool& pool) {
                   return pool.shape.type != VK_QUERY_TYPE_OCCLUSION &&
                          pool.shape.type != VK_QUERY_TYPE_PIPELINE_STATISTICS;
               });
           });
    const RuleGroup each = on.at(Moment::element);
    each.add("commandBuffer-00102", "The secondary does not inherit the active occlusion query",
             [](Site& site) {
                 return inherits_too_little<VK_QUERY_TYPE_OCCLUSION>(site, [](auto& inherited, auto&, auto&) {
                     return inherited.occlusionQueryEnable == VK_FALSE;
                 });
             });
    each.add("commandBuffer-00103", "The secondary does not inherit the flags of the active occlusion query",
             [](Site& site) {
                 return inherits_too_little<VK_QUERY_TYPE_OCCLUSION>(
                     site, [](auto& inherited, auto& begin, auto&) {
                         return (begin.flags & ~inherited.queryFlags) != 0;
                     });
             });
    each.add("commandBuffer-00104",
             "The secondary does not inherit all counters of the active statistics query", [](Site& site) {
                 return inherits_too_little<VK_QUERY_TYPE_PIPELINE_STATISTICS>(
                     site, [](auto& inherited, auto&, auto& pool) {
                         return (pool.shape.statistics & ~inherited.pipelineStatistics) != 0;
                     });
             });
    each.add("pCommandBuffers-00089", invalidated_text, names_destroyed_object).limited(invalidated_limits);
    on.needing(need_pool)
        .at(Moment::nested, Cmd::vkCmdBeginQuery)
        .add("pCommandBuffers-00105", "The secondary begins a query of a type that is active in the primary",
             [](Site& site) {
                 return std::any_of(site.buffer->active.begin(), site.buffer->active.end(),
                                    [&](const auto& query) {
                                        const Pool* pool = pool_of(site, query);
                                        return pool != nullptr && pool->shape.type == site.query_type;
                                    });
             })
        .also(Moment::nested, Cmd::vkCmdBeginQueryIndexedEXT);
}

bool submits_without_profiling_lock(Site& site) {
    const RecordingUsage* recording = listed_recording(site);
    if (recording == nullptr || recording->performance_pool == ObjectId::null) return false;
    const LogicalDevice* device = site.usage.device(site.model.command_buffers().find(site.element)->device);
    if (device == nullptr || device->locked_at < recording->begun) return false;
    site.set_pool(recording->performance_pool);
    return true;
}

void add_submit_rules(const RuleGroup& group, std::string_view invalidated, std::string_view unlocked) {
    const RuleGroup each = group.at(Moment::element);
    each.add(invalidated, invalidated_text, names_destroyed_object).limited(invalidated_limits);
    each.add(unlocked, "The profiling lock has not been held since the performance query's recording began",
             submits_without_profiling_lock);
}

}  // namespace

void add_command_buffer_rules(RuleTable& table) {
    add_scope_rules(table);
    add_secondary_rules({table, Cmd::vkCmdExecuteCommands});
    add_submit_rules({table, Cmd::vkQueueSubmit}, "pCommandBuffers-00070", "pCommandBuffers-03220");
    add_submit_rules({table, Cmd::vkQueueSubmit2}, "commandBuffer-03874", "commandBuffer-03880");
    // The capture layer has done the test.
    RuleGroup(table, Cmd::none)
        .add_mistake("threads-share-command-pool",
                     "Two threads use one command pool, or its command buffers, at once",
                     [](Site&) { return true; })
        .limited("Only overlaps that took place during the capture are seen.");
}

}  // namespace vkreplay::checker
