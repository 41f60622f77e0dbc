// What a command buffer has bound: pipelines or shader objects, and descriptor sets.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <memory>
#include <vector>

#include "analysis/model/descriptors.hpp"
#include "common/vulkan/spirv.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

enum class BindPoint : uint8_t { graphics, compute, ray_tracing, other, count };

BindPoint bind_point_of(VkPipelineBindPoint point);
// The one that a command runs its shaders from. Generated commands may use any, and get `other`.
BindPoint bind_point_of(Task task);

// Never changes, so a user may keep it for as long as a recorded draw matters.
struct BoundSet {
    // Null for pushed descriptors.
    ObjectId set = ObjectId::null;
    std::vector<uint32_t> dynamic_offsets;
    DescriptorSetInfo pushed;
};

// Of one bind point. A valid program binds again whatever a change of layout disturbs before it uses it, so
// the last set that was bound to a number is the one that shaders see.
struct BoundState {
    // Vertex, the two of tessellation, geometry, fragment, compute, task and mesh: the low bits of a stage
    // mask.
    static constexpr size_t stage_count = 8;

    // What a user would look for: the pipeline, or else the shader object of the first stage.
    ObjectId program() const;

    // Binding either of these unbinds the other.
    ObjectId pipeline = ObjectId::null;
    std::array<ObjectId, stage_count> shaders{};
    // These are of the pipeline, or of all shader objects together.
    VkShaderStageFlags stages = 0;
    VkImageAspectFlags static_tests = 0;
    // Null where it is not known.
    std::shared_ptr<const ShaderAccesses> accesses;

    // By set number, with null for a number that has none.
    std::vector<std::shared_ptr<const BoundSet>> sets;
};

}  // namespace vkreplay
