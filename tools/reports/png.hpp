// Encodes a picture as PNG.
#pragma once

#include "common/results/report.hpp"

namespace vkreplay {

// The bytes of the file. Throws std::runtime_error.
std::string encode_png(const Picture& picture);

}  // namespace vkreplay
