#include "common/vulkan/profile.hpp"

#include <algorithm>
#include <limits>

#include "common/bytes/bytes.hpp"
#include "common/vulkan/profile_capabilities.hpp"

namespace vkreplay {

namespace {

template <class T>
void limit_value(const Field& limit, size_t element, long double other, uint8_t* place) {
    const long double weaker = weaker_limit(limit, element, load<T>(place), other);
    store(place, static_cast<T>(std::clamp<long double>(weaker, std::numeric_limits<T>::lowest(),
                                                        std::numeric_limits<T>::max())));
}

}  // namespace

Profile::Profile(const std::string& path) : Profile(load_profiles({path}).front()) {}

Profile::Profile(std::string name, uint32_t api_version, ProfileCapabilities capabilities)
    : name_(std::move(name)),
      api_version_(api_version),
      capabilities_(std::make_shared<ProfileCapabilities>(std::move(capabilities))) {}

bool Profile::has_extension(std::string_view name) const {
    return capabilities_->extensions.contains(name);
}

bool Profile::has_feature(std::string_view name) const {
    return capabilities_->features.contains(name);
}

void Profile::limit_properties(const Type& type, void* properties) const {
    for (const Field& field : type.fields) {
        uint8_t* place = static_cast<uint8_t*>(properties) + field.offset;
        if (field.base == Base::structure && field.shape == Shape::value)
            limit_properties(*field.type, place);
        const auto found = capabilities_->limits.find(field.name);
        if (found == capabilities_->limits.end() || field.base != Base::scalar ||
            field.shape == Shape::pointer)
            continue;
        const size_t count = std::min<size_t>(found->second.size(), field.length(properties));
        for (size_t i = 0; i < count && field.limit != Limit::none; ++i, place += field.scalar_size()) {
            const long double other = found->second[i];
            switch (field.scalar) {
                case Scalar::u32: limit_value<uint32_t>(field, i, other, place); break;
                case Scalar::u64: limit_value<uint64_t>(field, i, other, place); break;
                case Scalar::i32: limit_value<int32_t>(field, i, other, place); break;
                case Scalar::f32: limit_value<float>(field, i, other, place); break;
                default: break;
            }
        }
    }
}

std::array<uint64_t, 3> Profile::format_features(VkFormat format) const {
    const auto& listed = capabilities_->formats;
    // A profile that says nothing about formats does not limit them.
    if (listed.empty()) return {UINT64_MAX, UINT64_MAX, UINT64_MAX};
    const auto found = listed.find(load<uint32_t>(&format));
    return found != listed.end() ? found->second : std::array<uint64_t, 3>{};
}

bool Profile::has_timestamps(VkQueueFlags abilities) const {
    abilities &= VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
    const auto& families = capabilities_->families;
    return families.empty() || std::any_of(families.begin(), families.end(), [&](const auto& family) {
               return (family.queueFlags & abilities) == abilities && family.timestampValidBits != 0;
           });
}

}  // namespace vkreplay
