// What the parts of VK_LAYER_VKREPLAY_test_discrete, which poses as a discrete GPU, need of each other.
#pragma once

#include <array>
#include <memory>

#include "tests/layers/layer.hpp"

namespace discrete {

inline constexpr uint32_t posed_timestamp_bits = 36;
inline constexpr VkDeviceSize atom_size = 256;

inline constexpr std::array<VkQueueFamilyProperties, 3> posed_families{{
    {VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT,
     3,
     posed_timestamp_bits,
     {1, 1, 1}},
    {VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 2, posed_timestamp_bits, {1, 1, 1}},
    {VK_QUEUE_TRANSFER_BIT, 2, posed_timestamp_bits, {1, 1, 1}},
}};

// Every type is backed by the one type of the software driver beneath.
enum MemoryType : uint32_t { device_local, host_coherent, host_cached, memory_type_count };

// Says on standard error which claim the caller broke, and returns an error.
VkResult refuse(const char* reason);

// The calls to the driver beneath that device addresses bear on.
VkResult create_real_device(VkPhysicalDevice physical_device, VkDeviceCreateInfo info,
                            const VkAllocationCallbacks* allocator, VkDevice* device);
VkResult allocate_real_memory(VkDevice device, VkMemoryAllocateInfo info,
                              const VkAllocationCallbacks* allocator, VkDeviceMemory* memory);
void free_real_memory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks* allocator);

void open_queues(VkDevice device, const VkDeviceCreateInfo& info);
void close_queues(VkDevice device);

// Brings the driver's copy of each linear image up to date, before work that may read it.
void upload_linear_images(VkDevice device);

// What the host gets for an allocation of the uncached type: see discrete_mappings.cpp.
class UncachedMapping {
  public:
    virtual ~UncachedMapping() = default;
    // The pNext with which the driver's memory is allocated.
    virtual const void* import(const void* chain) = 0;
    virtual char* map() = 0;
    virtual void before_work(char* driver_bytes) = 0;
};

// Null if the host gets the driver's own mapping.
std::unique_ptr<UncachedMapping> make_uncached_mapping(VkDeviceSize size);
void prepare_mappings_for_work();

void open_clock(VkDevice device);
void close_clock(VkDevice device);
// Decides what a command buffer's timestamps read, as it goes to the driver.
void execute_timestamps(VkCommandBuffer commands);

}  // namespace discrete
