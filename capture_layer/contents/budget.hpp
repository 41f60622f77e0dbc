// Decides which contents go into the trace with their bytes: each checksum once, until the budget is spent.
#pragma once

#include <functional>

#include "capture_layer/session.hpp"

namespace vkreplay::layer {

// Whether frames and device writes are to be stored now.
bool stores_contents(const Session& session);

// Calls `note(checksum, compressed bytes)`, with no bytes if the checksum has to do.
void store_content(Session& session, Bytes bytes, const std::function<void(uint64_t, Bytes)>& note);

}  // namespace vkreplay::layer
