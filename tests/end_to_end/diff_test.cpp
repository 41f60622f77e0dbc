// vkreplay diff on captured traces.
#include <gtest/gtest.h>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

class Diffing : public testing::Test {
  protected:
    // A program's own check may fail over a faulty driver, so its status does not count.
    void capture_both(const Arguments& program, const Environment& first, const Environment& second) const {
        capture(a, program, first);
        capture(b, program, second);
    }

    Report diff(Arguments options = {}) const {
        options.insert(options.begin(), {"diff", "--json", a, b});
        const Outcome outcome = vkreplay(options);
        return {outcome, Json::parse(outcome.out)};
    }

    void expect_no_difference(const Arguments& program, const Environment& environment,
                              bool has_results = true) const {
        capture_both(program, environment, environment);
        const Report report = diff();
        EXPECT_EQ(report.status, 0) << program.back() << report;
        EXPECT_EQ(report.verdict(), "match");
        EXPECT_EQ(report.json.at("calls").at("differences"), Json::array()) << program.back();
        EXPECT_EQ(report.json.at("queries").at("compared") > 0 || report.json.at("events").at("compared") > 0,
                  has_results)
            << program.back();
    }

    const TempFolder folder;
    const std::string a = folder / "a.vkcap", b = folder / "b.vkcap";
};

TEST_F(Diffing, TwoRunsOfASceneDifferInNothing) {
    for (const char* scene :
         {"threads_reuse_handles", "thread_blocked_on_timeline", "instances_at_once", "poll_query",
          "poll_event", "alternating_polls", "address_in_push_constants", "address_in_specialisation",
          "secondary_copy_executed_twice", "simultaneous_use", "multiview", "timestamps", "device_events"}) {
        expect_no_difference({scenes_path, scene}, on(lavapipe_driver));
    }
}

TEST_F(Diffing, TwoRunsOfARealProgramDifferInNothing) {
    const Display display;
    const Environment environment = on(lavapipe_driver) + display.environment() + zink();
    expect_no_difference({piglit("occlusion_query"), "-auto", "-fbo"}, environment);
    expect_no_difference({"vkcube", "--c", "30"}, environment, false);
}

TEST_F(Diffing, ADriverFaultShowsInResultsAndNotInCalls) {
    capture_both({example_path}, on(lavapipe_driver),
                 with_fault(lavapipe_driver, "FAULTY_ALTER=occlusion:1"));
    const Report report = diff();
    EXPECT_EQ(report.status, 1) << report;
    EXPECT_EQ(report.json.at("calls").at("differences"), Json::array());
    ASSERT_EQ(report.json.at("mismatches").size(), 1U) << report;
    const Json& mismatch = report.json.at("mismatches").at(0);
    EXPECT_EQ(mismatch.at("query"), 1);
    EXPECT_EQ(mismatch.at("recorded"), results(a).at(1).at("values"));
    EXPECT_EQ(mismatch.at("replayed"), Json::array({7777}));
    const Outcome text = vkreplay({"diff", a, b});
    EXPECT_TRUE(text.status == 1 && contains(text.out, "calls: no difference") &&
                contains(text.out, "mismatch"))
        << text;
}

TEST_F(Diffing, AWrongEventStateIsAMismatch) {
    capture_both({scenes_path, "host_events"}, on(lavapipe_driver),
                 with_fault(lavapipe_driver, "FAULTY_IGNORE=host_event_sets"));
    EXPECT_GT(diff().json.at("events").at("mismatched"), 0);
}

TEST_F(Diffing, APolicyChangesTheRules) {
    capture_both({example_path}, on(lavapipe_driver),
                 with_fault(lavapipe_driver, "FAULTY_ALTER=occlusion:1"));
    const auto with = [&](std::string_view text) {
        return diff({"--policy", folder.write("policy.json", text)});
    };
    EXPECT_EQ(with("\xEF\xBB\xBF{\"rules\": [\r\n{\"rule\": \"within\", \"count\": 10000}]}\r\n").status, 0);
    const Report typo = with(R"({"rules": [{"rule": "within", "cuont": 1}]})");
    EXPECT_TRUE(typo.status == 2 && contains(typo.err, "cuont")) << typo;
}

TEST_F(Diffing, AnotherDeviceGetsTheLooserRulesUnlessStrict) {
    capture_both({example_path}, on(lavapipe_driver), on(swiftshader_driver));
    const Report report = diff();
    EXPECT_EQ(report.status, 0) << report;
    EXPECT_EQ(report.json.at("same_device"), false);
    EXPECT_EQ(report.json.at("queries").at("compared"), 4);
    EXPECT_TRUE(contains(report.out, "within 5%")) << report;
    EXPECT_FALSE(contains(diff({"--strict"}).out, "within 5%"));
}

TEST_F(Diffing, AnotherProgramShowsItsCallsAndTheResultsThatOnlyItHas) {
    capture(a, {scenes_path, "occlusion_imprecise"}, on(lavapipe_driver));
    capture(b, {scenes_path, "occlusion_precise"}, on(lavapipe_driver));
    const Report report = diff();
    EXPECT_EQ(report.status, 1) << report;
    EXPECT_EQ(report.json.at("b").at("unpaired_results").at(0).at("values"), Json::array({250}));
    std::vector<Json> added_draws;
    for (const Json& difference : report.json.at("calls").at("differences")) {
        if (difference.at("command") == "vkCmdDraw") added_draws.push_back(difference);
    }
    ASSERT_EQ(added_draws.size(), 1U) << report;
    EXPECT_EQ(added_draws[0].at("change"), "added");
    EXPECT_EQ(command_at(b, added_draws[0].at("b").at("call")), "vkCmdDraw");
    EXPECT_EQ(diff({"--max-calls", "2"}).json.at("calls").at("differences").size(), 2U);
}

TEST_F(Diffing, NamesTheFileThatIsNoTrace) {
    capture(a, {example_path}, on(lavapipe_driver));
    const Report report = diff();
    EXPECT_EQ(report.status, 2);
    EXPECT_EQ(report.verdict(), "bad_trace");
    EXPECT_TRUE(contains(report.err, b) && !contains(report.err, a)) << report;
}

}  // namespace
