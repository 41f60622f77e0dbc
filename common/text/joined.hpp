// A list as one string.
#pragma once

#include <fmt/ranges.h>

#include <string>
#include <string_view>

namespace vkreplay {

template <class Items>
std::string joined(const Items& items, std::string_view separator) {
    return fmt::format("{}", fmt::join(items, separator));
}

}  // namespace vkreplay
