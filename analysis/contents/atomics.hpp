// Finds shaders whose output depends on the order in which their invocations reach an atomic operation.
#pragma once

#include "format/container/trace_reader.hpp"

namespace vkreplay::contents {

// Whether the call gives the driver code that uses the result of an atomic operation, as an append does.
bool brings_ordered_atomics(const Call& call);

}  // namespace vkreplay::contents
