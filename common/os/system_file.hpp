// Reads the small files through which the kernel describes a process.
#pragma once

#include <string>

namespace vkreplay::os {

// Empty if the file cannot be read, as in a sandbox without /proc.
std::string read_system_file(const std::string& path);

}  // namespace vkreplay::os
