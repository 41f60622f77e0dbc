// Lines up two sequences of hashes, in time that is linear in their length.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace vkreplay::diff {

// Hashes from `a` on in one sequence, and from `b` on in the other.
struct Stretch {
    uint64_t a = 0, b = 0;
    uint64_t a_size = 0, b_size = 0;
};

// Stretches that agree in the bits of `mask`, in order. Not always the longest that could be found: past a
// difference it takes the nearest place where the two agree again.
std::vector<Stretch> align(std::span<const uint64_t> a, std::span<const uint64_t> b, Stretch within,
                           uint64_t mask = UINT64_MAX);

// Visits what lies between the `matches` of a stretch.
void for_each_gap(Stretch within, const std::vector<Stretch>& matches,
                  const std::function<void(Stretch)>& visit);

constexpr uint64_t mixed(uint64_t hash, uint64_t value) {
    hash = (hash + 0x9E3779B97F4A7C15U + value) * 0xD6E8FEB86659FD93U;
    hash = (hash ^ hash >> 32U) * 0xD6E8FEB86659FD93U;
    return hash ^ hash >> 32U;
}

}  // namespace vkreplay::diff
