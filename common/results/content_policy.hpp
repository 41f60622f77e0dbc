// Which rule compares a content: the defaults, and the "contents" of a policy file on top of them.
#pragma once

#include <optional>

#include "common/results/content.hpp"

namespace vkreplay {

struct JsonNode;
class Policy;

struct ContentRule {
    std::string text() const;
    // Whether a checksum alone decides.
    bool is_plain() const { return !tolerant && masked_areas.empty() && masked_bytes.empty(); }

    // If set, the content is not compared.
    ContentProblem ignored = ContentProblem::none;
    // Without this, every bit counts.
    bool tolerant = false;
    // Two values agree if they are no further apart than `absolute`, or than `percent` of: the range of a
    // normalised channel, the expected value of a readback, the larger of that and 1 for a floating-point
    // channel. Integer channels have only `absolute`.
    double percent = 0;
    double absolute = 0;
    // The percentage of pixels or values that need not agree.
    double outliers = 0;
    // What a readback is an array of, as a format with one channel.
    VkFormat element = VK_FORMAT_R32_UINT;
    std::vector<VkRect2D> masked_areas;
    // As offsets in the buffer.
    std::vector<Range> masked_bytes;
};

class ContentPolicy {
  public:
    ContentPolicy() = default;
    // Throws std::runtime_error, which names the place in the file.
    explicit ContentPolicy(const JsonNode& list);

    ContentRule rule_for(const Content& content, bool same_device, bool strict) const;

  private:
    struct Entry {
        // Shell patterns. An empty one matches anything.
        std::string source, name, label;
        std::optional<ObjectId> object;
        std::optional<bool> same_device;
        // Without this it only adds masks.
        bool has_rule = false;
        bool has_element = false;
        ContentRule rule;

        bool matches(const Content& content, bool same) const;
    };

    static Entry read_entry(const JsonNode& node);

    std::vector<Entry> entries_;
};

ContentRule content_rule(const Policy& policy, const Content& content, bool same_device);

}  // namespace vkreplay
