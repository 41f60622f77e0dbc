// Probes, the baselines that hold their results, and timing.
#include <vulkan/vulkan_core.h>

#include <set>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;
using Counts = std::vector<uint64_t>;

// The values of the baseline's probes of one type, in the order of its lines.
Counts probe_values(const std::string& baseline, const std::string& type = "occlusion") {
    Counts counts;
    std::istringstream lines(baseline);
    for (std::string line; std::getline(lines, line);) {
        if (line.starts_with("probe ") && contains(line, type + " = "))
            counts.push_back(std::stoull(line.substr(line.find('=') + 1)));
    }
    return counts;
}

std::set<Json> calls_of_probes(const Report& report) {
    std::set<Json> calls;
    for (const Json& mismatch : report.trace().at("mismatches")) {
        if (mismatch.at("source") == "probe") calls.insert(mismatch.at("call"));
    }
    return calls;
}

class Probing : public PipelineTest {
  protected:
    // What the report says of the probe of one of a scene's draws, when that draw is lost.
    Json lost_probe(const char* scene, int draw, Driver driver = lavapipe, unsigned layers = 0) const {
        const std::string trace = capture_scene(folder, scene, on(driver, layers));
        save(trace, on(driver), {"--probe", "draw"});
        const Report report = against_baseline(trace, losing_draw(draw, driver));
        for (const Json& mismatch : report.trace().at("mismatches")) {
            if (mismatch.at("source") == "probe") return mismatch;
        }
        throw std::runtime_error("no probe differs: " + report.out);
    }
};

TEST_F(Probing, ShowsLabelsOfTheQueueOfEarlierSubmitsAndOfPrimaries) {
    EXPECT_EQ(lost_probe("labels_of_every_kind", 1).at("labels"),
              Json::array({"frame", "world", "forest", "tree"}));
    EXPECT_EQ(lost_probe("labels_of_every_kind", 2).at("labels"), Json::array({"frame"}));
}

TEST_F(Probing, ShowsDebugMarkersAndTheirNames) {
    const Json probe = lost_probe("debug_markers", 1, lavapipe, validation_layer);
    EXPECT_EQ(probe.at("labels"), Json::array({"marked"}));
    EXPECT_EQ(probe.at("pipeline_name"), "plain");
}

#ifdef VK_EXT_shader_object
TEST_F(Probing, NamesTheShaderObjectThatTookThePlaceOfAPipeline) {
    EXPECT_EQ(lost_probe("named_shader_objects", 1, scenes::current_lavapipe).at("pipeline_name"), "corners");
}
#endif

TEST_F(Probing, NamesOneLostDrawAmongTenThousand) {
    const std::string trace = frames({"draws", "10000"});
    EXPECT_EQ(probe_values(save(trace, on(lavapipe), {"--probe", "draw"})).size(), 10000U);
    const Report report = against_baseline(trace, losing_draw(7124));
    ASSERT_EQ(report.status, 1) << report.err;
    EXPECT_EQ(report.total("probes", "compared"), 20000U);
    ASSERT_EQ(calls_of_probes(report).size(), 1U);

    const Json& mismatch = report.trace().at("mismatches").at(0);
    EXPECT_EQ(mismatch.at("recorded"), Json::array({1 + 7123 % 50}));
    EXPECT_EQ(mismatch.at("replayed"), Json::array({0}));
    EXPECT_EQ(mismatch.at("command"), "vkCmdDraw");
    EXPECT_TRUE(contains(mismatch.at("arguments").get<std::string>(), "firstInstance: 7123")) << mismatch;
    EXPECT_EQ(mismatch.at("pipeline_name"), "bricks");
    EXPECT_EQ(mismatch.at("labels"), Json::array({"wall 7"}));
}

TEST_F(Probing, ALostDrawFailsVkcube) {
    const Display display;
    const std::string trace = captured("cube", {"vkcube", "--c", "6"}, on(lavapipe) + display.environment());
    EXPECT_EQ(replay(trace, with_fault(lavapipe, "FAULTY_LOSE=draw")).status, 5);
    for (const auto& [level, command] : {std::pair{"pass", "vkCmdBeginRenderPass"}, {"draw", "vkCmdDraw"}}) {
        EXPECT_EQ(probe_values(save(trace, on(lavapipe, validation_layer), {"--probe", level})).size(), 6U);
        EXPECT_EQ(against_baseline(trace, on(swiftshader)).verdict(), "match");
        const Report report = against_baseline(trace, losing_draw(1));
        EXPECT_EQ(report.status, 1) << report;
        ASSERT_EQ(calls_of_probes(report).size(), 1U) << report;
        EXPECT_EQ(command_at(trace, *calls_of_probes(report).begin()), command);
    }
}

TEST_F(Probing, TellsWhichDrawInsideAQueryDiffers) {
    const std::string trace = frames({"named", "shadows"});
    EXPECT_EQ(probe_values(save(trace, on(lavapipe), {"--probe", "pass"})), (Counts{300, 300}));
    EXPECT_EQ(probe_values(save(trace, on(lavapipe), {"--probe", "draw"})), (Counts{100, 200, 100, 200}));
    const Report report = against_baseline(trace, losing_draw(4));
    const Json& mismatches = report.trace().at("mismatches");
    ASSERT_EQ(mismatches.size(), 3U) << report;
    EXPECT_EQ(mismatches[0].at("query"), 1);
    EXPECT_EQ(mismatches[0].at("replayed"), Json::array({100}));
    EXPECT_EQ(mismatches[1].at("recorded"), Json::array({200}));
    EXPECT_EQ(mismatches[1].at("labels"), Json::array({"frame", "shadows"}));
    EXPECT_GT(mismatches[1].at("call"), mismatches[0].at("history").at("begin"));
    EXPECT_LT(mismatches[1].at("call"), mismatches[0].at("history").at("end"));
}

TEST_F(Probing, NamesALostDispatch) {
    const std::string trace = capture_scene(folder, "compute_feeds_draw", on(lavapipe));
    save(trace, on(lavapipe), {"--probe", "draw"});
    const Report report = against_baseline(trace, with_fault(lavapipe, "FAULTY_LOSE=dispatch:1"));
    ASSERT_FALSE(calls_of_probes(report).empty()) << report;
    EXPECT_EQ(command_at(trace, *calls_of_probes(report).begin()), "vkCmdDispatch");
}

TEST_F(Probing, SaysWhatItCannotDo) {
    const Report alone = replay(frames({"draws", "2"}), on(lavapipe), {"--probe", "draw"});
    EXPECT_EQ(alone.status, 5);
    EXPECT_TRUE(contains(alone.out, "use --save-baseline")) << alone;
    const std::string twice = capture_scene(folder, "simultaneous_use_in_one_submit2", on(lavapipe));
    EXPECT_TRUE(contains(replay(twice, on(lavapipe), {"--probe", "draw"}).out, "draws are not probed"));
}

class ProbingOn : public PipelineTest, public testing::WithParamInterface<Driver> {};

TEST_P(ProbingOn, CountsEachDrawAndLeavesTheProgramsQueriesRight) {
    const std::pair<const char*, Counts> cases[] = {
        {"query_copy_feeds_draw", {20, 2000}}, {"query_in_secondary", {120}},
        {"multiview_copied", {200}},           {"dynamic_rendering_by_extension_name", {80}},
        {"resubmitted_copy", {100, 300, 200}}, {"simultaneous_use", {100, 200, 300}}};
    for (const auto& [scene, counts] : cases) {
        SCOPED_TRACE(scene);
        const std::string trace = capture_scene(folder, scene, on(GetParam()));
        EXPECT_EQ(probe_values(save(trace, on(GetParam(), validation_layer), {"--probe", "draw"})), counts);
    }
}

TEST_P(ProbingOn, TakesASuspendedPassAsOne) {
    const std::string trace = frames({"suspended"}, on(GetParam()));
    EXPECT_EQ(probe_values(save(trace, on(GetParam(), validation_layer), {"--probe", "pass"})),
              (Counts{10, 300}));
}

TEST_P(ProbingOn, WorksOnZink) {
    const Display display;
    const std::string trace = captured("zink", {piglit("occlusion_query"), "-auto", "-fbo"},
                                       on(GetParam()) + display.environment() + zink());
    const Counts counts = probe_values(save(trace, on(GetParam()), {"--probe", "draw"}));
    // Twice: an occluder, and then the five rectangles whose counts the program prints.
    EXPECT_EQ(counts, (Counts{3025, 400, 0, 2600, 0, 400, 3025, 400, 0, 2600, 0, 400}));
    const Report report = against_baseline(trace, on(GetParam()));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.total("queries", "compared"), 10U);
}

INSTANTIATE_TEST_SUITE_P(Drivers, ProbingOn,
                         testing::Values(scenes::lavapipe_driver, scenes::swiftshader_driver),
                         [](const auto& it) { return name_of(it.param); });

class Baselines : public PipelineTest {
  protected:
    // The text with one line of values more or fewer, and a last line that agrees.
    static std::string recounted(const std::string& text, int change) {
        const size_t number = text.rfind("end ") + 4;
        return text.substr(0, number) + std::to_string(std::stoi(text.substr(number)) + change) + "\n";
    }

    static std::string line_with(const std::string& text, const std::string& part) {
        const size_t start = text.rfind('\n', text.find(part)) + 1;
        return text.substr(start, text.find('\n', start) + 1 - start);
    }

    Report against(const std::string& text, Arguments options = {}, Driver driver = lavapipe) const {
        folder.write("saved.baseline", text);
        return against_baseline(trace, on(driver), std::move(options));
    }

    void expect_refused(const std::string& text, const std::string& reason, Driver driver = lavapipe) const {
        const Report report = against(text, {}, driver);
        EXPECT_EQ(report.status, 2) << text << report;
        EXPECT_TRUE(contains(report.err, "saved.baseline")) << report;
        EXPECT_TRUE(contains(report.err, reason)) << report;
    }

    const std::string trace = frames({"named", "shadows"});
    const std::string saved = save(trace, on(lavapipe), {"--probe", "draw"});
};

TEST_F(Baselines, AreTheSameFromRunToRunAndTakeThePlaceOfTheRecordedValues) {
    EXPECT_EQ(save(trace, on(lavapipe), {"--probe", "draw"}), saved);
    EXPECT_LT(saved.size(), 1000U);
    EXPECT_EQ(against(saved).verdict(), "match");
    const Report edited = against(replaced(saved, "occlusion 1 = 300", "occlusion 1 = 301"));
    EXPECT_EQ(edited.status, 1);
    EXPECT_EQ(edited.trace().at("mismatches").at(0).at("recorded"), Json::array({301}));
    // A device that differs from the capture is its own reference.
    EXPECT_EQ(replay(trace, losing_draw(1), {"--save-baseline", baseline}).status, 1);
    EXPECT_EQ(against_baseline(trace, losing_draw(1)).status, 0);
}

TEST_F(Baselines, CrossDevices) {
    const Report without_statistics = against(saved, {}, swiftshader);
    EXPECT_EQ(without_statistics.verdict(), "match") << without_statistics;
    EXPECT_EQ(without_statistics.trace().at("same_device"), false);
    EXPECT_TRUE(contains(without_statistics.out, "statistics probes are not compared"));
    EXPECT_EQ(against_baseline(trace, losing_draw(2, swiftshader)).status, 1);

    save(trace, on(swiftshader), {"--probe", "draw"});
    const Report with_statistics = against_baseline(trace, on(lavapipe));
    EXPECT_EQ(with_statistics.verdict(), "match") << with_statistics;
    EXPECT_EQ(with_statistics.total("probes", "compared"), 4U);
    EXPECT_EQ(with_statistics.total("probes", "not_comparable"), 4U);
}

TEST_F(Baselines, OfAnotherTraceAreRefusedByName) {
    const Report report = against_baseline(frames({"draws", "2"}), on(lavapipe));
    EXPECT_EQ(report.status, 2);
    EXPECT_TRUE(contains(report.err, "is the baseline of named.vkcap")) << report;
    EXPECT_TRUE(contains(against(saved, {"--probe", "pass"}).err, "saved with --probe draw"));
}

TEST_F(Baselines, NeverPassWhenCutShort) {
    for (size_t size = 0; size + 1 < saved.size(); size += size + 12 < saved.size() ? 23 : 1)
        expect_refused(saved.substr(0, size), "");
}

TEST_F(Baselines, NeverPassWithLinesRemovedOrAdded) {
    for (const char* part : {"occlusion 1 =", "occlusion = 200"}) {
        const std::string line = line_with(saved, part);
        expect_refused(replaced(saved, line, ""), "was saved with 10 lines of values but has 9");
        expect_refused(recounted(replaced(saved, line, ""), -1), "lacks the result");
        expect_refused(recounted(replaced(saved, line, ""), -1), "lacks the result", swiftshader);
        expect_refused(recounted(replaced(saved, line, line + line), 1), "that the replay does not give");
    }
    expect_refused(replaced(saved, "probes draw", "probes none"), "that the replay does not give");
    expect_refused(replaced(saved, "= 300", "= unavailable"), "has 0 values");
    expect_refused(replaced(saved, "= 300", "= 300 300"), "has 2 values");
    EXPECT_EQ(against(replaced(saved, "= 300", "= nonzero")).status, 1);
}

TEST_F(Baselines, AndPoliciesReadTheSameFromWindows) {
    const auto from_windows = [](const std::string& text) {
        std::string bytes = "\xEF\xBB\xBF";
        for (const char letter : text) bytes += letter == '\n' ? "\r\n" : std::string(1, letter);
        return bytes;
    };
    EXPECT_EQ(against(from_windows(saved)).total("probes", "compared"), 8U);
    EXPECT_EQ(against(replaced(saved, " = ", "\u00A0=\u00A0")).status, 0);
    const std::string edited = from_windows(replaced(saved, "= 300", "= 301"));
    EXPECT_EQ(against(edited).total("queries", "mismatched"), 1U);
    const std::string policy = "{\"rules\": [\n{\"rule\": \"within\", \"count\": 1}\n]}\n";
    EXPECT_EQ(against(edited, {"--policy", folder.write("policy.json", from_windows(policy))}).status, 0);

    const Report typo =
        against(saved, {"--policy", folder.write("typo.json", replaced(policy, "count", "cuont"))});
    EXPECT_EQ(typo.status, 2);
    EXPECT_TRUE(contains(typo.err, "cuont")) << typo;
}

TEST_F(Baselines, HaveTheirTyposNamed) {
    expect_refused(replaced(saved, "\ndriver", "\ndrivre"), "line 4: unknown key \"drivre\"");
    expect_refused(replaced(saved, "occlusion", "oclusion"), "\"oclusion\" is not a query type");
    expect_refused(replaced(saved, "= 300", "= 3OO"), "\"3OO\" is not a count");
    expect_refused(replaced(saved, "probes draw", "probes draw\nprobes none"), "\"probes\" line already");
}

// The reference times are made up, so that no verdict depends on how busy the machine is.
TEST_F(Baselines, GateOnMedianDurations) {
    const std::string timed = save(trace, on(lavapipe), {"--probe", "pass", "--repeat", "3"});
    const auto with_times = [&](const std::string& nanoseconds) {
        std::string text;
        std::istringstream lines(timed);
        for (std::string line; std::getline(lines, line);)
            text += (line.starts_with("duration") ? line.substr(0, line.find('=') + 2) + nanoseconds : line) +
                    "\n";
        return against(text, {"--max-slowdown", "50"});
    };
    const Report fast = with_times("1000000000000");
    EXPECT_EQ(fast.status, 0) << fast;
    // Two passes, each between timestamps of the program's and of the probes'.
    ASSERT_EQ(fast.trace().at("durations").size(), 4U) << fast;
    for (const Json& duration : fast.trace().at("durations")) {
        EXPECT_EQ(duration.at("recorded_ns"), 1000000000000U);
        EXPECT_GT(duration.at("replayed_ns"), 0);
    }
    const Report slow = with_times("1");
    EXPECT_EQ(slow.status, 1) << slow;
    EXPECT_FALSE(slow.trace().at("slowdowns").empty());
    EXPECT_EQ(slow.total("queries", "mismatched"), 0U);
}

TEST_F(Probing, RepeatsFlagResultsThatVary) {
    const std::string trace = frames({"named", "shadows"});
    EXPECT_TRUE(replay(trace, on(lavapipe), {"--repeat", "2"}).trace().at("unstable").empty());
    const Report report =
        replay(trace, with_fault(lavapipe, "FAULTY_ALTER=occlusion:1") + setting("FAULTY_VARY=1"),
               {"--repeat", "3"});
    ASSERT_EQ(report.trace().at("unstable").size(), 1U) << report;
    EXPECT_EQ(report.trace().at("unstable")[0].at("query"), 1);
}

}  // namespace
