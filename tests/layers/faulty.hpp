// What the files of the faulty layer share.
#pragma once

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "tests/layers/layer.hpp"

namespace faulty {

// One variable of the form SUBJECT[:NUMBER].
class Fault {
  public:
    explicit Fault(const char* variable) {
        const char* text = std::getenv(variable);
        if (!text) return;
        const char* colon = std::strchr(text, ':');
        subject_ = colon ? std::string(text, colon) : text;
        if (colon) number_ = std::strtoul(colon + 1, nullptr, 10);
    }

    bool covers(std::string_view subject, uint32_t number) const {
        return subject == subject_ && number_.value_or(number) == number;
    }
    std::string_view subject() const { return subject_; }
    std::optional<uint32_t> number() const { return number_; }
    // Counts an occurrence of the subject, and says whether it is to fail.
    bool strikes(std::string_view subject) { return subject == subject_ && covers(subject, ++seen_); }

  private:
    std::string subject_;
    std::optional<uint32_t> number_;
    std::atomic<uint32_t> seen_ = 0;
};

// The arguments that vkGetQueryPoolResults and vkCmdCopyQueryPoolResults have in common.
struct Read {
    VkQueryPool pool;
    uint32_t first, count;
    // Zero on the host.
    VkDeviceSize offset;
    VkDeviceSize stride;
    VkQueryResultFlags flags;

    size_t word_size() const { return flags & VK_QUERY_RESULT_64_BIT ? 8 : 4; }
};

// How many values each query of the pool has.
uint32_t value_count(VkQueryPool pool);
// With the faults of faulty_queries.cpp, on top of the next two.
VkResult get_results(VkDevice device, const Read& read, size_t size, void* data);

// With the fault of faulty_reads.cpp.
VkResult deliver_to_host(VkDevice device, const Read& read, size_t size, void* data);
void deliver_to_buffer(VkCommandBuffer commands, const Read& read, VkBuffer buffer);
// Whether there has been a submit since the last wait for a fence.
void set_work_pending(bool pending);

// With the faults of faulty_contents.cpp.
uint32_t groups_that_run(uint32_t groups);
// True if it has recorded something else in place of a copy to this buffer.
bool scribbles(VkCommandBuffer commands, VkBuffer target, uint32_t count, const VkBufferCopy* regions);
VkResult create_graphics_pipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
                                   const VkGraphicsPipelineCreateInfo* given,
                                   const VkAllocationCallbacks* allocator, VkPipeline* pipelines);

}  // namespace faulty
