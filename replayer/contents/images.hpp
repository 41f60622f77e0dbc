// Records the commands that copy a part of an image to the host, or fill it, and leave its layout as it was.
#pragma once

#include <map>
#include <unordered_set>

#include "analysis/model/resources.hpp"
#include "common/results/content.hpp"
#include "common/results/tap.hpp"

namespace vkreplay::replay {

class Replay;
struct Device;

// One aspect and one level of an image.
struct ImagePart {
    bool same_place(const ImagePart& other) const {
        return image == other.image && aspect == other.aspect && level == other.level && layer == other.layer;
    }

    ObjectId image = ObjectId::null;
    VkImageAspectFlags aspect = 0;
    uint32_t level = 0;
    uint32_t layer = 0;
    uint32_t layers = 1;
    VkImageLayout layout = VK_IMAGE_LAYOUT_GENERAL;
    // That of the other aspect, of an image with depth and stencil. Undefined if it is not known.
    VkImageLayout other_layout = VK_IMAGE_LAYOUT_UNDEFINED;
};

// A command buffer that commands of ours go into, outside a render pass.
struct CopyTarget {
    Device* device = nullptr;
    VkCommandBuffer handle = VK_NULL_HANDLE;
    VkQueueFlags queue = 0;
    bool secondary = false;
    // What must last as long as the recording.
    std::vector<std::shared_ptr<void>> leases;
    Tap::Space spare;
};

class ContentImages {
  public:
    explicit ContentImages(Replay& replay) : replay_(replay) {}

    // Before the driver sees it: adds the usage that copies and fills need.
    void prepare(ObjectId id, VkImageCreateInfo& info);
    void remove(ObjectId id) { prepared_.erase(id); }
    void forget(const Device& device);

    // Appends those parts of the range that have texels which can be decoded.
    void add_parts(ObjectId image, const VkImageSubresourceRange& range, VkImageLayout layout,
                   std::vector<ImagePart>& parts) const;
    // These are for a part from add_parts(), while its image lives.
    Content describe(const ImagePart& part) const;
    bool covers(const ImagePart& part, const VkRect2D& area) const;
    // False if that cannot be done, and nothing was recorded. A multisampled image is resolved: colours as by
    // vkCmdResolveImage, depth and stencil from sample 0.
    bool copy(CopyTarget& target, const ImagePart& part, const Tap::Space& space);
    // Every channel gets `value`, if that can be done.
    void fill(const CopyTarget& target, const ImagePart& part, uint32_t value) const;
    // Takes the part from an undefined layout to its own.
    void start_layout(const CopyTarget& target, const ImagePart& part) const;

  private:
    struct Resolved;

    const ImageInfo& info_of(const ImagePart& part) const;
    bool can_transfer(const CopyTarget& target, const ImagePart& part) const;
    VkImageSubresourceRange changed_range(const CopyTarget& target, const ImagePart& part) const;
    VkImage resolve_target(Device& device, const ImagePart& part);
    void resolve_depth(CopyTarget& target, const ImagePart& part, VkImage resolved) const;

    Replay& replay_;
    std::unordered_set<ObjectId> prepared_;
    // By device, format, width, height and layers.
    std::map<std::tuple<const Device*, VkFormat, uint32_t, uint32_t, uint32_t>, std::shared_ptr<Resolved>>
        resolved_;
};

// Has `value` in every channel.
VkClearValue fill_value(VkFormat format, uint32_t value);

}  // namespace vkreplay::replay
