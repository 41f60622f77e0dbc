// Pipeline stage masks as synchronisation scopes.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkreplay {

// Legacy masks have the same bits.
using Stages = VkPipelineStageFlags2;
inline constexpr Stages all_stages = ~Stages{0} & ~VK_PIPELINE_STAGE_2_HOST_BIT;

// With each group, such as ALL_GRAPHICS, replaced by its members.
Stages single_stages(Stages mask);
// The stages, and those that are logically earlier: what a source mask waits for.
Stages first_scope(Stages mask);
// The stages, and those that are logically later: what a destination mask holds back.
Stages second_scope(Stages mask);

}  // namespace vkreplay
