// Wraps arbitrary bytes in valid checksums and zstd framing, so that a reader has to judge the bytes
// themselves.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include "common/bytes/bytes.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

template <class T>
std::string raw_bytes(const T& value) {
    return {reinterpret_cast<const char*>(&value), sizeof value};
}

inline std::string as_string(Bytes bytes) {
    return {bytes.begin(), bytes.end()};
}

inline std::string file_header(wire::FileHeader header = {}) {
    header.checksum = wire::checksum(&header, offsetof(wire::FileHeader, checksum));
    return raw_bytes(header);
}

// `chunk` starts with its size.
inline std::string with_checksum(std::string_view chunk) {
    return std::string(chunk) + raw_bytes(wire::checksum(chunk.data(), chunk.size()));
}

// A zstd frame of blocks that are not compressed.
inline std::string stored_frame(std::string_view content) {
    constexpr size_t largest_block = 128 << 10;
    // The magic number, no optional fields, and a window of one block.
    std::string frame("\x28\xB5\x2F\xFD\x00\x38", 6);
    do {
        const std::string_view block = content.substr(0, largest_block);
        content.remove_prefix(block.size());
        frame.append(raw_bytes(block.size() << 3U | (content.empty() ? 1U : 0U)), 0, 3).append(block);
    } while (!content.empty());
    return frame;
}

inline std::string trace_of_chunk(std::string_view chunk) {
    return file_header() + stored_frame(with_checksum(chunk));
}

}  // namespace vkreplay
