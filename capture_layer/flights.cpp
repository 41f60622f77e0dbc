#include "capture_layer/flights.hpp"

#include <algorithm>

#include "capture_layer/context.hpp"

namespace vkreplay::layer {

namespace {

// Only reached when work is very long, or waits for something that the layer cannot see.
constexpr auto longest_wait = std::chrono::seconds(10);
constexpr auto longest_wait_at_exit = std::chrono::seconds(2);
// After an event or a query has shown progress: the wait for copied results, which a crash would lose, and
// the time spent looking at one batch's bytes, after which a wait is cheaper.
constexpr auto longest_wait_for_copies = std::chrono::milliseconds(50);
constexpr auto longest_peeking = std::chrono::milliseconds(20);
// The fence covers a whole submit, whose later batches may be held back, so the marker is looked at between
// waits.
constexpr uint64_t fence_slice_nanoseconds = 2'000'000;

bool writes_mapped_memory(const Flight& flight, bool direct_only) {
    return std::any_of(flight.writes.ranges.begin(), flight.writes.ranges.end(),
                       [&](const MemoryWrite& write) {
                           return write.range.overlaps(write.allocation->mapped()) &&
                                  !(direct_only && write.allocation->has_proxy());
                       });
}

}  // namespace

Flights::Flights(Device& device)
    : device_(device), ticker_(device.mutex, [this] { return serve_pollers(); }) {}

Flights::~Flights() {
    ticker_.join();
    // Our fence may follow the one that the program waited for.
    constexpr uint64_t one_second = 1'000'000'000;
    for (const auto& flight : flights_) {
        if (!flight->running || !flight->fence->submitted) continue;
        device_.vk(
            args::vkWaitForFences{device_.access.handle, 1, &flight->fence->handle, VK_TRUE, one_second});
    }
    flights_.clear();
    scheduler = {};
    for (VkFence fence : idle_fences_)
        device_.vk(args::vkDestroyFence{device_.access.handle, fence, nullptr});
}

std::shared_ptr<Flight::Fence> Flights::take_fence() {
    VkFence handle = VK_NULL_HANDLE;
    const std::lock_guard lock(fence_mutex_);
    if (idle_fences_.empty()) {
        const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
        device_.vk.check(args::vkCreateFence{device_.access.handle, &info, nullptr, &handle});
    } else {
        handle = idle_fences_.back();
        idle_fences_.pop_back();
        device_.vk.check(args::vkResetFences{device_.access.handle, 1, &handle});
    }
    return {new Flight::Fence{handle}, [this](Flight::Fence* fence) {
                const std::lock_guard relock(fence_mutex_);
                idle_fences_.push_back(fence->handle);
                delete fence;
            }};
}

void Flights::add(VkQueue queue, Batch batch, std::shared_ptr<Flight> flight) {
    if (flight && flight->matters()) {
        flight->queue = queue;
        flight->submitted_at = Clock::now();
        for (const MemoryWrite& write : flight->writes.ranges)
            write.allocation->expect_device_write(write.range, write.narrow);
        flights_.push_back(flight);
    }
    scheduler.submit(queue, std::move(batch), std::move(flight));
}

void Flights::extend_to(VkBuffer buffer) {
    for (const auto& flight : flights_) {
        if (!flight->writes.through_addresses || flight->finished) continue;
        std::vector<MemoryWrite>& ranges = flight->writes.ranges;
        const size_t first = ranges.size();
        device_.writes.add_write({false, bits_of(buffer), ResourceAccess::all_bytes}, true, ranges);
        // The new range may have joined the last one.
        for (const MemoryWrite& write : std::span(ranges).subspan(first - std::min<size_t>(first, 1)))
            write.allocation->expect_device_write(write.range, write.narrow);
    }
    watch_markers();
}

void Flights::abandon(uint64_t serial) {
    std::erase_if(flights_, [&](const auto& flight) { return flight->serial == serial; });
}

// Returns what running work writes in direct mappings.
std::vector<MemoryWrite> Flights::prepare_host_writes(Thread& thread) {
    catch_up(thread, Occasion::release);
    std::vector<MemoryWrite> busy;
    for (const auto& flight : flights_) {
        if (flight->settled) continue;
        if (flight->shown_early && !std::exchange(flight->announced, true))
            thread.note(args::BatchFinished{flight->serial, flight->batch});
        if (!flight->running) continue;
        std::copy_if(flight->writes.ranges.begin(), flight->writes.ranges.end(), std::back_inserter(busy),
                     [](const MemoryWrite& write) { return !write.allocation->has_proxy(); });
    }
    return busy;
}

void Flights::publish(Thread& thread) {
    device_.memory.record_writes(thread, prepare_host_writes(thread));
    scheduler.run(
        [&](const Batch&, const std::shared_ptr<Flight>& flight) { return !flight || start(*flight); });
}

void Flights::publish(Thread& thread, Allocation& allocation, Range range) {
    device_.memory.record_writes(thread, allocation, range, prepare_host_writes(thread));
}

// False while it waits for an event that the host has yet to set.
bool Flights::start(Flight& flight) {
    flight.started = true;
    for (; flight.event_steps_passed < flight.event_steps.size(); ++flight.event_steps_passed) {
        const auto [kind, event] = flight.event_steps[flight.event_steps_passed];
        if (kind == EventStep::waits_for_host && !flight.finished && !set_events.contains(event))
            return false;
        if (kind == EventStep::sets) set_events.insert(event);
        if (kind == EventStep::resets) set_events.erase(event);
    }
    return flight.running = true;
}

bool Flights::has_signalled(const Flight& flight) const {
    return flight.fence->submitted.load(std::memory_order_acquire) &&
           device_.vk(args::vkGetFenceStatus{device_.access.handle, flight.fence->handle}) == VK_SUCCESS;
}

void Flights::store_copies(Thread& thread, Flight& flight) {
    if (std::exchange(flight.copies_stored, true)) return;
    uint32_t ordinal = 0;
    for (const Tap::Recording::Copy& copy : flight.collection.copies) {
        const std::vector<uint8_t> results = copy.delivered();
        thread.note(
            args::CopyResults{flight.serial, flight.batch, ordinal++, results.size(), results.data()});
        device_.session.results += copy.queries;
    }
}

void Flights::settle(Thread& thread, Flight& flight) {
    flight.settled = true;
    store_copies(thread, flight);
    if (!flight.writes.ranges.empty()) thread.note(args::BatchFinished{flight.serial, flight.batch});
    readbacks_.finished(thread, device_.number, flight.writes.ranges);
    // What it waited for was signalled from outside the program.
    if (!flight.started)
        scheduler.drop_waits(flight.queue, [&](const auto& it) { return it.get() == &flight; });
}

// Again until nothing is new, so that no batch counts as finished without those that it waited for.
void Flights::read_markers() {
    for (bool found = true; std::exchange(found, false);) {
        for (const auto& flight : flights_) {
            if (!flight->finished && flight->collection.marked()) flight->finished = found = true;
        }
    }
}

void Flights::catch_up(Thread& thread, Occasion occasion) {
    if (flights_.empty()) return;
    // A queue finishes in order, so one that has not is as far as there is any point in asking the driver.
    constexpr size_t enough = 8;
    size_t unsignalled = 0;
    bool peek = occasion == Occasion::progress;
    std::vector<const Flight*> over;
    for (const auto& flight : flights_) {
        if ((unsignalled < enough || flight->collection.marked()) && has_signalled(*flight)) {
            flight->finished = true;
            over.push_back(flight.get());
            continue;
        }
        ++unsignalled;
        // A protected or video batch has no marker, and the program's fence is signalled before ours.
        peek = peek || (occasion == Occasion::observation && flight->collection.marker.data == nullptr);
    }
    read_markers();
    const std::vector<Delivery> deliveries = deliver(peek, false);
    report_doubts(thread, deliveries, occasion);
    for (const auto& flight : flights_) {
        if (flight->finished && !flight->settled) settle(thread, *flight);
    }
    store_readbacks(thread);
    auto next = over.begin();
    flights_.remove_if([&](const auto& flight) {
        const bool is_over = next != over.end() && *next == flight.get();
        if (is_over) ++next;
        return is_over;
    });
}

void Flights::store_readbacks(Thread& thread) {
    readbacks_.store(thread, device_.number, flights_);
}

void Flights::settle_finished(Thread& thread) {
    catch_up(thread, Occasion::observation);
}

void Flights::show_progress(Thread& thread) {
    const Clock::time_point start = Clock::now();
    catch_up(thread, Occasion::progress);
    for (const auto& flight : flights_) flight->peeking += Clock::now() - start;
}

void Flights::show_unfinished(Thread& thread, const Allocation* allocation, Range range) {
    const bool concerned = std::any_of(flights_.begin(), flights_.end(), [&](const auto& flight) {
        const std::vector<MemoryWrite>& ranges = flight->writes.ranges;
        return std::any_of(ranges.begin(), ranges.end(), [&](const MemoryWrite& write) {
            return !write.delivered && (allocation == nullptr || (write.allocation.get() == allocation &&
                                                                  write.range.overlaps(range)));
        });
    });
    if (concerned) catch_up(thread, Occasion::progress);
}

void Flights::wait(Lock& lock, Thread& thread, Wait kind) {
    settle_finished(thread);
    const Clock::time_point start = Clock::now();
    for (const std::shared_ptr<Flight>& flight : std::vector(flights_.begin(), flights_.end())) {
        if (!flight->running || flight->settled || flight->overdue) continue;
        const bool can_peek = kind == Wait::for_progress && flight->peeking < longest_peeking;
        const bool for_bytes = writes_mapped_memory(*flight, can_peek);
        if (!for_bytes && (flight->collection.copies.empty() || kind == Wait::for_sync_file)) continue;
        const bool patient = for_bytes || kind == Wait::for_visible_effects;
        const Clock::time_point deadline =
            patient ? start + longest_wait : flight->submitted_at + longest_wait_for_copies;
        lock.unlock();
        VkResult status = VK_TIMEOUT;
        while (status == VK_TIMEOUT && !flight->collection.marked() && Clock::now() < deadline) {
            if (flight->fence->submitted.load(std::memory_order_acquire)) {
                status = device_.vk(args::vkWaitForFences{device_.access.handle, 1, &flight->fence->handle,
                                                          VK_TRUE, fence_slice_nanoseconds});
            } else {
                std::this_thread::sleep_for(std::chrono::microseconds(100));
            }
        }
        lock.lock();
        settle_finished(thread);
        if (flight->settled || !patient || std::exchange(flight->overdue, true) || !for_bytes) continue;
        thread.gap(
            "work that writes mapped memory did not finish within 10 seconds, so what the host writes there "
            "next may be missing");
    }
}

void Flights::settle_at_exit(Thread& thread) {
    ticker_.stop();
    const auto deadline = Clock::now() + longest_wait_at_exit;
    for (const auto& flight : flights_) {
        const Tap::Collection& collection = flight->collection;
        if (!flight->running || flight->settled || collection.copies.empty()) continue;
        while (!collection.marked() && Clock::now() < deadline)
            std::this_thread::sleep_for(std::chrono::microseconds(100));
        if (collection.marked()) store_copies(thread, *flight);
    }
}

}  // namespace vkreplay::layer
