// What the tests of probes, baselines, suites and reports share.
#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/end_to_end/support/tools.hpp"

namespace support {

class PipelineTest : public testing::Test {
  protected:
    static constexpr Driver lavapipe = scenes::lavapipe_driver, swiftshader = scenes::swiftshader_driver;

    static std::string contents(const std::string& path) {
        std::ostringstream text;
        text << std::ifstream(path, std::ios::binary).rdbuf();
        return text.str();
    }

    // Replaces the first occurrence, and throws if there is none.
    static std::string replaced(std::string text, const std::string& from, const std::string& to) {
        return text.replace(text.find(from), from.size(), to);
    }

    static Environment losing_draw(int number, Driver driver = lavapipe) {
        return with_fault(driver, "FAULTY_LOSE=draw:" + std::to_string(number));
    }

    std::string captured(const std::string& name, const Arguments& program,
                         const Environment& environment) const {
        std::string trace = folder / (name + ".vkcap");
        const Outcome outcome = capture(trace, program, environment);
        if (outcome.status != 0) throw std::runtime_error(outcome.command + " failed: " + outcome.err);
        return trace;
    }

    // `arguments` are those of tests/scenes/frames.cpp.
    std::string frames(Arguments arguments, const Environment& environment = on(lavapipe)) const {
        const std::string name = arguments[0];
        arguments.insert(arguments.begin(), std::filesystem::path(scenes_path).replace_filename("frames"));
        return captured(name, arguments, environment);
    }

    // Saves `baseline`, and returns its text.
    std::string save(const std::string& trace, const Environment& environment, Arguments options = {}) const {
        options.insert(options.end(), {"--save-baseline", baseline});
        const Report report = replay(trace, environment, options);
        EXPECT_EQ(report.status, 0) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
        return contents(baseline);
    }

    Report against_baseline(const std::string& trace, const Environment& environment,
                            Arguments options = {}) const {
        options.insert(options.end(), {"--baseline", baseline});
        return replay(trace, environment, options);
    }

    const TempFolder folder;
    const std::string baseline = folder / "saved.baseline";
};

}  // namespace support
