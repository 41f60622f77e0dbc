// What a user may have meant by a word or a path that names nothing.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace vkreplay {

// The candidate that `word` is a slip of the keys away from, or the start of. Case does not count.
std::optional<std::string> nearest_word(std::string_view word, const std::vector<std::string>& candidates);

// False also for a path that cannot be looked at, since opening that gives the better message.
bool is_missing(const std::string& path);
// Says that a missing path does not exist, and which one beside it or on the way to it does.
std::string missing_path_text(const std::string& path);

}  // namespace vkreplay
