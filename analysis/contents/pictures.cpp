#include "analysis/contents/pictures.hpp"

#include <png.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "common/text/text.hpp"
#include "common/vulkan/texels.hpp"

namespace vkreplay::contents {

namespace {

// Where a channel goes in a pixel of a picture. Depth and stencil go to red, and are shown as grey.
size_t place_in_pixel(const TexelFormat::Component& channel) {
    const size_t place = std::string_view("RGBA").find(channel.name);
    return place != std::string_view::npos ? place : 0;
}

}  // namespace

bool picture_is_exact(const Content& content) {
    const TexelFormat format(content.format);
    return content.is_image() && format.size() == 4 && format.channels().size() == 4 &&
           std::all_of(format.channels().begin(), format.channels().end(), [](const auto& it) {
               return it.bits == 8 &&
                      (it.numeric == NumericFormat::unorm || it.numeric == NumericFormat::srgb);
           });
}

ValueRange range_to_show(const Content& content, std::initializer_list<Bytes> versions) {
    const TexelFormat format(content.format);
    const TexelFormat::Component& first = format.channels()[0];
    const bool is_depth = first.name == 'D';
    if (!is_depth && !is_integer(first.numeric) && !is_floating(first.numeric))
        return {first.numeric == NumericFormat::snorm ? -1.0 : 0.0, 1};
    ValueRange range = is_depth ? ValueRange{HUGE_VAL, -HUGE_VAL} : ValueRange();
    for (const Bytes texels : versions) {
        for (size_t at = 0; at + format.size() <= texels.size(); at += format.size()) {
            const TexelFormat::Values values = format.decode(&texels[at]);
            for (size_t i = 0; i < std::min<size_t>(format.channels().size(), 3); ++i) {
                if (std::isfinite(values[i]))
                    range = {std::min(range.low, values[i]), std::max(range.high, values[i])};
            }
        }
    }
    return range.low < range.high ? range : ValueRange();
}

Picture to_picture(const Content& content, Bytes texels, ValueRange range, bool with_alpha) {
    const TexelFormat format(content.format);
    Picture picture{content.width, content.height * content.layers};
    const size_t count = size_t{picture.width} * picture.height;
    picture.pixels.resize(4 * count);
    const bool exact = picture_is_exact(content);
    const size_t channels = format.channels().size();
    std::array<size_t, 4> places{}, sources{};
    for (size_t i = 0; i < channels; ++i) {
        places[i] = channels == 1 ? 0 : place_in_pixel(format.channels()[i]);
        sources[i] = format.channels()[i].shift / 8U;
    }
    const uint8_t* texel = texels.data();
    for (uint8_t* pixel = picture.pixels.data(); pixel != picture.pixels.data() + 4 * count; pixel += 4) {
        if (exact) {
            for (size_t i = 0; i < 4; ++i) pixel[i] = texel[sources[i]];
        } else {
            const TexelFormat::Values values = format.decode(texel);
            for (size_t i = 0; i < channels; ++i) {
                const double share = (values[i] - range.low) / (range.high - range.low);
                pixel[places[i]] =
                    static_cast<uint8_t>(std::lround(share > 0 ? std::min(share, 1.0) * 255 : 0));
            }
            if (channels == 1) pixel[1] = pixel[2] = pixel[0];
        }
        if (!exact || !with_alpha || content.opaque) pixel[3] = UINT8_MAX;
        texel += format.size();
    }
    return picture;
}

ByteVector from_picture(const Content& content, const Picture& picture) {
    const TexelFormat format(content.format);
    ByteVector texels(picture.pixels.size());
    for (size_t i = 0; i < 4; ++i) {
        const size_t target = format.channels()[i].shift / 8U;
        for (size_t at = 0; at < texels.size(); at += 4) texels[at + target] = picture.pixels[at + i];
    }
    format.clear_undefined(texels, content.opaque);
    return texels;
}

std::string encode_png(const Picture& picture) {
    png_image image{.version = PNG_IMAGE_VERSION,
                    .width = picture.width,
                    .height = picture.height,
                    .format = PNG_FORMAT_RGBA,
                    .flags = PNG_IMAGE_FLAG_FAST};
    if (picture.pixels.size() != uint64_t{4} * picture.width * picture.height)
        throw std::runtime_error("the replay sent an incomplete picture");
    png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
    std::string file(size, '\0');
    if (png_image_write_to_memory(&image, file.data(), &size, 0, picture.pixels.data(), 0, nullptr) == 0)
        throw std::runtime_error(fmt::format("cannot encode a picture: {}", text_of(image.message)));
    file.resize(size);
    return file;
}

std::optional<Picture> read_png(const std::string& path, uint32_t width, uint32_t height) {
    png_image image{.version = PNG_IMAGE_VERSION};
    if (png_image_begin_read_from_file(&image, path.c_str()) == 0) return std::nullopt;
    if (image.width != width || image.height != height) {
        png_image_free(&image);
        return std::nullopt;
    }
    image.format = PNG_FORMAT_RGBA;
    Picture picture{width, height, ByteVector(size_t{4} * width * height)};
    if (png_image_finish_read(&image, nullptr, picture.pixels.data(), 0, nullptr) == 0) return std::nullopt;
    return picture;
}

}  // namespace vkreplay::contents
