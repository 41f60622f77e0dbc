// Where the words that look like device addresses lie in a trace's memory, as transfers move them about.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <tuple>
#include <unordered_map>

#include "common/bytes/sparse_bytes.hpp"
#include "replayer/planning/address_words.hpp"

namespace vkreplay {

// Shared by all copies of the word.
struct Suspect {
    WordOrigin origin;
    uint64_t value;
    // A shader could read it; and something took it for an address.
    bool read = false;
    bool address = false;
};

// By offset.
using Suspects = std::map<uint64_t, std::shared_ptr<Suspect>>;

// Removes those that a write to the range changes in whole or in part.
void erase_suspects(Suspects& suspects, Range written);

// Bytes of an allocation.
struct MemoryRange {
    MemoryRange part(Range inner) const { return {memory, bytes.part(inner)}; }

    ObjectId memory = ObjectId::null;
    Range bytes;
};

class SuspectMemory {
  public:
    using Make = std::function<std::shared_ptr<Suspect>(WordOrigin, uint64_t)>;

    SuspectMemory(const MemoryPlan& plan, Make make) : plan_(plan), make_(std::move(make)) {}

    void host_write(ObjectId memory, uint64_t offset, Bytes bytes);
    // `suspects` have offsets from the start of the range.
    void overwrite(MemoryRange to, const Suspects& suspects = {});
    void copy(MemoryRange from, MemoryRange to);
    // The device may put anything there. The suspects stay, since it may also not.
    void compute(MemoryRange to);
    void free(ObjectId memory);

    // Those whose value lies in a range of addresses.
    std::vector<CopiedWord> copies_of(Range addresses);

    // Calls `visit(offset, suspect)` for those that start in the range, with offsets from its start.
    template <class Visit>
    void for_each_in(MemoryRange range, const Visit& visit) {
        const Suspects& suspects = contents_[range.memory].suspects;
        for (auto next = suspects.lower_bound(range.bytes.begin);
             next != suspects.end() && next->first < range.bytes.end; ++next)
            visit(next->first - range.bytes.begin, next->second);
    }
    bool is_computed(MemoryRange range) { return contents_[range.memory].computed.overlaps(range.bytes); }
    // Counts changes.
    uint64_t version() const { return version_; }

    // By the serial of the HostWrite note that changes a part of each.
    std::multimap<uint64_t, CopiedWord> cut_copies;

  private:
    struct Contents {
        Suspects suspects;
        IntervalSet computed;
        // Of mapped memory, for the rest of a word that the host writes in part.
        SparseBytes bytes;
    };

    // Nothing unless a transfer has put a suspect there, which no shader can have changed.
    std::optional<CopiedWord> copy_at(ObjectId memory, uint64_t offset);

    const MemoryPlan& plan_;
    Make make_;
    std::unordered_map<ObjectId, Contents> contents_;
    // The value, memory and offset of each suspect that a transfer has put into mapped memory.
    std::set<std::tuple<uint64_t, ObjectId, uint64_t>> copies_;
    uint64_t host_writes_ = 0;
    uint64_t version_ = 0;
    std::vector<uint8_t> window_;
};

}  // namespace vkreplay
