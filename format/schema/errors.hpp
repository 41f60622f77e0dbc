// The error that every reader of a trace throws for bytes it cannot accept.
#pragma once

#include <stdexcept>

namespace vkreplay {

struct BadTrace : std::runtime_error {
    using std::runtime_error::runtime_error;
};

}  // namespace vkreplay
