// A trace boiled down to fingerprints: the commands that it submitted, in order, and its other calls.
#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "analysis/diff/fingerprints.hpp"
#include "common/results/report.hpp"

namespace vkreplay::diff {

// Counts the commands that a trace submitted, each as often as it was.
using Position = uint64_t;

struct Outline {
    // Commands that were recorded one after another in one command buffer, with no secondary among them.
    struct Piece {
        std::vector<uint64_t> commands;
        uint64_t hash = 0;
        // Indices into `runs`.
        std::vector<uint32_t> runs;
    };

    // Where calls with consecutive indices begin in a piece.
    struct Run {
        CallIndex call;
        uint32_t piece;
        uint32_t offset;
    };

    struct Execution {
        uint32_t piece;
        CallIndex submit;
        Position start;
    };

    struct HostCalls {
        bool counted = false;
        // Only the first, unless they are counted.
        std::vector<CallIndex> calls;
    };

    // Throws BadTrace.
    explicit Outline(const std::string& path);

    const std::vector<uint64_t>& commands_of(size_t execution) const {
        return pieces[executions[execution].piece].commands;
    }
    size_t execution_at(Position position) const;
    CallIndex call_at(Position position) const;
    // Of the first execution of a recorded call in a submit.
    std::optional<Position> position_of(CallIndex submit, CallIndex call) const;

    std::vector<Piece> pieces;
    std::vector<Run> runs;
    std::vector<Execution> executions;
    // By submit and piece.
    std::map<std::pair<CallIndex, uint32_t>, Position> first_starts;
    // By fingerprint.
    std::unordered_map<uint64_t, HostCalls> host_calls;
    uint64_t memory_digest = 0;
    // The order of the submissions is then partly a matter of timing.
    bool several_submitters = false;

    CallIndex calls = 0;
    DeviceIdentity device;
    std::string warning;
};

}  // namespace vkreplay::diff
