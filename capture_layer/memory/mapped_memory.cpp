#include "capture_layer/memory/mapped_memory.hpp"

#include <sys/mman.h>

#include "capture_layer/memory/byte_compare.hpp"
#include "capture_layer/session.hpp"

namespace vkreplay::layer {

namespace {

// Below this, comparing costs less than a system call and the page faults.
constexpr uint64_t smallest_watched = 256 << 10;
// A record fits in a journal segment.
constexpr uint64_t largest_record = 60 << 10;

Range addresses(const uint8_t* base, Range range) {
    const auto start = reinterpret_cast<uint64_t>(base);
    return {start + range.begin, start + range.end};
}

}  // namespace

void Allocation::absorb(Range range) {
    device_written_.add(range & whole());
    unseen_.add(range & whole());
    // What shows in memory that is not coherent may be old, so it is copied again when the host invalidates
    // it.
    copy_unseen(range, coherent());
}

void Allocation::invalidate(Range range) {
    copy_unseen(range, true);
}

void Allocation::copy_unseen(Range range, bool for_good) {
    range = range & mapped_;
    unseen_.for_each_in(range, [&](Range part) {
        ignored_.for_each_gap(part, [&](Range seen) {
            copy_from_device(shadow_.data() + seen.begin, base_ + seen.begin, seen.size());
        });
    });
    if (for_good) unseen_.remove(range);
}

void Allocation::stop_ignoring(Range range) {
    ignored_.for_each_in(range, [&](Range part) { suspect_.add(part); });
    ignored_.remove(range);
}

MappedMemory::~MappedMemory() {
    while (!mapped_.empty()) unmap(*mapped_.back());
}

void MappedMemory::add(VkDeviceMemory handle, uint64_t size, VkMemoryPropertyFlags flags) {
    remove(handle);
    allocations_[handle] = std::make_shared<Allocation>(handle, size, flags);
}

void MappedMemory::remove(VkDeviceMemory handle) {
    const auto found = allocations_.extract(handle);
    if (!found) return;
    unmap(*found.mapped());
    // Buffers that were bound to it may outlive it.
    found.mapped()->shadow_ = {};
}

std::shared_ptr<Allocation> MappedMemory::find(VkDeviceMemory handle) const {
    const auto found = allocations_.find(handle);
    return found != allocations_.end() ? found->second : nullptr;
}

void MappedMemory::map(Allocation& allocation, Range range, void* address) {
    unmap(allocation);
    if (range.empty()) return;
    if (allocation.shadow_.size() == 0) allocation.shadow_ = Mapping(allocation.size_);
    allocation.mapped_ = range;
    allocation.base_ = static_cast<uint8_t*>(address) - range.begin;
    mapped_.push_back(&allocation);
    allocation.copy_unseen(range, allocation.coherent());
    if (always_compare_ || range.size() < smallest_watched) return;
    // The first and last pages may hold other things, so they are always compared.
    const Range all = addresses(allocation.base_, range);
    const Range pages{align_up(all.begin, page_size()), align_down(all.end, page_size())};
    if (!allocation.kind_) allocation.kind_ = os::mapping_kind(pages);
    if (allocation.kind_ == os::MappingKind::ordinary && watch_.start(pages))
        allocation.watched_ = Range::sized(range.begin + (pages.begin - all.begin), pages.size());
}

void MappedMemory::unmap(Allocation& allocation) {
    if (!allocation.watched_.empty()) watch_.stop(addresses(allocation.base_, allocation.watched_));
    if (!allocation.mapped_.empty()) std::erase(mapped_, &allocation);
    allocation.mapped_ = allocation.watched_ = {};
    allocation.hot_pages_ = {};
}

void MappedMemory::gather_suspects(Allocation& allocation) {
    const Range watched = allocation.watched_;
    if (watched.empty()) return allocation.suspect_.add(allocation.mapped_);
    allocation.suspect_.add({allocation.mapped_.begin, watched.begin});
    allocation.suspect_.add({watched.end, allocation.mapped_.end});
    scratch_.clear();
    const auto scan = [&](Range pages, std::vector<Range>& written) { watch_.take_written(pages, written); };
    // Reading uncached memory costs more than any fault.
    if (allocation.cached()) {
        allocation.hot_pages_.look(addresses(allocation.base_, watched), scan, scratch_);
    } else {
        scan(addresses(allocation.base_, watched), scratch_);
    }
    const auto base = reinterpret_cast<uint64_t>(allocation.base_);
    for (const Range pages : scratch_) allocation.suspect_.add({pages.begin - base, pages.end - base});
}

void MappedMemory::record_writes(Thread& thread, const std::vector<MemoryWrite>& busy) {
    for (Allocation* allocation : mapped_) {
        if (allocation->coherent()) record_writes(thread, *allocation, allocation->mapped_, busy);
    }
}

void MappedMemory::record_writes(Thread& thread, Allocation& allocation, Range range,
                                 const std::vector<MemoryWrite>& busy) {
    range = range & allocation.mapped_;
    if (range.empty()) return;
    gather_suspects(allocation);
    IntervalSet running;
    for (const MemoryWrite& write : busy) {
        if (write.allocation.get() == &allocation) running.add(write.range);
    }
    scratch_.clear();
    const auto compare = [&](Range part, Grain grain) {
        update_shadow(allocation.shadow_.data(), allocation.base_, part, grain, allocation.cached(),
                      scratch_);
    };
    allocation.suspect_.for_each_in(range, [&](Range suspect) {
        allocation.ignored_.for_each_gap(suspect, [&](Range wanted) {
            running.for_each_gap(wanted, [&](Range idle) {
                allocation.device_written_.for_each_gap(idle,
                                                        [&](Range part) { compare(part, Grain::coarse); });
                allocation.device_written_.for_each_in(idle,
                                                       [&](Range part) { compare(part, Grain::words); });
            });
        });
    });
    running.for_each_gap(range, [&](Range looked_at) { allocation.suspect_.remove(looked_at); });
    for (const Range run : scratch_) {
        for (uint64_t offset = run.begin; offset < run.end; offset += largest_record) {
            const auto size = static_cast<uint32_t>(std::min(largest_record, run.end - offset));
            thread.note(args::HostWrite{allocation.handle_, size, offset, allocation.shadow_.data() + offset},
                        device_);
        }
    }
}

void scrub(uint8_t* bytes, size_t size) {
    const Range all = addresses(bytes, {0, size});
    const uint64_t first = align_down(all.begin, page_size());
    std::vector<unsigned char> resident((align_up(all.end, page_size()) - first) / page_size(), 1);
    // If the kernel will not say, every page counts.
    ::mincore(reinterpret_cast<void*>(first), all.end - first, resident.data());
    for (size_t page = 0; page < resident.size(); ++page) {
        const Range part = Range::sized(first + page * page_size(), page_size()) & all;
        if ((resident[page] & 1U) != 0) std::memset(bytes + (part.begin - all.begin), 0, part.size());
    }
}

}  // namespace vkreplay::layer
