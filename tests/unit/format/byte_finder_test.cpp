// ByteFinder against a search that tries every string at every offset.
#include "common/bytes/byte_finder.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace vkreplay {
namespace {

TEST(ByteFinder, FindsWhatAPlainSearchFinds) {
    std::mt19937 random(7);
    // Mostly zeros, as descriptors are, so that strings share their anchors and overlap.
    const auto sparse_bytes = [&](size_t words) {
        std::vector<uint8_t> bytes(4 * words);
        for (uint8_t& byte : bytes) byte = random() % 8 == 0 ? 1 : 0;
        return bytes;
    };
    ByteFinder<int> finder;
    std::map<std::vector<uint8_t>, int> strings;
    for (int i = 1; i <= 200; ++i) {
        const std::vector<uint8_t> bytes = sparse_bytes(1 + random() % 4);
        strings[bytes] = finder[bytes] = i;
    }
    const std::vector<uint8_t> text = sparse_bytes(2000);
    constexpr uint64_t start = 64;
    std::vector<std::tuple<uint64_t, uint64_t, int>> expected, found;
    for (size_t at = 0; at < text.size(); at += 4) {
        for (size_t size = std::min<size_t>(16, text.size() - at); size != 0; size -= 4) {
            const std::vector<uint8_t> part(&text[at], &text[at] + size);
            if (strings.contains(part) && part != std::vector<uint8_t>(size))
                expected.emplace_back(start + at, size, strings[part]);
        }
    }
    for (const auto& match : finder.find_all(text, start))
        found.emplace_back(match.range.begin, match.range.size(), match.value);
    EXPECT_GT(expected.size(), 1000U);
    EXPECT_EQ(found, expected);
}

}  // namespace
}  // namespace vkreplay
