// A large array of bytes, zero until written, that takes memory only for the pages that were.
#pragma once

#include <array>
#include <cstring>
#include <map>
#include <span>

#include "common/bytes/bytes.hpp"
#include "common/bytes/interval_set.hpp"

namespace vkreplay {

class SparseBytes {
  public:
    bool empty() const { return pages_.empty(); }

    void write(uint64_t offset, Bytes bytes) {
        while (!bytes.empty()) {
            const size_t length = std::min<uint64_t>(bytes.size(), page_size - offset % page_size);
            std::memcpy(&pages_[offset / page_size][offset % page_size], bytes.data(), length);
            offset += length;
            bytes = bytes.subspan(length);
        }
    }

    void read(uint64_t offset, std::span<uint8_t> bytes) const {
        std::fill(bytes.begin(), bytes.end(), 0);
        for_each_in(Range::sized(offset, bytes.size()), [&](uint64_t start, Bytes part) {
            std::memcpy(&bytes[start - offset], part.data(), part.size());
        });
    }

    // Calls `visit(offset, bytes)` for the parts of `range` that lie in written pages.
    template <class Visit>
    void for_each_in(Range range, const Visit& visit) const {
        for (auto page = pages_.lower_bound(range.begin / page_size); page != pages_.end(); ++page) {
            const Range part = Range::sized(page->first * page_size, page_size) & range;
            if (part.empty()) return;
            visit(part.begin, Bytes(&page->second[part.begin % page_size], part.size()));
        }
    }

  private:
    static constexpr uint64_t page_size = 4096;

    std::map<uint64_t, std::array<uint8_t, page_size>> pages_;
};

}  // namespace vkreplay
