#include "replayer/reduce/symptom.hpp"

#include "analysis/check/checker.hpp"
#include "analysis/contents/findings.hpp"
#include "common/text/text.hpp"
#include "replayer/trace_run.hpp"

namespace vkreplay::reduce {

bool is_healthy(const TraceReport& report) {
    return report.verdict == Verdict::match || report.verdict == Verdict::no_results;
}

std::string outcome_text(const TraceReport& report) {
    std::string text = verdict_name(report.verdict);
    if (report.failure) text += ": " + report.failure->message;
    if (!report.missing.empty())
        text += fmt::format(" ({} {})", report.missing[0].kind, report.missing[0].name);
    return text;
}

namespace {

Symptom symptom_of(const Difference& mismatch) {
    const Result& result = mismatch.result;
    const char* command = result.source == Source::event  ? "vkGetEventStatus"
                          : result.source == Source::copy ? "vkCmdCopyQueryPoolResults"
                                                          : "vkGetQueryPoolResults";
    return {Verdict::mismatch, result.call, command, mismatch, "", "", result.history.submit};
}

Symptom symptom_of(const TraceReport& report, const ContentDifference& mismatch) {
    Content content = mismatch.content;
    content.checksum = mismatch.expected_checksum;
    return {.verdict = Verdict::mismatch,
            .call = content.call,
            .command = name_of_call(report.path, content.call),
            .submit = content.submit,
            .content = content};
}

Symptom symptom_of(const TraceReport& report) {
    if (!report.failure && report.summary.mismatches.empty())
        return symptom_of(report, report.summary.content_findings->mismatches.at(0));
    if (!report.failure) return symptom_of(report.summary.mismatches.at(0));
    const Failure& failure = *report.failure;
    Symptom symptom{report.verdict, failure.call, failure.command, {}, failure.message};
    if (failure.subject) symptom.submit = failure.subject->history.submit;
    return symptom;
}

Symptom symptom_of(const checker::Finding& finding) {
    return {Verdict::mismatch,  finding.call,  describe(finding.command).name, {}, finding.message,
            finding.rule->vuid, finding.submit};
}

// Without what follows a semicolon, which names calls by their index.
std::string_view cause_in(std::string_view message) {
    return message.substr(0, message.find(';'));
}

std::optional<Symptom> find_again(const TraceReport& report, const Symptom& wanted) {
    if (report.verdict != wanted.verdict) return std::nullopt;
    if (report.failure) {
        const bool same = report.failure->command == wanted.command &&
                          cause_in(report.failure->message) == cause_in(wanted.message);
        return same ? std::optional(symptom_of(report)) : std::nullopt;
    }
    if (wanted.content) {
        for (const ContentDifference& other : report.summary.content_findings->mismatches) {
            const Content& content = other.content;
            if (content.call == wanted.call && content.source == wanted.content->source &&
                content.object == wanted.content->object)
                return symptom_of(report, other);
        }
        return std::nullopt;
    }
    const Difference& first = wanted.difference.value();
    for (const Difference& other : report.summary.mismatches) {
        if (other.result.call == wanted.call && other.result.object == first.result.object &&
            other.result.query == first.result.query && other.rule == first.rule)
            return symptom_of(other);
    }
    return std::nullopt;
}

}  // namespace

Judge::Judge(RunOptions options, Reference reference, std::string vuid, std::function<bool()> go_on)
    : options_(std::move(options)),
      reference_(std::move(reference)),
      vuid_(std::move(vuid)),
      go_on_(std::move(go_on)) {}

std::optional<TraceReport> Judge::replay(const std::string& path, bool on_reference, bool exactly) {
    RunOptions options = options_;
    options.policy.strict = options.policy.strict || exactly;
    if (on_reference && !reference_.device.empty()) options.device = reference_.device;
    if (on_reference) options.environment = reference_.environment;
    if (side_by_side()) options.reference = reference_;
    options.search = false;
    options.timeout = std::min(options.timeout, patience_[on_reference ? 1 : 0]);
    std::vector<TraceReport> reports =
        run_traces({path}, options, {[&](double, const std::string&) { return go_on_(); }});
    replays_ += reports.empty() ? 1 : reports[0].replays;
    // A signal to the whole process group may be what ended the replay.
    if (reports.empty() || !go_on_()) return std::nullopt;
    return std::move(reports[0]);
}

Symptom Judge::diagnose(const std::string& path) {
    std::optional<Symptom> symptom;
    for (const checker::Finding& finding : checker::check_trace(path).findings) {
        if (finding.severity == checker::Severity::error) known_errors_.emplace(finding.rule->vuid);
        if (!symptom && !vuid_.empty() && finding.rule->answers_to(vuid_)) symptom = symptom_of(finding);
    }
    if (!symptom && !vuid_.empty())
        throw Refusal(Verdict::no_results,
                      fmt::format("check does not report {}, so there is nothing to reduce", vuid_));
    const auto first_replay = [&](bool on_reference) {
        std::optional<TraceReport> report = replay(path, on_reference);
        if (!report)
            throw Refusal(Verdict::no_results,
                          "stopped before the first replay ended, so nothing was written");
        // A part of the trace that takes far longer than the whole has run away.
        if (report->verdict != Verdict::hang) patience_[on_reference ? 1 : 0] = 1 + 3 * report->seconds;
        return std::move(*report);
    };
    if (!symptom) {
        const TraceReport report = first_replay(false);
        if (is_healthy(report)) {
            throw Refusal(
                Verdict::no_results,
                fmt::format(
                    "it does not fail on {}, so there is nothing to reduce; trim cuts a trace to a range",
                    report.replayed_on.name));
        }
        if (report.verdict == Verdict::bad_trace || report.verdict == Verdict::unsupported)
            throw Refusal(report.verdict, outcome_text(report));
        symptom = symptom_of(report);
        if (symptom->call == no_call)
            throw Refusal(report.verdict,
                          fmt::format("it fails before its first call: {}", outcome_text(report)));
    }
    if (!reference_.given() || side_by_side()) return *symptom;
    if (const TraceReport report = first_replay(true); !is_healthy(report)) {
        throw Refusal(
            report.verdict == Verdict::unsupported ? report.verdict : Verdict::bad_trace,
            fmt::format("the reference must replay it cleanly, but gives {}; choose another, or none",
                        outcome_text(report)));
    }
    return *symptom;
}

std::optional<Symptom> Judge::confirm(const std::string& path, const Symptom& wanted, bool proven) {
    std::optional<Symptom> shown;
    for (const checker::Finding& finding : checker::check_trace(path).findings) {
        if (finding.severity == checker::Severity::error && !known_errors_.contains(finding.rule->vuid))
            return std::nullopt;
        if (!shown && !vuid_.empty() && finding.rule->answers_to(vuid_)) shown = symptom_of(finding);
    }
    if (!vuid_.empty() && !shown) return std::nullopt;
    // First, so that work which has lost its inputs, and may never end, stays off the faulty device.
    if (reference_.given() && !side_by_side()) {
        const std::optional<TraceReport> report = replay(path, true, !proven);
        if (!report ||
            !(wanted.difference || wanted.content ? report->verdict == Verdict::match : is_healthy(*report)))
            return std::nullopt;
    }
    if (!vuid_.empty()) return shown;
    const std::optional<TraceReport> report = replay(path, false);
    return report ? find_again(*report, wanted) : std::nullopt;
}

}  // namespace vkreplay::reduce
