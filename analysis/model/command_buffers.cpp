#include "analysis/model/command_buffers.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "analysis/model/recording_handlers.hpp"
#include "format/container/trace_reader.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

uint32_t CommandBuffer::views() const {
    return view_mask == 0 ? 1 : static_cast<uint32_t>(std::popcount(view_mask));
}

VkImageAspectFlags CommandBuffer::tested_aspects() const {
    VkImageAspectFlags aspects = bound(BindPoint::graphics).static_tests;
    if (tests_depth || tests_depth_bounds) aspects |= VK_IMAGE_ASPECT_DEPTH_BIT;
    if (tests_stencil) aspects |= VK_IMAGE_ASPECT_STENCIL_BIT;
    return aspects;
}

void RecordingHandlers::reset(CommandBuffer& buffer) {
    if (!buffer.recording) return;
    buffer = {buffer.device, buffer.pool, buffer.family, buffer.secondary, std::move(buffer.name)};
}

void RecordingHandlers::enter_subpass(CommandBufferTracker& self, CommandBuffer& buffer, ObjectId pass,
                                      uint32_t subpass) {
    buffer.in_pass = true;
    buffer.render_pass = pass;
    buffer.subpass = subpass;
    const RenderPassInfo* info = self.objects_.render_passes.find(pass);
    buffer.view_mask = info != nullptr && subpass < info->view_masks.size() ? info->view_masks[subpass] : 0;
}

void RecordingHandlers::add_dependencies(CommandBufferTracker& self, VkCommandBuffer handle, ObjectId pass,
                                         bool incoming) {
    const RenderPassInfo* info = self.objects_.render_passes.find(pass);
    if (info == nullptr) return;
    for (const auto& dependency : info->external) {
        if ((dependency.from == VK_SUBPASS_EXTERNAL) != incoming) continue;
        self.add(handle,
                 {.kind = Kind::barrier, .source = dependency.source, .destination = dependency.destination});
    }
}

void RecordingHandlers::lifetimes(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCreateCommandPool>([](CommandBufferTracker& self, auto& call) {
        if (call.result != VK_SUCCESS) return;
        self.pools_[id_of(*call.pCommandPool)] = {id_of(call.device), call.pCreateInfo->queueFamilyIndex};
    });
    on.add<args::vkAllocateCommandBuffers>([](CommandBufferTracker& self, auto& call) {
        const VkCommandBufferAllocateInfo& info = *call.pAllocateInfo;
        const auto pool = self.pools_.find(id_of(info.commandPool));
        if (call.result != VK_SUCCESS || pool == self.pools_.end()) return;
        for (VkCommandBuffer buffer : items(call.pCommandBuffers, info.commandBufferCount)) {
            pool->second.buffers.insert(id_of(buffer));
            self.buffers_[id_of(buffer)] = {id_of(call.device), pool->first, pool->second.family,
                                            load<int32_t>(&info.level) == VK_COMMAND_BUFFER_LEVEL_SECONDARY};
        }
    });
    on.add<args::vkFreeCommandBuffers>([](CommandBufferTracker& self, auto& call) {
        const auto pool = self.pools_.find(id_of(call.commandPool));
        for (VkCommandBuffer buffer : items(call.pCommandBuffers, call.commandBufferCount)) {
            self.buffers_.erase(id_of(buffer));
            if (pool != self.pools_.end()) pool->second.buffers.erase(id_of(buffer));
        }
        self.latest_ = {};
    });
    on.add<args::vkDestroyCommandPool>([](CommandBufferTracker& self, auto& call) {
        if (const auto pool = self.pools_.extract(id_of(call.commandPool))) {
            for (const ObjectId buffer : pool.mapped().buffers) self.buffers_.erase(buffer);
        }
        self.latest_ = {};
    });
    on.add<args::vkResetCommandPool>([](CommandBufferTracker& self, auto& call) {
        const auto pool = self.pools_.find(id_of(call.commandPool));
        if (pool == self.pools_.end()) return;
        for (const ObjectId id : pool->second.buffers) {
            if (const auto buffer = self.buffers_.find(id); buffer != self.buffers_.end())
                reset(buffer->second);
        }
    });
    on.add<args::vkResetCommandBuffer>([](CommandBufferTracker& self, auto& call) {
        const auto buffer = self.buffers_.find(id_of(call.commandBuffer));
        if (buffer != self.buffers_.end()) reset(buffer->second);
    });
    on.add<args::vkBeginCommandBuffer>([](CommandBufferTracker& self, auto& call) {
        const auto found = self.buffers_.find(id_of(call.commandBuffer));
        if (found == self.buffers_.end()) return;
        CommandBuffer& buffer = found->second;
        // Most command buffers are recorded much as they were before.
        const size_t expected = buffer.recording ? buffer.recording->steps.size() : 0;
        reset(buffer);
        buffer.open = true;
        buffer.recording = std::make_shared<Recording>(Recording{found->first, self.call_});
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
    on.add<args::vkEndCommandBuffer>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer)) buffer->open = false;
    });
    on.add<args::vkCmdExecuteCommands>([](CommandBufferTracker& self, auto& call) {
        CommandBuffer* primary = self.open(call.commandBuffer);
        for (VkCommandBuffer handle : items(call.pCommandBuffers, call.commandBufferCount)) {
            const CommandBuffer* secondary = self.find(id_of(handle));
            if (primary == nullptr || secondary == nullptr || secondary->open || !secondary->recording)
                continue;
            Recording& recording = *primary->recording;
            recording.depth = std::max(recording.depth, secondary->recording->depth + 1);
            if (recording.depth > wire::max_nesting) throw BadTrace("command buffers are nested too deeply");
            constexpr uint64_t saturated = uint64_t{1} << 48U;
            recording.nested_steps =
                std::min(recording.nested_steps + secondary->recording->expanded_steps(), saturated);
            const auto index = static_cast<uint32_t>(recording.secondaries.size());
            self.add(call.commandBuffer, {.kind = Kind::execute, .first = index});
            recording.secondaries.push_back(secondary->recording);
            leave_undefined(*primary, secondary->recording->undefined_counters);
        }
    });
}

void RecordingHandlers::passes(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdBeginRenderPass, args::vkCmdBeginRenderPass2>(
        [](CommandBufferTracker& self, auto& call) {
            CommandBuffer* buffer = self.open(call.commandBuffer);
            if (buffer == nullptr) return;
            enter_subpass(self, *buffer, id_of(call.pRenderPassBegin->renderPass), 0);
            add_dependencies(self, call.commandBuffer, buffer->render_pass, true);
        });
    on.add<args::vkCmdNextSubpass, args::vkCmdNextSubpass2>([](CommandBufferTracker& self, auto& call) {
        CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer != nullptr) enter_subpass(self, *buffer, buffer->render_pass, buffer->subpass + 1);
    });
    on.add<args::vkCmdBeginRendering>([](CommandBufferTracker& self, auto& call) {
        CommandBuffer* buffer = self.open(call.commandBuffer);
        if (buffer == nullptr) return;
        enter_subpass(self, *buffer, ObjectId::null, 0);
        buffer->view_mask = call.pRenderingInfo->viewMask;
    });
    for_each_command([&](Cmd command) {
        if (!traits_of(command).ends(Scope::render_pass)) return;
        on.add_for(command, [](CommandBufferTracker& self, void* call) {
            const auto handle = load<VkCommandBuffer>(call);
            CommandBuffer* buffer = self.open(handle);
            if (buffer == nullptr) return;
            add_dependencies(self, handle, buffer->render_pass, false);
            buffer->in_pass = false;
            buffer->view_mask = 0;
        });
    });
}

void RecordingHandlers::attachments(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCmdBeginRenderPass, args::vkCmdBeginRenderPass2>(
        [](CommandBufferTracker& self, auto& call) {
            if (CommandBuffer* buffer = self.open(call.commandBuffer))
                buffer->pass =
                    std::make_shared<PassInstance>(pass_instance(self.objects_, *call.pRenderPassBegin));
        });
    on.add<args::vkCmdBeginRendering>([](CommandBufferTracker& self, auto& call) {
        if (CommandBuffer* buffer = self.open(call.commandBuffer))
            buffer->pass = std::make_shared<PassInstance>(pass_instance(*call.pRenderingInfo));
    });
}

void RecordingHandlers::scopes(Handlers<CommandBufferTracker>& on) {
    for_each_command([&](Cmd command) {
        const Traits& traits = traits_of(command);
        if (traits.task != Task::scope || traits.edge == ScopeEdge::continues) return;
        on.add_for(command, [](CommandBufferTracker& self, void* call) {
            CommandBuffer* buffer = self.open(load<VkCommandBuffer>(call));
            if (buffer == nullptr) return;
            const Traits& own = traits_of(self.command_);
            CommandBuffer::LatestScope& scope = buffer->scopes.at(static_cast<size_t>(own.scope));
            const bool was_open = std::exchange(scope.open, own.edge == ScopeEdge::begins);
            // An end without a begin belongs to none.
            scope.begun = scope.open ? self.call_ : was_open ? scope.begun : no_call;
        });
    });
}

CommandBufferTracker::CommandBufferTracker(const Objects& objects, uint32_t parts) : objects_(objects) {
    const auto wants = [&](uint32_t part) { return (parts & part) != 0; };
    RecordingHandlers::lifetimes(handlers_);
    if (wants(Track::queries)) {
        RecordingHandlers::passes(handlers_);
        RecordingHandlers::queries(handlers_);
        RecordingHandlers::events(handlers_);
    }
    if (wants(Track::barriers)) RecordingHandlers::barriers(handlers_);
    if (wants(Track::labels)) RecordingHandlers::labels(handlers_);
    if (wants(Track::statistics)) RecordingHandlers::counters(*this);
    if (wants(Track::statistics | Track::bound_shaders)) RecordingHandlers::bound_shaders(handlers_);
    only_for_statistics_[index_of(Cmd::vkCmdBindPipeline)] = !wants(Track::bound_shaders);
    if (wants(Track::bound_shaders)) RecordingHandlers::dynamic_tests(handlers_);
    if (wants(Track::bound_sets)) RecordingHandlers::bound_sets(handlers_);
    if (wants(Track::attachments)) RecordingHandlers::attachments(handlers_);
    if (wants(Track::scopes)) RecordingHandlers::scopes(handlers_);
}

void CommandBufferTracker::apply(const Call& call) {
    if (!statistics_ && only_for_statistics_[index_of(call.command)]) return;
    call_ = call.index;
    command_ = call.command;
    handlers_.run(call.command, *this, call.arguments());
}

void CommandBufferTracker::rename(ObjectId id, std::string_view name) {
    if (const auto found = buffers_.find(id); found != buffers_.end()) found->second.name = name;
}

void CommandBufferTracker::mark(const Call& call, uint32_t value, uint32_t owner) {
    if (Recording* recording = open_recording(call.dispatcher()))
        recording->steps.push_back(
            {Step::Kind::mark, call.command, call.index, ObjectId::null, value, 0, owner});
}

}  // namespace vkreplay
