#include "capture_layer/memory/byte_compare.hpp"

#include <array>

#include "common/bytes/bytes.hpp"

#ifdef __x86_64__
#include <smmintrin.h>
#endif

namespace vkreplay::layer {

namespace {

constexpr size_t block_size = 4096;
constexpr size_t line_size = 64;
constexpr uint64_t longest_bridge = 32;

#ifdef __x86_64__
[[gnu::target("sse4.1")]] void stream(uint8_t* to, const uint8_t* from, size_t size) {
    for (size_t i = 0; i < size; i += sizeof(__m128i)) {
        store(to + i, _mm_stream_load_si128(reinterpret_cast<__m128i*>(const_cast<uint8_t*>(from + i))));
    }
}
#endif

void add_run(Range run, uint64_t bridge, size_t first, std::vector<Range>& changed) {
    if (changed.size() > first && run.begin - changed.back().end <= bridge) {
        changed.back().end = run.end;
    } else {
        changed.push_back(run);
    }
}

}  // namespace

void copy_from_device(uint8_t* to, const uint8_t* from, size_t size) {
    size_t head = size;
    size_t body = 0;
#ifdef __x86_64__
    if (__builtin_cpu_supports("sse4.1")) {
        head = std::min<size_t>(size, -reinterpret_cast<uintptr_t>(from) % sizeof(__m128i));
        body = align_down(size - head, sizeof(__m128i));
        stream(to + head, from + head, body);
    }
#endif
    std::memcpy(to, from, head);
    std::memcpy(to + head + body, from + head + body, size - head - body);
}

// Other threads may be writing the mapping. What they write is seen now or at the next look.
[[gnu::no_sanitize_thread]] void update_shadow(uint8_t* shadow, const uint8_t* mapping, Range range,
                                               Grain grain, bool cached, std::vector<Range>& changed) {
    const size_t first = changed.size();
    const uint64_t word = grain == Grain::words ? 4 : 8;
    const uint64_t bridge = grain == Grain::words ? 0 : longest_bridge;
    std::array<uint8_t, block_size> copy;
    for (Range block{0, range.begin}; block.end < range.end;) {
        block = {block.end, std::min(range.end, align_down(block.end, block_size) + block_size)};
        // The C library's memcmp is vectorised for the processor at hand.
        if (cached && std::memcmp(shadow + block.begin, mapping + block.begin, block.size()) == 0) continue;
        copy_from_device(copy.data(), mapping + block.begin, block.size());
        const auto differs = [&](Range part) {
            return std::memcmp(shadow + part.begin, copy.data() + (part.begin - block.begin), part.size()) !=
                   0;
        };
        if (!differs(block)) continue;
        for (Range line{0, block.begin}; line.end < block.end;) {
            line = {line.end, std::min(block.end, align_down(line.end, line_size) + line_size)};
            if (!differs(line)) continue;
            const bool whole = line.size() == line_size && grain == Grain::coarse;
            if (whole && differs({line.begin, line.begin + 16}) && differs({line.end - 16, line.end})) {
                add_run(line, bridge, first, changed);
                continue;
            }
            for (Range part{0, line.begin}; part.end < line.end;) {
                part = {part.end, std::min(line.end, align_down(part.end, word) + word)};
                if (differs(part)) add_run(part, bridge, first, changed);
            }
        }
        std::memcpy(shadow + block.begin, copy.data(), block.size());
    }
}

}  // namespace vkreplay::layer
