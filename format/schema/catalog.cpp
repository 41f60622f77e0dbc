#include "format/schema/catalog.hpp"

#include <algorithm>
#include <bit>
#include <stdexcept>

#include "common/text/text.hpp"

namespace vkreplay {

const EnumValue* EnumType::find(uint64_t value) const {
    const auto found = std::partition_point(values.begin(), values.end(),
                                            [&](const EnumValue& v) { return v.value < value; });
    return found != values.end() && found->value == value ? &*found : nullptr;
}

std::string EnumType::text(uint64_t value) const {
    if (const EnumValue* exact = find(value)) return exact->name;
    if (!bitmask || value == 0) return fmt::to_string(static_cast<int64_t>(value));
    std::string out;
    for (; value != 0; value &= value - 1) {
        const uint64_t bit = uint64_t{1} << std::countr_zero(value);
        const EnumValue* named = find(bit);
        out +=
            fmt::format("{}{}", out.empty() ? "" : "|", named != nullptr ? named->name : fmt::to_string(bit));
    }
    return out;
}

const EnumType& enum_type(std::string_view name) {
    for (const EnumType* type : enum_types) {
        if (type->name == name) return *type;
    }
    throw std::logic_error(fmt::format("no enum is called {}", name));
}

const Extension* find_extension(std::string_view name) {
    const auto found = std::partition_point(extensions.begin(), extensions.end(),
                                            [&](const Extension& e) { return e.name < name; });
    return found != extensions.end() && found->name == name ? &*found : nullptr;
}

const FormatInfo* find_format(VkFormat format) {
    const auto found = std::find_if(formats.begin(), formats.end(),
                                    [&](const FormatInfo& info) { return info.format == format; });
    return found != formats.end() && format != VK_FORMAT_UNDEFINED ? &*found : nullptr;
}

bool is_recordable(std::string_view extension) {
    const Extension* known = find_extension(extension);
    return known != nullptr && *known->hidden_because == '\0';
}

std::string result_name(VkResult result) {
    return enum_type("VkResult").text(static_cast<uint64_t>(int64_t{result}));
}

std::string version_text(uint32_t api_version) {
    return fmt::format("{}.{}.{}", VK_API_VERSION_MAJOR(api_version), VK_API_VERSION_MINOR(api_version),
                       VK_API_VERSION_PATCH(api_version));
}

uint32_t core_version_of(std::string_view provider) {
    constexpr std::string_view prefix = "VK_VERSION_1_";
    if (!provider.starts_with(prefix) || provider.size() == prefix.size()) return 0;
    return VK_MAKE_API_VERSION(0, 1, provider[prefix.size()] - '0', 0);
}

RegionShape region_shape(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent) {
    const FormatInfo* info = find_format(format);
    if (info != nullptr && info->plane_count != 0) {
        const int plane =
            std::clamp(std::countr_zero(aspect) - std::countr_zero(unsigned{VK_IMAGE_ASPECT_PLANE_0_BIT}), 0,
                       info->plane_count - 1);
        info = find_format(info->planes[plane].format);
    }
    if (info == nullptr) return {};
    uint64_t block_size = info->block_size;
    if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT) block_size = info->depth_bits == 16 ? 2 : 4;
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) block_size = 1;
    const auto blocks = [&](uint64_t texels, size_t axis) {
        return (texels + info->block_extent[axis] - 1) / info->block_extent[axis];
    };
    return {blocks(extent.width, 0) * block_size, blocks(extent.height, 1), blocks(extent.depth, 2)};
}

uint64_t region_size(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent, uint32_t layers,
                     uint32_t row_length, uint32_t image_height) {
    const RegionShape used = region_shape(format, aspect, extent);
    const RegionShape pitch = region_shape(
        format, aspect, {std::max(row_length, extent.width), std::max(image_height, extent.height), 1});
    const uint64_t slices = used.slices * layers;
    if (used.row_bytes == 0 || used.rows == 0 || slices == 0) return 0;
    return ((slices - 1) * pitch.rows + used.rows - 1) * pitch.row_bytes + used.row_bytes;
}

}  // namespace vkreplay
