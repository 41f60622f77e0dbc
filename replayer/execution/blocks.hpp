// The replay's real allocations: chooses their memory types, and lets small pieces share one.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "common/bytes/interval_set.hpp"
#include "common/results/host_buffer.hpp"

namespace vkreplay::replay {

struct BlockRequest {
    VkMemoryRequirements needs{};
    // The piece starts this far past a multiple of the alignment.
    uint64_t phase = 0;
    // The replay reads or writes its bytes.
    bool host_access = false;
    // For images with optimal tiling, which must keep their distance from other resources.
    bool optimal = false;
    // It gets an allocation of its own, of exactly its size. The members below imply that.
    bool alone = false;
    // Of these, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT alone does not.
    VkMemoryAllocateFlags flags = 0;
    // The parts of the piece that must start as zeros. The rest is not touched, so it may never be committed.
    std::vector<Range> used{{0, UINT64_MAX}};
    // Tried first.
    std::optional<uint32_t> type;
    uint64_t opaque_address = 0;
    // The buffer or the image that it is dedicated to, if any.
    VkMemoryDedicatedAllocateInfo owner{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO};
};

// One real allocation. A coherent one stays mapped.
struct Block {
    // Throws VulkanError.
    Block(const DeviceAccess& access, const BlockRequest& request, uint64_t bytes, uint32_t memory_type);
    Block(const Block&) = delete;
    Block& operator=(const Block&) = delete;
    ~Block();

    const DeviceAccess& device;
    const uint64_t size;
    const uint32_t type;
    const VkMemoryAllocateFlags flags;
    VkDeviceMemory handle = VK_NULL_HANDLE;
    uint8_t* data = nullptr;
    // Of a shared one.
    IntervalSet unused;
};

// A piece of a block, which is free again once the last copy of this is gone.
struct Placement {
    explicit operator bool() const { return block != nullptr; }
    // Null unless it is mapped.
    uint8_t* data() const { return block && block->data != nullptr ? block->data + offset : nullptr; }

    std::shared_ptr<Block> block;
    uint64_t offset = 0;
    uint64_t size = 0;
};

class Blocks {
  public:
    explicit Blocks(const DeviceAccess& device) : device_(device) {}

    // Tries each memory type that will do, the best first. Throws VulkanError if all are full, or
    // Unsupported.
    Placement take(const BlockRequest& request);

  private:
    std::vector<uint32_t> types_for(const BlockRequest& request) const;
    Placement take_alone(BlockRequest request, uint32_t type) const;
    Placement take_shared(const BlockRequest& request, uint32_t type);

    const DeviceAccess& device_;
    // By memory type, tiling and flags.
    std::map<std::tuple<uint32_t, bool, VkMemoryAllocateFlags>, std::vector<std::weak_ptr<Block>>> shared_;
};

bool is_out_of_memory(const VulkanError& error);

}  // namespace vkreplay::replay
