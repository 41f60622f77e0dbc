// A report as JUnit XML, with one test case for each trace.
#pragma once

#include "common/results/report.hpp"

namespace vkreplay {

// With `allow_empty`, a trace without results is skipped and not an error.
std::string junit_report(std::span<const TraceReport> reports, bool allow_empty);

}  // namespace vkreplay
