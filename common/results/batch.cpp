#include "common/results/batch.hpp"

#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

std::vector<Batch::Semaphore> zip(std::span<const VkSemaphore> semaphores,
                                  std::span<const uint64_t> values = {},
                                  std::span<const VkPipelineStageFlags> stages = {}) {
    std::vector<Batch::Semaphore> out;
    out.reserve(semaphores.size());
    for (size_t i = 0; i < semaphores.size(); ++i) {
        out.push_back({semaphores[i], i < values.size() ? values[i] : 0,
                       i < stages.size() ? stages[i] : VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT});
    }
    return out;
}

template <class Info>
Batch with_semaphores(const Info& info, std::span<const VkPipelineStageFlags> stages) {
    VkTimelineSemaphoreSubmitInfo values{};
    if (const auto* given = find_link<VkTimelineSemaphoreSubmitInfo>(
            info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO)) {
        values = *given;
    }
    return {zip(items(info.pWaitSemaphores, info.waitSemaphoreCount),
                items(values.pWaitSemaphoreValues, values.waitSemaphoreValueCount), stages),
            {},
            zip(items(info.pSignalSemaphores, info.signalSemaphoreCount),
                items(values.pSignalSemaphoreValues, values.signalSemaphoreValueCount))};
}

Batch batch_of(const VkSubmitInfo& info) {
    Batch batch = with_semaphores(info, items(info.pWaitDstStageMask, info.waitSemaphoreCount));
    const auto buffers = items(info.pCommandBuffers, info.commandBufferCount);
    batch.command_buffers.assign(buffers.begin(), buffers.end());
    return batch;
}

Batch batch_of(const VkBindSparseInfo& info) {
    return with_semaphores(info, {});
}

Batch batch_of(const VkSubmitInfo2& info) {
    Batch batch;
    for (const auto& wait : items(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) {
        batch.waits.push_back({wait.semaphore, wait.value, wait.stageMask});
    }
    for (const auto& buffer : items(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
        batch.command_buffers.push_back(buffer.commandBuffer);
    }
    for (const auto& signal : items(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
        batch.signals.push_back({signal.semaphore, signal.value, signal.stageMask});
    }
    return batch;
}

template <class Info>
std::vector<Batch> all_batches(const Info* infos, uint32_t count) {
    std::vector<Batch> batches;
    for (const Info& info : items(infos, count)) batches.push_back(batch_of(info));
    if (batches.empty()) batches.emplace_back();
    return batches;
}

}  // namespace

std::vector<Batch> batches_of(const args::vkQueueSubmit& call) {
    return all_batches(call.pSubmits, call.submitCount);
}

std::vector<Batch> batches_of(const args::vkQueueSubmit2& call) {
    return all_batches(call.pSubmits, call.submitCount);
}

std::vector<Batch> batches_of(const args::vkQueueBindSparse& call) {
    return all_batches(call.pBindInfo, call.bindInfoCount);
}

std::vector<Batch> batches_of(const args::vkQueuePresentKHR& call) {
    return {{zip(items(call.pPresentInfo->pWaitSemaphores, call.pPresentInfo->waitSemaphoreCount))}};
}

}  // namespace vkreplay
