// Turns the texels of common colour formats into 8-bit RGBA.
#pragma once

#include <vulkan/vulkan_core.h>

#include "common/results/report.hpp"

namespace vkreplay::replay {

// Zero for a format that cannot be converted.
uint32_t convertible_texel_size(VkFormat format);

// `texels` are tightly packed. The picture is opaque, as a window would show it.
Picture to_picture(const uint8_t* texels, VkFormat format, VkExtent2D extent);

}  // namespace vkreplay::replay
