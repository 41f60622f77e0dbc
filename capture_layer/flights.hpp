// Follows the submitted batches that copy query results or write host-visible memory, until they finish.
#pragma once

#include <atomic>
#include <list>

#include "capture_layer/memory/device_writes.hpp"
#include "common/results/scheduler.hpp"
#include "common/results/tap.hpp"

namespace vkreplay::layer {

struct Device;
class Thread;

struct Flight {
    // Shared by the batches of one submit.
    struct Fence {
        VkFence handle = VK_NULL_HANDLE;
        // Until then, only the submitting thread may touch it.
        std::atomic<bool> submitted{false};
    };

    uint64_t serial = 0;
    uint32_t batch = 0;
    Tap::Collection collection;
    std::shared_ptr<Fence> fence;
    std::vector<MemoryWrite> writes;
    std::vector<VkEvent> host_events;
    // Nothing but other running work holds it back.
    bool running = false;
    // Its results are in the trace, and its writes in the shadow copies.
    bool settled = false;
    // A wait for it ran out of time, so there is no second one.
    bool overdue = false;

    bool matters() const { return !collection.copies.empty() || !writes.empty(); }
};

// Members need the device's mutex. Those that take the lock release it while they wait.
class Flights {
  public:
    using Lock = std::unique_lock<std::mutex>;
    enum class Wait {
        // For work that may write anywhere in a mapped range, so that its bytes cannot be told from the
        // host's.
        for_inexact_writes,
        // For work whose end the program may have learnt of from a query or an event.
        for_visible_effects,
    };

    explicit Flights(Device& device) : device_(device) {}
    ~Flights();

    std::shared_ptr<Flight::Fence> take_fence();
    // `flight` may be null for a batch that needs no following.
    void add(VkQueue queue, Batch batch, std::shared_ptr<Flight> flight);
    // Drops the flights of a submit that failed.
    void abandon(uint64_t serial);
    // Records the host's writes, then lets go the batches that those may be meant for.
    void publish(Thread& thread);
    std::vector<MemoryWrite> running_writes() const;
    void settle_finished(Thread& thread);
    void wait(Lock& lock, Thread& thread, Wait kind);
    // When the process exits, and the driver must not be called.
    void settle_at_exit(Thread& thread);

    Scheduler<VkQueue, std::shared_ptr<Flight>> scheduler;
    std::unordered_set<VkEvent> set_by_host;
    std::unordered_map<VkQueue, uint32_t> families;

  private:
    bool has_signalled(const Flight& flight) const;
    void settle(Thread& thread, Flight& flight);

    Device& device_;
    std::mutex fence_mutex_;
    std::vector<VkFence> idle_fences_;
    std::list<std::shared_ptr<Flight>> flights_;
};

}  // namespace vkreplay::layer
