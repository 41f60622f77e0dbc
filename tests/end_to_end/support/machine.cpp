#include "tests/end_to_end/support/machine.hpp"

#include <glob.h>

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stdexcept>

#include "tests/end_to_end/support/build.hpp"
#include "tests/scenes/newest.hpp"

namespace support {

const char* const vkcapture_path = VKCAPTURE_PATH;
const char* const vkreplay_path = VKREPLAY_PATH;
const char* const scenes_path = SCENES_PATH;
const char* const example_path = EXAMPLE_PATH;

namespace {

const TempFolder& scratch() {
    static const TempFolder folder;
    return folder;
}

// Empty if no file matches.
std::string first_match(const std::string& pattern) {
    glob_t matches{};
    std::string found = glob(pattern.c_str(), GLOB_BRACE, nullptr, &matches) == 0 ? matches.gl_pathv[0] : "";
    globfree(&matches);
    return found;
}

// The value of `variable` if it is set, and otherwise the first file that matches the pattern.
std::string locate(const char* variable, const char* pattern, const char* package) {
    if (const char* chosen = std::getenv(variable)) return chosen;
    std::string found = first_match(pattern);
    if (!found.empty()) return found;
    throw std::runtime_error(std::string("nothing matches ") + pattern + "; install " + package + " or set " +
                             variable);
}

// The root of the tree that holds current Mesa: the one that scripts/test unpacks, or else the system's.
std::string current_mesa() {
    if (const char* chosen = std::getenv("VKREPLAY_TEST_CURRENT_MESA")) return chosen;
    const std::string unpacked = std::string(build_folder) + "/unpacked/mesa";
    return std::filesystem::exists(unpacked) ? unpacked : "";
}

std::string locate_in_current_mesa(const std::string& pattern) {
    std::string found = first_match(current_mesa() + pattern);
    if (!found.empty()) return found;
    throw std::runtime_error("nothing matches " + current_mesa() + pattern +
                             "; run scripts/test, or set VKREPLAY_TEST_CURRENT_MESA to a tree with Mesa 25");
}

// What a current driver needs besides its manifest.
Environment current_mesa_environment(Driver driver) {
    if (driver != scenes::current_lavapipe && driver != scenes::radv_shim) return {};
    // Only Mesa 23 and later has the shim as a package, so this also keeps an old lavapipe from standing in.
    const std::filesystem::path shim = locate_in_current_mesa("/usr/lib*/{*/,}libamdgpu_noop_drm_shim.so");
    Environment libraries{{"LD_LIBRARY_PATH", shim.parent_path()}};
    if (driver == scenes::current_lavapipe) return libraries;
    return libraries +
           Environment{{"LD_PRELOAD", shim}, {"AMDGPU_GPU_ID", "navi21"}, {"MESA_VK_WSI_DEBUG", "sw"}};
}

std::string driver_manifest(Driver driver) {
    if (driver == scenes::current_lavapipe)
        return locate_in_current_mesa("/usr/share/vulkan/icd.d/lvp_icd*.json");
    if (driver == scenes::radv_shim)
        return locate_in_current_mesa("/usr/share/vulkan/icd.d/radeon_icd*.json");
    if (driver & scenes::lavapipe_based) {
        return locate("VKREPLAY_TEST_LAVAPIPE", "/usr/share/vulkan/icd.d/lvp_icd*{64,}.json",
                      "mesa-vulkan-drivers");
    }
    if (driver != scenes::null_driver) {
        return locate("VKREPLAY_TEST_SWIFTSHADER", "/usr/lib*/chromium*/vk_swiftshader_icd.json",
                      "chromium-common");
    }
    static const std::string manifest = scratch().write(
        "null_driver.json",
        R"({"file_format_version": "1.0.1", "ICD": {"api_version": "1.3.0", "library_path": ")" +
            locate("VKREPLAY_TEST_NULL_DRIVER", "/usr/lib*/chromium*/libVkICD_mock_icd.so",
                   "chromium-common") +
            "\"}}");
    return manifest;
}

// Chromium ships a current validation layer, though no manifest for it. A distribution's own is as old as its
// headers, and takes what newer headers add for errors.
std::string validation_folder() {
    static const TempFolder folder;
    static const std::string manifest = folder.write(
        "validation.json",
        R"({"file_format_version": "1.2.0", "layer": {"name": "VK_LAYER_KHRONOS_validation", "type": "GLOBAL",
            "api_version": "1.4.0", "implementation_version": "1", "description": "Validation",
            "device_extensions": [{"name": "VK_EXT_debug_marker", "spec_version": "4"}],
            "library_path": ")" +
            locate("VKREPLAY_TEST_VALIDATION", "/usr/lib*/chromium*/libVkLayer_khronos_validation.so",
                   "chromium-common") +
            "\"}}");
    return folder.path();
}

// By default the layer reports on standard output, where it would spoil JSON.
std::string validation_settings() {
    static const std::string settings =
        scratch().write("vk_layer_settings.txt",
                        "khronos_validation.debug_action = VK_DBG_LAYER_ACTION_LOG_MSG\n"
                        "khronos_validation.report_flags = error\n"
                        "khronos_validation.log_filename = /dev/stderr\n");
    return settings;
}

}  // namespace

TempFolder::TempFolder() : path_(std::filesystem::temp_directory_path() / "vkreplay-test-XXXXXX") {
    if (!mkdtemp(path_.data())) throw std::runtime_error("cannot create " + path_);
}

TempFolder::~TempFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

std::string TempFolder::write(const std::string& name, std::string_view contents) const {
    std::string path = *this / name;
    if (!(std::ofstream(path, std::ios::binary) << contents))
        throw std::runtime_error("cannot write " + path);
    return path;
}

std::vector<std::string> TempFolder::files(std::string_view ending) const {
    std::vector<std::string> paths;
    for (const auto& entry : std::filesystem::directory_iterator(path_)) {
        if (entry.path().native().ends_with(ending)) paths.push_back(entry.path());
    }
    std::sort(paths.begin(), paths.end());
    return paths;
}

Environment on(Driver driver, unsigned layers) {
    // Some loaders stack layers in the order of their names and some in that of their folders.
    std::optional<std::string> names, folders;
    const auto add = [&](const char* name, const std::string& folder) {
        names = names ? *names + ":" + name : name;
        folders = folders ? *folders + ":" + folder : folder;
    };
    if (layers & capture_layer) add("VK_LAYER_VKREPLAY_capture", CAPTURE_LAYER_FOLDER);
    if (layers & validation_layer) add("VK_LAYER_KHRONOS_validation", validation_folder());
    if (layers & faulty_layer) add("VK_LAYER_VKREPLAY_test_faulty", FAULTY_LAYER_FOLDER);
    if (driver & scenes::posing_drivers) add("VK_LAYER_VKREPLAY_test_discrete", DISCRETE_LAYER_FOLDER);
    return current_mesa_environment(driver) +
           Environment{{"VK_ICD_FILENAMES", driver_manifest(driver)},
                       {"VK_DRIVER_FILES", std::nullopt},
                       {"VK_INSTANCE_LAYERS", names},
                       {"VK_LAYER_PATH", folders},
                       {"VK_LAYER_SETTINGS_PATH",
                        layers & validation_layer ? std::optional(validation_settings()) : std::nullopt},
                       // The null driver gives this limit as zero.
                       {"VK_LAYER_MESSAGE_ID_FILTER",
                        driver == scenes::null_driver
                            ? std::optional("UNASSIGNED-vkAllocateMemory-maxMemoryAllocationSize")
                            : std::nullopt},
                       // Mesa's implicit layer that sorts devices would look for a display.
                       {"NODEVICE_SELECT", "1"},
                       {"DISPLAY", std::nullopt},
                       {"WAYLAND_DISPLAY", std::nullopt}};
}

Environment with_fault(Driver driver, std::string_view fault) {
    return on(driver, faulty_layer) + setting(fault);
}

Environment no_driver() {
    return on(scenes::lavapipe_driver) + Environment{{"VK_ICD_FILENAMES", scratch() / "no_such_driver.json"}};
}

const char* name_of(Driver driver) {
    switch (driver) {
        case scenes::lavapipe_driver: return "lavapipe";
        case scenes::swiftshader_driver: return "swiftshader";
        case scenes::null_driver: return "null";
        case scenes::current_lavapipe: return "current_lavapipe";
        case scenes::radv_shim: return "radv_shim";
        case scenes::posing_on_lavapipe: return "posing_lavapipe";
        case scenes::posing_on_swiftshader: return "posing_swiftshader";
    }
    return "unknown";
}

bool system_lavapipe_is_current() {
    return current_mesa().empty();
}

bool runs_on(const scenes::Scene& scene, Driver driver) {
    if (scene.drivers == scenes::newest_lavapipe)
        return driver == scenes::lavapipe_driver && std::getenv("VKREPLAY_TEST_NEWEST") != nullptr;
    const bool is_current = driver == scenes::current_lavapipe ||
                            ((driver & scenes::lavapipe_based) != 0 && system_lavapipe_is_current());
    if (is_current && scene.current_lavapipe_fault != nullptr) return false;
    return (scene.drivers &
            (driver == scenes::current_lavapipe ? driver | scenes::lavapipe_driver : driver)) != 0;
}

bool has_validation_error(const Outcome& outcome) {
    return contains(outcome.err, "Validation Error") || contains(outcome.out, "Validation Error") ||
           contains(outcome.err, "posing layer refused");
}

std::string piglit(const std::string& program) {
    return locate("VKREPLAY_TEST_PIGLIT", "/usr/lib*/{*/,}piglit/bin", "piglit") + "/" + program;
}

Environment zink() {
    return {{"LIBGL_ALWAYS_SOFTWARE", "1"},
            {"MESA_LOADER_DRIVER_OVERRIDE", "zink"},
            {"GALLIUM_DRIVER", "zink"},
            {"MESA_SHADER_CACHE_DISABLE", "true"}};
}

Display::Display()
    : server_({"Xvfb", "-displayfd", "1", "-screen", "0", "1024x768x24", "-nolisten", "tcp", "-noreset"},
              {.timeout = std::chrono::hours(1)}) {
    const std::string& number = server_.wait_for_output("\n");
    environment_ = {{"DISPLAY", ":" + number.substr(0, number.find('\n'))},
                    {"XDG_RUNTIME_DIR", scratch().path()}};
}

Display::~Display() {
    // Unlike a kill, this lets the server remove its socket.
    server_.send(SIGTERM);
    server_.finish();
}

}  // namespace support
