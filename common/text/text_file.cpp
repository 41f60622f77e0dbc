#include "common/text/text_file.hpp"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>

#include <array>
#include <fstream>
#include <stdexcept>

#include "common/os/file.hpp"

namespace vkreplay {

namespace {

constexpr size_t max_file_size = size_t{1} << 30;

std::string to_utf8(std::string text, const char* encoding) {
    std::string out(text.size() * 2, '\0');
    char* from = text.data();
    char* to = out.data();
    size_t unread = text.size();
    size_t room = out.size();
    iconv_t converter = iconv_open("UTF-8", encoding);
    const bool opened = reinterpret_cast<intptr_t>(converter) != -1;
    const bool converted = opened && iconv(converter, &from, &unread, &to, &room) != static_cast<size_t>(-1);
    if (opened) iconv_close(converter);
    if (!converted)
        throw std::runtime_error(std::string("it looks like ") + encoding + " but is not; save it as UTF-8");
    out.resize(out.size() - room);
    return out;
}

}  // namespace

std::string read_text_file(const std::string& path) {
    const File file = File::open(path, O_RDONLY);
    if (!file) throw_errno("cannot open it");
    std::string text;
    std::array<uint8_t, 16384> block{};
    while (const size_t size = file.read(block)) {
        text.append(reinterpret_cast<const char*>(block.data()), size);
        if (text.size() > max_file_size) throw std::runtime_error("it is larger than 1 GiB");
    }
    if (text.size() >= 2) {
        if (text.starts_with("\xFF\xFE") || (text[0] != '\0' && text[1] == '\0')) {
            text = to_utf8(std::move(text), "UTF-16LE");
        } else if (text.starts_with("\xFE\xFF") || (text[0] == '\0' && text[1] != '\0')) {
            text = to_utf8(std::move(text), "UTF-16BE");
        }
    }
    while (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
    size_t kept = 0;
    for (size_t i = 0; i < text.size(); ++i) {
        if (text[i] == '\r' && i + 1 < text.size() && text[i + 1] == '\n') continue;
        text[kept++] = text[i] == '\r' ? '\n' : text[i];
    }
    text.resize(kept);
    return text;
}

void replace_file(const std::string& path, std::string_view contents) {
    struct stat status{};
    // A pipe or a device cannot be replaced, and a link should stay one.
    const bool in_place = ::lstat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode);
    const std::string temporary = in_place ? path : path + ".part" + std::to_string(::getpid());
    std::ofstream file(temporary, std::ios::binary);
    file.write(contents.data(), static_cast<std::streamsize>(contents.size()));
    file.close();
    if (file && (in_place || ::rename(temporary.c_str(), path.c_str()) == 0)) return;
    const int error = errno;
    if (!in_place) ::unlink(temporary.c_str());
    errno = error;
    throw_errno("cannot write " + path);
}

std::string_view trimmed(std::string_view text) {
    const size_t first = text.find_first_not_of(" \t\n");
    return first == std::string_view::npos ? ""
                                           : text.substr(first, text.find_last_not_of(" \t\n") - first + 1);
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> parts;
    while (!text.empty()) {
        parts.push_back(text.substr(0, text.find(separator)));
        text.remove_prefix(std::min(parts.back().size() + 1, text.size()));
    }
    return parts;
}

}  // namespace vkreplay
