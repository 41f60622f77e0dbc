#include "common/results/content_policy.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "common/os/library.hpp"
#include "common/results/policy.hpp"
#include "common/text/joined.hpp"
#include "common/text/json_file.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

namespace {

// docs/contents.md has the measurements behind these two.
constexpr double channel_percent_between_devices = 4;
constexpr double outliers_between_devices = 1;

constexpr std::array<std::pair<std::string_view, VkFormat>, 11> element_types = {{
    {"uint8", VK_FORMAT_R8_UINT},
    {"int8", VK_FORMAT_R8_SINT},
    {"uint16", VK_FORMAT_R16_UINT},
    {"int16", VK_FORMAT_R16_SINT},
    {"uint32", VK_FORMAT_R32_UINT},
    {"int32", VK_FORMAT_R32_SINT},
    {"uint64", VK_FORMAT_R64_UINT},
    {"int64", VK_FORMAT_R64_SINT},
    {"float16", VK_FORMAT_R16_SFLOAT},
    {"float32", VK_FORMAT_R32_SFLOAT},
    {"float64", VK_FORMAT_R64_SFLOAT},
}};

std::string one_of(const JsonNode& node, std::initializer_list<std::string_view> words) {
    std::string text = node.text();
    if (std::find(words.begin(), words.end(), text) == words.end())
        node.refuse(fmt::format("one of {}; not \"{}\"", joined(words, ", "), text));
    return text;
}

double number_up_to(const JsonNode& node, double most) {
    if (!node.value.is_number() || node.number() < 0 || node.number() > most)
        node.refuse(most < 1e9 ? fmt::format("a number from 0 to {}", most) : "a number from 0 up");
    return static_cast<double>(node.number());
}

uint64_t whole_number(const JsonNode& node, double most) {
    const double number = number_up_to(node, most);
    if (number != std::floor(number)) node.refuse("a whole number");
    return static_cast<uint64_t>(number);
}

VkFormat element_type(const JsonNode& node) {
    std::vector<std::string_view> names;
    for (const auto& [name, format] : element_types) {
        if (name == node.text()) return format;
        names.push_back(name);
    }
    node.refuse(fmt::format("one of {}; not \"{}\"", joined(names, ", "), node.text()));
}

void add_mask(const JsonNode& node, ContentRule& rule) {
    if (node.has("offset") || node.has("size")) {
        node.allow_only({"offset", "size"});
        rule.masked_bytes.push_back(
            Range::sized(whole_number(node["offset"], 1e15), whole_number(node["size"], 1e15)));
        return;
    }
    node.allow_only({"x", "y", "width", "height"});
    const auto part = [&](const char* key) { return static_cast<uint32_t>(whole_number(node[key], 1e6)); };
    rule.masked_areas.push_back({{static_cast<int32_t>(part("x")), static_cast<int32_t>(part("y"))},
                                 {part("width"), part("height")}});
}

bool fits_pattern(const std::string& pattern, const std::string& text) {
    return pattern.empty() || pattern == text || os::matches_pattern(pattern, text);
}

}  // namespace

std::string ContentRule::text() const {
    std::string words = "exact";
    if (tolerant) {
        words = percent != 0 || absolute == 0 ? fmt::format("within {}%", percent) : "within";
        if (absolute != 0) words += fmt::format("{} {}", percent != 0 ? " or" : "", absolute);
        if (outliers != 0) words += fmt::format(" on all but {}%", outliers);
    }
    for (const auto& [name, format] : element_types) {
        if (format == element && format != ContentRule().element) words += fmt::format(" as {}", name);
    }
    return masked_areas.empty() && masked_bytes.empty() ? words : words + ", masked";
}

ContentPolicy::Entry ContentPolicy::read_entry(const JsonNode& node) {
    node.allow_only({"source", "name", "object", "label", "devices", "rule", "percent", "absolute",
                     "outliers", "as", "mask", "comment"});
    Entry entry;
    if (node.has("source")) entry.source = one_of(node["source"], {"frame", "readback", "attachment"});
    for (const auto& [key, pattern] : {std::pair{"name", &entry.name}, {"label", &entry.label}}) {
        if (node.has(key) && (*pattern = node[key].text()).empty()) node[key].refuse("a name or a pattern");
    }
    if (node.has("object")) entry.object = static_cast<ObjectId>(whole_number(node["object"], 4e9));
    if (node.has("devices")) entry.same_device = one_of(node["devices"], {"same", "other"}) == "same";
    ContentRule& rule = entry.rule;
    if (node.has("mask")) node["mask"].for_each_element([&](const JsonNode& it) { add_mask(it, rule); });
    entry.has_rule = node.has("rule") || !node.has("mask");
    const std::string kind = entry.has_rule ? one_of(node["rule"], {"exact", "within", "ignore"}) : "";
    if (kind == "ignore") rule.ignored = ContentProblem::by_policy;
    rule.tolerant = kind == "within";
    if (rule.tolerant != (node.has("percent") || node.has("absolute") || node.has("outliers")))
        node.refuse(R"(a rule that has "percent", "absolute" or "outliers" if, and only if, it is "within")");
    if (node.has("percent")) rule.percent = number_up_to(node["percent"], 1e18);
    if (node.has("absolute")) rule.absolute = number_up_to(node["absolute"], 1e18);
    if (node.has("outliers")) rule.outliers = number_up_to(node["outliers"], 100);
    entry.has_element = node.has("as");
    if (entry.has_element) rule.element = element_type(node["as"]);
    if (entry.has_element && (!entry.has_rule || (!entry.source.empty() && entry.source != "readback")))
        node["as"].refuse("part of a rule for readbacks");
    if (entry.source == "readback" && rule.tolerant && !entry.has_element)
        node.refuse(R"(a rule with "as", which says what numbers the readback holds)");
    return entry;
}

ContentPolicy::ContentPolicy(const JsonNode& list) {
    list.for_each_element([&](const JsonNode& node) { entries_.push_back(read_entry(node)); });
}

bool ContentPolicy::Entry::matches(const Content& content, bool same) const {
    // A tolerance without a type is for images, and one with a type for readbacks.
    if (content.is_image() ? has_element : rule.tolerant && !has_element) return false;
    return same_device.value_or(same) == same && object.value_or(content.object) == content.object &&
           fits_pattern(source, source_name(content.source)) && fits_pattern(name, content.name) &&
           (label.empty() || std::any_of(content.labels.begin(), content.labels.end(),
                                         [&](const std::string& open) { return fits_pattern(label, open); }));
}

ContentRule ContentPolicy::rule_for(const Content& content, bool same_device, bool strict) const {
    ContentRule rule;
    if (!same_device && !strict) {
        rule = content.is_image() ? ContentRule{.tolerant = true,
                                                .percent = channel_percent_between_devices,
                                                .outliers = outliers_between_devices}
                                  : ContentRule{.ignored = ContentProblem::other_device};
    }
    std::vector<VkRect2D> areas;
    std::vector<Range> bytes;
    for (const Entry& entry : entries_) {
        if (!entry.matches(content, same_device)) continue;
        if (entry.has_rule) rule = entry.rule;
        const ContentRule& given = entry.rule;
        if (content.is_image()) {
            areas.insert(areas.end(), given.masked_areas.begin(), given.masked_areas.end());
        } else {
            bytes.insert(bytes.end(), given.masked_bytes.begin(), given.masked_bytes.end());
        }
    }
    rule.masked_areas = std::move(areas);
    rule.masked_bytes = std::move(bytes);
    if (content.linear_image && !same_device && rule.ignored == ContentProblem::none)
        rule.ignored = ContentProblem::other_layout;
    return rule;
}

ContentRule content_rule(const Policy& policy, const Content& content, bool same_device) {
    static const ContentPolicy defaults;
    return (policy.contents ? *policy.contents : defaults).rule_for(content, same_device, policy.strict);
}

}  // namespace vkreplay
