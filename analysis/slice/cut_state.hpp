// What earlier work has left in buffers and images at a call of a trace, and where a staging buffer holds it.
//
// Where each frame reads what the last one wrote, a slice keeps them all. Those contents can instead be read
// back once on a device, and uploaded at the cut by ordinary calls (state_splice.hpp). The upload overwrites
// what the earlier frames wrote, so slicing that trace drops them with no rule of its own. A resource that
// cannot be copied is simply left out here, and keeps the work that wrote it.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string>
#include <vector>

#include "common/bytes/interval_set.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay::slice {

struct CutState {
    // Bytes of a buffer, or one aspect of some layers of one level of an image.
    struct Piece {
        ObjectId resource;
        // In the staging buffer.
        Range place;
        uint64_t buffer_offset = 0;
        // These are for an image, which alone has an aspect.
        VkImageSubresourceLayers subresources{};
        VkExtent3D extent{};
    };
    struct Layout {
        ObjectId image;
        VkImageSubresourceRange subresources;
        VkImageLayout layout;
        // It has neither contents nor a layout yet, and only the upload gives it one.
        bool unused = false;
    };

    uint64_t size() const { return pieces.empty() ? 0 : pieces.back().place.end; }

    // The state is that before this call.
    CallIndex cut = 0;
    // In the order of their places. Empty if there is an obstacle.
    std::vector<Piece> pieces;
    std::vector<Layout> layouts;
    // Why nothing can be stored, if that is so.
    std::string obstacle;

    // Where the copies run.
    ObjectId device = ObjectId::null;
    ObjectId queue = ObjectId::null;
    uint32_t family = 0;
    uint32_t memory_type = 0;
    ObjectId first_free_id = ObjectId::null;
    ThreadId free_thread = 0;
};

// Throws BadTrace.
CutState state_at(const std::string& path, CallIndex cut);

}  // namespace vkreplay::slice
