// Follows the submitted batches that copy query results or write host-visible memory, until they finish.
//
// No submit waits. Before the host releases work, publish() hands its writes to the driver and the trace.
// Whenever a call tells the program that work is done, that work is settled first: its copied results go into
// the trace, and its bytes to the program's mappings. Each batch ends by setting a marker in mapped memory,
// which shows its end with no call to the driver. A background thread watches the markers, for programs that
// poll their own memory.
//
// An event, a query or polled memory can show progress within a batch. The program then gets the batch's
// bytes as they are, and the trace tells a replay to finish that batch before it applies later host writes.
#pragma once

#include <atomic>
#include <chrono>
#include <list>

#include "capture_layer/contents/readbacks.hpp"
#include "capture_layer/memory/device_writes.hpp"
#include "capture_layer/ticker.hpp"
#include "common/results/scheduler.hpp"
#include "common/results/tap.hpp"

namespace vkreplay::layer {

struct Device;
class Thread;

// What a command buffer does with an event.
struct EventStep {
    enum Kind : uint8_t { sets, resets, waits_for_host } kind;
    VkEvent event;
};

struct Flight {
    using Clock = std::chrono::steady_clock;

    // Shared by the batches of one submit.
    struct Fence {
        VkFence handle = VK_NULL_HANDLE;
        // Until then, only the submitting thread may touch it.
        std::atomic<bool> submitted{false};
    };

    uint64_t serial = 0;
    uint32_t batch = 0;
    VkQueue queue = VK_NULL_HANDLE;
    Tap::Collection collection;
    std::shared_ptr<Fence> fence;
    BatchWrites writes;
    std::vector<EventStep> event_steps;
    size_t event_steps_passed = 0;

    // Its semaphores will be signalled without the host doing anything more; and so will its events.
    bool started = false;
    bool running = false;
    // The device has run all of it.
    bool finished = false;
    // Its results are in the trace, and its bytes with the program.
    bool settled = false;
    bool copies_stored = false;
    // A wait for it ran out of time, so there is no second one.
    bool overdue = false;
    // The program has been shown some of its bytes while it ran; and the trace says so.
    bool shown_early = false;
    bool announced = false;
    // What it has cost to look at its bytes for events and queries.
    Clock::duration peeking{};
    Clock::time_point submitted_at;

    bool matters() const {
        return !collection.copies.empty() || !writes.ranges.empty() || writes.through_addresses;
    }
};

// Members need the device's mutex. Those that take the lock release it while they wait.
class Flights {
  public:
    using Lock = std::unique_lock<std::mutex>;
    enum class Wait {
        // For all work whose results or bytes the program can see.
        for_visible_effects,
        // For all work whose bytes it can see.
        for_sync_file,
        // For work whose bytes cannot be shown while it runs, or not cheaply, and briefly for copied results.
        for_progress,
    };

    explicit Flights(Device& device);
    ~Flights();

    std::shared_ptr<Flight::Fence> take_fence();
    // `flight` may be null for a batch that needs no following.
    void add(VkQueue queue, Batch batch, std::shared_ptr<Flight> flight);
    // Drops the flights of a submit that failed.
    void abandon(uint64_t serial);
    // Pending work that writes by address can now reach this buffer too.
    void extend_to(VkBuffer buffer);
    bool idle() const { return flights_.empty(); }

    // Records the host's writes to coherent memory, then lets go the batches that those may be meant for.
    void publish(Thread& thread);
    // Records the host's writes to a part of any memory.
    void publish(Thread& thread, Allocation& allocation, Range range);

    // After a call that may have told the program that batches have finished.
    void settle_finished(Thread& thread);
    // After a call that may have told it how far a batch has got.
    void show_progress(Thread& thread);
    // The same, where it asked to see one range, or where the device is lost and `allocation` is null.
    void show_unfinished(Thread& thread, const Allocation* allocation, Range range);
    // After a mapping is made, in case pending work writes it.
    void watch_markers();
    void wait(Lock& lock, Thread& thread, Wait kind);
    // With --contents, stores what settled work has left in mapped memory.
    void store_readbacks(Thread& thread);
    // When the process exits, and the driver must not be called.
    void settle_at_exit(Thread& thread);

    Scheduler<VkQueue, std::shared_ptr<Flight>> scheduler;
    // By the host, or by work that has started.
    std::unordered_set<VkEvent> set_events;
    std::unordered_map<VkQueue, uint32_t> families;

  private:
    using Clock = Flight::Clock;
    enum class Occasion : uint8_t { release, observation, progress };

    bool start(Flight& flight);
    std::vector<MemoryWrite> prepare_host_writes(Thread& thread);
    bool has_signalled(const Flight& flight) const;
    void read_markers();
    void catch_up(Thread& thread, Occasion occasion);
    void store_copies(Thread& thread, Flight& flight);
    void settle(Thread& thread, Flight& flight);
    // These three are in flights_delivery.cpp.
    std::vector<Delivery> deliver(bool unfinished_too, bool coherent_only);
    void report_doubts(Thread& thread, std::span<const Delivery> deliveries, Occasion occasion);
    bool serve_pollers();

    Device& device_;
    std::mutex fence_mutex_;
    std::vector<VkFence> idle_fences_;
    std::list<std::shared_ptr<Flight>> flights_;
    Readbacks readbacks_;
    Clock::time_point next_peek_;
    Ticker ticker_;
};

}  // namespace vkreplay::layer
