// vkreplay export: a trace as a C++ program, for someone who has not installed vkreplay.
#include "tools/export/project.hpp"
#include "tools/export/refusal.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

class Export final : public Subcommand {
    CommandLine describe() override {
        return {
            "export",
            "Write a trace as a C++ program that checks the recorded results",
            "The program needs only the Vulkan headers and loader, and exits with 0 on a match and 1 on a\n"
            "mismatch. Export is meant for reduced traces, and needs no driver. It exits with 3 for a trace\n"
            "that is too large or that it cannot express, and with 5 for one that has nothing to check.\n\n"
            "Example: vkreplay export small.vkcap -o bug\n"
            "         cd bug && cmake -B build && cmake --build build && build/reproducer",
            {{"TRACE", &path_, "", "The trace", true},
             {"-o,--output", &output_, "DIR", "The folder to write; an earlier export there is replaced",
              true},
             {"--max-calls", &most_calls_, "N",
              "Refuse a trace with more calls or results; 20,000 by default"},
             {"--allow-empty", &allow_empty_, "",
              "Accept a trace with nothing to check, such as that of a crash"}}};
    }

    int run() override {
        try {
            const auto project = reading(path_, [&] { return exporting::Project(path_, most_calls_); });
            for (const std::string& warning : project.warnings) warn(warning);
            if (project.checked == 0 && !allow_empty_) {
                return refuse(5, "no_results",
                              "it has no query or event to check; for a crash or a hang, pass --allow-empty");
            }
            project.write(output_);
            report(project);
            return 0;
        } catch (const exporting::Refusal& refusal) {
            return refuse(3, "unsupported", refusal.what());
        }
    }

    int refuse(int code, std::string_view verdict, std::string_view reason) const {
        const std::string message = fmt::format("cannot export {}: {}", path_, reason);
        if (json) write_json_error(out(), verdict, message);
        complain(message);
        return code;
    }

    void report(const exporting::Project& project) const {
        std::vector<std::string> names;
        uint64_t size = 0;
        for (const auto& [name, contents] : project.files) {
            names.push_back(name);
            size += contents.size();
        }
        if (json) {
            return JsonObject::write_line(out(), [&](JsonObject& members) {
                members.text("output", output_);
                members.key("size") << size;
                members.key("checked") << project.checked;
                members.key("unchecked") << project.unchecked;
                members.texts("files", names);
                members.texts("warnings", project.warnings);
            });
        }
        out() << printable(fmt::format("{}: {} in {}, which check {} of {}", output_, size_text(size),
                                       counted(names.size(), "file"), with_commas(project.checked),
                                       counted(project.checked + project.unchecked, "result")))
              << "\nIn that folder: cmake -B build && cmake --build build && build/reproducer\n";
    }

    std::string path_, output_;
    uint64_t most_calls_ = exporting::default_most_calls;
    bool allow_empty_ = false;
};

const Register<Export> export_subcommand(88);

}  // namespace
}  // namespace vkreplay
