// The names, exit codes and streams of the two programs, on which scripts depend.
#include <gtest/gtest.h>

#include <algorithm>
#include <csignal>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

long line_count(const std::string& text) {
    return std::count(text.begin(), text.end(), '\n');
}

class Vkcapture : public testing::Test {
  protected:
    Arguments shell(const std::string& script) const {
        return {vkcapture_path, "-o", trace, "sh", "-c", script};
    }

    const TempFolder folder;
    const std::string trace = folder / "out.vkcap";
};

TEST_F(Vkcapture, PassesStreamsAndStatusThrough) {
    const Outcome outcome = run(shell("cat; echo complaint >&2; exit 42"), {.input = "typed\n"});
    EXPECT_EQ(outcome.status, 42) << outcome;
    EXPECT_EQ(outcome.out, "typed\n");
    EXPECT_TRUE(outcome.err.starts_with("complaint\n")) << outcome;
}

TEST_F(Vkcapture, SaysWhenVulkanWasNeverUsed) {
    const Outcome outcome = run(shell("true"));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_TRUE(contains(outcome.err, "never used Vulkan")) << outcome;
    EXPECT_TRUE(folder.files().empty());
}

TEST_F(Vkcapture, ReportsDeathBySignalAsAShellDoes) {
    EXPECT_EQ(run(shell("kill -USR1 $$")).status, 128 + SIGUSR1);
}

TEST_F(Vkcapture, ForwardsSignals) {
    for (const int signal : {SIGTERM, SIGINT, SIGHUP}) {
        Process process(shell("trap 'exit 7' TERM INT HUP; echo ready; while :; do sleep 0.05; done"),
                        {.timeout = std::chrono::seconds(20)});
        process.wait_for_output("ready");
        process.send(signal);
        EXPECT_EQ(process.finish().status, 7) << "signal " << signal;
    }
}

TEST_F(Vkcapture, TellsItsOwnFailuresApart) {
    EXPECT_EQ(capture(trace, {folder / "absent"}, {}).status, 127);
    EXPECT_EQ(capture(trace, {folder.write("not_executable", "")}, {}).status, 126);
    EXPECT_EQ(capture(folder / "absent/out.vkcap", {example_path}, on(lavapipe_driver)).status, 125);
    EXPECT_EQ(run({vkcapture_path}).status, 125);
    EXPECT_EQ(run({vkcapture_path, "--no-such-flag", "true"}).status, 125);
}

TEST_F(Vkcapture, NamesTheTraceAfterTheProgramAndLeavesItsOutputAlone) {
    const Outcome plain = run({example_path}, {on(lavapipe_driver)});
    const Outcome outcome =
        run({vkcapture_path, example_path}, {.environment = on(lavapipe_driver), .folder = folder.path()});
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(outcome.out, plain.out);
    EXPECT_TRUE(contains(outcome.err, "occlusion_example.vkcap")) << outcome;
    ASSERT_EQ(folder.files(), Arguments{folder / "occlusion_example.vkcap"});
    EXPECT_EQ(replay(folder.files()[0], on(lavapipe_driver)).total("queries", "compared"), 4U);
}

TEST_F(Vkcapture, GivesEachProcessATrace) {
    const std::string scenes = std::string("'") + scenes_path + "' ";
    const Outcome outcome =
        run(shell(scenes + "occlusion_precise && echo $$ && exec " + scenes + "query_in_secondary"),
            {on(swiftshader_driver)});
    ASSERT_EQ(outcome.status, 0) << outcome;
    const std::string second = folder / ("out." + std::to_string(std::stol(outcome.out)) + ".vkcap");
    ASSERT_EQ(folder.files(), (Arguments{second, trace})) << outcome;
    EXPECT_EQ(results(trace).size(), 3U);
    EXPECT_EQ(results(second).size(), 1U);
    EXPECT_TRUE(contains(outcome.err, trace) && contains(outcome.err, second)) << outcome;
}

TEST_F(Vkcapture, ReplacesAnOlderTrace) {
    for (const char* scene : {"occlusion_precise", "query_in_secondary"}) {
        ASSERT_EQ(capture(trace, {scenes_path, scene}, on(swiftshader_driver)).status, 0);
    }
    EXPECT_EQ(folder.files(), Arguments{trace});
    EXPECT_EQ(results(trace).size(), 1U);
}

TEST_F(Vkcapture, KeepsTheUsersLayersBeneathItsOwn) {
    const Outcome outcome =
        capture(trace, {example_path}, with_fault(lavapipe_driver, "FAULTY_ALTER=occlusion:0"));
    EXPECT_TRUE(contains(outcome.out, "7777")) << outcome;
    EXPECT_EQ(results(trace).at(0).at("values"), Json::array({7777}));
}

TEST_F(Vkcapture, IsNotNeededToUseTheLayer) {
    const Outcome outcome =
        run({example_path}, {on(lavapipe_driver, capture_layer) + setting("VKCAPTURE_OUTPUT=" + trace)});
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(info(trace).at("complete"), true);
    EXPECT_EQ(replay(trace, on(lavapipe_driver)).verdict(), "match");
}

TEST_F(Vkcapture, NumbersObjectsAndCallsTheSameOnEveryRun) {
    const TempFolder other;
    EXPECT_EQ(results(capture_scene(folder, "copy_layouts", on(lavapipe_driver))),
              results(capture_scene(other, "copy_layouts", on(lavapipe_driver))));
}

TEST_F(Vkcapture, RefusesAMalformedProfile) {
    const auto profile = folder.write("profile.json", "{\n  \"capabilities\": {\n    oops\n");
    const Outcome outcome = capture(trace, {example_path}, on(lavapipe_driver), {"--limit-to", profile});
    EXPECT_EQ(outcome.status, 125) << outcome;
    EXPECT_TRUE(contains(outcome.err, "profile.json") &&
                (contains(outcome.err, "line 3") || contains(outcome.err, ":3:")))
        << outcome;
}

class Vkreplay : public testing::Test {
  protected:
    std::string trace_of(const char* scene) const {
        return capture_scene(folder, scene, on(lavapipe_driver));
    }

    const TempFolder folder;
};

TEST_F(Vkreplay, BothProgramsGiveHelpAndAVersion) {
    for (const char* program : {vkcapture_path, vkreplay_path}) {
        const Outcome help = run({program, "--help"}), version = run({program, "--version"});
        EXPECT_TRUE(help.status == 0 && contains(help.out, "--help")) << help;
        EXPECT_TRUE(version.status == 0 && line_count(version.out) >= 1) << version;
    }
}

TEST_F(Vkreplay, RejectsWrongUsage) {
    for (const Arguments& arguments : {Arguments{}, {"run"}, {"info"}, {"run", "--no-such-flag", "x"}}) {
        EXPECT_EQ(vkreplay(arguments).status, 2) << testing::PrintToString(arguments);
    }
}

TEST_F(Vkreplay, GivesOneLineForAFileThatIsNoTrace) {
    const Arguments files{folder / "absent.vkcap", folder.write("empty.vkcap", ""),
                          folder.write("foreign.vkcap", std::string(500, 'x'))};
    for (const std::string& file : files) {
        for (const char* subcommand : {"run", "info", "dump", "results"}) {
            const Outcome outcome = vkreplay({subcommand, file}, on(swiftshader_driver));
            EXPECT_EQ(outcome.status, 2) << outcome;
            EXPECT_EQ(line_count(outcome.out + outcome.err), 1) << outcome;
            EXPECT_TRUE(contains(outcome.out + outcome.err, file)) << outcome;
        }
        EXPECT_EQ(replay(file, on(swiftshader_driver)).verdict(), "bad_trace");
    }
}

TEST_F(Vkreplay, NeedsADriverOnlyToReplay) {
    const auto trace = trace_of("occlusion_precise");
    const Report report = replay(trace, no_driver());
    EXPECT_EQ(report.status, 3) << report;
    EXPECT_EQ(report.verdict(), "unsupported");
    EXPECT_EQ(vkreplay({"devices"}, no_driver()).status, 3);
    for (const char* subcommand : {"info", "dump", "results"}) {
        const Outcome outcome = vkreplay({subcommand, trace}, no_driver());
        EXPECT_TRUE(outcome.status == 0 && !outcome.out.empty()) << outcome;
    }
}

TEST_F(Vkreplay, RunsByDefaultAndUsesNoColourOnAPipe) {
    const Outcome outcome = vkreplay({trace_of("occlusion_precise")}, on(lavapipe_driver));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_TRUE(contains(outcome.out, "match")) << outcome;
    EXPECT_EQ((outcome.out + outcome.err).find_first_of("\033\r"), std::string::npos) << outcome;
}

TEST_F(Vkreplay, AllowsAnEmptyTraceOnlyWhenAsked) {
    const auto trace = trace_of("queries_never_read");
    EXPECT_EQ(replay(trace, on(lavapipe_driver)).status, 5);
    EXPECT_EQ(replay(trace, on(lavapipe_driver), {"--allow-empty"}).status, 0);
}

TEST_F(Vkreplay, LetsTheLowestNonZeroCodeWin) {
    const auto matching = trace_of("host_events"), empty = trace_of("queries_never_read");
    EXPECT_EQ(vkreplay({matching, empty}, on(lavapipe_driver)).status, 5);
    folder.write("broken.vkcap", "");
    EXPECT_EQ(replay(folder.path(), on(lavapipe_driver)).status, 2);
    const Report report = replay(folder.path(), with_fault(lavapipe_driver, "FAULTY_IGNORE=host_event_sets"));
    EXPECT_EQ(report.status, 1) << report;
    EXPECT_EQ(report.verdict(), "mismatch");
    EXPECT_EQ(report.json.at("traces").size(), 3U);
}

TEST_F(Vkreplay, ChoosesADeviceByIndexOrName) {
    const std::string manifests = on(lavapipe_driver).at("VK_ICD_FILENAMES").value_or("") + ":" +
                                  on(swiftshader_driver).at("VK_ICD_FILENAMES").value_or("");
    const Environment both = on(lavapipe_driver) + setting("VK_ICD_FILENAMES=" + manifests);
    const Outcome devices = vkreplay({"devices", "--json"}, both);
    EXPECT_TRUE(Json::accept(devices.out) && contains(devices.out, "llvmpipe") &&
                contains(devices.out, "SwiftShader"))
        << devices;

    const auto trace = trace_of("logic_op");
    const auto status_on = [&](const char* device) {
        return replay(trace, both, {"--device", device}).status;
    };
    EXPECT_EQ(status_on("llvm"), 0);
    EXPECT_EQ(status_on("Swift"), 3);
    EXPECT_EQ(status_on("0") + status_on("1"), 3);
    EXPECT_EQ(status_on("no such device"), 3);
}

TEST_F(Vkreplay, GivesACallOneIndexInEverySubcommand) {
    const auto trace = trace_of("occlusion_precise");
    const auto calls = dump(trace);
    EXPECT_EQ(info(trace).at("calls"), calls.size());
    EXPECT_EQ(info(trace).at("complete"), true);
    const Json last = results(trace).at(2);
    EXPECT_EQ(last.at("source"), "host");
    EXPECT_EQ(last.at("type"), "occlusion");
    EXPECT_EQ(command_at(trace, last.at("call")), "vkGetQueryPoolResults");
    EXPECT_TRUE(std::any_of(calls.begin(), calls.end(), [&](const Json& call) {
        return call.at("command") == "vkCmdBeginQuery" &&
               call.at("args").at("queryPool") == last.at("pool") && call.at("args").at("query") == 2;
    }));
}

}  // namespace
