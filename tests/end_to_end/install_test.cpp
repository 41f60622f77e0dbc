// Uses an installed tree that was moved to a path with spaces: its tools, layer, manuals and CMake package.
#include <gtest/gtest.h>

#include <filesystem>
#include <set>
#include <sstream>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/tools.hpp"

namespace install_test {
namespace {

using namespace support;
namespace fs = std::filesystem;
using Names = std::set<std::string>;

Names words_in(const std::string& text) {
    std::istringstream stream(text);
    return {std::istream_iterator<std::string>(stream), {}};
}

class Installed : public testing::Test {
  protected:
    void SetUp() override {
        succeed({cmake_program, "--install", build_folder, "--prefix", folder / "first"});
        fs::rename(folder / "first", prefix);
        fs::create_directory(work);
    }

    Outcome succeed(const Arguments& command,
                    const Environment& environment = on(scenes::lavapipe_driver)) const {
        Outcome outcome = run(command, {.environment = environment, .folder = fs::exists(work) ? work : ""});
        EXPECT_EQ(outcome.status, 0) << outcome;
        return outcome;
    }

    // The loader finds the layer as it does in /usr, with no help from vkcapture.
    Environment with_layer() const {
        return on(scenes::lavapipe_driver) + Environment{{"XDG_DATA_DIRS", prefix + "/share"},
                                                         {"XDG_DATA_HOME", folder / "data"},
                                                         {"VK_INSTANCE_LAYERS", "VK_LAYER_VKREPLAY_capture"}};
    }

    // Runs the example under the layer, and returns the one trace that this leaves, having replayed it.
    std::string trace_written(const Environment& settings) const {
        succeed({example_path}, with_layer() + settings);
        std::string names;
        for (const fs::directory_entry& entry : fs::directory_iterator(work)) {
            if (entry.path().extension() != ".vkcap") continue;
            names += entry.path().filename();
            succeed({replayer, entry.path()});
            fs::remove(entry);
        }
        return names;
    }

    Names bash_offers(const std::string& program, const Arguments& words) const {
        Arguments command{
            "bash", "-c",
            R"(. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); "_$1"; echo "${COMPREPLY[@]}")",
            prefix + "/share/bash-completion/completions/" + program, program};
        command.insert(command.end(), words.begin(), words.end());
        return words_in(succeed(command).out);
    }

    // What an interactive zsh makes of the line when the tab key is pressed at its end.
    std::string zsh_completes(const std::string& line) const {
        folder.write(".zshrc", R"(fpath=("$COMPLETIONS" $fpath); autoload compinit; compinit -u -D
            finish() { print -r -- "$BUFFER" >"$ZDOTDIR/line"; exit }
            zle -N finish; bindkey '^T' finish; PS1=ready)");
        return succeed({"zsh", "-fc",
                        R"(zmodload zsh/zpty; zpty shell zsh -d -i; zpty -r shell text '*ready*'
                           zpty -wn shell "$0"$'\t\C-t'; zpty -r shell >/dev/null; cat "$ZDOTDIR/line")",
                        line},
                       {{"ZDOTDIR", folder.path()},
                        {"TERM", "vt100"},
                        {"COMPLETIONS", prefix + "/share/zsh/site-functions"}})
            .out;
    }

    Outcome configure_project(const std::string& call) const {
        folder.write("work/CMakeLists.txt",
                     "cmake_minimum_required(VERSION 3.21)\nproject(user NONE)\nenable_testing()\n"
                     "find_package(vkreplay 0.1 REQUIRED)\n" +
                         call);
        return run({cmake_program, "-S", work, "-B", work + "/build", "-G", cmake_generator,
                    "-DCMAKE_PREFIX_PATH=" + prefix});
    }

    const TempFolder folder;
    const std::string prefix = folder / "moved tree";
    const std::string work = folder / "work";
    const std::string capturer = prefix + "/bin/vkcapture";
    const std::string replayer = prefix + "/bin/vkreplay";
    const std::string layer = prefix + "/" + installed_layer_folder + "/libVkLayer_vkreplay_capture.so";
};

TEST_F(Installed, CapturesAndReplaysWithItsOwnLayer) {
    const Outcome captured =
        succeed({capturer, example_path}, on(scenes::lavapipe_driver) + setting("LD_DEBUG=files"));
    EXPECT_TRUE(contains(captured.err, "calling init: " + prefix + "/"));
    const Json report = Json::parse(succeed({replayer, "--json", "occlusion_example.vkcap"}).out);
    EXPECT_EQ(report.at("verdict"), "match");
    EXPECT_EQ(report.at("traces").at(0).at("queries").at("compared"), 4);
    EXPECT_GT(fs::file_size(prefix + "/share/vkreplay/trace.fbs"), 0U);
}

TEST_F(Installed, NamesAMissingLayer) {
    fs::remove(layer);
    const Outcome outcome =
        run({capturer, "-o", folder / "a.vkcap", example_path}, {on(scenes::lavapipe_driver)});
    EXPECT_EQ(outcome.status, 125) << outcome;
    EXPECT_TRUE(contains(outcome.err, layer)) << outcome;
}

TEST_F(Installed, LayerTakesSettingsFromTheEnvironment) {
    EXPECT_EQ(trace_written({}), "occlusion_example.vkcap");
    for (const std::string name : {"VKCAPTURE_OUTPUT", "VK_VKREPLAY_CAPTURE_OUTPUT", "VK_CAPTURE_OUTPUT"})
        EXPECT_EQ(trace_written({{name, name + ".vkcap"}}), name + ".vkcap");
}

TEST_F(Installed, LayerTakesSettingsFromTheMostExplicitPlace) {
    const auto write = [&](const std::string& place, const std::string& trace) {
        fs::create_directories(folder / place);
        return folder.write(place + "/vk_layer_settings.txt",
                            "# A comment\nother_layer.output = no.vkcap\nvkreplay_capture.output = " + trace);
    };
    write("data/vulkan/settings.d", "vkconfig.vkcap");
    EXPECT_EQ(trace_written({}), "vkconfig.vkcap");
    write("work", "working folder.vkcap");
    EXPECT_EQ(trace_written({}), "working folder.vkcap");
    const std::string file = write("chosen", "chosen.vkcap");
    EXPECT_EQ(trace_written({{"VK_LAYER_SETTINGS_PATH", file}}), "chosen.vkcap");
    EXPECT_EQ(trace_written({{"VK_LAYER_SETTINGS_PATH", folder / "chosen"}}), "chosen.vkcap");
    EXPECT_EQ(trace_written({{"VK_LAYER_SETTINGS_PATH", file}, {"VK_CAPTURE_OUTPUT", "variable.vkcap"}}),
              "variable.vkcap");
}

TEST_F(Installed, LayerExportsOnlyTheLoadersEntryPoints) {
    EXPECT_EQ(
        words_in(succeed({"nm", "--dynamic", "--defined-only", "--format=just-symbols", layer}).out),
        (Names{"vkGetDeviceProcAddr", "vkGetInstanceProcAddr", "vkNegotiateLoaderLayerInterfaceVersion"}));
}

TEST_F(Installed, LoadsTheLoaderOnlyWhereADriverIsNeeded) {
    succeed({capturer, "-o", "a.vkcap", example_path});
    const auto loads_it = [&](const Arguments& command) {
        return contains(succeed(command, on(scenes::lavapipe_driver) + setting("LD_DEBUG=files")).err,
                        "libvulkan.so");
    };
    EXPECT_TRUE(loads_it({replayer, "devices"}));
    for (const char* subcommand : {"info", "dump", "results", "check"})
        EXPECT_FALSE(loads_it({replayer, subcommand, "a.vkcap"})) << subcommand;
    EXPECT_FALSE(loads_it({replayer, "diff", "a.vkcap", "a.vkcap"}));
    EXPECT_FALSE(loads_it({replayer, "coverage"}));
    EXPECT_FALSE(loads_it({capturer, "true"}));
}

TEST_F(Installed, ManualsAndBashKnowEveryOptionOfTheHelp) {
    const Names subcommands = bash_offers("vkreplay", {""});
    for (const char* name : {"run", "devices", "info", "dump", "results", "check", "diff"})
        EXPECT_TRUE(subcommands.contains(name)) << name;
    const auto check = [&](const std::string& page, Arguments help, const Names& offered) {
        const Outcome manual = succeed(
            {"groff", "-man", "-ww", "-Tascii", "-P-cbou", prefix + "/share/man/man1/" + page + ".1"});
        EXPECT_EQ(manual.err, "");
        help.emplace_back("--help");
        const std::string text = succeed(help).out;
        EXPECT_TRUE(offered.contains("--json")) << page;
        for (const std::string& option : offered) {
            EXPECT_TRUE(contains(text, option)) << page << " " << option;
            EXPECT_TRUE(contains(manual.out, option)) << page << " " << option;
        }
    };
    check("vkcapture", {capturer}, bash_offers("vkcapture", {"--"}));
    for (const std::string& name : subcommands)
        check("vkreplay-" + name, {replayer, name}, bash_offers("vkreplay", {name, "--"}));
}

TEST_F(Installed, BashCompletesValuesAndPrograms) {
    EXPECT_EQ(bash_offers("vkreplay", {"a.vkcap", "--probe", ""}), (Names{"draw", "pass"}));
    EXPECT_EQ(bash_offers("vkreplay", {"dump", "--pro"}), Names{});
    EXPECT_TRUE(bash_offers("vkcapture", {"-o", "a.vkcap", "mkdi"}).contains("mkdir"));
    EXPECT_EQ(bash_offers("vkcapture", {"game", "--lim"}), Names{});
}

TEST_F(Installed, ZshCompletes) {
    folder.write("work/some.vkcap", "");
    EXPECT_EQ(zsh_completes("vkreplay devi"), "vkreplay devices \n");
    EXPECT_EQ(zsh_completes("vkreplay dump --chr"), "vkreplay dump --chrome \n");
    EXPECT_EQ(zsh_completes("vkreplay info so"), "vkreplay info some.vkcap \n");
    EXPECT_EQ(zsh_completes("vkreplay some.vkcap --probe d"), "vkreplay some.vkcap --probe draw \n");
    EXPECT_EQ(zsh_completes("vkcapture --lim"), "vkcapture --limit-to \n");
}

TEST_F(Installed, MakesEachTraceACTestTest) {
    fs::create_directories(work + "/my traces/inner");
    succeed({capturer, "-o", "my traces/one.vkcap", example_path});
    succeed({capturer, "-o", "my traces/inner/two.vkcap", scenes_path, "occlusion_precise"});
    const Outcome configured = configure_project(
        R"(vkreplay_add_tests(DIRECTORY "my traces")
           vkreplay_add_tests(DIRECTORY "my traces/inner" PREFIX absent. ARGUMENTS --device nonesuch
                              PROPERTIES LABELS elsewhere))");
    ASSERT_EQ(configured.status, 0) << configured;
    const auto ctest = [&](const char* selection, const Environment& environment) {
        return run({ctest_program, "--test-dir", work + "/build", selection, "elsewhere"}, {environment});
    };
    const Outcome good = ctest("-LE", on(scenes::lavapipe_driver));
    for (const char* part : {"vkreplay.one", "vkreplay.inner/two", " 0 tests failed out of 2"})
        EXPECT_TRUE(contains(good.out, part)) << good;
    const Outcome faulty = ctest("-LE", with_fault(scenes::lavapipe_driver, "FAULTY_LOSE=draw"));
    EXPECT_TRUE(contains(faulty.out, " 2 tests failed out of 2")) << faulty;
    const Outcome absent = ctest("-L", on(scenes::lavapipe_driver));
    EXPECT_TRUE(contains(absent.out, "absent.two (Failed)")) << absent;
}

TEST_F(Installed, RefusesToMakeTestsOfAFolderWithoutTraces) {
    const Outcome outcome = configure_project("vkreplay_add_tests(DIRECTORY mistyped)");
    EXPECT_NE(outcome.status, 0) << outcome;
    EXPECT_TRUE(contains(outcome.err, "there is no *.vkcap")) << outcome;
}

}  // namespace
}  // namespace install_test
