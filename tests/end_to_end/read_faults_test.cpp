// Pairs each type of query and way of reading it with each fault that a driver could have in delivering it.
#include <gtest/gtest.h>

#include <set>
#include <sstream>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/tools.hpp"

namespace read_faults_test {
namespace {

using namespace support;
using scenes::lavapipe_driver;
using Ways = std::set<std::string>;

struct ReadFault {
    const char* name;
    // How many of the ten pairs of a query type and a source it must spoil, so that the test has something
    // to find.
    size_t spoils = 10;
};

// A copy returns no code, the host's pointer has no offset, and timestamps cannot be partial.
constexpr ReadFault read_faults[] = {
    {"ignores_stride"},    {"ignores_offset", 5}, {"ignores_first_query"}, {"drops_last_query"},
    {"always_32_bits"},    {"always_64_bits"},    {"needs_availability"},  {"omits_availability"},
    {"adds_availability"}, {"always_available"},  {"never_available"},     {"partial_is_zero", 8},
    {"clears_padding"},    {"does_not_wait"},     {"never_ready", 5},
};

// The ways in which the program itself got something wrong.
Ways spoilt_ways(const Environment& driver) {
    std::istringstream lines(run({scenes_path, "every_read"}, {driver}).out);
    Ways ways;
    for (std::string line; std::getline(lines, line);) ways.insert(line);
    return ways;
}

// Named as the program names them: each has three queries.
Ways mismatched_ways(const Report& report) {
    Ways ways;
    for (const Json& mismatch : report.trace().at("mismatches")) {
        ways.insert(mismatch.at("type").get<std::string>() + ' ' + mismatch.at("source").get<std::string>() +
                    ' ' + std::to_string(mismatch.at("query").get<int>() / 3 * 3));
    }
    return ways;
}

TEST(ReadFaults, EachThatChangesWhatTheProgramGetsIsCaught) {
    const TempFolder folder;
    const std::string trace = capture_scene(folder, "every_read", on(lavapipe_driver));
    const Report healthy = replay(trace, on(lavapipe_driver, faulty_layer));
    ASSERT_EQ(healthy.verdict(), "match") << healthy;
    for (const ReadFault& fault : read_faults) {
        SCOPED_TRACE(fault.name);
        const Environment driver = with_fault(lavapipe_driver, std::string("FAULTY_READ=") + fault.name);
        const Report report = replay(trace, driver);
        EXPECT_EQ(report.verdict(), "mismatch");
        EXPECT_EQ(report.total("queries", "compared"), healthy.total("queries", "compared"));
        const Ways caught = mismatched_ways(report);
        Ways kinds, missed;
        for (const std::string& way : spoilt_ways(driver)) {
            kinds.insert(way.substr(0, way.rfind(' ')));
            if (!caught.contains(way)) missed.insert(way);
        }
        EXPECT_EQ(kinds.size(), fault.spoils);
        EXPECT_EQ(missed, Ways());
    }
}

// The scene's second copy has a stride of 20 for two results of 8 bytes, and ends the program when it is
// wrong.
TEST(ReadFaults, ResultsShowsWhatTheProgramGotAndDiffFindsIt) {
    const TempFolder folder;
    const std::string good = capture_scene(folder, "copy_layouts", on(lavapipe_driver));
    const std::string bad = folder / "bad.vkcap";
    capture(bad, {scenes_path, "copy_layouts"}, with_fault(lavapipe_driver, "FAULTY_READ=ignores_stride"));
    const std::vector<Json> got = results(bad);
    ASSERT_EQ(got.size(), 4U);
    EXPECT_EQ(got[2].at("values"), Json({200}));
    EXPECT_EQ(got[3].at("values"), Json({0x5A5A5A5A}));
    const Outcome differences = vkreplay({"diff", "--json", good, bad});
    EXPECT_EQ(Json::parse(differences.out).at("queries").at("mismatched"), 1) << differences;
    EXPECT_EQ(replay(bad, on(lavapipe_driver)).verdict(), "mismatch");
}

TEST(ReadFaults, AreCaughtWithATraceOfTheFirstRelease) {
    const std::string trace = source_folder + std::string("/tests/golden/resubmitted_copy.vkcap");
    const Report report = replay(trace, with_fault(lavapipe_driver, "FAULTY_READ=needs_availability"));
    ASSERT_EQ(report.verdict(), "mismatch") << report;
    EXPECT_EQ(report.trace().at("mismatches").at(0).at("rule"), "layout");
}

TEST(ReadFaults, SurviveReduction) {
    const TempFolder folder;
    const std::string trace = capture_scene(folder, "copy_layouts", on(lavapipe_driver));
    const Environment driver = with_fault(lavapipe_driver, "FAULTY_READ=ignores_stride");
    const Outcome reduced = vkreplay({"reduce", trace, "-o", folder / "small.vkcap"}, driver);
    ASSERT_EQ(reduced.status, 0) << reduced;
    EXPECT_LT(info(folder / "small.vkcap").at("calls"), info(trace).at("calls"));
    EXPECT_EQ(replay(folder / "small.vkcap", driver).verdict(), "mismatch");
    EXPECT_EQ(replay(folder / "small.vkcap", on(lavapipe_driver)).verdict(), "match");
}

}  // namespace
}  // namespace read_faults_test
