// Names and facts from the Vulkan registry: enums, extensions, formats and what SPIR-V needs.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <span>
#include <string>
#include <string_view>

namespace vkreplay {

struct EnumValue {
    uint64_t value;  // sign-extended
    const char* name;
    const char* providers;  // empty for what its type has always had
};

struct EnumType {
    const char* name;
    bool bitmask;
    std::span<const EnumValue> values;

    const EnumValue* find(uint64_t value) const;
    // The name, names joined by `|` for a mask, or the number where there is no name.
    std::string text(uint64_t value) const;
};

struct Extension {
    const char* name;
    const char* hidden_because;  // empty if it is recorded
    bool instance;
    bool windowed;        // cannot be enabled without VK_KHR_surface
    uint32_t core_since;  // zero if never promoted to core
    const char* successor;
};

enum class NumericFormat : uint8_t { unorm, snorm, uscaled, sscaled, uint, sint, ufloat, sfloat, srgb };

struct FormatInfo {
    struct Component {
        // One of RGBADS, or E for a shared exponent. Zero after the last.
        char name;
        NumericFormat numeric;
        uint8_t bits;
        // Of its lowest bit, in a texel that is read as one little-endian number.
        uint8_t shift;
    };
    struct Plane {
        VkFormat format;
        uint8_t width_divisor;
        uint8_t height_divisor;
    };
    VkFormat format;
    uint8_t block_size;
    std::array<uint8_t, 3> block_extent;
    uint8_t depth_bits;
    uint8_t stencil_bits;
    uint8_t plane_count;
    Plane planes[3];
    // None for a format with blocks or planes.
    Component components[4];
};

// A SPIR-V capability or extension, and the features, extensions and versions of which any one allows it.
struct SpirvNeed {
    const char* name;
    int32_t capability;  // -1 for an extension
    const char* allowed_by;
};

extern const std::span<const EnumType* const> enum_types;
extern const std::span<const Extension> extensions;
extern const std::span<const FormatInfo> formats;
extern const std::span<const SpirvNeed> spirv_needs;
extern const uint32_t recordable_api_version;

const EnumType& enum_type(std::string_view name);
const Extension* find_extension(std::string_view name);
const FormatInfo* find_format(VkFormat format);
bool is_recordable(std::string_view extension);
std::string result_name(VkResult result);
std::string version_text(uint32_t api_version);

// The API version that a provider such as VK_VERSION_1_2 names; zero for an extension.
uint32_t core_version_of(std::string_view provider);

// The bytes that one aspect of a region takes in host memory or in a buffer.
struct RegionShape {
    uint64_t row_bytes = 0;
    uint64_t rows = 0;
    uint64_t slices = 0;
};
RegionShape region_shape(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent);

// From a copy region's first byte to its last, with the row length and image height that the region gives.
uint64_t region_size(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent, uint32_t layers,
                     uint32_t row_length, uint32_t image_height);

}  // namespace vkreplay
