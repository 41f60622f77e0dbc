#include "replayer/planning/need_list.hpp"

#include <cmath>

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay {

namespace {

std::optional<double> limit_of(const DeviceDescription& device, const char* name, uint8_t element) {
    const auto find_in = [&](const Type* type, const void* object) -> std::optional<double> {
        const Field* field = type != nullptr ? type->find(name) : nullptr;
        if (field == nullptr || field->base != Base::scalar) return std::nullopt;
        return number_in(*field, field->data(object) + element * field->scalar_size());
    };
    std::optional<double> limit = find_in(find_struct("VkPhysicalDeviceLimits"), &device.properties().limits);
    for (const void* link = device.note().pProperties->pNext; !limit && link != nullptr;
         link = next_link(link))
        limit = find_in(find_struct(structure_type_of(link)), link);
    return limit;
}

bool keeps_to(double limit, double value, NeedList::Bound bound) {
    switch (bound) {
        case NeedList::Bound::at_most: return value <= limit;
        case NeedList::Bound::below: return value < limit;
        case NeedList::Bound::multiple_of: return limit == 0 || std::fmod(value, limit) == 0;
        case NeedList::Bound::bits_below: return value < std::exp2(limit);
        default: return (static_cast<uint64_t>(std::abs(value)) & ~static_cast<uint64_t>(limit)) == 0;
    }
}

}  // namespace

double number_in(const Field& field, const void* element) {
    if (field.scalar == Scalar::f32) return load<float>(element);
    return static_cast<double>(load_unsigned(element, field.scalar_size()));
}

void NeedList::add(const std::string& kind, const std::string& name, const std::string& detail) {
    if (listed_.insert(name).second)
        needs.missing.push_back({kind, name + detail, call->index, std::string(call->name())});
}

void NeedList::add(const Missing& missing) {
    if (listed_.insert(missing.name).second) needs.missing.push_back(missing);
}

void NeedList::add_provider(std::string_view providers) {
    const bool named = any_word(providers, [&](std::string_view provider) {
        if (core_version_of(provider) != 0) return false;
        add(provider.starts_with("VK_") ? "extension" : "feature", std::string(provider));
        return true;
    });
    if (!named) add("version", std::string(providers.substr(0, providers.find(','))));
}

void NeedList::add_limit(const std::string& name, double limit, double value) {
    add("limit", name, fmt::format(" ({} here; the trace has {})", limit, value));
}

void NeedList::use_feature(const char* feature) {
    if (lacks(feature)) add("feature", feature);
}

void NeedList::use_limit(const char* limit, double value, Bound bound, uint8_t element) {
    const auto [known, added] = limits_.try_emplace({limit, element});
    Limits& limits = known->second;
    if (added)
        limits = {limit_of(support.device(), limit, element), limit_of(*survey.recorded, limit, element)};
    if (!limits.here || keeps_to(*limits.here, value, bound)) return;
    if (!limits.recorded || keeps_to(*limits.recorded, value, bound)) add_limit(limit, *limits.here, value);
}

}  // namespace vkreplay
