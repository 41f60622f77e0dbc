// Formatting, by fmt, and small string helpers.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <string_view>

namespace vkreplay {

// Whether `test` accepts any word of a comma-separated list.
template <class Test>
bool any_word(std::string_view list, const Test& test) {
    while (!list.empty()) {
        const size_t end = std::min(list.find(','), list.size());
        if (test(list.substr(0, end))) return true;
        list.remove_prefix(std::min(end + 1, list.size()));
    }
    return false;
}

inline std::string_view text_of(const char* maybe_null) {
    return maybe_null != nullptr ? maybe_null : "";
}

}  // namespace vkreplay
