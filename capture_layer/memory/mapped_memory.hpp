// Finds what the host writes to mapped memory, and keeps the device's writes apart from it.
//
// Each host-visible allocation has a shadow copy of what a replay will have there. A replay starts from
// zeros, so the shadow does too, and takes memory only where something was written.
#pragma once

#include <vulkan/vulkan_core.h>

#include <memory>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "capture_layer/memory/hot_pages.hpp"
#include "capture_layer/memory/write_watch.hpp"
#include "common/os/mapping_kind.hpp"

namespace vkreplay::layer {

class Thread;

class Allocation {
  public:
    Allocation(VkDeviceMemory handle, uint64_t size, VkMemoryPropertyFlags flags)
        : handle_(handle), size_(size), flags_(flags) {}

    Range whole() const { return {0, size_}; }
    // Empty while it is not mapped.
    Range mapped() const { return mapped_; }

    // The device has finished writing here. Its bytes go into the shadow, now or once the host can see them.
    void absorb(Range range);
    // The host has asked to see the device's writes.
    void invalidate(Range range);

    // An optimal image's bytes mean nothing to the host, and are left alone until something else is bound
    // there.
    void ignore(Range range) { ignored_.add(range); }
    void stop_ignoring(Range range);

  private:
    friend class MappedMemory;

    bool coherent() const { return (flags_ & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0; }
    bool cached() const { return (flags_ & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0; }
    void copy_unseen(Range range, bool for_good);

    VkDeviceMemory handle_;
    uint64_t size_;
    VkMemoryPropertyFlags flags_;
    Range mapped_;
    // Where offset 0 would be.
    uint8_t* base_ = nullptr;
    // The part of `mapped_` whose written pages the kernel reports.
    Range watched_;
    // Asked once, since that reads /proc.
    std::optional<os::MappingKind> kind_;
    HotPages hot_pages_;
    Mapping shadow_;
    IntervalSet ignored_;
    // May differ from the shadow although the kernel does not say so.
    IntervalSet suspect_;
    // The device has written these at some time, so a replay may have other bytes there.
    IntervalSet device_written_;
    // Those that are not in the shadow yet.
    IntervalSet unseen_;
};

// A range that submitted work writes.
struct MemoryWrite {
    std::shared_ptr<Allocation> allocation;
    Range range;
    // All of it, so that the host may write none of it meanwhile. Otherwise any part of it.
    bool exact;
};

// The host-visible allocations of one device. Members need the device's mutex.
class MappedMemory {
  public:
    MappedMemory(uint32_t device, bool always_compare) : device_(device), always_compare_(always_compare) {}
    ~MappedMemory();

    void add(VkDeviceMemory handle, uint64_t size, VkMemoryPropertyFlags flags);
    void remove(VkDeviceMemory handle);
    // Null unless it is host-visible.
    std::shared_ptr<Allocation> find(VkDeviceMemory handle) const;

    void map(Allocation& allocation, Range range, void* address);
    void unmap(Allocation& allocation);

    // Stores what the host has written to coherent memory, outside what running work is writing.
    void record_writes(Thread& thread, const std::vector<MemoryWrite>& busy);
    // Likewise for a part of one allocation of any kind.
    void record_writes(Thread& thread, Allocation& allocation, Range range,
                       const std::vector<MemoryWrite>& busy);

  private:
    void gather_suspects(Allocation& allocation);

    uint32_t device_;
    bool always_compare_;
    WriteWatch watch_;
    std::unordered_map<VkDeviceMemory, std::shared_ptr<Allocation>> allocations_;
    // In the order of mapping, so that two runs give one trace.
    std::vector<Allocation*> mapped_;
    std::vector<Range> scratch_;
};

// Zeroes the pages of a new allocation that are in memory: a driver may hand out what the process has freed.
void scrub(uint8_t* bytes, size_t size);

}  // namespace vkreplay::layer
