// Arguments and environments as exec takes them.
#pragma once

#include <string>
#include <vector>

namespace vkreplay::os {

// It points into `words`, and ends with null.
inline std::vector<char*> word_list(const std::vector<std::string>& words) {
    std::vector<char*> list;
    list.reserve(words.size() + 1);
    for (const std::string& word : words) list.push_back(const_cast<char*>(word.c_str()));
    list.push_back(nullptr);
    return list;
}

}  // namespace vkreplay::os
