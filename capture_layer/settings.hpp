// The layer's settings, from the environment and from vk_layer_settings.txt.
#pragma once

#include <string>
#include <vector>

namespace vkreplay::layer {

struct Settings {
    // Reads them afresh. What is wrong with them is reported and left at its default.
    Settings();

    std::string output;
    std::vector<std::string> profiles;
    bool always_compare = false;
    // Set by vkcapture: a folder in which each process claims its trace's name and leaves a summary.
    std::string run_folder;
};

// One line on standard error.
void report(const std::string& message);

}  // namespace vkreplay::layer
