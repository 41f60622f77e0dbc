#include "replayer/execution/command_buffers.hpp"

#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

void start_afresh(CommandBuffer& buffer) {
    buffer = {buffer.device, buffer.pool, buffer.handle, buffer.family};
}

}  // namespace

CommandBuffer* CommandBuffers::find(ObjectId id) {
    const auto found = buffers_.find(id);
    return found != buffers_.end() ? &found->second : nullptr;
}

void CommandBuffers::forget(const Device& device) {
    std::erase_if(buffers_, [&](const auto& entry) { return entry.second.device == &device; });
}

void CommandBuffers::add_hooks(ReplayHooks& hooks) {
    hooks.after.add<args::vkCreateCommandPool>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        replay.command_buffers.pools_[id_of(*recorded.pCommandPool)].family =
            recorded.pCreateInfo->queueFamilyIndex;
    });
    hooks.after.add<args::vkAllocateCommandBuffers>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const ObjectId pool = id_of(recorded.pAllocateInfo->commandPool);
        auto& [family, members] = replay.command_buffers.pools_[pool];
        for (uint32_t i = 0; i < call.pAllocateInfo->commandBufferCount; ++i) {
            members.insert(id_of(recorded.pCommandBuffers[i]));
            replay.command_buffers.buffers_[id_of(recorded.pCommandBuffers[i])] = {
                replay.device, pool, call.pCommandBuffers[i], family};
        }
    });
    hooks.after.add<args::vkFreeCommandBuffers>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        for (VkCommandBuffer buffer : items(recorded.pCommandBuffers, recorded.commandBufferCount)) {
            replay.command_buffers.pools_[id_of(recorded.commandPool)].buffers.erase(id_of(buffer));
            replay.command_buffers.buffers_.erase(id_of(buffer));
        }
    });
    hooks.after.add<args::vkDestroyCommandPool>([](Replay& replay, auto& call) {
        const auto pool = replay.command_buffers.pools_.extract(id_of(replay.recorded(call).commandPool));
        for (const ObjectId buffer : pool ? pool.mapped().buffers : std::unordered_set<ObjectId>()) {
            replay.command_buffers.buffers_.erase(buffer);
            replay.objects.remove(buffer);
        }
    });
    hooks.before.add<args::vkBeginCommandBuffer>([](Replay& replay, auto& call) {
        start_afresh(replay.buffer());
        auto* inherited = const_cast<VkCommandBufferInheritanceInfo*>(call.pBeginInfo->pInheritanceInfo);
        if (inherited == nullptr) return;
        if (!replay.device->features.contains("pipelineStatisticsQuery")) inherited->pipelineStatistics = 0;
        if (!replay.device->features.contains("occlusionQueryPrecise")) inherited->queryFlags = 0;
    });
    hooks.before.add<args::vkCmdBeginRendering>(
        [](Replay& replay, auto& call) { replay.device->tap.begin_rendering(replay.buffer().tap, call); });
    hooks.instead.add<args::vkCmdExecuteCommands>([](Replay& replay, auto& call) {
        std::vector<const Tap::Recording*> recordings;
        for (VkCommandBuffer secondary :
             items(replay.recorded(call).pCommandBuffers, call.commandBufferCount)) {
            const CommandBuffer* found = replay.command_buffers.find(id_of(secondary));
            recordings.push_back(found != nullptr && found != &replay.buffer() ? &found->tap : nullptr);
        }
        replay.device->tap.execute(replay.buffer().tap, call, recordings);
    });
}

}  // namespace vkreplay::replay
