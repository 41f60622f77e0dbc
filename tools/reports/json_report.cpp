#include "tools/reports/json_report.hpp"

#include <algorithm>

namespace vkreplay {

namespace {

// Writes one object's members with their commas.
class Members {
  public:
    explicit Members(Output& output) : output_(output) {}

    Output& key(const char* name) {
        output_ << (first_ ? "\"" : ", \"") << name << "\": ";
        first_ = false;
        return output_;
    }
    void text(const char* name, std::string_view value) { key(name) << json_string(value); }
    void flag(const char* name, bool value) { key(name) << (value ? "true" : "false"); }
    void call(const char* name, CallIndex value) {
        value != no_call ? key(name) << value : key(name) << "null";
    }
    void time(const char* name, double nanoseconds) {
        key(name) << static_cast<uint64_t>(std::clamp(nanoseconds, 0.0, 1e18));
    }
    void numbers(const char* name, const std::vector<uint64_t>& values) {
        write_json_list(key(name), values, [&](uint64_t value) { output_ << value; });
    }
    void texts(const char* name, const std::vector<std::string>& values) {
        write_json_list(key(name), values, [&](const std::string& value) { output_ << json_string(value); });
    }

    template <class Write>
    void object(const char* name, const Write& write) {
        write_object(key(name), write);
    }
    // `write(members, item)` fills the object of each item.
    template <class Items, class Write>
    void objects(const char* name, const Items& items, const Write& write) {
        write_json_list(key(name), items, [&](const auto& item) {
            write_object(output_, [&](Members& members) { write(members, item); });
        });
    }

    template <class Write>
    static void write_object(Output& output, const Write& write) {
        Members members(output << '{');
        write(members);
        output << '}';
    }

  private:
    Output& output_;
    bool first_ = true;
};

void add_findings(Members& json, const TraceReport& report, const Result& result) {
    std::vector<RelatedFinding> touching;
    std::copy_if(report.findings.begin(), report.findings.end(), std::back_inserter(touching),
                 [&](const auto& it) { return it.touches(result); });
    json.objects("findings", touching, [](Members& members, const RelatedFinding& finding) {
        members.text("vuid", finding.vuid);
        members.text("severity", finding.severity);
        members.call("call", finding.call);
        members.text("message", finding.message);
    });
}

void add_subject(Members& json, const Result& result) {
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
    json.object("history", [&](Members& history) {
        history.call("reset", result.history.reset);
        history.call("begin", result.history.begin);
        history.call(result.source == Source::event ? "set" : "end", result.history.end);
        history.call("submit", result.history.submit);
    });
}

void add_difference(Members& json, const Difference& difference, const TraceReport& report) {
    const Result& result = difference.result;
    json.call("call", result.call);
    json.text("type", result.type_name());
    json.text("source", source_name(result.source));
    add_subject(json, result);
    json.numbers("recorded", difference.recorded.numbers);
    json.numbers("replayed", difference.replayed.numbers);
    json.text("rule", difference.rule);
    json.text("note", difference.note);
    json.texts("labels", result.labels ? *result.labels : std::vector<std::string>());
    if (const auto probed = report.probed.find(result.call);
        probed != report.probed.end() && result.source == Source::probe) {
        json.text("command", probed->second.command);
        json.text("arguments", probed->second.arguments);
    }
    add_findings(json, report, result);
}

void add_duration(Members& json, const Duration& duration) {
    json.text("name", duration.name);
    json.key("count") << duration.count;
    json.time("recorded_ns", duration.recorded_nanoseconds / static_cast<double>(duration.count));
    json.time("replayed_ns", duration.replayed_nanoseconds / static_cast<double>(duration.count));
}

void add_summary(Members& json, const Summary& summary, const TraceReport& report) {
    for (const auto& [name, tally] :
         {std::pair{"queries", summary.queries}, {"events", summary.events}, {"probes", summary.probes}}) {
        json.object(name, [counts = tally](Members& members) {
            members.key("compared") << counts.compared;
            members.key("mismatched") << counts.mismatched;
            members.key("not_comparable") << counts.not_comparable;
        });
    }
    const auto add = [&](Members& members, const Difference& difference) {
        add_difference(members, difference, report);
    };
    json.objects("mismatches", summary.mismatches, add);
    json.objects("shown", summary.shown, add);
    json.object("not_comparable_reasons", [&](Members& members) {
        for (size_t doubt = 0; doubt < summary.reasons.size(); ++doubt) {
            if (summary.reasons[doubt] != 0)
                members.key(doubt_key(static_cast<Doubt>(doubt))) << summary.reasons[doubt];
        }
    });
    json.objects("rules", summary.rules, [](Members& members, const auto& entry) {
        members.text("type", entry.first.first);
        members.text("rule", entry.first.second);
        members.key("results") << entry.second;
    });
    json.objects("durations", summary.durations,
                 [](Members& members, const auto& entry) { add_duration(members, entry.second); });
}

void add_device(Members& json, const char* name, const DeviceIdentity& device) {
    json.object(name, [&](Members& members) {
        members.text("name", device.name);
        members.text("driver", device.driver);
        members.key("vendor_id") << device.vendor;
        members.key("device_id") << device.device;
    });
}

void add_trace(Members& json, const TraceReport& report) {
    json.text("path", report.path);
    json.text("verdict", verdict_name(report.verdict));
    json.flag("expected", report.expected);
    add_device(json, "recorded_on", report.reference);
    add_device(json, "replayed_on", report.replayed_on);
    json.flag("same_device", report.reference.same_device(report.replayed_on));
    if (!report.baseline.empty()) json.text("baseline", report.baseline);
    add_summary(json, report.summary, report);
    json.objects("missing", report.missing, [](Members& members, const Missing& missing) {
        members.text("kind", missing.kind);
        members.text("name", missing.name);
        members.call("call", missing.call);
        members.text("command", missing.command);
    });
    if (report.failure) {
        json.object("failure", [&](Members& members) {
            members.call("call", report.failure->call);
            members.text("command", report.failure->command);
            members.text("message", report.failure->message);
            if (!report.failure->subject) return;
            add_subject(members, *report.failure->subject);
            add_findings(members, report, *report.failure->subject);
        });
    }
    json.objects("unstable", report.unstable,
                 [&](Members& members, const Difference& it) { add_difference(members, it, report); });
    json.objects("slowdowns", report.slowdowns, add_duration);
    json.texts("warnings", report.warnings);
}

}  // namespace

void write_summary_members(Output& output, const Summary& summary) {
    Members json(output);
    add_summary(json, summary, {});
}

void write_json_report(Output& output, std::span<const TraceReport> reports, Verdict overall) {
    Members::write_object(output, [&](Members& json) {
        json.text("verdict", verdict_name(overall));
        json.objects("traces", reports, add_trace);
    });
    output << '\n';
}

}  // namespace vkreplay
