// Reads a JSON file that a person may have edited.
#pragma once

#include <functional>
#include <nlohmann/json.hpp>

#include "common/text/text_file.hpp"

namespace vkreplay {

// Allows comments. Throws std::runtime_error with the line and column of a syntax error, or with a repeated
// key.
nlohmann::json read_json_file(const std::string& path);

// A value and its place in the file. Members throw std::runtime_error, naming that place.
struct JsonNode {
    const nlohmann::json& value;
    std::string place;

    // Says that this "must be" what is `wanted`.
    [[noreturn]] void refuse(std::string_view wanted) const;

    bool has(const std::string& key) const { return value.contains(key); }
    JsonNode operator[](const std::string& key) const;
    void allow_only(std::initializer_list<std::string_view> keys) const;
    void for_each_member(const std::function<void(const std::string&, const JsonNode&)>& visit) const;
    void for_each_element(const std::function<void(const JsonNode&)>& visit) const;
    std::string text() const;
    // Exact for every 64-bit integer. A boolean is 0 or 1.
    long double number() const;
};

}  // namespace vkreplay
