// Tells a steady difference from a value that varies on one driver, by replaying again.
//
// It knows nothing of what was compared. Whoever reports a mismatch marks the numbers that a correct driver
// might vary (Difference::may_vary). Each later replay is compared with the reference like the first, and its
// summary is added here, where its mismatches are paired with the first's by Difference::ordinal. A marked
// number that is not the same in all replays varies. A result in which all the numbers that differ vary is
// unstable: it still counts as compared, so that the counts do not depend on chance, but not as mismatched.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "common/results/summary.hpp"

namespace vkreplay {

class Confirmation {
  public:
    // A value that is one of two at random passes for steady in one run of 32.
    static constexpr uint64_t replays_needed = 5;

    // The summary of one whole replay.
    void add(Summary summary);
    bool needs_replay() const { return summary_ && summary_->unconfirmed != 0 && replays_ < replays_needed; }
    // How many replays have given the mismatches that are left.
    uint64_t replays() const { return replays_; }

    // The first summary with a mismatch that cannot be put down to variation, or else the first of all;
    // without what has varied. Empty if none was added.
    Summary take_summary() { return std::move(summary_).value_or(Summary()); }
    // With an earlier replay's value as `recorded`, and a later one's as `replayed`.
    const std::vector<Difference>& unstable() const { return unstable_; }

  private:
    void drop_what_varies(Summary& first, const Summary& later);
    void list(const Difference& difference, const Value& earlier, const Value& later);

    std::optional<Summary> summary_;
    uint64_t replays_ = 0;
    std::vector<Difference> unstable_;
    std::set<uint64_t> listed_;
};

}  // namespace vkreplay
