// A misspelt subcommand or path never leads to a replay.
#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class Slips : public PipelineTest {
  protected:
    Outcome refused(const Arguments& arguments) const {
        Outcome outcome = vkreplay(arguments, no_driver());
        EXPECT_EQ(outcome.status, 2) << outcome;
        // With no driver, a trace that got as far as a replay is reported as unsupported.
        EXPECT_FALSE(contains(outcome.out + outcome.err, "unsupported")) << outcome;
        return outcome;
    }

    const std::string trace = captured("game", {example_path}, on(swiftshader));
};

TEST_F(Slips, StopTheRunWithASuggestion) {
    ASSERT_TRUE(contains(vkreplay({trace}, no_driver()).out, "unsupported"));
    for (const auto& [arguments, suggestion] : std::initializer_list<std::pair<Arguments, std::string>>{
             {{"inof", trace}, "vkreplay info"},
             {{"INFO", trace, "--markdown"}, "vkreplay info"},
             {{"result", trace}, "vkreplay results"},
             {{trace, "info"}, "put it first: vkreplay info"},
             {{"inspect", trace}, "inspect: there is no such"},
             {{"--shard", "1/2", trace, "chekc"}, "vkreplay check"},
             {{trace, folder / "gaem.vkcap"}, "did you mean " + trace},
             {{"run", folder / "game", trace}, "did you mean " + trace},
             {{"info", folder.path() + "x/game.vkcap"}, "did you mean " + trace}}) {
        const Outcome outcome = refused(arguments);
        EXPECT_TRUE(contains(outcome.err, suggestion)) << outcome;
    }
}

TEST_F(Slips, AreReportedInJsonAndJunit) {
    EXPECT_EQ(Json::parse(refused({"--json", "inof", trace}).out).at("verdict"), "bad_trace");
    const std::string absent = folder / "absent.vkcap";
    const Json report = Json::parse(refused({"--json", "--junit", folder / "run.xml", trace, absent}).out);
    EXPECT_EQ(report.at("verdict"), "bad_trace");
    ASSERT_EQ(report.at("traces").size(), 1U) << report;
    EXPECT_EQ(report["traces"][0].at("path"), absent);
    EXPECT_TRUE(contains(contents(folder / "run.xml"), "absent.vkcap"));
}

}  // namespace
