#include "tools/common/hidden_text.hpp"

#include <algorithm>
#include <map>

#include "common/text/joined.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

std::vector<std::string> hidden_lines(std::span<const HiddenItem> items, size_t most_names) {
    std::map<std::pair<bool, std::string>, std::vector<std::string>> groups;
    for (const HiddenItem& item : items) {
        std::vector<std::string>& names = groups[{!item.requested, item.reason}];
        // A lower version changes the most.
        names.insert(item.kind == HiddenItem::version ? names.begin() : names.end(), item.name);
    }
    std::vector<std::string> lines;
    for (const auto& [key, names] : groups) {
        const auto& [unrequested, reason] = key;
        const size_t shown = std::min(names.size(), most_names);
        std::string line = joined(std::span(names).first(shown), ", ");
        if (shown < names.size()) line += fmt::format(" and {} more", names.size() - shown);
        if (!unrequested) line += ", which the program asked for";
        lines.push_back(fmt::format("{}: {} {}", line, names.size() == 1 ? "it" : "each", reason));
    }
    return lines;
}

std::string hidden_counts(std::span<const HiddenItem> items) {
    std::map<std::string, uint64_t> counts;
    for (const HiddenItem& item : items) ++counts[item.kind];
    std::string text;
    size_t left = counts.size();
    for (const auto& [kind, count] : counts) {
        --left;
        text += counted(count, kind == HiddenItem::version ? "API version" : kind);
        text += left > 1 ? ", " : left == 1 ? " and " : "";
    }
    return text.empty() ? "nothing" : text;
}

void add_hidden(JsonObject& json, std::span<const HiddenItem> items) {
    json.objects("hidden", items, [](JsonObject& members, const HiddenItem& item) {
        members.text("kind", item.kind);
        members.text("name", item.name);
        members.text("reason", item.reason);
        members.flag("requested", item.requested);
    });
}

}  // namespace vkreplay
