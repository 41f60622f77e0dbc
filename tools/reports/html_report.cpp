#include "tools/reports/html_report.hpp"

#include <unordered_map>

#include "analysis/contents/pictures.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "tools/common/json_writer.hpp"
#include "tools/reports/content_page.hpp"
#include "tools/reports/content_report.hpp"
#include "tools/reports/text_report.hpp"

namespace vkreplay {

namespace {

constexpr std::string_view page_html =
#include "report.html.inc"
    ;
constexpr std::string_view page_style =
#include "report.css.inc"
    ;
constexpr std::string_view page_script =
#include "contents.js.inc"
#include "report.js.inc"
    ;

// What the page's script reads. Rows repeat a few texts many times, so they hold places in one list of them.
class PageData {
  public:
    explicit PageData(Output& output) : output_(output) {}

    void write(std::span<const TraceReport> reports) {
        JsonObject::write(output_, [&](JsonObject& json) {
            json.objects("traces", reports,
                         [&](JsonObject& trace, const TraceReport& report) { add_trace(trace, report); });
            json.texts("texts", texts_);
        });
    }

  private:
    size_t place_of(const std::string& text) {
        const auto [found, added] = places_.try_emplace(text, texts_.size());
        if (added) texts_.push_back(printable(text));
        return found->second;
    }

    void write_findings(Output& output, const TraceReport& report, const Result& result) {
        std::vector<size_t> places;
        for (const RelatedFinding& finding : report.findings) {
            if (finding.touches(result)) places.push_back(place_of(finding_text(finding)));
        }
        write_json_list(output, places, [&](size_t place) { output << place; });
    }

    // readRow() in report.js has the same order.
    void write_row(const Difference& difference, const TraceReport& report) {
        const Result& result = difference.result;
        const auto probed = report.probed.find(result.call);
        const std::string command =
            result.source == Source::probe && probed != report.probed.end()
                ? fmt::format("{}({})", probed->second.command, probed->second.arguments)
                : "";
        JsonList row(output_, json_packed);
        for (const std::string& text :
             {std::string(source_name(result.source)), result.type_name(), subject_text(result),
              labels_text(result.labels), value_text(result, difference.recorded),
              value_text(result, difference.replayed), difference.rule, difference.note, command}) {
            row.next() << place_of(text);
        }
        const History& history = result.history;
        for (const CallIndex call : {result.call, history.reset, history.begin, history.end, history.submit})
            call != no_call ? row.next() << call : row.next() << -1;
        write_findings(row.next(), report, result);
        row.close();
    }

    static void add_counts(JsonObject& json, const Summary& summary) {
        json.key("compared") << summary.compared();
        json.key("mismatched") << summary.mismatched();
        json.key("not_comparable") << summary.queries.not_comparable + summary.events.not_comparable +
                                          summary.probes.not_comparable + summary.contents.not_comparable;
        json.objects("rules", summary.rules, [](JsonObject& members, const auto& entry) {
            members.text("text", fmt::format("{}: {}", entry.first.first, entry.first.second));
            members.key("count") << entry.second;
        });
        std::vector<std::pair<const char*, uint64_t>> reasons;
        for (size_t i = 0; i < summary.reasons.size(); ++i) {
            if (summary.reasons[i] != 0)
                reasons.emplace_back(reason_text(static_cast<NotComparableReason>(i)), summary.reasons[i]);
        }
        const auto& problems = content_findings_of(summary).problems;
        for (size_t i = 0; i < problems.size(); ++i) {
            if (problems[i] != 0)
                reasons.emplace_back(reason_text(static_cast<ContentProblem>(i)), problems[i]);
        }
        json.objects("reasons", reasons, [&](JsonObject& members, const auto& reason) {
            members.text("text", fmt::format("not comparable: {}", reason.first));
            members.key("count") << reason.second;
        });
    }

    void add_times(JsonObject& json, const TraceReport& report) {
        const Summary& summary = report.summary;
        const auto add_duration = [&](JsonObject& members, const Duration& duration) {
            members.key("name") << place_of(duration.name);
            members.key("count") << duration.count;
            members.time("reference", duration.recorded_nanoseconds / static_cast<double>(duration.count));
            members.time("replayed", duration.replayed_nanoseconds / static_cast<double>(duration.count));
        };
        json.objects("durations", summary.durations,
                     [&](JsonObject& members, const auto& entry) { add_duration(members, entry.second); });
        json.objects("slowdowns", report.slowdowns, add_duration);
        json.objects("spans", summary.spans, [&](JsonObject& members, const TimeSpan& span) {
            members.key("name") << place_of(span.name);
            members.flag("probe", summary.durations.contains({ObjectId::null, span.call, 1}));
            members.numbers("recorded", std::array{span.recorded_start, span.recorded_nanoseconds},
                            json_packed);
            members.numbers("replayed", std::array{span.replayed_start, span.replayed_nanoseconds},
                            json_packed);
        });
        json.flag("more_spans", summary.spans.size() == Summary::max_spans);
    }

    void add_trace(JsonObject& json, const TraceReport& report) {
        json.text("path", printable(report.path));
        json.text("verdict", verdict_name(report.verdict));
        json.flag("expected", report.expected);
        json.text("reason", printable(verdict_text(report)));
        json.text("baseline", printable(report.baseline));
        for (const auto& [name, device] :
             {std::pair{"reference", &report.reference}, {"replayed_on", &report.replayed_on}}) {
            json.texts(name, {printable(device->name), printable(device->driver)});
        }
        json.flag("against_reference", report.against_reference);
        json.flag("same_device", report.reference.same_device(report.replayed_on));
        add_counts(json, report.summary);
        std::vector<std::string> notes;
        for (const Missing& missing : report.missing) notes.push_back(printable(missing_text(missing)));
        for (const std::string& warning : report.warnings) notes.push_back(printable(warning));
        for (const std::string& line : report.summary.policy_lines)
            notes.push_back(printable("a policy rule that would allow this: " + line));
        json.texts("notes", notes);
        if (report.failure && report.failure->subject)
            write_findings(json.key("findings"), report, *report.failure->subject);
        for (const auto& [name, rows] : {std::pair{"mismatches", &report.summary.mismatches},
                                         {"shown", &report.summary.shown},
                                         {"unstable", &report.unstable}}) {
            write_json_list(json.key(name), *rows, [&](const Difference& it) { write_row(it, report); });
        }
        add_times(json, report);
        add_content_page(json, report.summary, room_for_pictures_);
        if (report.picture.pixels.empty()) return;
        json.word("picture", png_url(contents::encode_png(report.picture)));
        json.call("picture_call", report.picture_call);
    }

    Output& output_;
    std::unordered_map<std::string, size_t> places_;
    std::vector<std::string> texts_;
    uint64_t room_for_pictures_ = uint64_t{64} << 20;
};

void write_plain_reports(Output& page, std::span<const TraceReport> reports) {
    Output log;
    for (const TraceReport& report : reports) write_report(log, report, true);
    const std::string lines = log.take();
    for (const std::string_view line : split(lines, '\n')) page << xml_text(line) << '\n';
}

}  // namespace

std::string html_report(std::span<const TraceReport> reports, Verdict overall) {
    Output page;
    // One pass over the template, so that nothing from a trace is ever taken for a {{field}}.
    std::string_view rest = page_html;
    for (size_t open = 0; (open = rest.find("{{")) != std::string_view::npos;) {
        const size_t close = rest.find("}}", open);
        const std::string_view field = rest.substr(open + 2, close - open - 2);
        page << rest.substr(0, open);
        rest.remove_prefix(close + 2);
        if (field == "style") page << page_style;
        if (field == "script") page << page_script;
        if (field == "version") page << VKREPLAY_VERSION;
        if (field == "verdict") page << verdict_name(overall);
        if (field == "plain") write_plain_reports(page, reports);
        if (field == "data") PageData(page).write(reports);
        if (field == "reason") {
            page << xml_text(reports.size() != 1 ? totals_text(reports)
                                                 : fmt::format("{}: {}{}", reports[0].path,
                                                               reports[0].expected ? "as expected, " : "",
                                                               verdict_text(reports[0])));
        }
    }
    page << rest;
    return page.take();
}

}  // namespace vkreplay
