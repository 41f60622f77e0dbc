// vkreplay check on captured programs: misuse beside the validation layer, and the valid scenes.
#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <set>
#include <sstream>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;
using RuleNames = std::set<std::string>;

const std::string misuse_program = std::filesystem::path(scenes_path).replace_filename("misuse");

// Where the validation layer has no VUID for a fault, or borrows another: how the names of our rules for that
// fault end.
const std::multimap<std::string, std::string> layer_synonyms = {
    {"", "vkCmdResetEvent2-synchronization2-03829"},
    {"UNASSIGNED-GeneralParameterError-RequiredHandle", "-queryPool-parameter"},
    {"UNASSIGNED-Threading-Info", "-queryPool-parameter"},
    {"UNASSIGNED-Threading-Info", "-commonparent"},
    // No queue family has a stage that does not exist.
    {"UNASSIGNED-CoreChecks-unhandled-queue-capabilities", "vkCmdResetEvent2-stageMask-parameter"},
    {"VUID-vkCmdSetEvent-stageMask-06457", "vkCmdSetEvent-stageMask-parameter"},
    {"VUID-vkCmdResetEvent-stageMask-06458", "vkCmdResetEvent-stageMask-parameter"},
    // No mask is right for an event that is not set yet.
    {"VUID-vkCmdWaitEvents-srcStageMask-01158", "vkCmdWaitEvents-never-set"},
    {"VUID-vkCmdWaitEvents-srcStageMask-01158", "vkSetEvent-event-09543"},
    // No query of a destroyed pool is available.
    {"VUID-vkCmdCopyQueryPoolResults-None-08752", "vkQueueSubmit-pCommandBuffers-00070"},
};

RuleNames reported_by_layer(const Outcome& outcome) {
    constexpr std::string_view opening = "Validation Error: [ ";
    const std::string text = outcome.err + outcome.out;
    RuleNames names;
    for (size_t at = text.find(opening); at != std::string::npos; at = text.find(opening, at)) {
        at += opening.size();
        names.insert(text.substr(at, text.find(' ', at) - at));
    }
    // The null driver gives zero for this limit.
    names.erase("UNASSIGNED-vkAllocateMemory-maxMemoryAllocationSize");
    return names;
}

Json check_findings(const std::string& trace, Arguments options = {}) {
    options.insert(options.begin(), {"check", "--json", trace});
    const Outcome outcome = vkreplay(options);
    Json findings = Json::parse(outcome.out).at("findings");
    const bool error = std::any_of(findings.begin(), findings.end(),
                                   [](const Json& it) { return it.at("severity") == "error"; });
    EXPECT_EQ(outcome.status, error ? 1 : 0) << outcome;
    return findings;
}

// With their older names.
RuleNames names_of_findings(const Json& findings) {
    static const Json rules = Json::parse(vkreplay({"check", "--list", "--json"}).out).at("rules");
    RuleNames names;
    for (const Json& finding : findings) names.insert(finding.at("vuid").get<std::string>());
    for (const Json& rule : rules) {
        if (names.contains(rule.at("vuid"))) names.merge(rule.at("aliases").get<RuleNames>());
    }
    return names;
}

bool any_name_ends_with(const RuleNames& names, const std::string& ending) {
    return std::any_of(names.begin(), names.end(),
                       [&](const std::string& name) { return name.ends_with(ending); });
}

std::string capture_misuse(const TempFolder& folder, const std::string& scene, Driver driver) {
    std::string trace = folder / (scene + ".vkcap");
    const Outcome outcome = capture(trace, {misuse_program, scene}, on(driver));
    EXPECT_EQ(outcome.status, 0) << outcome;
    return trace;
}

std::string check_case_name(const testing::TestParamInfo<Driver>& info) {
    return name_of(info.param);
}

class Misuse : public testing::TestWithParam<Driver> {};

TEST_P(Misuse, IsCapturedAndReportedWithAllThatTheValidationLayerReports) {
    const TempFolder folder;
    std::istringstream list(run({misuse_program, "--list"}).out);
    size_t compared = 0;
    for (std::string line; std::getline(list, line);) {
        std::istringstream words(line);
        std::string scene, drivers;
        words >> scene >> drivers;
        if ((drivers == "real") == (GetParam() == null_driver)) continue;
        SCOPED_TRACE(scene);
        const Json findings = check_findings(capture_misuse(folder, scene, GetParam()));
        const RuleNames ours = names_of_findings(findings);
        for (std::string expected; words >> expected;)
            EXPECT_TRUE(any_name_ends_with(ours, expected)) << expected << " is not in " << findings.dump(1);
        if (drivers == "null_unvalidated") continue;

        // The layer crashes on a bad handle once it has reported it, so its status says nothing.
        for (const std::string& theirs :
             reported_by_layer(run({misuse_program, scene}, {on(GetParam(), validation_layer)}))) {
            const auto [first, last] = layer_synonyms.equal_range(theirs);
            EXPECT_TRUE(
                ours.contains(theirs) ||
                std::any_of(first, last, [&](const auto& it) { return any_name_ends_with(ours, it.second); }))
                << theirs << " is not in " << findings.dump(1);
            ++compared;
        }
    }
    EXPECT_GE(compared, GetParam() == null_driver ? 8U : 60U);
}

INSTANTIATE_TEST_SUITE_P(Check, Misuse, testing::Values(lavapipe_driver, swiftshader_driver, null_driver),
                         check_case_name);

class ValidScenes : public testing::TestWithParam<Driver> {};

TEST_P(ValidScenes, DrawNoError) {
    const Display display;
    for (const Scene& scene : catalogue()) {
        // Each scene once, on the first of these drivers that can run it.
        const unsigned drivers = scene.drivers & (lavapipe_driver | null_driver | posing_on_lavapipe);
        if ((drivers & ~(drivers - 1)) != GetParam()) continue;
        const TempFolder folder;
        capture_scene(folder, scene.name,
                      on(GetParam()) + (scene.needs_display ? display.environment() : Environment{}));
        RuleNames errors;
        for (const std::string& trace : folder.files(".vkcap")) {
            for (const Json& finding : check_findings(trace)) {
                if (finding.at("severity") == "error") errors.insert(finding.at("vuid").get<std::string>());
            }
        }
        // This one is there because programs do it, and is valid only by older specifications.
        const bool late_set = std::string_view(scene.name) == "host_sets_event_after_submit";
        EXPECT_EQ(errors, late_set ? RuleNames{"VUID-vkSetEvent-event-09543"} : RuleNames{}) << scene.name;
    }
}

INSTANTIATE_TEST_SUITE_P(Check, ValidScenes,
                         testing::Values(lavapipe_driver, null_driver, posing_on_lavapipe), check_case_name);

TEST(Check, NamesTheCallAndItsLabelsAndHistory) {
    const TempFolder folder;
    const std::string trace = capture_misuse(folder, "never_reset", lavapipe_driver);
    const Json finding = check_findings(trace).at(0);
    EXPECT_EQ(command_at(trace, finding.at("call")), "vkCmdBeginQuery");
    EXPECT_EQ(command_at(trace, finding.at("submit")), "vkQueueSubmit");
    EXPECT_EQ(command_at(trace, finding.at("history").at(0).at("call")), "vkCreateQueryPool");
    EXPECT_EQ(finding.at("labels"), Json::array({"shadows"}));

    const Outcome text = vkreplay({"check", capture_misuse(folder, "reuse_in_next_frame", lavapipe_driver)});
    for (const char* part : {"error: VUID-vkCmdBeginQuery-None-00807", "\"visibility\", query 0",
                             "ended at call", "2 errors and 0 warnings"})
        EXPECT_TRUE(contains(text.out, part)) << part << text;
}

TEST(Check, IgnoresRulesByAnyOfTheirNames) {
    const TempFolder folder;
    const std::string trace = capture_misuse(folder, "never_reset", lavapipe_driver);
    EXPECT_EQ(check_findings(trace, {"--ignore", "00807"}).size(), 1U);
    EXPECT_EQ(check_findings(trace, {"--ignore", "VUID-vkCmdBeginQuery-None-00807", "--ignore",
                                     "VUID-vkCmdWriteTimestamp-queryPool-00828"})
                  .size(),
              0U);
    const Outcome mistyped = vkreplay({"check", "--ignore", "VUID-none", trace});
    EXPECT_EQ(mistyped.status, 1) << mistyped;
    EXPECT_TRUE(contains(mistyped.err, "no rule is called VUID-none")) << mistyped;
}

TEST(Check, RefusesWhatIsNotATrace) {
    const TempFolder folder;
    EXPECT_EQ(vkreplay({"check", folder.write("notes.txt", "not a trace")}).status, 2);
    EXPECT_EQ(vkreplay({"check"}).status, 2);
}

}  // namespace
