// What capture does to the driver's own mappings, as the posing layer sees it.
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

class UncachedMemory : public testing::Test {
  protected:
    Outcome capture_audited(const std::string& mode) const {
        return capture(trace, {scenes_path, "few_pages_of_many"},
                       on(posing_on_lavapipe) + setting("DISCRETE_MAPPINGS=audited") +
                           setting("VKCAPTURE_WRITE_TRACKING=" + mode));
    }

    const TempFolder folder;
    const std::string trace = folder / "uncached.vkcap";
    // Where the scene's copy lands.
    const std::string only_the_devices_page = "read the uncached pages at [ " +
                                              std::to_string(1'800'000 - 1'800'000 % sysconf(_SC_PAGESIZE)) +
                                              " ]";
};

TEST_F(UncachedMemory, IsReadOnlyWhereTheDeviceWroteAndItsOldBytesStayOut) {
    for (const char* mode : {"auto", "compare", "proxy"}) {
        const Outcome outcome = capture_audited(mode);
        ASSERT_EQ(outcome.status, 0) << outcome;
        EXPECT_TRUE(contains(outcome.err, only_the_devices_page)) << outcome;
        // The old bytes are megabytes of noise.
        EXPECT_LT(std::filesystem::file_size(trace), 64U << 10U) << mode;
        EXPECT_EQ(replay(trace, on(lavapipe_driver)).verdict(), "match") << mode;
    }
}

// Which also shows that the audit sees reads, and that the mapping cannot be watched.
TEST_F(UncachedMemory, IsReadAllOverWithoutAProxy) {
    const Outcome outcome = capture_audited("direct");
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_TRUE(contains(outcome.err, " 3145728 ")) << outcome;
    EXPECT_EQ(replay(trace, on(lavapipe_driver)).verdict(), "match");
}

TEST(DirectMapping, HasAGapOnlyWhereAShaderMayHaveWrittenBesideTheHost) {
    for (const std::string scene : {"transfer_undone_by_host", "compute_undone_by_host"}) {
        const TempFolder folder;
        const std::string trace =
            capture_scene(folder, scene, on(lavapipe_driver) + setting("VKCAPTURE_WRITE_TRACKING=direct"));
        const Report report = replay(trace, on(lavapipe_driver));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_EQ(contains(report.out, "without a proxy"), scene.starts_with("compute")) << report;
    }
}

}  // namespace
