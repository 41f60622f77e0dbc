// Traces and a baseline that the first release wrote must go on giving the same answers.
#include <gtest/gtest.h>
#include <vulkan/vulkan_core.h>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/tools.hpp"

namespace golden_test {
namespace {

using namespace support;
using Numbers = std::vector<uint64_t>;

std::string golden(const std::string& file) {
    return source_folder + ("/tests/golden/" + file);
}

struct Known {
    std::string name;
    size_t calls;
    Numbers values;
    // Query results and event states.
    uint64_t compared;

    friend void PrintTo(const Known& known, std::ostream* stream) { *stream << known.name; }
};

Numbers values_in(const std::string& trace) {
    Numbers values;
    for (const Json& line : results(trace)) {
        for (const Json& value : line.at("values")) values.push_back(value);
    }
    return values;
}

class Golden : public testing::TestWithParam<Known> {};

TEST_P(Golden, OpensWholeAndReplays) {
    const Known& known = GetParam();
    const std::string trace = golden(known.name + ".vkcap");
    const Json facts = info(trace);
    EXPECT_EQ(facts.at("complete"), true);
    EXPECT_EQ(facts.at("calls"), known.calls);
    EXPECT_EQ(dump(trace).size(), known.calls);
    EXPECT_EQ(values_in(trace), known.values);

    const Report report = replay(trace, on(scenes::lavapipe_driver));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.total("queries", "compared") + report.total("events", "compared"), known.compared);
}

INSTANTIATE_TEST_SUITE_P(Traces, Golden,
                         testing::Values(Known{"example", 80, {400, 512, 100, 0}, 4},
                                         Known{"compute_feeds_draw", 100, {300}, 1},
                                         Known{"descriptor_template", 82, {360}, 1},
                                         Known{"device_events", 60, {}, 3},
                                         Known{"resubmitted_copy", 83, {100, 300, 200}, 3},
                                         Known{"swapchain_resized", 198, {1200, 1200, 1000, 1000, 1000}, 5},
                                         Known{"timestamps", 61, {5473860318558, 5474051341770}, 2},
                                         Known{"transform_feedback", 78, {2, 2, 4, 6}, 2}),
                         [](const auto& test) { return test.param.name; });

TEST(GoldenBaseline, MatchesASoundDriverAndNotAFaultyOne) {
    const Arguments options{"--baseline", golden("example.baseline")};
    const Report sound = replay(golden("example.vkcap"), on(scenes::lavapipe_driver), options);
    EXPECT_EQ(sound.verdict(), "match") << sound;
    EXPECT_EQ(sound.total("queries", "compared"), 4U) << sound;
    EXPECT_EQ(sound.total("probes", "compared"), 8U) << sound;
    const Report faulty =
        replay(golden("example.vkcap"), with_fault(scenes::lavapipe_driver, "FAULTY_LOSE=draw"), options);
    EXPECT_EQ(faulty.verdict(), "mismatch") << faulty;
}

// A build against Vulkan 1.4 wrote this one.
TEST(GoldenFromNewerHeaders, IsReplayedOrItsUnknownCommandIsNamed) {
    const std::string trace = golden("host_image_copy.vkcap");
    EXPECT_EQ(values_in(trace), Numbers{30});
    EXPECT_TRUE(contains(vkreplay({"dump", trace}).out, "vkCopyMemoryToImageEXT"));
    const Report report = replay(trace, on(scenes::swiftshader_driver));
#ifdef VK_EXT_host_image_copy
    EXPECT_EQ(report.verdict(), "match") << report;
#else
    EXPECT_EQ(report.verdict(), "unsupported") << report;
    EXPECT_TRUE(contains(report.out, "vkTransitionImageLayoutEXT")) << report;
#endif
}

}  // namespace
}  // namespace golden_test
