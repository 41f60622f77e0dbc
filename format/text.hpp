// Small string helpers that the layer can use without linking a formatting library.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <type_traits>

namespace vkreplay {

// Joins strings, numbers and ids into one string.
template <class... Parts>
std::string concat(const Parts&... parts) {
    std::string out;
    const auto append = [&out]<class T>(const T& part) {
        if constexpr (std::is_enum_v<T>) {
            out += std::to_string(static_cast<std::underlying_type_t<T>>(part));
        } else if constexpr (std::is_integral_v<T> && !std::is_same_v<T, char>) {
            out += std::to_string(part);
        } else {
            out += part;
        }
    };
    (append(parts), ...);
    return out;
}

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
