// The layer's settings, from the environment and from vk_layer_settings.txt.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "capture_layer/messages.hpp"

namespace vkreplay::layer {

// How the host's writes to mapped memory are found: see memory/allocation.hpp.
enum class WriteTracking {
    automatic,
    // The kernel is not asked which pages were written.
    compare,
    // Every mapping is treated as uncached.
    proxy,
    // The program gets the driver's own mappings.
    direct,
};

// The part of the run that is recorded: see range/range_capture.hpp.
struct RangeSetting {
    enum class Unit : uint8_t { everything, frames, submissions, trigger };

    // There may be state to restore.
    bool starts_late() const { return unit == Unit::trigger || first > 1; }

    Unit unit = Unit::everything;
    // Counted from 1, and both included.
    uint64_t first = 1;
    uint64_t last = UINT64_MAX;
    // An absolute path.
    std::string trigger;
    // No command buffer is skimmed before the range: see range/skimming.hpp.
    bool keep_commands = false;
};

struct Settings {
    // Reads them afresh. What is wrong with them is reported and left at its default.
    Settings();

    std::string output;
    RangeSetting range;
    // The files of limit_to, and the profiles to choose in them.
    std::vector<std::string> profile_files;
    std::vector<std::string> profile_names;
    WriteTracking write_tracking = WriteTracking::automatic;
    // Store frames and readbacks; and how many MiB of the trace their bytes may take.
    bool contents = false;
    uint64_t contents_budget = 512;
};

}  // namespace vkreplay::layer
