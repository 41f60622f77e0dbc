#include "analysis/diff/memory_digest.hpp"

#include "analysis/diff/alignment.hpp"

namespace vkreplay::diff {

void MemoryDigest::write(const args::HostWrite& note) {
    auto& blocks = memories_[id_of(note.memory)];
    uint64_t offset = note.offset;
    for (Bytes rest = bytes_at(note.pData, note.size); !rest.empty();) {
        const size_t within = offset % sizeof(Block);
        const size_t size = std::min(rest.size(), sizeof(Block) - within);
        std::memcpy(blocks[offset / sizeof(Block)].data() + within, rest.data(), size);
        offset += size;
        rest = rest.subspan(size);
    }
}

void MemoryDigest::free(ObjectId memory) {
    const auto freed = memories_.extract(memory);
    if (!freed) return;
    for (const auto& [index, block] : freed.mapped()) {
        // Zeros may or may not have been recorded as writes.
        if (block != Block{}) sum_ += mixed(index, fingerprints_.hash_bytes(block));
    }
}

uint64_t MemoryDigest::finish() {
    while (!memories_.empty()) free(memories_.begin()->first);
    return sum_;
}

}  // namespace vkreplay::diff
