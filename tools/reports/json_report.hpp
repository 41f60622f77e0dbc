// A report as JSON. Scripts depend on its keys, so none is ever renamed or removed.
#pragma once

#include "results/report.hpp"
#include "tools/common/output.hpp"

namespace vkreplay {

// "queries", "events", "mismatches" and the rest, with no brace or comma around them.
void write_summary_members(Output& output, const Summary& summary);
void write_json_report(Output& output, std::span<const TraceReport> reports, Verdict overall);

// Writes `[a, b]`, with `write(item)` for each.
template <class Items, class Write>
void write_json_list(Output& output, const Items& items, const Write& write) {
    const char* separator = "";
    output << '[';
    for (const auto& item : items) {
        output << separator;
        write(item);
        separator = ", ";
    }
    output << ']';
}

}  // namespace vkreplay
