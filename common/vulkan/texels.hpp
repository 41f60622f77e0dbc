// Decodes the texels of any format without blocks or planes, by the components that vk.xml gives it.
#pragma once

#include <array>
#include <span>
#include <string>

#include "format/schema/catalog.hpp"

namespace vkreplay {

// The format that one aspect of an image has once it is copied to a buffer.
VkFormat copied_format(VkFormat format, VkImageAspectFlags aspect);
// Without VK_FORMAT_.
std::string short_format_name(VkFormat format);

class TexelFormat {
  public:
    using Component = FormatInfo::Component;
    using Values = std::array<double, 4>;

    explicit TexelFormat(VkFormat format);

    // False for a format that cannot be decoded.
    explicit operator bool() const { return count_ != 0; }
    uint32_t size() const { return size_; }
    // In the order RGBA.
    std::span<const Component> channels() const { return {channels_.data(), count_}; }
    // As a shader would read them, except that sRGB stays encoded.
    Values decode(const uint8_t* texel) const;
    static uint64_t stored_bits(const uint8_t* texel, const Component& channel);

    // Zeroes the bits that belong to no channel, and the alpha of a frame that is shown `opaque`.
    void clear_undefined(std::span<uint8_t> texels, bool opaque) const;

  private:
    std::array<Component, 4> channels_{};
    size_t count_ = 0;
    // Has no bits unless the channels share one.
    Component exponent_{};
    uint32_t size_ = 0;
};

bool is_integer(NumericFormat numeric);
bool is_floating(NumericFormat numeric);
// Of a float with five bits of exponent, such as a half.
double small_float(uint64_t stored, uint32_t bits, bool has_sign);

}  // namespace vkreplay
