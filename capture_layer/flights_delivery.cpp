// The part of Flights that shows the program what the device has written to mapped memory.
#include <algorithm>

#include "capture_layer/context.hpp"
#include "common/text/text.hpp"

namespace vkreplay::layer {

namespace {

// The background thread looks into a batch that has not finished at most this often, and for a tenth of the
// time.
constexpr auto peek_interval = std::chrono::milliseconds(50);
constexpr int peek_share = 10;

bool is_mapped(const MemoryWrite& write) {
    return write.range.overlaps(write.allocation->mapped());
}

// A program can see these change without calling Vulkan.
bool can_be_polled(const MemoryWrite& write) {
    return !write.delivered && is_mapped(write) && write.allocation->has_proxy() &&
           write.allocation->coherent();
}

// Reading a finished batch's range may then pick up a later batch's flag, which must not come without its
// data.
bool unfinished_work_overlaps(const std::list<std::shared_ptr<Flight>>& flights) {
    std::unordered_map<const Allocation*, IntervalSet> due;
    const auto any_write = [&](bool finished, const auto& test) {
        return std::any_of(flights.begin(), flights.end(), [&](const auto& flight) {
            return flight->finished == finished && (finished || flight->started) &&
                   std::any_of(flight->writes.ranges.begin(), flight->writes.ranges.end(), test);
        });
    };
    any_write(true, [&](const MemoryWrite& write) {
        if (!write.delivered && is_mapped(write)) due[write.allocation.get()].add(write.range);
        return false;
    });
    return !due.empty() && any_write(false, [&](const MemoryWrite& write) {
        const auto found = due.find(write.allocation.get());
        return found != due.end() && found->second.overlaps(write.range);
    });
}

}  // namespace

std::vector<Delivery> Flights::deliver(bool unfinished_too, bool coherent_only) {
    unfinished_too = unfinished_too || unfinished_work_overlaps(flights_);
    std::vector<Delivery> deliveries;
    for (const auto& flight : flights_) {
        if (flight->settled || (!flight->finished && !unfinished_too)) continue;
        for (MemoryWrite& write : flight->writes.ranges) {
            if (write.delivered || (coherent_only && !can_be_polled(write))) continue;
            if (flight->finished) write.allocation->note_device_write(write.range);
            if (is_mapped(write) && (flight->finished || write.allocation->has_proxy()))
                deliveries.push_back({&write, flight->finished, !flight->shown_early});
            write.delivered = flight->finished;
        }
    }
    MappedMemory::deliver(deliveries);
    // Which of the batches wrote the bytes cannot be told.
    if (std::any_of(deliveries.begin(), deliveries.end(),
                    [](const auto& it) { return it.changed && !it.finished; })) {
        for (const auto& flight : flights_) {
            flight->shown_early =
                flight->shown_early || (!flight->finished && !flight->writes.ranges.empty());
        }
    }
    return deliveries;
}

// In a direct mapping all that changed in a batch's ranges is taken for the device's. That is certain only if
// the batch writes every byte there, and the program has had no way to know of its end until now.
void Flights::report_doubts(Thread& thread, std::span<const Delivery> deliveries, Occasion occasion) {
    for (const Delivery& it : deliveries) {
        Allocation& allocation = *it.write->allocation;
        if (!it.changed || allocation.doubted) continue;
        const bool certain = allocation.has_proxy() || (it.write->exact && occasion != Occasion::release);
        const char* doubt = nullptr;
        if (device_.memory.shares_pages(allocation, it.write->range)) {
            doubt =
                "shares host pages with other memory, in which what the device wrote there is missing, or "
                "is replayed as the host's";
        } else if (!certain) {
            doubt =
                "is mapped without a proxy while the device writes it, so what the host wrote to the same "
                "buffer or image meanwhile may be missing";
        } else {
            continue;
        }
        allocation.doubted = true;
        const ObjectId id = device_.session.ids.find(
            {VK_OBJECT_TYPE_DEVICE_MEMORY, bits_of(allocation.handle()), device_.number});
        thread.gap(fmt::format("memory {} {}", id, doubt));
    }
}

// On the background thread, which calls no driver and writes no record.
bool Flights::serve_pollers() {
    const auto is_awaited = [](const std::shared_ptr<Flight>& flight) {
        return !flight->settled &&
               std::any_of(flight->writes.ranges.begin(), flight->writes.ranges.end(), can_be_polled);
    };
    const auto oldest = std::find_if(flights_.begin(), flights_.end(), is_awaited);
    if (oldest == flights_.end()) return false;
    read_markers();
    const Clock::time_point now = Clock::now();
    const bool peek =
        !(*oldest)->finished && now >= std::max(next_peek_, (*oldest)->submitted_at + peek_interval);
    deliver(peek, true);
    if (peek) next_peek_ = now + std::max<Clock::duration>(peek_interval, (Clock::now() - now) * peek_share);
    return true;
}

void Flights::watch_markers() {
    for (auto flight = flights_.rbegin(); flight != flights_.rend(); ++flight) {
        const std::vector<MemoryWrite>& ranges = (*flight)->writes.ranges;
        if (std::any_of(ranges.begin(), ranges.end(), can_be_polled)) return ticker_.wake();
    }
}

}  // namespace vkreplay::layer
