// vkreplay coverage: which extensions this build records, and why it hides the others.
#include <map>

#include "common/text/text_file.hpp"
#include "format/schema/catalog.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

const char* coverage_status(const Extension& extension) {
    return *extension.hidden_because != '\0' ? "hidden"
           : extension.partly_recorded       ? "partly_recorded"
                                             : "recorded";
}

std::string coverage_heading(const Extension& extension) {
    if (*extension.hidden_because != '\0') return fmt::format("Hidden: {}", extension.hidden_because);
    return extension.partly_recorded ? "Partly recorded: codec parameters leave a gap in the trace"
                                     : "Recorded";
}

class Coverage final : public Subcommand {
    CommandLine describe() override {
        return {"coverage",
                "List the extensions that are recorded, and those that are hidden, with the reason",
                "A program under vkcapture does not see a hidden extension, nor one that is newer than the\n"
                "headers of this build, so it takes its fallback path. Needs no driver.",
                {{"NAME", &part_, "", "Only extensions whose name holds this"},
                 {"--hidden", &only_hidden_, "", "Only the hidden ones"}}};
    }

    int run() override {
        std::vector<const Extension*> chosen;
        for (const Extension& extension : extensions) {
            if (contains_ignoring_case(extension.name, part_) &&
                !(only_hidden_ && is_recordable(extension.name)))
                chosen.push_back(&extension);
        }
        json ? write_json(chosen) : write_text(chosen);
        return 0;
    }

    static std::string core_version() {
        return fmt::format("{}.{}", VK_API_VERSION_MAJOR(recordable_api_version),
                           VK_API_VERSION_MINOR(recordable_api_version));
    }

    static void write_json(const std::vector<const Extension*>& chosen) {
        out() << R"({"headers": ")" << version_text(VK_HEADER_VERSION_COMPLETE) << R"(", "core": ")"
              << core_version() << R"(", "extensions": [)";
        for (const Extension* extension : chosen) {
            out() << (extension == chosen[0] ? "\n" : ",\n") << R"({"name": ")" << extension->name
                  << R"(", "status": ")" << coverage_status(*extension) << '"';
            if (!is_recordable(extension->name))
                out() << R"(, "reason": )" << json_string(extension->hidden_because);
            out() << '}';
        }
        out() << "]}\n";
    }

    static void write_text(const std::vector<const Extension*>& chosen) {
        const auto recorded =
            std::ranges::count_if(extensions, [](auto& it) { return is_recordable(it.name); });
        out() << "Built with Vulkan headers " << version_text(VK_HEADER_VERSION_COMPLETE) << ": records core "
              << core_version() << " and " << recorded << " of their " << extensions.size()
              << " extensions.\n";
        std::map<std::string, std::vector<const char*>, std::greater<>> groups;
        for (const Extension* extension : chosen)
            groups[coverage_heading(*extension)].push_back(extension->name);
        for (const auto& [heading, names] : groups) {
            out() << '\n' << coloured(Colour::bold, heading) << '\n';
            for (const char* name : names) out() << "  " << name << '\n';
        }
        if (chosen.empty()) out() << "None of them matches. An extension that the headers lack is hidden.\n";
    }

    std::string part_;
    bool only_hidden_ = false;
};

const Register<Coverage> coverage_subcommand(90);

}  // namespace
}  // namespace vkreplay
