// vkcapture: runs a program under the capture layer, and says which traces it wrote.
#include <filesystem>

#include "common/os/process.hpp"
#include "common/os/supervisor.hpp"
#include "common/text/joined.hpp"
#include "common/text/number_range.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/profile.hpp"
#include "tools/common/command_line.hpp"
#include "tools/common/manuals.hpp"
#include "tools/common/terminal.hpp"
#include "tools/vkcapture/loader_environment.hpp"
#include "tools/vkcapture/summary.hpp"

namespace vkreplay {
namespace {

namespace fs = std::filesystem;

constexpr int own_failure = 125;

std::string why_unwritable(const fs::path& output) {
    const std::optional<FileStatus> status = os::status_of(output);
    if (status && status->kind != FileStatus::regular) return "it is not a regular file";
    // The journal goes beside the trace.
    const bool writable =
        os::may_write(fs::absolute(output).parent_path()) && (!status || os::may_write(output));
    return writable ? "" : os::last_error();
}

class Capture {
  public:
    CommandLine describe() {
        return {
            .name = "vkcapture",
            .summary = "Runs a Vulkan program and records a trace of it for vkreplay",
            .details =
                "Usage: vkcapture [OPTIONS] [--] PROGRAM [ARGS...]\n\n"
                "If several processes use Vulkan, FILE goes to the first that submits work, and each other\n"
                "one gets FILE with .PID before the extension. If PROGRAM ends first, vkcapture waits for\n"
                "the process that writes FILE, and up to 5 seconds for one to start.\n\n"
                "The exit code is the program's, or 128+N after signal N; 125 if no trace can be written;\n"
                "126 or 127 if the program cannot be run or found.\n\n"
                "Example: vkcapture -o game.vkcap ./game --level 3",
            .options = {{"-o,--output", &output_, "FILE", "Where the trace goes; by default PROGRAM.vkcap"},
                        {"--frames", &frames_, "FIRST-LAST",
                         "Record only these frames, counted from 1, and the state at their start"},
                        {"--submissions", &submissions_, "FIRST-LAST",
                         "The same for calls of vkQueueSubmit and vkQueueSubmit2"},
                        {"--trigger", &trigger_, "FILE", "The same for the time that this file exists"},
                        {"--limit-to", &profile_files_, "PROFILE.json",
                         "Offer only what this Vulkan Profiles file has too (vulkaninfo --json); repeatable"},
                        {"--profile", &profile_names_, "NAME",
                         "The profile to take from a --limit-to file that has several; repeatable"},
                        {"--contents", &contents_, "",
                         "Also store presented frames, and what the device writes to mapped memory"},
                        {"--contents-budget", &contents_budget_, "MIB",
                         "Past this much, keep only the checksums of contents; 512 by default"},
                        {"--require-trace", &require_trace_, "",
                         "Exit 125 if the program succeeds and this run has not written FILE"},
                        {"--json", &json_, "", "Give the closing summary as JSON, on standard error"}},
            .rest = &command_};
    }

    int run() {
        if (command_.empty()) throw UsageError("name a program to run; see vkcapture --help");
        if (output_.empty()) output_ = fs::path(command_[0]).filename().string() + ".vkcap";
        use_profiles();
        use_range();
        use_contents();
        if (const std::string reason = why_unwritable(output_); !reason.empty()) {
            complain(
                fmt::format("cannot write {}: {}; the program runs without being recorded", output_, reason));
            const int status = launch_without_capture(command_);
            return status != 0 ? status : own_failure;
        }
        enable_capture_layer();
        const journal::Run run = journal::Run::begin();
        const journal::TraceNames names(fs::absolute(output_), run);
        os::set_environment("VKCAPTURE_OUTPUT", names.output());
        os::set_environment(journal::run_variable, run.text());
        RunLog log(names.output(), run.text());
        const LaunchOutcome outcome = launch(command_, names, log);
        const CaptureSummary summary = summarise(command_[0], output_, outcome, names, log);
        print_summary(summary, json_);
        // A range that never started leaves a trace without calls.
        const bool missing =
            summary.output_is_stale ||
            (!summary.traces.empty() && summary.traces[0].calls == 0 && !summary.traces[0].being_written);
        const bool failed =
            summary.traces.empty() ? require_trace_ || log.layer_started() : require_trace_ && missing;
        return failed && outcome.status == 0 ? own_failure : outcome.status;
    }

  private:
    // The layer reads them again, but only here can a mistake stop the program from starting.
    void use_profiles() const {
        load_profiles(profile_files_, profile_names_);
        if (profile_files_.empty()) return;
        std::vector<std::string> paths;
        paths.reserve(profile_files_.size());
        for (const std::string& path : profile_files_) paths.push_back(fs::absolute(path));
        set_list("VKCAPTURE_LIMIT_TO", paths);
        set_list("VKCAPTURE_PROFILE", profile_names_);
    }

    void use_range() const {
        if ((!frames_.empty() && !submissions_.empty()) ||
            (!trigger_.empty() && !(frames_ + submissions_).empty()))
            throw UsageError("give only one of --frames, --submissions and --trigger");
        if (!frames_.empty()) parse_number_range<UsageError>("--frames", frames_);
        if (!submissions_.empty()) parse_number_range<UsageError>("--submissions", submissions_);
        if ((frames_ + submissions_ + trigger_).empty()) return;
        os::set_environment("VKCAPTURE_FRAMES", frames_);
        os::set_environment("VKCAPTURE_SUBMISSIONS", submissions_);
        os::set_environment("VKCAPTURE_TRIGGER", trigger_.empty() ? "" : fs::absolute(trigger_).string());
    }

    void use_contents() const {
        if (contents_) os::set_environment("VKCAPTURE_CONTENTS", "true");
        if (contents_budget_ == UINT64_MAX) return;
        if (!contents_) throw UsageError("--contents-budget needs --contents");
        os::set_environment("VKCAPTURE_CONTENTS_BUDGET",
                            std::to_string(std::min<uint64_t>(contents_budget_, UINT32_MAX)));
    }

    static void set_list(const char* variable, const std::vector<std::string>& words) {
        for (const std::string& word : words) {
            if (word.find(':') != std::string::npos)
                throw UsageError(fmt::format("{}: a profile's path and name must have no colon", word));
        }
        os::set_environment(variable, joined(words, ":"));
    }

    std::string output_;
    std::string frames_;
    std::string submissions_;
    std::string trigger_;
    std::vector<std::string> profile_files_;
    std::vector<std::string> profile_names_;
    bool contents_ = false;
    uint64_t contents_budget_ = UINT64_MAX;
    bool require_trace_ = false;
    bool json_ = false;
    std::vector<std::string> command_;
};

}  // namespace
}  // namespace vkreplay

int main(int count, char** words) {
    using namespace vkreplay;
    try {
        Capture capture;
        const CommandLine program = capture.describe();
        const std::vector<std::string> arguments(words + 1, words + count);
        if (write_manuals(program, arguments)) return 0;
        return parse(program, arguments) != nullptr ? capture.run() : 0;
    } catch (const os::CannotRun& error) {
        complain(error.what());
        return error.code;
    } catch (const std::exception& error) {
        complain(error.what());
        return own_failure;
    }
}
