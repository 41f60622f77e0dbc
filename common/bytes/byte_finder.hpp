// Finds any of very many byte strings, of a few sizes, at offsets that are multiples of four.
//
// Each string is known by its anchor, the word of four bytes with the fewest zeros. A search looks each word
// of the text up in a bit filter of anchors, and compares whole strings only around the few that pass.
#pragma once

#include <algorithm>
#include <deque>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "common/bytes/bytes.hpp"
#include "common/bytes/interval_set.hpp"

namespace vkreplay {

template <class Value>
class ByteFinder {
  public:
    static constexpr size_t word_size = 4;

    struct Match {
        Range range;
        Value value;
    };

    size_t longest() const { return longest_; }

    // Starts as Value(). A string whose words are all zero is never found.
    Value& operator[](Bytes bytes) {
        if (const auto known = values_.find(view_of(bytes)); known != values_.end()) return known->second;
        Shape shape{0, bytes.size()};
        uint32_t anchor = 0;
        for (size_t at = 0; at + word_size <= bytes.size(); at += word_size) {
            const auto word = load<uint32_t>(&bytes[at]);
            if (weight(word) <= weight(anchor)) continue;
            anchor = word;
            shape.first = at;
        }
        if (anchor != 0) {
            filter_.resize(size_t{1} << filter_bits);
            filter_[slot_of(anchor)] = true;
            std::vector<Shape>& shapes = shapes_[anchor];
            if (std::find(shapes.begin(), shapes.end(), shape) == shapes.end()) shapes.push_back(shape);
            longest_ = std::max(longest_, bytes.size());
        }
        return values_[strings_.emplace_back(view_of(bytes))];
    }

    // `text` starts at `offset`, a multiple of four. Matches may overlap; they come by their start, and then
    // the longer first.
    std::vector<Match> find_all(Bytes text, uint64_t offset) const {
        std::vector<Match> matches;
        for (size_t at = 0; longest_ != 0 && at + word_size <= text.size(); at += word_size) {
            const auto word = load<uint32_t>(&text[at]);
            const auto shapes = word != 0 && filter_[slot_of(word)] ? shapes_.find(word) : shapes_.end();
            if (shapes == shapes_.end()) continue;
            for (const auto& [before, size] : shapes->second) {
                if (before > at || at - before + size > text.size()) continue;
                const auto found = values_.find(view_of(text.subspan(at - before, size)));
                if (found != values_.end())
                    matches.push_back({Range::sized(offset + at - before, size), found->second});
            }
        }
        std::sort(matches.begin(), matches.end(), [](const Match& a, const Match& b) {
            return std::pair(a.range.begin, b.range.end) < std::pair(b.range.begin, a.range.end);
        });
        // A string is also found from the anchor of another, if it has that word in the same place.
        const auto is_same = [](const Match& a, const Match& b) { return a.range == b.range; };
        matches.erase(std::unique(matches.begin(), matches.end(), is_same), matches.end());
        return matches;
    }

  private:
    // The anchor's offset in the string, and the string's size.
    using Shape = std::pair<size_t, size_t>;

    static constexpr unsigned filter_bits = 22;

    static std::string_view view_of(Bytes bytes) {
        return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
    }
    static size_t slot_of(uint32_t word) { return word * 0x9E3779B1U >> (32 - filter_bits); }
    static int weight(uint32_t word) {
        int bytes = 0;
        for (; word != 0; word >>= 8U) bytes += (word & 0xFFU) != 0 ? 1 : 0;
        return bytes;
    }

    std::deque<std::string> strings_;
    std::unordered_map<std::string_view, Value> values_;
    std::unordered_map<uint32_t, std::vector<Shape>> shapes_;
    std::vector<bool> filter_;
    size_t longest_ = 0;
};

}  // namespace vkreplay
