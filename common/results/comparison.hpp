// Compares results with their reference, one by one, and keeps what a report shows.
#pragma once

#include <string>
#include <vector>

#include "common/results/policy.hpp"
#include "common/results/summary.hpp"
#include "common/results/timestamps.hpp"

namespace vkreplay {

class Comparison {
  public:
    explicit Comparison(const Policy& policy) : policy_(policy) {}
    Comparison(const Comparison&) = delete;
    Comparison& operator=(const Comparison&) = delete;

    // Of the results that follow.
    bool same_device = true;

    void add(const Result& result, const Value& recorded, const Value& replayed);
    // A probe's timestamp before a pass, and then the one after it. They give a duration with no recorded
    // side.
    void add_pass_time(const Result& result, const Value& replayed) {
        timestamps_.add_pass_time(result, replayed);
    }
    // Completes the summary.
    Summary finish();

  private:
    struct Applied {
        Source source;
        int32_t type;
        Rule rule;
        uint64_t count;
    };

    void skip(const Result& result, NotComparableReason reason);
    void count(const Result& result, const Rule& rule);
    void mismatch(const Result& result, const Value& recorded, const Value& replayed, std::string rule,
                  std::string note, uint64_t may_vary = 0);
    // Returns whether the replayed value has a flaw, which is then a mismatch.
    bool report_flaw(const Result& result, const Value& recorded, const Value& replayed);
    void compare_reset(const Result& result, const Value& recorded, const Value& replayed);
    void compare_numbers(const Result& result, const Value& recorded, const Value& replayed);

    const Policy& policy_;
    Summary summary_;
    Timestamps timestamps_{summary_};
    std::vector<Applied> applied_;
    uint64_t ordinal_ = 0;
};

}  // namespace vkreplay
