// A call's arguments as text or JSON, with enums and flags by name.
#pragma once

#include "format/container/trace_reader.hpp"
#include "tools/common/output.hpp"

namespace vkreplay {

struct CallStyle {
    bool json = false;
    // Otherwise long arrays of bytes and plain numbers are shortened.
    bool whole_arrays = false;
};

// One line without the result or the brackets around it: `queryPool: #59, query: 0`, or the members of a
// JSON object. Text from the trace is escaped. Nothing for a command that this build does not know.
void write_arguments(Output& output, const Call& call, CallStyle style);
void write_arguments(Output& output, const Type& command, const void* arguments, CallStyle style);
std::string arguments_text(const Call& call);

// What the call returned, as stored with it. Nothing if it returns nothing.
void write_result(Output& output, const Call& call, CallStyle style);
bool has_result(const Call& call);

}  // namespace vkreplay
