// The way in which a trace fails, and the test of whether a smaller one still does.
#pragma once

#include <cmath>
#include <set>

#include "common/results/content.hpp"
#include "replayer/run.hpp"

namespace vkreplay::reduce {

struct Symptom {
    // Mismatch for a finding of the checker too.
    Verdict verdict = Verdict::match;
    CallIndex call = no_call;
    std::string command;
    // Of a mismatch, or the slot or the event that a hang waits for.
    std::optional<Difference> difference;
    std::string message;
    std::string vuid;
    // The submit that executed `call` or wrote its result, if there is one.
    CallIndex submit = no_call;
    // Of a mismatch of contents. Its checksum is the expected one.
    std::optional<Content> content;
};

using Reference = ReferenceDriver;

// The replay ran to its end, and nothing differed.
bool is_healthy(const TraceReport& report);
// Its verdict, with the failure or the first thing that the device lacks.
std::string outcome_text(const TraceReport& report);

// There is nothing to reduce, or no state to store. `verdict` says why.
struct Refusal : std::runtime_error {
    Refusal(Verdict why, const std::string& message) : std::runtime_error(message), verdict(why) {}
    Verdict verdict;
};

class Judge {
  public:
    // With a `vuid`, no driver is loaded unless there is a reference. `go_on` is asked during each replay.
    Judge(RunOptions options, Reference reference, std::string vuid, std::function<bool()> go_on);

    // Throws Refusal if the trace does not fail, or fails on the reference too, and BadTrace.
    Symptom diagnose(const std::string& path);
    // The symptom as this trace shows it. Nothing if it does not, has errors that the first one had not, or
    // fails on the reference. `wanted` has the call's index in this trace. Unless its values are `proven` to
    // be true, the reference must give them exactly.
    std::optional<Symptom> confirm(const std::string& path, const Symptom& wanted, bool proven);

    uint64_t replays() const { return replays_; }

  private:
    // The reference's replay stands for the recorded values, and is part of each replay().
    bool side_by_side() const { return options_.contents && reference_.given(); }
    // Nothing if it was abandoned.
    std::optional<TraceReport> replay(const std::string& path, bool on_reference, bool exactly = false);

    RunOptions options_;
    Reference reference_;
    std::string vuid_;
    std::function<bool()> go_on_;
    std::set<std::string> known_errors_;
    // Limits on the timeout, in seconds, for the faulty device and for the reference.
    std::array<double, 2> patience_{HUGE_VAL, HUGE_VAL};
    uint64_t replays_ = 0;
};

}  // namespace vkreplay::reduce
