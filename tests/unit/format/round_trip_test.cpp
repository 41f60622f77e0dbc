// Whatever is written to a trace is read back the same: every command, struct and pNext link.
#include <gtest/gtest.h>

#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "format/schema/chain.hpp"
#include "tests/unit/format/random_calls.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

struct Written {
    Cmd spelling;
    ThreadId thread;
    const void* arguments;
};

void expect_round_trip(const std::vector<Written>& calls) {
    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    for (size_t i = 0; i < calls.size(); ++i) {
        writer.write(calls[i].spelling, calls[i].thread, calls[i].arguments);
        if (i % 5000 == 4999) writer.write_chunk();
    }
    writer.finish(true);

    TraceReader reader(trace.path());
    Encoder original, again;
    CallIndex index = 0;
    for (const Written& written : calls) {
        const Command& command = describe(written.spelling);
        const Call* call = reader.next();
        ASSERT_NE(call, nullptr) << command.name;
        ASSERT_EQ(call->name(), command.name);
        ASSERT_EQ(call->command, command.canonical);
        ASSERT_EQ(call->thread, written.thread);
        ASSERT_EQ(call->index, index);
        ASSERT_EQ(call->is_note(), command.kind == CommandKind::note);
        index += call->is_note() ? 0 : 1;
        ASSERT_EQ(first_difference(*command.type, written.arguments, call->arguments()), "") << command.name;
        // Tools that rewrite a trace encode what they decoded.
        ASSERT_TRUE(std::ranges::equal(original.encode(written.spelling, written.arguments, {}),
                                       again.encode(written.spelling, call->arguments(), {})))
            << command.name;
    }
    for (int past_the_end = 0; past_the_end < 20; ++past_the_end) EXPECT_EQ(reader.next(), nullptr);
    EXPECT_TRUE(reader.complete()) << reader.warning();
}

// A line for each field within the type that no call has had yet.
std::string never_tried(const Type& type, const RandomCalls& random, std::set<const Type*>& seen) {
    std::string lines;
    if (!seen.insert(&type).second) return lines;
    for (const Field& field : type.fields) {
        if (field.base == Base::skipped || field.base == Base::chain) continue;
        const bool filled = random.filled().contains(&field);
        // Some members of a union belong to selectors that this registry does not have.
        if (type.is_union && !filled) continue;
        if (!filled) lines += std::string(type.name) + '.' + field.name + '\n';
        if (field.base == Base::structure) lines += never_tried(*field.type, random, seen);
    }
    return lines;
}

TEST(RoundTrip, KeepsEveryFieldOfEveryCommandAndLink) {
    constexpr ThreadId rounds = 24;
    RandomCalls random(1);
    Arena arena;
    std::vector<Written> calls;
    std::vector<const Type*> types;
    for (ThreadId round = 0; round < rounds; ++round) {
        for (size_t id = 0; id < command_limit; ++id) {
            const Type* type = command_table[id].type;
            if (type == nullptr || static_cast<Cmd>(id) == Cmd::End) continue;
            calls.push_back({static_cast<Cmd>(id), static_cast<ThreadId>(id / 7 % 3), random.make(*type)});
            types.push_back(type);
        }
        for (const Type* type : struct_types) {
            if (type->link < 0) continue;
            // What lies deep in a union may take many more tries.
            for (int tries = round + 1 == rounds ? 1000 : 1; tries != 0; --tries) {
                const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, random.make(*type)};
                const args::vkCreateFence call{nullptr, arena.copy(&info), nullptr, arena.make<VkFence>()};
                calls.push_back({Cmd::vkCreateFence, round, arena.copy(&call)});
                std::set<const Type*> within;
                if (tries != 1 && never_tried(*type, random, within).empty()) break;
            }
            types.push_back(type);
        }
    }
    expect_round_trip(calls);
    std::set<const Type*> seen;
    for (const Type* type : types) EXPECT_EQ(never_tried(*type, random, seen), "");
    EXPECT_GT(seen.size(), 1000U);
}

TEST(RoundTrip, GivesEveryStructWithAnSTypeALink) {
    for (const Type* type : struct_types) {
        if (type->structure_type >= 0) {
            EXPECT_EQ(find_struct(type->structure_type), type) << type->name;
        }
    }
}

TEST(RoundTrip, LeavesOutTheOutputsOfACallThatFailed) {
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    auto stale = as_handle<VkFence>(ObjectId{77});
    const args::vkCreateFence failed{nullptr, &info, nullptr, &stale, VK_ERROR_OUT_OF_HOST_MEMORY};
    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    writer.add(failed.id, 0, Encoder().encode(failed.id, &failed, {.outputs = false}));
    writer.finish(true);

    TraceReader reader(trace.path());
    const auto& read = reader.next()->as<args::vkCreateFence>();
    EXPECT_EQ(read.result, VK_ERROR_OUT_OF_HOST_MEMORY);
    EXPECT_EQ(*read.pFence, VK_NULL_HANDLE);
}

TEST(RoundTrip, KeepsOutputsThatAreAddedOnceTheCallHasReturned) {
    RandomCalls random(2);
    Encoder encoder;
    HandleIds ids;
    std::vector<const void*> calls;
    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    for (size_t i = 0; i < 8 * command_limit; ++i) {
        const auto id = static_cast<Cmd>(i % command_limit);
        if (describe(id).type == nullptr || traits_of(id).task != Task::create) continue;
        auto* arguments = static_cast<uint8_t*>(const_cast<void*>(random.make(*describe(id).type)));
        uint8_t* result = arguments + describe(id).type->fields[0].offset;
        const bool has_result = describe(id).type->fields[0].base == Base::scalar;
        if (has_result) store(result, VK_ERROR_UNKNOWN);
        encoder.encode(id, arguments, {.outputs = false});
        if (has_result) store(result, VK_INCOMPLETE);
        const Bytes whole = encoder.add_outputs(id, arguments, ids);
        if (whole.empty()) continue;
        writer.add(id, 0, whole);
        calls.push_back(arguments);
    }
    writer.finish(true);

    EXPECT_GT(calls.size(), 200U);
    TraceReader reader(trace.path());
    for (const void* arguments : calls) {
        const Call& call = *reader.next();
        ASSERT_EQ(first_difference(*call.info().type, arguments, call.arguments()), "") << call.name();
    }
}

TEST(RoundTrip, SelectsCommandsWithoutChangingTheirIndices) {
    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    for (uint32_t i = 0; i < 100; ++i) {
        writer.write(args::vkCmdDraw{nullptr, i});
        writer.write(args::Submission{i});
        writer.write(args::vkCmdEndQuery{nullptr, nullptr, i});
    }
    writer.finish(true);

    TraceReader reader(trace.path());
    reader.select(CommandSet().set(index_of(Cmd::vkCmdEndQuery)));
    uint32_t count = 0;
    for (; const Call* call = reader.next(); ++count) {
        EXPECT_EQ(call->index, 2 * count + 1);
        EXPECT_EQ(call->as<args::vkCmdEndQuery>().query, count);
    }
    EXPECT_EQ(count, 100U);
    EXPECT_EQ(reader.calls(), 200U);
    EXPECT_TRUE(reader.complete());
}

TEST(RoundTrip, GoesOnFromACheckpointAndAfterAnEnd) {
    const ScratchFile trace;
    TraceWriter first(trace.file(), 1);
    first.write(args::vkCmdDraw{nullptr, 1});
    first.write_chunk();
    const TraceWriter::Checkpoint checkpoint = first.checkpoint();
    first.write(args::vkCmdDraw{nullptr, 99});
    first.write_chunk();

    TraceWriter second(trace.file(), checkpoint);
    second.write(args::vkCmdDraw{nullptr, 2});
    second.finish(true);
    second.write(args::vkCmdDraw{nullptr, 3});
    second.finish(true);

    TraceReader reader(trace.path());
    std::vector<uint32_t> counts;
    while (const Call* call = reader.next()) counts.push_back(call->as<args::vkCmdDraw>().vertexCount);
    EXPECT_EQ(counts, (std::vector<uint32_t>{1, 2, 3}));
    EXPECT_TRUE(reader.complete()) << reader.warning();
}

}  // namespace
}  // namespace vkreplay
