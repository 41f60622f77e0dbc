// Copies a trace, and adds at its cut the calls that read a CutState back or upload it.
#pragma once

#include "analysis/slice/cut_state.hpp"
#include "common/os/file.hpp"

namespace vkreplay::slice {

// Both throw BadTrace and std::system_error.

// The new trace ends at the cut, with DeviceWrite notes that ask a replay for all of the staging buffer.
void write_with_readback(const std::string& source, const CutState& state, const File& target);

// As calls of the new trace.
struct Spliced {
    Range upload;
    // Where the call `end` of the source has gone.
    CallIndex end = 0;
};

// `bytes` is what the staging buffer then held.
Spliced write_with_upload(const std::string& source, const CutState& state, CallIndex end, const File& bytes,
                          const File& target);

}  // namespace vkreplay::slice
