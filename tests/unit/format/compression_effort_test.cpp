// The level falls while compressing takes much of the time, and rises again when it takes little.
#include "format/container/compression_effort.hpp"

#include <gtest/gtest.h>

namespace vkreplay {
namespace {

TEST(CompressionEffort, FollowsTheShareOfTimeThatCompressingTakes) {
    using std::chrono::milliseconds;
    CompressionEffort effort;
    CompressionEffort::Clock::time_point now;
    const auto level_after = [&](int chunks, int busy_percent, size_t packed_size = 200'000) {
        for (int i = 0; i < chunks; ++i, now += milliseconds(100))
            effort.compressed(1 << 20, packed_size, now, now + milliseconds(busy_percent));
        return effort.level();
    };
    EXPECT_EQ(level_after(64, 20), 3);
    EXPECT_EQ(level_after(64, 90, 10'000), 3);
    EXPECT_EQ(level_after(15, 90), 3);
    EXPECT_EQ(level_after(1, 90), 1);
    EXPECT_EQ(level_after(64, 90), -3);
    EXPECT_EQ(level_after(64, 20), -3);
    EXPECT_EQ(level_after(64, 2), 3);
}

}  // namespace
}  // namespace vkreplay
