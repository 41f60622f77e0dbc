#include "format/container/blob.hpp"

#include <zstd.h>

#include <new>

#include "format/schema/wire.hpp"

namespace vkreplay {

std::vector<uint8_t> pack_blob(Bytes bytes) {
    // The program waits for this, so speed counts for more than size.
    constexpr int level = 1;
    std::vector<uint8_t> packed(ZSTD_compressBound(bytes.size()));
    const size_t size = ZSTD_compress(packed.data(), packed.size(), bytes.data(), bytes.size(), level);
    if (ZSTD_isError(size) != 0) throw std::bad_alloc();
    packed.resize(size);
    packed.shrink_to_fit();
    return packed;
}

std::optional<std::vector<uint8_t>> unpack_blob(Bytes packed, uint64_t size, uint64_t checksum) {
    if (size > largest_blob || ZSTD_getFrameContentSize(packed.data(), packed.size()) != size)
        return std::nullopt;
    std::vector<uint8_t> bytes(size);
    if (ZSTD_decompress(bytes.data(), bytes.size(), packed.data(), packed.size()) != size ||
        wire::checksum(bytes.data(), bytes.size()) != checksum)
        return std::nullopt;
    return bytes;
}

}  // namespace vkreplay
