// Writes a trace file: the header, then checksummed chunks in a zstd stream.
#pragma once

#include "common/os/file.hpp"
#include "format/codec/encoder.hpp"
#include "format/container/chunk_builder.hpp"
#include "format/container/compression_effort.hpp"
#include "format/container/piece_writer.hpp"
#include "format/container/zstd_contexts.hpp"

namespace vkreplay {

// Writes or rewrites the start of a trace, and leaves the rest alone. Throws std::system_error.
void write_header(const File& file, uint64_t capture_id);

// All members throw std::system_error when the file cannot be written.
class TraceWriter {
  public:
    // The state of the file after a whole chunk, from which writing can go on.
    struct Checkpoint {
        uint64_t file_size = 0;
        CallIndex next_call = 0;
        uint64_t frame_open = 0;
    };

    // Starts the file afresh.
    TraceWriter(const File& file, uint64_t capture_id);
    // Drops whatever follows the checkpoint, and goes on from there.
    TraceWriter(const File& file, const Checkpoint& from);

    // For a running program: compresses less while that takes much of the time.
    void keep_pace() { keeps_pace_ = true; }

    void add(Cmd command, ThreadId thread, Bytes encoded) { chunk_.add(command, thread, encoded); }

    // For arguments that carry ids. Writes a chunk when one is full.
    void write(Cmd command, ThreadId thread, const void* arguments);
    template <class Args>
    void write(const Args& arguments, ThreadId thread = 0) {
        write(Args::id, thread, &arguments);
    }

    CallIndex next_call() const { return chunk_.next_call(); }
    bool chunk_full() const {
        return (chunk_.size() >= chunk_target || chunk_.uploaded() >= least_uploads) && ends_here();
    }
    void write_chunk();

    // Ends the trace. More may be added, and the trace ended again.
    void finish(bool complete);

    const Checkpoint& checkpoint() const { return checkpoint_; }

  private:
    static constexpr size_t chunk_target = size_t{1} << 20;
    // Fewer in a chunk are not cut into pieces.
    static constexpr size_t least_uploads = 256 << 10;

    bool is_bulk() const;
    bool ends_here() const;
    PieceWriter::Placed write_pieces();
    void end_frame();
    void choose_matcher(size_t chunk_size);
    void compress(Bytes bytes, int directive);

    const File& file_;
    Checkpoint checkpoint_;
    uint64_t written_;
    ChunkBuilder chunk_;
    PieceWriter pieces_;
    Encoder encoder_;
    Compressor zstd_;
    std::vector<uint8_t> compressed_;
    size_t compressed_size_ = 0;
    bool in_frame_ = false;
    bool keeps_pace_ = false;
    CompressionEffort effort_;
    CompressionEffort::Clock::duration compressing_{};
    // For how many more bytes without bulk data the long-distance matcher stays on.
    size_t long_matching_ = 0;
};

}  // namespace vkreplay
