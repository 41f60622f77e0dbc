#include "common/results/confirmation.hpp"

#include <algorithm>
#include <map>
#include <utility>

namespace vkreplay {

namespace {

bool has_firm_mismatch(const Summary& summary) {
    return summary.mismatched() > summary.unconfirmed;
}

uint64_t equal_numbers(const Value& one, const Value& other) {
    uint64_t mask = 0;
    for (size_t i = 0; i < std::min({one.numbers.size(), other.numbers.size(), size_t{64}}); ++i)
        mask |= one.numbers[i] == other.numbers[i] ? uint64_t{1} << i : 0;
    return mask;
}

}  // namespace

void Confirmation::add(Summary summary) {
    // One bad replay is a mismatch.
    if (!summary_ || (!has_firm_mismatch(*summary_) && has_firm_mismatch(summary))) {
        summary_ = std::move(summary);
        replays_ = 1;
        return;
    }
    ++replays_;
    drop_what_varies(*summary_, summary);
}

void Confirmation::drop_what_varies(Summary& first, const Summary& later) {
    std::map<uint64_t, const Difference*> unpaired;
    for (const Difference& mismatch : later.mismatches) {
        if (mismatch.may_vary != 0) unpaired.emplace(mismatch.ordinal, &mismatch);
    }
    std::vector<Difference> kept;
    Tally* varied = nullptr;
    bool any_steady = false;
    for (Difference& mismatch : first.mismatches) {
        if (mismatch.may_vary != 0) {
            // A result that is no mismatch in the later replay agrees with the reference there.
            const auto again = unpaired.extract(mismatch.ordinal);
            const Value& value = again ? again.mapped()->replayed : mismatch.recorded;
            mismatch.may_vary &= equal_numbers(mismatch.replayed, value);
            if (mismatch.may_vary == 0) {
                list(mismatch, mismatch.replayed, value);
                varied = &first.tally(mismatch.result);
                --varied->mismatched;
                --first.unconfirmed;
                continue;
            }
            any_steady = true;
        }
        kept.push_back(std::move(mismatch));
    }
    first.mismatches = std::move(kept);
    // The results past the end of a full list go the way of those in it.
    if (varied != nullptr && !any_steady)
        varied->mismatched -= std::min(varied->mismatched, std::exchange(first.unconfirmed, 0));
    for (const auto& [ordinal, mismatch] : unpaired) list(*mismatch, mismatch->recorded, mismatch->replayed);
}

void Confirmation::list(const Difference& difference, const Value& earlier, const Value& later) {
    if (unstable_.size() == Summary::max_shown || !listed_.insert(difference.ordinal).second) return;
    unstable_.push_back({difference.result, earlier, later, "the same in every run",
                         "the specification allows this, so it is no mismatch"});
}

}  // namespace vkreplay
