#include "capture_layer/settings.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <filesystem>
#include <map>
#include <stdexcept>

#include "common/os/file.hpp"
#include "common/os/process.hpp"
#include "common/text/joined.hpp"
#include "common/text/number_range.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"

namespace vkreplay::layer {

namespace {

using FileSettings = std::map<std::string, std::string, std::less<>>;

constexpr std::array<std::string_view, 10> setting_keys = {
    "output",      "limit_to", "profile",       "write_tracking", "frames",
    "submissions", "trigger",  "keep_commands", "contents",       "contents_budget"};

std::string environment(const std::string& name) {
    return os::environment(name).value_or("");
}

// The places that the Khronos layers look in, the most explicit first.
std::string find_settings_file() {
    const std::string name = "vk_layer_settings.txt";
    const std::string chosen = environment("VK_LAYER_SETTINGS_PATH");
    std::string data = environment("XDG_DATA_HOME");
    if (data.empty()) data = environment("HOME") + "/.local/share";
    for (const std::string& path : {chosen, chosen.empty() ? "" : fmt::format("{}/{}", chosen, name), name,
                                    fmt::format("{}/vulkan/settings.d/{}", data, name)}) {
        if (const auto status = os::status_of(path); status && status->kind == FileStatus::regular)
            return path;
    }
    return "";
}

FileSettings read_settings_file() {
    constexpr std::string_view prefix = "vkreplay_capture.";
    FileSettings settings;
    const std::string path = find_settings_file();
    try {
        const std::string text = path.empty() ? "" : read_text_file(path);
        for (const std::string_view whole : split(text, '\n')) {
            const std::string_view line = trimmed(whole.substr(0, whole.find('#')));
            const size_t equals = line.find('=');
            if (!line.starts_with(prefix) || equals == std::string_view::npos) continue;
            const std::string key(trimmed(line.substr(prefix.size(), equals - prefix.size())));
            if (std::find(setting_keys.begin(), setting_keys.end(), key) == setting_keys.end()) {
                report(fmt::format("{}: unknown setting {}{}; there are {}", path, prefix, key,
                                   joined(setting_keys, ", ")));
            }
            settings[key] = trimmed(line.substr(equals + 1));
        }
    } catch (const std::runtime_error& error) {
        report(fmt::format("{}: {}", path, error.what()));
    }
    return settings;
}

std::string setting(const FileSettings& file, std::string_view key) {
    std::string capitals(key);
    for (char& letter : capitals) letter = static_cast<char>(letter == '_' ? letter : letter - 'a' + 'A');
    for (const char* prefix : {"VKCAPTURE_", "VK_VKREPLAY_CAPTURE_", "VK_CAPTURE_"}) {
        if (std::string value = environment(prefix + capitals); !value.empty()) return value;
    }
    const auto found = file.find(key);
    return found != file.end() ? found->second : "";
}

RangeSetting range_setting(const FileSettings& file) {
    using Unit = RangeSetting::Unit;
    const std::string frames = setting(file, "frames");
    const std::string submissions = setting(file, "submissions");
    const std::string trigger = setting(file, "trigger");
    try {
        if ((!frames.empty() && !submissions.empty()) ||
            (!trigger.empty() && !(frames + submissions).empty()))
            throw std::runtime_error("only one of frames, submissions and trigger may be set");
        if (!trigger.empty()) return {.unit = Unit::trigger, .trigger = std::filesystem::absolute(trigger)};
        if (frames.empty() && submissions.empty()) return {};
        const NumberRange range = parse_number_range<std::runtime_error>(
            frames.empty() ? "submissions" : "frames", frames + submissions);
        return {frames.empty() ? Unit::submissions : Unit::frames, range.first, range.last};
    } catch (const std::runtime_error& error) {
        report(fmt::format("{}; recording the whole run", error.what()));
        return {};
    }
}

bool is_switched_on(const FileSettings& file, std::string_view key) {
    const std::string wanted = setting(file, key);
    if (wanted == "1" || wanted == "true" || wanted == "TRUE") return true;
    if (!wanted.empty() && wanted != "0" && wanted != "false" && wanted != "FALSE")
        report(fmt::format("{} must be true or false, not {}; using false", key, wanted));
    return false;
}

void read_contents_settings(const FileSettings& file, Settings& settings) {
    settings.contents = is_switched_on(file, "contents");
    const std::string budget = setting(file, "contents_budget");
    uint32_t mebibytes = 0;
    const auto [end, error] = std::from_chars(budget.data(), budget.data() + budget.size(), mebibytes);
    if (error == std::errc() && end == budget.data() + budget.size()) {
        settings.contents_budget = mebibytes;
    } else if (!budget.empty()) {
        report(fmt::format("contents_budget must be a number of MiB, not {}; using {}", budget,
                           settings.contents_budget));
    }
}

}  // namespace

Settings::Settings() {
    const FileSettings file = read_settings_file();
    output = setting(file, "output");
    if (output.empty()) output = fmt::format("{}.vkcap", os::program_name());
    attach_messages_to(output, 0);
    range = range_setting(file);
    range.keep_commands = is_switched_on(file, "keep_commands");
    const std::string limits = setting(file, "limit_to");
    for (const std::string_view path : split(limits, ':')) {
        if (!path.empty()) profile_files.emplace_back(path);
    }
    const std::string chosen = setting(file, "profile");
    for (const std::string_view name : split(chosen, ':')) {
        if (!trimmed(name).empty()) profile_names.emplace_back(trimmed(name));
    }
    read_contents_settings(file, *this);
    const std::string tracking = setting(file, "write_tracking");
    if (tracking == "compare") {
        write_tracking = WriteTracking::compare;
    } else if (tracking == "proxy") {
        write_tracking = WriteTracking::proxy;
    } else if (tracking == "direct") {
        write_tracking = WriteTracking::direct;
    } else if (!tracking.empty() && tracking != "auto") {
        report(fmt::format("write_tracking must be auto, compare, proxy or direct, not {}; using auto",
                           tracking));
    }
}

}  // namespace vkreplay::layer
