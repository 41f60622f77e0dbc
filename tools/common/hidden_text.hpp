// How the tools show what capture hid from a program.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "common/vulkan/hidden.hpp"
#include "tools/common/json_writer.hpp"

namespace vkreplay {

// One line for each reason, with those that the program asked for first: "A, B and 3 more: REASON".
std::vector<std::string> hidden_lines(std::span<const HiddenItem> items, size_t most_names);
// "2 extensions and 1 feature"
std::string hidden_counts(std::span<const HiddenItem> items);
// The member "hidden".
void add_hidden(JsonObject& json, std::span<const HiddenItem> items);

}  // namespace vkreplay
