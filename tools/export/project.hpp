// A trace as the files of a CMake project that builds a reproducer.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace vkreplay::exporting {

inline constexpr uint64_t default_most_calls = 20'000;

struct Project {
    // Throws BadTrace and Refusal.
    Project(const std::string& trace, uint64_t most_calls);

    // Replaces an earlier export, and no other file. Throws std::runtime_error.
    void write(const std::string& folder) const;

    // By path within the folder.
    std::map<std::string, std::string> files;
    uint64_t checked = 0, unchecked = 0;
    std::vector<std::string> warnings;
};

}  // namespace vkreplay::exporting
