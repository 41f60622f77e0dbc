#include "format/schema/wire.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace vkreplay::wire {

uint64_t checksum(const void* data, size_t size) {
    return XXH3_64bits(data, size);
}

}  // namespace vkreplay::wire
