// A report as JSON. Scripts depend on its keys, so none is ever renamed or removed.
#pragma once

#include "common/results/report.hpp"
#include "tools/common/json_writer.hpp"

namespace vkreplay {

// "queries", "events", "mismatches" and the rest.
void add_summary_members(JsonObject& json, const Summary& summary);
void write_json_report(Output& output, std::span<const TraceReport> reports, Verdict overall);

}  // namespace vkreplay
