// Searches for the smallest trace that fails as a given one does.
#pragma once

#include "replayer/reduce/symptom.hpp"

namespace vkreplay::reduce {

struct Size {
    CallIndex calls = 0;
    uint64_t file_size = 0;
};

struct Reduction {
    // With the call indices of the best trace so far.
    Symptom symptom;
    Size before, after;
    uint64_t replays = 0;
    // Smaller traces that were not tried, since only a reference could show that their values are true.
    uint64_t unverifiable = 0;
    // False if it was stopped early.
    bool exhausted = false;
    std::string warning;
};

struct ReduceOptions {
    RunOptions run;
    Reference reference;
    std::string vuid;
    // Called often, with the share of the current round that is done. Returning false ends the search.
    std::function<bool(const Reduction& so_far, std::string_view stage, double done)> progress;
};

// Each better trace replaces `output` as a whole, so the best so far survives any end of this process.
// Throws Refusal, BadTrace and std::runtime_error.
Reduction reduce(const std::string& source, const std::string& output, const ReduceOptions& options);

}  // namespace vkreplay::reduce
