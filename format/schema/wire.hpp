// The constants of the trace format, which docs/trace-format.md specifies.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace vkreplay::wire {

static_assert(std::endian::native == std::endian::little);

inline constexpr uint32_t format_version = 2;

// A zstd skippable frame, so that stock zstd passes over it.
struct FileHeader {
    uint32_t frame_magic = 0x184D2A5B;
    uint32_t frame_size = 32;
    std::array<char, 8> magic = {'V', 'K', 'R', 'E', 'P', 'L', 'A', 'Y'};
    uint32_t version = format_version;
    uint32_t min_reader_version = 2;
    // Ties a journal to its trace.
    uint64_t capture_id = 0;
    uint64_t checksum = 0;
};
static_assert(sizeof(FileHeader) == 40);

struct ThreadRun {
    uint32_t thread;
    uint32_t entries;
};

// A part of a chunk's uploaded bytes.
struct Piece {
    // In the file, or zero for bytes that are in the chunk.
    uint64_t position;
    uint64_t checksum;
    uint32_t size;
    // Less than `size` for a zstd frame.
    uint32_t stored_size;
};

// That of the skippable frames that hold pieces.
inline constexpr uint32_t piece_frame_magic = 0x184D2A5C;

// Field slots of the tables that trace.fbs gives every trace.
inline constexpr size_t chunk_first_call = 0, chunk_commands = 1, chunk_threads = 2, chunk_pieces = 3,
                        chunk_columns = 8;
inline constexpr size_t column_name = 0, column_calls = 1, column_sides = 2;
inline constexpr size_t link_structure_type = 0, link_unions = 1, links_per_union = 255;

inline constexpr size_t first_call_id = 64;
inline constexpr size_t max_side_columns = 6;

// Limits, set far above real use, that let a reader refuse a hostile file quickly.
inline constexpr size_t max_chunk_size = size_t{256} << 20;
inline constexpr int max_window_log = 27, writer_window_log = 24;
inline constexpr size_t max_piece_size = size_t{128} << 10;
inline constexpr size_t max_nesting = 32;
// A file unpacks to at most the floor and this many times its size. The writer pads a chunk that would not.
inline constexpr uint64_t max_unpack_ratio = 2048, unpack_floor = uint64_t{64} << 20;
// Likewise for the structs that a reader builds from the unpacked bytes, in which tables may be shared.
inline constexpr uint64_t max_decode_ratio = 16, decode_floor = uint64_t{512} << 20;

uint64_t checksum(const void* data, size_t size);
// Wide enough to stand for the bytes. A piece's checksum is the first half.
using ContentKey = std::array<uint64_t, 2>;
ContentKey content_key(const void* data, size_t size);

}  // namespace vkreplay::wire
