#include "capture_layer/memory/shadow.hpp"

#include <array>

#include "common/bytes/bytes.hpp"

#ifdef __x86_64__
#include <smmintrin.h>
#endif

namespace vkreplay::layer {

namespace {

constexpr size_t block_size = 4096;
constexpr size_t line_size = 64;
constexpr uint64_t longest_bridge = 32, longest_upload_bridge = 64 << 10;
constexpr std::array<uint8_t, block_size> zero_block{};

#ifdef __x86_64__
[[gnu::target("sse4.1"), gnu::no_sanitize_thread]] void stream(uint8_t* to, const uint8_t* from,
                                                               size_t size) {
    for (size_t i = 0; i < size; i += sizeof(__m128i)) {
        store(to + i, _mm_stream_load_si128(reinterpret_cast<__m128i*>(const_cast<uint8_t*>(from + i))));
    }
}
#endif

// memcpy, with streaming loads where the processor has them: plain loads from uncached memory are very slow.
void copy_uncached(uint8_t* to, const uint8_t* from, size_t size) {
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

// Visits the parts of `range` between multiples of `unit`.
template <class Visit>
void for_each_aligned(Range range, uint64_t unit, const Visit& visit) {
    for (uint64_t begin = range.begin; begin < range.end;) {
        const uint64_t end = std::min(range.end, align_down(begin, unit) + unit);
        visit(Range{begin, end});
        begin = end;
    }
}

// Two versions of a block. Both pointers are to its first byte.
struct BlockPair {
    bool differ(Range part) const {
        const uint8_t* left = one + (part.begin - block.begin);
        const uint8_t* right = other + (part.begin - block.begin);
        switch (part.end - part.begin) {
            case 1: return *left != *right;
            case 4: return load<uint32_t>(left) != load<uint32_t>(right);
            case 8: return load<uint64_t>(left) != load<uint64_t>(right);
            case 16: return std::memcmp(left, right, 16) != 0;
            default: return std::memcmp(left, right, part.size()) != 0;
        }
    }

    Range block;
    const uint8_t* one;
    const uint8_t* other;
};

// Appends to a list whose earlier entries are not its own.
class RunList {
  public:
    RunList(std::vector<Range>& runs, uint64_t most_bridged)
        : runs_(runs), first_(runs.size()), most_bridged_(most_bridged) {}

    void add(Range run, uint64_t bridge) {
        // In a long run, bytes that happen to equal the old ones must not break up an upload, or it would not
        // be recognised when it comes again.
        if (bridge != 0 && runs_.size() > first_)
            bridge = std::clamp(runs_.back().size() / 16, bridge, most_bridged_);
        if (runs_.size() > first_ && run.begin - runs_.back().end <= bridge) {
            runs_.back().end = run.end;
        } else {
            runs_.push_back(run);
        }
    }

    void add_differences(const BlockPair& pair, Grain grain) {
        const bool coarse = grain == Grain::coarse;
        const uint64_t bridge = coarse ? longest_bridge : 0;
        for_each_aligned(pair.block, line_size, [&](Range line) {
            if (coarse && line.size() == line_size && pair.differ({line.begin, line.begin + 16}) &&
                pair.differ({line.end - 16, line.end}))
                return add(line, bridge);
            if (!pair.differ(line)) return;
            for_each_aligned(line, coarse ? 8 : unit_of(grain), [&](Range part) {
                if (pair.differ(part)) add(part, bridge);
            });
        });
    }

    static uint64_t unit_of(Grain grain) { return grain == Grain::bytes ? 1 : 4; }

  private:
    std::vector<Range>& runs_;
    size_t first_;
    uint64_t most_bridged_;
};

}  // namespace

Shadow::Shadow(uint64_t size) : bytes_(size), written_((size + block_size - 1) / block_size) {}

// Calls `visit` with the old and the new bytes of each block that has changed, and then stores the new.
template <class Visit>
[[gnu::no_sanitize_thread]] void Shadow::take_changed_blocks(MemorySource source, Range range,
                                                             const Visit& visit) {
    std::array<uint8_t, block_size> copy;
    for_each_aligned(range, block_size, [&](Range block) {
        const uint8_t* old = written_[block.begin / block_size] ? data() + block.begin : zero_block.data();
        // The C library's memcmp is vectorised for the processor at hand.
        if (source.cached) {
            if (std::memcmp(old, source.base + block.begin, block.size()) == 0) return;
            std::memcpy(copy.data(), source.base + block.begin, block.size());
        } else {
            copy_uncached(copy.data(), source.base + block.begin, block.size());
            if (std::memcmp(old, copy.data(), block.size()) == 0) return;
        }
        visit(BlockPair{block, old, copy.data()});
        std::memcpy(bytes_.data() + block.begin, copy.data(), block.size());
        written_[block.begin / block_size] = true;
    });
}

void Shadow::update(MemorySource source, Range range, Grain grain, std::vector<Range>& changed) {
    RunList runs(changed, longest_upload_bridge);
    take_changed_blocks(source, range, [&](const BlockPair& pair) { runs.add_differences(pair, grain); });
}

void Shadow::update_beneath(const uint8_t* proxy, MemorySource source, Range range, Grain grain,
                            std::vector<Range>& changed) {
    RunList runs(changed, longest_bridge);
    take_changed_blocks(source, range, [&](const BlockPair& device) {
        const BlockPair host{device.block, device.one, proxy + device.block.begin};
        if (!host.differ(host.block)) return runs.add_differences(device, grain);
        for_each_aligned(device.block, RunList::unit_of(grain), [&](Range part) {
            if (device.differ(part) && !host.differ(part)) runs.add(part, 0);
        });
    });
}

void Shadow::copy_into(uint8_t* base, Range range) const {
    for_each_aligned(range, block_size, [&](Range block) {
        if (written_[block.begin / block_size])
            std::memcpy(base + block.begin, data() + block.begin, block.size());
    });
}

}  // namespace vkreplay::layer
