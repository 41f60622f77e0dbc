#include "analysis/model/command_buffers.hpp"

#include <algorithm>
#include <bit>

#include "analysis/model/recording_handlers.hpp"
#include "format/container/trace_reader.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

uint32_t CommandBuffer::views() const {
    return view_mask == 0 ? 1 : static_cast<uint32_t>(std::popcount(view_mask));
}

void RecordingHandlers::reset(CommandBuffer& buffer) {
    buffer = {
        .device = buffer.device, .pool = buffer.pool, .family = buffer.family, .secondary = buffer.secondary};
}

void RecordingHandlers::enter_subpass(CommandBufferTracker& self, CommandBuffer& buffer, ObjectId pass,
                                      uint32_t subpass) {
    buffer.in_pass = true;
    buffer.render_pass = pass;
    buffer.subpass = subpass;
    const auto found = self.render_passes_.find(pass);
    const bool known = found != self.render_passes_.end() && subpass < found->second.view_masks.size();
    buffer.view_mask = known ? found->second.view_masks[subpass] : 0;
}

void RecordingHandlers::add_dependencies(CommandBufferTracker& self, VkCommandBuffer handle, ObjectId pass,
                                         bool incoming) {
    const auto found = self.render_passes_.find(pass);
    if (found == self.render_passes_.end()) return;
    for (const auto& dependency : found->second.external) {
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
            const auto index = static_cast<uint32_t>(recording.secondaries.size());
            self.add(call.commandBuffer, {.kind = Kind::execute, .first = index});
            recording.secondaries.push_back(secondary->recording);
            leave_undefined(*primary, secondary->recording->undefined_counters);
        }
    });
}

void RecordingHandlers::passes(Handlers<CommandBufferTracker>& on) {
    on.add<args::vkCreateRenderPass, args::vkCreateRenderPass2>([](CommandBufferTracker& self, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const auto& info = *call.pCreateInfo;
        CommandBufferTracker::RenderPass& pass = self.render_passes_[id_of(*call.pRenderPass)] = {};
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
            if (given.srcSubpass != VK_SUBPASS_EXTERNAL && given.dstSubpass != VK_SUBPASS_EXTERNAL) continue;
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
        [](CommandBufferTracker& self, auto& call) { self.render_passes_.erase(id_of(call.renderPass)); });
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
        if (!ends_pass(command)) return;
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

CommandBufferTracker::CommandBufferTracker(uint32_t detail) {
    RecordingHandlers::lifetimes(handlers_);
    RecordingHandlers::passes(handlers_);
    RecordingHandlers::queries(handlers_);
    RecordingHandlers::events(handlers_);
    if ((detail & Track::barriers) != 0) RecordingHandlers::barriers(handlers_);
    if ((detail & Track::labels) != 0) RecordingHandlers::labels(handlers_);
    if ((detail & Track::statistics) != 0) RecordingHandlers::counters(*this);
}

void CommandBufferTracker::apply(const Call& call) {
    if (!statistics_ && only_for_statistics_[index_of(call.command)]) return;
    call_ = call.index;
    command_ = call.command;
    handlers_.run(call.command, *this, call.arguments());
}

const CommandBuffer* CommandBufferTracker::find(ObjectId id) const {
    const auto found = buffers_.find(id);
    return found != buffers_.end() ? &found->second : nullptr;
}

}  // namespace vkreplay
