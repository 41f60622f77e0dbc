// Reads a text file however its editor saved it, and writes one whole or not at all.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace vkreplay {

// UTF-8 with Unix line ends, from UTF-8 or UTF-16 with any line ends and with or without a byte-order mark.
// Throws std::runtime_error, which does not repeat the path.
std::string read_text_file(const std::string& path);

// An older file stays as it is unless all of `contents` can be written. Throws std::runtime_error with the
// path.
void replace_file(const std::string& path, std::string_view contents);

bool contains_ignoring_case(std::string_view text, std::string_view part);
std::string_view trimmed(std::string_view text);
// Empty parts are kept, apart from one at the end.
std::vector<std::string_view> split(std::string_view text, char separator);

}  // namespace vkreplay
