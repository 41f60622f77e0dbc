// The rules that need more than a value on each side: clocks, devices, counters that may vary, and gaps.
#include <gtest/gtest.h>

#include <fstream>
#include <regex>

#include "tests/end_to_end/support/tools.hpp"

namespace verdicts_test {
namespace {

using namespace support;
using scenes::lavapipe_driver;
using scenes::swiftshader_driver;

class Verdicts : public testing::Test {
  protected:
    std::string captured(const std::string& scene) const { return capture_scene(folder, scene, healthy); }
    static Environment faulty(std::string_view fault) { return with_fault(lavapipe_driver, fault); }
    static const Json& first_mismatch(const Report& report) { return report.trace().at("mismatches").at(0); }
    static std::string manifest(Driver driver) { return on(driver).at("VK_ICD_FILENAMES").value_or(""); }

    // Saves a baseline of the trace, with one pattern replaced.
    std::string edited_baseline(const std::string& trace, const std::string& from, const std::string& to,
                                Arguments options = {}) const {
        options.insert(options.end(), {"--save-baseline", folder / "saved.baseline"});
        replay(trace, healthy, options);
        std::ifstream file(folder / "saved.baseline");
        const std::string saved(std::istreambuf_iterator<char>(file), {});
        const std::string edited = std::regex_replace(saved, std::regex(from), to);
        EXPECT_NE(edited, saved);
        return folder.write("edited.baseline", edited);
    }

    const TempFolder folder;
    const Environment healthy = on(lavapipe_driver);
};

TEST_F(Verdicts, AClockThatStandsStillFailsAndACoarseOneDoesNot) {
    for (const char* scene : {"timestamps", "timestamps2_copied"}) {
        const Report report =
            replay(captured(scene), faulty("FAULTY_ALTER=timestamp") + setting("FAULTY_VARY=1"));
        ASSERT_EQ(report.verdict(), "mismatch") << report;
        EXPECT_EQ(first_mismatch(report).at("rule"), "running clock");
    }
    const Report coarse = replay(captured("uncalibrated_timestamps"), faulty("FAULTY_CLOCK=coarse"));
    EXPECT_EQ(coarse.verdict(), "match") << coarse;
}

TEST_F(Verdicts, OrderAcrossSubmissionsIsNotPromisedWithoutCalibratedTimestamps) {
    const Report report = replay(captured("uncalibrated_timestamps"), faulty("FAULTY_REVERSE=timestamps"));
    EXPECT_EQ(report.verdict(), "match") << report;
}

TEST_F(Verdicts, AnotherDriverMakesAnotherDevice) {
    const std::string trace = captured("tries_every_gpu");
    const Environment other = faulty("FAULTY_DRIVER=id:2") + setting("FAULTY_LOSE=vertices:7");
    const Report report = replay(trace, other);
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.trace().at("same_device"), false);
    EXPECT_EQ(report.trace().at("replayed_on").at("driver_id"), 2);
    const std::string without_id = edited_baseline(trace, "driver_id .*\n", "");
    EXPECT_EQ(replay(trace, other, {"--baseline", folder / "saved.baseline"}).verdict(), "match");
    EXPECT_EQ(replay(trace, other, {"--baseline", without_id}).verdict(), "mismatch");
}

TEST_F(Verdicts, ADeviceThatDoesNoWorkChangesNoRule) {
    const Environment both =
        setting("VK_ICD_FILENAMES=" + manifest(lavapipe_driver) + ':' + manifest(swiftshader_driver));
    const Environment losing = faulty("FAULTY_LOSE=vertices:7") + both;
    const std::string trace = capture_scene(folder, "tries_every_gpu", healthy + both);
    const Report report = replay(trace, losing);
    EXPECT_EQ(report.verdict(), "mismatch") << report;
    EXPECT_EQ(report.trace().at("same_device"), true);
    capture(folder / "lost.vkcap", {scenes_path, "tries_every_gpu"}, losing);
    const Outcome differences = vkreplay({"diff", trace, folder / "lost.vkcap"});
    EXPECT_EQ(differences.status, 1) << differences;
}

TEST_F(Verdicts, EachWorkingDeviceIsJudgedForItself) {
    const std::string trace =
        capture_scene(folder, "works_on_two_gpus",
                      healthy + setting("SCENE_SECOND_DRIVER=" + manifest(swiftshader_driver)));
    const std::vector<Json> recorded = results(trace);
    for (const Driver driver : {lavapipe_driver, swiftshader_driver}) {
        const Report report = replay(trace, with_fault(driver, "FAULTY_LOSE=vertices:7"));
        ASSERT_EQ(report.total("queries", "mismatched"), 1U) << report;
        EXPECT_EQ(first_mismatch(report).at("call"),
                  recorded.at(driver == lavapipe_driver ? 0 : 1).at("call"));
    }
}

TEST_F(Verdicts, InvocationCountsThatVaryAreUnstable) {
    const Environment varying = faulty("FAULTY_ALTER=statistics") + setting("FAULTY_VARY=1");
    const std::string trace = captured("statistics_of_dispatch");
    const Report report = replay(trace, varying);
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.total("queries", "compared"), 1U);
    EXPECT_EQ(report.trace().at("unstable").size(), 1U);
    EXPECT_EQ(vkreplay({"reduce", trace, "-o", folder / "small.vkcap"}, varying).status, 5);
    // Its first counter is that of vertices.
    EXPECT_EQ(replay(captured("statistics_of_draws"), varying).verdict(), "mismatch");
}

TEST_F(Verdicts, SteadyInvocationCountsFailUntilThePrintedPolicyLineIsUsed) {
    const std::string trace = captured("statistics_of_dispatch");
    for (const char* fault : {"FAULTY_ALTER=statistics", "FAULTY_LOSE=dispatch"}) {
        const Report report = replay(trace, faulty(fault));
        ASSERT_EQ(report.verdict(), "mismatch") << report;
        EXPECT_TRUE(
            contains(first_mismatch(report).at("note").get<std::string>(), "the specification allows"));
        const std::string line = report.trace().at("policy_lines").at(0);
        EXPECT_TRUE(contains(vkreplay({trace}, faulty(fault)).out, line));
        const std::string policy = folder.write("policy.json", R"({"rules": [)" + line + "]}");
        EXPECT_EQ(replay(trace, faulty(fault), {"--policy", policy}).verdict(), "match") << line;
    }
}

TEST_F(Verdicts, ClippingCountsInProbesFailOnlyWhenStrict) {
    const std::string trace = captured("occlusion_precise");
    const std::string baseline =
        edited_baseline(trace, "(statistics = 6 2) .*", "$1 9 9", {"--probe", "draw"});
    const Report report = replay(trace, healthy, {"--baseline", baseline});
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_FALSE(report.trace().at("shown").empty());
    EXPECT_EQ(replay(trace, healthy, {"--baseline", baseline, "--strict"}).verdict(), "mismatch");
}

TEST_F(Verdicts, AMismatchAfterAGapSaysSo) {
    const std::string trace = captured("unknown_struct_in_chain");
    const Report report = replay(trace, faulty("FAULTY_LOSE=draw"));
    EXPECT_LT(first_mismatch(report).at("gap").at("call"), first_mismatch(report).at("call")) << report;
    EXPECT_TRUE(contains(vkreplay({trace}, faulty("FAULTY_LOSE=draw")).out, "the trace has a gap at call"));
    EXPECT_FALSE(
        first_mismatch(replay(captured("occlusion_precise"), faulty("FAULTY_LOSE=draw"))).contains("gap"));
}

TEST_F(Verdicts, OnlyAProgramWithoutQueriesIsSaidToHaveNone) {
    const Outcome unread = vkreplay({captured("queries_never_read")}, healthy);
    EXPECT_EQ(unread.status, 5);
    EXPECT_TRUE(contains(unread.out, "received no result of its queries")) << unread;
    EXPECT_FALSE(contains(unread.out, "has no queries")) << unread;
}

}  // namespace
}  // namespace verdicts_test
