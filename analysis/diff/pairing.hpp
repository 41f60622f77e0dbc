// Decides which calls of two traces stand for each other, and lists those that differ.
#pragma once

#include "analysis/diff/alignment.hpp"
#include "analysis/diff/diff.hpp"
#include "analysis/diff/outline.hpp"

namespace vkreplay::diff {

class Pairing {
  public:
    // A hash of each execution's results tells equal submissions of different threads apart. They are only
    // needed if a trace has several submitters.
    Pairing(const Outline& a, const Outline& b, std::span<const uint64_t> a_results,
            std::span<const uint64_t> b_results);

    std::optional<Position> in_a(Position in_b) const;
    bool is_paired_in_a(Position position) const;

    CallDifferences differences;

  private:
    // Executions, by their index.
    using Group = std::vector<size_t>;

    void pair_in_order(const Group& a, const Group& b);
    void pair_in_any_order(Group& a, Group& b, std::span<const uint64_t> a_extra,
                           std::span<const uint64_t> b_extra);
    void pair_whole(size_t a, size_t b);
    void pair_differing(std::span<const size_t> a, std::span<const size_t> b);
    void pair_commands(std::span<const size_t> a, std::span<const size_t> b);
    void pair_host_calls();
    void report(CallIndex a, CallIndex b);
    void spend(uint64_t steps);

    const Outline& a_;
    const Outline& b_;
    // Of positions, sorted by each trace's.
    std::vector<Stretch> by_a_, by_b_;
    // For two pieces that have been lined up: the stretches, by offset.
    std::map<std::pair<uint32_t, uint32_t>, std::vector<Stretch>> known_;
    // A call that is submitted many times is one difference.
    std::vector<bool> reported_a_, reported_b_;
    uint64_t budget_;
};

}  // namespace vkreplay::diff
