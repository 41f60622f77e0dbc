// A report as one self-contained page. The page itself is in page/; this fills in its verdict and its data.
#pragma once

#include "common/results/report.hpp"

namespace vkreplay {

std::string html_report(std::span<const TraceReport> reports, Verdict overall);

}  // namespace vkreplay
