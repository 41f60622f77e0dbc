#include "common/vulkan/texels.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <string_view>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

namespace {

uint64_t lowest_bits(uint32_t count) {
    return count < 64 ? (uint64_t{1} << count) - 1 : UINT64_MAX;
}

double channel_value(uint64_t stored, const TexelFormat::Component& channel) {
    const uint32_t unused = 64 - channel.bits;
    const auto with_sign = static_cast<double>(static_cast<int64_t>(stored << unused) >> unused);
    switch (channel.numeric) {
        case NumericFormat::unorm:
        case NumericFormat::srgb:
            return static_cast<double>(stored) / static_cast<double>(lowest_bits(channel.bits));
        case NumericFormat::snorm:
            return std::max(with_sign / static_cast<double>(lowest_bits(channel.bits - 1U)), -1.0);
        case NumericFormat::sint:
        case NumericFormat::sscaled: return with_sign;
        case NumericFormat::ufloat: return small_float(stored, channel.bits, false);
        case NumericFormat::sfloat:
            if (channel.bits == 64) return std::bit_cast<double>(stored);
            if (channel.bits == 32) return std::bit_cast<float>(static_cast<uint32_t>(stored));
            return small_float(stored, channel.bits, true);
        default: return static_cast<double>(stored);
    }
}

}  // namespace

bool is_integer(NumericFormat numeric) {
    return numeric == NumericFormat::uint || numeric == NumericFormat::sint ||
           numeric == NumericFormat::uscaled || numeric == NumericFormat::sscaled;
}

bool is_floating(NumericFormat numeric) {
    return numeric == NumericFormat::ufloat || numeric == NumericFormat::sfloat;
}

double small_float(uint64_t stored, uint32_t bits, bool has_sign) {
    const int fraction_bits = static_cast<int>(bits) - (has_sign ? 6 : 5);
    const auto fraction = static_cast<double>(stored & lowest_bits(fraction_bits));
    const auto exponent = static_cast<int>(stored >> fraction_bits & 31U);
    double value = exponent == 0 ? std::ldexp(fraction, -14 - fraction_bits)
                                 : std::ldexp(1 + std::ldexp(fraction, -fraction_bits), exponent - 15);
    if (exponent == 31) value = fraction == 0 ? HUGE_VAL : std::nan("");
    return has_sign && (stored >> (bits - 1) & 1U) != 0 ? -value : value;
}

VkFormat copied_format(VkFormat format, VkImageAspectFlags aspect) {
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return VK_FORMAT_S8_UINT;
    const FormatInfo* info = find_format(format);
    if (aspect != VK_IMAGE_ASPECT_DEPTH_BIT || info == nullptr) return format;
    if (info->depth_bits == 16) return VK_FORMAT_D16_UNORM;
    return info->depth_bits == 24 ? VK_FORMAT_X8_D24_UNORM_PACK32 : VK_FORMAT_D32_SFLOAT;
}

std::string short_format_name(VkFormat format) {
    constexpr std::string_view prefix = "VK_FORMAT_";
    const std::string name = enum_type("VkFormat").text(format);
    return name.starts_with(prefix) ? name.substr(prefix.size()) : name;
}

TexelFormat::TexelFormat(VkFormat format) {
    const FormatInfo* info = find_format(format);
    // Depth and stencil together have no layout that a copy shows.
    if (info == nullptr || (info->depth_bits != 0 && info->stencil_bits != 0)) return;
    size_ = info->block_size;
    for (const char name : std::string_view("RGBADSE")) {
        for (const Component& component : info->components) {
            if (component.name == name) (name == 'E' ? exponent_ : channels_.at(count_++)) = component;
        }
    }
}

uint64_t TexelFormat::stored_bits(const uint8_t* texel, const Component& channel) {
    uint64_t bits = 0;
    const uint32_t skipped = channel.shift % 8U;
    std::memcpy(&bits, texel + channel.shift / 8, std::min((skipped + channel.bits + 7) / 8, 8U));
    return bits >> skipped & lowest_bits(channel.bits);
}

TexelFormat::Values TexelFormat::decode(const uint8_t* texel) const {
    Values values{};
    for (size_t i = 0; i < count_; ++i) {
        const uint64_t stored = stored_bits(texel, channels_[i]);
        values[i] =
            exponent_.bits == 0
                ? channel_value(stored, channels_[i])
                : std::ldexp(static_cast<double>(stored),
                             static_cast<int>(stored_bits(texel, exponent_)) - 15 - channels_[i].bits);
    }
    return values;
}

void TexelFormat::clear_undefined(std::span<uint8_t> texels, bool opaque) const {
    // A whole number of texels of any size, and of words.
    constexpr size_t period = 96;
    if (count_ == 0 || exponent_.bits != 0 || period % size_ != 0) return;
    std::array<uint8_t, period> kept{};
    for (const Component& channel : channels()) {
        if (opaque && channel.name == 'A') continue;
        for (uint32_t bit = channel.shift; bit < uint32_t{channel.shift} + channel.bits; ++bit)
            kept.at(bit / 8) |= 1U << (bit % 8);
    }
    for (size_t i = size_; i < period; ++i) kept[i] = kept[i - size_];
    if (std::all_of(kept.begin(), kept.end(), [](uint8_t byte) { return byte == UINT8_MAX; })) return;
    const auto masks = std::bit_cast<std::array<uint64_t, period / 8>>(kept);
    uint8_t* next = texels.data();
    size_t left = texels.size();
    for (; left >= period; left -= period) {
        for (const uint64_t mask : masks) {
            store(next, load<uint64_t>(next) & mask);
            next += sizeof mask;
        }
    }
    for (size_t i = 0; i < left; ++i) next[i] &= kept[i];
}

}  // namespace vkreplay
