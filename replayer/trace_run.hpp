// The replays of one trace, in turn: plain, with probes, repeated as asked or to confirm a difference, and
// for a picture; and the report they make.
#pragma once

#include <chrono>
#include <set>

#include "common/results/baseline.hpp"
#include "common/results/confirmation.hpp"
#include "replayer/run.hpp"

namespace vkreplay {

// Empty if the trace has no such call.
std::string name_of_call(const std::string& path, CallIndex index);

class TraceRun final : public ReplayEvents {
  public:
    TraceRun(const std::string& path, const RunOptions& options);

    // Nothing once the report is ready. These throw std::runtime_error for a baseline that cannot be used.
    std::optional<ReplayRequest> next_request();
    void replay_over(const Progress& progress);
    // Ends the run with Verdict::bad_trace.
    void refuse(const std::string& reason);
    TraceReport take_report();
    // Before the first request: stands for the file that RunOptions::baseline names.
    void use_reference(Baseline reference) { reference_ = std::move(reference); }
    // At the end: what RunOptions::save_baseline asks for. It has been saved unless its name is empty.
    Baseline take_results() { return std::move(first_round_); }

  private:
    enum class Stage { starting, plain, probing, picture, over };
    using DurationKey = std::tuple<ObjectId, uint64_t, uint32_t>;

    void devices(const DeviceIdentity& recorded, const DeviceIdentity& replaying) override;
    void result(const Result& result, const Value& recorded, const Value& replayed) override;
    void missing(const Missing& missing) override { report_.missing.push_back(missing); }
    void warning(const std::string& text) override;
    void copied(uint64_t work, uint32_t ordinal, Bytes bytes) override {
        copies_[{work, ordinal}].assign(bytes.begin(), bytes.end());
    }
    void picture(uint64_t frame, const Picture& picture) override;
    void ended(Verdict verdict, const std::string& message) override;

    void load_baseline();
    // A baseline must hold exactly the results that the replay gives. These throw if it does not.
    void compare_with_baseline(Result result, const Value& replayed, size_t occurrence);
    void require_whole_baseline_used();
    [[noreturn]] void refuse_baseline(const std::string& problem) const;
    void compare_with_first_round(const Result& result, const Value& replayed, size_t occurrence);
    void end_round();
    void conclude();
    void judge_durations();
    void explain_results();
    std::optional<ReplayRequest> picture_request();

    const RunOptions& options_;
    TraceReport report_;
    Stage stage_ = Stage::starting;
    ProbeLevel probe_;
    uint64_t round_ = 0;
    std::optional<Comparison> comparison_;
    Confirmation confirmation_;
    CopiedBytes copies_;
    DeviceIdentity recorded_on_;
    std::optional<Baseline> reference_;
    // The query types that the reference holds, and those of the trace that this device lacks.
    std::set<int32_t> baseline_types_, lacked_types_;
    // What the first round gave. Kept only to be saved or to be repeated.
    Baseline first_round_;
    // How many results of each key this round has had.
    std::map<Baseline::Key, size_t> seen_;
    std::set<Baseline::Key> unstable_;
    // The mean of each round.
    std::map<DurationKey, std::vector<double>> timings_;
    std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

}  // namespace vkreplay
