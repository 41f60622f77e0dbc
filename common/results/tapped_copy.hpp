// The commands that go with one vkCmdCopyQueryPoolResults, and what they leave in the tap's memory.
//
// That memory gets up to three things:
//
//   second    A second copy of the queries, packed and with availability words.
//   readback  The bytes that the program's own copy wrote, copied out of its buffer straight after it.
//   trial     In a replay, the program's copy once more, with its flags and stride, over filler. It shows
//             writes outside the results. The program's buffer cannot: other work, or the host, may be
//             writing the bytes between and around the results at the same time.
//
// If the program's copy waits, it goes first, so that nothing of ours waits in its place. Otherwise the
// second copy goes first, so that a query which it finds available was so for the program too.
#pragma once

#include <cstdint>

#include "common/bytes/arena.hpp"
#include "common/results/delivery.hpp"
#include "common/vulkan/dispatch.hpp"

namespace vkreplay {

struct TappedCopy {
    struct Options {
        // For the second copy, besides the program's.
        VkQueryResultFlags flags = 0;
        bool trial = false;
        // The second copy is made in two parts, so that a driver which reads the wrong queries does not read
        // the same wrong ones for it. For values that nothing else is compared with.
        bool in_parts = false;
    };

    // One that was left out.
    TappedCopy() = default;
    TappedCopy(const PoolShape& pool, const args::vkCmdCopyQueryPoolResults& call, const Options& options);

    // Records the program's copy and ours. The `size` bytes at `offset` of `buffer` hold filler.
    void record(const Dispatch& vk, const args::vkCmdCopyQueryPoolResults& call, VkBuffer buffer,
                VkDeviceSize offset) const;
    // Given those bytes after an execution.
    void interpret(const uint8_t* bytes, Delivery& delivery) const;

    // Zero for a copy that overruns its pool, which is the program's fault, and one such copy is enough.
    uint32_t queries = 0;
    uint64_t size = 0;

  private:
    void read_back(const Dispatch& vk, const args::vkCmdCopyQueryPoolResults& call, VkBuffer buffer,
                   VkDeviceSize offset) const;

    ResultLayout second_, readback_, trial_;
    // Results that overlap each other are undefined, so the second copy then stands in for them.
    bool has_readback_ = false;
    uint32_t first_part_ = 0, trial_queries_ = 0;
    uint64_t readback_at_ = 0, trial_at_ = 0;
};

// Makes a buffer that copies can write a source of transfers too. Returns whether that changed `info`, whose
// chain may then lead into `arena`.
bool allow_reading_back(VkBufferCreateInfo& info, Arena& arena);

}  // namespace vkreplay
