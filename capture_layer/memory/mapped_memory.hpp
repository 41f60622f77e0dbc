// The host-visible allocations of one device, and the two moves over all of them: the host's writes to the
// driver and the trace, and the device's writes to the program. allocation.hpp says how the two are told
// apart.
#pragma once

#include <array>
#include <memory>
#include <unordered_map>

#include "capture_layer/memory/allocation.hpp"

namespace vkreplay::layer {

class Thread;

// A range that submitted work may write.
struct MemoryWrite {
    std::shared_ptr<Allocation> allocation;
    Range range;
    // It writes all of it, so the host may write none of it meanwhile. Otherwise it writes any part, or none.
    bool exact = false;
    // It may write single bytes of a word, whose other bytes are the host's.
    bool narrow = false;
    // Whether it comes before or after the previous write of its batch is not known.
    bool unordered = false;
    // Its work has finished, and the program has been shown the outcome.
    bool delivered = false;
};

// One entry for MappedMemory::deliver().
struct Delivery {
    const MemoryWrite* write;
    bool finished;
    // The program has been shown none of its batch's bytes yet.
    bool first;
    // Set by deliver(): the range held bytes that the shadow did not.
    bool changed = false;
};

// Members need the device's mutex.
class MappedMemory {
  public:
    // `number` is the device's, for the trace.
    MappedMemory(const DeviceAccess& device, uint32_t number, WriteTracking tracking)
        : context_{device, tracking, os::PageWatcher()}, number_(number) {}
    ~MappedMemory();

    // Fresh memory holds whatever the driver or the kernel left there, while a proxy and a replay start from
    // zeros. This makes it zeros too, without reading it.
    void clear(VkDeviceMemory handle, uint32_t type, uint64_t size);
    void add(VkDeviceMemory handle, uint32_t type, uint64_t size, bool external);
    // Of any memory type.
    void import_pages(VkDeviceMemory handle, uint32_t type, uint64_t size,
                      const VkImportMemoryHostPointerInfoEXT& import);
    void remove(VkDeviceMemory handle);
    // Null unless the host can see it.
    std::shared_ptr<Allocation> find(VkDeviceMemory handle) const;

    // As Allocation::map().
    void* map(Allocation& allocation, Range range, uint8_t* base);
    void unmap(Allocation& allocation, bool reserve = false);
    // Whether the program sees bytes of the range in another allocation too, as imports of host memory allow.
    bool shares_pages(const Allocation& allocation, Range range) const;

    // Hands the host's writes to coherent memory to the driver, and stores them. `busy` is what running work
    // writes in direct mappings.
    void record_writes(Thread& thread, const std::vector<MemoryWrite>& busy);
    // Likewise for a part of one allocation of any kind.
    void record_writes(Thread& thread, Allocation& allocation, Range range,
                       const std::vector<MemoryWrite>& busy);

    // Shows the program what the device has written in these ranges, which are in the order of their
    // commands.
    static void deliver(std::span<Delivery> deliveries);

  private:
    struct HostWrites {
        Allocation* allocation;
        std::vector<Range> runs;
    };

    static void take(Allocation& allocation, Range range, const std::vector<MemoryWrite>& busy,
                     std::vector<HostWrites>& taken);
    void store_writes(Thread& thread, const std::vector<HostWrites>& taken) const;

    MemoryContext context_;
    uint32_t number_;
    // By memory type, as its first mapping showed.
    std::array<std::optional<os::MappingKind>, VK_MAX_MEMORY_TYPES> kinds_;
    std::unordered_map<VkDeviceMemory, std::shared_ptr<Allocation>> allocations_;
    // In the order of mapping, so that two runs give one trace.
    std::vector<Allocation*> mapped_;
    bool has_host_imports_ = false;
};

}  // namespace vkreplay::layer
