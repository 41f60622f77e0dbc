// The findings of `check` in the form that a replay's report shows beside a mismatch or a hang.
#pragma once

#include "common/results/report.hpp"

namespace vkreplay {

// One entry for each folded finding and each object or range of slots that it touches, errors first and
// bounded in number. Throws BadTrace.
std::vector<RelatedFinding> findings_for_report(const std::string& trace_path);

}  // namespace vkreplay
