#include "replayer/execution/host_read.hpp"

#include <algorithm>
#include <optional>

#include "replayer/execution/device.hpp"

namespace vkreplay::replay {

namespace {

// Whether the program got a final result for every query, so that the replay's read must too.
bool was_complete(const Read& read) {
    for (uint32_t i = 0; i < read.entries.size(); ++i) {
        const Read::Entry& entry = read.entries[i];
        // lavapipe answers VK_NOT_READY to any read of a multiview query.
        if (entry.reason != NotComparableReason::none || entry.slot->views != 1 ||
            read.recorded.state(i, entry.finished) < Value::State::available)
            return false;
    }
    return read.recorded.result == VK_SUCCESS;
}

}  // namespace

ReadData HostRead::get(const Read& read, const ObjectTable::Entry& pool, const ResultLayout& layout,
                       uint32_t first_part, std::vector<uint8_t>& memory) {
    const auto count = static_cast<uint32_t>(read.entries.size());
    memory.assign(size_with_margins(layout, count), filler_byte);
    uint8_t* results = memory.data() + leading_margin;
    const size_t size = std::max<uint64_t>(layout.span(count), 1);
    const auto get_part = [&](uint32_t begin, uint32_t end) {
        const uint64_t offset = begin * layout.stride;
        return pool.device->vk.check(args::vkGetQueryPoolResults{
            pool.device->handle, reinterpret_cast<VkQueryPool>(pool.handle), read.first + begin, end - begin,
            size - offset, results + offset, layout.stride, layout.flags});
    };
    VkResult result = get_part(0, std::min(first_part, count));
    if (first_part < count && get_part(first_part, count) == VK_NOT_READY) result = VK_NOT_READY;
    return {layout, {results, size}, count, result, pool.device->description.is_swiftshader()};
}

void HostRead::ask(const Read& read, const ObjectTable::Entry& pool) {
    const VkQueryResultFlags flags = read.guaranteed ? read.flags : read.flags & ~VK_QUERY_RESULT_WAIT_BIT;
    ResultLayout layout(read.pool->shape, flags, read.recorded.layout.stride);
    // Results that overlap each other are undefined.
    if (read.entries.size() > 1) layout.stride = std::max(layout.stride, layout.query_size());
    own_ = get(read, pool, layout, UINT32_MAX, own_memory_);
}

// Until its first reset has run, a timestamp of RADV's is an available zero.
bool HostRead::may_be_uninitialized(const Read& read) const {
    if (read.pool->shape.type != VK_QUERY_TYPE_TIMESTAMP || own_.result != VK_SUCCESS) return false;
    for (uint32_t i = 0; i < own_.queries; ++i) {
        const Read::Entry& entry = read.entries[i];
        if (!entry.reset_seen && entry.slot->view == 0 && own_.state(i, true) == Value::State::available &&
            own_.layout.value(&own_.bytes[i * own_.layout.stride], 0) == 0)
            return true;
    }
    return false;
}

void HostRead::deliver(const Read& read, const ObjectTable::Entry& pool, Delivery& delivery) {
    const PoolShape& shape = read.pool->shape;
    const ResultLayout& layout = own_.layout;
    const bool partial = layout.has(VK_QUERY_RESULT_PARTIAL_BIT);
    const bool complete = was_complete(read);
    const bool in_doubt = !complete && !layout.has_extra_word() && (partial || own_.result != VK_SUCCESS);
    std::optional<ReadData> second;
    if (in_doubt || shape.type == VK_QUERY_TYPE_TIMESTAMP) {
        const VkQueryResultFlags flags = tap_flags(shape, layout.flags | wide_timestamps(shape));
        // In two parts, for the reason that TappedCopy::Options gives.
        second = get(read, pool, ResultLayout::packed(shape, flags), 1, second_memory_);
    }
    delivery.merge_read(shape, own_, second ? &*second : nullptr);
    if (complete && own_.result == VK_NOT_READY) {
        for (uint32_t i = 0; i < own_.queries; ++i) delivery.set_flaw(i, {ReadFlaw::not_ready});
    }
    // A driver that succeeds with queries that are reset, as the null driver does, wrote no word when the
    // program asked either.
    for (uint32_t i = 0; i < own_.queries && read.recorded.result == VK_SUCCESS && !partial; ++i) {
        if (read.entries[i].proven_reset) delivery.set_flaw(i, {});
    }
    delivery.inspect_filled(layout, own_.queries, own_memory_, false);
}

}  // namespace vkreplay::replay
