// vkreplay run: replays traces, and compares their results with the recorded ones or with a baseline.
#include "replayer/run.hpp"

#include <filesystem>
#include <set>

#include "analysis/check/related.hpp"
#include "analysis/contents/pictures.hpp"
#include "common/os/process.hpp"
#include "common/text/text_file.hpp"
#include "replayer/planning/shared_objects.hpp"
#include "tools/common/call_text.hpp"
#include "tools/common/suggestions.hpp"
#include "tools/reports/html_report.hpp"
#include "tools/reports/json_report.hpp"
#include "tools/reports/junit_report.hpp"
#include "tools/reports/suite.hpp"
#include "tools/reports/text_report.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

namespace fs = std::filesystem;

// The layer cannot see another process write to exported memory, so there may be no gap to point at.
void warn_of_exported_memory(TraceReport& report) {
    TraceReader reader(report.path);
    SharedObjects shared;
    reader.select(SharedObjects::commands());
    while (const Call* call = reader.next()) shared.apply(*call);
    const std::set<ObjectId> exported = shared.given_away();
    if (exported.empty()) return;
    const std::string others = exported.size() > 1 ? fmt::format(" and {} more", exported.size() - 1) : "";
    report.warnings.push_back(
        fmt::format("the program exported memory {}{}; if something outside it wrote there, "
                    "the trace lacks that, and the driver may be right",
                    *exported.begin(), others));
}

// Adds what only the trace can say about a failure: the probed calls' arguments, and the program's own
// mistakes.
void explain(TraceReport& report) try {
    for (const auto* list : {&report.summary.mismatches, &report.summary.shown, &report.unstable}) {
        for (const Difference& difference : *list) {
            if (difference.result.source == Source::probe) report.probed[difference.result.call];
        }
    }
    if (!report.probed.empty()) {
        TraceReader reader(report.path);
        for (auto next = report.probed.begin(); next != report.probed.end();) {
            const Call* call = reader.next();
            if (call == nullptr) break;
            if (call->index == next->first && !call->is_note())
                (next++)->second = {std::string(call->name()), arguments_text(*call)};
        }
    }
    if (report.summary.mismatched() != 0 || (report.failure && report.failure->subject))
        report.findings = findings_for_report(report.path);
    if (report.summary.mismatched() != 0 && report.baseline.empty()) warn_of_exported_memory(report);
} catch (const BadTrace& error) {
    report.warnings.emplace_back(error.what());
}

// Tries what replace_file() will do, so that a long run does not end with nowhere to put its report.
void require_writable(const std::string& path) {
    std::error_code ignored;
    const fs::file_status status = fs::symlink_status(path, ignored);
    if (fs::is_directory(path, ignored))
        throw UsageError(fmt::format("cannot write {}: it is a folder", path));
    if (fs::exists(status) && !fs::is_regular_file(status)) return;
    const std::string trial = fmt::format("{}.part{}", path, os::process_id());
    if (!File::open(trial, Open::replace)) throw_errno("cannot write " + path);
    fs::remove(trial, ignored);
}

void make_folder_for(const fs::path& file) {
    std::error_code error;
    fs::create_directories(file.parent_path(), error);
    if (error) throw std::system_error(error, "cannot make the folder " + file.parent_path().string());
}

class Run final : public Subcommand {
    CommandLine describe() override {
        return {
            "run",
            "Replay traces, and compare query results, event states and contents (the default)",
            "Exit codes: 0 match; 1 mismatch; 2 wrong usage or no readable trace; 3 the device lacks\n"
            "something; 4 hang, crash or lost device; 5 nothing could be compared. With several traces,\n"
            "the lowest code other than 0. Replaying runs the trace's shaders on your driver.\n\n"
            "Example: vkreplay run --jobs 2 --junit report.xml traces/",
            {{"TRACE", &arguments_, "", "A trace, or a folder of them", true},
             {"--device", &options_.device, "DEVICE",
              "An index or part of a name, as vkreplay devices lists them"},
             {"--timeout", &options_.timeout, "SECONDS", "The longest wait without progress; 60 by default"},
             {"--strict", &strict_, "", "Compare another device's results as exactly as the same one's"},
             {"--policy", &policy_, "FILE",
              "Rules and tolerances by query type, counter, pool name or label"},
             {"--allow-empty", &allow_empty_, "", "Exit 0, not 5, when nothing could be compared"},
             {"--probe",
              &probe_,
              "LEVEL",
              "Add queries around each pass, or each draw and dispatch",
              false,
              {"pass", "draw"}},
             {"--save-baseline", &save_baseline_, "FILE",
              "Write this device's results; a folder for several traces"},
             {"--baseline", &baseline_, "FILE",
              "Compare with these results, not the recorded ones; a folder for several traces"},
             {"--contents", &options_.contents, "",
              "Cover frames and readbacks too, and with --probe each pass's attachments"},
             {"--reference", &options_.reference.device, "DEVICE",
              "Compare with a replay on this device, and name the first command that differs"},
             {"--reference-env", &options_.reference.environment, "NAME[=VALUE]",
              "The same, with a variable set or removed for that replay; repeatable"},
             {"--repeat", &options_.repeat, "N", "Replay N times: median durations, and results that vary"},
             {"--max-slowdown", &options_.max_slowdown, "PERCENT",
              "A duration that grows by more is a mismatch"},
             {"-j,--jobs", &options_.jobs, "N", "Replay N traces at once"},
             {"--shard", &shard_, "I/N", "Take every Nth trace, starting with the Ith"},
             {"--expected-failures", &expected_failures_, "FILE",
              "Traces whose failure does not fail the run, one a line"},
             {"--junit", &junit_, "FILE", "Write a JUnit report"},
             {"--html", &html_, "FILE", "Write a report as one self-contained page"},
             {"--screenshots", &screenshots_, "DIR", "Save each presented frame as PNG"}}};
    }

    int run() override {
        traces_ = find_traces(arguments_);
        const std::vector<SuiteTrace> share = take_shard(traces_, shard_);
        complete_options();
        prepare_files(share);
        const ExpectedFailures expected =
            expected_failures_.empty() ? ExpectedFailures() : ExpectedFailures(expected_failures_);
        for (const std::string& pattern : is_suite() ? expected.unused(traces_) : std::vector<std::string>())
            warn(fmt::format("{} lists {}, which is none of the traces", expected_failures_, pattern));
        // A word that names nothing may be a misspelt subcommand, whose trace was not meant to be run.
        std::vector<TraceReport> reports = refuse_missing(expected);
        const bool refused = !reports.empty();
        if (!refused) reports = replay_all(share, expected);

        const Verdict overall = overall_verdict(reports, allow_empty_);
        // Before the JSON, whose place an error takes.
        if (!junit_.empty()) replace_file(junit_, junit_report(reports, allow_empty_));
        if (!html_.empty()) replace_file(html_, html_report(reports, overall));
        if (json) {
            write_json_report(out(), reports, overall);
        } else if (reports.size() != 1 && !refused) {
            write_totals(out(), reports, overall);
        }
        // A matrix may have more shards than there are traces.
        return overall == Verdict::no_results && (allow_empty_ || reports.empty()) ? 0 : exit_code(overall);
    }

    // One report for each named trace that does not exist, in any shard.
    std::vector<TraceReport> refuse_missing(const ExpectedFailures& expected) const {
        std::vector<TraceReport> reports;
        for (const SuiteTrace& trace : traces_) {
            if (!is_missing(trace.path)) continue;
            TraceReport report{.path = trace.path, .verdict = Verdict::bad_trace};
            expected.apply(trace, report);
            if (report.expected) continue;
            const std::optional<std::string> command = nearest_word(trace.path, subcommand_names());
            const std::string message =
                command ? fmt::format(
                              "there is no such file or folder; for the subcommand, put it first: "
                              "vkreplay {}",
                              *command)
                        : missing_path_text(trace.path);
            complain(fmt::format("{}: {}", trace.path, message));
            report.failure = {.message = message};
            reports.push_back(std::move(report));
        }
        if (!reports.empty() && reports.size() < traces_.size()) complain("no trace was replayed");
        return reports;
    }

    std::vector<TraceReport> replay_all(std::span<const SuiteTrace> share, const ExpectedFailures& expected) {
        std::vector<std::string> paths;
        paths.reserve(share.size());
        for (const SuiteTrace& trace : share) paths.push_back(trace.path);
        ProgressBar bar;
        size_t finished = 0;
        const auto show_progress = [&](double done, const std::string& trace) {
            bar.show(done, trace);
            return true;
        };
        const auto show_report = [&](TraceReport& report) {
            explain(report);
            expected.apply(share[finished++], report);
            if (options_.frame && !report.failure && !presenting_.contains(report.path))
                report.warnings.emplace_back("there are no screenshots, since the trace presents no frame");
            bar.erase();
            if (report.verdict == Verdict::bad_trace && !report.expected)
                return complain(fmt::format("{}: {}", report.path, verdict_text(report)));
            if (!json) write_report(out(), report);
            out().flush();
        };
        return run_traces(paths, options_, {show_progress, show_report});
    }

    void complete_options() {
        if (!(options_.timeout > 0)) throw UsageError("--timeout must be more than 0");
        if (options_.repeat == 0 || options_.jobs == 0)
            throw UsageError("--repeat and --jobs must be at least 1");
        if (!(options_.max_slowdown >= 0) && options_.max_slowdown != RunOptions().max_slowdown)
            throw UsageError("--max-slowdown must be a percentage of 0 or more");
        for (const std::string& change : options_.reference.environment) {
            if (change.empty() || change[0] == '=')
                throw UsageError("--reference-env takes NAME=VALUE or NAME");
        }
        if (options_.reference.given() && !baseline_.empty())
            throw UsageError("compare with either --baseline or a reference, not with both");
        if (!policy_.empty()) options_.policy = Policy(policy_);
        options_.policy.strict = strict_;
        options_.probe = probe_.empty()     ? ProbeLevel::none
                         : probe_ == "pass" ? ProbeLevel::pass
                                            : ProbeLevel::draw;
        options_.picture = !html_.empty();
        if (!baseline_.empty())
            options_.baseline = [this](const std::string& trace) { return baseline_of(trace, baseline_); };
        if (!save_baseline_.empty())
            options_.save_baseline = [this](const std::string& trace) {
                return baseline_of(trace, save_baseline_);
            };
        if (screenshots_.empty()) return;
        options_.frame = [this](const std::string& trace, uint64_t frame, const Picture& picture) {
            presenting_.insert(trace);
            replace_file(screenshot_of(trace, frame), contents::encode_png(picture));
        };
    }

    void prepare_files(std::span<const SuiteTrace> share) const {
        refuse_to_overwrite();
        for (const std::string& file : {junit_, html_}) {
            if (!file.empty()) require_writable(file);
        }
        for (const SuiteTrace& trace : share) {
            if (options_.save_baseline) {
                const std::string file = options_.save_baseline(trace.path);
                if (file != save_baseline_) make_folder_for(file);
                require_writable(file);
            }
            if (options_.frame) {
                make_folder_for(screenshot_of(trace.path, 1));
                require_writable(screenshot_of(trace.path, 1));
            }
        }
    }

    // An option whose value was forgotten takes the next trace for its file.
    void refuse_to_overwrite() const {
        const auto same = [](const std::string& a, const std::string& b) {
            std::error_code ignored;
            return fs::is_regular_file(a, ignored) ? fs::equivalent(a, b, ignored)
                                                   : a == b && !fs::exists(a, ignored);
        };
        for (const std::string* file : {&junit_, &html_, &save_baseline_}) {
            if (file->empty()) continue;
            const auto is_file = [&](const SuiteTrace& trace) { return same(*file, trace.path); };
            if (file->ends_with(".vkcap") || std::any_of(traces_.begin(), traces_.end(), is_file))
                throw UsageError(fmt::format("{} is the name of a trace; name another file to write", *file));
            for (const std::string* other : {&junit_, &html_, &baseline_, &policy_, &expected_failures_}) {
                const bool updates_baseline = file == &save_baseline_ && other == &baseline_;
                if (other != file && !updates_baseline && same(*file, *other))
                    throw UsageError(
                        fmt::format("{} is given to two options; name another file to write", *file));
            }
        }
    }

    bool is_suite() const { return arguments_.size() > 1 || fs::is_directory(arguments_[0]); }

    // In `folder`, named after the trace.
    fs::path file_for(const std::string& trace, const std::string& folder, const std::string& ending) const {
        const auto found = std::find_if(traces_.begin(), traces_.end(),
                                        [&](const SuiteTrace& it) { return it.path == trace; });
        const auto is_namesake = [&](const SuiteTrace& it) {
            return it.name == found->name && it.path != trace;
        };
        if (std::any_of(traces_.begin(), traces_.end(), is_namesake)) {
            throw std::runtime_error(
                fmt::format("two traces are named {}; name the folder that holds both", found->name));
        }
        return (fs::path(folder) / found->name).replace_extension() += ending;
    }

    std::string baseline_of(const std::string& trace, const std::string& given) const {
        return is_suite() || fs::is_directory(given) || given.ends_with('/')
                   ? file_for(trace, given, ".baseline").string()
                   : given;
    }

    std::string screenshot_of(const std::string& trace, uint64_t frame) const {
        std::string number = std::to_string(frame);
        if (number.size() < 5) number.insert(0, 5 - number.size(), '0');
        return file_for(trace, screenshots_, fmt::format("-{}.png", number));
    }

    std::vector<std::string> arguments_;
    // Those of every shard.
    std::vector<SuiteTrace> traces_;
    std::set<std::string> presenting_;
    RunOptions options_;
    bool strict_ = false;
    bool allow_empty_ = false;
    std::string policy_, probe_, baseline_, save_baseline_, shard_, expected_failures_, junit_, html_,
        screenshots_;
};

const Register<Run> run_subcommand(10);

}  // namespace
}  // namespace vkreplay
