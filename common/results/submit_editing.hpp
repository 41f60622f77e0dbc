// Puts the tap's command buffers into a copy of a submit info.
#pragma once

#include "common/bytes/arena.hpp"
#include "common/results/tap.hpp"

namespace vkreplay {

// False for a protected batch, or one whose device masks cannot be extended.
bool accepts_our_commands(const VkSubmitInfo& info);
bool accepts_our_commands(const VkSubmitInfo2& info);

void insert_commands(VkSubmitInfo& info, const Tap::Collection& collection, Arena& arena);
void insert_commands(VkSubmitInfo2& info, const Tap::Collection& collection, Arena& arena);

}  // namespace vkreplay
