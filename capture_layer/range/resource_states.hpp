// The layout of each image subresource, and the queue family that owns each resource, after the work so far.
#pragma once

#include <map>
#include <optional>
#include <unordered_map>

#include "analysis/model/objects.hpp"
#include "capture_layer/range/kept_call.hpp"
#include "common/vulkan/addressed_buffers.hpp"

namespace vkreplay::layer {

class ResourceStates {
  public:
    // Half of a transfer of ownership, whose other half has not been submitted.
    struct Release {
        uint32_t to;
        VkImageLayout old_layout;
        VkImageLayout new_layout;
        VkImageSubresourceRange subresources;
        uint64_t offset;
        uint64_t size;
    };

    struct State {
        bool concurrent = false;
        bool is_protected = false;
        // The last to name it in a barrier or a transfer.
        std::optional<uint32_t> family;
        std::vector<Release> releases;
        // It has been given to another process or API.
        bool foreign = false;
        // A barrier or a render pass has named it, since it was last acquired from its swapchain.
        bool used = false;
        // Of an image: by aspect, level and layer. Empty while all have the initial layout.
        std::vector<VkImageLayout> layouts;
        // Orders the images that share memory by when they last left VK_IMAGE_LAYOUT_UNDEFINED.
        uint64_t initialized = 0;
        // Of a buffer, by offset: when an acceleration structure was last built there, through any handle.
        std::map<uint64_t, uint64_t> builds;
    };

    // Subresources that have one layout.
    struct Part {
        VkImageSubresourceRange subresources;
        VkImageLayout layout;
    };

    // Takes each call of the host that succeeded.
    void apply(Cmd canonical, const void* arguments);
    // Takes a command as a queue of this family executes it.
    void execute(Cmd canonical, const void* arguments, uint32_t family);
    void acquire(ObjectId image) { states_[image].used = false; }
    void forget(ObjectId id);

    const Objects& objects() const { return objects_; }
    const State& state_of(ObjectId id) const;
    // By memory: where destroyed buffers were. A buffer that is bound there later finds their contents.
    const std::map<ObjectId, IntervalSet>& vacated() const { return vacated_; }
    // Those that are neither undefined nor preinitialized.
    std::vector<Part> parts_of(ObjectId id) const;
    // One for each place that holds a built acceleration structure, the last to be built first.
    std::vector<ObjectId> built_structures() const;
    // The buffer or the acceleration structure that a call makes a descriptor of by its address, if any.
    ObjectId addressed_by(Cmd canonical, const void* arguments) const;

  private:
    friend struct ResourceHandlers;

    void set_layout(ObjectId id, const VkImageSubresourceRange& range, VkImageLayout from, VkImageLayout to);
    // False for a release, which changes no layout until it is acquired.
    bool pass_barrier(ObjectId id, uint32_t from, const Release& transfer);
    void finish_pass(const VkRenderPassBeginInfo& info);
    void note_build(VkAccelerationStructureKHR handle);

    Objects objects_;
    std::unordered_map<ObjectId, State> states_;
    // By render pass and attachment, where the stencil aspect has a final layout of its own.
    std::unordered_map<ObjectId, std::map<size_t, VkImageLayout>> stencil_layouts_;
    std::map<ObjectId, IntervalSet> vacated_;
    AddressedBuffers addressed_;
    // Acceleration structures with their addresses, or zero; and the latest at each address.
    std::map<ObjectId, VkDeviceAddress> structures_;
    std::unordered_map<VkDeviceAddress, ObjectId> structure_at_;
    uint32_t family_ = 0;
    uint64_t initializations_ = 0;
};

}  // namespace vkreplay::layer
