// Holds query results and event states against the recorded ones, and gives the verdict.
#include <chrono>
#include <cstdio>
#include <cstring>
#include <string>
#include <thread>

#include "internal.hpp"

namespace {

// What is left in the bytes that the driver does not write.
constexpr uint8_t filler = 0xA5;
constexpr size_t leading_margin = 16;

size_t span_of(const Queries& queries) {
    return (queries.count - 1) * queries.stride + queries.result_size();
}

// With room for a whole last stride, and for a last result that is written twice as wide.
size_t span_with_margins(const Queries& queries) {
    const size_t padding = queries.stride < 4096 ? queries.stride : 4096;
    return (leading_margin + span_of(queries) + padding + queries.result_size() + 16) / 8 * 8;
}

// Of the packed results of a copy. Its repeat follows them.
size_t packed_size(const Queries& queries) {
    return (queries.count * queries.result_size() + 7) / 8 * 8;
}

bool is_filler(const uint8_t* begin, const uint8_t* end) {
    while (begin < end && *begin == filler) ++begin;
    return begin >= end;
}

unsigned compared = 0, mismatched = 0;
// The first timestamp, and whether any other differs from it.
Timestamp first_timestamp{};
bool clock_runs = false;

void report(uint32_t call, const std::string& subject, const std::string& text) {
    ++mismatched;
    std::printf("mismatch: call %u, %s: %s\n", call, subject.c_str(), text.c_str());
}

void report(const Queries& queries, uint32_t query, const std::string& text) {
    report(queries.call, queries.pool + (", query " + std::to_string(query)), text);
}

bool accepts(Rule rule, uint64_t recorded, uint64_t actual) {
    const bool both_or_neither = (recorded == 0) == (actual == 0);
    if (rule == zero_or_not) return both_or_neither;
    if (rule == exact || run.same_device) return recorded == actual;
    const uint64_t apart = recorded > actual ? recorded - actual : actual - recorded;
    return both_or_neither && (rule == exact_else_zero_or_not || apart <= recorded / 20);
}

void barrier(VkCommandBuffer commands, VkPipelineStageFlags source, VkPipelineStageFlags destination) {
    const VkMemoryBarrier memory{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                 VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    vkCmdPipelineBarrier(commands, source, destination, 0, 1, &memory, 0, nullptr, 0, nullptr);
}

// Equal timestamps are legal, and a clock may be coarse. This tells such a clock from one that stands still.
bool clock_moves_in_a_third_of_a_second() {
    constexpr uint32_t count = 6;
    const VkQueryPoolCreateInfo queries{VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0,
                                        VK_QUERY_TYPE_TIMESTAMP, count};
    const VkCommandPoolCreateInfo of_family{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0,
                                            family(run.recorded_timing_family)};
    VkQueryPool pool{};
    VkCommandBufferAllocateInfo one{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                    .commandBufferCount = 1};
    check(vkCreateQueryPool(device, &queries, nullptr, &pool));
    check(vkCreateCommandPool(device, &of_family, nullptr, &one.commandPool));
    uint64_t ticks[count]{};
    for (uint32_t i = 0; i < count; ++i) {
        const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
        VkCommandBuffer commands{};
        check(vkAllocateCommandBuffers(device, &one, &commands));
        check(vkBeginCommandBuffer(commands, &begin));
        vkCmdResetQueryPool(commands, pool, i, 1);
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, i);
        check(vkEndCommandBuffer(commands));
        const VkSubmitInfo batch{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
        check(vkQueueSubmit(get_queue(run.recorded_timing_family, 0), 1, &batch, VK_NULL_HANDLE));
        check(vkDeviceWaitIdle(device));
        check(
            vkGetQueryPoolResults(device, pool, i, 1, sizeof ticks[i], &ticks[i], 8, VK_QUERY_RESULT_64_BIT));
        if (ticks[i] != ticks[0]) return true;
        std::this_thread::sleep_for(std::chrono::milliseconds(67));
    }
    return false;
}

}  // namespace

Results::Results(const Queries& queries)
    : size(span_of(queries)), queries_(queries), storage_(new uint8_t[span_with_margins(queries)]) {
    data = storage_ + leading_margin;
    std::memset(storage_, filler, span_with_margins(queries));
}

Results::Results(const Queries& queries, const uint8_t* copied, const uint8_t* repeat) : Results(queries) {
    repeat_ = repeat + leading_margin;
    std::memcpy(storage_, repeat, span_with_margins(queries));
    // The program's buffer has the last word, wherever the copy writes at all.
    for (uint32_t query = queries.first; query < queries.first + queries.count; ++query) {
        for (uint32_t index = 0; index < queries.result_size() / queries.word(); ++index) {
            if (is_written(query, index)) std::memcpy(place(query, index), copied, queries.word());
            copied += queries.word();
        }
    }
}

Results::~Results() {
    delete[] storage_;
}

uint8_t* Results::place(uint32_t query, uint32_t index) const {
    return data + (query - queries_.first) * queries_.stride + index * queries_.word();
}

uint64_t Results::word(uint32_t query, uint32_t index) const {
    uint64_t value = 0;
    std::memcpy(&value, place(query, index), queries_.word());
    return value;
}

// A driver may write only the lower half of a 64-bit word.
bool Results::is_written(uint32_t query, uint32_t index) const {
    const uint8_t* end = place(query, index + 1);
    return !is_filler(end - 4, end);
}

const char* Results::stray_write(uint32_t query) const {
    const bool last = query + 1 == queries_.first + queries_.count;
    if (!is_filler(place(query, 0) + queries_.result_size(),
                   last ? storage_ + span_with_margins(queries_) : place(query + 1, 0)))
        return "the driver wrote past the end of the result";
    return query == queries_.first && !is_filler(storage_, data) ? "the driver wrote before the first result"
                                                                 : nullptr;
}

bool Results::is_delivered(uint32_t query) const {
    const char* fault = stray_write(query);
    if (queries_.has_availability() && !is_written(query, queries_.values)) {
        fault = "the driver did not write the availability word";
    } else if (queries_.has_availability() && word(query, queries_.values) == 0) {
        fault = "the program got a result here, yet the driver has none";
    } else if (!is_written(query, 0)) {
        fault = "the driver did not write the value";
    }
    if (fault == nullptr) return true;
    ++compared;
    report(queries_, query, fault);
    return false;
}

void Results::expect(uint32_t query, Rule rule, std::initializer_list<uint64_t> recorded,
                     uint32_t views) const {
    if (!is_delivered(query)) return;
    std::string wanted, got;
    bool counted = false, agrees = true;
    for (uint32_t index = 0; index < recorded.size(); ++index) {
        const uint64_t value = recorded.begin()[index];
        uint64_t actual = word(query, index);
        // A driver may count all views in the first slot, and never make the others available.
        for (uint32_t slot = query + 1; slot < query + views; ++slot) {
            if (is_written(slot, index) && (!queries_.has_availability() || word(slot, queries_.values) != 0))
                actual += word(slot, index);
        }
        wanted += ' ' + (value == undefined ? "undefined" : std::to_string(value));
        got += ' ' + std::to_string(actual);
        // On overflow one driver wraps and another saturates.
        const bool saturated = queries_.word() == 4 && (value == UINT32_MAX || actual == UINT32_MAX);
        if (value == undefined || (!run.same_device && (rule == exact_else_ignored || saturated))) continue;
        counted = true;
        agrees = agrees && accepts(rule, value, actual);
    }
    compared += counted ? 1 : 0;
    if (agrees) return;
    const bool allowed = !run.same_device && rule != exact;
    report(queries_, query,
           "recorded" + wanted + ", got" + got +
               (allowed ? " (the specification lets two correct devices differ here)" : ""));
}

void Results::expect_unavailable(uint32_t query) const {
    ++compared;
    // For an unavailable statistics query, lavapipe puts the word after the first counter.
    const bool misplaced = queries_.has_availability() && !is_written(query, queries_.values) &&
                           queries_.values > 1 && word(query, 1) == 0;
    if (queries_.has_availability() ? word(query, queries_.values) != 0 && !misplaced : code != VK_NOT_READY)
        report(queries_, query, "the query was reset, yet the driver does not say that it is unavailable");
}

Timestamp Results::expect_timestamp(uint32_t query) const {
    if (!is_delivered(query)) return {};
    ++compared;
    if (repeat_ != nullptr &&
        std::memcmp(place(query, 0), repeat_ + (place(query, 0) - data), queries_.word()) != 0) {
        report(queries_, query, "the program's buffer does not hold what a second copy of the query gives");
        return {};
    }
    const Timestamp timestamp{true, queries_.call, query, word(query, 0)};
    if (!first_timestamp.valid) first_timestamp = timestamp;
    clock_runs = clock_runs || timestamp.ticks != first_timestamp.ticks;
    return timestamp;
}

void Results::expect_success() const {
    if (code == VK_SUCCESS) return;
    report(queries_, queries_.first, "the read succeeded for the program, and now returns VK_NOT_READY");
}

void KeptCopy::keep(VkCommandBuffer commands, VkQueryPool pool, VkBuffer buffer, VkDeviceSize offset,
                    const Queries& queries, uint32_t executions) {
    constexpr VkPipelineStageFlags transfer = VK_PIPELINE_STAGE_TRANSFER_BIT;
    constexpr VkDeviceSize widest_repeated_stride = 4096;
    queries_ = queries;
    if (queries.stride > widest_repeated_stride) queries_.stride = queries.result_size();
    const VkDeviceSize repeat = packed_size(queries_), size = repeat + span_with_margins(queries_);
    const OwnBuffer kept = own_buffer(size * executions);
    data_ = kept.data;
    for (uint32_t age = executions - 1; age != 0; --age) {
        const VkBufferCopy older{(age - 1) * size, age * size, size};
        barrier(commands, transfer, transfer);
        vkCmdCopyBuffer(commands, kept.handle, kept.handle, 1, &older);
    }
    barrier(commands, transfer, transfer);
    for (uint32_t i = 0; i < queries.count; ++i) {
        const VkBufferCopy result{offset + i * queries.stride, i * queries.result_size(),
                                  queries.result_size()};
        vkCmdCopyBuffer(commands, buffer, kept.handle, 1, &result);
    }
    vkCmdFillBuffer(commands, kept.handle, repeat, size - repeat, filler * 0x01010101U);
    barrier(commands, transfer, transfer);
    vkCmdCopyQueryPoolResults(commands, pool, queries.first, queries.count, kept.handle,
                              repeat + leading_margin, queries_.stride, queries.flags);
    barrier(commands, transfer, transfer | VK_PIPELINE_STAGE_HOST_BIT);
}

Results KeptCopy::results(uint32_t age) const {
    const uint8_t* copied = data_ + age * (packed_size(queries_) + span_with_margins(queries_));
    return Results(queries_, copied, copied + packed_size(queries_));
}

void wait_for_earlier_commands(VkCommandBuffer commands) {
    barrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT);
}

void expect_order(const Timestamp& earlier, const Timestamp& later) {
    // The counter may wrap.
    const bool backwards = ((later.ticks - earlier.ticks) >> (run.timestamp_bits - 1) & 1) != 0;
    if (!earlier.valid || !later.valid || !backwards) return;
    report(later.call, "timestamp " + std::to_string(later.query),
           std::to_string(later.ticks) + " is lower than the " + std::to_string(earlier.ticks) +
               " of timestamp " + std::to_string(earlier.query) + ", which it happens after");
}

void expect_event(uint32_t call, const char* event, VkResult status, VkResult recorded) {
    ++compared;
    if (check(status) == recorded) return;
    report(call, event, recorded == VK_EVENT_SET ? "recorded set, got reset" : "recorded reset, got set");
}

void finish() {
    check(vkDeviceWaitIdle(device));
    if (run.recording.clock_ran && first_timestamp.valid && !clock_runs &&
        run.recorded_timing_family != UINT32_MAX && !clock_moves_in_a_third_of_a_second())
        report(first_timestamp.call, "all timestamps", "the clock ran when recorded, and now stands still");
    if (mismatched != 0) stop(mismatch, "mismatch: %u in %u compared results", mismatched, compared);
    if (!run.recording.has_checks) stop(match, "finished: there are no results to compare");
    if (compared == 0) stop(no_results, "no results: none can be compared on this device; try --strict");
    stop(match, "match: %u compared %s", compared, compared == 1 ? "result agrees" : "results agree");
}
