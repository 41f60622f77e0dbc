// The part of Memory that applies the host's writes.
#include "common/text/text.hpp"
#include "format/schema/errors.hpp"
#include "replayer/execution/memory.hpp"

namespace vkreplay::replay {

void Memory::write(ObjectId id, uint64_t offset, Bytes bytes) {
    const auto found = find_allocation(id);
    if (found == allocations_.end() || bytes.empty()) return;
    Allocation& allocation = found->second;
    const Range range = Range::sized(offset, bytes.size());
    if (range.end > allocation.size)
        throw BadTrace(fmt::format("a host write runs past the end of memory {}", id));
    // Translated first, as running work may be reading the bytes that do not change.
    std::vector<uint8_t> translated;
    if (!addresses_.unused()) {
        translated.assign(bytes.begin(), bytes.end());
        bytes = translated;
        auto& written = allocation.addresses;
        written.erase(written.lower_bound(align_down(range.begin, sizeof(uint64_t))),
                      written.lower_bound(range.end));
        addresses_.patch(
            translated, -offset % sizeof(uint64_t), sizeof(uint64_t),
            [&](size_t place, uint64_t value, bool live) {
                written[offset + place] = value;
                if (!live)
                    warn_(fmt::format(
                        "memory {} is given the address of a destroyed buffer, which cannot be translated",
                        id));
            });
    }
    std::memcpy(mirror(allocation, false, UINT32_MAX).data + offset, bytes.data(), bytes.size());
    spread(allocation, range);
}

void Memory::refresh_addresses() {
    for (const auto& [id, allocation] : allocations_) {
        for (const auto& [offset, recorded] : allocation.addresses) {
            const std::optional<uint64_t> actual = addresses_.translate(recorded);
            uint8_t* place = allocation.mirrors[0]->data + offset;
            if (!actual || load<uint64_t>(place) == *actual) continue;
            store(place, *actual);
            spread(allocation, Range::sized(offset, sizeof(uint64_t)));
        }
    }
}

void Memory::spread(const Allocation& allocation, Range range) {
    const auto& displaced = allocation.displaced;
    const auto end = displaced.lower_bound(range.end);
    for (auto next = displaced.lower_bound(range.begin - std::min(range.begin, allocation.longest_displaced));
         next != end; ++next) {
        copy_to(*next->second, allocation.mirrors[0]->data, range);
    }
}

void Memory::copy_to(const Resource& resource, const uint8_t* mirror, Range range) {
    const Placement& place = resource.places[0];
    range = range & resource.recorded;
    if (range.empty() || place.block->data == nullptr) return;
    // `from` is where a run starts in the mirror, and `to` where it starts in the resource.
    const auto copy = [&](Range from, uint64_t to) {
        const Range part = from & range;
        const uint64_t start = place.offset + to + (part.begin - from.begin);
        if (!part.empty() && Range{0, place.block->size}.contains(Range::sized(start, part.size()))) {
            std::memcpy(place.block->data + start, mirror + part.begin, part.size());
        }
    };
    if (resource.rows.empty()) return copy(resource.recorded, 0);
    for (const Rows& rows : resource.rows) {
        for (uint64_t slice = 0; slice < rows.slices && rows.recorded.rowPitch != 0; ++slice) {
            const uint64_t origin =
                resource.recorded.begin + rows.recorded.offset + slice * rows.recorded.depthPitch;
            const uint64_t first = (range.begin - std::min(range.begin, origin)) / rows.recorded.rowPitch;
            for (uint64_t row = first; row < rows.rows && origin + row * rows.recorded.rowPitch < range.end;
                 ++row) {
                copy(Range::sized(origin + row * rows.recorded.rowPitch, rows.row_bytes),
                     rows.actual.offset + slice * rows.actual.depthPitch + row * rows.actual.rowPitch);
            }
        }
    }
}

}  // namespace vkreplay::replay
