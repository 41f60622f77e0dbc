#include "capture_layer/contents/readbacks.hpp"

#include "capture_layer/contents/budget.hpp"
#include "capture_layer/flights.hpp"

namespace vkreplay::layer {

namespace {

// Pieces that stay the same then cost nothing, and a reader needs little memory.
constexpr uint64_t largest_device_write = 16 << 20;

}  // namespace

void Readbacks::finished(Thread& thread, uint32_t device, const std::vector<MemoryWrite>& writes) {
    if (!stores_contents(thread.session)) return;
    for (const MemoryWrite& write : writes) {
        if (write.allocation->freed()) continue;
        Due& due = due_[thread.session.ids.find(
            {VK_OBJECT_TYPE_DEVICE_MEMORY, bits_of(write.allocation->handle()), device})];
        due.allocation = write.allocation;
        due.ranges.add(write.range);
        if (!write.exact) due.edges.insert({write.range.begin, write.range.end});
    }
}

void Readbacks::store(Thread& thread, uint32_t device, const std::list<std::shared_ptr<Flight>>& flights) {
    if (!stores_contents(thread.session)) due_.clear();
    for (auto next = due_.begin(); next != due_.end();) {
        Due& due = next->second;
        const std::shared_ptr<Allocation> allocation = due.allocation.lock();
        if (!allocation || allocation->freed() || due.ranges.empty()) {
            next = due_.erase(next);
            continue;
        }
        ++next;
        IntervalSet ready;
        due.ranges.for_each_in(allocation->mapped(), [&](Range range) { ready.add(range); });
        if (ready.empty()) continue;
        allocation->keep_shadowed(ready);
        for (const auto& flight : flights) {
            for (const MemoryWrite& write : flight->writes.ranges) {
                if (!flight->settled && write.allocation == allocation) ready.remove(write.range);
            }
        }
        ready.for_each([&](Range rest) {
            while (!rest.empty()) {
                const auto edge = due.edges.upper_bound(rest.begin);
                const Range piece = rest & Range::sized(rest.begin, largest_device_write) &
                                    Range{0, edge != due.edges.end() ? *edge : UINT64_MAX};
                store_content(thread.session, {allocation->shadow() + piece.begin, piece.size()},
                              [&](uint64_t checksum, Bytes packed) {
                                  thread.note(
                                      args::DeviceWrite{allocation->handle(), piece.begin, piece.size(),
                                                        checksum, packed.size(), packed.data()},
                                      device);
                              });
                rest.begin = piece.end;
            }
        });
        due.ranges.remove(ready);
    }
}

}  // namespace vkreplay::layer
