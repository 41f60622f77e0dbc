// What one call reads and writes, judged from its arguments alone. The capture layer asks with handles in the
// arguments, and the slicer with ids.
//
// The answer errs towards yes: it may name more than the call touches, but `overwrites` is claimed only where
// every byte or texel is replaced. It leaves out what takes state to know: the attachments of a render pass
// object or a framebuffer, and what shaders do with descriptors and addresses (see spirv.hpp). A command
// that binds a resource has the accesses that later draws make through that binding.
#pragma once

#include <vulkan/vulkan_core.h>

#include <functional>
#include <optional>
#include <vector>

#include "common/bytes/interval_set.hpp"
#include "format/codec/normalize/object_facts.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

struct ResourceAccess {
    enum class Target : uint8_t {
        buffer,
        buffer_view,
        image,
        image_view,
        acceleration_structure,
        // The addresses in `bytes`, or with all_bytes any buffer that has one. `handle` is zero.
        address,
    };
    enum Mode : uint8_t {
        reads = 1,
        writes = 2,
        // Comes with `writes`: nothing of the earlier contents of `bytes`, or of `box` in `subresources`, is
        // left.
        overwrites = 4,
    };
    struct Box {
        VkOffset3D offset;
        VkExtent3D extent;
    };

    static constexpr Range all_bytes{0, UINT64_MAX};
    static constexpr VkImageSubresourceRange all_subresources{~0U, 0, ~0U, 0, ~0U};

    bool has(Mode wanted) const { return (mode & wanted) != 0; }

    Target target;
    // A handle's bits, or an id.
    uint64_t handle;
    uint8_t mode;
    // Of a buffer. It may run past the end, as VK_WHOLE_SIZE does.
    Range bytes = all_bytes;
    // Of an image or a view. Counts may run past the last level or layer.
    VkImageSubresourceRange subresources = all_subresources;
    // The texels within each subresource; none for all of them.
    std::optional<Box> box;
};

// What the size of a copy depends on. Where a function is missing or gives nothing, the access runs to the
// end of its buffer.
struct AccessFacts {
    std::function<std::optional<ImageFacts>(VkImage)> image;
    // The bytes of one query's result with these flags; zero if unknown.
    std::function<uint64_t(VkQueryPool, VkQueryResultFlags)> query_size;
};

// False for a command that add_accesses() never gives a write, so that the layer need not look at it.
bool may_write_resources(Cmd canonical);

// Appends the accesses of a vkCmd* command, or of a host image copy. Barriers, render pass commands and
// descriptor commands have none. Arguments that come straight from a program may hold stray pointers that
// Vulkan ignores, so pass those only where may_write_resources().
void add_accesses(Cmd canonical, const void* arguments, const AccessFacts& facts,
                  std::vector<ResourceAccess>& accesses);

// Whether shaders can write through a descriptor of this type.
bool is_storage_descriptor(VkDescriptorType type);

// What shaders can do through descriptor `index` of a write. Nothing for a sampler, inline data or a null
// descriptor.
std::optional<ResourceAccess> descriptor_access(const VkWriteDescriptorSet& write, uint32_t index);

}  // namespace vkreplay
