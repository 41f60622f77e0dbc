#include "replayer/reduce/stored_state.hpp"

#include <array>

#include "analysis/slice/draft.hpp"
#include "analysis/slice/state_splice.hpp"
#include "common/text/text.hpp"
#include "replayer/replay_process.hpp"

namespace vkreplay::reduce {

namespace {

// Writes the staging buffer to a file as its parts arrive.
class StateListener final : public ReplayEvents {
  public:
    explicit StateListener(const File& file) : file_(file) {}

    void devices(const DeviceIdentity& /*recorded*/, const DeviceIdentity& /*replaying*/) override {}
    void result(const Result& /*result*/, const Value& /*recorded*/, const Value& /*replayed*/) override {}
    void warning(const std::string& /*text*/) override {}
    void copied(uint64_t /*work*/, uint32_t /*ordinal*/, Bytes /*bytes*/) override {}
    void picture(uint64_t /*frame*/, const Picture& /*picture*/) override {}
    void missing(const Missing& missing) override { report.missing.push_back(missing); }
    void content(const Content& content, Bytes bytes) override {
        file_.write_at(content.offset, bytes);
        received += bytes.size();
    }
    void ended(Verdict verdict, const std::string& message) override {
        report.verdict = verdict;
        if (!message.empty()) report.failure.emplace().message = message;
    }

    TraceReport report;
    uint64_t received = 0;

  private:
    const File& file_;
};

void read_state_back(const std::string& source, const slice::CutState& state, const RunOptions& run,
                     const slice::Draft& bytes) {
    constexpr std::chrono::milliseconds watchdog_period(50);
    const slice::Draft reading(bytes.path());
    slice::write_with_readback(source, state, reading.file());
    ReplayRequest request{.path = reading.path(), .device = run.device, .fold_agreeing = true};
    request.contents.kind = ContentsScope::Kind::recorded;
    request.contents.fill = ContentsScope::Fill::as_they_come;
    request.contents.only_raw_ranges = true;
    StateListener listener(bytes.file());
    ReplayProcess process(request, run.environment, run.timeout, listener);
    const std::array pipes{&process.events_pipe()};
    while (!process.step()) os::wait_for_input(pipes, watchdog_period);
    if (!is_healthy(listener.report)) {
        throw Refusal(listener.report.verdict,
                      fmt::format("the replay up to the range gives {}", outcome_text(listener.report)));
    }
    if (listener.received != state.size())
        throw Refusal(Verdict::unsupported, "the replay up to the range gave only a part of the state");
}

slice::Trimmed trim_after_upload(const std::string& source, const std::string& output,
                                 const slice::CutState& state, CallIndex end, bool strip_names,
                                 const File& bytes) {
    const slice::Draft whole(output);
    const slice::Spliced spliced = slice::write_with_upload(source, state, end, bytes, whole.file());
    return slice::trim(whole.path(), output,
                       {.unit = slice::TrimOptions::Unit::calls,
                        .first = spliced.upload.end,
                        .last = spliced.end - 1,
                        .strip_names = strip_names,
                        .earlier_results = false,
                        .upload_calls = spliced.upload.size()});
}

}  // namespace

slice::Trimmed trim_storing_state(const std::string& source, const std::string& output,
                                  const slice::TrimOptions& options, const RunOptions& run,
                                  const std::function<void(const std::string&)>& warn) {
    slice::Draft plain_file(output);
    slice::Trimmed plain = slice::trim(source, plain_file.path(), options);
    const auto keep_plain = [&](const std::string& reason) {
        if (!reason.empty()) warn("no state is stored: " + reason);
        plain_file.commit();
        return std::move(plain);
    };
    if (plain.other_work.submissions == 0) return keep_plain("");
    const slice::CutState state = slice::state_at(source, plain.calls.begin);
    if (!state.obstacle.empty()) return keep_plain(state.obstacle);
    if (state.pieces.empty()) return keep_plain("earlier work wrote nothing that can be copied");

    const slice::Draft bytes(output);
    read_state_back(source, state, run, bytes);
    slice::Draft stored_file(output);
    slice::Trimmed stored = trim_after_upload(source, stored_file.path(), state, plain.calls.end,
                                              options.strip_names, bytes.file());
    if (stored.other_work.submissions >= plain.other_work.submissions)
        return keep_plain("the earlier work is needed with it too");

    // The recorded values are right for the slice only if the device has given the right state.
    const TraceReport report = run_traces({stored_file.path()}, run).at(0);
    if (!is_healthy(report)) {
        throw Refusal(
            report.verdict,
            fmt::format("with the state from {}, the slice gives {} there; choose a device on which "
                        "the trace matches, or leave out --store-state",
                        report.replayed_on.name, outcome_text(report)));
    }
    stored_file.commit();
    stored.calls = plain.calls;
    stored.written.source_calls = plain.written.source_calls;
    stored.written.warning = plain.written.warning;
    return stored;
}

}  // namespace vkreplay::reduce
