// The error for a trace that is sound, but that a reproducer cannot express.
#pragma once

#include <stdexcept>

namespace vkreplay::exporting {

struct Refusal : std::runtime_error {
    using std::runtime_error::runtime_error;
};

}  // namespace vkreplay::exporting
