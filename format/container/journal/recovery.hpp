// Completes the trace of a program that died, from the journal that it left.
#pragma once

#include <string>

namespace vkreplay {

// Does nothing unless the trace has a journal. Returns why that journal's calls could not be added
// to the trace, or nothing. It may be interrupted and run again.
std::string recover_trace(const std::string& path);

}  // namespace vkreplay
