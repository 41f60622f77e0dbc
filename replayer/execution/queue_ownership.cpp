// Transfers of ownership between two queue families of the trace that are one family on the replay's device.
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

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

}  // namespace

void add_ownership_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkCmdPipelineBarrier>([](Replay& replay, auto& call) {
        if (replay.device->families_merged) merge_transfers(replay, replay.recorded(call), call);
    });
    hooks.before.add<args::vkCmdPipelineBarrier2>([](Replay& replay, auto& call) {
        if (replay.device->families_merged)
            merge_transfers(replay, *replay.recorded(call).pDependencyInfo, *call.pDependencyInfo);
    });
}

}  // namespace vkreplay::replay
