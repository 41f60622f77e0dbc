// How calls ended that were stored before they ran, which the trace says only in a later note.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "format/schema/ids.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

struct LateResult {
    std::string command;
    ThreadId thread = 0;
    // Nothing if the call was still in the driver when the program ended.
    std::optional<VkResult> code;
};

// Of the part of the trace that can be read. What is wrong with the rest is left for the caller to meet.
std::map<CallIndex, LateResult> late_results(const std::string& path);

}  // namespace vkreplay
