#include "analysis/diff/alignment.hpp"

#include <array>
#include <cstdlib>
#include <optional>
#include <unordered_map>

namespace vkreplay::diff {

namespace {

// How many hashes in a row must agree to end a difference. Command streams repeat themselves, so short
// agreements are trusted only between long ones.
constexpr std::array<uint64_t, 3> run_lengths = {32, 4, 1};
// Only some places farther from a difference than this are remembered, which bounds the memory.
constexpr uint64_t dense_reach = 1 << 14, sparse_step = 64;

class Aligner {
  public:
    Aligner(std::span<const uint64_t> a, std::span<const uint64_t> b, uint64_t mask)
        : a_(a), b_(b), mask_(mask) {}

    void align(Stretch rest, size_t level) {
        take_prefix(rest);
        uint64_t suffix = 0;
        while (rest.a_size != 0 && rest.b_size != 0 &&
               same(rest.a + rest.a_size - 1, rest.b + rest.b_size - 1)) {
            ++suffix, --rest.a_size, --rest.b_size;
        }
        while (level < run_lengths.size() && rest.a_size != 0 && rest.b_size != 0) {
            const Stretch gap = next_gap(rest, run_lengths[level]);
            align(gap, level + 1);
            rest = {rest.a + gap.a_size, rest.b + gap.b_size, rest.a_size - gap.a_size,
                    rest.b_size - gap.b_size};
            take_prefix(rest);
        }
        add(rest.a + rest.a_size, rest.b + rest.b_size, suffix);
    }

    std::vector<Stretch> matches;

  private:
    // By the hash of a run: the first and the last offset at which it starts.
    using Seen = std::unordered_map<uint64_t, std::array<uint64_t, 2>>;

    bool same(uint64_t a, uint64_t b) const { return ((a_[a] ^ b_[b]) & mask_) == 0; }

    void add(uint64_t a, uint64_t b, uint64_t size) {
        if (size != 0) matches.push_back({a, b, size, size});
    }

    void take_prefix(Stretch& rest) {
        uint64_t size = 0;
        while (size < std::min(rest.a_size, rest.b_size) && same(rest.a + size, rest.b + size)) ++size;
        add(rest.a, rest.b, size);
        rest = {rest.a + size, rest.b + size, rest.a_size - size, rest.b_size - size};
    }

    // The hashes of the runs that start at one place after another.
    class Runs {
      public:
        Runs(std::span<const uint64_t> hashes, uint64_t length, uint64_t mask)
            : hashes_(hashes), length_(length), mask_(mask) {
            for (uint64_t i = 0; i + 1 < std::min<uint64_t>(length, hashes.size()); ++i) {
                sum_ = sum_ * base + at(i);
                leading_ *= base;
            }
        }

        // For each offset in turn. Nothing once a run no longer fits.
        std::optional<uint64_t> next(uint64_t offset) {
            if (offset + length_ > hashes_.size()) return std::nullopt;
            const uint64_t hash = sum_ * base + at(offset + length_ - 1);
            sum_ = hash - at(offset) * leading_;
            return hash;
        }

      private:
        static constexpr uint64_t base = 0x9E3779B97F4A7C15U;
        uint64_t at(uint64_t index) const { return mixed(0, hashes_[index] & mask_); }

        std::span<const uint64_t> hashes_;
        uint64_t length_, mask_;
        uint64_t sum_ = 0, leading_ = 1;
    };

    // Up to the nearest runs that agree, or all of `rest`. Of those that are equally near, it takes the ones
    // that leave the two rests most alike in length, which tells an insertion from a change.
    Stretch next_gap(Stretch rest, uint64_t length) const {
        if (std::min(rest.a_size, rest.b_size) < length) return rest;
        std::array runs = {Runs(a_.subspan(rest.a, rest.a_size), length, mask_),
                           Runs(b_.subspan(rest.b, rest.b_size), length, mask_)};
        std::array<Seen, 2> seen;
        std::optional<Stretch> best;
        const auto imbalance = [&](const Stretch& gap) {
            return std::abs(static_cast<int64_t>((rest.a_size - gap.a_size) - (rest.b_size - gap.b_size)));
        };
        for (uint64_t reach = 0; !best && reach < std::max(rest.a_size, rest.b_size); ++reach) {
            const std::array hashes = {runs[0].next(reach), runs[1].next(reach)};
            for (size_t side = 0; side < 2; ++side) {
                if (hashes[side] && (reach < dense_reach || reach % sparse_step == 0))
                    seen[side].try_emplace(*hashes[side], std::array{reach, reach}).first->second[1] = reach;
            }
            for (size_t side = 0; side < 2; ++side) {
                const auto found = hashes[side] ? seen[1 - side].find(*hashes[side]) : seen[1 - side].end();
                if (found == seen[1 - side].end()) continue;
                for (const uint64_t other : found->second) {
                    const Stretch gap{rest.a, rest.b, side == 0 ? reach : other, side == 0 ? other : reach};
                    // Two hashes of runs may collide, and the caller must get past this place.
                    if (!same(gap.a + gap.a_size, gap.b + gap.b_size)) continue;
                    if (!best || imbalance(gap) < imbalance(*best)) best = gap;
                }
            }
        }
        return best.value_or(rest);
    }

    std::span<const uint64_t> a_, b_;
    uint64_t mask_;
};

}  // namespace

std::vector<Stretch> align(std::span<const uint64_t> a, std::span<const uint64_t> b, Stretch within,
                           uint64_t mask) {
    Aligner aligner(a, b, mask);
    aligner.align(within, 0);
    return std::move(aligner.matches);
}

void for_each_gap(Stretch within, const std::vector<Stretch>& matches,
                  const std::function<void(Stretch)>& visit) {
    uint64_t a = within.a, b = within.b;
    const auto up_to = [&](uint64_t a_end, uint64_t b_end) {
        if (a_end != a || b_end != b) visit({a, b, a_end - a, b_end - b});
    };
    for (const Stretch& match : matches) {
        up_to(match.a, match.b);
        a = match.a + match.a_size;
        b = match.b + match.b_size;
    }
    up_to(within.a + within.a_size, within.b + within.b_size);
}

}  // namespace vkreplay::diff
