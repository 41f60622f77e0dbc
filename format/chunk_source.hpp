// Opens a trace file and yields its chunks, decompressed and verified.
#pragma once

#include <memory>
#include <vector>

#include "format/file.hpp"
#include "format/wire.hpp"

struct ZSTD_DCtx_s;

namespace vkreplay {

// Throws BadTrace if the file does not start with a header that this build can read.
wire::FileHeader read_header(const File& file);

class ChunkSource {
  public:
    // Throws BadTrace.
    explicit ChunkSource(const std::string& path);

    // The next size-prefixed chunk, valid until the next call. Empty at the end, or where damage starts.
    Bytes next();

    const wire::FileHeader& header() const { return header_; }
    // Empty unless the file was found cut short or corrupt.
    const std::string& damage() const { return damage_; }
    uint64_t file_size() const { return file_size_; }
    uint64_t file_position() const { return file_position_; }
    uint64_t unpacked_size() const { return unpacked_size_; }

  private:
    // Appends to the chunk until it has `size` bytes. False if the stream ends first.
    bool fill(size_t size);
    // One step of zstd. False if it moved no byte.
    bool decompress(size_t output_end, size_t input_size);

    File file_;
    wire::FileHeader header_;
    std::unique_ptr<ZSTD_DCtx_s, size_t (*)(ZSTD_DCtx_s*)> zstd_;
    std::vector<uint8_t> input_;
    Bytes unread_;
    std::vector<uint8_t> chunk_;
    size_t filled_ = 0;
    bool in_frame_ = false;
    std::string damage_;
    uint64_t file_size_ = 0;
    uint64_t file_position_ = sizeof(wire::FileHeader);
    uint64_t unpacked_size_ = 0;
};

}  // namespace vkreplay
