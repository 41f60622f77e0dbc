// One comparison of contents, as a series of replays: one of the reference if nothing else gives the expected
// contents, one of the driver under test, and then more of either for as long as a difference is in doubt.
#pragma once

#include <deque>

#include "analysis/contents/comparison.hpp"
#include "common/results/report.hpp"
#include "replayer/contents/request.hpp"

namespace vkreplay {

struct PlannedReplay {
    ContentsRequest request;
    bool on_reference = false;
};

class ContentCheck {
  public:
    using Evidence = contents::Evidence;

    // With `from_reference`, the first replay fills `expected`; otherwise the caller does, and `expected_on`.
    ContentCheck(ContentsRequest request, const Policy& policy, bool from_reference,
                 std::deque<Evidence> evidence)
        : request_(std::move(request)),
          policy_(policy),
          stage_(from_reference ? Stage::before_reference : Stage::reference),
          evidence_(std::move(evidence)) {}

    // Nothing once it is decided.
    std::optional<PlannedReplay> next();
    // Without the current replay there is nothing to compare; a later one only adds evidence.
    bool is_essential() const { return stage_ != Stage::evidence; }

    // The events of that replay.
    void replaying_on(const DeviceIdentity& recorded, const DeviceIdentity& replaying);
    void add(const Content& content, Bytes bytes);

    contents::ContentSet expected;
    // Not looked at for contents that the trace itself holds.
    DeviceIdentity expected_on;
    // From the first replay of the driver under test on.
    std::optional<contents::Comparison> comparison;

  private:
    enum class Stage : uint8_t { before_reference, reference, tested, evidence };

    ContentsRequest request_;
    const Policy& policy_;
    Stage stage_;
    std::deque<Evidence> evidence_;
    Evidence current_ = Evidence::same_replay;
};

}  // namespace vkreplay
