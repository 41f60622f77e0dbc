#include "tools/reports/png.hpp"

#include <png.h>

#include <stdexcept>

#include "common/text/text.hpp"

namespace vkreplay {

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

}  // namespace vkreplay
