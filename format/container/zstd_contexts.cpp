#include "format/container/zstd_contexts.hpp"

#include <zstd.h>

#include <new>

#include "common/bytes/byte_buffer.hpp"

namespace vkreplay {

namespace {

constexpr ZSTD_customMem zstd_memory{[](void*, size_t size) { return allocate_buffer(size); },
                                     [](void*, void* memory) { free_buffer(memory); }};

}  // namespace

Compressor make_compressor() {
    Compressor context(ZSTD_createCCtx_advanced(zstd_memory), ZSTD_freeCCtx);
    if (!context) throw std::bad_alloc();
    return context;
}

Decompressor make_decompressor() {
    Decompressor context(ZSTD_createDCtx_advanced(zstd_memory), ZSTD_freeDCtx);
    if (!context) throw std::bad_alloc();
    return context;
}

}  // namespace vkreplay
