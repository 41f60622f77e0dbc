// zstd's contexts, with their windows from allocate_buffer().
#pragma once

#include <memory>

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace vkreplay {

using Compressor = std::unique_ptr<ZSTD_CCtx_s, size_t (*)(ZSTD_CCtx_s*)>;
using Decompressor = std::unique_ptr<ZSTD_DCtx_s, size_t (*)(ZSTD_DCtx_s*)>;

// These throw std::bad_alloc.
Compressor make_compressor();
Decompressor make_decompressor();

}  // namespace vkreplay
