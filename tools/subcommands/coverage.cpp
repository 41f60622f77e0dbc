// vkreplay coverage: which extensions this build records, and why it hides the others.
#include <filesystem>
#include <map>

#include "common/text/text_file.hpp"
#include "format/schema/catalog.hpp"
#include "replayer/driver.hpp"
#include "tools/common/hidden_text.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

const char* coverage_status(const Extension& extension) {
    return *extension.hidden_because != '\0' ? "hidden" : "recorded";
}

std::string coverage_heading(const Extension& extension) {
    if (*extension.hidden_because != '\0') return fmt::format("Hidden: {}", extension.hidden_because);
    return "Recorded";
}

// The headers and the core version of this build.
void add_build(JsonObject& json) {
    json.word("headers", version_text(VK_HEADER_VERSION_COMPLETE));
    json.word("core", fmt::format("{}.{}", VK_API_VERSION_MAJOR(recordable_api_version),
                                  VK_API_VERSION_MINOR(recordable_api_version)));
}

void add_covered(JsonObject& json, const Extension* extension) {
    json.word("name", extension->name);
    json.word("status", coverage_status(*extension));
    if (!is_recordable(extension->name)) json.text("reason", extension->hidden_because);
}

void write_groups(const std::map<std::string, std::vector<std::string>, std::greater<>>& groups) {
    for (const auto& [heading, names] : groups) {
        out() << '\n' << coloured(Colour::bold, printable(heading)) << '\n';
        for (const std::string& name : names) out() << "  " << printable(name) << '\n';
    }
}

class Coverage final : public Subcommand {
    CommandLine describe() override {
        return {
            "coverage",
            "List the extensions that are recorded, and those that are hidden, with the reason",
            "A program under vkcapture does not see a hidden extension, nor one that is newer than the\n"
            "headers of this build, so it takes its fallback path. Given a trace or --device, it lists what\n"
            "was or would be hidden there, newer extensions too. Only --device needs a driver.",
            {{"NAME", &part_, "", "Only extensions whose name holds this; or a trace"},
             {"--hidden", &only_hidden_, "", "Only the hidden ones"},
             {"--device", &device_, "DEVICE", "An index or part of a name, as vkreplay devices lists them"}}};
    }

    int run() override {
        // No extension's name has a dot or a slash.
        std::error_code ignored;
        if (part_.find_first_of("./") != std::string::npos ||
            std::filesystem::is_regular_file(part_, ignored))
            return show_trace();
        if (!device_.empty()) return show_device();
        std::vector<const Extension*> chosen;
        for (const Extension& extension : extensions) {
            if (contains_ignoring_case(extension.name, part_) &&
                !(only_hidden_ && is_recordable(extension.name)))
                chosen.push_back(&extension);
        }
        if (!json) {
            write_text(chosen);
            return 0;
        }
        JsonObject::write_line(out(), [&](JsonObject& all) {
            add_build(all);
            all.objects("extensions", chosen, add_covered, json_lines);
        });
        return 0;
    }

    int show_trace() const {
        if (!device_.empty()) throw UsageError("name either a trace or --device");
        const std::vector<HiddenItem> hidden = reading(part_, [&] { return hidden_in_trace(part_); });
        show_hidden("path", part_, fmt::format("{}: capture hid {}.", part_, hidden_counts(hidden)), hidden);
        return 0;
    }

    int show_device() const try {
        const Driver driver;
        const DeviceDescription& device = driver.choose(device_, {}).description;
        std::vector<HiddenItem> hidden = hidden_of(device);
        std::erase_if(hidden, [&](const HiddenItem& it) { return !contains_ignoring_case(it.name, part_); });
        show_hidden("device", device.name(),
                    fmt::format("{}: capture hides {}.", device.name(), hidden_counts(hidden)), hidden);
        return 0;
    } catch (const Unsupported& error) {
        if (json) write_json_error(out(), verdict_name(Verdict::unsupported), error.what());
        complain(error.what());
        return exit_code(Verdict::unsupported);
    }

    void show_hidden(const char* key, const std::string& subject, const std::string& summary,
                     std::span<const HiddenItem> hidden) const {
        if (json) {
            return JsonObject::write_line(out(), [&](JsonObject& all) {
                add_build(all);
                all.text(key, subject);
                add_hidden(all, hidden);
            });
        }
        out() << printable(summary) << '\n';
        std::map<std::string, std::vector<std::string>, std::greater<>> groups;
        for (const HiddenItem& item : hidden) {
            groups["Hidden: " + item.reason].push_back(
                item.requested ? item.name + ", which the program asked for" : item.name);
        }
        write_groups(groups);
    }

    static void write_text(const std::vector<const Extension*>& chosen) {
        const auto recorded =
            std::ranges::count_if(extensions, [](auto& it) { return is_recordable(it.name); });
        out() << "Built with Vulkan headers " << version_text(VK_HEADER_VERSION_COMPLETE) << ": records core "
              << VK_API_VERSION_MAJOR(recordable_api_version) << '.'
              << VK_API_VERSION_MINOR(recordable_api_version) << " and " << recorded << " of their "
              << extensions.size() << " extensions.\n";
        std::map<std::string, std::vector<std::string>, std::greater<>> groups;
        for (const Extension* extension : chosen)
            groups[coverage_heading(*extension)].emplace_back(extension->name);
        write_groups(groups);
        if (chosen.empty()) out() << "None of them matches. An extension that the headers lack is hidden.\n";
    }

    std::string part_, device_;
    bool only_hidden_ = false;
};

const Register<Coverage> coverage_subcommand(90);

}  // namespace
}  // namespace vkreplay
