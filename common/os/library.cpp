#include "common/os/library.hpp"

#include <dlfcn.h>
#include <fnmatch.h>
#include <iconv.h>

#include <cstdint>

namespace vkreplay::os {

void* load_library(const char* name) {
    return ::dlopen(name, RTLD_NOW | RTLD_LOCAL);
}

void* find_symbol(void* library, const char* name) {
    return ::dlsym(library, name);
}

bool matches_pattern(const std::string& pattern, const std::string& text, bool ignore_case) {
    return ::fnmatch(pattern.c_str(), text.c_str(), ignore_case ? FNM_CASEFOLD : 0) == 0;
}

std::optional<std::string> to_utf8(std::string text, const char* encoding) {
    std::string out(text.size() * 2, '\0');
    char* from = text.data();
    char* to = out.data();
    size_t unread = text.size();
    size_t room = out.size();
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
    const bool converted = iconv(converter, &from, &unread, &to, &room) != static_cast<size_t>(-1);
    iconv_close(converter);
    if (!converted) return std::nullopt;
    out.resize(out.size() - room);
    return out;
}

}  // namespace vkreplay::os
