// vkcapture: runs a program under the capture layer, and says which traces it wrote.
#include <fcntl.h>

#include <filesystem>
#include <fstream>

#include "analysis/model/recorded_results.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/profile.hpp"
#include "format/schema/errors.hpp"
#include "tools/common/command_line.hpp"
#include "tools/common/manuals.hpp"
#include "tools/common/output.hpp"
#include "tools/common/terminal.hpp"
#include "tools/vkcapture/child.hpp"
#include "tools/vkcapture/loader_environment.hpp"

namespace vkreplay {
namespace {

namespace fs = std::filesystem;

constexpr int own_failure = 125;

// Each process that uses Vulkan leaves a file here with its trace's name. See capture_layer/session.cpp.
class RunFolder {
  public:
    RunFolder() : path_(fs::temp_directory_path() / "vkcapture-XXXXXX") {
        if (::mkdtemp(path_.data()) == nullptr) throw_errno("cannot create " + path_);
    }
    RunFolder(const RunFolder&) = delete;
    RunFolder& operator=(const RunFolder&) = delete;
    ~RunFolder() {
        std::error_code ignored;
        fs::remove_all(path_, ignored);
    }

    const std::string& path() const { return path_; }

  private:
    std::string path_;
};

struct Written {
    std::string path;
    uint64_t calls = 0;
    uint64_t results = 0;
    uint64_t size = 0;
    bool complete = true;
};

class ResultCounter final : public RecordedResults {
  public:
    ResultCounter() : RecordedResults(Track::basics, false) {}
    uint64_t count = 0;

  private:
    void found(const Result&, const Value&, const Read* read, uint32_t) override {
        count += read != nullptr ? 1 : 0;
    }
};

// Opening the trace of a program that died also completes it from its journal.
void count_by_reading(Written& trace) {
    TraceReader reader(trace.path);
    ResultCounter counter;
    reader.select(counter.model.commands());
    while (const Call* call = reader.next()) counter.model.apply(*call);
    counter.model.finish();
    trace.calls = reader.calls();
    trace.results = counter.count;
    trace.complete = reader.complete();
}

std::string why_unwritable(const fs::path& output) {
    std::error_code ignored;
    const fs::file_status status = fs::status(output, ignored);
    if (fs::exists(status) && !fs::is_regular_file(status)) return "it is not a regular file";
    // The journal goes beside the trace.
    const bool writable = ::access(fs::absolute(output).parent_path().c_str(), W_OK | X_OK) == 0 &&
                          (!fs::exists(status) || ::access(output.c_str(), R_OK | W_OK) == 0);
    return writable ? "" : std::strerror(errno);
}

class Capture {
  public:
    CommandLine describe() {
        return {
            .name = "vkcapture",
            .summary = "Runs a Vulkan program and records a trace of it for vkreplay",
            .details =
                "Usage: vkcapture [OPTIONS] [--] PROGRAM [ARGS...]\n\n"
                "If several processes use Vulkan, the first writes FILE, and each other one FILE with\n"
                ".PID before the extension. The exit code is the program's, or 128+N after signal N;\n"
                "125 if no trace can be written; 126 or 127 if the program cannot be run or found.\n\n"
                "Example: vkcapture -o game.vkcap ./game --level 3",
            .options = {{"-o,--output", &output_, "FILE", "Where the trace goes; by default PROGRAM.vkcap"},
                        {"--limit-to", &profiles_, "PROFILE.json",
                         "Offer only what this Vulkan Profiles file has too (vulkaninfo --json); repeatable"},
                        {"--json", &json_, "", "Give the closing summary as JSON, on standard error"}},
            .rest = &command_};
    }

    int run() {
        if (command_.empty()) throw UsageError("name a program to run; see vkcapture --help");
        if (output_.empty()) output_ = fs::path(command_[0]).filename().string() + ".vkcap";
        use_profiles();
        if (const std::string reason = why_unwritable(output_); !reason.empty()) {
            complain(
                fmt::format("cannot write {}: {}; the program runs without being recorded", output_, reason));
            const int status = run_child(command_);
            return status != 0 ? status : own_failure;
        }
        const RunFolder folder;
        enable_capture_layer();
        ::setenv("VKCAPTURE_OUTPUT", fs::absolute(output_).c_str(), 1);
        ::setenv("VKCAPTURE_RUN_FOLDER", folder.path().c_str(), 1);
        const int status = run_child(command_);
        return summarise(folder) || status != 0 ? status : own_failure;
    }

  private:
    void use_profiles() const {
        std::string paths;
        for (const std::string& path : profiles_) {
            const Profile checked(path);
            const std::string absolute = fs::absolute(path);
            if (absolute.find(':') != std::string::npos)
                throw UsageError(fmt::format("{}: a profile's path must have no colon", path));
            paths += fmt::format("{}{}", paths.empty() ? "" : ":", absolute);
        }
        if (!paths.empty()) ::setenv("VKCAPTURE_LIMIT_TO", paths.c_str(), 1);
    }

    // False if Vulkan was used, and there is no trace to show for it.
    bool summarise(const RunFolder& folder) const {
        std::vector<fs::path> claims{fs::directory_iterator(folder.path()), {}};
        std::sort(claims.begin(), claims.end(), [](const fs::path& a, const fs::path& b) {
            return std::pair(a.native().size(), a) < std::pair(b.native().size(), b);
        });
        std::vector<Written> traces;
        for (const fs::path& claim : claims) {
            Written trace{fs::path(output_).replace_filename(claim.filename())};
            // The layer has said why there is none.
            if (!fs::exists(trace.path)) continue;
            try {
                if (!(std::ifstream(claim) >> trace.calls >> trace.results)) count_by_reading(trace);
                trace.size = fs::file_size(trace.path);
                traces.push_back(trace);
            } catch (const BadTrace& error) {
                complain(fmt::format("{}: {}", trace.path, error.what()));
            }
        }
        json_ ? print_json(traces) : print_lines(traces, claims.empty());
        return claims.empty() || !traces.empty();
    }

    void print_lines(const std::vector<Written>& traces, bool unused) const {
        if (unused) complain(fmt::format("{} never used Vulkan, so there is no trace", command_[0]));
        for (const Written& trace : traces) {
            complain(fmt::format("{}: {}, {}, {}{}", trace.path, counted(trace.calls, "call"),
                                 counted(trace.results, "result"), size_text(trace.size),
                                 trace.complete ? "" : ", incomplete"));
        }
    }

    static void print_json(const std::vector<Written>& traces) {
        Output text(STDERR_FILENO);
        text << R"({"traces": [)";
        for (const Written& trace : traces) {
            text << (&trace != traces.data() ? ", " : "") << R"({"path": )" << json_string(trace.path)
                 << R"(, "calls": )" << trace.calls << R"(, "results": )" << trace.results << R"(, "size": )"
                 << trace.size << R"(, "complete": )" << (trace.complete ? "true}" : "false}");
        }
        text << "]}\n";
        text.flush();
    }

    std::string output_;
    std::vector<std::string> profiles_;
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
    } catch (const CannotRun& error) {
        complain(error.what());
        return error.code;
    } catch (const std::exception& error) {
        complain(error.what());
        return own_failure;
    }
}
