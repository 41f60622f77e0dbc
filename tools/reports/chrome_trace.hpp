// Exports a trace's timestamps and debug labels in the Chrome trace format, which Perfetto opens.
#pragma once

#include "format/container/trace_reader.hpp"
#include "tools/common/output.hpp"

namespace vkreplay {

// Reads the whole trace, and returns how many timestamps it held. Throws BadTrace.
uint64_t write_chrome_trace(Output& output, TraceReader& reader);

}  // namespace vkreplay
