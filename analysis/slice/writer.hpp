// Writes part of a trace as a trace of its own, with its notes kept in step.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "analysis/slice/selection.hpp"
#include "common/os/file.hpp"

namespace vkreplay::slice {

struct Edits {
    // By the index of a vkGetQueryPoolResults or a vkCmdCopyQueryPoolResults: the slots that it keeps.
    std::map<CallIndex, Range> narrowed;
    // Cuts large host writes into pieces, which a later slice can drop one by one.
    bool split_writes = false;
    bool strip_names = false;
};

struct Written {
    // The index in the new trace of a call that was kept, or no_call if editing left nothing of it.
    CallIndex place_of(CallIndex source) const;

    CallIndex calls = 0;
    uint64_t host_bytes = 0;
    uint64_t file_size = 0;
    // For each call of the new trace, the call of the old one that it is or was added for.
    std::vector<CallIndex> sources;

    CallIndex source_calls = 0;
    // Why the source is incomplete, or nothing.
    std::string warning;
};

// Objects keep their ids. Both throw BadTrace and std::system_error.
Written write_slice(const std::string& source, const Graph& graph, const NodeSet& kept, const Edits& edits,
                    const File& target);
// Leaves out only what the edits do, and so needs no graph.
Written write_whole(const std::string& source, const Edits& edits, const File& target);

}  // namespace vkreplay::slice
