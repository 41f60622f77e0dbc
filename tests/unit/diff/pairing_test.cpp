// How diff lines up made-up traces, whose differences are known exactly.
#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "analysis/diff/alignment.hpp"
#include "analysis/diff/diff.hpp"
#include "format/schema/errors.hpp"
#include "tests/unit/support/trace_builder.hpp"

namespace vkreplay {
namespace {

using Hashes = std::vector<uint64_t>;

// Checks that the matches are true and in order, and counts them.
uint64_t matched(const Hashes& a, const Hashes& b) {
    uint64_t count = 0, a_end = 0, b_end = 0;
    for (const diff::Stretch& match : diff::align(a, b, {0, 0, a.size(), b.size()})) {
        EXPECT_TRUE(match.a >= a_end && match.b >= b_end && match.a_size == match.b_size);
        a_end = match.a + match.a_size;
        b_end = match.b + match.b_size;
        EXPECT_TRUE(a_end <= a.size() && b_end <= b.size() &&
                    std::equal(&a[match.a], a.data() + a_end, &b[match.b]));
        count += match.a_size;
    }
    return count;
}

TEST(Alignment, FindsScatteredEdits) {
    std::mt19937_64 random(1);
    for (int round = 0; round < 200; ++round) {
        Hashes a(random() % 600), b;
        std::iota(a.begin(), a.end(), 0);
        uint64_t kept = 0;
        for (const uint64_t hash : a) {
            while (random() % 20 == 0) b.push_back(random());
            if (random() % 20 != 0) b.push_back(hash), ++kept;
        }
        ASSERT_EQ(matched(a, b), kept) << round;
    }
}

TEST(Alignment, GivesTrueMatchesAmongFewDistinctHashes) {
    std::mt19937_64 random(2);
    for (int round = 0; round < 200; ++round) {
        Hashes a(100 + random() % 200), b(100 + random() % 200);
        for (Hashes* side : {&a, &b}) std::ranges::generate(*side, [&] { return random() % 3; });
        ASSERT_GT(matched(a, b), 0U);
    }
}

TEST(Alignment, GetsPastLongInsertions) {
    Hashes a(200'000);
    std::iota(a.begin(), a.end(), 0);
    Hashes b = a;
    b.insert(b.begin() + 150'001, 50'000, UINT64_MAX);
    b.insert(b.begin() + 77, 30'003, UINT64_MAX);
    EXPECT_EQ(matched(a, b), a.size());
}

// A query around one draw, and the count that it gives.
struct Counted {
    uint32_t vertices;
    uint64_t samples;
};

struct Program : TraceBuilder {
    // Records, submits and reads. Returns the index of each draw.
    std::vector<CallIndex> frame(const std::vector<Counted>& draws) {
        const auto count = static_cast<uint32_t>(draws.size());
        VkCommandBuffer commands = begin();
        (*this)(args::vkCmdResetQueryPool{commands, queries, 0, 16});
        std::vector<CallIndex> calls;
        std::vector<uint64_t> samples;
        for (uint32_t i = 0; i < count; ++i) {
            (*this)(args::vkCmdBeginQuery{commands, queries, i, VK_QUERY_CONTROL_PRECISE_BIT});
            calls.push_back((*this)(args::vkCmdDraw{commands, draws[i].vertices, 1}));
            (*this)(args::vkCmdEndQuery{commands, queries, i});
            samples.push_back(draws[i].samples);
        }
        submit(end(commands));
        wait_idle();
        read(queries, 0, samples);
        return calls;
    }

    VkQueryPool queries = pool(16);
};

class Traces : public testing::Test {
  protected:
    TraceDiff compare() { return diff_traces(a.finish(), b.finish(), Policy()); }

    Program a, b;
};

TEST_F(Traces, IdsPollsAndRepeatedReadsMakeNoDifference) {
    b.fence();
    b.queries = b.pool(16);
    a.frame({{3, 10}, {6, 20}});
    b.frame({{3, 10}, {6, 20}});
    b.wait_idle();
    b.read(b.queries, 1, {20});
    const TraceDiff found = compare();
    EXPECT_EQ(found.calls.total(), 0U);
    EXPECT_EQ(found.verdict(), Verdict::match);
    EXPECT_EQ(found.summary.queries.compared, 3U);
}

TEST_F(Traces, OneAddedDrawShowsAsThatDrawAndItsResult) {
    CallIndex added = 0;
    for (Program* program : {&a, &b}) {
        for (int frame = 0; frame < 50; ++frame) {
            const bool extra = program == &b && frame == 20;
            VkCommandBuffer commands = program->begin();
            (*program)(args::vkCmdResetQueryPool{commands, program->queries, 0, 1});
            (*program)(args::vkCmdBeginQuery{commands, program->queries, 0, VK_QUERY_CONTROL_PRECISE_BIT});
            (*program)(args::vkCmdDraw{commands, 3, 1});
            if (extra) added = (*program)(args::vkCmdDraw{commands, 9, 1});
            (*program)(args::vkCmdEndQuery{commands, program->queries, 0});
            program->submit(program->end(commands));
            program->wait_idle();
            program->read(program->queries, 0, {extra ? 999U : 100U + frame});
        }
    }
    const TraceDiff found = compare();
    ASSERT_EQ(found.calls.total(), 1U);
    EXPECT_EQ(found.calls.listed[0].a, no_call);
    EXPECT_EQ(found.calls.listed[0].b, added);
    EXPECT_EQ(found.summary.queries.compared, 50U);
    ASSERT_EQ(found.summary.mismatches.size(), 1U);
    EXPECT_EQ(found.summary.mismatches[0].recorded.numbers, Hashes{120});
    EXPECT_EQ(found.summary.mismatches[0].replayed.numbers, Hashes{999});
}

TEST_F(Traces, ResultsFollowTheirDrawsWhenAnAddedQueryShiftsTheSlots) {
    a.frame({{3, 10}, {6, 20}, {9, 30}});
    b.frame({{3, 10}, {99, 5}, {6, 20}, {9, 30}});
    const TraceDiff found = compare();
    EXPECT_EQ(found.calls.added, 3U);
    EXPECT_EQ(found.calls.total(), 3U);
    EXPECT_EQ(found.summary.queries.compared, 3U);
    EXPECT_EQ(found.summary.mismatched(), 0U);
    ASSERT_EQ(found.b.unpaired, 1U);
    EXPECT_EQ(found.b.listed[0].second.numbers, Hashes{5});
    EXPECT_EQ(found.verdict(), Verdict::mismatch);
}

TEST_F(Traces, ChangedFramesAmongEqualOnesDoNotShiftTheRest) {
    for (uint64_t frame = 0; frame < 120; ++frame) {
        a.frame({{3, frame}});
        b.frame({{frame == 5 || frame == 7 || frame == 80 ? 4U : 3U, frame}});
    }
    const TraceDiff found = compare();
    EXPECT_EQ(found.calls.changed, 3U);
    EXPECT_EQ(found.calls.total(), 3U);
    EXPECT_EQ(found.verdict(), Verdict::match);
}

TEST_F(Traces, ACallThatIsSubmittedOftenIsOneDifference) {
    for (Program* program : {&a, &b}) {
        VkCommandBuffer secondary = program->begin_secondary(), primary = program->begin();
        (*program)(args::vkCmdDraw{secondary, program == &a ? 3U : 4U, 1});
        program->end(secondary);
        (*program)(args::vkCmdExecuteCommands{primary, 1, &secondary});
        program->end(primary);
        for (int i = 0; i < 100; ++i) program->submit(primary);
    }
    const TraceDiff found = compare();
    EXPECT_EQ(found.calls.changed, 1U);
    EXPECT_EQ(found.calls.total(), 1U);
}

TEST_F(Traces, TheOrderOfSubmissionsCountsOnlyWithinOneThread) {
    a.frame({{3, 10}});
    a.frame({{6, 20}});
    b.frame({{6, 20}});
    b.frame({{3, 10}});
    EXPECT_NE(compare().calls.total(), 0U);
    for (Program* program : {&a, &b}) {
        program->thread = 1;
        program->frame({{9, 30}});
    }
    const TraceDiff found = compare();
    EXPECT_EQ(found.calls.total(), 0U);
    EXPECT_EQ(found.verdict(), Verdict::match);
}

TEST_F(Traces, EqualWorkOfTwoThreadsIsToldApartByItsResults) {
    for (const uint64_t samples : {10, 20, 30}) a.frame({{3, samples}}), ++a.thread;
    for (const uint64_t samples : {30, 21, 10}) b.frame({{3, samples}}), ++b.thread;
    const TraceDiff found = compare();
    ASSERT_EQ(found.summary.mismatches.size(), 1U);
    EXPECT_EQ(found.summary.mismatches[0].recorded.numbers, Hashes{20});
}

TEST_F(Traces, AnObjectStandsForHowItWasCreated) {
    for (Program* program : {&a, &b}) {
        VkBuffer buffer = program->buffer(program == &a ? 64 : 128);
        VkCommandBuffer commands = program->begin();
        (*program)(args::vkCmdFillBuffer{commands, buffer, 0, 4, 0});
        program->submit(program->end(commands));
    }
    const TraceDiff found = compare();
    EXPECT_EQ(found.calls.changed, 2U);
    EXPECT_EQ(found.calls.total(), 2U);
}

TEST_F(Traces, MappedMemoryComparesByWhatIsLeftInIt) {
    std::vector<uint8_t> bytes(1000);
    std::iota(bytes.begin(), bytes.end(), 1);
    const auto first = a.fresh<VkDeviceMemory>(), second = b.fresh<VkDeviceMemory>();
    a(args::HostWrite{first, 1000, 8, bytes.data()});
    b(args::HostWrite{second, 700, 308, &bytes[300]});
    b(args::HostWrite{second, 400, 8, bytes.data()});
    EXPECT_TRUE(compare().same_memory);
    b(args::HostWrite{second, 1, 500, bytes.data()});
    EXPECT_FALSE(compare().same_memory);
}

TEST_F(Traces, SecondariesCannotMultiplyWithoutLimit) {
    VkCommandBuffer commands = b.begin_secondary();
    b(args::vkCmdDraw{commands});
    for (int level = 1; level <= 6; ++level) {
        const std::vector inner(16, b.end(commands));
        commands = level < 6 ? b.begin_secondary() : b.begin();
        b(args::vkCmdExecuteCommands{commands, 16, inner.data()});
    }
    b.submit(b.end(commands));
    EXPECT_THROW(compare(), BadTrace);
}

}  // namespace
}  // namespace vkreplay
