// Command buffers, and the commands whose arguments mean something else on another device.
#include "common/text/text.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

void start_afresh(CommandBuffer& buffer) {
    buffer = {buffer.device, buffer.pool, buffer.handle, buffer.family};
}

// Within one family there is no transfer of ownership, so its second half must not change the layout again.
template <class Barrier>
void merge_transfers(Replay& replay, const Barrier* recorded, const Barrier* translated, uint32_t count) {
    for (uint32_t i = 0; recorded != nullptr && i < count; ++i) {
        auto& barrier = const_cast<Barrier&>(translated[i]);
        if (recorded[i].srcQueueFamilyIndex == recorded[i].dstQueueFamilyIndex ||
            barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex)
            continue;
        barrier.srcQueueFamilyIndex = barrier.dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED;
        const bool acquires = replay.buffer().family == recorded[i].dstQueueFamilyIndex;
        // Each half ignored the other's access mask, which need not suit its stages.
        (acquires ? barrier.srcAccessMask : barrier.dstAccessMask) = 0;
        if constexpr (requires { barrier.oldLayout; }) {
            if (acquires) barrier.oldLayout = barrier.newLayout;
        }
    }
}

template <class Barriers>
void merge_transfers(Replay& replay, const Barriers& recorded, const Barriers& translated) {
    merge_transfers(replay, recorded.pBufferMemoryBarriers, translated.pBufferMemoryBarriers,
                    recorded.bufferMemoryBarrierCount);
    merge_transfers(replay, recorded.pImageMemoryBarriers, translated.pImageMemoryBarriers,
                    recorded.imageMemoryBarrierCount);
}

void add_lifetime_hooks(ReplayHooks& hooks) {
    hooks.after.add<args::vkCreateCommandPool>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        replay.command_pools[id_of(*recorded.pCommandPool)].first = recorded.pCreateInfo->queueFamilyIndex;
    });
    hooks.after.add<args::vkAllocateCommandBuffers>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        const ObjectId pool = id_of(recorded.pAllocateInfo->commandPool);
        auto& [family, members] = replay.command_pools[pool];
        for (uint32_t i = 0; i < call.pAllocateInfo->commandBufferCount; ++i) {
            members.insert(id_of(recorded.pCommandBuffers[i]));
            replay.buffers[id_of(recorded.pCommandBuffers[i])] = {replay.device, pool,
                                                                  call.pCommandBuffers[i], family};
        }
    });
    hooks.after.add<args::vkFreeCommandBuffers>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        for (VkCommandBuffer buffer : items(recorded.pCommandBuffers, recorded.commandBufferCount)) {
            replay.command_pools[id_of(recorded.commandPool)].second.erase(id_of(buffer));
            replay.buffers.erase(id_of(buffer));
        }
    });
    hooks.after.add<args::vkDestroyCommandPool>([](Replay& replay, auto& call) {
        const auto pool = replay.command_pools.extract(id_of(replay.recorded(call).commandPool));
        for (const ObjectId buffer : pool ? pool.mapped().second : std::unordered_set<ObjectId>()) {
            replay.buffers.erase(buffer);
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
    hooks.instead.add<args::vkCmdExecuteCommands>([](Replay& replay, auto& call) {
        std::vector<const Tap::Recording*> recordings;
        for (VkCommandBuffer secondary :
             items(replay.recorded(call).pCommandBuffers, call.commandBufferCount)) {
            const auto found = replay.buffers.find(id_of(secondary));
            recordings.push_back(found != replay.buffers.end() && &found->second != &replay.buffer()
                                     ? &found->second.tap
                                     : nullptr);
        }
        replay.device->tap.execute(replay.buffer().tap, call, recordings);
    });
}

}  // namespace

void patch_addresses(Replay& replay, const void* data, size_t size) {
    const std::span bytes = items(static_cast<uint8_t*>(const_cast<void*>(data)), size);
    replay.device->addresses.patch(bytes, 0, sizeof(uint32_t), [&](size_t, uint64_t, bool live) {
        if (!live)
            replay.warn(
                fmt::format("{} is given the address of a destroyed buffer, which cannot be translated",
                            replay.call->name()));
    });
}

void add_command_hooks(ReplayHooks& hooks) {
    add_lifetime_hooks(hooks);
    hooks.before.add<args::vkCmdPipelineBarrier>([](Replay& replay, auto& call) {
        if (replay.device->families_merged) merge_transfers(replay, replay.recorded(call), call);
    });
    hooks.before.add<args::vkCmdPipelineBarrier2>([](Replay& replay, auto& call) {
        if (replay.device->families_merged)
            merge_transfers(replay, *replay.recorded(call).pDependencyInfo, *call.pDependencyInfo);
    });
    hooks.before.add<args::vkCmdPushConstants>(
        [](Replay& replay, auto& call) { patch_addresses(replay, call.pValues, call.size); });
    hooks.dormant[index_of(Cmd::vkCmdPushConstants)] = true;
#ifdef VK_KHR_maintenance6
    hooks.before.add<args::vkCmdPushConstants2KHR>([](Replay& replay, auto& call) {
        patch_addresses(replay, call.pPushConstantsInfo->pValues, call.pPushConstantsInfo->size);
    });
#endif
    hooks.before.add<args::vkCmdUpdateBuffer>(
        [](Replay& replay, auto& call) { patch_addresses(replay, call.pData, call.dataSize); });
    hooks.before.add<args::vkCmdBuildAccelerationStructuresKHR>([](Replay& replay, auto& call) {
        const auto stored =
            items(reinterpret_cast<const BuildRanges*>(call.ppBuildRangeInfos), call.infoCount);
        auto** ranges = replay.arena->make<const VkAccelerationStructureBuildRangeInfoKHR*>(call.infoCount);
        for (size_t i = 0; i < stored.size(); ++i) ranges[i] = stored[i].pRanges;
        call.ppBuildRangeInfos = ranges;
    });
}

}  // namespace vkreplay::replay
