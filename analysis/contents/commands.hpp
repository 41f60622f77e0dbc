// What the search for a first difference needs to know of the commands that one submit executes.
#pragma once

#include "analysis/contents/findings.hpp"

namespace vkreplay::contents {

// The beginning of a render pass, or a command that draws or clears in it.
struct PassStep {
    CallIndex call = no_call;
    // A call between this step and the next after which the pass can be ended and begun again; or no_call.
    CallIndex cut = no_call;
};

// Of the pass that this call begins, or ends the suspension of, in the order of execution. Throws BadTrace.
std::vector<PassStep> steps_of_pass(const std::string& path, CallIndex pass, CallIndex submit);

// Also gives the labels around the call. Throws BadTrace.
FirstDifference describe_command(const std::string& path, CallIndex call, CallIndex submit,
                                 std::vector<std::string>& labels);

}  // namespace vkreplay::contents
