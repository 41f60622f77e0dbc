// Rules that depend on the type of a query: streams, video and performance counters among them.
#include "tests/unit/check/cases.hpp"

namespace vkreplay::checker {

namespace {

using enum Cmd;

constexpr int32_t feedback_type = VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT;
constexpr int32_t generated_type = VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT;
constexpr int32_t status_type = VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR;
constexpr int32_t encode_type = 1000299000;
constexpr int32_t performance_type = VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR;

// A device with two streams and every kind of query on them, but for the feature that is named.
void with_streams(TraceBuilder& t, VkQueueFlags family = VK_QUEUE_GRAPHICS_BIT,
                  std::string_view without = "") {
    VkPhysicalDeviceTransformFeedbackPropertiesEXT properties{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_PROPERTIES_EXT,
        .maxTransformFeedbackStreams = 2,
        .transformFeedbackQueries = without != "transformFeedbackQueries"};
    DeviceSetup setup{.families = {{family}}, .properties = &properties};
    for (const char* feature : {"primitivesGeneratedQuery", "primitivesGeneratedQueryWithNonZeroStreams"}) {
        if (feature != without) setup.features.emplace_back(feature);
    }
    t.open_device(setup);
}

void add_wrong_type_case(Cases& cases, Cmd command, const char* name, int32_t type) {
    cases.add(command, name,
              [=](TraceBuilder& t, bool wrong) { issue(t, prepare(t, command, wrong ? type : usual_type)); });
}

void add_graphics_case(Cases& cases, Cmd begin, const char* name, int32_t type) {
    cases.add(begin, name, [=](TraceBuilder& t, bool wrong) {
        with_streams(t, wrong ? VK_QUEUE_COMPUTE_BIT : VK_QUEUE_GRAPHICS_BIT);
        issue(t, prepare(t, begin, type));
    });
}

void add_begin_type_cases(Cases& cases, Cmd begin) {
    add_wrong_type_case(cases, begin, "queryType-02804", VK_QUERY_TYPE_TIMESTAMP);
    add_wrong_type_case(cases, begin, "queryType-04728",
                        VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR);
    add_wrong_type_case(cases, begin, "queryType-04728",
                        VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR);
    add_wrong_type_case(cases, begin, "queryType-06741", VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR);
    add_wrong_type_case(cases, begin, "queryType-06741",
                        VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR);
    add_wrong_type_case(cases, begin, "queryType-04729",
                        VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_NV);
    add_wrong_type_case(cases, begin, "queryType-08972", VK_QUERY_TYPE_MICROMAP_COMPACTED_SIZE_EXT);
    add_graphics_case(cases, begin, "queryType-00803", VK_QUERY_TYPE_OCCLUSION);
    for (const bool by_type : {false, true}) {
        cases.add(begin, "queryType-00800", [=](TraceBuilder& t, bool wrong) {
            with_feature(t, "occlusionQueryPrecise", by_type || !wrong);
            Given given =
                prepare(t, begin, by_type && wrong ? VK_QUERY_TYPE_PIPELINE_STATISTICS : usual_type);
            given.flags = VK_QUERY_CONTROL_PRECISE_BIT;
            issue(t, given);
        });
    }
    cases.add(begin, "flags-parameter", [=](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, begin);
        given.flags = wrong ? 3 : 1;
        issue(t, given);
    });
    for (const bool graphics : {false, true}) {
        cases.add(begin, graphics ? "queryType-00805" : "queryType-00804", [=](TraceBuilder& t, bool wrong) {
            with_family(t, {graphics ? VK_QUEUE_GRAPHICS_BIT : VK_QUEUE_COMPUTE_BIT});
            Given given = prepare(t, begin);
            given.pool =
                reset_pool(t, VK_QUERY_TYPE_PIPELINE_STATISTICS, nullptr,
                           graphics == wrong ? VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT
                                             : VK_QUERY_PIPELINE_STATISTIC_CLIPPING_PRIMITIVES_BIT);
            issue(t, given);
        });
    }
    for (const Named& rule : {Named{begin, "queryType-12423"},
                              {vkCmdWriteTimestamp, "timestampValidBits-00829"},
                              {vkCmdWriteTimestamp2, "timestampValidBits-03863"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            constexpr int32_t time_elapsed = 1000173000;
            with_family(t, {.timestamp_bits = wrong ? 0U : 36U});
            issue(t, prepare(t, rule.first, rule.first == begin ? time_elapsed : usual_type));
        });
    }
}

void add_stream_cases(Cases& cases) {
    add_graphics_case(cases, vkCmdBeginQuery, "queryType-07070", VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT);
    add_graphics_case(cases, vkCmdBeginQuery, "queryType-02327", feedback_type);
    add_graphics_case(cases, vkCmdBeginQuery, "queryType-06687", generated_type);
    add_graphics_case(cases, vkCmdBeginQueryIndexedEXT, "queryType-02338", feedback_type);
    add_graphics_case(cases, vkCmdBeginQueryIndexedEXT, "queryType-06689", generated_type);
    add_wrong_type_case(cases, vkCmdBeginQueryIndexedEXT, "queryType-07071",
                        VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT);
    const auto needs = [&](Cmd begin, const char* name, int32_t type, const char* feature,
                           uint32_t stream = 0) {
        cases.add(begin, name, [=](TraceBuilder& t, bool wrong) {
            with_streams(t, VK_QUEUE_GRAPHICS_BIT, wrong ? feature : "");
            Given given = prepare(t, begin, type);
            given.stream = stream;
            issue(t, given);
        });
    };
    needs(vkCmdBeginQuery, "queryType-02328", feedback_type, "transformFeedbackQueries");
    needs(vkCmdBeginQuery, "queryType-06688", generated_type, "primitivesGeneratedQuery");
    needs(vkCmdBeginQueryIndexedEXT, "queryType-02341", feedback_type, "transformFeedbackQueries");
    needs(vkCmdBeginQueryIndexedEXT, "queryType-06693", generated_type, "primitivesGeneratedQuery");
    needs(vkCmdBeginQueryIndexedEXT, "queryType-06691", generated_type,
          "primitivesGeneratedQueryWithNonZeroStreams", 1);
    const auto last_stream = [&](Cmd command, const char* name, int32_t type, uint32_t last) {
        cases.add(command, name, [=](TraceBuilder& t, bool wrong) {
            with_streams(t);
            Given given = prepare(t, vkCmdBeginQueryIndexedEXT, type);
            given.stream = wrong ? last + 1 : last;
            issue(t, given);
            issue(t, given.as(vkCmdEndQueryIndexedEXT));
        });
    };
    last_stream(vkCmdBeginQueryIndexedEXT, "queryType-02339", feedback_type, 1);
    last_stream(vkCmdBeginQueryIndexedEXT, "queryType-06690", generated_type, 1);
    last_stream(vkCmdBeginQueryIndexedEXT, "queryType-06692", VK_QUERY_TYPE_OCCLUSION, 0);
    last_stream(vkCmdEndQueryIndexedEXT, "queryType-06694", feedback_type, 1);
    last_stream(vkCmdEndQueryIndexedEXT, "queryType-06695", VK_QUERY_TYPE_OCCLUSION, 0);
    cases.add(vkCmdEndQueryIndexedEXT, "queryType-06696", [](TraceBuilder& t, bool wrong) {
        with_streams(t);
        Given given = prepare(t, vkCmdEndQueryIndexedEXT, feedback_type);
        given.stream = wrong ? 1 : 0;
        issue(t, given);
    });
}

struct VideoProfile {
    explicit VideoProfile(StdVideoH264ProfileIdc level = STD_VIDEO_H264_PROFILE_IDC_MAIN) {
        codec.stdProfileIdc = level;
    }

    VkVideoDecodeH264ProfileInfoKHR codec{VK_STRUCTURE_TYPE_VIDEO_DECODE_H264_PROFILE_INFO_KHR};
    VkVideoProfileInfoKHR info{VK_STRUCTURE_TYPE_VIDEO_PROFILE_INFO_KHR, &codec,
                               VK_VIDEO_CODEC_OPERATION_DECODE_H264_BIT_KHR};
};

void begin_coding(TraceBuilder& t, VkCommandBuffer commands, VkVideoSessionCreateFlagsKHR flags = 0) {
    const VideoProfile profile;
    const VkExtensionProperties header{};
    const VkVideoSessionCreateInfoKHR info{.sType = VK_STRUCTURE_TYPE_VIDEO_SESSION_CREATE_INFO_KHR,
                                           .flags = flags,
                                           .pVideoProfile = &profile.info,
                                           .pStdHeaderVersion = &header};
    auto session = t.fresh<VkVideoSessionKHR>();
    t(args::vkCreateVideoSessionKHR{t.device, &info, nullptr, &session});
    const VkVideoBeginCodingInfoKHR begin{VK_STRUCTURE_TYPE_VIDEO_BEGIN_CODING_INFO_KHR, nullptr, 0, session};
    t(args::vkCmdBeginVideoCodingKHR{commands, &begin});
}

void end_coding(TraceBuilder& t, VkCommandBuffer commands) {
    const VkVideoEndCodingInfoKHR end{VK_STRUCTURE_TYPE_VIDEO_END_CODING_INFO_KHR};
    t(args::vkCmdEndVideoCodingKHR{commands, &end});
}

Given prepare_video(TraceBuilder& t, Cmd command, int32_t type,
                    const VideoProfile& profile = VideoProfile()) {
    return prepare(t, command, type, &profile.info);
}

void add_begin_video_cases(Cases& cases, Cmd begin) {
    cases.add(begin, "queryType-07126", [=](TraceBuilder& t, bool wrong) {
        with_family(t, {.flags = decode_queue, .result_status = !wrong});
        issue(t, prepare_video(t, begin, status_type));
    });
    cases.add(begin, "None-07127", [=](TraceBuilder& t, bool wrong) {
        Given given = prepare_video(t, begin, status_type);
        begin_coding(t, given.commands);
        issue(t, given);
        if (!wrong) issue(t, given.as(vkCmdEndQuery));
        given.pool = prepare_video(t, begin, encode_type).pool;
        issue(t, given);
    });
    cases.add(begin, "None-08370", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare_video(t, begin, status_type);
        begin_coding(t, given.commands, wrong ? 4 : 2);
        issue(t, given);
    });
    for (const int32_t type : {status_type, encode_type}) {
        cases.add(
            begin, type == status_type ? "queryType-07128" : "queryType-07130",
            [=](TraceBuilder& t, bool wrong) {
                const Given given = prepare_video(
                    t, begin, type,
                    VideoProfile(wrong ? STD_VIDEO_H264_PROFILE_IDC_HIGH : STD_VIDEO_H264_PROFILE_IDC_MAIN));
                begin_coding(t, given.commands);
                issue(t, given);
            });
    }
    cases.add(begin, "queryType-07129", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare_video(t, begin, encode_type);
        begin_coding(t, given.commands);
        if (wrong) end_coding(t, given.commands);
        issue(t, given);
    });
}

void add_video_scope_cases(Cases& cases) {
    for (const Named& rule : {Named{vkCmdBeginQuery, "queryType-07131"},
                              {vkCmdBeginQueryIndexedEXT, "queryType-07131"},
                              {vkCmdResetQueryPool, "videocoding"},
                              {vkCmdCopyQueryPoolResults, "videocoding"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            const Given given = prepare(t, rule.first);
            begin_coding(t, given.commands);
            if (!wrong) end_coding(t, given.commands);
            issue(t, given);
        });
    }
    cases.add(vkCmdBeginVideoCodingKHR, "None-07232", [](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, vkCmdEndQuery);
        if (!wrong) issue(t, given);
        begin_coding(t, given.commands);
    });
    cases.add(vkCmdEndVideoCodingKHR, "None-07251", [](TraceBuilder& t, bool wrong) {
        const Given given = prepare_video(t, vkCmdBeginQuery, status_type);
        begin_coding(t, given.commands);
        issue(t, given);
        if (!wrong) issue(t, given.as(vkCmdEndQuery));
        end_coding(t, given.commands);
    });
}

void add_begin_performance_cases(Cases& cases, Cmd begin) {
    cases.add(begin, "queryPool-07289", [=](TraceBuilder& t, bool wrong) {
        t.open_device({.families = {{}, {}}});
        Given given = prepare_performance(t, begin);
        given.commands = t.begin(wrong ? 1 : 0);
        issue(t, given);
    });
    cases.add(begin, "queryPool-03223", [=](TraceBuilder& t, bool wrong) {
        VkCommandBuffer early = t.begin();
        Given given = prepare_performance(t, begin);
        if (wrong) given.commands = early;
        issue(t, given);
    });
    for (const bool listed : {true, false}) {
        cases.add(
            begin, "queryPool-03224",
            [=](TraceBuilder& t, bool wrong) {
                const Given given = prepare_performance(
                    t, begin,
                    listed ? uint32_t{VK_PERFORMANCE_COUNTER_SCOPE_COMMAND_BUFFER_KHR} : unlisted_counter);
                if (wrong) t(args::vkCmdSetLineWidth{given.commands, 1});
                issue(t, given);
            },
            listed ? Severity::error : Severity::warning);
    }
    cases.add(begin, "queryPool-03225", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare_performance(
            t, begin,
            wrong ? VK_PERFORMANCE_COUNTER_SCOPE_RENDER_PASS_KHR : VK_PERFORMANCE_COUNTER_SCOPE_COMMAND_KHR);
        t.begin_pass(given.commands);
        issue(t, given);
    });
    for (const bool nested : {false, true}) {
        // Records the command after the others, directly or through a secondary.
        const auto append = [nested](TraceBuilder& t, Given given) {
            VkCommandBuffer primary = given.commands;
            if (nested) given.commands = t.begin_secondary();
            issue(t, given);
            if (given.command != vkCmdResetQueryPool) issue(t, given.as(vkCmdEndQuery));
            if (!nested) return;
            t.end(given.commands);
            t(args::vkCmdExecuteCommands{primary, 1, &given.commands});
        };
        cases.add(begin, "queryPool-03226", [=](TraceBuilder& t, bool wrong) {
            with_feature(t, "performanceCounterMultipleQueryPools", !wrong);
            Given given = prepare_performance(t, begin);
            t.count(given.commands, prepare_performance(t, begin).pool, 0);
            append(t, given);
        });
        for (const Named& rule : {Named{begin, "None-02863"}, {vkCmdResetQueryPool, "firstQuery-02862"}}) {
            for (const bool reset_first : {true, false}) {
                if (!reset_first && rule.first == vkCmdBeginQueryIndexedEXT) continue;
                cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
                    const Given given = prepare_performance(t, begin);
                    Given reset = given.as(vkCmdResetQueryPool);
                    reset.first = wrong ? 0 : 1;
                    append(t, reset_first ? reset : given);
                    append(t, reset_first ? given : reset);
                });
            }
        }
    }
}

void add_later_performance_cases(Cases& cases) {
    cases.add(vkCmdEndQuery, "queryPool-03227", [](TraceBuilder& t, bool wrong) {
        const Given given =
            prepare_performance(t, vkCmdEndQuery, VK_PERFORMANCE_COUNTER_SCOPE_COMMAND_BUFFER_KHR);
        issue(t, given);
        if (wrong) t.barrier(given.commands);
        t.end(given.commands);
    });
    cases.add(vkCmdEndQuery, "queryPool-03228", [](TraceBuilder& t, bool wrong) {
        const Given given =
            prepare_performance(t, vkCmdEndQuery, VK_PERFORMANCE_COUNTER_SCOPE_RENDER_PASS_KHR);
        t.begin_pass(given.commands);
        if (!wrong) t.end_pass(given.commands);
        issue(t, given);
    });
    for (const Named& rule :
         {Named{vkQueueSubmit, "pCommandBuffers-03220"}, {vkQueueSubmit2, "commandBuffer-03880"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            const Given given = prepare_performance(t, vkCmdEndQuery);
            issue(t, given);
            t.end(given.commands);
            if (wrong) t(args::vkReleaseProfilingLockKHR{t.device});
            if (rule.first == vkQueueSubmit) t.submit(given.commands);
            if (rule.first == vkQueueSubmit2) submit2(t, given.commands);
        });
    }
    cases.add(vkCmdBeginQuery, "None-00807", [](TraceBuilder& t, bool wrong) {
        const Given given = prepare_performance(t, vkCmdEndQuery);
        issue(t, given);
        run(t, given);
        const VkPerformanceQuerySubmitInfoKHR pass{VK_STRUCTURE_TYPE_PERFORMANCE_QUERY_SUBMIT_INFO_KHR,
                                                   nullptr, wrong ? 0U : 1U};
        t.submit(given.commands, {.chain = &pass});
    });
}

}  // namespace

Given prepare_performance(TraceBuilder& trace, Cmd command, uint32_t counter) {
    VkPerformanceCounterKHR counters[3];
    for (uint32_t i = 0; i < 3; ++i)
        counters[i] = {.sType = VK_STRUCTURE_TYPE_PERFORMANCE_COUNTER_KHR,
                       .scope = static_cast<VkPerformanceCounterScopeKHR>(i)};
    uint32_t count = 3;
    trace(args::vkEnumeratePhysicalDeviceQueueFamilyPerformanceQueryCountersKHR{trace.physical_device, 0,
                                                                                &count, counters});
    const VkQueryPoolPerformanceCreateInfoKHR info{VK_STRUCTURE_TYPE_QUERY_POOL_PERFORMANCE_CREATE_INFO_KHR,
                                                   nullptr, 0, 1, &counter};
    uint32_t passes = 2;
    trace(
        args::vkGetPhysicalDeviceQueueFamilyPerformanceQueryPassesKHR{trace.physical_device, &info, &passes});
    const VkAcquireProfilingLockInfoKHR lock{VK_STRUCTURE_TYPE_ACQUIRE_PROFILING_LOCK_INFO_KHR};
    trace(args::vkAcquireProfilingLockKHR{trace.device, &lock});
    return prepare(trace, command, performance_type, &info);
}

void add_special_query_cases(Cases& cases) {
    for (const Cmd begin : {vkCmdBeginQuery, vkCmdBeginQueryIndexedEXT}) {
        add_begin_type_cases(cases, begin);
        add_begin_video_cases(cases, begin);
        add_begin_performance_cases(cases, begin);
    }
    add_stream_cases(cases);
    add_video_scope_cases(cases);
    add_later_performance_cases(cases);
    add_wrong_type_case(cases, vkCmdWriteTimestamp, "queryPool-01416", VK_QUERY_TYPE_OCCLUSION);
    add_wrong_type_case(cases, vkCmdWriteTimestamp2, "queryPool-03861", VK_QUERY_TYPE_OCCLUSION);
    add_wrong_type_case(cases, vkCmdWriteAccelerationStructuresPropertiesKHR, "queryPool-02493",
                        VK_QUERY_TYPE_TIMESTAMP);
    add_wrong_type_case(cases, vkCmdCopyQueryPoolResults, "queryType-02734",
                        VK_QUERY_TYPE_PERFORMANCE_QUERY_INTEL);
    for (const Named& rule :
         {Named{vkCmdWriteTimestamp, "several-stages"}, {vkCmdWriteTimestamp2, "stage-03859"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, rule.first);
            given.source =
                VK_PIPELINE_STAGE_TRANSFER_BIT | (wrong ? VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT : 0);
            issue(t, given);
        });
    }
}

}  // namespace vkreplay::checker
