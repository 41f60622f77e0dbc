// Cuts a trace to a range of frames or submissions, with all that they depend on.
#pragma once

#include "analysis/slice/writer.hpp"

namespace vkreplay::slice {

struct TrimOptions {
    enum class Unit { everything, frames, submissions };

    Unit unit = Unit::everything;
    // Counted from 1, and both included. `last` may lie beyond the trace's end.
    uint64_t first = 1;
    uint64_t last = UINT64_MAX;
    bool strip_names = false;
};

struct Trimmed {
    CallIndex calls_before = 0;
    Written written;
    // About the source, or nothing.
    std::string warning;
};

// An older file at `output` stays unless the new one is whole. Throws BadTrace and std::runtime_error.
Trimmed trim(const std::string& source, const std::string& output, const TrimOptions& options);

}  // namespace vkreplay::slice
