// Opens a trace file and yields its chunks, decompressed and verified.
#pragma once

#include <vector>

#include "common/bytes/byte_buffer.hpp"
#include "common/os/file.hpp"
#include "format/container/trace_input.hpp"
#include "format/container/zstd_contexts.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

// Throws BadTrace if the file does not start with a header that this build can read.
wire::FileHeader read_header(const File& file);

class ChunkSource {
  public:
    // Throws BadTrace.
    explicit ChunkSource(const std::string& path);

    // Puts the next size-prefixed chunk at the start of `chunk`, and returns its size.
    // Zero at the end, or where damage starts.
    size_t next(ByteBuffer& chunk);

    const wire::FileHeader& header() const { return header_; }
    // Empty unless the file was found cut short or corrupt.
    const std::string& damage() const { return damage_; }
    uint64_t file_size() const { return file_size_; }
    // Of the chunks so far, with their pieces.
    uint64_t unpacked_size() const { return unpacked_size_; }
    TraceInput& input() { return *file_; }

  private:
    // Appends to the chunk until it has `size` bytes. False if the stream ends first.
    bool fill(ByteBuffer& chunk, size_t size);
    // Between two frames: passes over one of pieces, which zstd would read through.
    void skip_pieces();
    // One step of zstd. False if it moved no byte.
    bool decompress(uint8_t* chunk, size_t output_end, size_t input_size);

    std::unique_ptr<TraceInput> file_;
    wire::FileHeader header_;
    Decompressor zstd_ = make_decompressor();
    std::vector<uint8_t> input_;
    Bytes unread_;
    size_t filled_ = 0;
    bool in_frame_ = false;
    std::string damage_;
    uint64_t file_size_ = 0;
    uint64_t unpacked_size_ = 0;
};

}  // namespace vkreplay
