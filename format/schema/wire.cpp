#include "format/schema/wire.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace vkreplay::wire {

uint64_t checksum(const void* data, size_t size) {
    return XXH3_64bits(data, size);
}

ContentKey content_key(const void* data, size_t size) {
    const XXH128_hash_t hash = XXH3_128bits(data, size);
    return {hash.low64, hash.high64};
}

}  // namespace vkreplay::wire
