// Places the trace's resources in the replay device's memory, and takes no more of it than the program did.
//
// On the capture device, a recorded allocation is made again as it was: one block of the same size and type,
// at the same opaque address. On another device it is taken apart into its segments (see memory_plan.hpp),
// each of which is placed by that device's requirements; bytes on which no resource ever lies get no memory.
// Either way the memory is taken when the first resource is bound, and resources keep their distances, so
// those that aliased still do. One that does not fit in its place is displaced (see segment.hpp).
//
// Only where the host writes bytes that an image with optimal tiling has at another time do such images get
// segments of their own. The trace holds only the bytes that the host changed, and so relies on the rest.
#pragma once

#include <functional>
#include <set>
#include <unordered_map>

#include "common/bytes/arena.hpp"
#include "replayer/execution/segment.hpp"

namespace vkreplay::replay {

class Memory {
  public:
    struct Options {
        // The device is the one that the trace was captured on.
        bool same_device = false;
        // Buffers can have addresses; and the driver can be asked for the recorded ones.
        bool addressable = false;
        bool replays_addresses = false;
        // The bufferImageGranularity of this device, and of the capture device.
        uint64_t granularity = 1;
        uint64_t recorded_granularity = 1;
        // The capture device's residencyAlignedMipSize.
        bool recorded_aligned_mips = false;
        std::function<void(const std::string&)> warn;
    };

    Memory(const DeviceAccess& device, const MemoryPlan& plan, Options options)
        : device_(device), plan_(plan), options_(std::move(options)) {}

    // The opaque address with which a buffer or an allocation is to be made, if any.
    std::optional<uint64_t> opaque_address(ObjectId id) const;

    // `recorded` has the trace's own values.
    void allocate(ObjectId id, const VkMemoryAllocateInfo& recorded);
    // False while an import keeps its bytes.
    bool free(ObjectId id);
    // What the host sees of an allocation that is its own origin. write() throws BadTrace.
    void write(ObjectId id, uint64_t offset, Bytes bytes);
    void read(ObjectId id, uint64_t offset, std::span<uint8_t> bytes) const;

    void add_buffer(ObjectId id, VkBuffer handle, const VkBufferCreateInfo& info);
    void add_image(ObjectId id, VkImage handle, const VkImageCreateInfo& info);
    void describe_image(const args::ImageDescription& note);
    // Once the device is done with the resource.
    void remove(ObjectId id);
    // Of a resource or an allocation, as in the trace.
    uint64_t size_of(ObjectId id) const;

    // `memory` may be null, for a resource that gets memory of its own. `plane` is for a disjoint image.
    // Members that allocate throw VulkanError or Unsupported.
    void bind(ObjectId resource, ObjectId memory, uint64_t offset, VkImageAspectFlags plane = 0);
    // Replaces the binds of `info` with those that do here what the recorded ones did.
    void bind_sparsely(const VkBindSparseInfo& recorded, VkBindSparseInfo& info, Arena& arena);
    // Memory that stands for nothing in the trace.
    Placement place_apart(const VkMemoryRequirements& needs) {
        return blocks_.take({.needs = needs, .optimal = true});
    }
    Placement take_apart(const BlockRequest& request) { return blocks_.take(request); }

    // Before each submission. Waits for the device if some buffers are split.
    void reconcile();

  private:
    using Segments = std::map<uint64_t, Segment>;

    struct Allocation {
        const AllocationPlan* plan = nullptr;
        uint64_t size = 0;
        uint32_t type = 0;
        // It, and its imports, as far as they have not been freed.
        uint32_t users = 1;
        // Those that every block of it needs.
        VkMemoryAllocateFlags flags = 0;
        bool dedicated = false;
        // Its one segment has the size that it had.
        bool whole = false;
        std::optional<uint64_t> opaque_address;
        Segments segments;
        // For images with optimal tiling, where they have segments of their own.
        Segments optimal_segments;
    };

    struct Resource {
        bool optimal() const { return image != VK_NULL_HANDLE && info.tiling != VK_IMAGE_TILING_LINEAR; }

        VkBuffer buffer = VK_NULL_HANDLE;
        VkImage image = VK_NULL_HANDLE;
        VkImageCreateInfo info{};
        // What it took in the trace.
        uint64_t size = 0;
        // Those that its memory needs.
        VkMemoryAllocateFlags flags = 0;
        bool bound = false;
        Resident resident;
        // Where `resident` has been added, for as long as that allocation lasts.
        std::weak_ptr<Segment> segment;
        // Memory of its own for each plane, or for parts of a sparse image.
        std::vector<Placement> planes;
    };

    struct Needs : VkMemoryRequirements {
        bool dedicated = false;
    };

    Needs needs_of(const Resource& resource, VkImageAspectFlags plane) const;
    BlockRequest request_for(const Allocation& allocation, const Segment& segment, const Resource& first,
                             const Needs& needs) const;
    bool fits(const Allocation& allocation, const Segment& segment, const Resource& resource,
              const Needs& needs) const;
    void try_to_settle(const Allocation& allocation, Segment& segment, const Resource& first,
                       const Needs& needs);
    Placement displace(const Allocation* allocation, const Segment* segment, const Resource& resource,
                       const Needs& needs);
    Placement find_place(Resource& resource, const std::shared_ptr<Allocation>& allocation, uint64_t offset);

    struct SparseBinds;
    VkDeviceMemory sparse_backing(const Resource& resource, const Needs& needs, VkDeviceMemory recorded);
    bool is_laid_out_as_recorded(const Resource& image, const Needs& needs) const;
    void bind_buffer_blocks(const VkSparseBufferMemoryBindInfo& recorded, SparseBinds& out);
    void bind_image_blocks(const VkSparseImageMemoryBindInfo& recorded, SparseBinds& out);
    void bind_image_bytes(const VkSparseImageOpaqueMemoryBindInfo& recorded, SparseBinds& out);
    void bind_own_memory(ObjectId id, Resource& image, const Needs& needs, SparseBinds& out);

    const DeviceAccess& device_;
    const MemoryPlan& plan_;
    const Options options_;
    Blocks blocks_{device_};
    std::unordered_map<ObjectId, std::shared_ptr<Allocation>> allocations_;
    std::unordered_map<ObjectId, Resource> resources_;
    std::vector<std::weak_ptr<Segment>> split_;
};

}  // namespace vkreplay::replay
