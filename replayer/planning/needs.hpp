// Finds what a trace uses and the replay's device lacks, before anything runs.
#pragma once

#include "replayer/planning/support.hpp"

namespace vkreplay {

struct Needs {
    // Each with its first call.
    std::vector<Missing> missing;
    std::vector<std::string> warnings;
};

Needs find_needs(const std::string& path, const Survey& survey, const Driver& driver, const Support& support,
                 Progress& progress);

// Whether replay passes the command to the driver at all. It asks for nothing, and has no window or debugger.
bool is_replayed(Cmd canonical);

// Adds what the trace has laid out for the capture's driver, and this one cannot read.
void add_opaque_needs(const Survey& survey, const Support& support, Needs& needs);

}  // namespace vkreplay
