#include "tools/common/suggestions.hpp"

#include <algorithm>
#include <cctype>
#include <filesystem>

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

namespace fs = std::filesystem;

std::string lower_case(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    return lower;
}

// How many letters must be added, dropped, changed, or swapped with their neighbour.
size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::vector<size_t>> steps(a.size() + 1, std::vector<size_t>(b.size() + 1));
    for (size_t i = 0; i <= a.size(); ++i) {
        for (size_t k = 0; k <= b.size(); ++k) {
            size_t& least = steps[i][k] = std::max(i, k);
            if (i == 0 || k == 0) continue;
            least = std::min({steps[i - 1][k] + 1, steps[i][k - 1] + 1,
                              steps[i - 1][k - 1] + (a[i - 1] != b[k - 1] ? 1 : 0)});
            if (i > 1 && k > 1 && a[i - 1] == b[k - 2] && a[i - 2] == b[k - 1])
                least = std::min(least, steps[i - 2][k - 2] + 1);
        }
    }
    return steps[a.size()][b.size()];
}

// The existing path with the nearest name at each level.
std::optional<fs::path> nearest_path(const fs::path& path) {
    if (!is_missing(path)) return path;
    std::optional<fs::path> folder = path.has_parent_path() ? nearest_path(path.parent_path()) : "";
    if (!folder || !path.has_filename()) return folder;
    std::vector<std::string> names;
    std::error_code error;
    for (fs::directory_iterator entry(folder->empty() ? "." : *folder, error), end; !error && entry != end;
         entry.increment(error)) {
        names.push_back(entry->path().filename());
    }
    std::sort(names.begin(), names.end());
    const std::optional<std::string> name = nearest_word(path.filename().string(), names);
    return name ? std::optional(*folder / *name) : std::nullopt;
}

}  // namespace

std::optional<std::string> nearest_word(std::string_view word, const std::vector<std::string>& candidates) {
    const std::string typed = lower_case(word);
    // Traces all end alike, so only what comes before the extension says how much may differ.
    const size_t allowed = std::min(typed.rfind('.'), typed.size()) > 4 ? 2 : 1;
    std::optional<std::string> nearest;
    size_t least = allowed + 1;
    for (const std::string& candidate : candidates) {
        const std::string name = lower_case(candidate);
        const bool begun = name.starts_with(typed) && (typed.size() >= 3 || name[typed.size()] == '.');
        const size_t distance = std::min(edit_distance(typed, name), begun ? allowed : SIZE_MAX);
        if (distance >= least) continue;
        least = distance;
        nearest = candidate;
    }
    return nearest;
}

bool is_missing(const std::string& path) {
    std::error_code ignored;
    return fs::status(path, ignored).type() == fs::file_type::not_found;
}

std::string missing_path_text(const std::string& path) {
    const std::optional<fs::path> meant = nearest_path(path);
    if (!meant || is_missing(*meant)) return "there is no such file or folder";
    return fmt::format("there is no such file or folder; did you mean {}?", meant->string());
}

}  // namespace vkreplay
