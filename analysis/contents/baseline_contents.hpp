// The contents of a baseline: one line each in its text, and their bytes in a folder beside it, in files that
// are named by checksum. docs/contents.md has the format.
#pragma once

#include "analysis/contents/content_set.hpp"
#include "common/results/baseline.hpp"

namespace vkreplay::contents {

std::string folder_of_baseline(const std::string& path);

// These throw std::runtime_error. A file that is missing from the folder leaves only the checksum.
void load_contents(const Baseline& baseline, const std::string& path, ContentSet& set);
// Writes the files, then the baseline, and then removes the files that only an earlier one needed.
void save_with_contents(Baseline baseline, const std::string& path, const ContentSet& set);

}  // namespace vkreplay::contents
