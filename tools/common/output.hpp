// Buffered text for standard output or a string, and the escapes that keep a trace's names inert in it.
#pragma once

#include <charconv>
#include <cstring>
#include <string>
#include <string_view>

namespace vkreplay {

class File;

// Fast enough for millions of lines a second.
class Output {
  public:
    // Collects everything, for take().
    Output() = default;
    // Writes to a file that outlives it. Members throw std::system_error if that fails.
    explicit Output(const File& file) : file_(&file) {}
    Output(const Output&) = delete;
    Output& operator=(const Output&) = delete;

    Output& operator<<(std::string_view text) {
        std::memcpy(room(text.size()), text.data(), text.size());
        size_ += text.size();
        return *this;
    }
    Output& operator<<(const char* text) { return *this << std::string_view(text); }
    Output& operator<<(const std::string& text) { return *this << std::string_view(text); }
    [[gnu::always_inline]] Output& operator<<(char letter) { return append(std::string_view(&letter, 1)); }

    // Several pieces for the price of one. Inlined, so that literal text is copied with no call.
    template <class... Pieces>
    [[gnu::always_inline]] Output& append(const Pieces&... pieces) {
        const size_t size = (std::string_view(pieces).size() + ...);
        char* place = room(size);
        size_ += size;
        ((place = put(place, pieces)), ...);
        return *this;
    }

    // A number or an id.
    template <class T>
        requires std::is_arithmetic_v<T> || std::is_enum_v<T>
    Output& operator<<(T number) {
        constexpr size_t longest = 32;
        char* place = room(longest);
        if constexpr (std::is_enum_v<T>) {
            size_ +=
                std::to_chars(place, place + longest, static_cast<std::underlying_type_t<T>>(number)).ptr -
                place;
        } else {
            size_ += std::to_chars(place, place + longest, number).ptr - place;
        }
        return *this;
    }

    void flush();
    std::string take();

  private:
    [[gnu::always_inline]] static char* put(char* place, std::string_view piece) {
        std::memcpy(place, piece.data(), piece.size());
        return place + piece.size();
    }
    [[gnu::always_inline]] char* room(size_t size) {
        if (size > buffer_.size() - size_) make_room(size);
        return buffer_.data() + size_;
    }
    void make_room(size_t size);

    const File* file_ = nullptr;
    std::string buffer_;
    size_t size_ = 0;
};

// Standard output. main() flushes it.
Output& out();

// Valid UTF-8 with no control characters, which a terminal would obey: those become \x1b and the like.
std::string printable(std::string_view text);
// A JSON string, with its quotes. Also safe inside an HTML script element.
std::string json_string(std::string_view text);
// For text and attributes in XML and HTML.
std::string xml_text(std::string_view text);

// "1,234,567"
std::string with_commas(uint64_t number);
// "1 call", "2 calls"
std::string counted(uint64_t number, std::string_view noun, std::string_view plural = "");
// "12.3 KiB"
std::string size_text(uint64_t bytes);

}  // namespace vkreplay
