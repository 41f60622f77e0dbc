#include "format/container/chunk_source.hpp"

#include <zstd.h>

#include <utility>

#include "common/text/text.hpp"
#include "format/container/piece_reader.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

template <class Source>
wire::FileHeader read_header_from(Source& file) {
    const wire::FileHeader expected;
    wire::FileHeader header{.frame_magic = 0, .magic = {}};
    const size_t size = file.read({reinterpret_cast<uint8_t*>(&header), sizeof header});
    if (size == 0) throw BadTrace("the file is empty");
    if (header.frame_magic != expected.frame_magic || header.magic != expected.magic) {
        throw BadTrace("not a vkcapture trace");
    }
    if (size < sizeof header) throw BadTrace("the trace is cut off inside its header");
    // Checked first, as a later format may lay the rest out differently.
    if (header.min_reader_version > wire::format_version) {
        throw BadTrace(
            fmt::format("the trace needs a reader of format version {}, and this one reads up to {}; use a "
                        "newer vkreplay",
                        header.min_reader_version, wire::format_version));
    }
    if (header.checksum != wire::checksum(&header, offsetof(wire::FileHeader, checksum))) {
        throw BadTrace("the trace's header is corrupt");
    }
    return header;
}

}  // namespace

wire::FileHeader read_header(const File& file) {
    return read_header_from(file);
}

ChunkSource::ChunkSource(const std::string& path)
    : file_(open_trace_input(path)),
      header_(read_header_from(*file_)),
      input_(ZSTD_DStreamInSize()),
      file_size_(file_->file_size) {
    ZSTD_DCtx_setParameter(zstd_.get(), ZSTD_d_windowLogMax, wire::max_window_log);
}

bool ChunkSource::decompress(uint8_t* chunk, size_t output_end, size_t input_size) {
    if (!damage_.empty()) return false;
    ZSTD_outBuffer output{chunk, output_end, filled_};
    ZSTD_inBuffer input{unread_.data(), input_size, 0};
    const size_t hint = ZSTD_decompressStream(zstd_.get(), &output, &input);
    if (ZSTD_isError(hint) != 0) {
        damage_ = fmt::format("its compressed data is corrupt ({})", ZSTD_getErrorName(hint));
        return false;
    }
    if (input.pos == 0 && output.pos == filled_) return false;
    in_frame_ = hint != 0;
    unread_ = unread_.subspan(input.pos);
    filled_ = output.pos;
    return true;
}

void ChunkSource::skip_pieces() {
    if (unread_.size() < 8 || load<uint32_t>(unread_.data()) != wire::piece_frame_magic) return;
    const uint64_t size = uint64_t{8} + load<uint32_t>(unread_.data() + 4);
    if (size <= unread_.size()) return;
    if (!file_->skip(size - std::exchange(unread_, {}).size())) damage_ = "it is cut off";
}

bool ChunkSource::fill(ByteBuffer& chunk, size_t size) {
    while (filled_ < size) {
        if (!in_frame_) skip_pieces();
        // The buffer grows with the bytes that arrive, not with the size that the file claims.
        if (filled_ == chunk.size()) chunk.extend(std::min(size - filled_, filled_ + (size_t{1} << 20)));
        // zstd reads ahead, and an error there would lose the intact bytes that the same call produced.
        // So each call either gives output or takes input.
        if (decompress(chunk.data(), chunk.size(), 0) || decompress(chunk.data(), filled_, unread_.size()))
            continue;
        if (!damage_.empty()) return false;
        unread_ = {input_.data(), file_->read(input_)};
        if (!unread_.empty()) continue;
        if (filled_ != 0 || in_frame_) damage_ = "it is cut off";
        // zstd reports an error once it has been asked often enough with nothing to do.
        zstd_.reset();
        return false;
    }
    return true;
}

size_t ChunkSource::next(ByteBuffer& chunk) {
    chunk.clear();
    filled_ = 0;
    if (!zstd_ || !damage_.empty() || !fill(chunk, 4)) return 0;
    const size_t size = size_t{load<uint32_t>(chunk.data())} + 4;
    if (size < 8 || size > wire::max_chunk_size) {
        damage_ = fmt::format("a chunk claims {} bytes, and the limit is {}", size, wire::max_chunk_size);
        return 0;
    }
    const auto exceeds_limit = [&](uint64_t more) {
        if (unpacked_size_ + more <= wire::unpack_floor + wire::max_unpack_ratio * file_->file_size)
            return false;
        damage_ =
            fmt::format("it unpacks to more than the limit of {} times its size", wire::max_unpack_ratio);
        return true;
    };
    if (exceeds_limit(size)) return 0;
    if (!fill(chunk, size + sizeof(uint64_t))) return 0;
    if (load<uint64_t>(chunk.data() + size) != wire::checksum(chunk.data(), size)) {
        damage_ = "a chunk fails its checksum";
        return 0;
    }
    const uint64_t pieces = size_of_pieces({chunk.data(), size});
    if (exceeds_limit(size + pieces)) return 0;
    unpacked_size_ += filled_ + pieces;
    return size;
}

}  // namespace vkreplay
