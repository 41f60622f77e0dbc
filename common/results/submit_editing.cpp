#include "common/results/submit_editing.hpp"

#include "format/schema/chain.hpp"

namespace vkreplay {

bool accepts_our_commands(const VkSubmitInfo& info) {
    const auto* protection =
        find_link<VkProtectedSubmitInfo>(info.pNext, VK_STRUCTURE_TYPE_PROTECTED_SUBMIT_INFO);
    if (protection != nullptr && protection->protectedSubmit != VK_FALSE) return false;
    Arena scratch;
    const void* chain = info.pNext;
    constexpr VkStructureType group = VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO;
    return find_link<VkDeviceGroupSubmitInfo>(chain, group) == nullptr ||
           make_link_editable<VkDeviceGroupSubmitInfo>(chain, group, scratch) != nullptr;
}

bool accepts_our_commands(const VkSubmitInfo2& info) {
    return (info.flags & VK_SUBMIT_PROTECTED_BIT) == 0;
}

void insert_commands(VkSubmitInfo& info, const Tap::Collection& collection, Arena& arena) {
    const auto count = static_cast<uint32_t>(collection.command_buffers.size());
    if (auto* group = make_link_editable<VkDeviceGroupSubmitInfo>(
            info.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO, arena)) {
        const auto given = items(group->pCommandBufferDeviceMasks, group->commandBufferCount);
        auto* masks = arena.make<uint32_t>(count);
        for (uint32_t i = 0; i < count; ++i) {
            const size_t origin = collection.origins[i].value_or(given.size());
            masks[i] = origin < given.size() ? given[origin] : 1;
        }
        group->commandBufferCount = count;
        group->pCommandBufferDeviceMasks = masks;
    }
    info.commandBufferCount = count;
    info.pCommandBuffers = arena.copy(collection.command_buffers.data(), count);
}

void insert_commands(VkSubmitInfo2& info, const Tap::Collection& collection, Arena& arena) {
    const auto count = static_cast<uint32_t>(collection.command_buffers.size());
    auto* buffers = arena.make<VkCommandBufferSubmitInfo>(count);
    for (uint32_t i = 0; i < count; ++i) {
        const std::optional<size_t> origin = collection.origins[i];
        buffers[i] = origin ? info.pCommandBufferInfos[*origin]
                            : VkCommandBufferSubmitInfo{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                                        collection.command_buffers[i]};
    }
    info.commandBufferInfoCount = count;
    info.pCommandBufferInfos = buffers;
    // A signal at an earlier stage would not wait for our transfers, and the program would seem to see the
    // batch finish before the marker does.
    VkSemaphoreSubmitInfo* signals = arena.copy(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
    for (auto& signal : items(signals, info.signalSemaphoreInfoCount)) {
        signal.stageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;
    }
    info.pSignalSemaphoreInfos = signals;
}

}  // namespace vkreplay
