#include "common/vulkan/profile.hpp"

#include <cstdio>
#include <map>
#include <set>

#include "common/text/json_file.hpp"
#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay {

namespace {

// A profile may spell a promoted name with its extension's suffix.
bool spells(std::string_view name, const EnumValue& value) {
    if (!name.starts_with(value.name)) return false;
    name.remove_prefix(std::strlen(value.name));
    return name.empty() || name == "_KHR" || name == "_EXT";
}

// Bits newer than this build are passed over: the layer offers none of them.
uint64_t mask_of(const JsonNode& node, const EnumType& names) {
    uint64_t bits = 0;
    node.for_each_element([&](const JsonNode& element) {
        const std::string name = element.text();
        for (const EnumValue& bit : names.values) bits |= spells(name, bit) ? bit.value : 0;
    });
    return bits;
}

// The first field of any property struct that has this name and is a limit.
const Field* find_limit(const std::string& name) {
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

template <class T>
void limit_value(Limit limit, bool first, long double other, uint8_t* place) {
    const auto own = load<T>(place);
    const auto value = static_cast<T>(
        std::clamp<long double>(other, std::numeric_limits<T>::lowest(), std::numeric_limits<T>::max()));
    if constexpr (std::is_integral_v<T>) {
        if (limit == Limit::mask) return store<T>(place, own & value);
    }
    const bool is_floor = limit == Limit::smallest || (limit == Limit::range && first);
    store(place, is_floor ? std::max(own, value) : std::min(own, value));
}

}  // namespace

struct Profile::Content {
    uint32_t api_version = 0;
    std::set<std::string, std::less<>> extensions;
    std::set<std::string, std::less<>> features;
    std::map<std::string, std::vector<long double>, std::less<>> limits;
    std::map<uint64_t, std::array<uint64_t, 3>> formats;
    std::vector<VkQueueFamilyProperties> families;

    void read(const JsonNode& root) {
        const JsonNode profiles = root["profiles"];
        if (!profiles.value.is_object() || profiles.value.size() != 1)
            profiles.refuse("an object with one profile");
        const JsonNode profile = profiles[profiles.value.begin().key()];
        unsigned major = 0;
        unsigned minor = 0;
        const JsonNode version = profile["api-version"];
        if (std::sscanf(version.text().c_str(), "%2u.%3u", &major, &minor) != 2 || major == 0) {
            version.refuse("a version such as \"1.3.230\"");
        }
        api_version = VK_MAKE_API_VERSION(0, major, minor, 0xFFF);
        profile["capabilities"].for_each_element([&](const JsonNode& name) {
            // An array lists alternatives, so it promises none of them.
            if (!name.value.is_array()) read_capability(root["capabilities"][name.text()]);
        });
    }

    void read_capability(const JsonNode& capability) {
        capability.for_each_member([&](const std::string& key, const JsonNode& node) {
            if (key == "extensions") {
                node.for_each_member(
                    [&](const std::string& name, const JsonNode&) { extensions.insert(name); });
            } else if (key == "features") {
                node.for_each_member(
                    [&](const std::string&, const JsonNode& group) { read_features(group); });
            } else if (key == "properties") {
                read_limits(node);
            } else if (key == "formats") {
                node.for_each_member(
                    [&](const std::string& name, const JsonNode& format) { read_format(name, format); });
            } else if (key == "queueFamiliesProperties") {
                node.for_each_element([&](const JsonNode& family) { read_family(family); });
            } else if (key != "videoProfiles") {
                throw std::runtime_error(fmt::format("{} is not a part of a capability", node.place));
            }
        });
    }

    void read_features(const JsonNode& group) {
        group.for_each_member([&](const std::string& name, const JsonNode& flag) {
            if (flag.value.is_object()) return read_features(flag);
            if (!flag.value.is_boolean()) flag.refuse("true or false");
            if (flag.value.get<bool>()) features.insert(name);
        });
    }

    void read_limits(const JsonNode& group) {
        group.for_each_member([&](const std::string& name, const JsonNode& node) {
            if (node.value.is_object()) return read_limits(node);
            const Field* field = find_limit(name);
            if (field == nullptr) return;
            std::vector<long double>& values = limits[name] = {};
            if (field->names != nullptr) {
                if (field->names->bitmask)
                    values.push_back(static_cast<long double>(mask_of(node, *field->names)));
            } else if (field->shape == Shape::fixed) {
                node.for_each_element([&](const JsonNode& element) { values.push_back(element.number()); });
            } else {
                values.push_back(node.number());
            }
        });
    }

    void read_format(const std::string& name, const JsonNode& format) {
        static constexpr std::array keys = {"linearTilingFeatures", "optimalTilingFeatures",
                                            "bufferFeatures"};
        std::array<uint64_t, 3> bits{};
        format.for_each_member([&](const std::string& kind, const JsonNode& properties) {
            const bool wide = kind.starts_with("VkFormatProperties3");
            const EnumType& names = enum_type(wide ? "VkFormatFeatureFlagBits2" : "VkFormatFeatureFlagBits");
            for (size_t i = 0; i < keys.size(); ++i) {
                if (properties.has(keys[i])) bits[i] |= mask_of(properties[keys[i]], names);
            }
        });
        for (const EnumValue& known : enum_type("VkFormat").values) {
            if (!spells(name, known)) continue;
            for (size_t i = 0; i < bits.size(); ++i) formats[known.value][i] |= bits[i];
        }
    }

    void read_family(const JsonNode& family) {
        if (!family.has("VkQueueFamilyProperties")) return;
        const JsonNode properties = family["VkQueueFamilyProperties"];
        VkQueueFamilyProperties& read = families.emplace_back();
        read.queueFlags =
            static_cast<VkQueueFlags>(mask_of(properties["queueFlags"], enum_type("VkQueueFlagBits")));
        read.timestampValidBits =
            properties.has("timestampValidBits") && properties["timestampValidBits"].number() > 0 ? 64 : 0;
    }
};

Profile::Profile(const std::string& path) : content_(std::make_unique<Content>()) {
    try {
        const nlohmann::json root = read_json_file(path);
        content_->read({root, ""});
    } catch (const std::runtime_error& error) {
        throw BadProfile(fmt::format("{}: {}", path, error.what()));
    }
}

Profile::Profile(Profile&&) noexcept = default;
Profile::~Profile() = default;

uint32_t Profile::api_version() const {
    return content_->api_version;
}

bool Profile::has_extension(std::string_view name) const {
    return content_->extensions.contains(name);
}

bool Profile::has_feature(std::string_view name) const {
    return content_->features.contains(name);
}

void Profile::limit_properties(const Type& type, void* properties) const {
    for (const Field& field : type.fields) {
        uint8_t* place = static_cast<uint8_t*>(properties) + field.offset;
        if (field.base == Base::structure && field.shape == Shape::value)
            limit_properties(*field.type, place);
        const auto found = content_->limits.find(field.name);
        if (found == content_->limits.end() || field.base != Base::scalar || field.shape == Shape::pointer)
            continue;
        const Limit limit = field.role == Role::boolean ? Limit::mask : field.limit;
        const size_t count = std::min<size_t>(found->second.size(), field.length(properties));
        for (size_t i = 0; i < count && field.limit != Limit::none; ++i, place += field.scalar_size()) {
            const long double other = found->second[i];
            switch (field.scalar) {
                case Scalar::u32: limit_value<uint32_t>(limit, i == 0, other, place); break;
                case Scalar::u64: limit_value<uint64_t>(limit, i == 0, other, place); break;
                case Scalar::i32: limit_value<int32_t>(limit, i == 0, other, place); break;
                case Scalar::f32: limit_value<float>(limit, i == 0, other, place); break;
                default: break;
            }
        }
    }
}

std::array<uint64_t, 3> Profile::format_features(VkFormat format) const {
    // A profile that says nothing about formats does not limit them.
    if (content_->formats.empty()) return {UINT64_MAX, UINT64_MAX, UINT64_MAX};
    const auto found = content_->formats.find(load<uint32_t>(&format));
    return found != content_->formats.end() ? found->second : std::array<uint64_t, 3>{};
}

bool Profile::has_timestamps(VkQueueFlags abilities) const {
    abilities &= VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
    return content_->families.empty() ||
           std::any_of(content_->families.begin(), content_->families.end(), [&](const auto& family) {
               return (family.queueFlags & abilities) == abilities && family.timestampValidBits != 0;
           });
}

}  // namespace vkreplay
