// vkreplay info: what a trace is of, what it holds, and whether it is complete.
#include <filesystem>

#include "tools/reports/info_report.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

class Info final : public Subcommand {
    CommandLine describe() override {
        return {
            "info",
            "Show a trace's program, device, counts and sizes, and whether it is complete",
            "The last line says what the trace holds that you may not want to share. With --json, the calls\n"
            "are also counted by command. Needs no driver.",
            {{"TRACE", &path_, "", "The trace", true},
             {"--markdown", &markdown_, "", "Write a table to paste into a bug report"}}};
    }

    int run() override {
        if (json && markdown_) throw UsageError("choose either --json or --markdown");
        const TraceFacts facts = reading(path_, [&] { return gather_facts(path_); });
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& members) { add_info(members, path_, facts); });
        } else if (markdown_) {
            write_info_markdown(out(), path_, std::filesystem::path(path_).filename(), facts);
        } else {
            write_info_text(out(), path_, facts);
        }
        out().flush();
        warn(facts.warning);
        return 0;
    }

    std::string path_;
    bool markdown_ = false;
};

const Register<Info> info_subcommand(30);

}  // namespace
}  // namespace vkreplay
