// What a report says when the replay's driver is wrong, lacks something, hangs, crashes or loses the device.
#include <gtest/gtest.h>

#include <fstream>
#include <set>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

Report replay_scene(const char* scene, Driver captured_on, const Environment& replayed_on,
                    const Arguments& options = {}) {
    const TempFolder folder;
    return replay(capture_scene(folder, scene, on(captured_on)), replayed_on, options);
}

TEST(Mismatch, NamesTheCallPoolQueryLabelsAndBothValues) {
    const TempFolder folder;
    const auto trace = capture_scene(folder, "occlusion_precise", on(lavapipe_driver));
    const Report report = replay(trace, with_fault(lavapipe_driver, "FAULTY_LOSE=draw:3"));
    EXPECT_EQ(report.status, 1) << report;
    EXPECT_EQ(report.trace().at("path"), trace);
    EXPECT_EQ(report.trace().at("queries"),
              (Json{{"compared", 3}, {"mismatched", 1}, {"not_comparable", 0}}));
    ASSERT_EQ(report.trace().at("mismatches").size(), 1U) << report;
    const Json& mismatch = report.trace().at("mismatches")[0];
    EXPECT_EQ(command_at(trace, mismatch.at("call")), "vkGetQueryPoolResults");
    EXPECT_EQ(mismatch.at("type"), "occlusion");
    EXPECT_EQ(mismatch.at("pool"), results(trace).at(2).at("pool"));
    EXPECT_EQ(mismatch.at("pool_name"), "rectangles");
    EXPECT_EQ(mismatch.at("query"), 2);
    EXPECT_EQ(mismatch.at("labels"), Json::array({"frame", "wide one"}));
    EXPECT_EQ(mismatch.at("recorded"), Json::array({250}));
    EXPECT_EQ(mismatch.at("replayed"), Json::array({0}));
    EXPECT_NE(mismatch.at("rule"), "");

    const Outcome text = vkreplay({trace}, with_fault(lavapipe_driver, "FAULTY_LOSE=draw:3"));
    for (const char* part : {"rectangles", "wide one", "250"}) EXPECT_TRUE(contains(text.out, part)) << text;
}

TEST(Mismatch, InACopyNamesTheCopy) {
    const TempFolder folder;
    const auto trace = capture_scene(folder, "copy_to_device_local_memory", on(swiftshader_driver));
    const Report report = replay(trace, with_fault(swiftshader_driver, "FAULTY_ALTER=occlusion:1"));
    ASSERT_EQ(report.trace().at("mismatches").size(), 1U) << report;
    const Json& mismatch = report.trace().at("mismatches")[0];
    EXPECT_EQ(command_at(trace, mismatch.at("call")), "vkCmdCopyQueryPoolResults");
    EXPECT_EQ(mismatch.at("query"), 1);
    EXPECT_EQ(mismatch.at("recorded"), Json::array({200}));
    EXPECT_EQ(mismatch.at("replayed"), Json::array({7777}));
}

TEST(Mismatch, OfAnEventNamesTheEvent) {
    const Report report = replay_scene("host_events", lavapipe_driver,
                                       with_fault(lavapipe_driver, "FAULTY_IGNORE=host_event_sets"));
    EXPECT_EQ(report.total("events", "mismatched"), 1U) << report;
    ASSERT_EQ(report.trace().at("mismatches").size(), 1U) << report;
    EXPECT_EQ(report.trace().at("mismatches")[0].at("type"), "event");
    EXPECT_TRUE(report.trace().at("mismatches")[0].at("event").is_number()) << report;
}

// SwiftShader adds to a query that was not reset; lavapipe starts afresh anyway.
TEST(Mismatch, FollowsFromIgnoredResets) {
    for (const char* scene : {"host_reset_of_range", "command_reset_of_range"}) {
        const Report report = replay_scene(scene, swiftshader_driver,
                                           with_fault(swiftshader_driver, "FAULTY_IGNORE=query_resets"));
        EXPECT_EQ(report.verdict(), "mismatch") << report;
        // The two reused queries, and the read between the reset and their reuse.
        EXPECT_EQ(report.total("queries", "mismatched"), 3U) << report;
    }
}

TEST(Mismatch, IsNotRaisedByAnotherNonZeroImpreciseCount) {
    const Report report = replay_scene("occlusion_imprecise", lavapipe_driver,
                                       with_fault(lavapipe_driver, "FAULTY_ALTER=occlusion:0"));
    EXPECT_EQ(report.verdict(), "match") << report;
}

TEST(Portability, LostDrawIsCaughtAcrossDevices) {
    for (const auto& [from, to] : {std::pair{lavapipe_driver, swiftshader_driver},
                                   {swiftshader_driver, lavapipe_driver},
                                   {lavapipe_driver, posing_on_swiftshader},
                                   {posing_on_lavapipe, swiftshader_driver}}) {
        const Report report = replay_scene("occlusion_precise", from, with_fault(to, "FAULTY_LOSE=draw:1"));
        ASSERT_EQ(report.trace().at("mismatches").size(), 1U) << report;
        EXPECT_EQ(report.trace().at("mismatches")[0].at("query"), 0);
    }
}

TEST(Portability, ReportNamesBothDevices) {
    const TempFolder folder;
    const Outcome text =
        vkreplay({capture_scene(folder, "occlusion_precise", on(lavapipe_driver))}, on(swiftshader_driver));
    EXPECT_TRUE(contains(text.out, "llvmpipe") && contains(text.out, "SwiftShader")) << text;
}

TEST(Portability, UsedAndMissingThingsAreNamedWithTheirFirstCall) {
    const struct {
        const char *scene, *name, *command;
    } cases[] = {{"logic_op", "logicOp", "vkCreateGraphicsPipelines"},
                 {"push_descriptors", "VK_KHR_push_descriptor", "Descriptor"},
                 {"transform_feedback", "geometryShader", "vkCreate"}};
    for (const auto& [scene, name, command] : cases) {
        const TempFolder folder;
        const auto trace = capture_scene(folder, scene, on(lavapipe_driver));
        const Report report = replay(trace, on(swiftshader_driver));
        EXPECT_EQ(report.status, 3) << report;
        EXPECT_EQ(report.verdict(), "unsupported");
        std::string first_use;
        for (const Json& missing : report.trace().at("missing")) {
            EXPECT_NE(missing.at("kind"), "");
            if (contains(missing.at("name").get<std::string>(), name))
                first_use = command_at(trace, missing.at("call"));
        }
        EXPECT_TRUE(contains(first_use, command)) << name << " is first used by " << first_use << "\n"
                                                  << report;
    }
}

TEST(Portability, MissingQueryTypeLeavesTheRestComparable) {
    const Report report = replay_scene("statistics_beside_occlusion", lavapipe_driver,
                                       on(swiftshader_driver, validation_layer));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.trace().at("queries"),
              (Json{{"compared", 1}, {"mismatched", 0}, {"not_comparable", 1}}));
    EXPECT_FALSE(has_validation_error(report)) << report;
}

// The capture layer, limited to a profile, makes the replay's device pass for an older one.
TEST(Portability, CoreCommandsGoByTheirExtensionNamesOnAnOlderDevice) {
    const TempFolder folder;
    ASSERT_EQ(run({"vulkaninfo", "--json", "-o", folder / "device.json"}, {on(lavapipe_driver)}).status, 0);
    Json profile = Json::parse(std::ifstream(folder / "device.json"));
    profile.at("profiles").front().at("api-version") = "1.2.0";
    const std::string trace = capture_scene(folder, "device_events2", on(lavapipe_driver));
    const Outcome outcome =
        capture(folder / "replay.vkcap", {vkreplay_path, trace}, on(lavapipe_driver, validation_layer),
                {"--limit-to", folder.write("older.json", profile.dump())});
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_FALSE(has_validation_error(outcome)) << outcome;
    std::set<std::string> commands;
    for (const Json& call : dump(folder / "replay.vkcap")) commands.insert(call.at("command"));
    EXPECT_TRUE(commands.contains("vkCmdSetEvent2KHR"));
    EXPECT_FALSE(commands.contains("vkCmdSetEvent2"));
}

TEST(Portability, StrictComparesStatisticsAcrossDevices) {
    const Report report =
        replay_scene("statistics_of_draws", lavapipe_driver, on(posing_on_lavapipe), {"--strict"});
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.total("queries", "compared"), 1U);
}

struct Breakdown {
    const char* variable;
    const char* verdict;
    const char* command;

    friend void PrintTo(const Breakdown& value, std::ostream* stream) { *stream << value.variable; }
};

class Breakdowns : public testing::TestWithParam<Breakdown> {};

// The scene makes each of these calls once on its first device, reads a result, and goes on to a second.
TEST_P(Breakdowns, NameTheCallAndKeepEarlierResults) {
    const Breakdown& breakdown = GetParam();
    const TempFolder folder;
    const auto trace = capture_scene(folder, "instances_in_turn", on(swiftshader_driver));
    const std::string fault = std::string(breakdown.variable) + "=" + breakdown.command;
    const bool hangs = std::string_view(breakdown.verdict) == "hang";
    const Report report =
        replay(trace, with_fault(swiftshader_driver, fault + ":2"), {"--timeout", hangs ? "2" : "60"});
    EXPECT_EQ(report.status, 4) << report;
    ASSERT_EQ(report.verdict(), breakdown.verdict) << report;
    const Json& failure = report.trace().at("failure");
    EXPECT_EQ(failure.at("command"), breakdown.command) << report;
    EXPECT_EQ(command_at(trace, failure.at("call")), breakdown.command);
    EXPECT_NE(failure.at("message"), "");
    // A replay may wait or read once more than the program did, and so break down before its first result.
    if (failure.at("call") > results(trace).at(0).at("call")) {
        EXPECT_EQ(report.total("queries", "compared"), 1U) << report;
    } else {
        EXPECT_STRNE(breakdown.command, "vkCreateGraphicsPipelines") << report;
    }
}

std::vector<Breakdown> breakdowns() {
    std::vector<Breakdown> all;
    for (const char* command :
         {"vkQueueSubmit", "vkWaitForFences", "vkGetQueryPoolResults", "vkCreateGraphicsPipelines"}) {
        all.push_back({"FAULTY_HANG", "hang", command});
        all.push_back({"FAULTY_CRASH", "crash", command});
        all.push_back({"FAULTY_DEVICE_LOST", "device_lost", command});
    }
    return all;
}

INSTANTIATE_TEST_SUITE_P(Driver, Breakdowns, testing::ValuesIn(breakdowns()), [](const auto& info) {
    return std::string(info.param.verdict) + "_in_" + info.param.command;
});

TEST(Hang, OnTheDeviceIsBounded) {
    const Report report =
        replay_scene("device_waits", swiftshader_driver,
                     with_fault(swiftshader_driver, "FAULTY_IGNORE=device_event_sets"), {"--timeout", "2"});
    EXPECT_EQ(report.status, 4) << report;
    ASSERT_EQ(report.verdict(), "hang") << report;
    EXPECT_EQ(report.trace().at("failure").at("command"), "vkWaitForFences");
}

}  // namespace
