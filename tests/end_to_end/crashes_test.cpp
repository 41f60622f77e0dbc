// What a trace holds after the program, the wrapper or the disk has given out, and what it never holds.
#include <gtest/gtest.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <random>
#include <set>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

class Crashes : public testing::Test {
  protected:
    Environment layer_alone(Driver driver) const {
        return on(driver, capture_layer) + setting("VKCAPTURE_OUTPUT=" + trace);
    }

    void expect_one_file() const { EXPECT_EQ(folder.files(), std::vector{trace}); }

    // For `failing_program dies`.
    void expect_all_results() const {
        std::multiset<std::pair<std::string, uint64_t>> found;
        for (const Json& result : results(trace))
            found.emplace(result.at("source").get<std::string>(), result.at("values").at(0).get<uint64_t>());
        EXPECT_EQ(found, (decltype(found){{"host", 100}, {"copy", 200}, {"copy", 300}}));
        EXPECT_EQ(info(trace).at("complete"), false);
        EXPECT_EQ(dump(trace).back().at("command"), "vkWaitForFences");
        expect_one_file();
        const Report report = replay(trace, on(lavapipe_driver));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_EQ(report.total("queries", "compared"), 3);
    }

    void kill_at_seeded_points(const char* threads) const {
        constexpr int points = 100;
        const TempFolder other;
        std::mt19937 random(std::stoi(threads));
        std::set<std::string> totals;
        for (int point = 0; point < points; ++point) {
            // From the first calls to well past the first chunks that are compressed.
            const std::string microseconds = std::to_string(random() % (point % 2 == 0 ? 2000 : 20'000));
            SCOPED_TRACE(microseconds + " microseconds");
            const std::string counts = other / std::to_string(point);
            const Arguments program{failing_program, "killed", counts, threads, microseconds};
            const bool wrapped = point % 4 == 1;
            const Outcome outcome =
                wrapped ? capture(trace, program, on(null_driver)) : run(program, {layer_alone(null_driver)});
            ASSERT_EQ(outcome.status, wrapped ? 128 + SIGKILL : -SIGKILL) << outcome;
            const Outcome audit = run({failing_program, "audit", counts, trace});
            ASSERT_EQ(audit.status, 0) << audit;
            expect_one_file();
            totals.insert(audit.out);
        }
        // A busy machine may let some runs die before their first call, but not most.
        EXPECT_GT(totals.size(), points / 4);
    }

    // `outcome` is that of `failing_program chatters`, and `trace` what it left.
    void expect_to_survive_no_space(const Outcome& outcome, const char* reason) const {
        EXPECT_EQ(outcome.status, 0) << outcome;
        EXPECT_EQ(outcome.out, "ran to its end\n");
        EXPECT_TRUE(contains(outcome.err, reason)) << outcome;
        // The message, and the closing line.
        EXPECT_EQ(std::count(outcome.err.begin(), outcome.err.end(), '\n'), 2) << outcome;
        expect_one_file();
        EXPECT_EQ(info(trace).at("complete"), false);
        const Report report = replay(trace, on(lavapipe_driver));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_EQ(report.total("queries", "compared"), 1);
    }

    const std::string failing_program =
        std::filesystem::path(scenes_path).replace_filename("failing_program");
    const TempFolder folder;
    const std::string trace = folder / "a.vkcap";
};

TEST_F(Crashes, AKillLosesNoCallOfOneThread) {
    kill_at_seeded_points("1");
}

TEST_F(Crashes, AKillLosesNoCallOfSeveralThreads) {
    kill_at_seeded_points("4");
}

TEST_F(Crashes, ResultsSurviveASegfaultAnAbortAndABareExit) {
    for (const auto& [how, status] :
         {std::pair{"segv", 128 + SIGSEGV}, {"abort", 128 + SIGABRT}, {"exit", 7}}) {
        SCOPED_TRACE(how);
        const Outcome outcome = capture(trace, {failing_program, "dies", how}, on(lavapipe_driver));
        EXPECT_EQ(outcome.status, status) << outcome;
        EXPECT_TRUE(contains(outcome.err, "3 results") && contains(outcome.err, "incomplete")) << outcome;
        expect_one_file();
        expect_all_results();
    }
}

TEST_F(Crashes, ResultsSurviveAnInterrupt) {
    Process wrapper({vkcapture_path, "-o", trace, failing_program, "dies", "signal"}, {on(lavapipe_driver)});
    wrapper.wait_for_output("ready");
    wrapper.send(SIGINT);
    EXPECT_EQ(wrapper.finish().status, 128 + SIGINT);
    expect_one_file();
    expect_all_results();
}

TEST_F(Crashes, TheNextToolRecoversWhatTheLayerAloneLeft) {
    EXPECT_EQ(run({failing_program, "dies", "abort"}, {layer_alone(lavapipe_driver)}).status, -SIGABRT);
    EXPECT_EQ(folder.files().size(), 2);
    expect_all_results();
}

TEST_F(Crashes, TheNextToolRecoversWhenTheWrapperWasKilledToo) {
    const TempFolder litter;
    Process wrapper({vkcapture_path, "-o", trace, failing_program, "dies", "orphan"},
                    {on(lavapipe_driver) + setting("TMPDIR=" + litter.path())});
    wrapper.wait_for_output("ready");
    wrapper.send(SIGKILL);
    EXPECT_EQ(wrapper.finish().status, -SIGKILL);
    // The program's lock may outlast its output by a moment.
    ASSERT_EQ(run({"flock", trace, "true"}).status, 0);
    EXPECT_EQ(folder.files().size(), 2);
    expect_all_results();
}

TEST_F(Crashes, ACrashInTheDriverIsNamedAndReproduced) {
    for (const std::string command : {"vkQueueSubmit", "vkCreateGraphicsPipelines"}) {
        SCOPED_TRACE(command);
        const Environment faulty = with_fault(lavapipe_driver, "FAULTY_CRASH=" + command);
        EXPECT_EQ(capture(trace, {scenes_path, "occlusion_precise"}, faulty).status, 128 + SIGSEGV);
        const Json unfinished = info(trace).at("unfinished").at(0);
        EXPECT_EQ(unfinished.at("command"), command);
        EXPECT_TRUE(contains(vkreplay({"info", trace}).out, command));
        const Report report = replay(trace, faulty);
        EXPECT_EQ(report.verdict(), "crash") << report;
        EXPECT_EQ(report.trace().at("failure").at("call"), unfinished.at("call"));
        const Report healthy = replay(trace, on(lavapipe_driver, validation_layer));
        EXPECT_EQ(healthy.verdict(), "no_results") << healthy;
        EXPECT_FALSE(has_validation_error(healthy)) << healthy;
    }
}

TEST_F(Crashes, ALimitOnFileSizeLeavesATraceAndARunningProgram) {
    for (const std::string bytes : {"220000", "2000000"}) {
        SCOPED_TRACE(bytes);
        expect_to_survive_no_space(
            run({"prlimit", "--fsize=" + bytes, vkcapture_path, "-o", trace, failing_program, "chatters"},
                {on(lavapipe_driver)}),
            "File too large");
    }
}

TEST_F(Crashes, AFullDiskLeavesATraceAndARunningProgram) {
    const TempFolder disk;
    const char* script =
        R"(mount -t tmpfs -o "size=$1" none "$2" && "$3" -o "$2/a.vkcap" "$4" chatters && cp "$2"/* "$5")";
    for (const char* size : {"200k", "3m"}) {
        SCOPED_TRACE(size);
        expect_to_survive_no_space(run({"unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh",
                                        size, disk.path(), vkcapture_path, failing_program, folder.path()},
                                       {on(lavapipe_driver)}),
                                   "No space left");
    }
}

TEST_F(Crashes, AnUnwritablePathGivesOneMessageAndARunningProgram) {
    const std::string nowhere = folder / "missing/a.vkcap";
    const Arguments program{failing_program, "chatters"};
    for (const Outcome& outcome :
         {capture(nowhere, program, on(lavapipe_driver)),
          run(program, {layer_alone(lavapipe_driver) + setting("VKCAPTURE_OUTPUT=" + nowhere)})}) {
        EXPECT_EQ(outcome.out, "ran to its end\n");
        EXPECT_TRUE(contains(outcome.err, "cannot write " + nowhere)) << outcome;
        EXPECT_EQ(std::count(outcome.err.begin(), outcome.err.end(), '\n'), 1) << outcome;
    }
    EXPECT_TRUE(folder.files().empty());
}

TEST_F(Crashes, ACaptureThatRecordsNothingSparesAnOlderTrace) {
    ASSERT_EQ(capture(trace, {scenes_path, "occlusion_precise"}, on(lavapipe_driver)).status, 0);
    const Json before = info(trace);
    EXPECT_EQ(capture(trace, {"true"}, on(lavapipe_driver)).status, 0);
    EXPECT_EQ(capture(trace, {folder / "no_such_program"}, on(lavapipe_driver)).status, 127);
    // With no room for the journal.
    run({"prlimit", "--fsize=1000", vkcapture_path, "-o", trace, scenes_path, "occlusion_precise"},
        {on(lavapipe_driver)});
    EXPECT_EQ(info(trace), before);
    expect_one_file();
}

class Sharing : public Crashes {
  protected:
    static std::string unpacked(const std::string& path) {
        const Outcome outcome = run({"sh", "-c", R"(zstd -dc < "$1")", "sh", path});
        EXPECT_EQ(outcome.status, 0) << outcome.err;
        return outcome.out;
    }
};

TEST_F(Sharing, ATraceHoldsNoneOfTheProgramsSecrets) {
    const std::string home = folder / "P4thCanary";
    std::filesystem::create_directory(home);
    std::filesystem::create_symlink(failing_program, home + "/program");
    const Environment secrets{
        {"TOKEN", "3nvCanary"}, {"USER", "Us3rCanary"}, {"LOGNAME", "Us3rCanary"}, {"HOME", home}};
    for (const Driver driver : {lavapipe_driver, swiftshader_driver, posing_on_lavapipe}) {
        SCOPED_TRACE(name_of(driver));
        const std::string path = home + "/0utputCanary.vkcap";
        const Outcome outcome =
            run({vkcapture_path, "-o", path, home + "/program", "has_secrets", "--key=4rgCanary"},
                {.environment = on(driver) + secrets, .folder = home});
        ASSERT_EQ(outcome.status, 0) << outcome;
        const std::string bytes = unpacked(path);
        for (const char* canary : {"Canary", "H3ap", "St4k", "P4dd", "0utP", "R3sl", "D3vcD3vc"})
            EXPECT_FALSE(contains(bytes, canary)) << canary;
        // The search does find what is there.
        EXPECT_TRUE(contains(bytes, "N4me"));
    }
}

TEST_F(Sharing, StrippingRemovesNamesAndKeepsResults) {
    ASSERT_EQ(capture(trace, {failing_program, "has_secrets"}, on(lavapipe_driver)).status, 0);
    const std::string stripped = folder / "stripped.vkcap";
    ASSERT_EQ(vkreplay({"trim", trace, "--strip-names", "-o", stripped}).status, 0);
    const std::string before = unpacked(trace), after = unpacked(stripped);
    for (const char* name : {"N4me", "L4bl", "failing_program", "gl_VertexIndex"}) {
        EXPECT_TRUE(contains(before, name)) << name;
        EXPECT_FALSE(contains(after, name)) << name;
    }
    const Report report = replay(stripped, on(lavapipe_driver, validation_layer));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_FALSE(has_validation_error(report)) << report;
    EXPECT_EQ(report.trace().at("queries"), replay(trace, on(lavapipe_driver)).trace().at("queries"));
}

TEST_F(Sharing, ReplayLoadsNoLayerThatATraceNames) {
    const std::string layer = "VK_LAYER_VKREPLAY_test_faulty";
    // The loader can find the layer, which crashes whoever enables it and submits.
    const Environment within_reach = with_fault(lavapipe_driver, "FAULTY_CRASH=vkQueueSubmit") +
                                     Environment{{"VK_INSTANCE_LAYERS", std::nullopt}};
    ASSERT_EQ(capture(trace, {scenes_path, "occlusion_precise"}, on(lavapipe_driver)).status, 0);
    const std::string naming = folder / "naming.vkcap";
    ASSERT_EQ(run({failing_program, "name_layer", trace, naming, layer}).status, 0);
    ASSERT_TRUE(contains(vkreplay({"dump", naming}).out, layer));
    EXPECT_EQ(replay(naming, within_reach).verdict(), "match");
    EXPECT_EQ(replay(naming, within_reach + setting("VK_INSTANCE_LAYERS=" + layer)).verdict(), "crash");
}

}  // namespace
