// Programs that nobody here wrote: piglit and glmark2 on Zink, mpv and vkcube.
#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

struct Piglit {
    const char* name;
    // How many query results it receives.
    uint64_t results;
    uint64_t not_comparable = 0;

    friend void PrintTo(const Piglit& program, std::ostream* stream) { *stream << program.name; }
};

constexpr Piglit occlusion_query{"occlusion_query", 10};

Arguments piglit_command(const Piglit& program) {
    return {piglit(program.name), "-auto", "-fbo"};
}

// Such as `PIGLIT: {"result": "pass" }`; empty for other programs.
std::string piglit_result(const Outcome& outcome) {
    const size_t start = outcome.out.rfind("PIGLIT:");
    return start == std::string::npos ? "" : outcome.out.substr(start);
}

class Programs : public testing::Test {
  protected:
    Environment windowed(Driver driver, unsigned layers = 0) const {
        return on(driver, layers) + display.environment() + zink();
    }

    // Leaves the trace behind. A program that fails without capture must fail the same way under it.
    void expect_same_outcome(const Arguments& command, const Environment& environment, int status = 0) const {
        const auto attempt = [&](const auto& once) {
            return command[0] == "glmark2" ? past_glmark2_window_race(once) : once();
        };
        const Outcome plain = attempt([&] { return run(command, {environment}); });
        ASSERT_EQ(plain.status, status) << plain;
        ASSERT_FALSE(contains(piglit_result(plain), "skip")) << plain;
        const Outcome captured = attempt([&] { return capture(trace, command, environment); });
        ASSERT_EQ(captured.status, status) << captured;
        EXPECT_EQ(piglit_result(captured), piglit_result(plain));
    }

    void expect_match(Driver driver, const Piglit& program) const {
        const Report report = replay(trace, on(driver), {"--timeout", "110"});
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_EQ(results(trace).size(), program.results);
        EXPECT_EQ(report.total("queries", "compared"), program.results - program.not_comparable) << report;
    }

    const Display display;
    const TempFolder folder;
    const std::string trace = folder / "program.vkcap";
};

TEST_F(Programs, OcclusionQueryShowsItsCountsAndALostDrawIsNamed) {
    ASSERT_NO_FATAL_FAILURE(expect_same_outcome(piglit_command(occlusion_query), windowed(lavapipe_driver)));
    std::vector<uint64_t> counts;
    std::multiset<Json> drawn;
    for (const Json& result : results(trace)) {
        counts.push_back(result.at("values").at(0));
        if (counts.back() != 0)
            drawn.insert(Json::array({result.at("pool"), result.at("query"), result.at("values")}));
    }
    EXPECT_EQ(counts, (std::vector<uint64_t>{400, 0, 2600, 0, 400, 400, 0, 2600, 0, 400}));
    expect_match(lavapipe_driver, occlusion_query);

    const Report report = replay(trace, with_fault(lavapipe_driver, "FAULTY_LOSE=draw"));
    EXPECT_EQ(report.status, 1) << report;
    std::multiset<Json> named;
    for (const Json& mismatch : report.trace().at("mismatches")) {
        named.insert(Json::array({mismatch.at("pool"), mismatch.at("query"), mismatch.at("recorded")}));
        EXPECT_EQ(mismatch.at("replayed"), Json::array({0}));
    }
    EXPECT_EQ(named, drawn);
}

TEST_F(Programs, VkcubeReplaysValidlyWithoutADisplay) {
    const Arguments command{"vkcube", "--c", "100"};
    for (const Driver driver : {lavapipe_driver, swiftshader_driver, posing_on_lavapipe}) {
        const Outcome captured = capture(trace, command, windowed(driver, validation_layer));
        ASSERT_EQ(captured.status, 0) << captured;
        EXPECT_FALSE(has_validation_error(captured)) << captured;
        const Report report = replay(trace, on(driver, validation_layer));
        EXPECT_EQ(report.status, 5) << report;
        EXPECT_EQ(report.verdict(), "no_results");
        EXPECT_FALSE(has_validation_error(report)) << report;
    }
}

TEST_F(Programs, Glmark2WithAHudReplays) {
    for (const Driver driver : {lavapipe_driver, swiftshader_driver}) {
        const Environment hud = setting("GALLIUM_HUD=samples-passed,primitives-generated");
        ASSERT_NO_FATAL_FAILURE(
            expect_same_outcome({"glmark2", "-b", "build:duration=1"}, windowed(driver) + hud));
        const Report report = replay(trace, on(driver));
        EXPECT_EQ(report.verdict(), "match") << report;
    }
}

TEST_F(Programs, MpvReplaysButNotOnADriverThatExecutesNothing) {
    // mpv takes a software device only when given its full name.
    const Outcome devices = run({"mpv", "--no-config", "--vulkan-device=help"}, {windowed(lavapipe_driver)});
    const size_t start = devices.out.find("llvmpipe");
    ASSERT_NE(start, std::string::npos) << devices;
    const std::string name = devices.out.substr(start, devices.out.find('\'', start) - start);
    ASSERT_NO_FATAL_FAILURE(
        expect_same_outcome({"mpv", "--no-config", "--vo=gpu-next", "--gpu-api=vulkan", "--gpu-context=x11vk",
                             "--vulkan-device=" + name, "--frames=20", "--untimed", "av://lavfi:testsrc"},
                            windowed(lavapipe_driver)));
    const Report report = replay(trace, on(lavapipe_driver));
    EXPECT_EQ(report.verdict(), "match") << report;
    const Report idle = replay(trace, on(radv_shim));
    ASSERT_EQ(idle.verdict(), "mismatch") << idle;
    EXPECT_EQ(idle.trace().at("mismatches").at(0).at("type"), "timestamp");
}

TEST_F(Programs, UnlimitedZinkTraceGetsAnAnswerFromSwiftShader) {
    ASSERT_EQ(capture(trace, piglit_command(occlusion_query), windowed(lavapipe_driver)).status, 0);
    const Report report = replay(trace, on(swiftshader_driver));
    const bool names_what_is_missing = report.status == 3 && !report.trace().at("missing").empty();
    EXPECT_TRUE(report.status == 0 || names_what_is_missing) << report;
}

// Only this way round: without a real GPU, Zink takes nothing but a software device.
TEST_F(Programs, ZinkTraceReplaysOnThePosingLayer) {
    ASSERT_NO_FATAL_FAILURE(expect_same_outcome(piglit_command(occlusion_query), windowed(lavapipe_driver)));
    expect_match(posing_on_lavapipe, occlusion_query);
}

std::string test_name(const testing::TestParamInfo<Piglit>& info) {
    std::string name = info.param.name;
    std::replace(name.begin(), name.end(), '-', '_');
    return name;
}

class PiglitOcclusion : public Programs, public testing::WithParamInterface<Piglit> {};

TEST_P(PiglitOcclusion, ReplaysOnLavapipe) {
    ASSERT_NO_FATAL_FAILURE(expect_same_outcome(piglit_command(GetParam()), windowed(lavapipe_driver)));
    expect_match(lavapipe_driver, GetParam());
}

TEST_P(PiglitOcclusion, ReplaysFromSwiftShaderOnBoth) {
    ASSERT_NO_FATAL_FAILURE(expect_same_outcome(piglit_command(GetParam()), windowed(swiftshader_driver)));
    expect_match(swiftshader_driver, GetParam());
    expect_match(lavapipe_driver, GetParam());
}

TEST_P(PiglitOcclusion, ReplaysOnSwiftShaderWhenLimitedToIt) {
    const std::string profile = folder / "swiftshader.json";
    const Outcome written = run({"vulkaninfo", "--json", "-o", profile}, {on(swiftshader_driver)});
    ASSERT_EQ(written.status, 0) << written;
    const Outcome captured =
        capture(trace, piglit_command(GetParam()), windowed(lavapipe_driver), {"--limit-to", profile});
    ASSERT_TRUE(captured.status == 0 && contains(piglit_result(captured), "pass")) << captured;
    expect_match(swiftshader_driver, GetParam());
}

INSTANTIATE_TEST_SUITE_P(
    Programs, PiglitOcclusion,
    testing::Values(Piglit{"occlusion-query-discard", 2}, occlusion_query,
                    Piglit{"occlusion_query_conform", 11}, Piglit{"occlusion_query_lifetime", 1},
                    Piglit{"occlusion_query_meta_fragments", 3},
                    Piglit{"occlusion_query_meta_no_fragments", 11}, Piglit{"occlusion_query_meta_save", 2},
                    Piglit{"occlusion_query_order", 5}, Piglit{"arb_occlusion_query2-api", 7},
                    Piglit{"arb_occlusion_query2-render", 3}),
    test_name);

// Zink does not offer what these need on SwiftShader.
class PiglitOther : public Programs, public testing::WithParamInterface<Piglit> {};

TEST_P(PiglitOther, ReplaysOnLavapipe) {
    const Arguments command = piglit_command(GetParam());
    if (command[0].ends_with("-comp")) {
        // It takes half a minute, so the plain run is left out.
        const Outcome captured = capture(trace, command, windowed(lavapipe_driver));
        ASSERT_TRUE(captured.status == 0 && contains(piglit_result(captured), "pass")) << captured;
    } else {
        // The fragment test fails on lavapipe without any layer.
        ASSERT_NO_FATAL_FAILURE(
            expect_same_outcome(command, windowed(lavapipe_driver), command[0].ends_with("-frag") ? 1 : 0));
    }
    expect_match(lavapipe_driver, GetParam());
}

INSTANTIATE_TEST_SUITE_P(Programs, PiglitOther,
                         testing::Values(Piglit{"arb_pipeline_statistics_query-clip", 2},
                                         Piglit{"arb_pipeline_statistics_query-comp", 2},
                                         Piglit{"arb_pipeline_statistics_query-extra_prims", 1},
                                         Piglit{"arb_pipeline_statistics_query-frag", 1},
                                         Piglit{"arb_pipeline_statistics_query-geom", 2},
                                         Piglit{"arb_pipeline_statistics_query-vert", 3},
                                         Piglit{"arb_pipeline_statistics_query-vert_adj", 3},
                                         Piglit{"arb_query_buffer_object-coherency", 125, 32},
                                         Piglit{"arb_query_buffer_object-qbo", 681, 168}),
                         test_name);

}  // namespace
