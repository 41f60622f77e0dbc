// Stores uploads by content, so that one that comes again is stored once, however much later.
//
// A chunk's uploaded bytes are cut where their content says, so the same data gives the same pieces at any
// offset. A new piece is compressed by itself, and goes into the file ahead of the chunk. The chunk lists
// where its pieces are, and a reader fetches them from there. What compresses very well stays in the chunk,
// where zstd's window also finds what it shares with its neighbours.
#pragma once

#include <unordered_map>
#include <vector>

#include "common/bytes/byte_buffer.hpp"
#include "format/container/zstd_contexts.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

class PieceWriter {
  public:
    // `threads` compress at once, the caller's among them.
    explicit PieceWriter(size_t threads = spare_cores());

    // `uploads` must last until place(). True if there are new pieces for the file.
    bool cut(Bytes uploads);

    struct Placed {
        // A skippable frame with the new pieces, or nothing.
        Bytes frame;
        // Empty if all stays in the chunk.
        std::span<const wire::Piece> pieces;
        Bytes kept;
    };
    // Takes the place in the file at which the frame will be written. The result lasts until the next cut().
    Placed place(uint64_t position);

  private:
    struct Cut {
        Bytes bytes;
        wire::ContentKey key;
        enum Fate : uint8_t { known, candidate, stored, kept } fate;
        // For a candidate: where its compressed form is in `packed_`.
        size_t packed_at = 0;
        size_t packed_size = 0;
    };

    struct Seen {
        // Zero while it has only been kept in chunks.
        uint64_t position = 0;
        uint32_t stored_size = 0;
        // How much had been uploaded when it was last kept.
        uint64_t kept_at = 0;
    };

    struct KeyHash {
        size_t operator()(const wire::ContentKey& key) const { return key[0]; }
    };

    static size_t spare_cores();
    void compress_candidates();
    void forget_half();

    std::vector<Compressor> compressors_;
    size_t threads_;
    std::unordered_map<wire::ContentKey, Seen, KeyHash> seen_;
    uint64_t uploaded_ = 0;
    unsigned forgettings_ = 0;
    std::vector<Cut> cuts_;
    std::vector<wire::Piece> pieces_;
    ByteBuffer packed_;
    ByteBuffer frame_;
    ByteBuffer kept_;
};

}  // namespace vkreplay
