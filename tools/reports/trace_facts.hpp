// What a trace holds, counted in one quick pass: the matter of `vkreplay info`.
#pragma once

#include <map>
#include <set>

#include "common/results/report.hpp"
#include "common/vulkan/hidden.hpp"
#include "tools/common/late_results.hpp"

namespace vkreplay {

struct TraceFacts {
    struct Device {
        DeviceIdentity identity;
        uint32_t api_version = 0;
    };
    struct Gap {
        CallIndex first_call = 0;
        uint64_t count = 0;
    };

    uint32_t format_version = 0;
    std::string program, layer_version, application, engine;
    uint32_t header_version = 0;
    std::vector<Device> devices;

    // Empty if the trace is complete.
    std::string warning;
    std::map<CallIndex, LateResult> unfinished;
    // By reason.
    std::map<std::string, Gap> gaps;
    std::vector<HiddenItem> hidden;
    // Calls by name, and those of them that this build does not know.
    std::map<std::string, uint64_t> commands, unknown_commands;

    uint64_t calls = 0, frames = 0, submissions = 0, draws = 0, dispatches = 0, threads = 0;
    uint64_t results = 0, event_polls = 0, repeated_polls = 0;
    uint64_t file_bytes = 0, unpacked_bytes = 0;
    // What a user may not want to share.
    uint64_t shaders = 0, shader_bytes = 0, memory_bytes = 0, debug_names = 0, debug_labels = 0;
    // From --contents, and the bytes that they take in the file.
    uint64_t stored_frames = 0, stored_readbacks = 0, contents_bytes = 0;
};

// Throws BadTrace.
TraceFacts gather_facts(const std::string& path);

}  // namespace vkreplay
