// The frames and readbacks that `vkcapture --contents` stored in a trace.
#pragma once

#include "analysis/contents/content_set.hpp"
#include "common/results/policy.hpp"
#include "common/results/summary.hpp"

namespace vkreplay::contents {

// Reads only the trace's first entry. False for a file that is no trace.
bool stores_contents(const std::string& path);

// Throws BadTrace.
void read_recorded(const std::string& path, ContentSet& set);

// For `diff`: pairs the frames of two traces by their number, and their readbacks by the submission that
// wrote them and their place. Adds to the summary if both traces store contents.
void compare_recorded(const std::string& first, const std::string& second, const Policy& policy,
                      bool same_device, Summary& summary);

}  // namespace vkreplay::contents
