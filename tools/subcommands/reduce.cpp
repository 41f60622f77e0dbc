// vkreplay reduce: shrinks a trace to the smallest that it can find which fails the same way.
#include "replayer/reduce/reduce.hpp"

#include <filesystem>

#include "analysis/contents/recorded.hpp"
#include "common/os/process.hpp"
#include "common/os/standard_streams.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

std::string symptom_text(const reduce::Symptom& symptom) {
    const std::string place = fmt::format(" at call {} ({})", symptom.call, symptom.command);
    if (!symptom.vuid.empty()) return symptom.vuid + place;
    if (symptom.content) return fmt::format("mismatch{}: {}", place, symptom.content->subject());
    if (!symptom.difference)
        return fmt::format("{}{}: {}", verdict_name(symptom.verdict), place, symptom.message);
    const Result& result = symptom.difference->result;
    return fmt::format("mismatch{}: {}{} {}", place, result.type_name(),
                       result.source == Source::event ? "" : fmt::format(" query {} of pool", result.query),
                       result.object);
}

class Reduce final : public Subcommand {
    using Clock = std::chrono::steady_clock;

    CommandLine describe() override {
        options_.run.timeout = 10;
        return {
            "reduce",
            "Shrink a trace to the smallest that fails the same way",
            "It keeps the first mismatch, the hang, the crash or the lost device, or with --vuid a finding\n"
            "of check. Work that a remaining value may depend on is removed only if a reference still\n"
            "matches. FILE always holds the best trace so far; Ctrl-C ends the search.\n\n"
            "Exit codes: 0 FILE is written; 2 wrong usage, no readable trace, or the reference fails too;\n"
            "3 the device lacks something; 5 the trace does not fail.\n\n"
            "Example: vkreplay reduce game.vkcap -o small.vkcap --reference llvmpipe",
            {{"TRACE", &path_, "", "The trace that fails", true},
             {"-o,--output", &output_, "FILE", "Where the smaller trace goes", true},
             {"--device", &options_.run.device, "DEVICE", "The device on which it fails"},
             {"--reference", &options_.reference.device, "DEVICE", "A device on which it must still match"},
             {"--reference-env", &options_.reference.environment, "NAME[=VALUE]",
              "Set or remove a variable for the reference, to choose another driver or leave out a layer"},
             {"--contents", &options_.run.contents, "",
              "Compare with the reference's replay, frames and readbacks included"},
             {"--vuid", &options_.vuid, "VUID", "Keep this finding of check; needs no driver"},
             {"--time-budget", &budget_, "SECONDS", "End the search after this long; 600 by default"},
             {"--timeout", &options_.run.timeout, "SECONDS",
              "The longest wait without progress; 10 by default"},
             {"--strict", &strict_, "", "Compare another device's results as exactly as the same one's"},
             {"--policy", &policy_, "FILE", "Rules and tolerances, as for run"}}};
    }

    int run() override {
        if (!(options_.run.timeout > 0) || !(budget_ > 0))
            throw UsageError("--timeout and --time-budget must be more than 0");
        for (const std::string& change : options_.reference.environment) {
            if (change.empty() || change[0] == '=')
                throw UsageError("--reference-env takes NAME=VALUE or NAME");
        }
        if (std::error_code ignored; std::filesystem::equivalent(path_, output_, ignored))
            throw UsageError(
                fmt::format("{} is the trace to be reduced; name another file to write", output_));
        if (options_.run.contents && !options_.reference.given() && !contents::stores_contents(path_))
            throw UsageError("--contents needs a reference, or a trace that was captured with --contents");
        if (!policy_.empty()) options_.run.policy = Policy(policy_);
        options_.run.policy.strict = strict_;
        os::catch_interrupts();
        options_.progress = [this](const reduce::Reduction& so_far, std::string_view stage, double done) {
            show(so_far, stage, done);
            return !os::interrupted() && seconds() < budget_;
        };
        try {
            const reduce::Reduction reduction =
                reading(path_, [&] { return reduce::reduce(path_, output_, options_); });
            bar_.erase();
            warn(reduction.warning);
            json ? write_json(reduction) : write_text(reduction);
            return 0;
        } catch (const reduce::Refusal& refusal) {
            bar_.erase();
            if (json) write_json_error(out(), verdict_name(refusal.verdict), refusal.what());
            complain(fmt::format("{}: {}", path_, refusal.what()));
            return exit_code(refusal.verdict);
        }
    }

    double seconds() const { return std::chrono::duration<double>(Clock::now() - started_).count(); }

    // A log gets a line for each better trace, but at most one a second.
    void show(const reduce::Reduction& so_far, std::string_view stage, double done) {
        const std::string text =
            fmt::format("{}: {}, {} after {}", stage, counted(so_far.after.calls, "call"),
                        size_text(so_far.after.file_size), counted(so_far.replays, "replay"));
        if (os::is_terminal(os::standard_error())) return bar_.show(done, text);
        if (so_far.after.file_size == logged_size_ || seconds() < logged_at_ + 1) return;
        logged_size_ = so_far.after.file_size;
        logged_at_ = seconds();
        complain(text);
    }

    static const char* ending(const reduce::Reduction& reduction) {
        return reduction.exhausted ? "finished" : os::interrupted() ? "interrupted" : "time_budget";
    }

    void write_json(const reduce::Reduction& reduction) const {
        const reduce::Symptom& symptom = reduction.symptom;
        JsonObject::write_line(out(), [&](JsonObject& members) {
            members.word("verdict", verdict_name(symptom.verdict));
            members.key("call") << symptom.call;
            members.text("command", symptom.command);
            if (!symptom.vuid.empty()) members.text("vuid", symptom.vuid);
            members.text("output", output_);
            members.key("calls_before") << reduction.before.calls;
            members.key("calls") << reduction.after.calls;
            members.key("size_before") << reduction.before.file_size;
            members.key("size") << reduction.after.file_size;
            members.key("replays") << reduction.replays;
            members.flag("verified", options_.reference.given());
            members.word("ended", ending(reduction));
            members.key("seconds") << seconds();
        });
    }

    void write_text(const reduce::Reduction& reduction) const {
        out() << printable(output_) << ": " << with_commas(reduction.after.calls) << " of "
              << counted(reduction.before.calls, "call") << ", " << size_text(reduction.after.file_size)
              << " of " << size_text(reduction.before.file_size) << ", after "
              << counted(reduction.replays, "replay") << '\n'
              << "  " << printable(symptom_text(reduction.symptom)) << '\n';
        if (!reduction.exhausted) {
            out() << (os::interrupted() ? "  interrupted" : "  out of time")
                  << "; reduce this trace again to go on\n";
        } else if (reduction.unverifiable != 0) {
            out() << "  work that its values may depend on is kept; with --reference, that is tried too\n";
        }
    }

    std::string path_, output_, policy_;
    reduce::ReduceOptions options_;
    bool strict_ = false;
    double budget_ = 600;
    ProgressBar bar_;
    Clock::time_point started_ = Clock::now();
    uint64_t logged_size_ = 0;
    double logged_at_ = 0;
};

const Register<Reduce> reduce_subcommand(80);

}  // namespace
}  // namespace vkreplay
