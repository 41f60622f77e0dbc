// Captures that start mid-run. VKREPLAY_TEST_RANGES=all takes every scene in place of a few.
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <set>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

class RangeTest : public testing::Test {
  protected:
    static Arguments long_run(Arguments arguments) {
        arguments.insert(arguments.begin(), std::filesystem::path(scenes_path).replace_filename("long_run"));
        return arguments;
    }

    static size_t count_of(const std::string& path, std::string_view command_start) {
        const std::vector<Json> calls = dump(path);
        return std::count_if(calls.begin(), calls.end(), [&](const Json& call) {
            return call.at("command").get<std::string>().starts_with(command_start);
        });
    }

    Outcome record(const Arguments& options, const Arguments& program,
                   const Environment& environment = on(lavapipe_driver)) const {
        Outcome outcome = capture(trace, program, environment, options);
        EXPECT_EQ(outcome.status, 0) << outcome;
        EXPECT_FALSE(has_validation_error(outcome)) << outcome;
        return outcome;
    }

    std::vector<uint64_t> values() const {
        std::vector<uint64_t> all;
        for (const Json& line : results(trace)) all.push_back(line.at("values").at(0));
        return all;
    }

    static std::string gaps_of(const std::string& path) {
        const Outcome notes = vkreplay({"dump", "--notes", "--command", "Gap", path});
        EXPECT_EQ(notes.status, 0) << notes;
        return notes.out;
    }
    bool has_gap(std::string_view text = "Gap") const { return contains(gaps_of(trace), text); }

    void expect_match(size_t compared, Driver driver = lavapipe_driver) const {
        const Report report = replay(trace, on(driver, validation_layer));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_EQ(report.total("queries", "compared"), compared) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
    }

    const TempFolder folder;
    const std::string trace = folder / "range.vkcap";
};

using Counts = std::vector<uint64_t>;

TEST_F(RangeTest, HoldsOnlyTheRangeAndWhatItReaches) {
    record({"--submissions", "41-43"}, long_run({"steps", "50"}), on(posing_on_lavapipe, validation_layer));
    EXPECT_EQ(values(), (Counts{200, 300, 400}));
    EXPECT_EQ(count_of(trace, "vkCmdDispatch"), 3U);
    EXPECT_LT(std::filesystem::file_size(trace), 32U << 10U) << "the program has a megabyte of noise";
    EXPECT_EQ(folder.files(), std::vector{trace});
    EXPECT_FALSE(has_gap());
    expect_match(3);
    expect_match(3, swiftshader_driver);
    EXPECT_EQ(replay(trace, with_fault(lavapipe_driver, "FAULTY_LOSE=draw")).verdict(), "mismatch");
    EXPECT_EQ(vkreplay({"check", trace}).status, 0);
}

TEST_F(RangeTest, IsALayerSettingToo) {
    const Outcome outcome = run(long_run({"steps", "6"}),
                                {on(lavapipe_driver, capture_layer) + setting("VKCAPTURE_OUTPUT=" + trace) +
                                 setting("VKCAPTURE_SUBMISSIONS=5-")});
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(values(), (Counts{200, 300}));
    expect_match(2);
}

TEST_F(RangeTest, RecordsWhileTheTriggerExists) {
    const std::string trigger = folder / "now";
    const Outcome outcome = record({"--trigger", trigger}, long_run({"steps", "12", trigger, "6", "8"}));
    EXPECT_TRUE(contains(outcome.err, "recording starts with submission 6")) << outcome;
    EXPECT_EQ(values(), (Counts{300, 400, 100}));
    expect_match(3);
}

TEST_F(RangeTest, ABufferThatIsRecordedAnewEachTimeIsWholeInTheRange) {
    record({"--submissions", "201-202"}, long_run({"redrawn", "204", "204"}));
    EXPECT_EQ(values(), (Counts{200, 300}));
    expect_match(2);
    const std::string trigger = folder / "now";
    record({"--trigger", trigger}, long_run({"redrawn", "45", "45", trigger, "41", "42"}));
    EXPECT_EQ(values(), (Counts{200, 300}));
    expect_match(2);
}

TEST_F(RangeTest, RefusesARangeThatRunsCommandsWhichWereNotKept) {
    const Arguments program = long_run({"redrawn", "202", "30"});
    const Outcome outcome = record({"--submissions", "201"}, program);
    EXPECT_TRUE(contains(outcome.err, "capture again with VKCAPTURE_KEEP_COMMANDS=1")) << outcome;
    EXPECT_EQ(replay(trace, on(lavapipe_driver)).verdict(), "no_results");
    record({"--submissions", "201"}, program, on(lavapipe_driver) + setting("VKCAPTURE_KEEP_COMMANDS=1"));
    EXPECT_EQ(values(), Counts{300});
    expect_match(1);
}

TEST_F(RangeTest, SaysWhyARangeNeverStarted) {
    const Outcome outcome = record({"--frames", "3-4"}, long_run({"steps", "2"}));
    EXPECT_TRUE(contains(outcome.err, "never started: the program ended after 0 frames and 2 submissions"))
        << outcome;
    EXPECT_EQ(replay(trace, on(lavapipe_driver)).verdict(), "no_results");
    EXPECT_EQ(capture(trace, long_run({"steps", "2"}), on(lavapipe_driver),
                      {"--require-trace", "--submissions", "3"})
                  .status,
              125);
}

TEST_F(RangeTest, RefusesWhatIsNoRange) {
    for (const Arguments& options :
         {Arguments{"--frames", "0-2"}, Arguments{"--submissions", "5-4"}, Arguments{"--frames", "x"},
          Arguments{"--frames", "2", "--trigger", "file"}}) {
        const Outcome outcome = capture(trace, {"true"}, no_driver(), options);
        EXPECT_EQ(outcome.status, 125) << outcome;
        EXPECT_TRUE(contains(outcome.err, options[0])) << outcome;
    }
}

TEST_F(RangeTest, SurvivesADeathInTheRangeAndKeepsNothingOfOneBeforeIt) {
    EXPECT_EQ(capture(trace, long_run({"dies", "6"}), on(lavapipe_driver), {"--submissions", "5-9"}).status,
              9);
    EXPECT_EQ(values(), (Counts{200, 300}));
    EXPECT_TRUE(has_gap("died in the range"));
    EXPECT_EQ(replay(trace, on(lavapipe_driver)).verdict(), "match");
    EXPECT_EQ(capture(trace, long_run({"dies", "6"}), on(lavapipe_driver), {"--submissions", "8-9"}).status,
              9);
    EXPECT_EQ(info(trace).at("calls"), 0);
}

TEST_F(RangeTest, AHeldQueueMovesTheStartAndNeverHangs) {
    record({"--submissions", "3-"}, long_run({"held", "4"}));
    EXPECT_FALSE(has_gap());
    expect_match(1);
    const Outcome outcome = record({"--submissions", "40-"}, long_run({"held", "41"}));
    EXPECT_TRUE(contains(outcome.err, "starts late, with submission 42")) << outcome;
    EXPECT_TRUE(has_gap("starts late"));
    expect_match(1);
}

TEST_F(RangeTest, NamesWhatItCannotRestoreIfTheRangeReadsIt) {
    record({"--submissions", "2"}, long_run({"multisampled", "read"}), on(lavapipe_driver, validation_layer));
    EXPECT_TRUE(has_gap("at the start of the range are not restored: it is multisampled"));
    expect_match(1);
    record({"--submissions", "2"}, long_run({"multisampled", "cleared"}));
    EXPECT_FALSE(has_gap());
}

TEST_F(RangeTest, AnEarlierQueryStillFeedsItsDraw) {
    record({"--submissions", "2"}, {scenes_path, "earlier_query_feeds_a_draw"});
    EXPECT_EQ(values(), (Counts{20, 1000}));
    expect_match(2);
    EXPECT_EQ(vkreplay({"check", trace}).status, 0);
}

TEST_F(RangeTest, RandomProgramsMatchFromAnywhere) {
    const Arguments program{std::filesystem::path(scenes_path).replace_filename("random_programs"), "40",
                            "4"};
    for (const char* range : {"5-14", "18-27", "31-40"}) {
        record({"--contents", "--submissions", range}, program, on(posing_on_lavapipe));
        EXPECT_FALSE(has_gap()) << range;
        const Report report = replay(trace, on(posing_on_lavapipe));
        EXPECT_EQ(report.verdict(), "match") << report;
    }
}

TEST_F(RangeTest, AnAccelerationStructureTiesTheTraceToItsDriver) {
    record({"--submissions", "3-"}, {scenes_path, "ray_tracing_tables_from_shader"}, on(current_lavapipe));
    EXPECT_EQ(count_of(trace, "vkCmdCopyMemoryToAccelerationStructure"), 2U);
    EXPECT_FALSE(has_gap());
    expect_match(1, current_lavapipe);
    const Report report = replay(trace, on(radv_shim));
    EXPECT_EQ(report.verdict(), "unsupported") << report;
    EXPECT_TRUE(contains(report.out, "serialised acceleration structures")) << report;
}

TEST_F(RangeTest, FramesOfVkcubeMatch) {
    const Display display;
    record({"--contents", "--frames", "20-22"}, {"vkcube", "--c", "40"},
           on(lavapipe_driver, validation_layer) + display.environment());
    EXPECT_EQ(count_of(trace, "vkQueuePresentKHR"), 3U);
    EXPECT_FALSE(has_gap());
    const Report report = replay(trace, on(lavapipe_driver, validation_layer));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.total("contents", "compared"), 3U) << report;
    EXPECT_FALSE(has_validation_error(report)) << report;
    EXPECT_EQ(replay(trace, with_fault(lavapipe_driver, "FAULTY_LOSE=draw")).verdict(), "mismatch");
}

TEST_F(RangeTest, FramesOfGlmark2Match) {
    const Display display;
    const Environment environment = on(lavapipe_driver) + display.environment() + zink() +
                                    setting("GALLIUM_HUD=samples-passed,primitives-generated");
    const Outcome outcome = past_glmark2_window_race([&] {
        return capture(trace, {"glmark2", "-s", "200x200", "-b", "texture:nframes=40"}, environment,
                       {"--contents", "--frames", "20-22"});
    });
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(count_of(trace, "vkQueuePresentKHR"), 3U);
    const Report report = replay(trace, on(lavapipe_driver));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_GE(report.total("contents", "compared"), 3U) << report;
}

struct RangeCase {
    const Scene* scene;
    Driver driver;

    friend void PrintTo(const RangeCase& value, std::ostream* stream) { *stream << value.scene->name; }
};

std::vector<RangeCase> range_cases() {
    const bool all = std::getenv("VKREPLAY_TEST_RANGES") != nullptr;
    const std::set<std::string_view> few{
        "imported_host_memory",           "sparse_buffer",     "sparse_images",
        "ray_tracing_tables_from_shader", "descriptor_buffer", "swapchain_resized",
        "semaphore_of_another_device",    "memory_handed_back"};
    std::vector<RangeCase> cases;
    for (const Scene& scene : catalogue()) {
        const std::string_view name = scene.name;
        if (scene.traces != 1 || !(all || name.starts_with("earlier_") || few.contains(name))) continue;
        for (const Driver driver :
             {posing_on_lavapipe, lavapipe_driver, current_lavapipe, swiftshader_driver}) {
            if (!runs_on(scene, driver)) continue;
            cases.push_back({&scene, driver});
            break;
        }
    }
    return cases;
}

class SceneRanges : public RangeTest, public testing::WithParamInterface<RangeCase> {};

// The whole trace, trimmed to the same range, says whether there are results to compare.
TEST_P(SceneRanges, MatchFromEachSubmission) {
    const Scene& scene = *GetParam().scene;
    const Environment replaying = on(GetParam().driver, scene.unvalidated ? 0U : validation_layer);
    std::optional<Display> display;
    if (scene.needs_display) display.emplace();
    const Environment environment = replaying + (display ? display->environment() : Environment{});
    const std::string whole = folder / "whole.vkcap";
    ASSERT_EQ(capture(whole, {scenes_path, scene.name}, environment, {"--contents"}).status, 0);
    const std::string trimmed = folder / "trimmed.vkcap";
    const size_t submissions = count_of(whole, "vkQueueSubmit");
    const bool whole_has_gap = !gaps_of(whole).empty();
    // Of a long scene, about twelve.
    for (size_t first = 1; first <= submissions; first += submissions / 12 + 1) {
        const std::string range = std::to_string(first) + "-";
        SCOPED_TRACE("submissions " + range);
        record({"--contents", "--submissions", range}, {scenes_path, scene.name}, environment);
        const std::string gaps = gaps_of(trace);
        EXPECT_TRUE(whole_has_gap || gaps.empty()) << gaps;
        const Report report = replay(trace, replaying);
        EXPECT_FALSE(has_validation_error(report)) << report;
        const Outcome trim = vkreplay({"trim", whole, "--submissions", range, "-o", trimmed});
        ASSERT_EQ(trim.status, 0) << trim;
        EXPECT_LE(std::filesystem::file_size(trace), std::filesystem::file_size(trimmed) * 11 / 10);
        // A scene without results may still have contents.
        if (report.verdict() == scene.verdict || report.verdict() == "match") continue;
        EXPECT_EQ(report.verdict(), "no_results") << report;
        // That one then has the results of earlier work too.
        if (contains(trim.out, "cannot be followed")) continue;
        EXPECT_EQ(replay(trimmed, on(GetParam().driver)).verdict(), "no_results") << report;
    }
}

INSTANTIATE_TEST_SUITE_P(Ranges, SceneRanges, testing::ValuesIn(range_cases()),
                         [](const testing::TestParamInfo<RangeCase>& info) {
                             return info.param.scene->name;
                         });

}  // namespace
