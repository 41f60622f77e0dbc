#include "tests/end_to_end/support/machine.hpp"

#include <glob.h>

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stdexcept>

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

// The value of `variable` if it is set, and otherwise the first file that matches the pattern.
std::string locate(const char* variable, const char* pattern, const char* package) {
    if (const char* chosen = std::getenv(variable)) return chosen;
    glob_t matches{};
    std::string found = glob(pattern, GLOB_BRACE, nullptr, &matches) == 0 ? matches.gl_pathv[0] : "";
    globfree(&matches);
    if (!found.empty()) return found;
    throw std::runtime_error(std::string("nothing matches ") + pattern + "; install " + package + " or set " +
                             variable);
}

std::string driver_manifest(Driver driver) {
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

std::string validation_folder() {
    return std::filesystem::path(locate("VKREPLAY_TEST_VALIDATION",
                                        "/usr/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json",
                                        "vulkan-validationlayers"))
        .parent_path();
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
    return {{"VK_ICD_FILENAMES", driver_manifest(driver)},
            {"VK_DRIVER_FILES", std::nullopt},
            {"VK_INSTANCE_LAYERS", names},
            {"VK_LAYER_PATH", folders},
            {"VK_LAYER_SETTINGS_PATH",
             layers & validation_layer ? std::optional(validation_settings()) : std::nullopt},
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
        case scenes::posing_on_lavapipe: return "posing_lavapipe";
        case scenes::posing_on_swiftshader: return "posing_swiftshader";
    }
    return "unknown";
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
