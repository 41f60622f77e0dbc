// The rules that decide a mismatch: the defaults, policy files, and how a read's bytes become values.
#include <gtest/gtest.h>

#include "common/results/comparison.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

using Kind = Rule::Kind;
using State = Value::State;
using Numbers = std::vector<uint64_t>;
using testing::IsSubstring;

constexpr VkQueryPipelineStatisticFlags two_counters =
    VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
    VK_QUERY_PIPELINE_STATISTIC_FRAGMENT_SHADER_INVOCATIONS_BIT;

Result result_of(VkQueryType type, bool precise = true) {
    Result result;
    result.shape = PoolShape({.queryType = type, .queryCount = 8, .pipelineStatistics = two_counters});
    result.precise = precise;
    return result;
}

Value available(Numbers numbers) {
    return {.state = State::available, .numbers = std::move(numbers)};
}

Summary compare(const Result& result, const Value& recorded, const Value& replayed, bool same_device = true,
                const Policy& policy = {}) {
    Comparison comparison(policy);
    comparison.same_device = same_device;
    comparison.add(result, recorded, replayed);
    return comparison.finish();
}

uint64_t not_comparable(const Summary& summary, NotComparableReason reason) {
    return summary.reasons[static_cast<size_t>(reason)];
}

TEST(Comparison, HoldsCountsToTheRuleOfTheirTypeAndDevice) {
    const struct {
        VkQueryType type;
        bool precise, same_device;
        uint64_t recorded, replayed;
        bool differs;
    } cases[] = {{VK_QUERY_TYPE_OCCLUSION, true, true, 100, 100, false},
                 {VK_QUERY_TYPE_OCCLUSION, true, true, 100, 101, true},
                 {VK_QUERY_TYPE_OCCLUSION, true, false, 100, 105, false},
                 {VK_QUERY_TYPE_OCCLUSION, true, false, 100, 106, true},
                 {VK_QUERY_TYPE_OCCLUSION, true, false, 100, 94, true},
                 {VK_QUERY_TYPE_OCCLUSION, true, false, 0, 1, true},
                 {VK_QUERY_TYPE_OCCLUSION, false, true, 100, 1, false},
                 {VK_QUERY_TYPE_OCCLUSION, false, true, 100, 0, true},
                 {VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR, false, true, 152, 160, true},
                 {VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR, false, false, 152, 384, false},
                 {VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR, false, false, 152, 0, true},
                 {VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT, false, false, 100, 101, true}};
    for (const auto& it : cases) {
        const Summary summary = compare(result_of(it.type, it.precise), available({it.recorded}),
                                        available({it.replayed}), it.same_device);
        EXPECT_EQ(summary.queries.compared, 1U) << &it - cases;
        EXPECT_EQ(summary.mismatches.size(), it.differs ? 1U : 0U) << &it - cases;
    }
}

TEST(Comparison, OnlyShowsAnotherDevicesStatisticsUnlessStrict) {
    const Result result = result_of(VK_QUERY_TYPE_PIPELINE_STATISTICS);
    const Summary lenient = compare(result, available({6, 100}), available({6, 104}), false);
    EXPECT_EQ(not_comparable(lenient, NotComparableReason::other_device), 1U);
    EXPECT_EQ(lenient.shown.size(), 1U);
    Policy strict;
    strict.strict = true;
    EXPECT_EQ(compare(result, available({6, 100}), available({6, 104}), false, strict).mismatches.at(0).note,
              "differs in fragment_shader_invocations");
}

TEST(Comparison, OnlyShowsTheClippingCountsOfProbesUnlessStrict) {
    Result result = result_of(VK_QUERY_TYPE_PIPELINE_STATISTICS);
    result.shape.statistics = VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
                              VK_QUERY_PIPELINE_STATISTIC_CLIPPING_PRIMITIVES_BIT;
    EXPECT_EQ(compare(result, available({6, 2}), available({6, 3})).mismatched(), 1U);
    result.source = Source::probe;
    const Summary lenient = compare(result, available({6, 2}), available({6, 3}));
    EXPECT_EQ(lenient.probes.compared, 1U);
    EXPECT_EQ(lenient.mismatched(), 0U);
    EXPECT_EQ(lenient.shown.size(), 1U);
    EXPECT_EQ(compare(result, available({6, 2}), available({3, 2})).mismatched(), 1U);
    Policy strict;
    strict.strict = true;
    EXPECT_EQ(compare(result, available({6, 2}), available({6, 3}), true, strict).mismatched(), 1U);
}

TEST(Comparison, ReportsAFlawedReadUnlessTheProgramGotTheSameValue) {
    const Result result = result_of(VK_QUERY_TYPE_OCCLUSION, false);
    Value replayed = available({7});
    replayed.flaw = {ReadFlaw::other_value, 9};
    EXPECT_EQ(compare(result, available({9}), replayed).mismatches.at(0).rule, "layout");
    EXPECT_EQ(compare(result, available({7}), replayed).mismatched(), 0U);
    replayed.flaw = {ReadFlaw::write_after, 4};
    EXPECT_EQ(compare(result, available({7}), replayed).mismatched(), 1U);
}

TEST(DeviceIds, DifferByTheirDriverOnlyWhereBothHaveOne) {
    const DeviceIds radv{0x1002, 0x73BF, VK_DRIVER_ID_MESA_RADV};
    EXPECT_TRUE(radv.same_device(radv));
    EXPECT_TRUE(radv.same_device({0x1002, 0x73BF, 0}));
    EXPECT_FALSE(radv.same_device({0x1002, 0x73BF, VK_DRIVER_ID_AMD_OPEN_SOURCE}));
    EXPECT_FALSE(radv.same_device({0x1002, 0x73DF, VK_DRIVER_ID_MESA_RADV}));
}

TEST(Comparison, PassesOverUndefinedCounters) {
    Result result = result_of(VK_QUERY_TYPE_PIPELINE_STATISTICS);
    result.undefined_counters = VK_QUERY_PIPELINE_STATISTIC_FRAGMENT_SHADER_INVOCATIONS_BIT;
    EXPECT_EQ(compare(result, available({6, 1}), available({6, 2})).mismatched(), 0U);
    EXPECT_EQ(compare(result, available({6, 1}), available({7, 1})).mismatched(), 1U);
}

TEST(Comparison, GivesTheReasonForWhatItCannotCompare) {
    Result result = result_of(VK_QUERY_TYPE_OCCLUSION);
    EXPECT_EQ(not_comparable(compare(result, {}, available({1})), NotComparableReason::unavailable), 1U);
    EXPECT_EQ(not_comparable(compare(result, {State::partial, 64, 0, {5}}, available({9})),
                             NotComparableReason::partial),
              1U);
    EXPECT_EQ(not_comparable(
                  compare(result_of(VK_QUERY_TYPE_PERFORMANCE_QUERY_INTEL), available({1}), available({2})),
                  NotComparableReason::opaque),
              1U);
    result.reason = NotComparableReason::previous_use;
    EXPECT_EQ(
        not_comparable(compare(result, available({1}), available({2})), NotComparableReason::previous_use),
        1U);
}

TEST(Comparison, CallsWrongAvailabilityAMismatch) {
    Result result = result_of(VK_QUERY_TYPE_OCCLUSION);
    EXPECT_EQ(compare(result, available({1}), {}).mismatches.at(0).rule, "availability");
    result.reason = NotComparableReason::never_issued;
    result.proven_reset = true;
    EXPECT_EQ(compare(result, {}, available({1})).mismatches.at(0).rule, "availability");
    const Summary agreeing = compare(result, {}, {});
    EXPECT_EQ(agreeing.queries.compared, 1U);
    EXPECT_EQ(agreeing.mismatched(), 0U);
}

Policy policy_from(std::string_view text) {
    return Policy(ScratchFile(text).path());
}

TEST(Policy, ReadsTheSameHoweverItWasSaved) {
    const std::string plain =
        "{\n\"rules\": [\n// noisy\n{\"type\": \"occlusion\", \"rule\": \"within\", \"percent\": "
        "2.5}\n]\n}\n";
    std::string windows, wide = "\xFF\xFE";
    for (const char letter : plain) windows += letter == '\n' ? "\r\n" : std::string(1, letter);
    for (const char letter : windows) wide += {letter, '\0'};
    for (const std::string& text : {plain, windows, "\xEF\xBB\xBF" + windows, wide}) {
        EXPECT_EQ(policy_from(text).rule_for(result_of(VK_QUERY_TYPE_OCCLUSION), 0, true),
                  (Rule{Kind::within, 2.5}));
    }
}

TEST(Policy, NamesWhatIsWrongWithIt) {
    for (const auto& [text, named] :
         {std::pair{R"({"rules": [{"rule": "within", "precent": 5}]})", "\"precent\" in /rules/0"},
          {R"({"rule": []})", "unknown key \"rule\""},
          {R"({"rules": [{"type": "oclusion", "rule": "zero"}]})", "\"oclusion\""},
          {R"({"rules": [{"rule": "exactly"}]})", "\"exactly\""},
          {R"({"rules": [{"rule": "within"}]})", "\"percent\" or \"count\""},
          {R"({"rules": [{"rule": "within", "count": -1}]})", "/rules/0/count"},
          {R"({"rules": [{"type": "timestamp", "rule": "exact"}]})", "never compared by value"},
          {R"({"rules": [], "rules": []})", "given twice"},
          {"{\n\n oops", "line 3"},
          {"", "empty"}}) {
        const ScratchFile file(text);
        const std::string message = message_of<std::runtime_error>([&] { Policy{file.path()}; });
        EXPECT_PRED_FORMAT2(IsSubstring, named, message);
        EXPECT_PRED_FORMAT2(IsSubstring, file.path(), message);
    }
}

TEST(Policy, AppliesTheLastEntryThatMatches) {
    const Policy policy = policy_from(R"({"rules": [
        {"rule": "within", "count": 3},
        {"pool": "shadow*", "rule": "ignore"},
        {"label": "sky", "devices": "other", "rule": "zero"},
        {"counter": "fragment_*", "rule": "exact"}]})");
    Result result = result_of(VK_QUERY_TYPE_OCCLUSION);
    EXPECT_TRUE(policy.rule_for(result, 0, true).accepts(0, 3));
    EXPECT_FALSE(policy.rule_for(result, 0, true).accepts(0, 4));
    result.name = "shadow map";
    result.labels =
        std::make_shared<const std::vector<std::string>>(std::vector<std::string>{"frame", "sky"});
    EXPECT_EQ(policy.rule_for(result, 0, true).kind, Kind::ignore);
    EXPECT_EQ(policy.rule_for(result, 0, false).kind, Kind::zero);
    EXPECT_EQ(policy.rule_for(result_of(VK_QUERY_TYPE_PIPELINE_STATISTICS), 0, true).kind, Kind::within);
    EXPECT_EQ(policy.rule_for(result_of(VK_QUERY_TYPE_PIPELINE_STATISTICS), 1, true).kind, Kind::exact);
    EXPECT_EQ(policy.rule_for(result_of(VK_QUERY_TYPE_TIMESTAMP), 0, true).kind, Kind::order);
}

struct Words {
    ReadData read(VkQueryResultFlags flags, uint64_t stride, uint32_t queries,
                  VkResult code = VK_SUCCESS) const {
        return {ResultLayout(facts.shape, flags, stride), bytes_at(words.data(), 4 * words.size()), queries,
                code};
    }
    Value value(const ReadData& data, uint32_t index) const {
        Value out;
        data.extract(facts, index, out);
        return out;
    }

    std::vector<uint32_t> words;
    Result facts = result_of(VK_QUERY_TYPE_OCCLUSION);
};

TEST(ReadData, FollowsWidthStrideAndAvailability) {
    const Words bytes{{5, 1, 0, 0, 7, 0, 1, 0}};
    const ReadData narrow = bytes.read(VK_QUERY_RESULT_WITH_AVAILABILITY_BIT, 16, 2, VK_NOT_READY);
    EXPECT_EQ(bytes.value(narrow, 0).numbers, Numbers{5});
    EXPECT_EQ(bytes.value(narrow, 0).bits, 32);
    EXPECT_EQ(bytes.value(narrow, 1).state, State::unavailable);
    const ReadData wide = bytes.read(VK_QUERY_RESULT_64_BIT, 16, 2);
    EXPECT_EQ(bytes.value(wide, 0).numbers, Numbers{(1ULL << 32U) + 5});
    EXPECT_EQ(bytes.value(wide, 1).numbers, Numbers{7});
}

TEST(ReadData, TrustsNothingThatTheReadDoesNotVouchFor) {
    const Words bytes{{5, 1}};
    EXPECT_EQ(bytes.read(0, 4, 2, VK_NOT_READY).state(0, false), State::unavailable);
    EXPECT_EQ(bytes.read(0, 4, 3).state(2, true), State::unavailable) << "it lies beyond the data";
    EXPECT_EQ(bytes.read(VK_QUERY_RESULT_PARTIAL_BIT, 4, 2).state(0, false), State::partial);
    EXPECT_EQ(bytes.read(VK_QUERY_RESULT_PARTIAL_BIT, 4, 2).state(0, true), State::available);
    ReadData active = bytes.read(VK_QUERY_RESULT_WITH_AVAILABILITY_BIT, 8, 1, VK_NOT_READY);
    active.one_means_active = true;
    EXPECT_EQ(active.state(0, false), State::unavailable);
    EXPECT_EQ((Words{{5, UINT32_MAX}}.read(VK_QUERY_RESULT_WITH_STATUS_BIT_KHR, 8, 1).state(0, true)),
              State::failed);
}

TEST(ReadData, SumsTheSlotsOfAMultiviewQuery) {
    Words bytes{{30, 12}};
    bytes.facts.slots = 2;
    EXPECT_EQ(bytes.value(bytes.read(VK_QUERY_RESULT_WAIT_BIT, 4, 2), 0).numbers, Numbers{42});
}

}  // namespace
}  // namespace vkreplay
