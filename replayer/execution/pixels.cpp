#include "replayer/execution/pixels.hpp"

#include <algorithm>
#include <cmath>

namespace vkreplay::replay {

namespace {

struct TexelLayout {
    struct Channel {
        uint8_t shift, bits;
    };

    VkFormat format;
    uint32_t size;
    bool floating;
    // Red, green and blue.
    std::array<Channel, 3> channels;
};

constexpr TexelLayout texel_layouts[] = {
    {VK_FORMAT_R8G8B8A8_UNORM, 4, false, {{{0, 8}, {8, 8}, {16, 8}}}},
    {VK_FORMAT_R8G8B8A8_SRGB, 4, false, {{{0, 8}, {8, 8}, {16, 8}}}},
    {VK_FORMAT_A8B8G8R8_UNORM_PACK32, 4, false, {{{0, 8}, {8, 8}, {16, 8}}}},
    {VK_FORMAT_A8B8G8R8_SRGB_PACK32, 4, false, {{{0, 8}, {8, 8}, {16, 8}}}},
    {VK_FORMAT_B8G8R8A8_UNORM, 4, false, {{{16, 8}, {8, 8}, {0, 8}}}},
    {VK_FORMAT_B8G8R8A8_SRGB, 4, false, {{{16, 8}, {8, 8}, {0, 8}}}},
    {VK_FORMAT_A2B10G10R10_UNORM_PACK32, 4, false, {{{0, 10}, {10, 10}, {20, 10}}}},
    {VK_FORMAT_A2R10G10B10_UNORM_PACK32, 4, false, {{{20, 10}, {10, 10}, {0, 10}}}},
    {VK_FORMAT_R5G6B5_UNORM_PACK16, 2, false, {{{11, 5}, {5, 6}, {0, 5}}}},
    {VK_FORMAT_R8_UNORM, 1, false, {{{0, 8}, {0, 8}, {0, 8}}}},
    {VK_FORMAT_R16G16B16A16_UNORM, 8, false, {{{0, 16}, {16, 16}, {32, 16}}}},
    {VK_FORMAT_R16G16B16A16_SFLOAT, 8, true, {{{0, 16}, {16, 16}, {32, 16}}}},
    {VK_FORMAT_B10G11R11_UFLOAT_PACK32, 4, true, {{{0, 11}, {11, 11}, {22, 10}}}},
    {VK_FORMAT_R32_SFLOAT, 4, true, {{{0, 32}, {0, 32}, {0, 32}}}},
    {VK_FORMAT_R32G32B32A32_SFLOAT, 16, true, {{{0, 32}, {32, 32}, {64, 32}}}},
};

const TexelLayout* layout_of(VkFormat format) {
    const auto* found = std::find_if(std::begin(texel_layouts), std::end(texel_layouts),
                                     [&](const auto& it) { return it.format == format; });
    return found != std::end(texel_layouts) ? found : nullptr;
}

// Those of 16 bits and fewer have five bits of exponent.
float to_float(uint32_t value, unsigned bits) {
    if (bits == 32) return load<float>(&value);
    const int fraction_bits = bits == 16 ? 10 : static_cast<int>(bits) - 5;
    const int exponent = static_cast<int>(value >> fraction_bits & 31U);
    const auto fraction =
        static_cast<float>((value & ((1U << fraction_bits) - 1)) + (exponent != 0 ? 1U << fraction_bits : 0));
    return value >> 15U != 0 ? 0 : std::ldexp(fraction, std::max(exponent, 1) - 15 - fraction_bits);
}

}  // namespace

uint32_t convertible_texel_size(VkFormat format) {
    const TexelLayout* layout = layout_of(format);
    return layout != nullptr ? layout->size : 0;
}

Picture to_picture(const uint8_t* texels, VkFormat format, VkExtent2D extent) {
    const TexelLayout& layout = *layout_of(format);
    Picture picture{extent.width, extent.height,
                    std::vector<uint8_t>(size_t{4} * extent.width * extent.height, UINT8_MAX)};
    for (size_t pixel = 0; pixel < picture.pixels.size(); pixel += 4, texels += layout.size) {
        std::array<uint64_t, 2> words{};
        std::memcpy(words.data(), texels, layout.size);
        for (size_t i = 0; i < layout.channels.size(); ++i) {
            const auto [shift, bits] = layout.channels[i];
            const uint64_t most = (uint64_t{1} << bits) - 1;
            const auto value = static_cast<uint32_t>(words[shift / 64] >> (shift % 64) & most);
            const float level = layout.floating ? to_float(value, bits)
                                                : static_cast<float>(value) / static_cast<float>(most);
            picture.pixels[pixel + i] =
                level > 0 ? static_cast<uint8_t>(std::lround(std::min(level, 1.0F) * UINT8_MAX)) : 0;
        }
    }
    return picture;
}

}  // namespace vkreplay::replay
