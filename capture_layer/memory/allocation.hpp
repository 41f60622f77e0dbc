// One host-visible allocation: finds what the host wrote to it, and keeps that apart from what the device
// wrote.
//
// vkMapMemory gives the program a proxy, which is ordinary memory of the layer's, and never the driver's
// mapping. A shadow holds the bytes on which the two last agreed, and which a replay has at that point of the
// trace. All three start as zeros. So a byte of the proxy that differs from the shadow is the host's, and a
// byte of the driver's mapping that differs is the device's, whatever runs meanwhile and on any thread. The
// host's bytes go to the driver and into the trace; the device's go to the proxy. The driver's mapping is
// read only where the device may have written, so it may be uncached.
//
// The proxy of a placed mapping lies at the address that the program chose, and the driver's mapping
// anywhere. Memory that others can reach too (imported or exported) is mapped directly, and only has the
// shadow. Ranges that running work writes are then left alone, and taken for the device's when it ends.
// Imported host memory counts as mapped for as long as it lives, since the program uses its own pointer.
#pragma once

#include <vulkan/vulkan_core.h>

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "capture_layer/memory/hot_pages.hpp"
#include "capture_layer/memory/shadow.hpp"
#include "capture_layer/memory/write_forecast.hpp"
#include "capture_layer/settings.hpp"
#include "common/os/mapping_kind.hpp"
#include "common/os/watched_memory.hpp"
#include "common/results/host_buffer.hpp"

namespace vkreplay::layer {

// What the allocations of one device share.
struct MemoryContext {
    const DeviceAccess& device;
    WriteTracking tracking;
    os::PageWatcher watcher;
};

// Members need the device's mutex. Ranges are offsets in the allocation.
class Allocation {
  public:
    Allocation(MemoryContext& context, VkDeviceMemory handle, uint64_t size, VkMemoryPropertyFlags flags,
               bool external);

    VkDeviceMemory handle() const { return handle_; }
    Range whole() const { return {0, size_}; }
    // What the program has mapped; empty while it has not.
    Range mapped() const { return mapped_; }
    bool coherent() const { return (flags_ & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0; }
    bool has_proxy() const { return proxy_.has_value(); }
    // It has none until it is first mapped.
    bool has_shadow() const { return shadow_.has_value(); }
    const uint8_t* shadow() const { return shadow_->data(); }
    // Removes the bytes for which the shadow does not stand for the driver's memory.
    void keep_shadowed(IntervalSet& ranges) const;
    bool freed() const { return freed_; }

    bool is_host_import() const { return host_import_; }
    // The addresses at which the program sees the mapped part of a range.
    Range addresses_of(Range range) const;

    // Before the driver maps it: decides on a proxy, and gets the memory. `place` is the address that the
    // program has chosen for the range, or null. Throws std::system_error.
    void prepare_map(Range range, void* place);
    // In place of a mapping, for memory that is made of the program's own pages.
    void import_pages(void* pointer);
    // `base` is where offset 0 is in the driver's mapping, which beneath a proxy covers the whole allocation.
    // Returns the program's pointer to the range.
    void* map(Range range, uint8_t* base);
    // With `reserve`, the addresses that the program had are left to it.
    void unmap(bool reserve = false);
    // Buffers that were bound to it may keep the object alive.
    void free();

    // Appends the runs that the host has written since the last call, and hands them to the driver. Their
    // bytes are then in the shadow. `busy` is what running work writes.
    void take_host_writes(Range range, const IntervalSet& busy, std::vector<Range>& runs);
    // Likewise for all that optimal images have left behind: see stop_ignoring().
    void take_leftovers(std::vector<Range>& runs);

    // Work that may write here is about to be submitted. See MemoryWrite for `narrow`.
    void expect_device_write(Range range, bool narrow);
    // That work has finished. What is not mapped is fetched when it is.
    void note_device_write(Range range) { unfetched_.add(range); }
    // Takes the device's bytes into the shadow, and appends the runs that changed. With `bridge`, the host
    // cannot have written between those runs.
    void fetch(Range range, bool bridge, std::vector<Range>& runs);
    // Shows fetched bytes to the program.
    void show(Range run);
    // Fetches and shows what finished work has left in the range.
    void catch_up(Range range);
    // The program has invalidated the range.
    void note_invalidation(Range range);
    // The driver itself has written the range, with the processor.
    void note_driver_write(Range range);

    // An optimal image's bytes mean nothing to the host, and are left alone until something else is bound
    // there. They are then a device's write if the image lives on, and are otherwise replaced by the proxy's.
    void ignore(Range range);
    void stop_ignoring(Range range, bool image_lives);

    // Other allocations of the same memory, by export and import.
    std::vector<std::weak_ptr<Allocation>> aliases;
    // The trace has a gap for it already.
    bool doubted = false;

  private:
    // The addresses of offset 0, as the program sees it and as the layer sees the proxy.
    uint8_t* program_base() const { return proxy_ ? proxy_->data() - proxied_.begin : driver_base_; }
    uint8_t* quiet_base() const { return proxy_->quiet_data() - proxied_.begin; }
    MemorySource driver_bytes() const;
    void watch_directly();
    void gather_suspects(Range range);
    void open_next_pages(std::span<const Range> runs);
    void hand_to_driver(std::span<const Range> runs);
    template <class Command>
    void sync_cache(Range range) const;
    template <class Visit>
    void for_each_grain(Range range, Grain widest, const Visit& visit) const;

    MemoryContext& context_;
    VkDeviceMemory handle_;
    uint64_t size_;
    VkMemoryPropertyFlags flags_;
    bool external_;
    bool host_import_ = false;
    bool freed_ = false;

    Range mapped_;
    uint8_t* driver_base_ = nullptr;
    // Both last until the memory is freed, so that mapping it again costs nothing. But a proxy ends with its
    // mapping if the addresses are the program's, and one that is placed covers only the mapped range.
    std::optional<os::WatchedMemory> proxy_;
    std::optional<Shadow> shadow_;
    Range proxied_;
    bool placed_ = false;
    // Of a direct mapping: its kind, and the pages whose writes the kernel reports.
    std::optional<os::MappingKind> kind_;
    Range watched_;
    HotPages hot_pages_;
    WriteForecast forecast_;
    // The addresses that were opened for the forecast writes.
    IntervalSet opened_;

    // The host may have written these, although the kernel no longer says so.
    IntervalSet suspect_;
    // The device may have written these at some time, and those in less than whole words.
    IntervalSet device_written_;
    IntervalSet narrow_;
    // Written by finished work, and not in the shadow yet.
    IntervalSet unfetched_;
    IntervalSet ignored_;
    // No longer ignored. Neither the driver's mapping nor a replay holds the shadow's bytes there.
    IntervalSet leftovers_;
};

}  // namespace vkreplay::layer
