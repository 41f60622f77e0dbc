#include "tools/reports/text_report.hpp"

#include <algorithm>
#include <cstdio>

#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "tools/common/terminal.hpp"
#include "tools/reports/content_report.hpp"

namespace vkreplay {

namespace {

// A log is read from the top. The other reports hold the rest.
constexpr size_t listed = 20;

std::string paint(Verdict verdict, bool plain) {
    const Colour colour = verdict == Verdict::match        ? Colour::green
                          : verdict == Verdict::no_results ? Colour::yellow
                                                           : Colour::red;
    return plain ? verdict_name(verdict) : coloured(colour, verdict_name(verdict));
}

const char* expected_side(const TraceReport& report) {
    return report.against_reference ? "reference" : report.baseline.empty() ? "recorded" : "baseline";
}

void write_rest(Output& output, uint64_t total) {
    if (total > listed)
        output << "  ... and " << with_commas(total - listed) << " more; see --json or --html\n";
}

void write_findings(Output& output, const TraceReport& report, const Result& result) {
    for (const RelatedFinding& finding : report.findings) {
        if (finding.touches(result)) output << "    " << printable(finding_text(finding)) << '\n';
    }
}

void write_difference(Output& output, const Difference& difference, const TraceReport& report,
                      const char* first, const char* second) {
    const Result& result = difference.result;
    output << "  call " << result.call << ": " << printable(subject_text(result));
    if (result.labels) output << ", in " << printable(labels_text(result.labels));
    output << "\n    " << first << ' ' << value_text(result, difference.recorded) << "; " << second << ' '
           << value_text(result, difference.replayed) << " (rule: " << difference.rule << ")\n";
    if (!difference.note.empty()) output << "    " << printable(difference.note) << '\n';
    if (const auto probed = report.probed.find(result.call);
        probed != report.probed.end() && result.source == Source::probe) {
        constexpr size_t longest = 300;
        const std::string& arguments = probed->second.arguments;
        output << "    " << probed->second.command << '(' << printable(arguments.substr(0, longest))
               << (arguments.size() > longest ? " ...)" : ")") << ", submitted at call "
               << result.history.submit << '\n';
    } else {
        output << "    " << history_text(result.history, result.source == Source::event) << '\n';
    }
    write_findings(output, report, result);
}

void write_differences(Output& output, const std::vector<Difference>& list, uint64_t total,
                       const TraceReport& report, const char* first, const char* second = "replayed") {
    for (const Difference& difference : std::span(list).first(std::min(list.size(), listed)))
        write_difference(output, difference, report, first, second);
    write_rest(output, total);
}

void write_counts(Output& output, const Summary& summary) {
    for (const auto& [name, tally] : {std::pair{"queries", summary.queries},
                                      {"events", summary.events},
                                      {"probes", summary.probes},
                                      {"contents", summary.contents}}) {
        if (tally.compared + tally.not_comparable == 0) continue;
        output << "  " << name << ": " << with_commas(tally.compared) << " compared, "
               << with_commas(tally.mismatched) << " mismatched, " << with_commas(tally.not_comparable)
               << " not comparable\n";
    }
    for (const auto& [rule, count] : summary.rules)
        output << "    " << with_commas(count) << ' ' << rule.first << ", rule: " << rule.second << '\n';
    for (size_t reason = 0; reason < summary.reasons.size(); ++reason) {
        if (summary.reasons[reason] == 0) continue;
        output << "    " << with_commas(summary.reasons[reason])
               << " not comparable: " << reason_text(static_cast<NotComparableReason>(reason)) << '\n';
    }
    const auto& problems = content_findings_of(summary).problems;
    for (size_t i = 0; i < problems.size(); ++i) {
        if (problems[i] == 0) continue;
        output << "    " << with_commas(problems[i])
               << " not comparable: " << reason_text(static_cast<ContentProblem>(i)) << '\n';
    }
}

void write_durations(Output& output, std::vector<const Duration*> durations, const char* title, size_t most) {
    if (durations.empty()) return;
    std::stable_sort(durations.begin(), durations.end(), [](const Duration* a, const Duration* b) {
        return a->replayed_nanoseconds > b->replayed_nanoseconds;
    });
    const auto cell = [](const Duration& duration, double total) {
        const std::string text = total > 0 ? with_commas(static_cast<uint64_t>(
                                                 std::min(total / static_cast<double>(duration.count), 1e18)))
                                           : "-";
        return std::string(15 - std::min<size_t>(text.size(), 14), ' ') + text;
    };
    output << "  " << title << ", in nanoseconds:\n        reference       replayed\n";
    for (const Duration* duration : std::span(durations).first(std::min(durations.size(), most))) {
        output << "  " << cell(*duration, duration->recorded_nanoseconds)
               << cell(*duration, duration->replayed_nanoseconds) << "  " << printable(duration->name)
               << '\n';
    }
    if (durations.size() > most)
        output << "    ... and " << with_commas(durations.size() - most)
               << " shorter; see --json or --html\n";
}

void write_summary(Output& output, const Summary& summary, const TraceReport& report) {
    const char* reference = expected_side(report);
    const ContentFindings& contents = content_findings_of(summary);
    write_content_differences(output, contents.mismatches, summary.contents.mismatched, reference);
    write_differences(output, summary.mismatches, summary.mismatched() - summary.contents.mismatched, report,
                      reference);
    if (!summary.policy_lines.empty())
        output << "  To accept these counts, put this among the \"rules\" of a --policy file:\n";
    for (const std::string& line : summary.policy_lines)
        output << "    " << line << (&line != &summary.policy_lines.back() ? ",\n" : "\n");
    if (!summary.shown.empty() || !contents.shown.empty())
        output << "  These differ, but two devices or drivers may count them differently (--strict compares "
                  "them):\n";
    write_differences(output, summary.shown, summary.shown.size(), report, reference);
    write_content_differences(output, contents.shown, contents.shown.size(), reference);
    write_counts(output, summary);
    std::vector<const Duration*> durations;
    for (const auto& [key, duration] : summary.durations) durations.push_back(&duration);
    write_durations(output, durations, "mean durations", listed / 2);
}

}  // namespace

std::string subject_text(const Result& result) {
    const std::string name = result.name.empty() ? "" : fmt::format(" \"{}\"", result.name);
    if (result.source == Source::event) return fmt::format("event {}{}", result.object, name);
    if (result.source == Source::probe) {
        return fmt::format(
            "{} probe{}", result.type_name(),
            result.object != ObjectId::null ? fmt::format(" with pipeline {}{}", result.object, name) : "");
    }
    const std::string slots = result.slots > 1 ? fmt::format(" (the sum of {} views)", result.slots) : "";
    return fmt::format("{} query {}{} of pool {}{}", result.type_name(), result.query, slots, result.object,
                       name);
}

std::string value_text(const Result& result, const Value& value) {
    if (value.state == Value::State::failed) return "failed";
    if (value.state == Value::State::unavailable) return "not available";
    if (value.numbers.empty()) return "succeeded";
    if (result.source == Source::event) return value.numbers[0] != 0 ? "set" : "reset";
    std::vector<std::string> counters;
    for (uint32_t i = 0; i < value.numbers.size(); ++i) {
        const std::string name = result.shape.value_name(i);
        const std::string number = std::to_string(value.numbers[i]);
        counters.push_back(name.empty() ? number : fmt::format("{} {}", name, number));
    }
    return joined(counters, ", ");
}

std::string labels_text(const Labels& labels) {
    return labels ? joined(*labels, " > ") : "";
}

std::string time_text(double nanoseconds) {
    constexpr std::array units = {"ns", "us", "ms", "s"};
    size_t unit = 0;
    for (; nanoseconds >= 999.5 && unit + 1 < units.size(); nanoseconds /= 1000) ++unit;
    std::array<char, 48> text{};
    std::snprintf(text.data(), text.size(), "%.3g %s", nanoseconds, units[unit]);
    return text.data();
}

std::string device_text(const DeviceIdentity& device) {
    return device.name.empty() ? "no device" : fmt::format("{}, {}", device.name, device.driver);
}

std::string finding_text(const RelatedFinding& finding) {
    return fmt::format("{} at call {}, {}: {}", finding.severity, finding.call, finding.vuid,
                       finding.message);
}

std::string missing_text(const Missing& missing) {
    return fmt::format("missing {} {}, first used by {} (call {})", missing.kind, missing.name,
                       missing.command, missing.call);
}

std::string totals_text(std::span<const TraceReport> reports) {
    std::map<std::string, uint64_t> counts;
    for (const TraceReport& report : reports)
        ++counts[verdict_name(report.verdict) + std::string(report.expected ? " (expected)" : "")];
    std::string text = counted(reports.size(), "trace");
    for (const auto& [name, count] : counts) text += fmt::format(", {} {}", count, name);
    return text;
}

bool only_saved_baseline(const TraceReport& report) {
    return report.verdict == Verdict::no_results && report.expected && !report.saved_baseline.empty();
}

std::string verdict_text(const TraceReport& report) {
    const Summary& summary = report.summary;
    if (report.failure) {
        const Failure& failure = *report.failure;
        return failure.call != no_call
                   ? fmt::format("at call {}, {}: {}", failure.call, failure.command, failure.message)
                   : failure.message;
    }
    if (summary.mismatched() != 0)
        return fmt::format("{} of {}{}", with_commas(summary.mismatched()),
                           counted(summary.compared(), "result"),
                           summary.mismatched() == 1 ? " differs" : " differ");
    if (!report.slowdowns.empty())
        return fmt::format("{} over the limit of --max-slowdown",
                           counted(report.slowdowns.size(), "duration"));
    if (summary.compared() != 0) return counted(summary.compared(), "result agrees", "results agree");
    if (only_saved_baseline(report)) return "there is nothing to compare with until the baseline is used";
    if (summary.queries.not_comparable + summary.events.not_comparable + summary.contents.not_comparable != 0)
        return "no result could be compared";
    if (report.has_queries)
        return "nothing could be compared, as the program received no result of its queries; --probe and "
               "--baseline can guard it";
    return "nothing could be compared; --probe and --baseline guard a program that has no queries";
}

void write_summary(Output& output, const Summary& summary) {
    write_summary(output, summary, {});
}

void write_report(Output& output, const TraceReport& report, bool plain) {
    const bool listed_failure = report.expected && !only_saved_baseline(report);
    output << printable(report.path) << ": " << paint(report.verdict, plain)
           << (listed_failure ? " (expected)" : "") << ": " << printable(verdict_text(report)) << '\n';
    if (report.failure && report.failure->subject) write_findings(output, report, *report.failure->subject);
    if (!report.replayed_on.name.empty()) {
        output << (report.against_reference  ? "  reference is "
                   : report.baseline.empty() ? "  recorded on "
                                             : "  baseline of ")
               << printable(device_text(report.reference)) << "\n  replayed on "
               << printable(device_text(report.replayed_on))
               << (report.reference.same_device(report.replayed_on) ? " (the same device)\n"
                                                                    : " (another device)\n");
    }
    for (const Missing& missing : report.missing) output << "  " << printable(missing_text(missing)) << '\n';
    write_summary(output, report.summary, report);
    std::vector<const Duration*> slow;
    slow.reserve(report.slowdowns.size());
    for (const Duration& duration : report.slowdowns) slow.push_back(&duration);
    write_durations(output, slow, "too slow", listed);
    const std::vector<ContentDifference>& varying = content_findings_of(report.summary).unstable;
    if (!report.unstable.empty() || !varying.empty()) output << "  These vary from run to run:\n";
    write_differences(output, report.unstable, report.unstable.size(), report, "first", "later");
    write_content_differences(output, varying, varying.size(), expected_side(report));
    for (const std::string& warning : report.warnings) output << "  warning: " << printable(warning) << '\n';
    if (!report.saved_baseline.empty())
        output << "  saved the baseline " << printable(report.saved_baseline) << '\n';
}

void write_totals(Output& output, std::span<const TraceReport> reports, Verdict overall) {
    output << paint(overall, false) << ": " << totals_text(reports) << '\n';
}

}  // namespace vkreplay
