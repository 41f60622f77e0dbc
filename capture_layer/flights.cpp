#include "capture_layer/flights.hpp"

#include "capture_layer/context.hpp"

namespace vkreplay::layer {

namespace {

using Clock = std::chrono::steady_clock;

// Only reached when work is very long, or waits for something that the layer cannot see.
constexpr auto longest_wait = std::chrono::seconds(10);
constexpr auto longest_wait_at_exit = std::chrono::seconds(2);
// The fence covers a whole submit, whose later batches may be held back, so the marker is looked at between
// waits.
constexpr uint64_t fence_slice_nanoseconds = 2'000'000;

}  // namespace

Flights::~Flights() {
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
    if (flight && flight->matters()) flights_.push_back(flight);
    scheduler.submit(queue, std::move(batch), std::move(flight));
}

void Flights::abandon(uint64_t serial) {
    std::erase_if(flights_, [&](const auto& flight) { return flight->serial == serial; });
}

std::vector<MemoryWrite> Flights::running_writes() const {
    std::vector<MemoryWrite> busy;
    for (const auto& flight : flights_) {
        if (!flight->running || flight->settled || flight->overdue) continue;
        busy.insert(busy.end(), flight->writes.begin(), flight->writes.end());
    }
    return busy;
}

void Flights::publish(Thread& thread) {
    settle_finished(thread);
    device_.memory.record_writes(thread, running_writes());
    scheduler.run([&](const Batch&, const std::shared_ptr<Flight>& flight) {
        if (!flight) return true;
        const auto is_set = [&](VkEvent event) { return set_by_host.contains(event); };
        return flight->running = flight->settled ||
                                 std::all_of(flight->host_events.begin(), flight->host_events.end(), is_set);
    });
}

bool Flights::has_signalled(const Flight& flight) const {
    return flight.fence->submitted.load(std::memory_order_acquire) &&
           device_.vk(args::vkGetFenceStatus{device_.access.handle, flight.fence->handle}) == VK_SUCCESS;
}

void Flights::settle(Thread& thread, Flight& flight) {
    flight.settled = true;
    uint32_t ordinal = 0;
    for (const Tap::Recording::Copy& copy : flight.collection.copies) {
        const std::vector<uint8_t> results = copy.delivered();
        thread.note(
            args::CopyResults{flight.serial, flight.batch, ordinal++, results.size(), results.data()});
        device_.session.results += copy.queries;
    }
    if (flight.writes.empty()) return;
    thread.note(args::BatchFinished{flight.serial, flight.batch});
    // After a wait that ran out, the host may have written there too, so the bytes are recorded as its own.
    for (const MemoryWrite& write : flight.writes) {
        if (!flight.overdue) write.allocation->absorb(write.range);
    }
}

void Flights::settle_finished(Thread& thread) {
    // A queue finishes in order, so one that has not is as far as there is any point in asking the driver.
    size_t unfinished = 0;
    constexpr size_t enough = 8;
    for (auto next = flights_.begin(); next != flights_.end();) {
        Flight& flight = **next;
        const bool marked = flight.collection.marked();
        const bool signalled = (marked || unfinished < enough) && has_signalled(flight);
        if (!flight.settled && (marked || signalled)) settle(thread, flight);
        unfinished += signalled ? 0 : 1;
        next = signalled ? flights_.erase(next) : std::next(next);
    }
}

void Flights::wait(Lock& lock, Thread& thread, Wait kind) {
    const auto is_awaited = [&](const std::shared_ptr<Flight>& flight) {
        if (!flight->running || flight->settled || flight->overdue) return false;
        if (kind == Wait::for_visible_effects && !flight->collection.copies.empty()) return true;
        return std::any_of(flight->writes.begin(), flight->writes.end(), [&](const MemoryWrite& write) {
            return (kind == Wait::for_visible_effects || !write.exact) &&
                   write.range.overlaps(write.allocation->mapped());
        });
    };
    std::vector<std::shared_ptr<Flight>> awaited;
    std::copy_if(flights_.begin(), flights_.end(), std::back_inserter(awaited), is_awaited);
    const auto deadline = Clock::now() + longest_wait;
    for (const std::shared_ptr<Flight>& flight : awaited) {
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
        if (flight->settled || std::exchange(flight->overdue, true) || flight->writes.empty()) continue;
        thread.gap(
            "work that writes mapped memory did not finish within 10 seconds, so its bytes are stored as the "
            "host's");
    }
}

void Flights::settle_at_exit(Thread& thread) {
    const auto deadline = Clock::now() + longest_wait_at_exit;
    for (const auto& flight : flights_) {
        const Tap::Collection& collection = flight->collection;
        if (!flight->running || flight->settled || collection.copies.empty()) continue;
        while (!collection.marked() && Clock::now() < deadline)
            std::this_thread::sleep_for(std::chrono::microseconds(100));
        if (collection.marked()) settle(thread, *flight);
    }
}

}  // namespace vkreplay::layer
