// Runs the cases of every rule, and tests what a finding says.
#include <gtest/gtest.h>

#include <map>
#include <set>

#include "analysis/check/related.hpp"
#include "common/text/text.hpp"
#include "tests/unit/check/cases.hpp"

namespace vkreplay::checker {
namespace {

const std::vector<Case>& all_cases() {
    static const Cases cases = [] {
        Cases made;
        for (const auto add :
             {add_common_cases, add_query_cases, add_special_query_cases, add_read_cases, add_event_cases})
            add(made);
        return made;
    }();
    return cases.all;
}

std::vector<Finding> findings_of(TraceBuilder& trace, bool complete = true) {
    return check_trace(trace.finish(complete)).findings;
}

std::string summary_of(const std::vector<Finding>& findings) {
    std::string text;
    for (const Finding& it : findings)
        text += fmt::format("\n{} {}: {}", severity_name(it.severity), it.rule->vuid, it.message);
    return text;
}

std::string history_of(const Finding& finding) {
    std::string text;
    for (const Finding::Happening& it : finding.history) text += fmt::format("{} {}; ", it.what, it.call);
    return text;
}

std::vector<Cmd> commands_with_rules() {
    std::set<Cmd> commands;
    for (const Rule& rule : rule_table().rules()) commands.insert(rule.command);
    return {commands.begin(), commands.end()};
}

class RulesOf : public testing::TestWithParam<Cmd> {};

TEST_P(RulesOf, EachIsBrokenByItsCasesAndNotByTheirNearMisses) {
    for (const Rule& rule : rule_table().rules()) {
        if (rule.command != GetParam()) continue;
        size_t number = 0;
        for (const Case& it : all_cases()) {
            if (it.vuid != rule.vuid) continue;
            SCOPED_TRACE(fmt::format("{}, case {}", rule.vuid, ++number));
            TraceBuilder wrong;
            it.build(wrong, true);
            const std::vector<Finding> found = findings_of(wrong);
            EXPECT_TRUE(std::any_of(found.begin(), found.end(), [&](const Finding& finding) {
                return finding.rule == &rule && finding.severity == it.severity;
            })) << summary_of(found);

            TraceBuilder right;
            it.build(right, false);
            const std::vector<Finding> spurious = findings_of(right);
            EXPECT_FALSE(std::any_of(spurious.begin(), spurious.end(), [&](const Finding& finding) {
                return finding.rule == &rule || finding.severity == Severity::error;
            })) << summary_of(spurious);
        }
        EXPECT_NE(number, 0U) << rule.vuid << " has no case";
    }
}

INSTANTIATE_TEST_SUITE_P(Check, RulesOf, testing::ValuesIn(commands_with_rules()), [](const auto& info) {
    return info.param != Cmd::none ? describe(info.param).name : "any_command";
});

TEST(RuleNames, AreUniqueAndEveryCaseHasOne) {
    std::set<std::string> names;
    for (const Rule& rule : rule_table().rules()) EXPECT_TRUE(names.insert(rule.vuid).second) << rule.vuid;
    for (const Case& it : all_cases()) EXPECT_TRUE(names.contains(it.vuid)) << it.vuid;
}

TEST(RuleNames, IncludeOlderOnesAndBareNumbers) {
    const auto named = [](std::string_view name) {
        std::set<std::string> vuids;
        for (const Rule& rule : rule_table().rules()) {
            if (rule.answers_to(name)) vuids.insert(rule.vuid);
        }
        return vuids;
    };
    const std::set<std::string> reset_first = {"VUID-vkCmdResetQueryPool-firstQuery-09436"};
    EXPECT_EQ(named("VUID-vkCmdResetQueryPool-firstQuery-00796"), reset_first);
    EXPECT_EQ(named("00796"), reset_first);
    EXPECT_EQ(named("09436").size(), 4U);
    EXPECT_TRUE(named("436").empty());
    EXPECT_TRUE(named("").empty());
}

TEST(Findings, NameObjectsLabelsAndHistory) {
    TraceBuilder t;
    VkQueryPool pool = t.pool(4);
    t.name(VK_OBJECT_TYPE_QUERY_POOL, pool, "shadows");
    const CallIndex reset = t(args::vkResetQueryPool{t.device, pool, 0, 4});
    VkCommandBuffer commands = t.begin();
    t.name(VK_OBJECT_TYPE_COMMAND_BUFFER, commands, "frame");
    const VkDebugUtilsLabelEXT label{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, "sun"};
    t(args::vkCmdBeginDebugUtilsLabelEXT{commands, &label});
    const CallIndex begin = t(args::vkCmdBeginQuery{commands, pool, 2});
    const CallIndex inside = t(args::vkCmdCopyQueryPoolResults{commands, pool, 2, 1, t.buffer(4)});
    const CallIndex end = t(args::vkCmdEndQuery{commands, pool, 2});
    t(args::vkCmdEndDebugUtilsLabelEXT{commands});
    const CallIndex first = t.submit(t.end(commands));
    const CallIndex second = t.submit(commands);
    t.submit(commands);

    const std::vector<Finding> found = findings_of(t);
    ASSERT_EQ(found.size(), 2U) << summary_of(found);
    for (const Finding& finding : found) {
        EXPECT_EQ(finding.object.name, "shadows");
        EXPECT_EQ(finding.command_buffer.name, "frame");
        EXPECT_EQ(finding.labels, std::vector<std::string>{"sun"});
        EXPECT_EQ(finding.slots, Range::sized(2, 1));
    }
    const std::string made = fmt::format("created {}; reset {}; ", reset - 2, reset);
    EXPECT_EQ(std::tuple(found[0].call, found[0].submit, found[0].count), std::tuple(begin, second, 2));
    EXPECT_EQ(history_of(found[0]),
              fmt::format("{}begun {}; ended {}; submitted {}; ", made, begin, end, first));
    EXPECT_EQ(found[1].call, inside);
    EXPECT_EQ(history_of(found[1]), fmt::format("{}begin recorded {}; ", made, begin));
}

TEST(Findings, CountAFaultOnceThatShowsWhenRecordedAndWhenSubmitted) {
    TraceBuilder t;
    const Given given = prepare(t, Cmd::vkCmdWriteTimestamp);
    issue(t, given);
    issue(t, given);
    const CallIndex submit = run(t, given);
    const std::vector<Finding> found = findings_of(t);
    ASSERT_EQ(found.size(), 1U) << summary_of(found);
    EXPECT_EQ(std::pair(found[0].count, found[0].submit), std::pair(uint64_t{1}, submit));
}

TEST(Findings, StayFewHoweverManyObjectsAreAtFault) {
    TraceBuilder t;
    for (int i = 0; i < 1000; ++i) t(args::vkResetQueryPool{t.device, t.pool(1), 0, 2});
    const std::vector<Finding> found = findings_of(t);
    EXPECT_LE(found.size(), 8U);
    uint64_t count = 0;
    for (const Finding& finding : found) count += finding.count;
    EXPECT_EQ(count, 1000U);
    EXPECT_LE(findings_for_report(t.finish()).size(), 100U);
}

TEST(Findings, ForAReportCoverJustTheSlotsAtFault) {
    TraceBuilder t;
    VkQueryPool pool = t.pool(8);
    t(args::vkResetQueryPool{t.device, pool, 2, 3});
    VkCommandBuffer commands = t.begin();
    for (uint32_t query = 0; query < 8; ++query) t.count(commands, pool, query);
    t.submit(t.end(commands));
    std::map<uint32_t, uint32_t> ranges;
    for (const RelatedFinding& finding : findings_for_report(t.finish())) {
        EXPECT_EQ(finding.vuid, "VUID-vkCmdBeginQuery-None-00807");
        EXPECT_EQ(finding.object, id_of(pool));
        ranges[finding.first] = finding.count;
    }
    EXPECT_EQ(ranges, (std::map<uint32_t, uint32_t>{{0, 2}, {5, 3}}));
}

TEST(Findings, AreWarningsWhereTheTraceLacksSomething) {
    TraceBuilder cut;
    const Given given = prepare(cut, Cmd::vkCmdWaitEvents);
    issue(cut, given);
    run(cut, given);
    TraceBuilder gapped;
    VkCommandBuffer commands = gapped.begin();
    gapped(args::Gap{"a call was too large"});
    gapped.count(commands, gapped.pool(1), 0);
    gapped.submit(gapped.end(commands));
    for (const std::vector<Finding>& found : {findings_of(cut, false), findings_of(gapped)}) {
        ASSERT_EQ(found.size(), 1U) << summary_of(found);
        EXPECT_EQ(found[0].severity, Severity::warning);
        EXPECT_NE(found[0].message.find("cannot rule out"), std::string::npos) << found[0].message;
    }
}

}  // namespace
}  // namespace vkreplay::checker
