// A range of frames or submissions, as a user writes it.
#pragma once

#include <charconv>
#include <cstdint>
#include <stdexcept>
#include <string_view>

#include "common/text/text.hpp"

namespace vkreplay {

// Counted from 1, and both included.
struct NumberRange {
    uint64_t first = 1;
    uint64_t last = UINT64_MAX;
};

// Takes N, N-M or N-. Throws an Error that names `option`.
template <class Error>
NumberRange parse_number_range(std::string_view option, std::string_view text) {
    const auto number = [&](std::string_view digits) {
        uint64_t value = 0;
        const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
        if (error != std::errc() || end != digits.data() + digits.size() || value == 0)
            throw Error(fmt::format("{} takes N, N-M or N-, counted from 1, and not \"{}\"", option, text));
        return value;
    };
    const size_t dash = text.find('-');
    const uint64_t first = number(text.substr(0, dash));
    if (dash == std::string_view::npos) return {first, first};
    const uint64_t last = dash + 1 == text.size() ? UINT64_MAX : number(text.substr(dash + 1));
    if (last < first) throw Error(fmt::format("{} {} ends before it starts", option, text));
    return {first, last};
}

}  // namespace vkreplay
