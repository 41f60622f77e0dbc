#include "capture_layer/memory/mapped_memory.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "capture_layer/session.hpp"

namespace vkreplay::layer {

namespace {

// A record fits in a journal segment.
constexpr uint64_t largest_record = 60 << 10;

// A run without its first and last word of eight bytes.
Range middle_of(Range run) {
    constexpr uint64_t word = 8;
    const uint64_t begin = std::min(run.end, align_down(run.begin, word) + word);
    return {begin, std::max(begin, align_down(run.end - 1, word))};
}

// Runs that the device may have written in any order. A flag is most likely a lone word, or at one end of its
// data: at the front of a shader's block, or at the back of adjoining transfers.
void show_together(std::span<const Delivery> deliveries, std::span<const std::vector<Range>> runs) {
    const auto pass = [&](const auto& choose) {
        for (size_t i = 0; i < deliveries.size(); ++i) {
            const MemoryWrite& write = *deliveries[i].write;
            for (const Range run : runs[i]) write.allocation->show(choose(run, middle_of(run), write.exact));
        }
        std::atomic_thread_fence(std::memory_order_seq_cst);
    };
    const auto end_of = [](Range run, Range middle, bool front) {
        return front ? Range{run.begin, middle.begin} : Range{middle.end, run.end};
    };
    pass([](Range, Range middle, bool) { return middle; });
    pass([&](Range run, Range middle, bool exact) {
        return run.size() > 8 ? end_of(run, middle, exact) : Range();
    });
    pass([&](Range run, Range middle, bool exact) {
        return run.size() > 8 ? end_of(run, middle, !exact) : Range();
    });
    pass([](Range run, Range, bool) { return run.size() > 8 ? Range() : run; });
}

}  // namespace

MappedMemory::~MappedMemory() {
    for (const auto& [handle, allocation] : allocations_) allocation->free();
}

void MappedMemory::clear(VkDeviceMemory handle, uint32_t type, uint64_t size) {
    const DeviceAccess& device = context_.device;
    void* mapping = nullptr;
    if ((*device.vk)(args::vkMapMemory{device.handle, handle, 0, size, 0, &mapping}) != VK_SUCCESS) return;
    const Range all = Range::sized(reinterpret_cast<uint64_t>(mapping), size);
    if (!kinds_[type]) kinds_[type] = os::mapping_kind(all);
    std::vector<Range> used;
    if (kinds_[type] == os::MappingKind::ordinary) {
        context_.watcher.add_used(os::pages_around(all), used);
    } else {
        used.push_back(all);
    }
    IntervalSet once;
    for (const Range pages : used) once.add(pages & all);
    once.for_each([&](Range part) {
        std::memset(static_cast<uint8_t*>(mapping) + (part.begin - all.begin), 0, part.size());
    });
    const VkMappedMemoryRange range{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, handle, 0, VK_WHOLE_SIZE};
    if ((device.memory.memoryTypes[type].propertyFlags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) == 0)
        (*device.vk)(args::vkFlushMappedMemoryRanges{device.handle, 1, &range});
    (*device.vk)(args::vkUnmapMemory{device.handle, handle});
}

void MappedMemory::add(VkDeviceMemory handle, uint32_t type, uint64_t size, bool external) {
    remove(handle);
    allocations_[handle] = std::make_shared<Allocation>(
        context_, handle, size, context_.device.memory.memoryTypes[type].propertyFlags, external);
}

void MappedMemory::import_pages(VkDeviceMemory handle, uint32_t type, uint64_t size,
                                const VkImportMemoryHostPointerInfoEXT& import) {
    VkMemoryPropertyFlags flags = context_.device.memory.memoryTypes[type].propertyFlags;
    // What cannot be mapped cannot be flushed either.
    if ((flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0) flags |= VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    if (import.handleType == VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT)
        flags |= VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    remove(handle);
    const auto allocation = std::make_shared<Allocation>(context_, handle, size, flags, true);
    allocation->import_pages(import.pHostPointer);
    allocations_[handle] = allocation;
    mapped_.push_back(allocation.get());
    has_host_imports_ = true;
}

void MappedMemory::remove(VkDeviceMemory handle) {
    const auto found = allocations_.extract(handle);
    if (!found) return;
    unmap(*found.mapped());
    found.mapped()->free();
}

std::shared_ptr<Allocation> MappedMemory::find(VkDeviceMemory handle) const {
    const auto found = allocations_.find(handle);
    return found != allocations_.end() ? found->second : nullptr;
}

void* MappedMemory::map(Allocation& allocation, Range range, uint8_t* base) {
    mapped_.push_back(&allocation);
    return allocation.map(range, base);
}

void MappedMemory::unmap(Allocation& allocation, bool reserve) {
    if (!allocation.mapped().empty()) std::erase(mapped_, &allocation);
    allocation.unmap(reserve);
}

bool MappedMemory::shares_pages(const Allocation& allocation, Range range) const {
    const Range addresses = allocation.addresses_of(range);
    return has_host_imports_ && std::any_of(mapped_.begin(), mapped_.end(), [&](const Allocation* other) {
               return other != &allocation && other->addresses_of(other->whole()).overlaps(addresses);
           });
}

void MappedMemory::take(Allocation& allocation, Range range, const std::vector<MemoryWrite>& busy,
                        std::vector<HostWrites>& taken) {
    IntervalSet running;
    for (const MemoryWrite& write : busy) {
        if (write.allocation.get() == &allocation) running.add(write.range);
    }
    std::vector<Range> runs;
    allocation.take_leftovers(runs);
    allocation.take_host_writes(range, running, runs);
    if (!runs.empty()) taken.push_back({&allocation, std::move(runs)});
}

// Only once the driver has all the bytes, so that a trace that cannot be written does the program no harm.
void MappedMemory::store_writes(Thread& thread, const std::vector<HostWrites>& taken) const {
    if (!thread.session.storing.load(std::memory_order_relaxed)) return;
    for (const auto& [allocation, runs] : taken) {
        for (const Range run : runs) {
            for (uint64_t offset = run.begin; offset < run.end; offset += largest_record) {
                const auto size = static_cast<uint32_t>(std::min(largest_record, run.end - offset));
                thread.note(
                    args::HostWrite{allocation->handle(), size, offset, allocation->shadow() + offset},
                    number_);
            }
        }
    }
}

void MappedMemory::record_writes(Thread& thread, const std::vector<MemoryWrite>& busy) {
    std::vector<HostWrites> taken;
    for (Allocation* allocation : mapped_)
        take(*allocation, allocation->coherent() ? allocation->mapped() : Range(), busy, taken);
    store_writes(thread, taken);
}

void MappedMemory::record_writes(Thread& thread, Allocation& allocation, Range range,
                                 const std::vector<MemoryWrite>& busy) {
    std::vector<HostWrites> taken;
    take(allocation, range, busy, taken);
    store_writes(thread, taken);
}

// Another thread may be polling a flag in these ranges, and will then read the data that the device wrote
// before it. So ranges are fetched from the last to the first, which leaves no data older than its flag, and
// are shown from the first to the last. What the device may still be writing is fetched until it holds still.
void MappedMemory::deliver(std::span<Delivery> deliveries) {
    constexpr int most_rounds = 3;
    std::vector<std::vector<Range>> runs(deliveries.size());
    bool moving = true;
    for (int round = 0; moving && round < most_rounds; ++round) {
        moving = false;
        std::unordered_map<const Allocation*, IntervalSet> fetched;
        for (size_t i = deliveries.size(); i-- != 0;) {
            Delivery& it = deliveries[i];
            Allocation& allocation = *it.write->allocation;
            if (round != 0 && it.finished) continue;
            const size_t before = runs[i].size();
            IntervalSet& done = fetched[&allocation];
            done.for_each_gap(it.write->range, [&](Range part) {
                allocation.fetch(part, it.finished && it.first && it.write->exact, runs[i]);
            });
            done.add(it.write->range);
            it.changed = !runs[i].empty();
            moving = moving || (!it.finished && runs[i].size() != before);
        }
    }
    for (size_t first = 0, end = 1; first < deliveries.size(); first = end++) {
        while (end < deliveries.size() && deliveries[end].write->unordered) ++end;
        show_together(deliveries.subspan(first, end - first), std::span(runs).subspan(first, end - first));
    }
}

}  // namespace vkreplay::layer
