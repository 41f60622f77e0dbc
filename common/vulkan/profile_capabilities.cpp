#include "common/vulkan/profile_capabilities.hpp"

#include <algorithm>
#include <charconv>
#include <optional>

#include "common/text/json_file.hpp"
#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

namespace {

// A profile may spell a promoted name with its extension's suffix, and vulkaninfo leaves out some prefixes.
bool spells(std::string_view name, const EnumValue& value) {
    constexpr std::string_view prefix = "VK_";
    const std::string_view stem = std::string_view(value.name).substr(prefix.size());
    if (name.starts_with(prefix)) name.remove_prefix(prefix.size());
    if (!name.starts_with(stem)) return false;
    name.remove_prefix(stem.size());
    return name.empty() || name == "_KHR" || name == "_EXT";
}

// The device database at gpuinfo.org writes 64-bit numbers as strings.
std::optional<uint64_t> number_in(std::string_view text) {
    const bool hexadecimal = text.starts_with("0x");
    if (hexadecimal) text.remove_prefix(2);
    uint64_t number = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, number, hexadecimal ? 16 : 10);
    return error == std::errc() && stop == end ? std::optional(number) : std::nullopt;
}

long double number_of(const JsonNode& node) {
    const auto written = node.value.is_string() ? number_in(trimmed(node.text())) : std::nullopt;
    return written ? static_cast<long double>(*written) : node.number();
}

uint64_t bits_in(long double value) {
    return static_cast<uint64_t>(std::clamp<long double>(value, 0, static_cast<long double>(UINT64_MAX)));
}

// The schema has an array of names for flags, and one name where a member holds a single bit. Bits newer than
// this build are passed over: the layer offers none of them.
uint64_t mask_of(const JsonNode& node, const EnumType& names) {
    uint64_t bits = 0;
    if (node.value.is_array()) {
        node.for_each_element([&](const JsonNode& element) { bits |= mask_of(element, names); });
        return bits;
    }
    if (node.value.is_number_unsigned()) return node.value.get<uint64_t>();
    if (!node.value.is_string()) node.refuse("the name of a flag, or an array of them");
    const std::string text = node.text();
    for (const std::string_view part : split(text, '|')) {
        const std::string_view name = trimmed(part);
        const std::optional<uint64_t> number = number_in(name);
        if (!number && name.find("_BIT") == std::string_view::npos && !name.starts_with("VK_"))
            node.refuse(fmt::format("a name from {}", names.name));
        bits |= number.value_or(0);
        for (const EnumValue& bit : names.values) bits |= spells(name, bit) ? bit.value : 0;
    }
    return bits;
}

// The first field of any property struct that has this name and is a limit.
const Field* find_limit(std::string_view name) {
    static const auto limits = [] {
        std::map<std::string_view, const Field*> all;
        for (const Type* type : struct_types) {
            for (const Field& field : type->fields) {
                if (field.limit != Limit::none && field.base == Base::scalar) all.emplace(field.name, &field);
            }
        }
        // These describe how the device works. A program that is told otherwise goes wrong.
        for (const char* fact : {"timestampPeriod", "subgroupSize", "minSubgroupSize", "maxSubgroupSize",
                                 "minMemoryMapAlignment", "apiVersion"}) {
            all.erase(fact);
        }
        return all;
    }();
    const auto found = limits.find(name);
    return found != limits.end() ? found->second : nullptr;
}

bool is_mask(const Field& limit) {
    return limit.role == Role::boolean || limit.limit == Limit::mask;
}

long double stronger_limit(const Field& limit, size_t element, long double one, long double other) {
    if (is_mask(limit)) return static_cast<long double>(bits_in(one) | bits_in(other));
    return weaker_limit(limit, element, one, other) == one ? other : one;
}

void read_features(const JsonNode& group, ProfileCapabilities& read) {
    group.for_each_member([&](const std::string& name, const JsonNode& flag) {
        if (flag.value.is_object()) return read_features(flag, read);
        if (!flag.value.is_boolean()) flag.refuse("true or false");
        if (flag.value.get<bool>()) read.features.insert(name);
    });
}

void read_limits(const JsonNode& group, ProfileCapabilities& read) {
    group.for_each_member([&](const std::string& name, const JsonNode& node) {
        if (node.value.is_object()) return read_limits(node, read);
        const Field* field = find_limit(name);
        if (field == nullptr) return;
        std::vector<long double>& values = read.limits[name] = {};
        if (field->names != nullptr) {
            if (field->names->bitmask)
                values.push_back(static_cast<long double>(mask_of(node, *field->names)));
        } else if (field->shape == Shape::fixed) {
            node.for_each_element([&](const JsonNode& element) { values.push_back(number_of(element)); });
        } else {
            values.push_back(number_of(node));
        }
    });
}

void read_format(const std::string& name, const JsonNode& format, ProfileCapabilities& read) {
    static constexpr std::array keys = {"linearTilingFeatures", "optimalTilingFeatures", "bufferFeatures"};
    std::array<uint64_t, 3> bits{};
    format.for_each_member([&](const std::string& kind, const JsonNode& group) {
        const bool wide = kind.starts_with("VkFormatProperties3");
        const EnumType& names = enum_type(wide ? "VkFormatFeatureFlagBits2" : "VkFormatFeatureFlagBits");
        const JsonNode properties = group.has("formatProperties") ? group["formatProperties"] : group;
        for (size_t i = 0; i < keys.size(); ++i) {
            if (properties.has(keys[i])) bits[i] |= mask_of(properties[keys[i]], names);
        }
    });
    for (const EnumValue& known : enum_type("VkFormat").values) {
        if (!spells(name, known)) continue;
        for (size_t i = 0; i < bits.size(); ++i) read.formats[known.value][i] |= bits[i];
    }
}

void read_family(const JsonNode& family, ProfileCapabilities& read) {
    if (!family.has("VkQueueFamilyProperties")) return;
    const JsonNode properties = family["VkQueueFamilyProperties"];
    VkQueueFamilyProperties& added = read.families.emplace_back();
    added.queueFlags =
        static_cast<VkQueueFlags>(mask_of(properties["queueFlags"], enum_type("VkQueueFlagBits")));
    added.timestampValidBits =
        properties.has("timestampValidBits") && number_of(properties["timestampValidBits"]) > 0 ? 64 : 0;
}

}  // namespace

long double weaker_limit(const Field& limit, size_t element, long double one, long double other) {
    if (is_mask(limit)) return static_cast<long double>(bits_in(one) & bits_in(other));
    const bool is_floor = limit.limit == Limit::smallest || (limit.limit == Limit::range && element == 0);
    return is_floor ? std::max(one, other) : std::min(one, other);
}

ProfileCapabilities::ProfileCapabilities(const JsonNode& capability) {
    capability.for_each_member([&](const std::string& key, const JsonNode& node) {
        if (key == "extensions") {
            node.for_each_member([&](const std::string& name, const JsonNode&) { extensions.insert(name); });
        } else if (key == "features") {
            node.for_each_member(
                [&](const std::string&, const JsonNode& group) { read_features(group, *this); });
        } else if (key == "properties") {
            read_limits(node, *this);
        } else if (key == "formats") {
            node.for_each_member(
                [&](const std::string& name, const JsonNode& format) { read_format(name, format, *this); });
        } else if (key == "queueFamiliesProperties") {
            node.for_each_element([&](const JsonNode& family) { read_family(family, *this); });
        } else if (key != "videoProfiles") {
            throw std::runtime_error(fmt::format("{} is not a part of a capability", node.place));
        }
    });
}

void ProfileCapabilities::add(const ProfileCapabilities& other) {
    extensions.insert(other.extensions.begin(), other.extensions.end());
    features.insert(other.features.begin(), other.features.end());
    for (const auto& [name, theirs] : other.limits) {
        std::vector<long double>& own = limits[name];
        for (size_t i = 0; i < theirs.size(); ++i) {
            if (i == own.size()) own.push_back(theirs[i]);
            own[i] = stronger_limit(*find_limit(name), i, own[i], theirs[i]);
        }
    }
    for (const auto& [format, bits] : other.formats) {
        for (size_t i = 0; i < bits.size(); ++i) formats[format][i] |= bits[i];
    }
    families.insert(families.end(), other.families.begin(), other.families.end());
}

void ProfileCapabilities::keep_common(const ProfileCapabilities& other) {
    std::erase_if(extensions, [&](const std::string& name) { return !other.extensions.contains(name); });
    std::erase_if(features, [&](const std::string& name) { return !other.features.contains(name); });
    std::erase_if(limits, [&](const auto& limit) { return !other.limits.contains(limit.first); });
    for (auto& [name, own] : limits) {
        const std::vector<long double>& theirs = other.limits.at(name);
        own.resize(std::min(own.size(), theirs.size()));
        for (size_t i = 0; i < own.size(); ++i)
            own[i] = weaker_limit(*find_limit(name), i, own[i], theirs[i]);
    }
    std::erase_if(formats, [&](const auto& format) { return !other.formats.contains(format.first); });
    for (auto& [format, bits] : formats) {
        for (size_t i = 0; i < bits.size(); ++i) bits[i] &= other.formats.at(format)[i];
    }
    std::vector<VkQueueFamilyProperties> common;
    for (const VkQueueFamilyProperties& own : families) {
        for (const VkQueueFamilyProperties& theirs : other.families) {
            common.push_back({own.queueFlags & theirs.queueFlags, 0,
                              std::min(own.timestampValidBits, theirs.timestampValidBits)});
        }
    }
    const auto key = [](const VkQueueFamilyProperties& it) {
        return std::pair(it.queueFlags, it.timestampValidBits);
    };
    std::sort(common.begin(), common.end(), [&](const auto& a, const auto& b) { return key(a) < key(b); });
    common.erase(std::unique(common.begin(), common.end(),
                             [&](const auto& a, const auto& b) { return key(a) == key(b); }),
                 common.end());
    families = std::move(common);
}

}  // namespace vkreplay
