// The faulty layer's wrong ways of delivering right values, on the host and in copies alike. FAULTY_READ is
//
//   ignores_stride, ignores_offset, ignores_first_query, drops_last_query
//   always_32_bits, always_64_bits
//   needs_availability      writes nothing unless availability words are asked for
//   omits_availability, adds_availability
//   always_available, never_available
//   partial_is_zero         gives zero for a finished query if a partial result is allowed
//   clears_padding          writes the word after each result, where the stride leaves room for one
//   does_not_wait           delivers nothing to a read with WAIT whose work may still be running
//   never_waits             takes WAIT from each read, which a driver that executes nothing needs
//   never_ready             returns VK_NOT_READY with the right values
//
// A read with a stride of 256 is spared, so that a program can see what its queries truly hold.
#include <vector>

#include "tests/layers/faulty.hpp"

namespace faulty {
namespace {

constexpr VkDeviceSize spared_stride = 256;

struct ReadState {
    Fault fault{"FAULTY_READ"};
    std::atomic<bool> work_pending = false;
    // A render pass has been recorded, and since then neither a barrier after it nor a copy, which takes
    // time.
    std::atomic<bool> pass_pending = false;
};

ReadState& read_state() {
    return layer::global<ReadState>();
}

// What the driver does in place of a read: another read, and then some words of its own.
struct WrongRead {
    struct Word {
        VkDeviceSize offset;
        uint64_t value;
    };

    WrongRead(const Read& asked, bool pending);

    std::string_view fault;
    Read read;
    std::vector<Word> words;
    bool ready = true;
};

WrongRead::WrongRead(const Read& asked, bool pending)
    : fault(asked.stride != spared_stride ? read_state().fault.subject() : ""), read(asked) {
    if (fault.empty()) return;
    constexpr VkQueryResultFlags availability = VK_QUERY_RESULT_WITH_AVAILABILITY_BIT;
    const bool has_availability = (read.flags & availability) != 0;
    const VkDeviceSize values_size = value_count(read.pool) * read.word_size();
    const VkDeviceSize size = values_size + (has_availability ? read.word_size() : 0);
    const auto write_each = [&](VkDeviceSize place, uint64_t value) {
        for (uint32_t i = 0; i < read.count; ++i)
            words.push_back({read.offset + i * read.stride + place, value});
    };
    if (fault == "ignores_stride") read.stride = size;
    if (fault == "ignores_offset") read.offset = 0;
    if (fault == "ignores_first_query") read.first = 0;
    if (fault == "drops_last_query") --read.count;
    if (fault == "always_32_bits") read.flags &= ~VK_QUERY_RESULT_64_BIT;
    if (fault == "always_64_bits") read.flags |= VK_QUERY_RESULT_64_BIT;
    if (fault == "needs_availability" && !has_availability) read.count = 0;
    if (fault == "never_waits") read.flags &= ~VK_QUERY_RESULT_WAIT_BIT;
    if (fault == "omits_availability") read.flags &= ~availability;
    if (fault == "adds_availability") read.flags |= availability;
    if (fault == "always_available" && has_availability) write_each(values_size, 1);
    if (fault == "never_available" && has_availability) write_each(values_size, 0);
    if (fault == "partial_is_zero" && (read.flags & VK_QUERY_RESULT_PARTIAL_BIT)) write_each(0, 0);
    if (fault == "clears_padding" && read.stride >= size + read.word_size()) write_each(size, 0);
    const bool early = fault == "does_not_wait" && (read.flags & VK_QUERY_RESULT_WAIT_BIT) && pending;
    if (early && has_availability) write_each(values_size, 0);
    if (early) read.count = 0;
    ready = !early && fault != "never_ready";
}

void end_pass(VkCommandBuffer commands) {
    read_state().pass_pending = true;
    NEXT(commands, vkCmdEndRenderPass)(commands);
}

const layer::Hooks read_hooks{
    HOOK(vkCmdEndRenderPass, end_pass),
    HOOK(vkCmdPipelineBarrier,
         [](VkCommandBuffer commands, VkPipelineStageFlags source, auto... arguments) {
             if (source & VK_PIPELINE_STAGE_ALL_COMMANDS_BIT) read_state().pass_pending = false;
             NEXT(commands, vkCmdPipelineBarrier)(commands, source, arguments...);
         }),
};

}  // namespace

void set_work_pending(bool pending) {
    read_state().work_pending = pending;
}

VkResult deliver_to_host(VkDevice device, const Read& read, size_t size, void* data) {
    const WrongRead wrong(read, read_state().work_pending);
    const Read& done = wrong.read;
    VkResult result = VK_SUCCESS;
    if (done.count != 0 || read.count == 0) {
        result = NEXT(device, vkGetQueryPoolResults)(device, done.pool, done.first, done.count, size, data,
                                                     done.stride, done.flags);
    }
    for (const WrongRead::Word& word : wrong.words)
        std::memcpy(static_cast<char*>(data) + word.offset, &word.value, read.word_size());
    return wrong.ready ? result : VK_NOT_READY;
}

void deliver_to_buffer(VkCommandBuffer commands, const Read& read, VkBuffer buffer) {
    const WrongRead wrong(read, read_state().pass_pending.exchange(false));
    const Read& done = wrong.read;
    if (done.count != 0 || read.count == 0) {
        NEXT(commands, vkCmdCopyQueryPoolResults)
        (commands, done.pool, done.first, done.count, buffer, done.offset, done.stride, done.flags);
    }
    if (!wrong.words.empty()) layer::transfer_barrier(commands);
    for (const WrongRead::Word& word : wrong.words)
        NEXT(commands, vkCmdUpdateBuffer)(commands, buffer, word.offset, read.word_size(), &word.value);
}

}  // namespace faulty
