// Programs that are started by other programs: which process gets FILE, and what is said when none does.
#include <csignal>
#include <set>

#include "tests/end_to_end/host_test.hpp"

namespace {

using namespace support;

class Launchers : public HostTest {
  protected:
    // The number of results in each trace but FILE.
    std::multiset<size_t> other_traces() const {
        std::multiset<size_t> counts;
        for (const std::string& path : folder.files(".vkcap")) {
            if (path != trace) counts.insert(results(path).size());
        }
        return counts;
    }

    const std::string await_pause = "until [ -e paused ]; do sleep 0.02; done; ";
};

TEST_F(Launchers, FileGoesToTheFirstProcessThatSubmits) {
    const Outcome outcome = wrapped("$host instance; $host draw draw; $host draw; $host instance");
    expect_draws(2, outcome);
    EXPECT_EQ(other_traces(), (std::multiset<size_t>{0, 0, 1}));
    EXPECT_TRUE(outcome.err.starts_with("vkcapture: a.vkcap: ")) << outcome;
    for (const std::string& path : folder.files())
        EXPECT_TRUE(contains(outcome.err, std::filesystem::path(path).filename().string())) << outcome;
}

TEST_F(Launchers, AProcessThatLosesFileGoesOnUnderItsOwnName) {
    for (const std::string filter : {"", "deadly_filter"}) {
        const Outcome outcome = wrapped("$host " + filter + " instance pause close draw kill & echo $!; " +
                                        await_pause + "$host draw draw; rm paused; wait");
        expect_draws(2, outcome);
        const std::string first = folder / ("a." + std::to_string(std::stol(outcome.out)) + ".vkcap");
        ASSERT_EQ(folder.files(), (Arguments{first, trace})) << outcome;
        EXPECT_EQ(results(first).size(), 1U);
        std::filesystem::remove(first);
    }
}

TEST_F(Launchers, FileGoesToTheFirstIfNoneSubmits) {
    ASSERT_EQ(wrapped("$host draw").status, 0);
    const Outcome outcome =
        wrapped("$host instance; $host instance instance instance", on(scenes::null_driver));
    const Arguments traces = folder.files();
    ASSERT_EQ(traces.size(), 2U) << outcome;
    EXPECT_LT(info(trace).at("calls"), info(traces[0]).at("calls"));
    EXPECT_TRUE(results(trace).empty());
}

TEST_F(Launchers, TheLayerOutlivesChangesToTheLoadersVariables) {
    for (const std::string change :
         {"VK_LAYER_PATH=/nowhere", "VK_INSTANCE_LAYERS=",
          "-u VK_LAYER_PATH -u VK_ADD_LAYER_PATH -u VK_INSTANCE_LAYERS -u VK_LOADER_LAYERS_ENABLE",
          "VK_LAYER_PATH=/nowhere XDG_DATA_DIRS=/usr/share",
          "XDG_DATA_DIRS=/usr/share XDG_CONFIG_DIRS=/etc/xdg", "VK_LOADER_LAYERS_DISABLE='~all~'",
          "VK_INSTANCE_LAYERS= VK_LOADER_LAYERS_DISABLE='~implicit~'"}) {
        SCOPED_TRACE(change);
        expect_draws(1, wrapped("env " + change + " $host draw", on(swiftshader), {"--require-trace"}));
    }
}

TEST_F(Launchers, ALaunchersOwnLayerIsKept) {
    const Environment faulty = with_fault(swiftshader, "FAULTY_ALTER=occlusion:0");
    wrapped("env VK_LAYER_PATH='" + faulty.at("VK_LAYER_PATH").value_or("") + "' VK_INSTANCE_LAYERS=" +
            faulty.at("VK_INSTANCE_LAYERS").value_or("") + " FAULTY_ALTER=occlusion:0 $host draw");
    EXPECT_EQ(results(trace).at(0).at("values"), Json::array({7777}));
}

TEST_F(Launchers, WaitsForADescendantThatStartsLate) {
    const Outcome outcome =
        wrapped("$host instance; setsid sh -c 'sleep 0.5; exec $host draw draw' >/dev/null 2>&1 &");
    expect_draws(2, outcome);
    EXPECT_TRUE(contains(outcome.err, "2 results")) << outcome;
}

TEST_F(Launchers, WaitsForAWriterHoweverLongItLoads) {
    const Outcome outcome = wrapped("$host instance pause draw & " + await_pause + "(sleep 6; rm paused) &");
    expect_draws(1, outcome);
    EXPECT_TRUE(contains(outcome.err, "waiting for") && contains(outcome.err, "1 result")) << outcome;
}

TEST_F(Launchers, DoesNotWaitForAServerThatLingers) {
    const Outcome outcome = wrapped("$host instance pause >/dev/null 2>&1 & " + await_pause + "$host draw");
    // The server ends only now.
    EXPECT_TRUE(std::filesystem::remove(folder / "paused"));
    expect_draws(1, outcome);
    EXPECT_TRUE(contains(outcome.err, "still being written")) << outcome;
}

TEST_F(Launchers, GivesUpOnADescendantThatNeverUsesVulkan) {
    const Outcome outcome = wrapped("$host pause >/dev/null 2>&1 & " + await_pause + "exit 3");
    EXPECT_TRUE(std::filesystem::remove(folder / "paused"));
    EXPECT_EQ(outcome.status, 3) << outcome;
    EXPECT_TRUE(contains(outcome.err, "more than 5 s")) << outcome;
}

TEST_F(Launchers, ASignalReachesTheWriterThatIsWaitedFor) {
    const std::string script = "$host draw pause & " + await_pause +
                               "(while kill -0 $$; do sleep 0.02; done; echo ended) 2>/dev/null &";
    Process wrapper({vkcapture_path, "-o", trace, "sh", "-c", script}, options(on(swiftshader)));
    wrapper.wait_for_output("ended");
    wrapper.send(SIGTERM);
    const Outcome outcome = wrapper.finish();
    EXPECT_TRUE(contains(outcome.err, "1 result") && contains(outcome.err, "incomplete")) << outcome;
}

TEST_F(Launchers, AnOlderTraceIsNotTakenForThisRuns) {
    ASSERT_EQ(wrapped("$host draw").status, 0);
    const std::string before = text_of("a.vkcap");
    const std::string cleared = "env -i VK_ICD_FILENAMES=$VK_ICD_FILENAMES $host draw";
    const Outcome outcome = wrapped(cleared);
    EXPECT_EQ(outcome.status, 0) << outcome;
    for (const char* text :
         {"no trace", "32-bit", "sandbox", "clears the environment", "a.vkcap is not from this run"})
        EXPECT_TRUE(contains(outcome.err, text)) << text << outcome;
    const Outcome required = wrapped(cleared, on(swiftshader), {"--require-trace", "--json"});
    EXPECT_EQ(required.status, 125) << required;
    EXPECT_EQ(Json::parse(required.err).at("stale"), true);
    EXPECT_EQ(wrapped("exit 9", on(swiftshader), {"--require-trace"}).status, 9);
    EXPECT_EQ(text_of("a.vkcap"), before);
}

TEST_F(Launchers, SaysWhenALauncherSentTheTraceElsewhere) {
    const Outcome outcome = wrapped("VKCAPTURE_OUTPUT=other.vkcap $host instance");
    EXPECT_EQ(outcome.status, 125) << outcome;
    EXPECT_TRUE(contains(outcome.err, "captured, but not to a.vkcap")) << outcome;
}

TEST_F(Launchers, ATerminatedCaptureDoesNotWaitForTheGame) {
    Process wrapper({vkcapture_path, "-o", trace, "sh", "-c",
                     "$host draw pause >/dev/null 2>&1 & " + await_pause + "echo ready; wait"},
                    options(on(swiftshader)));
    wrapper.wait_for_output("ready");
    wrapper.send(SIGTERM);
    const Outcome outcome = wrapper.finish();
    EXPECT_TRUE(std::filesystem::remove(folder / "paused"));
    EXPECT_EQ(outcome.status, 128 + SIGTERM) << outcome;
    EXPECT_TRUE(contains(outcome.err, "a.vkcap: still being written")) << outcome;
    // Until the game has ended.
    EXPECT_EQ(run({"flock", trace, "true"}).status, 0);
}

TEST_F(Launchers, NamesAProgramOfAnotherWordSize) {
    // Not a whole program, so a shell is given it, and stops at once.
    const std::string program =
        folder.write("old_game", std::string("\177ELF\1\1\1") + std::string(57, '\0'));
    std::filesystem::permissions(program, std::filesystem::perms::owner_all);
    const Outcome outcome = capture(trace, {program}, on(swiftshader));
    EXPECT_TRUE(contains(outcome.err, "old_game is a 32-bit program")) << outcome;
}

TEST_F(Launchers, TwoCapturesAtOnceDoNotShareFile) {
    const Outcome outcome =
        shell("$vkcapture -o a.vkcap $host draw pause draw & " + await_pause +
                  "$vkcapture --require-trace -o a.vkcap $host draw; echo $?; rm paused; wait $!",
              on(swiftshader));
    expect_draws(2, outcome);
    EXPECT_EQ(outcome.out, "125\n");
    EXPECT_TRUE(contains(outcome.err, "another capture is writing it")) << outcome;
    EXPECT_EQ(other_traces(), std::multiset<size_t>{1});
}

// As in Steam's launch options: the variables are set for one command, which starts several processes.
TEST_F(Launchers, WithoutVkcaptureALaterProcessSparesTheGamesTrace) {
    expect_draws(2,
                 shell("$host instance; $host draw draw; $host draw; $host instance; true", layer_alone()));
    EXPECT_EQ(other_traces(), (std::multiset<size_t>{0, 0, 1}));
    // Nor does a tool of a later launch replace it, but the next game does.
    expect_draws(2, shell("ln -s $host tool && exec ./tool instance", layer_alone()));
    expect_draws(1, shell("exec ./tool draw", layer_alone()));
    expect_draws(3, shell("exec ./tool draw draw draw", layer_alone()));
}

}  // namespace
