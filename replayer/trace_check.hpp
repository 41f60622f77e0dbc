// All that `run` does for one trace, in turn: the reference's replay, the replays for queries and events,
// those for contents, and the search for the first command that differs.
//
// Contents have replays of their own, because reading them back makes the host wait for every batch and
// changes render passes. Queries and durations are thus the same with and without them.
#pragma once

#include "replayer/contents/search.hpp"
#include "replayer/trace_run.hpp"

namespace vkreplay {

class TraceCheck final : ReplayEvents {
  public:
    TraceCheck(std::string path, const RunOptions& options) : path_(std::move(path)), options_(options) {}

    // As in TraceRun.
    std::optional<ReplayRequest> next_request();
    void replay_over(const Progress& progress);
    void refuse(const std::string& reason);
    TraceReport take_report();

    // For the replay of the latest request.
    ReplayEvents& events();
    const std::vector<std::string>& environment() const;

  private:
    enum class Stage : uint8_t { starting, reference, queries, comparing, saving, searching, over };

    void devices(const DeviceIdentity& recorded, const DeviceIdentity& replaying) override;
    void content(const Content& content, Bytes bytes) override { check_->add(content, bytes); }
    void ended(Verdict verdict, const std::string& message) override { ending_ = {verdict, message}; }
    // The first replay has said all this already.
    void result(const Result& /*result*/, const Value& /*recorded*/, const Value& /*replayed*/) override {}
    void missing(const Missing& /*missing*/) override {}
    void warning(const std::string& /*text*/) override {}
    void copied(uint64_t /*work*/, uint32_t /*ordinal*/, Bytes /*bytes*/) override {}
    void picture(uint64_t /*frame*/, const Picture& /*picture*/) override {}

    void advance();
    void start();
    void start_queries(std::optional<Baseline> reference);
    void start_comparing();
    void end_comparing();
    void start_saving();
    void end_saving();
    void start_searching();
    void end_searching();
    void fail_on_reference(Verdict verdict, const std::string& message);
    ContentsRequest visible_contents() const;
    const std::string& reference_device() const;

    std::string path_;
    const RunOptions& options_;
    Stage stage_ = Stage::starting;
    TraceReport report_;
    std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
    uint64_t replays_ = 0;

    // The trace holds contents; and a baseline or the reference covers them.
    bool recorded_ = false;
    bool covered_ = false;
    // Only if it has contents.
    std::optional<Baseline> baseline_;
    // What the replay for queries gave, until it is saved with the contents.
    Baseline results_;

    RunOptions run_options_;
    std::optional<TraceRun> run_;
    std::unique_ptr<ContentCheck> check_;
    std::optional<FirstDifferenceSearch> search_;
    std::shared_ptr<ContentFindings> findings_ = std::make_shared<ContentFindings>();
    bool on_reference_ = false;
    std::pair<Verdict, std::string> ending_{Verdict::match, ""};
};

}  // namespace vkreplay
