// The context of the normalize() overloads in this folder.
//
// Vulkan lets a program leave garbage in members that the driver ignores. Before the encoder reads a
// struct that has such members, it hands a copy to normalize(), which clears them. Enclosing structs go
// first, and leave here what the inner ones need to know.
#pragma once

#include <optional>
#include <string>

#include "common/bytes/arena.hpp"
#include "format/codec/normalize/object_facts.hpp"
#include "generated/args.hpp"

namespace vkreplay {

class Normalizer {
  public:
    struct Pipeline {
        std::span<const VkDynamicState> dynamic_states;
        bool has_render_pass = false;
        bool fragment_output = true;
    };

    void start(const ObjectFacts* device_facts) {
        facts = device_facts;
        arena.reset();
        gaps.clear();
        pipeline = {};
        pushed_set.reset();
        inherits_rendering = false;
    }

    const ObjectFacts* facts = nullptr;
    Arena arena;
    std::vector<std::string> gaps;

    Pipeline pipeline;
    // Set while descriptors are pushed: the layout that they go to.
    std::optional<std::shared_ptr<const SetLayoutFacts>> pushed_set;
    bool inherits_rendering = false;
};

// Which array of a VkWriteDescriptorSet a descriptor type uses.
enum class DescriptorData { image, buffer, texel_buffer, inline_block, acceleration_structure, other };
DescriptorData descriptor_data(VkDescriptorType type);

// The writes that an update template's data stands for.
const DescriptorWrites* template_writes(const TemplateFacts& entries, VkDescriptorSet set, const void* data,
                                        Arena& arena);

// Takes VkPipelineCreateFlags2CreateInfo into account.
uint64_t pipeline_flags(const void* chain, VkPipelineCreateFlags flags);

// The parts of a graphics pipeline that a create info itself defines, and so does not ignore.
VkGraphicsPipelineLibraryFlagsEXT defined_subsets(const VkGraphicsPipelineCreateInfo& info);

}  // namespace vkreplay
