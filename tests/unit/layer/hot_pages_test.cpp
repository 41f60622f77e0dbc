// HotPages is given a model of the kernel's write protection, in which an address is a page.
#include "capture_layer/memory/hot_pages.hpp"

#include <gtest/gtest.h>

#include <random>
#include <set>

namespace vkreplay::layer {
namespace {

class WatchedMapping {
  public:
    static constexpr Range pages{100, 400};

    void write(Range range) {
        for (uint64_t page = range.begin; page < range.end; ++page) faults += writable_.insert(page).second;
    }

    IntervalSet look() {
        const auto scan = [&](Range range, std::vector<Range>& written) {
            ++scans;
            for (uint64_t page = range.begin; page < range.end; ++page) {
                if (writable_.erase(page) != 0) written.push_back({page, page + 1});
            }
        };
        std::vector<Range> suspects;
        hot_.look(pages, {}, scan, suspects);
        IntervalSet all;
        for (const Range range : suspects) all.add(range);
        return all;
    }

    uint64_t faults = 0;
    uint64_t scans = 0;

  private:
    std::set<uint64_t> writable_;
    HotPages hot_;
};

TEST(HotPages, EveryWriteIsASuspectAtTheNextLook) {
    std::mt19937 random(1);
    WatchedMapping mapping;
    for (int look = 0; look < 2000; ++look) {
        std::vector<Range> writes(random() % 4);
        for (Range& range : writes) {
            range = Range::sized(100 + random() % 300, 1 + random() % 5) & WatchedMapping::pages;
            mapping.write(range);
        }
        const IntervalSet suspects = mapping.look();
        for (const Range range : writes)
            suspects.for_each_gap(range,
                                  [&](Range lost) { FAIL() << "page " << lost.begin << ", look " << look; });
        suspects.for_each([](Range range) { ASSERT_TRUE(WatchedMapping::pages.contains(range)); });
    }
}

TEST(HotPages, PagesThatEveryFrameRewritesSeldomFault) {
    WatchedMapping mapping;
    for (int look = 0; look < 1000; ++look) {
        if (look % 4 == 0) mapping.write({150, 200});
        mapping.look();
    }
    EXPECT_LE(mapping.faults, 50 * 10);
}

TEST(HotPages, ALongRingIsNeverComparedWhole) {
    WatchedMapping mapping;
    for (uint64_t look = 0; look < 1000; ++look) {
        const Range written = Range::sized(100 + look % 100 * 3, 3);
        mapping.write(written);
        mapping.look().for_each([&](Range range) { ASSERT_EQ(range, written); });
    }
}

TEST(HotPages, PagesThatGoColdAreWatchedAgain) {
    WatchedMapping mapping;
    for (int look = 0; look < 10; ++look) {
        mapping.write({150, 200});
        mapping.look();
    }
    EXPECT_FALSE(mapping.look().empty());
    for (int look = 0; look < 256; ++look) mapping.look();
    EXPECT_TRUE(mapping.look().empty());
}

TEST(HotPages, ScatteredPagesTakeFewSystemCalls) {
    WatchedMapping mapping;
    for (int look = 0; look < 100; ++look) {
        for (uint64_t page = 100; page < 400; page += 2) mapping.write({page, page + 1});
        mapping.look();
    }
    EXPECT_LE(mapping.scans, 100 * 9);
}

}  // namespace
}  // namespace vkreplay::layer
