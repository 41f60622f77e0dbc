#include "common/text/json_file.hpp"

#include <set>

#include "common/text/joined.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

nlohmann::json read_json_file(const std::string& path) {
    using Json = nlohmann::json;
    constexpr int max_depth = 64;
    const std::string text = read_text_file(path);
    if (trimmed(text).empty()) throw std::runtime_error("the file is empty");
    std::vector<std::set<std::string>> keys;
    const auto check = [&](int depth, Json::parse_event_t event, const Json& parsed) {
        if (depth > max_depth) throw std::runtime_error("it is nested too deeply");
        if (event == Json::parse_event_t::object_start) keys.emplace_back();
        if (event == Json::parse_event_t::object_end) keys.pop_back();
        if (event == Json::parse_event_t::key && !keys.back().insert(parsed.get<std::string>()).second) {
            throw std::runtime_error(fmt::format("the key {} is given twice", parsed.dump()));
        }
        return true;
    };
    try {
        return Json::parse(text, check, true, true);
    } catch (const Json::exception& error) {
        // Drops the library's own error number, which means nothing to a user.
        const std::string_view message = error.what();
        throw std::runtime_error(std::string(message.substr(message.find("] ") + 2)));
    }
}

void JsonNode::refuse(std::string_view wanted) const {
    throw std::runtime_error(fmt::format("{} must be {}", place.empty() ? "the top level" : place, wanted));
}

JsonNode JsonNode::operator[](const std::string& key) const {
    if (!has(key)) refuse(fmt::format("an object with the key \"{}\"", key));
    return {value[key], fmt::format("{}/{}", place, key)};
}

void JsonNode::allow_only(std::initializer_list<std::string_view> keys) const {
    for_each_member([&](const std::string& key, const JsonNode&) {
        if (std::find(keys.begin(), keys.end(), key) != keys.end()) return;
        throw std::runtime_error(fmt::format("unknown key \"{}\" in {}; the keys are {}", key,
                                             place.empty() ? "the top level" : place, joined(keys, ", ")));
    });
}

void JsonNode::for_each_member(const std::function<void(const std::string&, const JsonNode&)>& visit) const {
    if (!value.is_object()) refuse("an object");
    for (const auto& member : value.items()) visit(member.key(), (*this)[member.key()]);
}

void JsonNode::for_each_element(const std::function<void(const JsonNode&)>& visit) const {
    if (!value.is_array()) refuse("an array");
    for (size_t i = 0; i < value.size(); ++i) visit({value[i], fmt::format("{}/{}", place, i)});
}

std::string JsonNode::text() const {
    if (!value.is_string()) refuse("a string");
    return value.get<std::string>();
}

long double JsonNode::number() const {
    if (value.is_boolean()) return value.get<bool>() ? 1 : 0;
    if (value.is_number_unsigned()) return static_cast<long double>(value.get<uint64_t>());
    if (!value.is_number()) refuse("a number");
    return value.get<double>();
}

}  // namespace vkreplay
