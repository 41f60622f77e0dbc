// Finds the explicit preprocessing of generated commands that a trace cannot repeat.
//
// A trace that starts mid-run records each command buffer again by itself, so the one that lent its state to
// a preprocessing is no longer open then. And a preprocessing from before the start is not there at all.
#pragma once

#include <set>
#include <string>

#include "format/schema/ids.hpp"
#include "replayer/channel.hpp"

namespace vkreplay {

// The layouts of those commands. Throws BadTrace.
std::set<ObjectId> layouts_with_lost_preprocessing(const std::string& path, Progress& progress);

}  // namespace vkreplay
