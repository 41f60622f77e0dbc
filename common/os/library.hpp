// Shared libraries, and the C library's services that standard C++ lacks.
#pragma once

#include <optional>
#include <string>

namespace vkreplay::os {

// Null if it cannot be loaded. It is never unloaded.
void* load_library(const char* name);
// Null if there is none.
void* find_symbol(void* library, const char* name);

// As a shell matches a name: with *, ? and [...].
bool matches_pattern(const std::string& pattern, const std::string& text, bool ignore_case = false);
// Nothing if the text is not in that encoding, such as "UTF-16LE".
std::optional<std::string> to_utf8(std::string text, const char* encoding);

}  // namespace vkreplay::os
