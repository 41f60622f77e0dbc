// Places the trace's resources by the replay device's own requirements.
//
// Each recorded allocation gets up to two mirrors, made when first needed: one for buffers and linear images,
// which also takes the host's writes, and one for optimal images. A resource goes at its recorded offset in a
// mirror if it can, which keeps aliased resources aliased. Otherwise it is displaced to memory of its own,
// and the host's writes are copied to it there.
#pragma once

#include <functional>
#include <set>
#include <unordered_map>

#include "common/results/host_buffer.hpp"
#include "replayer/execution/addresses.hpp"
#include "replayer/planning/survey.hpp"

namespace vkreplay::replay {

// One real allocation. Host-visible ones stay mapped, and start as zeros.
class Block {
  public:
    // Throws VulkanError.
    Block(const DeviceAccess& device, uint64_t bytes, uint32_t memory_type, bool addressable,
          const void* chain = nullptr);
    Block(const Block&) = delete;
    Block& operator=(const Block&) = delete;
    ~Block();

    VkDeviceMemory handle = VK_NULL_HANDLE;
    uint8_t* data = nullptr;
    const uint64_t size;
    const uint32_t type;

  private:
    const DeviceAccess& device_;
};

struct Placement {
    std::shared_ptr<Block> block;
    uint64_t offset = 0;
};

class Memory {
  public:
    using Warn = std::function<void(const std::string&)>;

    Memory(const DeviceAccess& device, const Survey& survey, const Addresses& addresses, bool addressable,
           Warn warn)
        : device_(device),
          survey_(survey),
          addresses_(addresses),
          addressable_(addressable),
          warn_(std::move(warn)) {}

    void allocate(ObjectId id, uint64_t size);
    void free(ObjectId id);
    void write(ObjectId id, uint64_t offset, Bytes bytes);
    // Translates again the addresses that the host wrote earlier: an unchanged value is not in the trace
    // twice.
    void refresh_addresses();

    void add_buffer(ObjectId id, VkBuffer handle, uint64_t size);
    void add_image(ObjectId id, VkImage handle, const VkImageCreateInfo& info);
    void describe_image(const args::ImageDescription& note);
    // Before the resource is destroyed.
    void remove(ObjectId id);
    uint64_t size_of(ObjectId resource) const;

    // `memory` may be null, for a resource that gets memory of its own. `plane` is for a disjoint image.
    // Members that allocate throw VulkanError or Unsupported.
    void bind(ObjectId resource, ObjectId memory, uint64_t offset, VkImageAspectFlags plane = 0);
    // The mirror that backs a sparse resource.
    VkDeviceMemory sparse_backing(ObjectId resource, ObjectId memory);
    // Memory that stands for nothing in the trace.
    Placement place_apart(const VkMemoryRequirements& needs, bool opaque, bool host_written);

  private:
    // The rows of one subresource of a linear image, in the trace and here.
    struct Rows {
        VkSubresourceLayout recorded;
        VkSubresourceLayout actual;
        uint64_t row_bytes, rows, slices;
    };

    struct Resource {
        VkBuffer buffer = VK_NULL_HANDLE;
        VkImage image = VK_NULL_HANDLE;
        VkImageCreateInfo info{};
        // What it took in the trace.
        uint64_t size = 0;
        // Empty unless it is a linear image that is laid out otherwise here.
        std::vector<Rows> rows;
        ObjectId memory = ObjectId::null;
        Range recorded;
        std::vector<Placement> places;
        // For a displaced buffer: the recorded range for which there is room around it.
        Range room;
        // It was placed on an equal image, which the device may have written.
        bool has_contents = false;

        bool opaque() const { return image != VK_NULL_HANDLE && info.tiling != VK_IMAGE_TILING_LINEAR; }
    };

    struct Allocation {
        uint64_t size = 0;
        bool mapped = false;
        // It lasts until it and all its imports have been freed.
        uint32_t users = 1;
        // For linear and for opaque resources.
        std::array<std::shared_ptr<Block>, 2> mirrors;
        // The displaced linear ones, by recorded offset.
        std::multimap<uint64_t, Resource*> displaced;
        uint64_t longest_displaced = 0;
        // Where displaced images that may alias went, by recorded offset, size, memory types and opacity.
        std::map<std::tuple<uint64_t, uint64_t, uint32_t, bool>, Placement> aliased_images;
        // Where the host wrote device addresses, and their recorded values.
        std::map<uint64_t, uint64_t> addresses;
    };

    struct Needs : VkMemoryRequirements {
        bool dedicated = false;
    };

    // An import of the program's own export is the exporter's allocation.
    std::unordered_map<ObjectId, Allocation>::iterator find_allocation(ObjectId id) {
        return allocations_.find(survey_.shared.origin_of(id));
    }
    Needs needs_of(const Resource& resource, VkImageAspectFlags plane) const;
    uint32_t choose_type(uint32_t allowed, bool host_written) const;
    Block& mirror(Allocation& allocation, bool opaque, uint32_t allowed);
    Placement displace(ObjectId id, Resource& resource, Allocation* allocation, const Needs& needs);
    void keep_contents(ObjectId id, Resource& resource, Allocation& allocation, bool displaced);
    // Copies a range of the linear mirror to the displaced resources there.
    static void spread(const Allocation& allocation, Range range);
    static void copy_to(const Resource& resource, const uint8_t* mirror, Range range);

    const DeviceAccess& device_;
    const Survey& survey_;
    const Addresses& addresses_;
    bool addressable_;
    Warn warn_;
    std::unordered_map<ObjectId, Allocation> allocations_;
    std::unordered_map<ObjectId, Resource> resources_;
    // By memory type and kind: the block that small displaced resources go to, and how much of it is taken.
    std::map<std::pair<uint32_t, bool>, Placement> shared_blocks_;
};

}  // namespace vkreplay::replay
