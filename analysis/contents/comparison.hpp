// Compares the contents of a replay with the expected ones, and weighs each difference against more replays.
//
// A content that breaks its rule is only a suspect. It is cleared in two ways. If it varies between replays
// on one driver, it is unstable: atomics and races give other bytes on a correct driver too. And where two
// replays that fill undefined memory with different values give different bytes, those bytes stem from
// undefined ones, and are left out. What remains is a mismatch.
//
// The fills are only for a capture, whose undefined bytes hold anything. They cannot tell those from bytes
// whose write the driver has lost, except in a pixel that was written in part.
#pragma once

#include <map>
#include <unordered_set>

#include "analysis/contents/findings.hpp"
#include "common/results/policy.hpp"
#include "common/results/summary.hpp"

namespace vkreplay::contents {

// What a further replay is evidence of. Unless a `zero_fill` has come, the first replay stands for it.
enum class Evidence : uint8_t { same_replay, same_reference, zero_fill, other_fill };

class Comparison {
  public:
    Comparison(const ContentSet& expected, const Policy& policy, bool same_device)
        : expected_(expected), policy_(policy), same_device_(same_device) {}

    // `bytes` may be empty if the checksum is the expected one.
    void add(const Content& actual, Bytes bytes);
    // From a further replay. `bytes` may be empty if the content's fingerprint is among known().
    void add_evidence(Evidence kind, const Content& again, Bytes bytes);
    // The fingerprints of what such a replay need not send.
    std::vector<uint64_t> known(Evidence kind) const;

    // In the order of the replay.
    std::vector<Content> suspects() const { return suspects_in(Suspect::steady); }
    // Those that differ only where they follow the fill.
    std::vector<Content> unwritten() const { return suspects_in(Suspect::undefined); }
    // The key of a content that only the expected side has, or only the replay; empty if there is none.
    std::string first_unused() const;
    const std::string& first_unexpected() const { return first_unexpected_; }
    // The first content that the replay had no room for.
    const std::optional<Content>& first_too_large() const { return first_too_large_; }

    // Of one of suspects(), with its bytes.
    ContentDifference difference_of(const Content& suspect) const;
    // Adds the counts and the differences, once the last replay is over.
    void report(Summary& summary, ContentFindings& findings) const;

  private:
    struct Suspect {
        enum State : uint8_t { steady, unstable, undefined } state = steady;
        ContentDifference difference;
        // As the replay sent it.
        Content replayed;
        // The checksums that the two fills gave.
        std::array<uint64_t, 2> filled{};
    };

    std::vector<Content> suspects_in(Suspect::State state) const;
    std::optional<ByteVector> expected_bytes(const Content& replayed, uint64_t checksum) const;
    void refuse(ContentProblem problem) { ++problems_.at(static_cast<size_t>(problem)); }
    std::optional<ByteVector> kept_bytes(const Suspect& suspect, uint64_t checksum) const;
    void weigh_fills(Suspect& suspect);
    ContentDifference with_bytes(const Suspect& suspect) const;

    const ContentSet& expected_;
    const Policy& policy_;
    bool same_device_;
    // The bytes of the suspects.
    Spool spool_;
    std::vector<Suspect> suspects_;
    std::unordered_map<std::string, size_t> suspect_places_;
    std::vector<ContentDifference> shown_;
    std::unordered_set<std::string> seen_;
    std::vector<uint64_t> fingerprints_;
    std::string first_unexpected_;
    std::optional<Content> first_too_large_;
    // By source and rule.
    std::map<std::pair<std::string, std::string>, uint64_t> compared_;
    decltype(ContentFindings::problems) problems_{};
};

}  // namespace vkreplay::contents
