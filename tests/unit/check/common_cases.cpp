// Rules that many commands share: handles, the state of the command buffer, allocators and stage masks.
#include "common/text/text.hpp"
#include "tests/unit/check/cases.hpp"

namespace vkreplay::checker {

namespace {

using enum Cmd;

void add_object_cases(Cases& cases, Cmd command, const std::string& object, const std::string& parent) {
    const bool destroys = command == vkDestroyQueryPool || command == vkDestroyEvent;
    cases.add(command, object + "-parameter", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, command);
        const Given other = prepare(t, vkDestroyEvent);
        issue(t, (wrong ? given : other).as(object == "queryPool" ? vkDestroyQueryPool : vkDestroyEvent));
        issue(t, given);
    });
    cases.add(command, object + "-parameter", [=](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, command);
        if (wrong || destroys) {
            const ObjectId id = wrong && destroys ? ObjectId::unknown : ObjectId::null;
            given.pool = as_handle<VkQueryPool>(id);
            given.event = as_handle<VkEvent>(id);
        }
        issue(t, given);
    });
    cases.add(command, parent, [=](TraceBuilder& t, bool wrong) {
        const Given foreign = prepare(t, command);
        t.open_device();
        Given given = prepare(t, command);
        if (wrong) std::tie(given.pool, given.event) = std::pair(foreign.pool, foreign.event);
        issue(t, given);
    });
}

void add_recorded_cases(Cases& cases, Cmd command, const std::string& object) {
    add_object_cases(cases, command, object, "commonparent");
    cases.add(command, "commandBuffer-parameter", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, command);
        // The builder makes a command buffer right after its pool.
        const auto owner = static_cast<ObjectId>(bits_of(wrong ? given.commands : t.begin()) - 1);
        t(args::vkDestroyCommandPool{t.device, as_handle<VkCommandPool>(owner)});
        issue(t, given);
    });
    cases.add(command, "commandBuffer-recording", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, command);
        t(args::vkResetCommandBuffer{wrong ? given.commands : t.begin()});
        issue(t, given);
    });
    cases.add(command, "commandBuffer-recording", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, command);
        VkBuffer filled = t.buffer(4);
        t(args::vkCmdFillBuffer{given.commands, filled, 0, 4});
        t(args::vkDestroyBuffer{t.device, wrong ? filled : t.buffer(4)});
        issue(t, given);
    });
    cases.add(command, "commandBuffer-cmdpool", [=](TraceBuilder& t, bool wrong) {
        with_family(t, wrong ? FamilySetup{VK_QUEUE_SPARSE_BINDING_BIT} : FamilySetup{});
        issue(t, prepare(t, command));
    });
}

void add_host_cases(Cases& cases, Cmd command, const std::string& object) {
    add_object_cases(cases, command, object, object + "-parent");
    cases.add(command, "device-parameter", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, command);
        t.open_device();
        t(args::vkDestroyDevice{wrong ? given.device : t.device});
        issue(t, given);
    });
}

void add_pass_cases(Cases& cases, Cmd command) {
    cases.add(command, "renderpass", [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, command);
        t.begin_pass(given.commands);
        if (!wrong) t.end_pass(given.commands);
        issue(t, given);
    });
    cases.add(command, "renderpass", [=](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, command);
        given.commands = t.begin_secondary({}, wrong ? VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT : 0);
        issue(t, given);
    });
}

void* allocate_nothing(void*, size_t, size_t, VkSystemAllocationScope) {
    return nullptr;
}
void* reallocate_nothing(void*, void*, size_t, size_t, VkSystemAllocationScope) {
    return nullptr;
}
void free_nothing(void*, void*) {}
constexpr VkAllocationCallbacks whole_allocator{nullptr, allocate_nothing, reallocate_nothing, free_nothing};

void create_and_destroy(TraceBuilder& t, Cmd destroy, const VkAllocationCallbacks* first,
                        const VkAllocationCallbacks* last) {
    Given given{.command = destroy,
                .device = t.device,
                .pool = t.fresh<VkQueryPool>(),
                .event = t.fresh<VkEvent>(),
                .allocator = last};
    const VkQueryPoolCreateInfo pool{.sType = VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, .queryCount = 1};
    const VkEventCreateInfo event{VK_STRUCTURE_TYPE_EVENT_CREATE_INFO};
    t(args::vkCreateQueryPool{t.device, &pool, first, &given.pool});
    t(args::vkCreateEvent{t.device, &event, first, &given.event});
    issue(t, given);
}

void add_allocator_cases(Cases& cases, Cmd destroy, const char* missing, const char* extra) {
    cases.add(destroy, missing, [=](TraceBuilder& t, bool wrong) {
        create_and_destroy(t, destroy, &whole_allocator, wrong ? nullptr : &whole_allocator);
    });
    cases.add(destroy, extra, [=](TraceBuilder& t, bool wrong) {
        create_and_destroy(t, destroy, nullptr, wrong ? &whole_allocator : nullptr);
    });
    cases.add(destroy, "pAllocator-parameter", [=](TraceBuilder& t, bool wrong) {
        VkAllocationCallbacks allocator = whole_allocator;
        if (wrong) allocator.pfnFree = nullptr;
        create_and_destroy(t, destroy, &whole_allocator, &allocator);
    });
}

struct StageCase {
    VkPipelineStageFlags2 stage;
    const char* feature;
    // Legacy masks, synchronization2 masks, and vkCmdWriteTimestamp.
    std::array<std::string, 3> names;
};

const StageCase stage_cases[] = {
    {VK_PIPELINE_STAGE_2_GEOMETRY_SHADER_BIT, "geometryShader", {"04090", "03929", "04075"}},
    {VK_PIPELINE_STAGE_2_TESSELLATION_CONTROL_SHADER_BIT, "tessellationShader", {"04091", "03930", "04076"}},
    {VK_PIPELINE_STAGE_2_TESSELLATION_EVALUATION_SHADER_BIT, "tessellationShader", {"", "03930", ""}},
    {VK_PIPELINE_STAGE_2_CONDITIONAL_RENDERING_BIT_EXT, "conditionalRendering", {"04092", "03931", "04077"}},
    {VK_PIPELINE_STAGE_2_FRAGMENT_DENSITY_PROCESS_BIT_EXT, "fragmentDensityMap", {"04093", "03932", "04078"}},
    {VK_PIPELINE_STAGE_2_TRANSFORM_FEEDBACK_BIT_EXT, "transformFeedback", {"04094", "03933", "04079"}},
    {VK_PIPELINE_STAGE_2_MESH_SHADER_BIT_EXT, "meshShader", {"04095", "03934", "04080"}},
    {VK_PIPELINE_STAGE_2_TASK_SHADER_BIT_EXT, "taskShader", {"04096", "03935", "07077"}},
    {VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR,
     "shadingRateImage",
     {"07318", "07316", "shadingRateImage-07314"}},
    {VK_PIPELINE_STAGE_2_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR,
     "attachmentFragmentShadingRate",
     {"", "07316", ""}},
    {VK_PIPELINE_STAGE_2_SUBPASS_SHADING_BIT_HUAWEI, "subpassShading", {"", "04957", ""}},
    {VK_PIPELINE_STAGE_2_INVOCATION_MASK_BIT_HUAWEI, "invocationMask", {"", "04995", ""}},
    {VK_PIPELINE_STAGE_2_RAY_TRACING_SHADER_BIT_KHR,
     "rayTracingPipeline",
     {"07949", "07946", "rayTracingPipeline-07943"}},
    {VK_PIPELINE_STAGE_2_ACCELERATION_STRUCTURE_BUILD_BIT_KHR, "accelerationStructure", {"", "10751", ""}},
    {VK_PIPELINE_STAGE_2_ACCELERATION_STRUCTURE_COPY_BIT_KHR, "rayTracingMaintenance1", {"", "10752", ""}},
    {VK_PIPELINE_STAGE_2_MICROMAP_BUILD_BIT_EXT, "micromap", {"", "11541", ""}},
};

void issue_with_mask(TraceBuilder& t, Cmd command, const std::string& parameter, VkPipelineStageFlags2 mask) {
    Given given = prepare(t, command);
    (parameter.starts_with("dst") ? given.destination : given.source) = mask;
    issue(t, given);
}

void add_mask_cases(Cases& cases, Cmd command, const std::string& parameter, size_t series) {
    for (const StageCase& stage : stage_cases) {
        const std::string& name = stage.names[series];
        if (name.empty()) continue;
        cases.add(command, name.size() > 5 ? name : fmt::format("{}-{}", parameter, name),
                  [=](TraceBuilder& t, bool wrong) {
                      with_feature(t, stage.feature, !wrong);
                      issue_with_mask(t, command, parameter, stage.stage);
                  });
    }
    constexpr VkPipelineStageFlags2 unassigned = 1U << 31;
    cases.add(command, parameter + "-parameter", [=](TraceBuilder& t, bool wrong) {
        issue_with_mask(t, command, parameter, wrong ? unassigned : 0);
    });
    cases.add(
        command, parameter + "-parameter",
        [=](TraceBuilder& t, bool wrong) {
            t.open_device({.api_version = VK_HEADER_VERSION_COMPLETE + 1});
            issue_with_mask(t, command, parameter, wrong ? unassigned : 0);
        },
        Severity::warning);
    if (series == 1) return;
    cases.add(command, series == 0 ? parameter + "-03937" : "synchronization2-06489",
              [=](TraceBuilder& t, bool wrong) {
                  with_feature(t, "synchronization2", !wrong);
                  issue_with_mask(t, command, parameter, 0);
              });
}

void add_stage_cases(Cases& cases) {
    add_mask_cases(cases, vkCmdSetEvent, "stageMask", 0);
    add_mask_cases(cases, vkCmdResetEvent, "stageMask", 0);
    add_mask_cases(cases, vkCmdWaitEvents, "srcStageMask", 0);
    add_mask_cases(cases, vkCmdWaitEvents, "dstStageMask", 0);
    add_mask_cases(cases, vkCmdResetEvent2, "stageMask", 1);
    add_mask_cases(cases, vkCmdWriteTimestamp2, "stage", 1);
    add_mask_cases(cases, vkCmdWriteTimestamp, "pipelineStage", 2);
    cases.add(vkCmdResetEvent2, "stageMask-07946", [](TraceBuilder& t, bool wrong) {
        t.open_device({.extensions = {wrong ? "VK_KHR_ray_tracing_pipeline" : "VK_NV_ray_tracing"}});
        issue_with_mask(t, vkCmdResetEvent2, "stageMask", VK_PIPELINE_STAGE_2_RAY_TRACING_SHADER_BIT_KHR);
    });
    cases.add(vkCmdResetEvent2, "stageMask-parameter", [](TraceBuilder& t, bool wrong) {
        t.open_device({.extensions = {wrong ? "VK_KHR_video_queue" : "VK_KHR_video_decode_queue"},
                       .families = {{decode_queue}}});
        issue_with_mask(t, vkCmdResetEvent2, "stageMask", VK_PIPELINE_STAGE_2_VIDEO_DECODE_BIT_KHR);
    });
    const std::pair<Cmd, std::string> by_family[] = {
        {vkCmdSetEvent, "stageMask-06457"},           {vkCmdResetEvent, "stageMask-06458"},
        {vkCmdWaitEvents, "srcStageMask-06459"},      {vkCmdWaitEvents, "dstStageMask-06460"},
        {vkCmdSetEvent2, "srcStageMask-03827"},       {vkCmdSetEvent2, "dstStageMask-03828"},
        {vkCmdWaitEvents2, "srcStageMask-03842"},     {vkCmdWaitEvents2, "dstStageMask-03843"},
        {vkCmdWriteTimestamp, "pipelineStage-04074"}, {vkCmdWriteTimestamp2, "stage-03860"}};
    for (const auto& rule : by_family) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            with_family(t, {VK_QUEUE_COMPUTE_BIT});
            issue_with_mask(
                t, rule.first, rule.second,
                wrong ? VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT : VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT);
        });
    }
}

}  // namespace

void add_common_cases(Cases& cases) {
    for (const Cmd command : {vkCmdResetQueryPool, vkCmdBeginQuery, vkCmdBeginQueryIndexedEXT, vkCmdEndQuery,
                              vkCmdEndQueryIndexedEXT, vkCmdWriteTimestamp, vkCmdWriteTimestamp2,
                              vkCmdWriteAccelerationStructuresPropertiesKHR, vkCmdCopyQueryPoolResults})
        add_recorded_cases(cases, command, "queryPool");
    for (const Cmd command : {vkCmdSetEvent, vkCmdSetEvent2, vkCmdResetEvent, vkCmdResetEvent2}) {
        add_recorded_cases(cases, command, "event");
        add_pass_cases(cases, command);
    }
    for (const Cmd command : {vkCmdWaitEvents, vkCmdWaitEvents2})
        add_recorded_cases(cases, command, "pEvents");
    for (const Cmd command : {vkResetQueryPool, vkGetQueryPoolResults, vkDestroyQueryPool})
        add_host_cases(cases, command, "queryPool");
    for (const Cmd command : {vkSetEvent, vkResetEvent, vkGetEventStatus, vkDestroyEvent})
        add_host_cases(cases, command, "event");
    for (const Cmd command :
         {vkCmdResetQueryPool, vkCmdCopyQueryPoolResults, vkCmdWriteAccelerationStructuresPropertiesKHR})
        add_pass_cases(cases, command);
    add_allocator_cases(cases, vkDestroyQueryPool, "queryPool-00794", "queryPool-00795");
    add_allocator_cases(cases, vkDestroyEvent, "event-01146", "event-01147");
    add_stage_cases(cases);

    const std::pair<Cmd, const char*> by_feature[] = {{vkCmdResetEvent2, "synchronization2-03829"},
                                                      {vkCmdSetEvent2, "synchronization2-03824"},
                                                      {vkCmdWaitEvents2, "synchronization2-03836"},
                                                      {vkCmdWriteTimestamp2, "synchronization2-03858"},
                                                      {vkResetQueryPool, "None-02665"}};
    for (const auto& rule : by_feature) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            with_feature(t, rule.first == vkResetQueryPool ? "hostQueryReset" : "synchronization2", !wrong);
            issue(t, prepare(t, rule.first));
        });
    }
    cases.all.push_back({"VKREPLAY-threads-share-command-pool",
                         [](TraceBuilder& t, bool wrong) {
                             VkCommandBuffer commands = t.begin();
                             t.thread = 1;
                             if (wrong) t(args::Contention{0});
                             t(args::vkCmdDraw{commands, 3, 1});
                         },
                         Severity::error});
}

}  // namespace vkreplay::checker
