#include "replayer/execution/blocks.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "common/text/text.hpp"
#include "format/schema/chain.hpp"
#include "replayer/driver.hpp"

namespace vkreplay::replay {

namespace {

// Devices may allow only 4,096 allocations. Shared blocks grow with the total, of which they waste a small
// part.
constexpr uint64_t smallest_shared_block = 1 << 20, largest_shared_block = 64 << 20, shared_block_share = 8;
constexpr VkMemoryPropertyFlags coherent_flags =
    VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;

// As a fresh mapping is under capture.
Placement zeroed(Placement place, const std::vector<Range>& parts) {
    uint8_t* data = place.data();
    if (data == nullptr) return place;
    // Pages that are zero already are only read, so that a software driver need not commit them.
    constexpr size_t page = 4096;
    static constexpr std::array<uint8_t, page> zeros{};
    const bool cached = (place.block->device.memory.memoryTypes[place.block->type].propertyFlags &
                         VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0;
    for (const Range part : parts) {
        const uint64_t end = std::min(part.end, place.size);
        for (uint64_t offset = part.begin; offset < end; offset += page) {
            const size_t length = std::min<uint64_t>(page, end - offset);
            if (!cached || std::memcmp(data + offset, zeros.data(), length) != 0)
                std::memset(data + offset, 0, length);
        }
    }
    return place;
}

// Empty if the block has no room.
Placement cut_from(const std::shared_ptr<Block>& block, const BlockRequest& request) {
    Range taken;
    uint64_t start = 0;
    block->unused.for_each([&](Range gap) {
        if (!taken.empty()) return;
        start = gap.begin + (request.phase - gap.begin) % request.needs.alignment;
        if (gap.contains(Range::sized(start, request.needs.size)))
            taken = {gap.begin, start + request.needs.size};
    });
    if (taken.empty()) return {};
    block->unused.remove(taken);
    const std::shared_ptr<Block> lease(block.get(), [block, taken](Block*) { block->unused.add(taken); });
    return {lease, start, request.needs.size};
}

}  // namespace

bool is_out_of_memory(const VulkanError& error) {
    return error.code == VK_ERROR_OUT_OF_DEVICE_MEMORY || error.code == VK_ERROR_OUT_OF_HOST_MEMORY ||
           error.code == VK_ERROR_MEMORY_MAP_FAILED;
}

Block::Block(const DeviceAccess& access, const BlockRequest& request, uint64_t bytes, uint32_t memory_type)
    : device(access), size(bytes), type(memory_type), flags(request.flags) {
    VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, size, type};
    VkMemoryAllocateFlagsInfo flags_info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr, flags};
    VkMemoryOpaqueCaptureAddressAllocateInfo address{
        VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO, nullptr, request.opaque_address};
    VkMemoryDedicatedAllocateInfo owner = request.owner;
    if (flags != 0) prepend_link(&info, &flags_info);
    if (address.opaqueCaptureAddress != 0) prepend_link(&info, &address);
    if (owner.buffer != VK_NULL_HANDLE || owner.image != VK_NULL_HANDLE) prepend_link(&info, &owner);
    device.vk->check(args::vkAllocateMemory{device.handle, &info, nullptr, &handle});
    if ((device.memory.memoryTypes[type].propertyFlags & coherent_flags) != coherent_flags) return;
    void* mapped = nullptr;
    const VkResult result = (*device.vk)(args::vkMapMemory{device.handle, handle, 0, size, 0, &mapped});
    if (result < 0) {
        (*device.vk)(args::vkFreeMemory{device.handle, handle, nullptr});
        throw VulkanError("vkMapMemory", result);
    }
    data = static_cast<uint8_t*>(mapped);
}

Block::~Block() {
    (*device.vk)(args::vkFreeMemory{device.handle, handle, nullptr});
}

std::vector<uint32_t> Blocks::types_for(const BlockRequest& request) const {
    const VkMemoryPropertyFlags required = request.host_access ? coherent_flags : 0;
    const VkMemoryPropertyFlags preferred =
        request.host_access ? VK_MEMORY_PROPERTY_HOST_CACHED_BIT : VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
    std::vector<uint32_t> types;
    uint32_t allowed = request.needs.memoryTypeBits;
    const auto add_best_of = [&](uint32_t among) {
        const std::optional<uint32_t> type =
            find_memory_type(device_.memory, allowed & among, required, preferred);
        if (type) allowed &= ~(1U << types.emplace_back(*type));
        return type.has_value();
    };
    if (request.type && *request.type < VK_MAX_MEMORY_TYPES) add_best_of(1U << *request.type);
    while (add_best_of(UINT32_MAX)) {
    }
    return types;
}

Placement Blocks::take_alone(BlockRequest request, uint32_t type) const {
    const uint64_t size = request.phase + request.needs.size;
    if (size > device_.memory.memoryHeaps[device_.memory.memoryTypes[type].heapIndex].size)
        throw VulkanError("vkAllocateMemory", VK_ERROR_OUT_OF_DEVICE_MEMORY);
    const auto make = [&] {
        return Placement{std::make_shared<Block>(device_, request, size, type), request.phase,
                         request.needs.size};
    };
    try {
        return make();
    } catch (const VulkanError&) {
        // Drivers refuse an address with various codes. Any other address is then translated.
        if (std::exchange(request.opaque_address, 0) == 0) throw;
    }
    return make();
}

Placement Blocks::take_shared(const BlockRequest& request, uint32_t type) {
    std::vector<std::weak_ptr<Block>>& blocks = shared_[{type, request.optimal, request.flags}];
    std::erase_if(blocks, [](const auto& block) { return block.expired(); });
    uint64_t total = 0;
    for (const std::weak_ptr<Block>& block : blocks) {
        if (Placement place = cut_from(block.lock(), request)) return place;
        total += block.lock()->size;
    }
    const uint64_t size = std::clamp(total / shared_block_share, smallest_shared_block, largest_shared_block);
    if (request.phase + request.needs.size > size / 4) return take_alone(request, type);
    const auto block = std::make_shared<Block>(device_, request, size, type);
    block->unused.add({0, size});
    blocks.push_back(block);
    return cut_from(block, request);
}

Placement Blocks::take(const BlockRequest& request) {
    const std::vector<uint32_t> types = types_for(request);
    const bool alone = request.alone || (request.flags & ~VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) != 0 ||
                       request.owner.buffer != VK_NULL_HANDLE || request.owner.image != VK_NULL_HANDLE;
    for (const uint32_t type : types) {
        try {
            return zeroed(alone ? take_alone(request, type) : take_shared(request, type), request.used);
        } catch (const VulkanError& error) {
            if (type == types.back() || !is_out_of_memory(error)) throw;
        }
    }
    throw Unsupported(fmt::format("the device has no {}memory for this resource",
                                  request.host_access ? "host-visible " : ""));
}

}  // namespace vkreplay::replay
