// Submits, semaphores, fences, presents and the host's waits.
//
// A submit can be kept without any of its command buffers or semaphores, which have nodes of their own, so
// that waiting for a submit does not bring its work along. A batch executes when the model releases it.
#pragma once

#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "analysis/slice/executions.hpp"
#include "common/results/batch.hpp"

namespace vkreplay::slice {

class Queues {
  public:
    Queues(Context& context, Lifetimes& lifetimes, Contents& contents, Executions& executions);

    // Comes before the model hears of the call.
    void apply(const Call& call) { handlers_.run(call.command, *this, call.arguments()); }
    void released(const Work& work);
    void retired(const Work& work);
    // At the end of the trace: executes the batches that were never released.
    void finish();

  private:
    struct Signal {
        Node node = no_node;
        // Null for the host, and unknown for the presentation engine.
        ObjectId queue = ObjectId::null;
    };
    struct SemaphoreSignals {
        Signal reaching(uint64_t value) const;

        bool timeline = false;
        uint64_t initial = 0;
        std::map<uint64_t, Signal> values;
        // Of a binary semaphore: the signal that no wait has taken yet.
        Signal pending;
    };
    // A batch that the model has yet to release.
    struct Waiting {
        Node call;
        ObjectId queue;
        Batch batch;
        Graph::Batch nodes;
        // Null for a command buffer that is not executable.
        std::vector<std::shared_ptr<const Recording>> recordings;
        uint64_t serial = 0;
    };
    struct Export {
        Node node = no_node;
        ObjectId object = ObjectId::null;
    };
    struct Present {
        CallIndex call = no_call;
        // By swapchain: depends on what its image holds.
        std::vector<Node> shown;
    };
    using BatchKey = std::pair<CallIndex, uint32_t>;

    void add_submit_handlers();
    void add_swapchain_handlers();
    void add_wait_handlers();
    void add_sharing_handlers();

    SemaphoreSignals& signals_of(VkSemaphore semaphore);
    Export export_of(int descriptor) const;
    void signal(VkSemaphore semaphore, uint64_t value, Signal signal);
    void signal(VkFence fence);
    void await(VkSemaphore semaphore, uint64_t value);
    void await(VkFence fence);
    // With `divisible`, the writer can leave out each semaphore and command buffer.
    void add_batches(VkQueue queue, std::vector<Batch> batches, bool divisible);
    void acquire(VkSwapchainKHR swapchain, uint32_t index, VkSemaphore semaphore, VkFence fence);
    void present(const args::vkQueuePresentKHR& call);
    void link_waits(const Waiting& work, Node& foreign);
    void run_batch(BatchKey key, bool stalled);
    void note_first_stalled();

    Context& context_;
    Graph& graph_;
    Lifetimes& lifetimes_;
    Contents& contents_;
    Executions& executions_;
    Handlers<Queues> handlers_;

    std::unordered_map<ObjectId, SemaphoreSignals> semaphores_;
    // The last call that signalled each.
    std::unordered_map<ObjectId, Node> fences_;
    std::map<BatchKey, Waiting> waiting_;
    // By Work::id: the submit and its queue.
    std::map<uint64_t, std::pair<CallIndex, ObjectId>> unretired_;
    std::unordered_map<ThreadId, uint64_t> serials_;
    // By queue, the last wait for something other than that queue.
    std::unordered_map<ObjectId, Node> foreign_waits_;
    // By the number of the file descriptor.
    std::unordered_map<int, Export> exports_;
    // For a semaphore that has imported another's payload: that one.
    std::unordered_map<ObjectId, ObjectId> shared_;
    // The latest of each thread.
    std::unordered_map<ThreadId, Present> presents_;
    // By swapchain and image.
    std::map<std::pair<ObjectId, uint32_t>, Node> acquires_;
};

}  // namespace vkreplay::slice
