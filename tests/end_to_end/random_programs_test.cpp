// Holds capture and replay to the known answers of random programs; see tests/random_programs/program.hpp.
// VKREPLAY_TEST_SEEDS=FIRST-LAST takes more of them than the quick set.
#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <set>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

// Starting a driver and compiling the shaders takes longer than many programs, so they share a process.
constexpr uint32_t programs_a_trace = 20;

std::vector<uint32_t> first_seeds() {
    uint32_t first = 0;
    uint32_t last = 4 * programs_a_trace - 1;
    if (const char* chosen = std::getenv("VKREPLAY_TEST_SEEDS")) {
        const std::string range = chosen;
        first = std::stoul(range);
        last = std::stoul(range.substr(range.find('-') + 1));
    }
    std::vector<uint32_t> seeds;
    for (; first <= last; first += programs_a_trace) seeds.push_back(first);
    return seeds;
}

class RandomPrograms : public testing::TestWithParam<uint32_t> {
  protected:
    // Each set of programs is captured on the next of these, and also replayed on another.
    static Driver driver_at(uint32_t place) {
        constexpr Driver drivers[] = {lavapipe_driver, posing_on_lavapipe, swiftshader_driver,
                                      current_lavapipe};
        return drivers[place % std::size(drivers)];
    }

    void expect_match(Driver target, uint64_t queries) const {
        const Report report = replay(trace, on(target));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_GE(report.total("queries", "compared"), queries) << report;
    }

    // Each program has a query pool of its own.
    void expect_each_program_to_mismatch() const {
        const Report report = replay(trace, with_fault(driver, "FAULTY_LOSE=sized:7"));
        std::set<Json> pools;
        for (const Json& mismatch : report.trace().at("mismatches")) pools.insert(mismatch.at("pool"));
        EXPECT_EQ(report.verdict(), "mismatch") << report;
        EXPECT_EQ(pools.size(), programs_a_trace) << report.command;
    }

    const uint32_t set = GetParam() / programs_a_trace;
    const Driver driver = driver_at(set);
    const Driver other_driver = driver_at(set + 1 + set / 4 % 3);
    const Arguments program{std::filesystem::path(scenes_path).replace_filename("random_programs"),
                            std::to_string(GetParam()), std::to_string(programs_a_trace)};
    const TempFolder folder;
    const std::string trace = folder / "random.vkcap";
};

TEST_P(RandomPrograms, GetTheRightVerdictInEachTrackingMode) {
    const Outcome plain = run(program, {on(driver)});
    ASSERT_EQ(plain.status, 0) << plain;
    for (const std::string mode : {"auto", "compare", "proxy"}) {
        SCOPED_TRACE(mode + " on " + name_of(driver));
        const Outcome captured =
            capture(trace, program, on(driver) + setting("VKCAPTURE_WRITE_TRACKING=" + mode));
        ASSERT_EQ(captured.status, 0) << captured;
        ASSERT_EQ(captured.out, plain.out) << captured;
        expect_match(driver, std::stoull(plain.out));
        expect_match(other_driver, std::stoull(plain.out));
        expect_each_program_to_mismatch();
    }
}

INSTANTIATE_TEST_SUITE_P(Seeds, RandomPrograms, testing::ValuesIn(first_seeds()),
                         testing::PrintToStringParamName());

// Or a wrong verdict would prove nothing.
TEST(RandomProgramGenerator, MakesValidPrograms) {
    const std::string program = std::filesystem::path(scenes_path).replace_filename("random_programs");
    const Outcome outcome = run({program, "0", "10"}, {on(posing_on_lavapipe, validation_layer)});
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_FALSE(has_validation_error(outcome)) << outcome;
}

}  // namespace
