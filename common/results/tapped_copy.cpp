#include "common/results/tapped_copy.hpp"

#include <algorithm>
#include <vector>

#include "common/results/host_buffer.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

// Results with wider strides are read back one by one, without what lies between them.
constexpr uint64_t widest_read_stride = 256;
// A trial has the first queries that fit, and only one if their stride is wider than this.
constexpr uint64_t widest_trial_stride = 4096;
constexpr uint64_t largest_trial = 64 << 10;

}  // namespace

TappedCopy::TappedCopy(const PoolShape& pool, const args::vkCmdCopyQueryPoolResults& call,
                       const Options& options)
    : second_(ResultLayout::packed(pool, tap_flags(pool, call.flags | options.flags))),
      readback_(pool, call.flags, call.stride),
      trial_(readback_) {
    if (uint64_t{call.firstQuery} + call.queryCount > pool.count || second_.stride == 0) return;
    queries = call.queryCount;
    first_part_ = options.in_parts ? std::min(queries, 1U) : queries;
    size = readback_at_ = trial_at_ = align_up(second_.span(queries), 8);
    const uint64_t query_size = readback_.query_size();
    has_readback_ = queries != 0 && query_size != 0 && (queries == 1 || call.stride >= query_size);
    if (!has_readback_) return;
    if (call.stride > widest_read_stride) readback_.stride = query_size;
    size = trial_at_ = align_up(readback_at_ + readback_.span(queries), 8);
    if (!options.trial) return;
    const bool too_wide = call.stride > widest_trial_stride;
    if (too_wide) trial_.stride = query_size;
    trial_queries_ = too_wide ? 1 : trial_.fitting(queries, largest_trial);
    size += trial_queries_ != 0 ? size_with_margins(trial_, trial_queries_) : 0;
}

void TappedCopy::record(const Dispatch& vk, const args::vkCmdCopyQueryPoolResults& call, VkBuffer buffer,
                        VkDeviceSize offset) const {
    const auto copy_to = [&](uint64_t at, const ResultLayout& layout, uint32_t begin, uint32_t end) {
        if (begin == end) return;
        vk(args::vkCmdCopyQueryPoolResults{call.commandBuffer, call.queryPool, call.firstQuery + begin,
                                           end - begin, buffer, offset + at + begin * layout.stride,
                                           layout.stride, layout.flags});
    };
    const bool waits = (call.flags & VK_QUERY_RESULT_WAIT_BIT) != 0;
    if (waits) vk(args::vkCmdCopyQueryPoolResults(call));
    copy_to(0, second_, 0, first_part_);
    copy_to(0, second_, first_part_, queries);
    if (!waits) vk(args::vkCmdCopyQueryPoolResults(call));
    if (!has_readback_) return;
    if (trial_queries_ != 0) {
        // An earlier execution may have left something there.
        vk(args::vkCmdFillBuffer{call.commandBuffer, buffer, offset + trial_at_, size - trial_at_,
                                 filler_byte * 0x01010101U});
    }
    barrier_to_transfer(vk, call.commandBuffer, VK_PIPELINE_STAGE_TRANSFER_BIT);
    read_back(vk, call, buffer, offset + readback_at_);
    copy_to(trial_at_ + leading_margin, trial_, 0, trial_queries_);
    // The program's next write to those bytes does not know that it must wait for a read.
    vk(args::vkCmdPipelineBarrier{call.commandBuffer, VK_PIPELINE_STAGE_TRANSFER_BIT,
                                  VK_PIPELINE_STAGE_TRANSFER_BIT});
}

void TappedCopy::read_back(const Dispatch& vk, const args::vkCmdCopyQueryPoolResults& call, VkBuffer buffer,
                           VkDeviceSize offset) const {
    std::vector<VkBufferCopy> regions;
    if (readback_.stride == call.stride) {
        regions.push_back({call.dstOffset, offset, readback_.span(queries)});
    } else {
        for (uint32_t i = 0; i < queries; ++i)
            regions.push_back(
                {call.dstOffset + i * call.stride, offset + i * readback_.stride, readback_.stride});
    }
    vk(args::vkCmdCopyBuffer{call.commandBuffer, call.dstBuffer, buffer,
                             static_cast<uint32_t>(regions.size()), regions.data()});
}

void TappedCopy::interpret(const uint8_t* bytes, Delivery& delivery) const {
    const ReadData second{second_, {bytes, readback_at_}, queries};
    const ReadData own{readback_, {bytes + readback_at_, trial_at_ - readback_at_}, queries};
    delivery.merge_copy(has_readback_ ? own : second, second);
    delivery.inspect_filled(trial_, trial_queries_, {bytes + trial_at_, size - trial_at_}, true);
}

bool allow_reading_back(VkBufferCreateInfo& info, [[maybe_unused]] Arena& arena) {
    constexpr uint64_t transfers = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    if ((buffer_usage(info) & transfers) != VK_BUFFER_USAGE_TRANSFER_DST_BIT) return false;
#ifdef VK_KHR_maintenance5
    if (auto* wide = make_link_editable<VkBufferUsageFlags2CreateInfoKHR>(
            info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO_KHR, arena)) {
        wide->usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
        return true;
    }
#endif
    info.usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
    return true;
}

}  // namespace vkreplay
