// vkCmdBeginQuery and vkCmdBeginQueryIndexedEXT.
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

template <int32_t... Types>
bool is_of_type(Site& site) {
    return ((site.query_type == Types) || ...);
}

bool is_precise_in_vain(Site& site) {
    if ((site.flags & VK_QUERY_CONTROL_PRECISE_BIT) == 0) return false;
    if (site.query_type != VK_QUERY_TYPE_OCCLUSION) return site.because("only an occlusion query can be");
    return !site.device->has("occlusionQueryPrecise") && site.because("occlusionQueryPrecise is not enabled");
}

bool repeats_active_type(Site& site) {
    for (const CommandBuffer::ActiveQuery& query : site.buffer->active) {
        const Pool* pool = pool_of(site, query);
        if (pool != nullptr && pool->shape.type == site.query_type && query.stream == site.stream)
            return site.because("query {} of pool {} was begun at call {}", query.begin.first, pool->id,
                                query.begin.call);
    }
    return false;
}

void add_begin_type_rules(const RuleGroup& on) {
    const RuleGroup typed = on.needing(need_pool);
    typed.add("queryType-02804", "A timestamp is written, not begun", is_of_type<VK_QUERY_TYPE_TIMESTAMP>);
    typed.add("queryType-04728",
              "An acceleration structure's compacted or serialization size is written, not begun",
              is_of_type<VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR,
                         VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR>);
    typed.add("queryType-06741", "An acceleration structure's size or pointer count is written, not begun",
              is_of_type<VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR,
                         VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR>);
    typed.add("queryType-04729", "An NV acceleration structure's compacted size is written, not begun",
              is_of_type<VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_NV>);
    typed.add(
        "queryType-08972", "A micromap's size is written, not begun",
        is_of_type<VK_QUERY_TYPE_MICROMAP_SERIALIZATION_SIZE_EXT, VK_QUERY_TYPE_MICROMAP_COMPACTED_SIZE_EXT>);
    typed.needing(need_device).add("queryType-00800", "The query cannot be precise", is_precise_in_vain);

    const RuleGroup queued = on.needing(need_family);
    queued.of_type(VK_QUERY_TYPE_OCCLUSION)
        .add("queryType-00803", "An occlusion query needs a graphics queue",
             family_lacks<VK_QUEUE_GRAPHICS_BIT>);
    constexpr VkQueryPipelineStatisticFlags compute =
        VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT;
    const RuleGroup statistics = queued.of_type(VK_QUERY_TYPE_PIPELINE_STATISTICS);
    statistics.add("queryType-00804", "Graphics statistics need a graphics queue", [](Site& site) {
        return (site.pool->shape.statistics & ~compute) != 0 && family_lacks<VK_QUEUE_GRAPHICS_BIT>(site);
    });
    statistics.add("queryType-00805", "Compute statistics need a compute queue", [](Site& site) {
        return (site.pool->shape.statistics & compute) != 0 && family_lacks<VK_QUEUE_COMPUTE_BIT>(site);
    });
    queued.of_type(time_elapsed_query)
        .add("queryType-12423", "An elapsed-time query needs a queue family with timestamps",
             [](Site& site) { return site.family->queueFamilyProperties.timestampValidBits == 0; });
}

// The two commands number these differently.
struct StreamRuleNames {
    const char* feedback_family;
    const char* feedback_property;
    const char* generated_family;
    const char* generated_feature;
};

void add_begin_stream_rules(const RuleGroup& on, const StreamRuleNames& names) {
    const RuleGroup feedback = on.of_type(VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT).needing(need_device);
    feedback.needing(need_family)
        .add(names.feedback_family, "A transform feedback query needs a graphics queue",
             family_lacks<VK_QUEUE_GRAPHICS_BIT>);
    feedback.add(names.feedback_property, "The device does not report transformFeedbackQueries",
                 [](Site& site) {
                     const auto* limits = site.properties<VkPhysicalDeviceTransformFeedbackPropertiesEXT>(
                         VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_PROPERTIES_EXT);
                     if (limits != nullptr) return limits->transformFeedbackQueries == VK_FALSE;
                     return site.unless("the device has the property, which the capture could not ask for");
                 });
    const RuleGroup generated = on.of_type(VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT).needing(need_device);
    generated.needing(need_family)
        .add(names.generated_family, "A primitives generated query needs a graphics queue",
             family_lacks<VK_QUEUE_GRAPHICS_BIT>);
    generated.add(names.generated_feature,
                  "The device was created without the primitivesGeneratedQuery feature",
                  [](Site& site) { return !site.device->has("primitivesGeneratedQuery"); });
}

bool has_other_profile(Site& site) {
    const auto& video = site.recording().video;
    return video && video->profile != 0 && video->profile != site.pool_usage().profile;
}

void add_begin_video_rules(const RuleGroup& on) {
    constexpr const char* profile_limits =
        "Parts of a profile that this build does not record are not compared.";
    const RuleGroup recording = on.needing(need_recording);
    const RuleGroup status = recording.of_type(VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR);
    const RuleGroup feedback = recording.of_type(encode_feedback_query);
    status.needing(need_family)
        .add("queryType-07126", "The queue family does not report queryResultStatusSupport", [](Site& site) {
            const auto* support = find_link<VkQueueFamilyQueryResultStatusPropertiesKHR>(
                site.family->pNext, VK_STRUCTURE_TYPE_QUEUE_FAMILY_QUERY_RESULT_STATUS_PROPERTIES_KHR);
            if (support != nullptr) return support->queryResultStatusSupport == VK_FALSE;
            return site.unless("the family has the property, which the capture could not ask for");
        });
    recording.add("None-07127", "Another query is active in this video coding scope", [](Site& site) {
        return site.recording().video && !site.buffer->active.empty() &&
               site.because("it was begun at call {}", site.buffer->active[0].begin.call);
    });
    recording.add("None-08370", "The bound video session takes its queries inline", [](Site& site) {
        constexpr VkVideoSessionCreateFlagsKHR inline_queries = 4;
        return site.recording().video && (site.recording().video->flags & inline_queries) != 0;
    });
    status
        .add("queryType-07128", "The status pool was not made for the bound session's video profile",
             has_other_profile)
        .limited(profile_limits);
    feedback.add("queryType-07129", "An encode feedback query needs a bound video session",
                 [](Site& site) { return !site.recording().video; });
    feedback
        .add("queryType-07130", "The feedback pool was not made for the bound session's video profile",
             has_other_profile)
        .limited(profile_limits);
    recording.needing(need_pool)
        .add("queryType-07131", "Only status and encode feedback queries can begin in a video coding scope",
             [](Site& site) {
                 return site.recording().video &&
                        !is_of_type<VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR, encode_feedback_query>(site);
             })
        .was("queryType-07132");
}

void add_begin_performance_rules(const RuleGroup& group) {
    constexpr const char* scope_limits =
        "A warning if the program never listed the counters, since their scopes are then unknown.";
    const RuleGroup on = group.of_type(VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR).needing(need_recording);
    on.add("queryPool-07289", "The performance pool was made for another queue family", [](Site& site) {
        return site.pool_usage().family != site.buffer->family &&
               site.because("family {}, not {}", site.pool_usage().family, site.buffer->family);
    });
    on.add("queryPool-03223", "The profiling lock was not held when recording began", [](Site& site) {
        return !site.recording().profiling_locked &&
               site.because("that was at call {}", site.recording().begun);
    });
    on.add("queryPool-03224", "A query with a counter of command buffer scope is not the first command",
           [](Site& site) {
               return site.recording().last_command != no_call &&
                      has_counter_scope(site, VK_PERFORMANCE_COUNTER_SCOPE_COMMAND_BUFFER_KHR) &&
                      site.because("call {} comes before it", site.recording().last_command);
           })
        .limited(scope_limits);
    on.add("queryPool-03225", "A query with a counter of render pass scope begins inside a render pass",
           [](Site& site) {
               return site.buffer->in_pass &&
                      has_counter_scope(site, VK_PERFORMANCE_COUNTER_SCOPE_RENDER_PASS_KHR);
           })
        .limited(scope_limits);
    on.add("queryPool-03226",
           "A second performance pool in one command buffer needs performanceCounterMultipleQueryPools",
           [](Site& site) {
               const ObjectId other = site.recording().performance_pool;
               return other != ObjectId::null && other != site.object &&
                      !site.device->has("performanceCounterMultipleQueryPools") &&
                      site.because("it also uses pool {}", other);
           })
        .also(Moment::nested);
}

void add_rules_of_both_begins(const RuleGroup& on) {
    add_recording_rules(on, "queryPool", family_lacks<working_queues>);
    on.needing(need_device)
        .add("flags-parameter", "A bit of flags is not a query control flag",
             [](Site& site) {
                 static const EnumType& names = enum_type("VkQueryControlFlagBits");
                 return has_undefined_bits(site, site.flags & ~VK_QUERY_CONTROL_PRECISE_BIT, names);
             })
        .limited("A bit that this build does not know is a warning if the device is newer than the build.");
    add_first_slot_rule(on, "query-00802");
    add_view_slots_rule(on, "query-00808");
    add_unavailable_rule(on, "None-00807");
    add_protected_rule(on, "commandBuffer-01885");
    add_begin_type_rules(on);
    add_begin_video_rules(on);
    add_begin_performance_rules(on);
}

}  // namespace

void add_query_begin_rules(RuleTable& table) {
    const RuleGroup plain(table, Cmd::vkCmdBeginQuery);
    add_rules_of_both_begins(plain);
    add_begin_stream_rules(plain,
                           {"queryType-02327", "queryType-02328", "queryType-06687", "queryType-06688"});
    plain.needing(need_pool | need_recording)
        .add("queryPool-01922", "A query of this type is active already", repeats_active_type);
    plain.of_type(VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT)
        .needing(need_family)
        .add("queryType-07070", "A mesh primitives query needs a graphics queue",
             family_lacks<VK_QUEUE_GRAPHICS_BIT>);

    const RuleGroup indexed(table, Cmd::vkCmdBeginQueryIndexedEXT);
    add_rules_of_both_begins(indexed);
    add_begin_stream_rules(indexed,
                           {"queryType-02338", "queryType-02341", "queryType-06689", "queryType-06693"});
    const RuleGroup typed = indexed.needing(need_pool | need_recording);
    typed.add("queryPool-04753", "A query of this type is active on this stream already",
              repeats_active_type);
    typed.add("queryType-07071", "A mesh primitives query cannot be begun by the indexed command",
              is_of_type<VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT>);
    typed
        .add("queryType-06692", "This type of query has no streams, so its index must be zero",
             [](Site& site) {
                 return site.stream != 0 && !is_of_type<VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT,
                                                        VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT>(site);
             })
        .was("queryType-02340");
    typed.of_type(VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT)
        .add("queryType-02339", "The device has no such stream", lacks_stream);
    const RuleGroup generated = typed.of_type(VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT);
    generated.add("queryType-06690", "The device has no such stream", lacks_stream);
    generated.add(
        "queryType-06691", "A stream other than the first needs primitivesGeneratedQueryWithNonZeroStreams",
        [](Site& site) {
            return site.stream != 0 && !site.device->has("primitivesGeneratedQueryWithNonZeroStreams");
        });
}

}  // namespace vkreplay::checker
