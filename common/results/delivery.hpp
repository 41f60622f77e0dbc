// What one read or copy of query results left in the program's layout, and what is wrong with it.
//
// The program's own bytes do not always say which of them are results: it may have asked for no availability
// words. And a value that cannot be compared with the recording, such as a timestamp, can still be delivered
// wrongly. So there may be a second read of the same queries, packed and with availability words. A Delivery
// merges the two into that packed form, with the values that the program got and, where it asked for them,
// its availability words. Bytes that are no results are dropped, so none of the program's other data reach a
// trace.
//
// Memory of our own is first filled with `filler_byte`, and has margins around the results. That shows a
// value that the driver did not write, and a write outside the results.
#pragma once

#include <cstdint>
#include <vector>

#include "common/results/result.hpp"

namespace vkreplay {

inline constexpr uint8_t filler_byte = 0xA5;
inline constexpr uint64_t leading_margin = 16;

// The size of filled memory for a read, whose results start at `leading_margin`. A multiple of 8.
uint64_t size_with_margins(const ResultLayout& layout, uint32_t queries);

class Delivery {
  public:
    // `own` is what a copy left in the program's buffer. `second` was written over filler.
    void merge_copy(const ReadData& own, const ReadData& second);
    // `own` was written over filler. `second` may be null. Its values are held against the program's only for
    // timestamps, since lavapipe 22.3 adds to a statistics query each time that the host reads it.
    void merge_read(const PoolShape& pool, const ReadData& own, const ReadData* second);
    // After a merge: looks at the margins and the padding of filled memory that got the first `queries`, and
    // for a copy at its availability words, which the program's buffer may have held already. lavapipe's
    // copies clear the whole stride of an unavailable query, so those are left out.
    void inspect_filled(const ResultLayout& layout, uint32_t queries, Bytes filled, bool is_copy);
    void set_flaw(uint32_t index, ReadFlaw flaw);
    void clear();

    // Packed, with availability words where the query type allows them.
    const ReadData& data() const { return data_; }
    ReadFlaw flaw(uint32_t index) const { return index < flaws_.size() ? flaws_[index] : ReadFlaw(); }
    // As ReadData::extract(), with the first flaw of the result's slots.
    void extract(const ResultFacts& result, uint32_t index, Value& value) const;

  private:
    struct Merge {
        const ReadData& own;
        const ReadData* second;
        bool on_host;
        bool compare_values;
    };

    // Keeps a query's first flaw.
    void add_flaw(uint32_t index, ReadFlaw found);
    void merge(const Merge& from, const ResultLayout& packed);
    int64_t merge_availability(const Merge& from, uint32_t index);
    void merge_values(const Merge& from, uint32_t index, bool available);

    std::vector<uint8_t> bytes_;
    ReadData data_;
    // Empty while there are none.
    std::vector<ReadFlaw> flaws_;
};

}  // namespace vkreplay
