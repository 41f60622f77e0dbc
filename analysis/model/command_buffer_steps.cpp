// The commands that become steps: queries, events, barriers and labels; and the draws that statistics count.
#include <algorithm>

#include "analysis/model/recording_handlers.hpp"
#include "common/vulkan/barriers.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

VkQueryPipelineStatisticFlags counters_without(VkShaderStageFlags stages) {
    constexpr std::pair<VkShaderStageFlags, VkQueryPipelineStatisticFlags> counters[] = {
        {VK_SHADER_STAGE_VERTEX_BIT, VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
                                         VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_PRIMITIVES_BIT |
                                         VK_QUERY_PIPELINE_STATISTIC_VERTEX_SHADER_INVOCATIONS_BIT},
        {VK_SHADER_STAGE_GEOMETRY_BIT, VK_QUERY_PIPELINE_STATISTIC_GEOMETRY_SHADER_INVOCATIONS_BIT |
                                           VK_QUERY_PIPELINE_STATISTIC_GEOMETRY_SHADER_PRIMITIVES_BIT},
        {VK_SHADER_STAGE_FRAGMENT_BIT, VK_QUERY_PIPELINE_STATISTIC_FRAGMENT_SHADER_INVOCATIONS_BIT},
        {VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT,
         VK_QUERY_PIPELINE_STATISTIC_TESSELLATION_CONTROL_SHADER_PATCHES_BIT},
        {VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT,
         VK_QUERY_PIPELINE_STATISTIC_TESSELLATION_EVALUATION_SHADER_INVOCATIONS_BIT},
        {VK_SHADER_STAGE_TASK_BIT_EXT, VK_QUERY_PIPELINE_STATISTIC_TASK_SHADER_INVOCATIONS_BIT_EXT},
        {VK_SHADER_STAGE_MESH_BIT_EXT, VK_QUERY_PIPELINE_STATISTIC_MESH_SHADER_INVOCATIONS_BIT_EXT},
    };
    VkQueryPipelineStatisticFlags undefined = 0;
    for (const auto& [stage, counted] : counters) undefined |= (stages & stage) == 0 ? counted : 0;
    return undefined;
}

Step merged(Step::Kind kind, VkEvent event, const VkDependencyInfo& info) {
    Step step{.kind = kind, .object = id_of(event)};
    for_each_barrier(info, [&](Stages source, Stages destination) {
        step.source |= source;
        step.destination |= destination;
    });
    return step;
}

}  // namespace

void RecordingHandlers::leave_undefined(CommandBuffer& buffer, VkQueryPipelineStatisticFlags counters) {
    buffer.recording->undefined_counters |= counters;
    for (CommandBuffer::ActiveQuery& query : buffer.active) query.undefined_counters |= counters;
}

void RecordingHandlers::queries(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdResetQueryPool>([](CommandBufferTracker& self, auto& call) {
        self.add(call.commandBuffer,
                 {Kind::reset_queries, {}, {}, id_of(call.queryPool), call.firstQuery, call.queryCount});
    });
    on.add<args::vkCmdCopyQueryPoolResults>([](CommandBufferTracker& self, auto& call) {
        self.add(call.commandBuffer, {Kind::copy_queries,
                                      {},
                                      {},
                                      id_of(call.queryPool),
                                      call.firstQuery,
                                      call.queryCount,
                                      call.flags});
    });
    on.add<args::vkCmdBeginQuery, args::vkCmdBeginQueryIndexedEXT>([](CommandBufferTracker& self,
                                                                      auto& call) {
        CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer == nullptr) return;
        self.add(call.commandBuffer,
                 {Kind::begin_query, {}, {}, id_of(call.queryPool), call.query, buffer->views(), call.flags});
        // More than there are types and streams, so only misuse loses one.
        constexpr size_t most_active = 64;
        if (buffer->active.size() == most_active) buffer->active.erase(buffer->active.begin());
        buffer->active.push_back({buffer->recording->steps.back()});
        if constexpr (requires { call.index; }) buffer->active.back().stream = call.index;
    });
    on.add<args::vkCmdEndQuery, args::vkCmdEndQueryIndexedEXT>([](CommandBufferTracker& self, auto& call) {
        CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer == nullptr) return;
        const auto query =
            std::find_if(buffer->active.begin(), buffer->active.end(), [&](const auto& active) {
                return active.begin.object == id_of(call.queryPool) && active.begin.first == call.query;
            });
        if (query == buffer->active.end()) return;
        self.add(call.commandBuffer, {Kind::end_query,
                                      {},
                                      {},
                                      id_of(call.queryPool),
                                      call.query,
                                      query->begin.count,
                                      query->undefined_counters});
        buffer->active.erase(query);
    });
    on.add<args::vkCmdWriteTimestamp, args::vkCmdWriteTimestamp2>([](CommandBufferTracker& self, auto& call) {
        const CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer == nullptr) return;
        Step step{Kind::write_queries, {}, {}, id_of(call.queryPool), call.query, buffer->views()};
        if constexpr (requires { call.stage; }) {
            step.source = call.stage;
        } else {
            step.source = load<uint32_t>(&call.pipelineStage);
        }
        self.add(call.commandBuffer, step);
    });
    on.add<args::vkCmdWriteAccelerationStructuresPropertiesKHR>([](CommandBufferTracker& self, auto& call) {
        self.add(call.commandBuffer, {Kind::write_queries,
                                      {},
                                      {},
                                      id_of(call.queryPool),
                                      call.firstQuery,
                                      call.accelerationStructureCount});
    });
#ifdef VK_KHR_video_maintenance1
    [[maybe_unused]] static constexpr auto add_inline = [](CommandBufferTracker& self, VkCommandBuffer buffer,
                                                           const void* chain) {
        const auto* it =
            find_link<VkVideoInlineQueryInfoKHR>(chain, VK_STRUCTURE_TYPE_VIDEO_INLINE_QUERY_INFO_KHR);
        if (it != nullptr && it->queryPool != VK_NULL_HANDLE)
            self.add(buffer,
                     {Kind::write_queries, {}, {}, id_of(it->queryPool), it->firstQuery, it->queryCount});
    };
    on.add<args::vkCmdDecodeVideoKHR>([](CommandBufferTracker& self, auto& call) {
        add_inline(self, call.commandBuffer, call.pDecodeInfo);
    });
    on.add<args::vkCmdEncodeVideoKHR>([](CommandBufferTracker& self, auto& call) {
        add_inline(self, call.commandBuffer, call.pEncodeInfo);
    });
#endif
}

void RecordingHandlers::events(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdSetEvent>([](CommandBufferTracker& self, auto& call) {
        self.add(call.commandBuffer,
                 {.kind = Kind::set_event, .object = id_of(call.event), .source = call.stageMask});
    });
    on.add<args::vkCmdSetEvent2>([](CommandBufferTracker& self, auto& call) {
        self.add(call.commandBuffer, merged(Kind::set_event, call.event, *call.pDependencyInfo));
    });
    on.add<args::vkCmdResetEvent, args::vkCmdResetEvent2>([](CommandBufferTracker& self, auto& call) {
        self.add(call.commandBuffer,
                 {.kind = Kind::reset_event, .object = id_of(call.event), .source = call.stageMask});
    });
    on.add<args::vkCmdWaitEvents>([](CommandBufferTracker& self, auto& call) {
        for (VkEvent event : items(call.pEvents, call.eventCount)) {
            self.add(call.commandBuffer, {.kind = Kind::wait_event,
                                          .object = id_of(event),
                                          .source = call.srcStageMask,
                                          .destination = call.dstStageMask});
        }
    });
    on.add<args::vkCmdWaitEvents2>([](CommandBufferTracker& self, auto& call) {
        if (call.pEvents == nullptr || call.pDependencyInfos == nullptr) return;
        for (uint32_t i = 0; i < call.eventCount; ++i) {
            self.add(call.commandBuffer, merged(Kind::wait_event, call.pEvents[i], call.pDependencyInfos[i]));
        }
    });
}

void RecordingHandlers::barriers(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdPipelineBarrier>([](CommandBufferTracker& self, auto& call) {
        self.add(call.commandBuffer,
                 {.kind = Kind::barrier, .source = call.srcStageMask, .destination = call.dstStageMask});
    });
    on.add<args::vkCmdPipelineBarrier2>([](CommandBufferTracker& self, auto& call) {
        for_each_barrier(*call.pDependencyInfo, [&](Stages source, Stages destination) {
            self.add(call.commandBuffer,
                     {.kind = Kind::barrier, .source = source, .destination = destination});
        });
    });
}

void RecordingHandlers::push_label(CommandBufferTracker& self, VkCommandBuffer handle, const char* name) {
    CommandBuffer* buffer = self.open(handle);
    if (buffer == nullptr) return;
    std::vector<std::string>& labels = buffer->recording->labels;
    self.add(handle, {.kind = Kind::push_label, .first = static_cast<uint32_t>(labels.size())});
    labels.emplace_back(name != nullptr ? name : "");
}

void RecordingHandlers::labels(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdBeginDebugUtilsLabelEXT>([](CommandBufferTracker& self, auto& call) {
        push_label(self, call.commandBuffer, call.pLabelInfo->pLabelName);
    });
    on.add<args::vkCmdDebugMarkerBeginEXT>([](CommandBufferTracker& self, auto& call) {
        push_label(self, call.commandBuffer, call.pMarkerInfo->pMarkerName);
    });
    on.add<args::vkCmdEndDebugUtilsLabelEXT, args::vkCmdDebugMarkerEndEXT>(
        [](CommandBufferTracker& self, auto& call) { self.add(call.commandBuffer, {Kind::pop_label}); });
}

void RecordingHandlers::counters(CommandBufferTracker& tracker) {
    Handlers<CommandBufferTracker>& on = tracker.handlers_;
    for_each_command([&](Cmd command) {
        if (traits_of(command).task != Task::draw) return;
        tracker.only_for_statistics_[index_of(command)] = true;
        on.add_for(command, [](CommandBufferTracker& self, void* call) {
            CommandBuffer* buffer = self.open(load<VkCommandBuffer>(call));
            if (buffer != nullptr)
                leave_undefined(*buffer, counters_without(buffer->bound(BindPoint::graphics).stages));
        });
    });
}

}  // namespace vkreplay
