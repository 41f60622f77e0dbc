// What the tests that run tests/failing_program/host_program.cpp share.
#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/end_to_end/support/tools.hpp"

namespace support {

class HostTest : public testing::Test {
  protected:
    static constexpr Driver swiftshader = scenes::swiftshader_driver;

    // In the folder, with $host and $vkcapture naming those programs.
    RunOptions options(const Environment& environment) const {
        const Environment programs{
            {"host", std::filesystem::path(scenes_path).replace_filename("host_program")},
            {"vkcapture", vkcapture_path}};
        return {.environment = environment + programs,
                .folder = folder.path(),
                .timeout = std::chrono::seconds(60)};
    }

    Outcome shell(const std::string& script, const Environment& environment) const {
        return run({"sh", "-c", script}, options(environment));
    }

    // Runs the script under `vkcapture -o a.vkcap`.
    Outcome wrapped(const std::string& script, const Environment& environment = on(swiftshader),
                    Arguments flags = {}) const {
        flags.insert(flags.begin(), {vkcapture_path, "-o", "a.vkcap"});
        flags.insert(flags.end(), {"sh", "-c", script});
        return run(flags, options(environment));
    }

    static Environment layer_alone(Driver driver = swiftshader) {
        return on(driver, capture_layer) + setting("VKCAPTURE_OUTPUT=a.vkcap");
    }

    std::string text_of(const std::string& name) const {
        std::ostringstream text;
        text << std::ifstream(folder / name, std::ios::binary).rdbuf();
        return text.str();
    }

    // FILE is the whole trace of a process that took the step `draw` so many times.
    void expect_draws(uint64_t draws, const Outcome& outcome) const {
        ASSERT_EQ(outcome.status, 0) << outcome;
        EXPECT_EQ(info(trace).at("complete"), true) << outcome;
        const Report report = replay(trace, on(swiftshader));
        EXPECT_EQ(report.verdict(), "match") << report << outcome;
        EXPECT_EQ(report.total("queries", "compared"), draws) << outcome;
        EXPECT_FALSE(std::filesystem::exists(trace + ".journal")) << outcome;
    }

    const TempFolder folder;
    const std::string trace = folder / "a.vkcap";
};

}  // namespace support
