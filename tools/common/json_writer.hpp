// Writes JSON straight to an output, with no tree in between.
#pragma once

#include <algorithm>
#include <vector>

#include "format/schema/ids.hpp"
#include "tools/common/output.hpp"

namespace vkreplay {

// Writes `[a, b]`, with `write(item)` for each.
template <class Items, class Write>
void write_json_list(Output& output, const Items& items, const Write& write) {
    const char* separator = "";
    output << '[';
    for (const auto& item : items) {
        output << separator;
        write(item);
        separator = ", ";
    }
    output << ']';
}

// Writes one object's members with their commas.
class JsonObject {
  public:
    explicit JsonObject(Output& output) : output_(output) {}

    Output& key(const char* name) {
        output_ << (first_ ? "\"" : ", \"") << name << "\": ";
        first_ = false;
        return output_;
    }
    void text(const char* name, std::string_view value) { key(name) << json_string(value); }
    void flag(const char* name, bool value) { key(name) << (value ? "true" : "false"); }
    void call(const char* name, CallIndex value) {
        value != no_call ? key(name) << value : key(name) << "null";
    }
    void time(const char* name, double nanoseconds) {
        key(name) << static_cast<uint64_t>(std::clamp(nanoseconds, 0.0, 1e18));
    }
    void numbers(const char* name, const std::vector<uint64_t>& values) {
        write_json_list(key(name), values, [&](uint64_t value) { output_ << value; });
    }
    void texts(const char* name, const std::vector<std::string>& values) {
        write_json_list(key(name), values, [&](const std::string& value) { output_ << json_string(value); });
    }

    template <class Fill>
    void object(const char* name, const Fill& fill) {
        write(key(name), fill);
    }
    // `fill(members, item)` fills the object of each item.
    template <class Items, class Fill>
    void objects(const char* name, const Items& items, const Fill& fill) {
        write_json_list(key(name), items, [&](const auto& item) {
            write(output_, [&](JsonObject& members) { fill(members, item); });
        });
    }

    template <class Fill>
    static void write(Output& output, const Fill& fill) {
        JsonObject members(output << '{');
        fill(members);
        output << '}';
    }

  private:
    Output& output_;
    bool first_ = true;
};

}  // namespace vkreplay
