// The forecast follows rings, and expects nothing of other writes.
#include "capture_layer/memory/write_forecast.hpp"

#include <gtest/gtest.h>

namespace vkreplay::layer {
namespace {

using Ranges = std::vector<Range>;

TEST(WriteForecast, FollowsEachRingAcrossGapsAndIdleSubmits) {
    WriteForecast forecast;
    EXPECT_EQ(forecast.after(Ranges{{0, 50'000}, {1'000'000, 1'020'000}}), Ranges());
    EXPECT_EQ(forecast.after({}), Ranges());
    EXPECT_EQ(forecast.after(Ranges{{50'100, 70'000}, {70'200, 90'100}, {1'020'000, 1'050'000}}),
              (Ranges{{90'100, 130'100}, {1'050'000, 1'080'000}}));
}

TEST(WriteForecast, ExpectsNothingOfScatteredOrRewrittenBytes) {
    WriteForecast forecast;
    for (uint64_t look = 0; look < 10; ++look) {
        EXPECT_EQ(forecast.after(Ranges{Range::sized(64 * look, 64), {500'000, 600'000}}), Ranges());
    }
}

}  // namespace
}  // namespace vkreplay::layer
