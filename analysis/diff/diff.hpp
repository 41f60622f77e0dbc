// Compares two traces, their calls and their results, without a device.
#pragma once

#include "common/results/report.hpp"

namespace vkreplay {

// An index in each trace, or no_call in the one that lacks the call.
struct CallDifference {
    CallIndex a = no_call;
    CallIndex b = no_call;
};

struct CallDifferences {
    static constexpr size_t max_listed = 10'000;

    uint64_t added = 0, removed = 0, changed = 0;
    std::vector<CallDifference> listed;

    uint64_t total() const { return added + removed + changed; }
};

struct DiffSide {
    static constexpr size_t max_listed = 1000;

    DeviceIdentity device;
    // Empty if the trace is complete.
    std::string warning;
    // The results of queries that the other trace does not make.
    uint64_t unpaired = 0;
    std::vector<std::pair<Result, Value>> listed;
};

struct TraceDiff {
    DiffSide a, b;
    CallDifferences calls;
    // Whether the two programs left the same bytes in mapped memory.
    bool same_memory = true;
    // A's values are the `recorded` ones. Calls and objects are numbered as in B.
    Summary summary;

    Verdict verdict() const {
        return summary.mismatched() + a.unpaired + b.unpaired != 0 ? Verdict::mismatch : Verdict::match;
    }
};

// Throws BadTrace, which names the file, or std::runtime_error past a limit.
TraceDiff diff_traces(const std::string& a_path, const std::string& b_path, const Policy& policy);

}  // namespace vkreplay
