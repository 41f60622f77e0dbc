// The layer's settings, from the environment and from vk_layer_settings.txt.
#pragma once

#include <string>
#include <vector>

#include "capture_layer/messages.hpp"

namespace vkreplay::layer {

struct Settings {
    // Reads them afresh. What is wrong with them is reported and left at its default.
    Settings();

    std::string output;
    // The files of limit_to, and the profiles to choose in them.
    std::vector<std::string> profile_files;
    std::vector<std::string> profile_names;
    bool always_compare = false;
};

}  // namespace vkreplay::layer
