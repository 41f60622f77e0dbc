// One view of the batches of every command that gives a queue work.
#pragma once

#include <vector>

#include "generated/args.hpp"

namespace vkreplay {

struct Batch {
    struct Semaphore {
        VkSemaphore semaphore;
        uint64_t value;  // meaningless for a binary semaphore
        VkPipelineStageFlags2 stages;
    };
    std::vector<Semaphore> waits;
    std::vector<VkCommandBuffer> command_buffers;
    std::vector<Semaphore> signals;
};

// Never empty: a submit of no batches still orders its fence after the queue's earlier work.
std::vector<Batch> batches_of(const args::vkQueueSubmit& call);
std::vector<Batch> batches_of(const args::vkQueueSubmit2& call);
std::vector<Batch> batches_of(const args::vkQueueBindSparse& call);
std::vector<Batch> batches_of(const args::vkQueuePresentKHR& call);

}  // namespace vkreplay
