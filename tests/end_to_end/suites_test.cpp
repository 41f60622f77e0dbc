// Folders of traces, their JUnit reports, and the examples of docs/ci.md.
#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;
using Texts = std::vector<std::string>;

// An independent parser's view of a JUnit file.
Json parse_junit(const std::string& path) {
    const Outcome outcome = run({"python3", "-c", R"(
import json, sys, xml.etree.ElementTree as tree
def node(it): return {"tag": it.tag, "text": it.text, "children": [node(child) for child in it], **it.attrib}
print(json.dumps(node(tree.parse(sys.argv[1]).getroot()))))",
                                 path});
    if (outcome.status != 0) throw std::runtime_error(outcome.err);
    return Json::parse(outcome.out);
}

class Suites : public PipelineTest {
  protected:
    Suites() {
        std::filesystem::create_directories(folder / "traces/deep");
        captured("traces/a", {scenes_path, "compute_feeds_draw"}, on(lavapipe));
        captured("traces/b", {scenes_path, "resubmitted_copy"}, on(lavapipe));
        captured("traces/deep/c", {scenes_path, "query_in_secondary"}, on(lavapipe));
    }

    static Texts each(const Report& report, const char* key) {
        Texts values;
        for (const Json& trace : report.json.at("traces")) values.push_back(trace.at(key));
        return values;
    }

    const std::string traces = folder / "traces";
    // Only a.vkcap has a compute pipeline, and only b.vkcap submits three times.
    const Environment crashing = with_fault(lavapipe, "FAULTY_CRASH=vkCreateComputePipelines");
};

TEST_F(Suites, ACrashOrAHangStopsNoOtherTrace) {
    const Report report =
        replay(traces, crashing + setting("FAULTY_HANG=vkQueueSubmit:3"), {"--jobs", "2", "--timeout", "4"});
    EXPECT_EQ(each(report, "verdict"), (Texts{"crash", "hang", "match"})) << report;
    EXPECT_EQ(report.status, 4);
}

TEST_F(Suites, ShardsRunEachTraceOnce) {
    const auto shard = [&](const char* which) { return replay(traces, on(lavapipe), {"--shard", which}); };
    EXPECT_EQ(each(shard("1/2"), "path"), (Texts{traces + "/a.vkcap", traces + "/deep/c.vkcap"}));
    EXPECT_EQ(each(shard("2/2"), "path"), Texts{traces + "/b.vkcap"});
    EXPECT_EQ(shard("4/4").status, 0);
    for (const char* wrong : {"0/2", "3/2", "1", "1/2x"}) EXPECT_EQ(shard(wrong).status, 2) << wrong;
}

TEST_F(Suites, ExpectedFailuresExcuseOnlyWhatTheyName) {
    const auto listing = [&](const std::string& text) {
        return replay(traces, crashing, {"--expected-failures", folder.write("expected.txt", text)});
    };
    for (const char* text : {"a.vkcap", "\xEF\xBB\xBF# known\r\n./a.*: crash  # why\r\n", "a.vkcap:crash"})
        EXPECT_EQ(listing(text).status, 0) << text;
    EXPECT_EQ(listing("a.vkcap: mismatch").status, 4);

    const Report stale = listing("deep/*\naa.vkcap\n");
    EXPECT_EQ(stale.status, 4);
    EXPECT_TRUE(contains(stale.trace(2).dump(), "take it off the list")) << stale;
    EXPECT_TRUE(contains(stale.err, "lists aa.vkcap, which is none of the traces")) << stale;
    const Report typo = listing("\na.vkcap: crsah");
    EXPECT_EQ(typo.status, 2);
    EXPECT_TRUE(contains(typo.err, "line 2: unknown verdict \"crsah\"")) << typo;
}

TEST_F(Suites, KeepABaselineForEachTrace) {
    const std::string baselines = folder / "baselines";
    ASSERT_EQ(replay(traces, on(lavapipe), {"--save-baseline", baselines}).status, 0);
    ASSERT_TRUE(std::filesystem::remove(baselines + "/deep/c.baseline"));
    const Report report = replay(traces, on(lavapipe), {"--baseline", baselines});
    EXPECT_EQ(each(report, "verdict"), (Texts{"match", "match", "bad_trace"}));
    EXPECT_EQ(report.status, 2);
}

TEST_F(Suites, JunitHasACaseForEachTrace) {
    folder.write("traces/broken.vkcap", "not a trace");
    const Report report = replay(traces, crashing + setting("FAULTY_LOSE=draw:1"),
                                 {captured("events", {scenes_path, "host_events"}, on(lavapipe)), "--junit",
                                  folder / "r.xml", "--expected-failures", folder.write("x", "c.vkcap")});
    EXPECT_EQ(report.status, 1) << report;
    const Json suite = parse_junit(folder / "r.xml").at("children").at(0);
    EXPECT_EQ(suite.at("tag"), "testsuite");
    EXPECT_EQ((Texts{suite.at("tests"), suite.at("failures"), suite.at("errors"), suite.at("skipped")}),
              (Texts{"5", "1", "2", "1"}));
    Texts names, outcomes;
    for (const Json& test : suite.at("children")) {
        names.push_back(test.at("name"));
        outcomes.push_back(test.at("children").at(0).at("tag"));
        EXPECT_GE(std::stod(test.at("time").get<std::string>()), 0);
    }
    EXPECT_EQ(names, each(report, "path"));
    EXPECT_EQ(outcomes, (Texts{"error", "failure", "error", "skipped", "system-out"}));
    const std::string failure = suite.at("children").at(1).at("children").at(0).at("text");
    EXPECT_TRUE(contains(failure, "recorded 300; replayed 0")) << failure;
}

class ReportFiles : public PipelineTest {};

TEST_F(ReportFiles, NamesStayTextInXmlJsonAndOnATerminal) {
    const std::string markup = "]]></failure><x a='\"'>&amp;\\";
    const std::string trace = folder / "<a&\x1b[2J\">.vkcap";
    std::filesystem::rename(frames({"named", markup + "\x1b[2J\n\x01\xff"}), trace);
    save(trace, on(lavapipe), {"--probe", "draw"});
    const Report report = against_baseline(trace, losing_draw(1), {"--junit", folder / "r.xml"});
    EXPECT_EQ(report.trace().at("mismatches").at(0).at("pool_name"), markup + "\x1b[2J\n\x01\uFFFD");

    const std::string shown = markup + R"(\x1b[2J\x0a\x01\xff)";
    const Json test = parse_junit(folder / "r.xml").at("children").at(0).at("children").at(0);
    EXPECT_EQ(test.at("name"), folder / R"(<a&\x1b[2J">.vkcap)");
    EXPECT_TRUE(contains(test.at("children").at(0).at("text").get<std::string>(), shown)) << test;
    const Outcome terminal = vkreplay({trace, "--baseline", baseline}, losing_draw(1));
    EXPECT_TRUE(contains(terminal.out, shown)) << terminal;
    EXPECT_EQ((terminal.out + terminal.err).find_first_of("\x1b\x01\xff"), std::string::npos);
}

TEST_F(ReportFiles, ThatCannotBeWrittenAreRefusedBeforeTheReplay) {
    const std::string trace = frames({"queries", "2"});
    const std::string before = contents(trace);
    for (const char* option : {"--junit", "--html", "--save-baseline", "--screenshots"}) {
        const Outcome outcome = vkreplay({trace, option, trace + "/report"}, on(lavapipe));
        EXPECT_EQ(outcome.status, 2) << outcome;
        EXPECT_EQ(outcome.out, "");
        EXPECT_TRUE(contains(outcome.err, trace + "/report")) << outcome;
        EXPECT_EQ(vkreplay({option, trace, folder / "other.vkcap"}).status, 2);
    }
    EXPECT_EQ(contents(trace), before);
    EXPECT_TRUE(
        contains(vkreplay({trace, "--junit", folder / "r", "--html", folder / "r"}).err, "two options"));
    // Only writing shows that this one is full.
    const Report full = replay(trace, on(lavapipe), {"--html", "/dev/full"});
    EXPECT_EQ(full.status, 2);
    EXPECT_TRUE(contains(full.err, "cannot write /dev/full")) << full;
    EXPECT_EQ(folder.files(), Texts{trace});
}

class CiExamples : public PipelineTest {
  protected:
    // The vkcapture and vkreplay commands of each fenced block in this language.
    static std::vector<Texts> commands_in(const std::string& language) {
        std::vector<Texts> blocks;
        std::istringstream page(contents(std::string(source_folder) + "/docs/ci.md"));
        bool inside = false;
        for (std::string line; std::getline(page, line);) {
            if (line.starts_with("```") && (inside = line == "```" + language)) blocks.emplace_back();
            line.erase(0, line.find_first_not_of(" -"));
            if (line.starts_with("run: ")) line.erase(0, 5);
            if (inside && (line.starts_with("vkreplay ") || line.starts_with("vkcapture ") ||
                           line.starts_with("mkdir ")))
                blocks.back().push_back(line);
        }
        return blocks;
    }

    Outcome shell(const std::string& command, const Environment& environment) const {
        const std::string programs = std::filesystem::path(vkreplay_path).parent_path();
        const Environment job = {{"PATH", programs + ":" + std::getenv("PATH")},
                                 {"SHARD", "1"},
                                 {"CI_NODE_INDEX", "1"},
                                 {"CI_NODE_TOTAL", "2"}};
        return run({"sh", "-c", command}, {.environment = environment + job, .folder = folder.path()});
    }
};

TEST_F(CiExamples, PassOnAHealthyDriverAndFailOnAFaultyOne) {
    const Display display;
    const std::vector<Texts> preparations = commands_in("sh"), jobs = commands_in("yaml");
    for (const std::string& command : preparations.at(0)) {
        const Outcome outcome = shell(command, on(lavapipe) + display.environment());
        ASSERT_EQ(outcome.status, 0) << outcome;
    }
    ASSERT_EQ(jobs.size(), 2U);
    for (const Texts& job : jobs) {
        ASSERT_EQ(job.size(), 1U);
        const Outcome healthy = shell(job[0], on(lavapipe));
        EXPECT_EQ(healthy.status, 0) << healthy;
        EXPECT_EQ(parse_junit(folder / "report.xml").at("tests"), "1");
        EXPECT_EQ(shell(job[0], losing_draw(1)).status, 1);
        EXPECT_EQ(parse_junit(folder / "report.xml").at("failures"), "1");
        EXPECT_TRUE(std::filesystem::remove(folder / "report.html"));
    }
}

}  // namespace
