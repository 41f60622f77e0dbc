// Cuts the finished recording of a range down to the range and what it can reach.
#pragma once

#include "capture_layer/range/prologue.hpp"
#include "common/bytes/interval_set.hpp"

namespace vkreplay::layer {

struct RecordedRange {
    Range calls{0, no_call};
    // The calls before this one restore the state.
    CallIndex state_end = 0;
    ConditionalGaps gaps;
    // Why there is no range, if there is none. The trace then holds only a gap that says so.
    std::string failure;
};

// Rewrites `file`, which has this path, in place: its lock and its header tie it to the run.
// Throws BadTrace and std::runtime_error.
void cut_to_range(const std::string& path, const File& file, uint64_t capture_id, const RecordedRange& range);

}  // namespace vkreplay::layer
