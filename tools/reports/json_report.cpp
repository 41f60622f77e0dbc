#include "tools/reports/json_report.hpp"

#include <algorithm>

#include "tools/reports/content_report.hpp"

namespace vkreplay {

namespace {

void add_findings(JsonObject& json, const TraceReport& report, const Result& result) {
    std::vector<RelatedFinding> touching;
    std::copy_if(report.findings.begin(), report.findings.end(), std::back_inserter(touching),
                 [&](const auto& it) { return it.touches(result); });
    json.objects("findings", touching, [](JsonObject& members, const RelatedFinding& finding) {
        members.text("vuid", finding.vuid);
        members.text("severity", finding.severity);
        members.call("call", finding.call);
        members.text("message", finding.message);
    });
}

void add_subject(JsonObject& json, const Result& result) {
    if (result.source == Source::event) {
        json.key("event") << result.object;
        json.text("event_name", result.name);
    } else if (result.source == Source::probe) {
        json.key("pipeline") << result.object;
        json.text("pipeline_name", result.name);
    } else {
        json.key("pool") << result.object;
        json.text("pool_name", result.name);
        json.key("query") << result.query;
    }
    json.object("history", [&](JsonObject& history) {
        history.call("reset", result.history.reset);
        history.call("begin", result.history.begin);
        history.call(result.source == Source::event ? "set" : "end", result.history.end);
        history.call("submit", result.history.submit);
    });
}

void add_difference(JsonObject& json, const Difference& difference, const TraceReport& report) {
    const Result& result = difference.result;
    json.call("call", result.call);
    json.text("type", result.type_name());
    json.text("source", source_name(result.source));
    add_subject(json, result);
    json.numbers("recorded", difference.recorded.numbers);
    json.numbers("replayed", difference.replayed.numbers);
    json.text("rule", difference.rule);
    json.text("note", difference.note);
    if (difference.gap) {
        json.object("gap", [&](JsonObject& gap) {
            gap.call("call", difference.gap->call);
            gap.text("reason", difference.gap->reason);
        });
    }
    json.texts("labels", result.labels ? *result.labels : std::vector<std::string>());
    if (const auto probed = report.probed.find(result.call);
        probed != report.probed.end() && result.source == Source::probe) {
        json.text("command", probed->second.command);
        json.text("arguments", probed->second.arguments);
    }
    add_findings(json, report, result);
}

void add_duration(JsonObject& json, const Duration& duration) {
    json.text("name", duration.name);
    json.key("count") << duration.count;
    json.time("recorded_ns", duration.recorded_nanoseconds / static_cast<double>(duration.count));
    json.time("replayed_ns", duration.replayed_nanoseconds / static_cast<double>(duration.count));
}

// The first command that differs leads the list, and other contents end it.
void add_differences(JsonObject& json, const char* name, const std::vector<Difference>& results,
                     const std::vector<ContentDifference>& contents, const TraceReport& report) {
    JsonList list(json.key(name));
    const auto add_contents = [&](bool first) {
        for (const ContentDifference& it : contents) {
            if (it.first.has_value() == first)
                JsonObject::write(list.next(),
                                  [&](JsonObject& members) { add_content_difference(members, it); });
        }
    };
    add_contents(true);
    for (const Difference& it : results)
        JsonObject::write(list.next(), [&](JsonObject& members) { add_difference(members, it, report); });
    add_contents(false);
    list.close();
}

void add_summary(JsonObject& json, const Summary& summary, const TraceReport& report) {
    for (const auto& [name, tally] : {std::pair{"queries", summary.queries},
                                      {"events", summary.events},
                                      {"probes", summary.probes},
                                      {"contents", summary.contents}}) {
        json.object(name, [counts = tally](JsonObject& members) {
            members.key("compared") << counts.compared;
            members.key("mismatched") << counts.mismatched;
            members.key("not_comparable") << counts.not_comparable;
        });
    }
    const ContentFindings& contents = content_findings_of(summary);
    add_differences(json, "mismatches", summary.mismatches, contents.mismatches, report);
    add_differences(json, "shown", summary.shown, contents.shown, report);
    json.texts("policy_lines", summary.policy_lines);
    json.object("not_comparable_reasons", [&](JsonObject& members) {
        for (size_t reason = 0; reason < summary.reasons.size(); ++reason) {
            if (summary.reasons[reason] != 0)
                members.key(reason_key(static_cast<NotComparableReason>(reason))) << summary.reasons[reason];
        }
        for (size_t i = 0; i < contents.problems.size(); ++i) {
            if (contents.problems[i] != 0)
                members.key(reason_key(static_cast<ContentProblem>(i))) << contents.problems[i];
        }
    });
    json.objects("rules", summary.rules, [](JsonObject& members, const auto& entry) {
        members.text("type", entry.first.first);
        members.text("rule", entry.first.second);
        members.key("results") << entry.second;
    });
    json.objects("durations", summary.durations,
                 [](JsonObject& members, const auto& entry) { add_duration(members, entry.second); });
}

void add_device(JsonObject& json, const char* name, const DeviceIdentity& device) {
    json.object(name, [&](JsonObject& members) {
        members.text("name", device.name);
        members.text("driver", device.driver);
        members.key("vendor_id") << device.vendor;
        members.key("device_id") << device.device;
        members.key("driver_id") << device.driver_id;
    });
}

void add_trace(JsonObject& json, const TraceReport& report) {
    json.text("path", report.path);
    json.text("verdict", verdict_name(report.verdict));
    json.flag("expected", report.expected);
    add_device(json, "recorded_on", report.reference);
    add_device(json, "replayed_on", report.replayed_on);
    json.flag("same_device", report.reference.same_device(report.replayed_on));
    if (!report.baseline.empty()) json.text("baseline", report.baseline);
    if (!report.saved_baseline.empty()) json.text("saved_baseline", report.saved_baseline);
    if (report.against_reference) json.flag("reference", true);
    if (report.against_reference || report.summary.contents.compared != 0)
        json.key("replays") << report.replays;
    add_summary(json, report.summary, report);
    json.objects("missing", report.missing, [](JsonObject& members, const Missing& missing) {
        members.text("kind", missing.kind);
        members.text("name", missing.name);
        members.call("call", missing.call);
        members.text("command", missing.command);
    });
    if (report.failure) {
        json.object("failure", [&](JsonObject& members) {
            members.call("call", report.failure->call);
            members.text("command", report.failure->command);
            members.text("message", report.failure->message);
            if (!report.failure->subject) return;
            add_subject(members, *report.failure->subject);
            add_findings(members, report, *report.failure->subject);
        });
    }
    add_differences(json, "unstable", report.unstable, content_findings_of(report.summary).unstable, report);
    json.objects("slowdowns", report.slowdowns, add_duration);
    json.texts("warnings", report.warnings);
}

}  // namespace

void add_summary_members(JsonObject& json, const Summary& summary) {
    add_summary(json, summary, {});
}

void write_json_report(Output& output, std::span<const TraceReport> reports, Verdict overall) {
    JsonObject::write_line(output, [&](JsonObject& json) {
        json.text("verdict", verdict_name(overall));
        json.objects("traces", reports, add_trace);
    });
}

}  // namespace vkreplay
