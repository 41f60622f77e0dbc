#include "tools/vkcapture/loader_environment.hpp"

#include <cstdlib>
#include <filesystem>

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

void prepend(const char* variable, const std::string& entry, char separator = ':') {
    const std::string_view old = text_of(std::getenv(variable));
    ::setenv(variable, (old.empty() ? entry : fmt::format("{}{}{}", entry, separator, old)).c_str(), 1);
}

}  // namespace

void enable_capture_layer() {
    namespace fs = std::filesystem;
    const std::string layer = "VK_LAYER_VKREPLAY_capture";
    const fs::path folder =
        (fs::read_symlink("/proc/self/exe").parent_path() / LAYER_FOLDER).lexically_normal();
    for (const char* file : {"libVkLayer_vkreplay_capture.so", "VkLayer_vkreplay_capture.json"}) {
        if (fs::exists(folder / file)) continue;
        throw std::runtime_error(
            fmt::format("{} is missing; keep the installed folders together", (folder / file).string()));
    }
    if (folder.native().find(':') != std::string::npos) {
        throw std::runtime_error(
            fmt::format("the Vulkan loader cannot search {}, as its name has a colon", folder.string()));
    }
    // VK_LAYER_PATH replaces the standard folders and overrides VK_ADD_LAYER_PATH.
    prepend(std::getenv("VK_LAYER_PATH") != nullptr ? "VK_LAYER_PATH" : "VK_ADD_LAYER_PATH", folder);
    if (text_of(std::getenv("VK_INSTANCE_LAYERS")).find(layer) == std::string_view::npos)
        prepend("VK_INSTANCE_LAYERS", layer);
    // Only this overrides a filter that turns layers off.
    if (std::getenv("VK_LOADER_LAYERS_DISABLE") != nullptr) prepend("VK_LOADER_LAYERS_ENABLE", layer, ',');
}

}  // namespace vkreplay
