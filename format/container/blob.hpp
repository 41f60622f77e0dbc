// Bytes that are compressed on their own, as one zstd frame: a picture, or a range of memory.
#pragma once

#include <optional>
#include <vector>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

// No frame, attachment or range is larger. It bounds what a hostile file can make a reader allocate.
inline constexpr uint64_t largest_blob = uint64_t{1} << 30;

std::vector<uint8_t> pack_blob(Bytes bytes);
// Nothing unless it unpacks to exactly `size` bytes with this checksum.
std::optional<std::vector<uint8_t>> unpack_blob(Bytes packed, uint64_t size, uint64_t checksum);

}  // namespace vkreplay
