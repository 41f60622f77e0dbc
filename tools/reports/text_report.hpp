// A report as a person reads it on a terminal or in a CI log.
#pragma once

#include "common/results/report.hpp"
#include "tools/common/output.hpp"

namespace vkreplay {

// Plain text, which other reports quote. Names from a trace are not escaped yet.
// Such as `occlusion query 7 of pool 59 "shadows"`.
std::string subject_text(const Result& result);
// "168", "written 2, needed 6", "set" or "not available".
std::string value_text(const Result& result, const Value& value);
std::string labels_text(const Labels& labels);
// "1.25 ms"
std::string time_text(double nanoseconds);
std::string device_text(const DeviceIdentity& device);
std::string finding_text(const RelatedFinding& finding);
std::string missing_text(const Missing& missing);
// "3 traces, 2 match, 1 crash"
std::string totals_text(std::span<const TraceReport> reports);
// It had nothing to compare, but saved results for later runs.
bool only_saved_baseline(const TraceReport& report);
// One line on why the verdict is what it is.
std::string verdict_text(const TraceReport& report);

// The mismatches, the counts with their rules and reasons, and the durations.
void write_summary(Output& output, const Summary& summary);
// With `plain`, there is no colour even on a terminal.
void write_report(Output& output, const TraceReport& report, bool plain = false);
// The last line after several traces.
void write_totals(Output& output, std::span<const TraceReport> reports, Verdict overall);

}  // namespace vkreplay
