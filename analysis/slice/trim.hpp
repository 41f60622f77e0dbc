// Cuts a trace to a range of frames or submissions, with all that they depend on.
#pragma once

#include "analysis/slice/explanation.hpp"
#include "analysis/slice/writer.hpp"

namespace vkreplay::slice {

struct TrimOptions {
    enum class Unit { everything, frames, submissions, calls };

    Unit unit = Unit::everything;
    // Both included. Calls go by their indices, and the others are counted from 1. `last` may lie beyond the
    // trace's end.
    uint64_t first = 1;
    uint64_t last = UINT64_MAX;
    bool strip_names = false;
    // Keeps the reads in the range that get only results of earlier work, and so that work too.
    bool earlier_results = true;
    // So many calls just before the range upload the state at its start.
    uint64_t upload_calls = 0;
};

struct Trimmed {
    Written written;
    OtherWork other_work;
    // What the slice keeps of that upload.
    std::vector<OtherWork::Resource> stored;
    // The range, as calls of the source.
    Range calls;
};

// An older file at `output` stays unless the new one is whole. Throws BadTrace and std::runtime_error.
Trimmed trim(const std::string& source, const std::string& output, const TrimOptions& options);

}  // namespace vkreplay::slice
