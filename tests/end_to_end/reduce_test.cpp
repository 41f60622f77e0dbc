// vkreplay reduce and vkreplay trim: what is left must fail as before, match on a healthy driver, and be
// valid.
#include <gtest/gtest.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <thread>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

class Slicing : public testing::Test {
  protected:
    void record(Arguments part) const {
        part.insert(part.begin(), std::filesystem::path(scenes_path).replace_filename("failing_program"));
        const Outcome outcome = capture(trace, part, on(lavapipe_driver));
        ASSERT_EQ(outcome.status, 0) << outcome;
    }

    void record_glmark2() const {
        const Display display;
        const Environment environment = on(lavapipe_driver) + display.environment() + zink() +
                                        setting("GALLIUM_HUD=samples-passed,primitives-generated");
        const Outcome outcome = past_glmark2_window_race([&] {
            return capture(trace, {"glmark2", "-s", "200x150", "-b", "build:nframes=40"}, environment);
        });
        ASSERT_EQ(outcome.status, 0) << outcome;
    }

    Json succeed(const char* subcommand, const Environment& environment,
                 const Arguments& options = {}) const {
        Arguments arguments{subcommand, "--json", trace, "-o", output};
        arguments.insert(arguments.end(), options.begin(), options.end());
        const Outcome outcome = vkreplay(arguments, environment);
        EXPECT_EQ(outcome.status, 0) << outcome;
        EXPECT_EQ(folder.files(), (std::vector{trace, output}));
        return Json::parse(outcome.out);
    }

    // Returns how many queries were compared.
    uint64_t expect_healthy(Driver driver = lavapipe_driver) const {
        const Report report = replay(output, on(driver, validation_layer), {"--allow-empty"});
        EXPECT_EQ(report.status, 0) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
        EXPECT_EQ(vkreplay({"check", output}).status, 0);
        return report.total("queries", "compared");
    }

    size_t count_of(const char* command) const {
        const std::vector<Json> calls = dump(output);
        return std::count_if(calls.begin(), calls.end(),
                             [&](const Json& call) { return call.at("command") == command; });
    }

    const Environment losing = with_fault(lavapipe_driver, "FAULTY_LOSE=vertices:7");
    const TempFolder folder;
    const std::string trace = folder / "a.vkcap";
    const std::string output = folder / "b.vkcap";
};

using Reducing = Slicing;
using Trimming = Slicing;

TEST_F(Reducing, OneBadQueryAmong500SubmissionsLeavesAtMost100Calls) {
    for (const char* reading : {"each", "once", "copy"}) {
        SCOPED_TRACE(reading);
        ASSERT_NO_FATAL_FAILURE(record({"many_queries", reading}));
        const Json summary = succeed("reduce", losing);
        EXPECT_EQ(summary.at("ended"), "finished");
        EXPECT_EQ(info(output).at("calls"), summary.at("calls"));
        EXPECT_LE(summary.at("calls"), 100);
        const Json mismatch = replay(output, losing).trace().at("mismatches").at(0);
        EXPECT_EQ(mismatch.at("call"), summary.at("call"));
        EXPECT_EQ(mismatch.at("query"), 317);
        EXPECT_EQ(mismatch.at("recorded").at(0), 100);
        EXPECT_EQ(expect_healthy(), 1);
    }
}

TEST_F(Reducing, Glmark2ShrinksTwentyFold) {
    ASSERT_NO_FATAL_FAILURE(record_glmark2());
    const Environment faulty = with_fault(lavapipe_driver, "FAULTY_LOSE=draw");
    const Json summary = succeed("reduce", faulty);
    EXPECT_GE(summary.at("calls_before").get<uint64_t>(), 20 * summary.at("calls").get<uint64_t>());
    EXPECT_EQ(replay(output, faulty).verdict(), "mismatch");
    EXPECT_GE(expect_healthy(), 1);
}

TEST_F(Reducing, KeepsWhatAValueMayDependOnUnlessAReferenceMatches) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    EXPECT_EQ(succeed("reduce", losing).at("verified"), false);
    EXPECT_EQ(count_of("vkQueueSubmit"), 3);
    EXPECT_EQ(count_of("vkCmdDraw"), 2);
    EXPECT_EQ(expect_healthy(), 1);
    // The 64 KiB that nothing reads are gone.
    EXPECT_LT(std::filesystem::file_size(output), 16'000);

    EXPECT_EQ(succeed("reduce", losing, {"--reference-env", "FAULTY_LOSE"}).at("verified"), true);
    EXPECT_EQ(count_of("vkCmdDraw"), 1);
    EXPECT_EQ(count_of("vkCmdDispatch"), 1);
    EXPECT_EQ(expect_healthy(), 1);
    EXPECT_EQ(replay(output, losing).verdict(), "mismatch");
}

TEST_F(Reducing, TakesAnotherDriverForAReference) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    const std::string other = "VK_ICD_FILENAMES=" + on(swiftshader_driver).at("VK_ICD_FILENAMES").value();
    succeed(
        "reduce", losing,
        {"--reference", "SwiftShader", "--reference-env", other, "--reference-env", "VK_INSTANCE_LAYERS"});
    EXPECT_EQ(count_of("vkCmdDraw"), 1);
    EXPECT_EQ(expect_healthy(swiftshader_driver), 1);
}

TEST_F(Reducing, KeepsACrashAHangAndALostDevice) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    for (const auto& [variable, verdict] : {std::pair{"FAULTY_CRASH", "crash"},
                                            {"FAULTY_HANG", "hang"},
                                            {"FAULTY_DEVICE_LOST", "device_lost"}}) {
        SCOPED_TRACE(verdict);
        const Environment faulty = with_fault(lavapipe_driver, std::string(variable) + "=vertices:7");
        const Json summary = succeed("reduce", faulty, {"--timeout", "2"});
        EXPECT_EQ(summary.at("verdict"), verdict);
        EXPECT_EQ(summary.at("command"), "vkQueueSubmit");
        EXPECT_LE(summary.at("calls"), 30);
        EXPECT_EQ(replay(output, faulty, {"--timeout", "2"}).verdict(), verdict);
        expect_healthy();
    }
}

TEST_F(Reducing, KeepsTheWorkThatAFaultNeedsThoughNoResultDoes) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    const Environment faulty = with_fault(lavapipe_driver, "FAULTY_CRASH=vkGetQueryPoolResults:3");
    succeed("reduce", faulty);
    EXPECT_EQ(count_of("vkGetQueryPoolResults"), 3);
    EXPECT_EQ(replay(output, faulty).verdict(), "crash");
    expect_healthy();
}

TEST_F(Reducing, KeepsAFindingOfCheckWithNoDriver) {
    capture(trace, {std::filesystem::path(scenes_path).replace_filename("misuse"), "reuse_in_next_frame"},
            on(lavapipe_driver));
    const std::string vuid = "VUID-vkCmdBeginQuery-None-00807";
    const Json summary = succeed("reduce", no_driver(), {"--vuid", vuid});
    EXPECT_LT(summary.at("calls"), summary.at("calls_before"));
    const Json findings = Json::parse(vkreplay({"check", "--json", output}).out).at("findings");
    ASSERT_EQ(findings.size(), 1);
    EXPECT_EQ(findings[0].at("vuid"), vuid);
    EXPECT_EQ(findings[0].at("call"), summary.at("call"));
    EXPECT_EQ(vkreplay({"reduce", trace, "-o", output, "--vuid", "VUID-vkSetEvent-event-03941"}).status, 5);
}

TEST_F(Reducing, KeepsTheBestSoFarWhenInterrupted) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    // Each step that succeeds takes a whole timeout, so the search is far from its end when the output
    // appears.
    const Environment hanging = with_fault(lavapipe_driver, "FAULTY_HANG=vertices:7");
    for (const int signal : {SIGINT, SIGTERM}) {
        std::filesystem::remove(output);
        Process search({vkreplay_path, "reduce", "--json", trace, "-o", output, "--timeout", "2"}, {hanging});
        for (int waits = 0; waits < 6000 && !std::filesystem::exists(output); ++waits)
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
        search.send(signal);
        const Outcome outcome = search.finish();
        ASSERT_EQ(outcome.status, 0) << outcome;
        EXPECT_EQ(Json::parse(outcome.out).at("ended"), "interrupted");
        EXPECT_EQ(Json::parse(outcome.out).at("calls"), info(output).at("calls"));
        EXPECT_EQ(folder.files(), (std::vector{trace, output}));
    }
    EXPECT_EQ(replay(output, hanging, {"--timeout", "2"}).verdict(), "hang");
}

TEST_F(Reducing, SparesTheInputAndAnOlderOutputWhenItCannotStart) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    const Json before = info(trace);
    folder.write("b.vkcap", "older");
    const Arguments plain{"reduce", trace, "-o", output};
    EXPECT_EQ(vkreplay(plain, on(lavapipe_driver)).status, 5);
    EXPECT_EQ(vkreplay(plain, no_driver()).status, 3);
    EXPECT_EQ(vkreplay({"reduce", trace, "-o", output, "--time-budget", "1e-9"}, losing).status, 5);
    EXPECT_EQ(vkreplay({"reduce", trace, "-o", output, "--reference", "0"}, losing).status, 2);
    EXPECT_EQ(vkreplay({"reduce", trace, "-o", trace}, losing).status, 2);
    EXPECT_EQ(vkreplay({"reduce", trace, "-o", folder / "missing/b.vkcap"}, losing).status, 2);
    EXPECT_EQ(vkreplay({"reduce", output, "-o", trace}, losing).status, 2);
    EXPECT_EQ(info(trace), before);
    EXPECT_EQ(std::filesystem::file_size(output), 5);
    EXPECT_EQ(folder.files(), (std::vector{trace, output}));
}

TEST_F(Trimming, KeepsTheResultsOfARangeOfSubmissionsEvenIfReadLater) {
    for (const char* reading : {"each", "once"}) {
        ASSERT_NO_FATAL_FAILURE(record({"many_queries", reading}));
        succeed("trim", no_driver(), {"--submissions", "101-103"});
        std::vector<uint64_t> queries;
        for (const Json& result : results(output)) queries.push_back(result.at("query"));
        EXPECT_EQ(queries, (std::vector<uint64_t>{100, 101, 102}));
        EXPECT_EQ(count_of("vkQueueSubmit"), 3);
        EXPECT_EQ(expect_healthy(), 3);
    }
}

TEST_F(Trimming, KeepsTheEarlierWorkThatARangeDependsOn) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    succeed("trim", no_driver(), {"--submissions", "18-"});
    EXPECT_EQ(count_of("vkQueueSubmit"), 3);
    EXPECT_EQ(expect_healthy(), 1);
}

TEST_F(Trimming, CutsFramesOutOfGlmark2) {
    ASSERT_NO_FATAL_FAILURE(record_glmark2());
    const Json summary = succeed("trim", no_driver(), {"--frames", "30-31"});
    EXPECT_LT(5 * summary.at("calls").get<uint64_t>(), summary.at("calls_before").get<uint64_t>());
    EXPECT_GE(count_of("vkQueuePresentKHR"), 2);
    EXPECT_GE(expect_healthy(), 2);
}

TEST_F(Trimming, RefusesARangeThatIsNotThere) {
    ASSERT_NO_FATAL_FAILURE(record({"chain"}));
    for (const auto& [option, range] : {std::pair{"--frames", "1"},
                                        {"--submissions", "19"},
                                        {"--submissions", "0"},
                                        {"--submissions", "3-2"},
                                        {"--submissions", "two"}}) {
        const Outcome outcome = vkreplay({"trim", trace, "-o", output, option, range});
        EXPECT_EQ(outcome.status, 2) << outcome;
        EXPECT_EQ(folder.files(), std::vector{trace});
    }
    EXPECT_EQ(vkreplay({"trim", trace, "-o", trace, "--strip-names"}).status, 2);
}

}  // namespace
