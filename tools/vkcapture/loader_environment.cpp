#include "tools/vkcapture/loader_environment.hpp"

#include <filesystem>

#include "common/os/process.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

namespace {

constexpr const char* capture_layer_name = "VK_LAYER_VKREPLAY_capture";

bool is_set(const char* variable) {
    return os::environment(variable).has_value();
}

// `unset` is what the variable stands for while it is unset or empty.
void add_to_list(const char* variable, const std::string& entry, bool first, char separator = ':',
                 const char* unset = "") {
    std::string old = os::environment(variable).value_or("");
    if (old.empty()) old = unset;
    os::set_environment(variable, old.empty() ? entry
                                  : first     ? entry + separator + old
                                              : old + separator + entry);
}

void enable_as_explicit_layer(const std::string& folder) {
    // VK_LAYER_PATH replaces the standard folders and overrides VK_ADD_LAYER_PATH.
    add_to_list(is_set("VK_LAYER_PATH") ? "VK_LAYER_PATH" : "VK_ADD_LAYER_PATH", folder, true);
    if (os::environment("VK_INSTANCE_LAYERS").value_or("").find(capture_layer_name) == std::string::npos)
        add_to_list("VK_INSTANCE_LAYERS", capture_layer_name, true);
}

void enable_as_implicit_layer(const std::string& folder) {
    // Every loader looks in vulkan/implicit_layer.d beneath these. A launcher may well replace one of them.
    add_to_list("XDG_DATA_DIRS", folder, false, ':', "/usr/local/share:/usr/share");
    add_to_list("XDG_CONFIG_DIRS", folder, false, ':', "/etc/xdg");
    // Newer loaders look nowhere else while this is set.
    if (is_set("VK_IMPLICIT_LAYER_PATH"))
        add_to_list("VK_IMPLICIT_LAYER_PATH", folder + "/vulkan/implicit_layer.d", true);
}

}  // namespace

void enable_capture_layer() {
    namespace fs = std::filesystem;
    const fs::path folder = (fs::path(os::executable_path()).parent_path() / LAYER_FOLDER).lexically_normal();
    for (const char* file : {"libVkLayer_vkreplay_capture.so", "VkLayer_vkreplay_capture.json"}) {
        if (fs::exists(folder / file)) continue;
        throw std::runtime_error(
            fmt::format("{} is missing; keep the installed folders together", (folder / file).string()));
    }
    if (folder.native().find(':') != std::string::npos) {
        throw std::runtime_error(
            fmt::format("the Vulkan loader cannot search {}, as its name has a colon", folder.string()));
    }
    enable_as_explicit_layer(folder);
    enable_as_implicit_layer(folder);
    // Only this overrides VK_LOADER_LAYERS_DISABLE, which a launcher may set later.
    add_to_list("VK_LOADER_LAYERS_ENABLE", capture_layer_name, true, ',');
}

}  // namespace vkreplay
