// The layer is a guest: the program does as it likes with its descriptors, folder, signals and sandbox.
#include "tests/end_to_end/host_test.hpp"

namespace {

using namespace support;

class Guest : public HostTest {
  protected:
    // The layer has something to say as it starts.
    const Environment bad_setting = setting("VKCAPTURE_WRITE_TRACKING=nonsense");
};

TEST_F(Guest, SurvivesWhatTheProgramDoesToItsDescriptors) {
    for (const std::string steps :
         {"instance destroy reopen draw upload draw", "draw close upload reopen draw",
          "draw dup2 upload draw", "draw racing_upload dup2 draw",
          "close_streams draw reopen_streams upload draw"}) {
        SCOPED_TRACE(steps);
        expect_draws(2, wrapped("exec $host " + steps));
        EXPECT_EQ(text_of("own.txt"), "own\n");
    }
}

// The filter rules out a descriptor table of the layer's own, and the write watch.
TEST_F(Guest, SurvivesThemUnderAFilterThatKills) {
    for (const std::string steps : {"draw close upload reopen draw", "close_streams draw dup2 upload draw"}) {
        SCOPED_TRACE(steps);
        expect_draws(2, wrapped("exec $host deadly_filter " + steps));
        EXPECT_EQ(text_of("own.txt"), "own\n");
    }
}

TEST_F(Guest, KeepsItsTraceLockedWhenAllDescriptorsAreClosed) {
    for (const std::string filter : {"", "deadly_filter"}) {
        const Outcome outcome = wrapped("$host " + filter + R"( draw close pause draw &
            until [ -e paused ]; do sleep 0.02; done; flock -n a.vkcap echo unlocked; rm paused; wait $!)");
        expect_draws(2, outcome);
        EXPECT_EQ(outcome.out, "");
    }
}

TEST_F(Guest, SendsMessagesToVkcaptureAndNotToTheProgramsFile) {
    const Outcome outcome = wrapped("exec $host reopen_streams draw", on(swiftshader) + bad_setting);
    expect_draws(1, outcome);
    EXPECT_TRUE(contains(outcome.err, "nonsense")) << outcome;
    EXPECT_EQ(text_of("own.txt"), "own\n");
}

TEST_F(Guest, AloneWritesMessagesOnlyToAnInheritedStream) {
    const Environment alone = layer_alone() + bad_setting;
    EXPECT_TRUE(contains(shell("exec $host instance", alone).err, "nonsense"));
    shell("exec $host instance >both.txt 2>&1", alone);
    EXPECT_TRUE(contains(text_of("both.txt"), "nonsense"));
    EXPECT_TRUE(folder.files(".log").empty());

    expect_draws(1, shell("exec $host reopen_streams draw", alone));
    EXPECT_EQ(text_of("own.txt"), "own\n");
    EXPECT_TRUE(contains(text_of("a.vkcap.log"), "nonsense"));
}

TEST_F(Guest, VkcaptureItselfMayStartWithNoStreams) {
    expect_draws(
        1, shell("exec $vkcapture --json -o a.vkcap $host draw <&- >&- 2>&-", on(swiftshader) + bad_setting));
}

TEST_F(Guest, RaisesNoSignalWithAMessage) {
    expect_draws(1, shell("exec $host broken_stderr draw", layer_alone() + bad_setting));
    const Outcome limited =
        shell("exec prlimit --fsize=0 $host instance >both.txt 2>&1", layer_alone(scenes::null_driver));
    EXPECT_EQ(limited.status, 0) << limited;
}

TEST_F(Guest, LeavesSignalsToTheProgramsThreads) {
    const Outcome outcome = wrapped("exec $host instance sigwait", on(scenes::null_driver));
    EXPECT_EQ(outcome.status, 0) << outcome;
}

TEST_F(Guest, DoesNotKeepAProcessAliveWhoseThreadsHaveEnded) {
    const Outcome outcome = wrapped("exec $host instance destroy pthread_exit", on(scenes::null_driver));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(info(trace).at("complete"), true);
}

TEST_F(Guest, StaysInTheFolderWhereItStarted) {
    expect_draws(2, shell("exec $host draw chdir draw", layer_alone()));
    EXPECT_EQ(folder.files(), Arguments{trace});
}

TEST_F(Guest, LeavesTheTraceToTheParentOfAClone) {
    const Outcome outcome = wrapped("exec $host instance clone", on(scenes::null_driver));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(dump(trace).back().at("command"), "vkDestroyInstance");
}

TEST_F(Guest, SaysThatAnInheritedInstanceIsNotRecorded) {
    const Outcome outcome = wrapped("exec $host instance fork_device", on(scenes::null_driver));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_TRUE(contains(outcome.err, "inherited by fork")) << outcome;
}

TEST_F(Guest, CompletesTheTraceInASandboxWithoutFiles) {
    std::filesystem::create_directory(folder / "empty");
    expect_draws(2, wrapped("exec unshare --map-root-user $host draw chroot upload draw"));
    expect_draws(2, wrapped("exec $host draw forbid_paths upload draw"));
    expect_draws(2, shell("exec $host draw forbid_paths draw", layer_alone()));
}

TEST_F(Guest, GetsFileInASandboxThatForbidsRenaming) {
    expect_draws(1, wrapped("$host instance && $host device forbid_paths draw"));
    EXPECT_EQ(folder.files().size(), 2U);
}

TEST_F(Guest, NeedsNeitherProcNorATemporaryFolder) {
    const TempFolder temporary;
    const Outcome hidden = wrapped(R"(unshare --map-root-user --mount sh -c '
        mount -t tmpfs none /proc && mount -t tmpfs none "$TMPDIR" && exec $host draw reopen draw')",
                                   on(swiftshader) + setting("TMPDIR=" + temporary.path()));
    expect_draws(2, hidden);
    EXPECT_TRUE(contains(hidden.err, "2 results")) << hidden;
    expect_draws(1, wrapped("$host draw", on(swiftshader) + setting("TMPDIR=" + folder / "absent")));
    EXPECT_TRUE(folder.files(".log").empty());
}

TEST_F(Guest, RecordsWhereItMayStartNoThread) {
    const Outcome outcome = wrapped("exec $host forbid_threads long_recording", on(scenes::null_driver));
    ASSERT_EQ(outcome.status, 0) << outcome;
    const Json summary = info(trace);
    EXPECT_EQ(summary.at("complete"), true);
    EXPECT_GT(summary.at("calls"), 600'000);
}

}  // namespace
