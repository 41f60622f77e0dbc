// Knows which submitted batches can run without the host doing anything more.
// Waiting for such a batch always ends; waiting for any other may deadlock.
#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "common/results/batch.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

// `Work` is whatever the user keeps for a batch. `Key` is a queue's handle or index, and orders the queues.
template <class Key, class Work>
class Scheduler {
  public:
    void create_semaphore(VkSemaphore handle, const VkSemaphoreCreateInfo& info) {
        const auto* type =
            find_link<VkSemaphoreTypeCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        const bool timeline =
            type != nullptr && load<int32_t>(&type->semaphoreType) == VK_SEMAPHORE_TYPE_TIMELINE;
        semaphores_[handle] = {timeline, timeline ? type->initialValue : 0, 0};
    }

    void destroy_semaphore(VkSemaphore handle) { semaphores_.erase(handle); }

    void signal(VkSemaphore handle, uint64_t value) {
        const auto found = semaphores_.find(handle);
        if (found != semaphores_.end()) found->second.promised = std::max(found->second.promised, value);
    }

    // For a signal from outside any queue. Returns the value that a wait for it gets.
    uint64_t signal_binary(VkSemaphore handle) {
        Semaphore* binary = find_binary(handle);
        return binary != nullptr ? binary->promised = ++binary->signals : 0;
    }

    bool is_timeline(VkSemaphore handle) const {
        const auto found = semaphores_.find(handle);
        return found != semaphores_.end() && found->second.timeline;
    }

    uint64_t promised(VkSemaphore handle) const { return semaphores_.at(handle).promised; }

    // A binary semaphore is treated as a timeline that counts its signals, and the batch's values are set to
    // match.
    void submit(Key queue, Batch batch, Work work) {
        for (Batch::Semaphore& wait : batch.waits) {
            if (Semaphore* binary = find_binary(wait.semaphore)) wait.value = binary->signals;
        }
        for (Batch::Semaphore& signal : batch.signals) {
            if (Semaphore* binary = find_binary(signal.semaphore)) signal.value = ++binary->signals;
        }
        queues_[queue].push_back({std::move(batch), std::move(work)});
    }

    // Calls `start(batch, work)` for each batch whose waits will be met, after the batches that it depends
    // on. If that returns false, the batch is stalled partway, and is offered again on each later run.
    template <class Start>
    void run(const Start& start) {
        for (bool progressed = true; progressed;) {
            progressed = false;
            for (auto queue = queues_.begin(); queue != queues_.end();) {
                auto& pending = queue->second;
                while (!pending.empty() && is_released(pending.front().batch) &&
                       start(pending.front().batch, pending.front().work)) {
                    for (const auto& done : pending.front().batch.signals) signal(done.semaphore, done.value);
                    pending.pop_front();
                    progressed = true;
                }
                queue = pending.empty() ? queues_.erase(queue) : std::next(queue);
            }
        }
    }

    // Lets the waiting batches of a queue start whatever they wait for, up to the one that `is_last` accepts.
    template <class IsLast>
    void drop_waits(Key queue, const IsLast& is_last) {
        for (Pending& entry : queues_[queue]) {
            std::erase_if(entry.batch.waits, [&](const Batch::Semaphore& wait) { return !is_met(wait); });
            if (is_last(entry.work)) return;
        }
    }

    // Visits the work that has not started or is stalled.
    template <class Visit>
    void for_each_waiting(const Visit& visit) const {
        for (const auto& [queue, pending] : queues_) {
            for (const Pending& entry : pending) visit(entry.batch, entry.work);
        }
    }

  private:
    struct Semaphore {
        bool timeline;
        // The value that the host and the started batches will bring it to.
        uint64_t promised;
        uint64_t signals;
    };

    struct Pending {
        Batch batch;
        Work work;
    };

    Semaphore* find_binary(VkSemaphore handle) {
        const auto found = semaphores_.find(handle);
        return found != semaphores_.end() && !found->second.timeline ? &found->second : nullptr;
    }

    bool is_met(const Batch::Semaphore& wait) const {
        const auto found = semaphores_.find(wait.semaphore);
        return found == semaphores_.end() || found->second.promised >= wait.value;
    }

    bool is_released(const Batch& batch) const {
        return std::all_of(batch.waits.begin(), batch.waits.end(),
                           [&](const auto& wait) { return is_met(wait); });
    }

    std::unordered_map<VkSemaphore, Semaphore> semaphores_;
    std::map<Key, std::deque<Pending>> queues_;
};

}  // namespace vkreplay
