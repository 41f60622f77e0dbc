#include "tools/common/output.hpp"

#include <array>
#include <cstdio>
#include <system_error>
#include <utility>

#include "common/os/standard_streams.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

namespace {

constexpr size_t buffer_size = 1 << 16;
constexpr char32_t invalid = 0xFFFFFFFF;

// Takes one character from the front. An invalid sequence gives up one byte.
char32_t take_character(std::string_view& text, std::string_view& bytes) {
    const auto lead = static_cast<unsigned char>(text[0]);
    const size_t size = lead < 0x80   ? 1
                        : lead < 0xC2 ? 0
                        : lead < 0xE0 ? 2
                        : lead < 0xF0 ? 3
                        : lead < 0xF5 ? 4
                                      : 0;
    char32_t code = size == 1 ? lead : lead & (0x7FU >> size);
    bool valid = size != 0 && size <= text.size();
    for (size_t i = 1; valid && i < size; ++i) {
        valid = (static_cast<unsigned char>(text[i]) & 0xC0U) == 0x80;
        code = code << 6U | (static_cast<unsigned char>(text[i]) & 0x3FU);
    }
    constexpr std::array<char32_t, 5> least = {0, 0, 0x80, 0x800, 0x10000};
    valid = valid && code >= least[size] && code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF);
    bytes = text.substr(0, valid ? size : 1);
    text.remove_prefix(bytes.size());
    return valid ? code : invalid;
}

// Also those that reverse the direction of text or end a line, and those that XML forbids.
bool is_control(char32_t code) {
    return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069) || code == 0xFFFE || code == 0xFFFF;
}

std::string formatted(const char* format, unsigned number) {
    std::array<char, 16> text{};
    std::snprintf(text.data(), text.size(), format, number);
    return text.data();
}

}  // namespace

void Output::make_room(size_t size) {
    flush();
    if (size > buffer_.size() - size_)
        buffer_.resize(std::max(2 * (size_ + size), file_ != nullptr ? buffer_size : 256));
}

void Output::flush() {
    if (file_ == nullptr) return;
    try {
        file_->write(bytes_at(buffer_.data(), std::exchange(size_, 0)));
    } catch (const std::system_error& error) {
        throw std::system_error(error.code(), "cannot write the output");
    }
}

std::string Output::take() {
    buffer_.resize(std::exchange(size_, 0));
    return std::exchange(buffer_, {});
}

Output& out() {
    static Output standard(os::standard_output());
    return standard;
}

std::string printable(std::string_view text) {
    std::string safe;
    for (std::string_view bytes; !text.empty();) {
        const char32_t code = take_character(text, bytes);
        if (code != invalid && !is_control(code)) {
            safe += bytes;
            continue;
        }
        for (const char byte : bytes) safe += formatted("\\x%02x", static_cast<unsigned char>(byte));
    }
    return safe;
}

std::string json_string(std::string_view text) {
    std::string safe = "\"";
    for (std::string_view bytes; !text.empty();) {
        const char32_t code = take_character(text, bytes);
        if (code == invalid || is_control(code) || code == '<') {
            safe += formatted("\\u%04x", code == invalid ? 0xFFFD : code);
        } else {
            if (code == '"' || code == '\\') safe += '\\';
            safe += bytes;
        }
    }
    return safe + '"';
}

std::string xml_text(std::string_view text) {
    std::string safe;
    for (const char letter : printable(text)) {
        const bool special =
            letter == '<' || letter == '>' || letter == '&' || letter == '"' || letter == '\'';
        safe += special ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter);
    }
    return safe;
}

std::string with_commas(uint64_t number) {
    std::string text = std::to_string(number);
    for (size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, ",");
    return text;
}

std::string counted(uint64_t number, std::string_view noun, std::string_view plural) {
    if (number != 1 && !plural.empty()) return fmt::format("{} {}", with_commas(number), plural);
    return fmt::format("{} {}{}", with_commas(number), noun, number != 1 ? "s" : "");
}

std::string size_text(uint64_t bytes) {
    if (bytes < 1024) return counted(bytes, "byte");
    constexpr std::array units = {"KiB", "MiB", "GiB", "TiB"};
    size_t unit = 0;
    for (; bytes >= (1U << 20U) && unit + 1 < units.size(); bytes >>= 10U) ++unit;
    const uint64_t tenths = (bytes * 10 + 512) / 1024;
    return fmt::format("{}.{} {}", tenths / 10, tenths % 10, units[unit]);
}

}  // namespace vkreplay
