// Finds the buffers that commands and descriptors name by device address. The capture layer uses it with
// handles, and analyses with ids.
//
// Descriptor buffers and heaps are plain memory, so nothing says which descriptors a draw finds there. What
// is known is every descriptor that the driver has handed out, and a shader may use any of those.
#pragma once

#include <map>
#include <unordered_map>

#include "common/vulkan/accesses.hpp"
#include "common/vulkan/spirv.hpp"

namespace vkreplay {

// A buffer with any of these holds descriptors. The last is that of heaps, which older headers lack.
inline constexpr uint64_t descriptor_memory_usage = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                                                    VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT |
                                                    0x10000000;

class AddressedBuffers {
  public:
    struct Place {
        uint64_t buffer;
        uint64_t offset;
    };

    // Ignores a buffer that cannot have an address.
    void create(uint64_t buffer, const VkBufferCreateInfo& info);
    void set_address(uint64_t buffer, VkDeviceAddress address);
    void destroy(uint64_t buffer);

    // In a buffer that holds all these addresses and has all of this usage.
    std::optional<Place> find(Range addresses, uint64_t usage = 0) const;
    // For an access to a range of addresses, the same access to a buffer. Any other is returned as it is.
    ResourceAccess resolve(const ResourceAccess& access) const;

    // Takes one of described_accesses(), and ignores it unless it is of an address.
    void describe(const ResourceAccess& access);
    // The parts of live buffers that shaders can read, or write, through the descriptors so far.
    std::vector<ResourceAccess> described(ResourceAccess::Mode mode) const;

  private:
    struct Buffer {
        uint64_t size = 0;
        uint64_t usage = 0;
        VkDeviceAddress address = 0;
    };

    struct Described {
        IntervalSet read, written;
    };

    // Calls `visit(place, buffer)` for each that holds the address, since buffers may alias.
    template <class Visit>
    void for_each_at(VkDeviceAddress address, const Visit& visit) const;

    std::unordered_map<uint64_t, Buffer> buffers_;
    std::multimap<VkDeviceAddress, uint64_t> by_address_;
    std::map<uint64_t, Described> described_;
    uint64_t largest_ = 0;
};

// What shaders can do through the descriptors that a call returns: to ranges of addresses, and to storage
// images or their views. Nothing for a command that returns none.
std::vector<ResourceAccess> described_accesses(Cmd canonical, const void* arguments);

// With descriptor heaps, a shader's chain may map its bindings to plain addresses.
void add_mapped_addresses(const void* chain, ShaderAccesses& accesses);

#ifdef VK_EXT_descriptor_heap
// Push data is the push constants of pipelines that use heaps.
inline VkPushConstantsInfo as_push_constants(const VkPushDataInfoEXT& info) {
    return {.sType = VK_STRUCTURE_TYPE_PUSH_CONSTANTS_INFO,
            .stageFlags = VK_SHADER_STAGE_ALL,
            .offset = info.offset,
            .size = static_cast<uint32_t>(info.data.size),
            .pValues = info.data.address};
}
#endif

}  // namespace vkreplay
