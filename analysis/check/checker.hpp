// Holds a trace to the rules of queries and events, with no driver and in one pass.
#pragma once

#include "analysis/check/finding.hpp"

namespace vkreplay::checker {

struct CheckReport {
    std::vector<Finding> findings;
    CallIndex calls = 0;
    // About the trace or the check itself, for a user.
    std::vector<std::string> warnings;
};

// Throws BadTrace.
CheckReport check_trace(const std::string& path);

}  // namespace vkreplay::checker
