// Shader modules, shader objects and pipelines: all that holds shader code.
#pragma once

#include <vulkan/vulkan_core.h>

#include <memory>
#include <vector>

#include "common/vulkan/handlers.hpp"
#include "common/vulkan/spirv.hpp"

namespace vkreplay {

struct Objects;
struct ShaderPointers;

// A pipeline's includes those of its libraries.
struct ShaderInfo {
    // Zero for a module.
    VkShaderStageFlags stages = 0;
    // The aspects that a pipeline's static state tests.
    VkImageAspectFlags tests = 0;
    // Null without Track::shader_code.
    std::shared_ptr<const ShaderAccesses> accesses;
    // Likewise empty. One for each module whose code is known.
    std::vector<std::shared_ptr<const ShaderPointers>> pointers;
};

void follow_pipelines(Handlers<Objects>& on, bool read_code);

}  // namespace vkreplay
