#include "analysis/recorder.hpp"

#include <algorithm>
#include <bit>

#include "format/chain.hpp"
#include "format/errors.hpp"
#include "format/trace_reader.hpp"

namespace vkreplay {

namespace {

using Kind = Step::Kind;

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

void leave_undefined(CommandBuffer& buffer, VkQueryPipelineStatisticFlags counters) {
    buffer.recording->undefined_counters |= counters;
    for (CommandBuffer::ActiveQuery& query : buffer.active) query.undefined_counters |= counters;
}

// Calls `visit(source, destination)` for each barrier.
template <class Visit>
void for_each_barrier(const VkDependencyInfo& info, const Visit& visit) {
    const auto each = [&](auto barriers) {
        for (const auto& barrier : barriers) visit(barrier.srcStageMask, barrier.dstStageMask);
    };
    each(items(info.pMemoryBarriers, info.memoryBarrierCount));
    each(items(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount));
    each(items(info.pImageMemoryBarriers, info.imageMemoryBarrierCount));
}

Step merged(Kind kind, VkEvent event, const VkDependencyInfo& info) {
    Step step{.kind = kind, .object = id_of(event)};
    for_each_barrier(info, [&](Stages source, Stages destination) {
        step.source |= source;
        step.destination |= destination;
    });
    return step;
}

}  // namespace

uint32_t CommandBuffer::views() const {
    return view_mask == 0 ? 1 : static_cast<uint32_t>(std::popcount(view_mask));
}

struct RecordingHandlers {
    static void reset(CommandBuffer& buffer) {
        buffer = {.device = buffer.device,
                  .pool = buffer.pool,
                  .family = buffer.family,
                  .secondary = buffer.secondary};
    }

    static void enter_subpass(Recorder& self, CommandBuffer& buffer, ObjectId pass, uint32_t subpass) {
        buffer.in_pass = true;
        buffer.render_pass = pass;
        buffer.subpass = subpass;
        const auto found = self.render_passes_.find(pass);
        const bool known = found != self.render_passes_.end() && subpass < found->second.view_masks.size();
        buffer.view_mask = known ? found->second.view_masks[subpass] : 0;
    }

    static void add_dependencies(Recorder& self, VkCommandBuffer handle, ObjectId pass, bool incoming) {
        const auto found = self.render_passes_.find(pass);
        if (found == self.render_passes_.end()) return;
        for (const auto& dependency : found->second.external) {
            if ((dependency.from == VK_SUBPASS_EXTERNAL) != incoming) continue;
            self.add(
                handle,
                {.kind = Kind::barrier, .source = dependency.source, .destination = dependency.destination});
        }
    }

    static void lifetimes(Handlers<Recorder>& on) {
        on.add<args::vkCreateCommandPool>([](Recorder& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            self.pools_[id_of(*call.pCommandPool)] = {id_of(call.device), call.pCreateInfo->queueFamilyIndex};
        });
        on.add<args::vkAllocateCommandBuffers>([](Recorder& self, auto& call) {
            const VkCommandBufferAllocateInfo& info = *call.pAllocateInfo;
            const auto pool = self.pools_.find(id_of(info.commandPool));
            if (call.result != VK_SUCCESS || pool == self.pools_.end()) return;
            for (VkCommandBuffer buffer : items(call.pCommandBuffers, info.commandBufferCount)) {
                pool->second.buffers.insert(id_of(buffer));
                self.buffers_[id_of(buffer)] = {
                    id_of(call.device), pool->first, pool->second.family,
                    load<int32_t>(&info.level) == VK_COMMAND_BUFFER_LEVEL_SECONDARY};
            }
        });
        on.add<args::vkFreeCommandBuffers>([](Recorder& self, auto& call) {
            const auto pool = self.pools_.find(id_of(call.commandPool));
            for (VkCommandBuffer buffer : items(call.pCommandBuffers, call.commandBufferCount)) {
                self.buffers_.erase(id_of(buffer));
                if (pool != self.pools_.end()) pool->second.buffers.erase(id_of(buffer));
            }
            self.latest_ = {};
        });
        on.add<args::vkDestroyCommandPool>([](Recorder& self, auto& call) {
            if (const auto pool = self.pools_.extract(id_of(call.commandPool))) {
                for (const ObjectId buffer : pool.mapped().buffers) self.buffers_.erase(buffer);
            }
            self.latest_ = {};
        });
        on.add<args::vkResetCommandPool>([](Recorder& self, auto& call) {
            const auto pool = self.pools_.find(id_of(call.commandPool));
            if (pool == self.pools_.end()) return;
            for (const ObjectId id : pool->second.buffers) {
                if (const auto buffer = self.buffers_.find(id); buffer != self.buffers_.end())
                    reset(buffer->second);
            }
        });
        on.add<args::vkResetCommandBuffer>([](Recorder& self, auto& call) {
            const auto buffer = self.buffers_.find(id_of(call.commandBuffer));
            if (buffer != self.buffers_.end()) reset(buffer->second);
        });
        on.add<args::vkBeginCommandBuffer>([](Recorder& self, auto& call) {
            const auto found = self.buffers_.find(id_of(call.commandBuffer));
            if (found == self.buffers_.end()) return;
            CommandBuffer& buffer = found->second;
            // Most command buffers are recorded much as they were before.
            const size_t expected = buffer.recording ? buffer.recording->steps.size() : 0;
            reset(buffer);
            buffer.open = true;
            buffer.recording = std::make_shared<Recording>(Recording{found->first});
            buffer.recording->steps.reserve(expected);
            const VkCommandBufferInheritanceInfo* inherited = call.pBeginInfo->pInheritanceInfo;
            const bool continues =
                (call.pBeginInfo->flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
            if (!buffer.secondary || !continues || inherited == nullptr) return;
            enter_subpass(self, buffer, id_of(inherited->renderPass), inherited->subpass);
            const auto* rendering = find_link<VkCommandBufferInheritanceRenderingInfo>(
                inherited->pNext, VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO);
            if (rendering != nullptr && inherited->renderPass == VK_NULL_HANDLE)
                buffer.view_mask = rendering->viewMask;
        });
        on.add<args::vkEndCommandBuffer>([](Recorder& self, auto& call) {
            if (CommandBuffer* buffer = self.open(call.commandBuffer)) buffer->open = false;
        });
        on.add<args::vkCmdExecuteCommands>([](Recorder& self, auto& call) {
            CommandBuffer* primary = self.open(call.commandBuffer);
            for (VkCommandBuffer handle : items(call.pCommandBuffers, call.commandBufferCount)) {
                const CommandBuffer* secondary = self.find(id_of(handle));
                if (primary == nullptr || secondary == nullptr || secondary->open || !secondary->recording)
                    continue;
                Recording& recording = *primary->recording;
                recording.depth = std::max(recording.depth, secondary->recording->depth + 1);
                if (recording.depth > wire::max_nesting)
                    throw BadTrace("command buffers are nested too deeply");
                const auto index = static_cast<uint32_t>(recording.secondaries.size());
                self.add(call.commandBuffer, {.kind = Kind::execute, .first = index});
                recording.secondaries.push_back(secondary->recording);
                leave_undefined(*primary, secondary->recording->undefined_counters);
            }
        });
    }

    static void passes(Handlers<Recorder>& on) {
        on.add<args::vkCreateRenderPass, args::vkCreateRenderPass2>([](Recorder& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            const auto& info = *call.pCreateInfo;
            Recorder::RenderPass& pass = self.render_passes_[id_of(*call.pRenderPass)] = {};
            if constexpr (requires { info.pSubpasses->viewMask; }) {
                for (const auto& subpass : items(info.pSubpasses, info.subpassCount)) {
                    pass.view_masks.push_back(subpass.viewMask);
                }
            } else if (const auto* views = find_link<VkRenderPassMultiviewCreateInfo>(
                           info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO)) {
                const auto masks = items(views->pViewMasks, views->subpassCount);
                pass.view_masks.assign(masks.begin(), masks.end());
            }
            for (const auto& given : items(info.pDependencies, info.dependencyCount)) {
                if (given.srcSubpass != VK_SUBPASS_EXTERNAL && given.dstSubpass != VK_SUBPASS_EXTERNAL)
                    continue;
                pass.external.push_back(
                    {given.srcSubpass, given.dstSubpass, given.srcStageMask, given.dstStageMask});
                if constexpr (requires { given.pNext; }) {
                    const auto* wide =
                        find_link<VkMemoryBarrier2>(given.pNext, VK_STRUCTURE_TYPE_MEMORY_BARRIER_2);
                    if (wide == nullptr) continue;
                    pass.external.back().source = wide->srcStageMask;
                    pass.external.back().destination = wide->dstStageMask;
                }
            }
        });
        on.add<args::vkDestroyRenderPass>(
            [](Recorder& self, auto& call) { self.render_passes_.erase(id_of(call.renderPass)); });
        on.add<args::vkCmdBeginRenderPass, args::vkCmdBeginRenderPass2>([](Recorder& self, auto& call) {
            CommandBuffer* buffer = self.open(call.commandBuffer);
            if (buffer == nullptr) return;
            enter_subpass(self, *buffer, id_of(call.pRenderPassBegin->renderPass), 0);
            add_dependencies(self, call.commandBuffer, buffer->render_pass, true);
        });
        on.add<args::vkCmdNextSubpass, args::vkCmdNextSubpass2>([](Recorder& self, auto& call) {
            CommandBuffer* buffer = self.open(call.commandBuffer);
            if (buffer != nullptr) enter_subpass(self, *buffer, buffer->render_pass, buffer->subpass + 1);
        });
        on.add<args::vkCmdBeginRendering>([](Recorder& self, auto& call) {
            CommandBuffer* buffer = self.open(call.commandBuffer);
            if (buffer == nullptr) return;
            enter_subpass(self, *buffer, ObjectId::null, 0);
            buffer->view_mask = call.pRenderingInfo->viewMask;
        });
        for_each_command([&](Cmd command) {
            if (!ends_pass(command)) return;
            on.add_for(command, [](Recorder& self, void* call) {
                const auto handle = load<VkCommandBuffer>(call);
                CommandBuffer* buffer = self.open(handle);
                if (buffer == nullptr) return;
                add_dependencies(self, handle, buffer->render_pass, false);
                buffer->in_pass = false;
                buffer->view_mask = 0;
            });
        });
    }

    static void queries(Handlers<Recorder>& on) {
        on.add<args::vkCmdResetQueryPool>([](Recorder& self, auto& call) {
            self.add(call.commandBuffer,
                     {Kind::reset_queries, {}, {}, id_of(call.queryPool), call.firstQuery, call.queryCount});
        });
        on.add<args::vkCmdCopyQueryPoolResults>([](Recorder& self, auto& call) {
            self.add(call.commandBuffer, {Kind::copy_queries,
                                          {},
                                          {},
                                          id_of(call.queryPool),
                                          call.firstQuery,
                                          call.queryCount,
                                          call.flags});
        });
        on.add<args::vkCmdBeginQuery, args::vkCmdBeginQueryIndexedEXT>([](Recorder& self, auto& call) {
            CommandBuffer* buffer = self.open(call.commandBuffer);
            if (buffer == nullptr) return;
            self.add(
                call.commandBuffer,
                {Kind::begin_query, {}, {}, id_of(call.queryPool), call.query, buffer->views(), call.flags});
            // More than there are types and streams, so only misuse loses one.
            constexpr size_t most_active = 64;
            if (buffer->active.size() == most_active) buffer->active.erase(buffer->active.begin());
            buffer->active.push_back({buffer->recording->steps.back()});
            if constexpr (requires { call.index; }) buffer->active.back().stream = call.index;
        });
        on.add<args::vkCmdEndQuery, args::vkCmdEndQueryIndexedEXT>([](Recorder& self, auto& call) {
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
        on.add<args::vkCmdWriteTimestamp, args::vkCmdWriteTimestamp2>([](Recorder& self, auto& call) {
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
        on.add<args::vkCmdWriteAccelerationStructuresPropertiesKHR>([](Recorder& self, auto& call) {
            self.add(call.commandBuffer, {Kind::write_queries,
                                          {},
                                          {},
                                          id_of(call.queryPool),
                                          call.firstQuery,
                                          call.accelerationStructureCount});
        });
    }

    static void events(Handlers<Recorder>& on) {
        on.add<args::vkCmdSetEvent>([](Recorder& self, auto& call) {
            self.add(call.commandBuffer,
                     {.kind = Kind::set_event, .object = id_of(call.event), .source = call.stageMask});
        });
        on.add<args::vkCmdSetEvent2>([](Recorder& self, auto& call) {
            self.add(call.commandBuffer, merged(Kind::set_event, call.event, *call.pDependencyInfo));
        });
        on.add<args::vkCmdResetEvent, args::vkCmdResetEvent2>([](Recorder& self, auto& call) {
            self.add(call.commandBuffer,
                     {.kind = Kind::reset_event, .object = id_of(call.event), .source = call.stageMask});
        });
        on.add<args::vkCmdWaitEvents>([](Recorder& self, auto& call) {
            for (VkEvent event : items(call.pEvents, call.eventCount)) {
                self.add(call.commandBuffer, {.kind = Kind::wait_event,
                                              .object = id_of(event),
                                              .source = call.srcStageMask,
                                              .destination = call.dstStageMask});
            }
        });
        on.add<args::vkCmdWaitEvents2>([](Recorder& self, auto& call) {
            if (call.pEvents == nullptr || call.pDependencyInfos == nullptr) return;
            for (uint32_t i = 0; i < call.eventCount; ++i) {
                self.add(call.commandBuffer,
                         merged(Kind::wait_event, call.pEvents[i], call.pDependencyInfos[i]));
            }
        });
    }

    static void barriers(Handlers<Recorder>& on) {
        on.add<args::vkCmdPipelineBarrier>([](Recorder& self, auto& call) {
            self.add(call.commandBuffer,
                     {.kind = Kind::barrier, .source = call.srcStageMask, .destination = call.dstStageMask});
        });
        on.add<args::vkCmdPipelineBarrier2>([](Recorder& self, auto& call) {
            for_each_barrier(*call.pDependencyInfo, [&](Stages source, Stages destination) {
                self.add(call.commandBuffer,
                         {.kind = Kind::barrier, .source = source, .destination = destination});
            });
        });
    }

    static void push_label(Recorder& self, VkCommandBuffer handle, const char* name) {
        CommandBuffer* buffer = self.open(handle);
        if (buffer == nullptr) return;
        std::vector<std::string>& labels = buffer->recording->labels;
        self.add(handle, {.kind = Kind::push_label, .first = static_cast<uint32_t>(labels.size())});
        labels.emplace_back(name != nullptr ? name : "");
    }

    static void labels(Handlers<Recorder>& on) {
        on.add<args::vkCmdBeginDebugUtilsLabelEXT>([](Recorder& self, auto& call) {
            push_label(self, call.commandBuffer, call.pLabelInfo->pLabelName);
        });
        on.add<args::vkCmdDebugMarkerBeginEXT>([](Recorder& self, auto& call) {
            push_label(self, call.commandBuffer, call.pMarkerInfo->pMarkerName);
        });
        on.add<args::vkCmdEndDebugUtilsLabelEXT, args::vkCmdDebugMarkerEndEXT>(
            [](Recorder& self, auto& call) { self.add(call.commandBuffer, {Kind::pop_label}); });
    }

    static void counters(Recorder& recorder) {
        Handlers<Recorder>& on = recorder.handlers_;
        on.add<args::vkCreateGraphicsPipelines>([](Recorder& self, auto& call) {
            if (call.pCreateInfos == nullptr || call.pPipelines == nullptr) return;
            for (uint32_t i = 0; i < call.createInfoCount; ++i) {
                const VkGraphicsPipelineCreateInfo& info = call.pCreateInfos[i];
                VkShaderStageFlags stages = 0;
                for (const auto& stage : items(info.pStages, info.stageCount))
                    stages |= load<uint32_t>(&stage.stage);
                if (const auto* linked = find_link<VkPipelineLibraryCreateInfoKHR>(
                        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR)) {
                    for (VkPipeline part : items(linked->pLibraries, linked->libraryCount)) {
                        stages |= self.pipelines_[id_of(part)];
                    }
                }
                self.pipelines_[id_of(call.pPipelines[i])] = stages;
            }
        });
        on.add<args::vkDestroyPipeline>(
            [](Recorder& self, auto& call) { self.pipelines_.erase(id_of(call.pipeline)); });
        on.add<args::vkCmdBindPipeline>([](Recorder& self, auto& call) {
            CommandBuffer* buffer = self.open(call.commandBuffer);
            const auto pipeline = self.pipelines_.find(id_of(call.pipeline));
            if (buffer != nullptr && pipeline != self.pipelines_.end())
                buffer->bound_stages = pipeline->second;
        });
#ifdef VK_EXT_shader_object
        on.add<args::vkCmdBindShadersEXT>([](Recorder& self, auto& call) {
            CommandBuffer* buffer = self.open(call.commandBuffer);
            for (uint32_t i = 0; buffer != nullptr && call.pStages != nullptr && i < call.stageCount; ++i) {
                const auto stage = load<uint32_t>(&call.pStages[i]);
                const bool bound = call.pShaders != nullptr && call.pShaders[i] != VK_NULL_HANDLE;
                buffer->bound_stages = (buffer->bound_stages & ~stage) | (bound ? stage : 0);
            }
        });
#endif
        recorder.only_for_statistics_[index_of(Cmd::vkCmdBindPipeline)] = true;
        for_each_command([&](Cmd command) {
            if (!is_draw(command)) return;
            recorder.only_for_statistics_[index_of(command)] = true;
            on.add_for(command, [](Recorder& self, void* call) {
                CommandBuffer* buffer = self.open(load<VkCommandBuffer>(call));
                if (buffer != nullptr) leave_undefined(*buffer, counters_without(buffer->bound_stages));
            });
        });
    }
};

Recorder::Recorder(uint32_t detail) {
    RecordingHandlers::lifetimes(handlers_);
    RecordingHandlers::passes(handlers_);
    RecordingHandlers::queries(handlers_);
    RecordingHandlers::events(handlers_);
    if ((detail & ordering) != 0) RecordingHandlers::barriers(handlers_);
    if ((detail & labels) != 0) RecordingHandlers::labels(handlers_);
    if ((detail & counters) != 0) RecordingHandlers::counters(*this);
}

void Recorder::apply(const Call& call) {
    if (!statistics_ && only_for_statistics_[index_of(call.command)]) return;
    call_ = call.index;
    command_ = call.command;
    handlers_.run(call.command, *this, call.arguments());
}

const CommandBuffer* Recorder::find(ObjectId id) const {
    const auto found = buffers_.find(id);
    return found != buffers_.end() ? &found->second : nullptr;
}

CommandBuffer* Recorder::open(VkCommandBuffer handle) {
    if (latest_.first != handle || latest_.second == nullptr) {
        latest_ = {handle, const_cast<CommandBuffer*>(find(id_of(handle)))};
    }
    return latest_.second != nullptr && latest_.second->open ? latest_.second : nullptr;
}

void Recorder::add(VkCommandBuffer handle, const Step& step) {
    CommandBuffer* buffer = open(handle);
    if (buffer == nullptr) return;
    Step& added = buffer->recording->steps.emplace_back(step);
    added.command = command_;
    added.call = call_;
}

}  // namespace vkreplay
