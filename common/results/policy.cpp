#include "common/results/policy.hpp"

#include <algorithm>
#include <sstream>

#include "common/os/library.hpp"
#include "common/results/content_policy.hpp"
#include "common/results/varying_counters.hpp"
#include "common/text/json_file.hpp"
#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

namespace {

using Kind = Rule::Kind;

constexpr double percent_between_devices = 5;

Rule default_rule(const Result& result, bool same_device) {
    if (result.source == Source::event) return {Kind::exact};
    switch (result.shape.type) {
        case VK_QUERY_TYPE_OCCLUSION:
            if (!result.precise) return {Kind::zero};
            return same_device ? Rule{Kind::exact} : Rule{Kind::within, percent_between_devices};
        case VK_QUERY_TYPE_PIPELINE_STATISTICS:
            return same_device ? Rule{Kind::exact}
                               : Rule{.kind = Kind::ignore, .reason = NotComparableReason::other_device};
        case VK_QUERY_TYPE_TIMESTAMP: return {Kind::order};
        case VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT:
        case VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT: return {Kind::exact};
        case VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR:
        case VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR:
        case VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR:
        case VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR:
        case VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT: return {same_device ? Kind::exact : Kind::zero};
        case VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR: return {Kind::status};
        default: return {.kind = Kind::ignore, .reason = NotComparableReason::opaque};
    }
}

bool fits(const std::string& pattern, const std::string& text) {
    // A name may hold brackets that its owner did not mean as a pattern.
    return pattern.empty() || pattern == text || os::matches_pattern(pattern, text);
}

std::vector<std::string> type_names() {
    std::vector<std::string> names = {"event"};
    for (const EnumValue& type : enum_type("VkQueryType").values) {
        names.push_back(query_type_name(static_cast<int32_t>(type.value)));
    }
    return names;
}

std::vector<std::string> counter_names() {
    std::vector<std::string> names = {"written", "needed"};
    PoolShape shape;
    shape.type = VK_QUERY_TYPE_PIPELINE_STATISTICS;
    for (const EnumValue& bit : enum_type("VkQueryPipelineStatisticFlagBits").values) {
        shape.statistics = static_cast<uint32_t>(bit.value);
        names.push_back(shape.value_name(0));
    }
    return names;
}

// The index of the first of `names` that the node's text matches.
size_t choose(const JsonNode& node, const std::vector<std::string>& names, bool as_pattern = false) {
    const std::string text = node.text();
    std::string choices;
    for (size_t i = 0; i < names.size(); ++i) {
        if (text == names[i] || (as_pattern && !text.empty() && fits(text, names[i]))) return i;
        choices += fmt::format("{}{}", i == 0 ? "" : ", ", names[i]);
    }
    node.refuse(fmt::format("one of {}; not \"{}\"", choices, text));
}

double tolerance(const JsonNode& node) {
    if (!node.value.is_number() || node.number() < 0 || node.number() > 1e18L)
        node.refuse("a number from 0 up");
    return static_cast<double>(node.number());
}

}  // namespace

bool Rule::accepts(uint64_t recorded, uint64_t replayed) const {
    const bool both_or_neither = (recorded == 0) == (replayed == 0);
    const uint64_t apart = std::max(recorded, replayed) - std::min(recorded, replayed);
    switch (kind) {
        case Kind::exact: return apart == 0;
        case Kind::zero: return both_or_neither;
        case Kind::within:
            return apart <= count || (both_or_neither && static_cast<double>(apart) * 100 <=
                                                             percent * static_cast<double>(recorded));
        default: return true;
    }
}

std::string Rule::text() const {
    constexpr std::array names = {"exact",   "zero against non-zero", "within ", "timestamp order", "status",
                                  "ignored", "availability",          "layout"};
    std::ostringstream out;
    out << names.at(static_cast<size_t>(kind));
    if (kind != Kind::within) return out.str();
    if (percent != 0 || count == 0) out << percent << '%' << (count != 0 ? " or " : "");
    if (count != 0) out << count;
    return out.str();
}

Policy::Policy(const std::string& path) {
    const auto read_entry = [&](const JsonNode& node) {
        node.allow_only(
            {"type", "counter", "pool", "label", "devices", "rule", "percent", "count", "comment"});
        Entry& entry = entries_.emplace_back();
        if (node.has("type")) choose(node["type"], type_names(), true);
        if (node.has("counter")) choose(node["counter"], counter_names(), true);
        for (const auto& [key, pattern] : {std::pair{"type", &entry.type},
                                           {"counter", &entry.counter},
                                           {"pool", &entry.pool},
                                           {"label", &entry.label}}) {
            if (node.has(key) && (*pattern = node[key].text()).empty())
                node[key].refuse("a name or a pattern");
        }
        if (node.has("devices")) entry.same_device = choose(node["devices"], {"same", "other"}) == 0;
        constexpr std::array kinds = {Kind::exact, Kind::zero, Kind::within, Kind::ignore};
        entry.rule.kind = kinds.at(choose(node["rule"], {"exact", "zero", "within", "ignore"}));
        if (node.has("percent")) entry.rule.percent = tolerance(node["percent"]);
        if (node.has("count")) entry.rule.count = static_cast<uint64_t>(tolerance(node["count"]));
        if ((entry.rule.kind == Kind::within) != (node.has("percent") || node.has("count"))) {
            node.refuse(R"(a rule that has "percent" or "count" if, and only if, it is "within")");
        }
        if (entry.type == "timestamp" && entry.rule.kind != Kind::ignore) {
            node["rule"].refuse("\"ignore\", since timestamps are never compared by value");
        }
    };
    try {
        const nlohmann::json json = read_json_file(path);
        const JsonNode root{json, ""};
        root.allow_only({"rules", "contents", "comment"});
        if (root.has("contents")) contents = std::make_shared<const ContentPolicy>(root["contents"]);
        if (root.has("rules") || !contents) root["rules"].for_each_element(read_entry);
    } catch (const std::runtime_error& error) {
        throw std::runtime_error(fmt::format("{}: {}", path, error.what()));
    }
}

bool Policy::Entry::matches(const Result& result, uint32_t index, bool same) const {
    if (same_device.value_or(same) != same || !fits(pool, result.name)) return false;
    if (!type.empty() && !fits(type, result.type_name())) return false;
    if (!counter.empty()) {
        const std::string name = result.shape.value_name(index);
        if (name.empty() || !fits(counter, name)) return false;
    }
    return label.empty() ||
           (result.labels && std::any_of(result.labels->begin(), result.labels->end(),
                                         [&](const std::string& open) { return fits(label, open); }));
}

Rule Policy::rule_for(const Result& result, uint32_t index, bool same_device) const {
    Rule standard = default_rule(result, same_device || strict);
    const bool probed_clipping = result.source == Source::probe && same_device && !strict &&
                                 (result.shape.statistic(index) & clipping_counters) != 0;
    if (probed_clipping) standard = {.kind = Kind::ignore, .reason = NotComparableReason::probed_clipping};
    // A broad tolerance is not meant for values that are no counts, or that are left to the driver.
    const bool counts =
        standard.kind != Kind::order && standard.kind != Kind::status && result.source != Source::event;
    for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
        const bool too_broad = entry->type.empty() && (standard.reason == NotComparableReason::opaque ||
                                                       (probed_clipping && entry->counter.empty()));
        const bool applies = entry->rule.kind == Kind::ignore || (counts && !too_broad);
        if (applies && entry->matches(result, index, same_device)) return entry->rule;
    }
    return standard;
}

bool Policy::ignores(const Result& result, bool same_device) const {
    if (entries_.empty()) return false;
    for (uint32_t i = 0; i < std::max(result.shape.values, 1U); ++i) {
        const Rule rule = rule_for(result, i, same_device);
        if (rule.kind != Kind::ignore || rule.reason != NotComparableReason::by_policy) return false;
    }
    return true;
}

}  // namespace vkreplay
