// Copies a trace, and adds at its cut the calls that read a CutState back or upload it.
#pragma once

#include "analysis/slice/cut_state.hpp"
#include "common/os/file.hpp"

namespace vkreplay::slice {

// Both throw BadTrace and std::system_error.

// The new trace ends at the cut, with the state in CutState::staging_memory().
void write_with_readback(const std::string& source, const CutState& state, const File& target);
// `bytes` is what that memory then held. Returns how many calls were added.
CallIndex write_with_upload(const std::string& source, const CutState& state, const File& bytes,
                            const File& target);

}  // namespace vkreplay::slice
