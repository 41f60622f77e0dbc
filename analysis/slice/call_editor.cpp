#include "analysis/slice/call_editor.hpp"

#include <algorithm>

#include "analysis/slice/results.hpp"
#include "common/results/result.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::slice {

namespace {

// Keeps the elements of a decoded array that `wanted(index, element)` accepts, and returns how many.
template <class T, class Test>
uint32_t sift(const T* array, uint32_t count, const Test& wanted) {
    uint32_t kept = 0;
    for (uint32_t i = 0; array != nullptr && i < count; ++i) {
        T& element = const_cast<T&>(array[i]);
        if (wanted(i, element)) const_cast<T&>(array[kept++]) = element;
    }
    return kept;
}

}  // namespace

bool CallEditor::exists(ObjectId resource) const {
    const auto found = graph_.resources.find(resource);
    return found == graph_.resources.end() || kept_[found->second.ready];
}

template <class Info>
bool CallEditor::edit_barriers(Info& info) const {
    const bool had_resources = info.bufferMemoryBarrierCount != 0 || info.imageMemoryBarrierCount != 0;
    info.bufferMemoryBarrierCount = sift(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount,
                                         [&](uint32_t, const auto& it) { return exists(id_of(it.buffer)); });
    info.imageMemoryBarrierCount =
        sift(info.pImageMemoryBarriers, info.imageMemoryBarrierCount, [&](uint32_t, auto& it) {
            const auto [first, last] = graph_.earlier_transitions.equal_range({node_, id_of(it.image)});
            const bool led_up_to =
                std::all_of(first, last, [&](const auto& earlier) { return kept_[earlier.second]; });
            if (!led_up_to && it.oldLayout == it.newLayout) return false;
            if (!led_up_to) it.oldLayout = VK_IMAGE_LAYOUT_UNDEFINED;
            return exists(id_of(it.image));
        });
    return !had_resources || info.memoryBarrierCount != 0 || info.bufferMemoryBarrierCount != 0 ||
           info.imageMemoryBarrierCount != 0;
}

template <class T>
uint32_t CallEditor::sift_by(const std::vector<Node>& nodes, const T* array, uint32_t count) const {
    return sift(array, count, [&](uint32_t i, const T&) { return i >= nodes.size() || kept_[nodes[i]]; });
}

void CallEditor::edit_batch(VkSubmitInfo& info, const Graph::Batch& batch) const {
    sift_by(batch.waits, info.pWaitDstStageMask, info.waitSemaphoreCount);
    info.waitSemaphoreCount = sift_by(batch.waits, info.pWaitSemaphores, info.waitSemaphoreCount);
    info.commandBufferCount = sift_by(batch.executions, info.pCommandBuffers, info.commandBufferCount);
    info.signalSemaphoreCount = sift_by(batch.signals, info.pSignalSemaphores, info.signalSemaphoreCount);
    if (auto* it = find_own_link<VkTimelineSemaphoreSubmitInfo>(
            info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO)) {
        it->waitSemaphoreValueCount =
            sift_by(batch.waits, it->pWaitSemaphoreValues, it->waitSemaphoreValueCount);
        it->signalSemaphoreValueCount =
            sift_by(batch.signals, it->pSignalSemaphoreValues, it->signalSemaphoreValueCount);
    }
    if (auto* it =
            find_own_link<VkDeviceGroupSubmitInfo>(info.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO)) {
        it->waitSemaphoreCount =
            sift_by(batch.waits, it->pWaitSemaphoreDeviceIndices, it->waitSemaphoreCount);
        it->commandBufferCount =
            sift_by(batch.executions, it->pCommandBufferDeviceMasks, it->commandBufferCount);
        it->signalSemaphoreCount =
            sift_by(batch.signals, it->pSignalSemaphoreDeviceIndices, it->signalSemaphoreCount);
    }
}

void CallEditor::edit_batch(VkSubmitInfo2& info, const Graph::Batch& batch) const {
    info.waitSemaphoreInfoCount = sift_by(batch.waits, info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount);
    info.commandBufferInfoCount =
        sift_by(batch.executions, info.pCommandBufferInfos, info.commandBufferInfoCount);
    info.signalSemaphoreInfoCount =
        sift_by(batch.signals, info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
}

// A batch stays even if nothing is left in it, since notes count batches.
template <class Submit>
void CallEditor::edit_submit(Submit& call) const {
    const auto batches = graph_.batches.find(call_->index);
    if (batches == graph_.batches.end()) return;
    sift(call.pSubmits, call.submitCount, [&](uint32_t i, auto& info) {
        edit_batch(info, batches->second[i]);
        return true;
    });
}

// Returns the part of the read that stays, counted from its first query. Empty if all of it does.
template <class Read>
Range CallEditor::cut_read(Read& read) const {
    const auto found = edits_.narrowed.find(call_->index);
    if (found == edits_.narrowed.end() || read.stride > UINT32_MAX) return {};
    const Range slots = found->second & Range::sized(read.firstQuery, read.queryCount);
    if (slots.empty() || slots.size() == read.queryCount) return {};
    const Range part{slots.begin - read.firstQuery, slots.end - read.firstQuery};
    read.firstQuery = static_cast<uint32_t>(slots.begin);
    read.queryCount = static_cast<uint32_t>(slots.size());
    return part;
}

void CallEditor::narrow(args::vkCmdCopyQueryPoolResults& copy) {
    const uint32_t queries = copy.queryCount;
    const Range part = cut_read(copy);
    if (part.empty()) return;
    copy.dstOffset += part.begin * copy.stride;
    narrowed_copies_[node_] = {part, queries};
}

void CallEditor::narrow(args::vkGetQueryPoolResults& read) {
    const PoolShape& shape = shapes_[id_of(read.queryPool)];
    if (!is_divisible(read, shape)) return;
    const ResultLayout layout(shape, read.flags, read.stride);
    const Range part = cut_read(read);
    if (part.empty()) return;
    narrowed_read_ = true;
    const Range bytes =
        Range{0, read.dataSize}.part(Range::sized(part.begin * read.stride, layout.span(read.queryCount)));
    read.pData = static_cast<uint8_t*>(read.pData) + bytes.begin;
    read.dataSize = bytes.size();
    if (read.result != VK_NOT_READY || layout.fitting(read.queryCount, read.dataSize) != read.queryCount)
        return;
    const ReadData data{layout, bytes_at(read.pData, read.dataSize), read.queryCount, read.result};
    for (uint32_t i = 0; i < read.queryCount; ++i) {
        if (data.state(i, false) != Value::State::available) return;
    }
    read.result = VK_SUCCESS;
}

bool CallEditor::edit(const Call& call, Node node, void* arguments) {
    call_ = &call;
    node_ = node;
    narrowed_read_ = false;
    switch (call.command) {
        case Cmd::vkQueueSubmit: edit_submit(*static_cast<args::vkQueueSubmit*>(arguments)); break;
        case Cmd::vkQueueSubmit2: edit_submit(*static_cast<args::vkQueueSubmit2*>(arguments)); break;
        case Cmd::vkGetQueryPoolResults: narrow(*static_cast<args::vkGetQueryPoolResults*>(arguments)); break;
        case Cmd::vkCmdCopyQueryPoolResults:
            narrow(*static_cast<args::vkCmdCopyQueryPoolResults*>(arguments));
            break;
        case Cmd::vkCreateQueryPool: {
            const auto& create = *static_cast<args::vkCreateQueryPool*>(arguments);
            shapes_[id_of(*create.pQueryPool)] = PoolShape(*create.pCreateInfo);
            break;
        }
        case Cmd::vkCmdPipelineBarrier:
            return edit_barriers(*static_cast<args::vkCmdPipelineBarrier*>(arguments));
        case Cmd::vkCmdPipelineBarrier2:
            return edit_barriers(*const_cast<VkDependencyInfo*>(
                static_cast<args::vkCmdPipelineBarrier2*>(arguments)->pDependencyInfo));
        default: break;
    }
    return true;
}

const CallEditor::Narrowing* CallEditor::narrowing_of(Node copy) const {
    const auto found = narrowed_copies_.find(copy);
    return found != narrowed_copies_.end() ? &found->second : nullptr;
}

}  // namespace vkreplay::slice
