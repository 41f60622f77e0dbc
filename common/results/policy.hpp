// Which rule compares a result: the defaults, and a user's policy file on top of them.
#pragma once

#include <optional>

#include "common/results/result.hpp"

namespace vkreplay {

struct Rule {
    enum class Kind : uint8_t { exact, zero, within, order, status, ignore, availability, layout };

    Kind kind = Kind::exact;
    // For `within`: the larger of the two applies.
    double percent = 0;
    uint64_t count = 0;
    // For `ignore`.
    NotComparableReason reason = NotComparableReason::by_policy;

    bool accepts(uint64_t recorded, uint64_t replayed) const;
    std::string text() const;
    bool operator==(const Rule&) const = default;
};

class ContentPolicy;

class Policy {
  public:
    Policy() = default;
    // Throws std::runtime_error, which names the file and the place in it.
    explicit Policy(const std::string& path);

    // For one of a result's numbers.
    Rule rule_for(const Result& result, uint32_t index, bool same_device) const;
    // Whether the policy file ignores all of them.
    bool ignores(const Result& result, bool same_device) const;

    // Compares another device's results as those of the same one, and the clipping counts of probes too.
    bool strict = false;
    // Null unless the file has rules for them: see content_policy.hpp.
    std::shared_ptr<const ContentPolicy> contents;

  private:
    struct Entry {
        // Shell patterns. An empty one matches anything.
        std::string type, counter, pool, label;
        std::optional<bool> same_device;
        Rule rule;

        bool matches(const Result& result, uint32_t index, bool same) const;
    };

    std::vector<Entry> entries_;
};

}  // namespace vkreplay
