#include "tools/reports/junit_report.hpp"

#include <cmath>

#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "tools/reports/text_report.hpp"

namespace vkreplay {

namespace {

// The element that marks a test case; empty for one that passed.
std::string_view junit_element(const TraceReport& report, bool allow_empty) {
    if (report.verdict == Verdict::match || only_saved_baseline(report)) return "";
    if (report.expected || (report.verdict == Verdict::no_results && allow_empty)) return "skipped";
    return report.verdict == Verdict::mismatch ? "failure" : "error";
}

std::string junit_time(double seconds) {
    const auto milliseconds = std::llround(seconds * 1000);
    return fmt::format(" time=\"{}.{}\"", milliseconds / 1000,
                       fmt::to_string(1000 + milliseconds % 1000).substr(1));
}

void write_test_case(Output& xml, const TraceReport& report, std::string_view element) {
    xml << R"(    <testcase classname="vkreplay" name=")" << xml_text(report.path) << "\" file=\""
        << xml_text(report.path) << '"' << junit_time(report.seconds) << ">\n      ";
    const bool failed = element == "failure" || element == "error";
    if (!element.empty()) {
        xml << '<' << element << " message=\"" << verdict_name(report.verdict)
            << (report.expected ? " (expected): " : ": ") << xml_text(verdict_text(report)) << '"'
            << (failed ? fmt::format(" type=\"{}\">", verdict_name(report.verdict)) : "/>\n      ");
    }
    // GitLab shows the text of a failure, but not its attributes.
    if (!failed) xml << "<system-out>";
    Output log;
    write_report(log, report, true);
    const std::string lines = log.take();
    for (const std::string_view line : split(lines, '\n')) xml << xml_text(line) << '\n';
    xml << "</" << (failed ? element : "system-out") << ">\n    </testcase>\n";
}

}  // namespace

std::string junit_report(std::span<const TraceReport> reports, bool allow_empty) {
    std::map<std::string_view, uint64_t> counts;
    double seconds = 0;
    for (const TraceReport& report : reports) {
        ++counts[junit_element(report, allow_empty)];
        seconds += report.seconds;
    }
    const std::string totals =
        fmt::format(" name=\"vkreplay\" tests=\"{}\" failures=\"{}\" errors=\"{}\"{}", reports.size(),
                    counts["failure"], counts["error"], junit_time(seconds));
    Output xml;
    xml << "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites" << totals << ">\n  <testsuite" << totals
        << " skipped=\"" << counts["skipped"] << "\">\n";
    for (const TraceReport& report : reports)
        write_test_case(xml, report, junit_element(report, allow_empty));
    xml << "  </testsuite>\n</testsuites>\n";
    return xml.take();
}

}  // namespace vkreplay
