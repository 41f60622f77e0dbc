// A reader is given damaged, foreign and hostile files.
#include <gtest/gtest.h>
#include <zstd.h>

#include "common/text/text.hpp"
#include "format/codec/flat_builder.hpp"
#include "format/codec/flat_table.hpp"
#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "tests/unit/format/random_calls.hpp"
#include "tests/unit/format/raw_trace.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

using Place = FlatBuilder::Place;
using testing::IsSubstring;

struct Reading {
    // Each call's index, thread, name and arguments.
    std::vector<std::string> calls;
    std::string warning;
    std::string refusal;
};

Reading read_bytes(const std::string& contents) {
    static const ScratchFile trace;
    trace.assign(contents);
    Reading reading;
    Encoder encoder;
    reading.refusal = message_of<BadTrace>([&] {
        TraceReader reader(trace.path());
        while (const Call* call = reader.next()) {
            reading.calls.push_back(fmt::format("{} {} {}", call->index, call->thread, call->name()));
            if (call->command == Cmd::none) continue;
            reading.calls.back() += as_string(encoder.encode(call->spelling, call->arguments(), {}));
        }
        reading.warning = reader.warning();
    });
    return reading;
}

constexpr size_t sample_chunks = 4, calls_per_chunk = 5;

std::string sample_trace(std::vector<uint64_t>* chunk_ends = nullptr) {
    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    RandomCalls random(2);
    for (ThreadId chunk = 0; chunk < sample_chunks; ++chunk) {
        for (const Cmd command : {Cmd::vkCmdBeginQuery, Cmd::vkCmdBindVertexBuffers, Cmd::HostWrite,
                                  Cmd::vkGetQueryPoolResults, Cmd::vkGetEventStatus}) {
            writer.write(command, chunk % 2, random.make(*describe(command).type));
        }
        writer.write_chunk();
        if (chunk_ends != nullptr) chunk_ends->push_back(writer.checkpoint().file_size);
    }
    writer.finish(true);
    return trace.contents();
}

bool is_prefix(const Reading& part, const Reading& whole) {
    return part.calls.size() <= whole.calls.size() &&
           std::equal(part.calls.begin(), part.calls.end(), whole.calls.begin());
}

size_t calls_before(size_t position, const std::vector<uint64_t>& chunk_ends) {
    return calls_per_chunk * std::ranges::count_if(chunk_ends, [&](uint64_t end) { return end <= position; });
}

TEST(Damage, ACutAtAnyLengthLeavesEveryWholeChunkAndAWarning) {
    std::vector<uint64_t> ends;
    const std::string bytes = sample_trace(&ends);
    const Reading whole = read_bytes(bytes);
    ASSERT_EQ(whole.calls.size(), sample_chunks * calls_per_chunk);
    ASSERT_EQ(whole.warning + whole.refusal, "");
    for (size_t size = 0; size < bytes.size(); ++size) {
        const Reading cut = read_bytes(bytes.substr(0, size));
        ASSERT_TRUE(is_prefix(cut, whole)) << size;
        ASSERT_EQ(cut.calls.size(), calls_before(size, ends)) << size;
        ASSERT_NE(cut.calls.empty() ? cut.refusal : cut.warning, "") << size;
    }
}

TEST(Damage, NoFlippedBitGivesAWrongValueOrLosesACallSilently) {
    std::vector<uint64_t> ends;
    const std::string bytes = sample_trace(&ends);
    const Reading whole = read_bytes(bytes);
    for (size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
        std::string flipped = bytes;
        flipped[bit / 8] = static_cast<char>(flipped[bit / 8] ^ 1 << bit % 8);
        const Reading reading = read_bytes(flipped);
        ASSERT_TRUE(is_prefix(reading, whole)) << bit;
        ASSERT_GE(reading.calls.size(), calls_before(bit / 8, ends)) << bit;
        // Some bits, such as those of zstd's window size, carry nothing of the content.
        ASSERT_TRUE(reading.calls == whole.calls || !(reading.warning + reading.refusal).empty()) << bit;
    }
}

TEST(Versions, ANewerFileIsReadUnlessItAsksForANewerReader) {
    const std::string body = sample_trace().substr(sizeof(wire::FileHeader));
    constexpr uint32_t newer = wire::format_version + 1;
    EXPECT_EQ(read_bytes(file_header({.version = newer}) + body).calls, read_bytes(sample_trace()).calls);
    EXPECT_PRED_FORMAT2(
        IsSubstring, "use a newer vkreplay",
        read_bytes(file_header({.version = newer, .min_reader_version = newer}) + body).refusal);
}

// A chunk that holds one column, whose `calls` the builder has been given already.
std::string trace_of_column(FlatBuilder& builder, size_t id, const char* name, Place calls,
                            size_t count = 1) {
    const Place label = builder.CreateString(name).o;
    auto start = builder.StartTable();
    builder.add_place(wire::column_name, label);
    builder.add_place(wire::column_calls, calls);
    const Place column = builder.EndTable(start);
    const std::vector<uint16_t> ids(count, static_cast<uint16_t>(id));
    const Place commands = builder.vector(ids.data(), count, 2, 2);
    const wire::ThreadRun run{0, static_cast<uint32_t>(count)};
    const Place threads = builder.vector(&run, 1, sizeof run, 4);
    start = builder.StartTable();
    builder.add_place(wire::chunk_commands, commands);
    builder.add_place(wire::chunk_threads, threads);
    builder.add_place(wire::chunk_columns + id, column);
    builder.FinishSizePrefixed(flatbuffers::Offset<void>(builder.EndTable(start)));
    return trace_of_chunk(as_string({builder.GetBufferPointer(), builder.GetSize()}));
}

Reading read_tables(FlatBuilder& builder, Cmd command, const std::vector<Place>& tables) {
    return read_bytes(trace_of_column(builder, index_of(command), describe(command).name,
                                      builder.vector_of_places(tables), tables.size()));
}

using Members = std::initializer_list<std::pair<const char*, uint64_t>>;

// Each value is a number or a place, as the member's type demands.
Place make_table(FlatBuilder& builder, const Type& type, Members members) {
    const auto start = builder.StartTable();
    for (const auto& [name, value] : members) {
        const Field& field = *type.find(name);
        const auto slot = static_cast<size_t>(&field - type.fields.data());
        if (field.base == Base::scalar && field.shape == Shape::value) {
            builder.add_unsigned(slot, field.scalar_size(), value);
        } else {
            builder.add_place(slot, static_cast<Place>(value));
        }
    }
    return builder.EndTable(start);
}

// A chain of `count` references to one link.
Place make_chain(FlatBuilder& builder, int32_t structure_type, Place value, size_t count = 1) {
    const auto start = builder.StartTable();
    builder.add_unsigned(wire::link_structure_type, 4, static_cast<uint32_t>(structure_type));
    if (const Type* type = find_struct(structure_type))
        builder.add_place(wire::link_unions + 2 * (type->link / wire::links_per_union) + 1, value);
    return builder.vector_of_places(std::vector<Place>(count, builder.EndTable(start)));
}

Place create_fence_with(FlatBuilder& builder, Place chain) {
    const Place info = make_table(builder, *find_struct("VkFenceCreateInfo"), {{"pNext", chain}});
    return make_table(builder, *describe(Cmd::vkCreateFence).type, {{"pCreateInfo", info}});
}

TEST(Versions, AnUnknownCommandIsNamedAndNeverDecoded) {
    // The second id is one that this build has given to another command.
    for (const size_t id : {command_limit + 5, index_of(Cmd::vkCmdDraw)}) {
        FlatBuilder builder;
        const std::array<uint32_t, 8> row{};
        const ScratchFile trace(
            trace_of_column(builder, id, "vkCmdTeleport", builder.vector(&row, 1, 32, 4)));
        TraceReader reader(trace.path());
        const Call* call = reader.next();
        ASSERT_NE(call, nullptr);
        EXPECT_EQ(call->command, Cmd::none);
        EXPECT_EQ(call->name(), "vkCmdTeleport");
        EXPECT_PRED_FORMAT2(IsSubstring, "vkCmdTeleport", message_of<BadTrace>([&] { call->arguments(); }));
        EXPECT_EQ(reader.calls(), 1U);
    }
}

TEST(Versions, AnUnknownNoteIsPassedOver) {
    FlatBuilder builder;
    const Reading reading = read_bytes(trace_of_column(builder, wire::first_call_id - 1, "Gossip", 0));
    EXPECT_EQ(reading.refusal, "");
    EXPECT_TRUE(reading.calls.empty());
}

TEST(Versions, AnUnknownLinkKeepsItsSType) {
    constexpr int32_t unknown = 1'999'999'000;
    FlatBuilder builder;
    const std::array calls = {create_fence_with(builder, make_chain(builder, unknown, 0))};
    const ScratchFile trace(trace_of_column(builder, index_of(Cmd::vkCreateFence), "vkCreateFence",
                                            builder.vector_of_places(calls)));
    TraceReader reader(trace.path());
    EXPECT_EQ(load<int32_t>(reader.next()->as<args::vkCreateFence>().pCreateInfo->pNext), unknown);
}

TEST(Hostile, ACountMustAgreeWithItsArray) {
    for (const uint32_t count : {0U, 1U, 3U, UINT32_MAX}) {
        FlatBuilder builder;
        const std::array<uint32_t, 2> fences = {5, 6};
        const Place call = make_table(builder, *describe(Cmd::vkResetFences).type,
                                      {{"fenceCount", count}, {"pFences", builder.vector(&fences, 2, 4, 4)}});
        EXPECT_PRED_FORMAT2(IsSubstring, fmt::format("pFences has 2 elements, but its count says {}", count),
                            read_tables(builder, Cmd::vkResetFences, {call}).refusal);
    }
}

TEST(Hostile, ARowCannotReachPastItsColumns) {
    const Type& type = *describe(Cmd::HostWrite).type;
    std::vector<uint8_t> row(type.row_size);
    const auto refusal = [&](size_t calls) {
        FlatBuilder builder;
        const Place rows = builder.vector(row.data(), 1, row.size(), 8);
        return read_bytes(trace_of_column(builder, index_of(Cmd::HostWrite), "HostWrite", rows, calls))
            .refusal;
    };
    EXPECT_EQ(refusal(1), "");
    EXPECT_PRED_FORMAT2(IsSubstring, "too few rows", refusal(2));
    store(row.data() + type.find("pData")->row_offset, uint32_t{100});
    EXPECT_PRED_FORMAT2(IsSubstring, "shorter than its count", refusal(1));
}

TEST(Hostile, NestingIsLimited) {
    const auto refusal = [](size_t levels) {
        FlatBuilder builder;
        const Type& begin = *find_struct("VkCommandBufferBeginInfo");
        const Type& inherited = *find_struct("VkCommandBufferInheritanceInfo");
        Place chain = 0;
        for (size_t i = 0; i < levels; ++i) {
            const Place inner = make_table(builder, inherited, {{"pNext", chain}});
            chain = make_chain(builder, begin.structure_type,
                               make_table(builder, begin, {{"pInheritanceInfo", inner}}));
        }
        return read_tables(builder, Cmd::vkCreateFence, {create_fence_with(builder, chain)}).refusal;
    };
    EXPECT_EQ(refusal(10), "");
    EXPECT_PRED_FORMAT2(IsSubstring, "nested too deeply", refusal(10'000));
}

TEST(Hostile, SharedTablesCannotMultiplyOneCall) {
    FlatBuilder builder;
    const Type& begin = *find_struct("VkCommandBufferBeginInfo");
    Place chain = 0;
    for (int level = 0; level < 5; ++level) {
        const Place inner =
            make_table(builder, *find_struct("VkCommandBufferInheritanceInfo"), {{"pNext", chain}});
        chain = make_chain(builder, begin.structure_type,
                           make_table(builder, begin, {{"pInheritanceInfo", inner}}), 1000);
    }
    EXPECT_PRED_FORMAT2(
        IsSubstring, "far more than the trace holds",
        read_tables(builder, Cmd::vkCreateFence, {create_fence_with(builder, chain)}).refusal);
}

TEST(Hostile, RoomForMissingOutputsIsLimitedOverTheWholeTrace) {
    FlatBuilder builder;
    constexpr Cmd command = Cmd::vkGetQueryPoolResults;
    const Place call = make_table(builder, *describe(command).type, {{"dataSize", 8 << 20}});
    const Reading reading = [&] {
        const std::vector<Place> calls(10'000, call);
        const ScratchFile trace(trace_of_column(builder, index_of(command), describe(command).name,
                                                builder.vector_of_places(calls), calls.size()));
        TraceReader reader(trace.path());
        return Reading{.refusal = message_of<BadTrace>([&] {
                           while (const Call* next = reader.next()) next->arguments();
                       })};
    }();
    EXPECT_PRED_FORMAT2(IsSubstring, "(call 64) is malformed: it unpacks to far more", reading.refusal);
}

TEST(Hostile, AChunkCannotClaimMoreThanItsFileCouldHold) {
    for (const uint32_t size : {200U << 20U, 0xFFFFFFF0U}) {
        EXPECT_PRED_FORMAT2(IsSubstring, "limit",
                            read_bytes(file_header() + stored_frame(raw_bytes(size))).refusal);
    }
}

TEST(Hostile, ADecompressionBombIsCutShort) {
    // A chunk without calls is in sequence anywhere, and what follows its table is never looked at.
    std::string chunk = as_string(ChunkBuilder(0).finish());
    chunk.resize(8 << 20);
    store(chunk.data(), static_cast<uint32_t>(chunk.size() - 4));
    chunk = with_checksum(chunk);
    std::string frame(4096, '\0');
    frame.resize(ZSTD_compress(frame.data(), frame.size(), chunk.data(), chunk.size(), 1));
    std::string bomb = file_header();
    for (int i = 0; i < 200; ++i) bomb += frame;

    const ScratchFile trace(bomb);
    TraceReader reader(trace.path());
    EXPECT_EQ(reader.next(), nullptr);
    EXPECT_PRED_FORMAT2(IsSubstring, "more than the limit of 2048 times its size", reader.warning());
    EXPECT_LE(reader.source().unpacked_size(), wire::unpack_floor + wire::max_unpack_ratio * bomb.size());
}

TEST(Limits, TheWriterStaysWithinThemHoweverRepetitiveTheProgram) {
    constexpr uint32_t size = 4 << 20;
    constexpr size_t writes = 64;
    const std::vector<uint8_t> zeros(size);
    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    for (size_t i = 0; i < writes; ++i) writer.write(args::HostWrite{nullptr, size, 0, zeros.data()});
    writer.finish(true);

    TraceReader reader(trace.path());
    size_t count = 0;
    while (const Call* call = reader.next()) count += call->as<args::HostWrite>().size == size ? 1 : 0;
    EXPECT_EQ(count, writes);
    EXPECT_TRUE(reader.complete()) << reader.warning();
    EXPECT_LE(reader.source().unpacked_size(), wire::max_unpack_ratio * trace.file().size());
}

TEST(Limits, TheEncoderRefusesWhatNoReaderWouldTake) {
    const uint8_t byte = 0;
    EXPECT_THROW(Encoder().encode(args::CopyResults{1, 0, 0, wire::max_chunk_size, &byte}),
                 std::length_error);
    VkExportFenceCreateInfo circle{VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO, &circle};
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, &circle};
    EXPECT_THROW(Encoder().encode(args::vkCreateFence{nullptr, &info}), std::length_error);
}

}  // namespace
}  // namespace vkreplay
