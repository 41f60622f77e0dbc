#include "common/text/text_file.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <filesystem>
#include <stdexcept>

#include "common/os/file.hpp"
#include "common/os/library.hpp"
#include "common/os/process.hpp"

namespace vkreplay {

namespace {

constexpr size_t max_file_size = size_t{1} << 30;

std::string to_utf8(std::string text, const char* encoding) {
    std::optional<std::string> converted = os::to_utf8(std::move(text), encoding);
    if (!converted)
        throw std::runtime_error(std::string("it looks like ") + encoding + " but is not; save it as UTF-8");
    return std::move(*converted);
}

}  // namespace

std::string read_text_file(const std::string& path) {
    const File file = File::open(path, Open::read);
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
    namespace fs = std::filesystem;
    std::error_code ignored;
    const fs::file_status status = fs::symlink_status(path, ignored);
    // A pipe or a device cannot be replaced, and a link should stay one.
    const bool in_place = fs::exists(status) && !fs::is_regular_file(status);
    const std::string temporary = in_place ? path : path + ".part" + std::to_string(os::process_id());
    try {
        const File file = File::open(temporary, Open::replace);
        if (!file) throw_errno("cannot open");
        file.write(bytes_at(contents.data(), contents.size()));
        if (!in_place) fs::rename(temporary, path);
    } catch (const std::system_error& error) {
        if (!in_place) fs::remove(temporary, ignored);
        throw std::system_error(error.code(), "cannot write " + path);
    }
}

bool contains_ignoring_case(std::string_view text, std::string_view part) {
    const auto same = [](unsigned char a, unsigned char b) { return std::tolower(a) == std::tolower(b); };
    return part.empty() ||
           std::search(text.begin(), text.end(), part.begin(), part.end(), same) != text.end();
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
