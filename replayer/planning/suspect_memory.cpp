#include "replayer/planning/suspect_memory.hpp"

namespace vkreplay {

void erase_suspects(Suspects& suspects, Range written) {
    if (written.empty()) return;
    suspects.erase(suspects.lower_bound(written.begin - std::min(written.begin, address_size - 1)),
                   suspects.lower_bound(written.end));
}

std::optional<CopiedWord> SuspectMemory::copy_at(ObjectId memory, uint64_t offset) {
    const Contents& contents = contents_[memory];
    const auto found = contents.suspects.find(offset);
    if (found == contents.suspects.end() || !copies_.contains({found->second->value, memory, offset}) ||
        contents.computed.overlaps(Range::sized(offset, address_size)))
        return std::nullopt;
    return CopiedWord{found->second->origin, found->second->value, memory, offset};
}

std::vector<CopiedWord> SuspectMemory::copies_of(Range addresses) {
    std::vector<CopiedWord> found;
    for (auto next = copies_.lower_bound({addresses.begin, ObjectId::null, 0});
         next != copies_.end() && std::get<0>(*next) < addresses.end; ++next) {
        if (const std::optional<CopiedWord> word = copy_at(std::get<1>(*next), std::get<2>(*next)))
            found.push_back(*word);
    }
    return found;
}

void SuspectMemory::free(ObjectId memory) {
    overwrite({memory, {0, UINT64_MAX}});
    contents_.erase(memory);
}

void SuspectMemory::host_write(ObjectId memory, uint64_t offset, Bytes bytes) {
    const uint64_t serial = host_writes_++;
    if (bytes.empty() || offset > UINT64_MAX / 2) return;
    const Range written = Range::sized(offset, bytes.size());
    const Range around = words_around(written);
    for_each_in({memory, copies_.empty() ? Range() : around}, [&](uint64_t from_start, const auto&) {
        const Range word = Range::sized(around.begin + from_start, address_size);
        if (!word.overlaps(written) || written.contains(word)) return;
        if (const std::optional<CopiedWord> cut = copy_at(memory, word.begin))
            cut_copies.emplace(serial, *cut);
    });
    overwrite({memory, written});
    Contents& contents = contents_[memory];
    contents.bytes.write(offset, bytes);
    window_.resize(around.size());
    contents.bytes.read(around.begin, window_);
    for_each_address_like(plan_, window_, around.begin, [&](uint64_t place, uint64_t value) {
        contents.suspects[place] = make_(WordOrigin::host_write(serial, place), value);
    });
}

void SuspectMemory::overwrite(MemoryRange to, const Suspects& suspects) {
    ++version_;
    Contents& contents = contents_[to.memory];
    if (!copies_.empty() && !to.bytes.empty()) {
        const uint64_t first = to.bytes.begin - std::min(to.bytes.begin, address_size - 1);
        for_each_in({to.memory, {first, to.bytes.end}}, [&](uint64_t from_first, const auto& suspect) {
            copies_.erase({suspect->value, to.memory, first + from_first});
        });
    }
    erase_suspects(contents.suspects, to.bytes);
    contents.computed.remove(to.bytes);
    for (const auto& [offset, suspect] : suspects) {
        if (offset + address_size > to.bytes.size()) continue;
        contents.suspects[to.bytes.begin + offset] = suspect;
        if (!plan_.of(to.memory).mapped) continue;
        contents.bytes.write(to.bytes.begin + offset, bytes_at(&suspect->value, address_size));
        copies_.emplace(suspect->value, to.memory, to.bytes.begin + offset);
    }
}

void SuspectMemory::copy(MemoryRange from, MemoryRange to) {
    from = from.part({0, to.bytes.size()});
    const auto moved = [&](Range range) {
        return Range::sized(range.begin - from.bytes.begin, range.size());
    };
    // Taken first, since the two may be one allocation.
    Suspects suspects;
    std::vector<Range> computed;
    for_each_in(
        from, [&](uint64_t offset, const std::shared_ptr<Suspect>& suspect) { suspects[offset] = suspect; });
    contents_[from.memory].computed.for_each_in(from.bytes,
                                                [&](Range range) { computed.push_back(moved(range)); });
    overwrite(to, suspects);
    for (const Range range : computed) compute(to.part(range));
    if (!plan_.of(to.memory).mapped) return;
    std::vector<std::pair<uint64_t, std::vector<uint8_t>>> copied;
    contents_[from.memory].bytes.for_each_in(from.bytes, [&](uint64_t offset, Bytes bytes) {
        copied.emplace_back(to.bytes.begin + (offset - from.bytes.begin),
                            std::vector(bytes.begin(), bytes.end()));
    });
    for (const auto& [offset, bytes] : copied) contents_[to.memory].bytes.write(offset, bytes);
}

void SuspectMemory::compute(MemoryRange to) {
    IntervalSet& computed = contents_[to.memory].computed;
    bool grows = false;
    computed.for_each_gap(to.bytes, [&](Range) { grows = true; });
    if (!grows) return;
    ++version_;
    computed.add(to.bytes);
}

}  // namespace vkreplay
