#include "replayer/planning/address_words.hpp"

#include <algorithm>

#include "format/schema/errors.hpp"

namespace vkreplay {

Range PushedConstants::push(VkShaderStageFlags stages, uint32_t offset, Bytes bytes) {
    constexpr uint64_t most_bytes = 1 << 20;
    const Range written = Range::sized(offset, bytes.size());
    if (written.empty() || written.begin % address_alignment != 0 || written.end % address_alignment != 0)
        return {};
    if (written.end > most_bytes) throw BadTrace("push constants lie beyond those of any device");
    if (written.end > bytes_.size()) {
        bytes_.resize(written.end);
        stages_.resize(written.end / address_alignment);
    }
    std::copy(bytes.begin(), bytes.end(), &bytes_[offset]);
    const size_t first = written.begin / address_alignment, end = written.end / address_alignment;
    std::fill_n(&stages_[first], end - first, stages);
    return {written.begin - (first != 0 && stages_[first - 1] == stages ? address_alignment : 0),
            written.end + (end < stages_.size() && stages_[end] == stages ? address_alignment : 0)};
}

bool AddressMap::add(ObjectId object, uint64_t start, uint64_t size, uint64_t value) {
    if (start == 0 || !starts_.emplace(object, start).second) return false;
    targets_.emplace(start, Target{object, size, value});
    longest_ = std::max(longest_, size);
    return true;
}

Range AddressMap::remove(ObjectId object) {
    const auto start = starts_.extract(object);
    if (!start) return {};
    auto target = targets_.lower_bound(start.mapped());
    while (target->second.object != object) ++target;
    const Range range = Range::sized(target->first, target->second.size + 1);
    targets_.erase(target);
    return range;
}

std::optional<AddressMap::Hit> AddressMap::find(uint64_t address) const {
    std::optional<Hit> at_a_start, at_an_end;
    for (auto next = targets_.upper_bound(address); next != targets_.begin();) {
        const auto& [start, target] = *--next;
        const Hit hit{target.object, address - start, target.value};
        if (hit.offset > longest_) break;
        // An acceleration structure comes before the buffer that it starts, since it may be elsewhere now.
        if (hit.offset == 0 && target.size == 0) return hit;
        if (hit.offset == 0 && next != targets_.begin() && std::prev(next)->first == start) {
            if (!at_a_start) at_a_start = hit;
            continue;
        }
        if (hit.offset < target.size) return at_a_start ? at_a_start : hit;
        if (hit.offset == target.size && !at_an_end) at_an_end = hit;
    }
    return at_an_end;
}

}  // namespace vkreplay
