// Descriptor set layouts, and what each descriptor of a set holds.
#pragma once

#include <vulkan/vulkan_core.h>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>

#include "common/vulkan/accesses.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

struct Objects;

// A binding in the upper half and an array element in the lower, so that keys sort as descriptors lie in a
// set. In an inline uniform block each word of four bytes is a descriptor, and its element is its offset.
using DescriptorKey = uint64_t;

constexpr DescriptorKey descriptor_key(uint32_t binding, uint32_t element) {
    return uint64_t{binding} << 32U | element;
}
constexpr uint32_t binding_of(DescriptorKey key) {
    return static_cast<uint32_t>(key >> 32U);
}

struct SetLayoutInfo {
    struct Binding {
        uint32_t count = 0;
        VkDescriptorType type{};
        VkShaderStageFlags stages = 0;
        // For dynamic buffers: which of the set's dynamic offsets is that of the first element.
        std::optional<uint64_t> first_dynamic;
    };

    std::map<uint32_t, Binding> bindings;
    uint64_t dynamic_count = 0;
    bool update_after_bind = false;
};

struct Descriptor {
    // What shaders can do through it, whatever the dynamic offset. Nothing for a sampler or inline data.
    std::optional<ResourceAccess> access;
    // Of a dynamic buffer: how many bytes lie behind its dynamic offset.
    uint64_t dynamic_range = 0;
    // The update, the copy or the push.
    CallIndex written_by = no_call;
};

struct DescriptorSetInfo {
    // As Descriptor::access, narrowed by the offsets with which the set is bound.
    std::optional<ResourceAccess> access_at(DescriptorKey key, const Descriptor& descriptor,
                                            std::span<const uint32_t> dynamic_offsets) const;
    // Tells `written` of each descriptor.
    void write(const VkWriteDescriptorSet& write, CallIndex call,
               const std::function<void(DescriptorKey)>& written = {});
    // Calls `visit(index, descriptor)` for those that have been written, among `count` from this place on.
    void for_each_in(uint32_t binding, uint32_t element, uint32_t count,
                     const std::function<void(uint32_t, const Descriptor&)>& visit) const;

    // Null if the trace does not hold it.
    std::shared_ptr<const SetLayoutInfo> layout;
    // Only those that have been written.
    std::map<DescriptorKey, Descriptor> descriptors;
    // The last call that wrote one.
    CallIndex changed = no_call;
};

void follow_descriptors(Handlers<Objects>& on);

}  // namespace vkreplay
