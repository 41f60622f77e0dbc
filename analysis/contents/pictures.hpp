// Turns the texels of a content into a picture that a person can look at.
#pragma once

#include "analysis/contents/content_set.hpp"
#include "common/results/report.hpp"

namespace vkreplay::contents {

// The values that are shown as black and as white.
struct ValueRange {
    double low = 0;
    double high = 1;
};

// From 0 to 1 for normalised colours. Depths, integers and floating-point colours get the range of the
// values in all of `versions`, since they would otherwise show as one shade.
ValueRange range_to_show(const Content& content, std::initializer_list<Bytes> versions);
// Layers are stacked from the top down. With `with_alpha` false, the picture is opaque.
Picture to_picture(const Content& content, Bytes texels, ValueRange range, bool with_alpha);

// Whether the picture with alpha holds every bit of the texels. from_picture() then gives them back.
bool picture_is_exact(const Content& content);
ByteVector from_picture(const Content& content, const Picture& picture);

// The bytes of a PNG file. Throws std::runtime_error.
std::string encode_png(const Picture& picture);
// Nothing unless the file is a PNG of this size.
std::optional<Picture> read_png(const std::string& path, uint32_t width, uint32_t height);

}  // namespace vkreplay::contents
