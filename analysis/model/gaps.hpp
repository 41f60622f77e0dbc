// Tells a mismatch that comes after a gap in its trace, and so may be no fault of the driver's.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/results/summary.hpp"

namespace vkreplay {

// In the order of the trace. Throws BadTrace.
std::vector<TraceGap> read_gaps(const std::string& path);

// Gives each mismatch the last gap before it, unless it has one, and a note that calls the trace
// `trace_name`.
void mark_gaps(std::span<const TraceGap> gaps, std::span<Difference> mismatches, std::string_view trace_name);
void mark_gap(const TraceGap& gap, Difference& mismatch, std::string_view trace_name);

}  // namespace vkreplay
