// All JSON that the tools write goes through here: straight to an output, with no tree in between.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "format/schema/ids.hpp"
#include "tools/common/output.hpp"

namespace vkreplay {

// What comes before the first element of a list, between two, and after the last.
struct JsonLayout {
    std::string_view first, between, last;
};
inline constexpr JsonLayout json_inline{"", ", ", ""};
inline constexpr JsonLayout json_packed{"", ",", ""};
// For long lists that people read or search line by line.
inline constexpr JsonLayout json_lines{"\n", ",\n", ""};
inline constexpr JsonLayout json_indented{"\n  ", ", \n  ", ""};

// For a list whose elements are not all at hand at once.
class JsonList {
  public:
    explicit JsonList(Output& output, JsonLayout layout = json_inline)
        : output_(output << '['), layout_(layout), before_(layout.first) {}

    // Where the next element goes.
    Output& next() { return output_ << std::exchange(before_, layout_.between); }
    void close() { output_ << layout_.last << ']'; }

  private:
    Output& output_;
    JsonLayout layout_;
    std::string_view before_;
};

// Writes `[a, b]`, with `write(item)` for each.
template <class Items, class Write>
void write_json_list(Output& output, const Items& items, const Write& write,
                     JsonLayout layout = json_inline) {
    JsonList list(output, layout);
    for (const auto& item : items) {
        list.next();
        write(item);
    }
    list.close();
}

// Writes one object's members with their commas. Names are the tools' own, and are not escaped.
class JsonObject {
  public:
    // Writes no brace: open() and write() do. `has_members` is for one whose start was rendered earlier.
    explicit JsonObject(Output& output, bool has_members = false) : output_(output), first_(!has_members) {}

    static JsonObject open(Output& output) { return JsonObject(output << '{'); }
    Output& close() { return output_ << '}'; }

    template <class Fill>
    static void write(Output& output, const Fill& fill) {
        JsonObject members = open(output);
        fill(members);
        members.close();
    }
    // A whole document, or one line of a listing.
    template <class Fill>
    static void write_line(Output& output, const Fill& fill) {
        write(output, fill);
        output << '\n';
    }

    // Where the member's value goes. A number or an id is written with <<.
    [[gnu::always_inline]] Output& key(std::string_view name) { return start(name, ""); }
    // For a name that comes from a trace.
    Output& escaped_key(std::string_view name) {
        return output_ << (std::exchange(first_, false) ? "" : ", ") << json_string(name) << ": ";
    }

    void text(std::string_view name, std::string_view value) { key(name) << json_string(value); }
    // Quicker than text(), for a value that needs no escapes.
    [[gnu::always_inline]] void word(std::string_view name, std::string_view value) {
        start(name, "\"").append(value, "\"");
    }
    [[gnu::always_inline]] void flag(std::string_view name, bool value) {
        value ? start(name, "true") : start(name, "false");
    }
    void call(std::string_view name, CallIndex value) {
        value != no_call ? key(name) << value : key(name) << "null";
    }
    void time(std::string_view name, double nanoseconds) {
        key(name) << static_cast<uint64_t>(std::clamp(nanoseconds, 0.0, 1e18));
    }
    template <class Numbers>
    [[gnu::always_inline]] void numbers(std::string_view name, const Numbers& values,
                                        JsonLayout layout = json_inline) {
        start(name, "[");
        bool first = true;
        for (const auto& value : values)
            (std::exchange(first, false) ? output_ : output_.append(layout.between)) << value;
        output_ << ']';
    }
    void texts(std::string_view name, const std::vector<std::string>& values) {
        write_json_list(key(name), values, [&](const std::string& value) { output_ << json_string(value); });
    }

    template <class Fill>
    void object(std::string_view name, const Fill& fill) {
        write(key(name), fill);
    }
    // `fill(members, item)` fills the object of each item.
    template <class Items, class Fill>
    void objects(std::string_view name, const Items& items, const Fill& fill,
                 JsonLayout layout = json_inline) {
        write_json_list(
            key(name), items,
            [&](const auto& item) { write(output_, [&](JsonObject& members) { fill(members, item); }); },
            layout);
    }

  private:
    // `dump` and `results` write millions of members a second, so each costs one copy of constant size.
    [[gnu::always_inline]] Output& start(std::string_view name, std::string_view opening) {
        return std::exchange(first_, false) ? output_.append("\"", name, "\": ", opening)
                                            : output_.append(", \"", name, "\": ", opening);
    }

    Output& output_;
    bool first_;
};

// What a subcommand gives with --json in place of its report.
inline void write_json_error(Output& output, std::string_view verdict, std::string_view message) {
    JsonObject::write_line(output, [&](JsonObject& json) {
        json.word("verdict", verdict);
        json.text("error", message);
    });
}

}  // namespace vkreplay
