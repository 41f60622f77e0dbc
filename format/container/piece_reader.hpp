// Puts a chunk's uploaded bytes together from their pieces: see piece_writer.hpp.
#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "common/bytes/byte_buffer.hpp"
#include "format/container/trace_input.hpp"
#include "format/container/zstd_contexts.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

// The bytes that a chunk's pieces stand for, which count as unpacked. Throws BadTrace.
uint64_t size_of_pieces(Bytes chunk);

// One thread's tools for fetching pieces.
struct PieceTools {
    Decompressor zstd{nullptr, nullptr};
    ByteBuffer stored;
};

// The uploads of one chunk. Two threads may fetch them together.
class Uploads {
  public:
    // Forgets the last chunk's. `chunk` must last until all is fetched. Throws BadTrace.
    void plan(Bytes chunk);
    // Fetches pieces until none is left to start on. A piece that fails is left for bytes() to report.
    void fetch(TraceInput& input, PieceTools& tools) noexcept;
    // Nothing if the chunk has no pieces. Only once every fetch() has returned. Throws BadTrace.
    std::optional<Bytes> bytes() const;

  private:
    struct Job {
        wire::Piece piece;
        size_t offset;
    };

    bool fetch_run(std::span<const Job> run, TraceInput& input, PieceTools& tools);

    bool has_pieces_ = false;
    ByteBuffer bytes_;
    std::vector<Job> jobs_;
    // Where each run of jobs ends whose pieces follow each other in the file, and are read at once.
    std::vector<size_t> run_ends_;
    std::atomic<size_t> next_run_ = 0;
    std::atomic<uint64_t> damaged_at_ = 0;
};

}  // namespace vkreplay
