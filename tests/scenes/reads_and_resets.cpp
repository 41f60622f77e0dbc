// The layouts in which results are read, and what resets do to reads.
#include <algorithm>
#include <cstring>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

// Four finished queries that counted 100, 200, 300 and 400.
struct Counted {
    Counted() {
        Commands commands(stage);
        for (uint32_t query = 0; query < 4; ++query) stage.count(commands, pool, query, 100 * (query + 1));
        stage.run(commands.finish());
    }

    Stage stage{{.extensions = {"VK_EXT_host_query_reset"}}};
    Owned<VkQueryPool> pool = stage.pool(4);
};

struct Layout {
    uint32_t first, count;
    VkDeviceSize offset, stride;
    VkQueryResultFlags flags;
};

constexpr Layout layouts[] = {
    {0, 2, 4, 4, wait_flag},
    {1, 2, 12, 20, wait_flag | availability_flag},
    {2, 2, 40, 56, k64 | availability_flag},
    {3, 1, 8, 0, k64 | wait_flag},
};

constexpr size_t room = 256;
constexpr char padding = 0x5A;

// Also checks that nothing was written between the results.
void expect_layout(char* bytes, const Layout& layout) {
    const size_t size = layout.flags & k64 ? 8 : 4;
    const auto take = [&](size_t offset) {
        uint64_t word = 0;
        std::memcpy(&word, bytes + offset, size);
        std::memset(bytes + offset, padding, size);
        return word;
    };
    for (uint32_t i = 0; i < layout.count; ++i) {
        const size_t offset = layout.offset + i * layout.stride;
        expect({take(offset)}, {100 * (layout.first + i + 1)});
        if (layout.flags & availability_flag) expect(take(offset + size) != 0);
    }
    expect(std::count(bytes, bytes + room, padding) == room);
}

void host_layouts() {
    const Counted counted;
    for (const Layout& layout : layouts) {
        alignas(8) char bytes[room];
        std::memset(bytes, padding, room);
        check(vkGetQueryPoolResults(counted.stage, counted.pool, layout.first, layout.count,
                                    room - layout.offset, bytes + layout.offset, layout.stride,
                                    layout.flags));
        expect_layout(bytes, layout);
    }
}

void copy_layouts() {
    const Counted counted;
    const Buffer copied(counted.stage, room);
    for (const Layout& layout : layouts) {
        std::memset(&copied.at<char>(), padding, room);
        Commands commands(counted.stage);
        vkCmdCopyQueryPoolResults(commands, counted.pool, layout.first, layout.count, copied, layout.offset,
                                  layout.stride, layout.flags);
        barrier(commands);
        counted.stage.run(commands.finish());
        expect_layout(&copied.at<char>(), layout);
    }
}

void copy_to_device_local_memory() {
    const Counted counted;
    const Buffer unmapped(counted.stage, 32, kit::device_local), mapped(counted.stage, 32);
    Commands commands(counted.stage);
    copy_results(commands, counted.pool, 4, unmapped);
    const VkBufferCopy all{0, 0, 32};
    vkCmdCopyBuffer(commands, unmapped, mapped, 1, &all);
    barrier(commands);
    counted.stage.run(commands.finish());
    expect(words_of(mapped, 4), {100, 200, 300, 400});
}

void partial_read() {
    const Counted counted;
    vkResetQueryPool(counted.stage, counted.pool, 1, 1);
    uint64_t words[4] = {};
    expect(vkGetQueryPoolResults(counted.stage, counted.pool, 0, 2, sizeof words, words, 16,
                                 k64 | availability_flag | VK_QUERY_RESULT_PARTIAL_BIT) >= 0);
    expect(words[0] == 100 && words[1] != 0 && words[3] == 0);
}

// Expects queries 1 and 2 to be reset, reuses them and reads all four.
void reuse_middle(const Counted& counted) {
    expect(!counted.stage.peek(counted.pool, 1));
    Commands commands(counted.stage);
    counted.stage.count_without_reset(commands, counted.pool, 1, 50);
    counted.stage.count_without_reset(commands, counted.pool, 2, 60);
    counted.stage.run(commands.finish());
    expect(counted.stage.read(counted.pool, 4), {100, 50, 60, 400});
}

void host_reset_of_range() {
    const Counted counted;
    vkResetQueryPool(counted.stage, counted.pool, 1, 1);
    KIT_FUNCTION(counted.stage, vkResetQueryPoolEXT)(counted.stage, counted.pool, 2, 1);
    reuse_middle(counted);
}

void command_reset_of_range() {
    const Counted counted;
    Commands commands(counted.stage);
    vkCmdResetQueryPool(commands, counted.pool, 1, 2);
    counted.stage.run(commands.finish());
    reuse_middle(counted);
}

void copy_straight_after_reset() {
    const Counted counted;
    const Buffer copied(counted.stage, 32);
    Commands commands(counted.stage);
    vkCmdResetQueryPool(commands, counted.pool, 1, 1);
    vkCmdCopyQueryPoolResults(commands, counted.pool, 0, 2, copied, 0, 16, k64 | availability_flag);
    barrier(commands);
    counted.stage.run(commands.finish());
    const Words words = words_of(copied, 4);
    expect(words[0] == 100 && words[1] != 0 && words[3] == 0);
}

void reset_straight_after_copy() {
    const Stage stage;
    const auto pool = stage.pool(1);
    const Buffer copied(stage, 24);
    Commands commands(stage);
    for (uint32_t use = 0; use < 3; ++use) {
        stage.count(commands, pool, 0, 100 * (use + 1));
        vkCmdCopyQueryPoolResults(commands, pool, 0, 1, copied, use * 8, 8, k64 | wait_flag);
    }
    vkCmdResetQueryPool(commands, pool, 0, 1);
    barrier(commands);
    stage.run(commands.finish());
    expect(words_of(copied, 3), {100, 200, 300});
}

void read_that_may_be_stale() {
    Counted counted;
    Commands commands(counted.stage);
    counted.stage.delay(commands);
    counted.stage.count(commands, counted.pool, 0, 50);
    counted.stage.submit(commands.finish());
    const uint64_t early = counted.stage.peek(counted.pool, 0).value_or(50);
    expect(early == 100 || early == 50);
    counted.stage.wait_idle();
    expect(counted.stage.read(counted.pool, 2), {50, 200});
}

void query_never_issued() {
    const Stage stage;
    const auto pool = stage.pool(1);
    vkResetQueryPool(stage, pool, 0, 1);
    Commands never_submitted(stage);
    stage.count(never_submitted, pool, 0, 100);
    never_submitted.finish();
    expect(!stage.peek(pool, 0));
}

void pool_destroyed_before_its_commands() {
    const Stage stage;
    const Buffer copied(stage, 8);
    std::vector<Commands> kept;
    for (const uint32_t samples : {100, 200}) {
        const auto pool = stage.pool(1);
        Commands& commands = kept.emplace_back(stage);
        stage.count(commands, pool, 0, samples);
        copy_results(commands, pool, 1, copied);
        stage.run(commands.finish());
        expect(words_of(copied, 1), {samples});
    }
}

constexpr const char* alter_last = "FAULTY_ALTER=occlusion:3";
constexpr const char* ignore_resets = "FAULTY_IGNORE=query_resets:5";

const Register reads_and_resets_scenes{
    {.name = "host_layouts",
     .compared = 7,
     .values = {100, 200, 200, 300, 300, 400, 400},
     .fault = alter_last,
     .run = host_layouts},
    {.name = "copy_layouts",
     .compared = 7,
     .values = {100, 200, 200, 300, 300, 400, 400},
     .fault = alter_last,
     .run = copy_layouts},
    {.name = "copy_to_device_local_memory",
     .compared = 4,
     .values = {100, 200, 300, 400},
     .fault = alter_last,
     .run = copy_to_device_local_memory},
    {.name = "partial_read", .compared = 2, .values = {100}, .fault = ignore_resets, .run = partial_read},
    {.name = "host_reset_of_range", .compared = 5, .values = {100, 50, 60, 400}, .run = host_reset_of_range},
    {.name = "command_reset_of_range",
     .compared = 5,
     .values = {100, 50, 60, 400},
     .run = command_reset_of_range},
    {.name = "copy_straight_after_reset",
     .compared = 2,
     .values = {100},
     .fault = ignore_resets,
     .run = copy_straight_after_reset},
    {.name = "reset_straight_after_copy",
     .compared = 3,
     .values = {100, 200, 300},
     .fault = "FAULTY_LOSE=draw:2",
     .run = reset_straight_after_copy},
    {.name = "read_that_may_be_stale",
     .compared = 2,
     .not_comparable = 1,
     .values = {50, 200},
     .values_are = Values::among_others,
     .run = read_that_may_be_stale},
    {.name = "query_never_issued", .compared = 1, .run = query_never_issued},
    {.name = "pool_destroyed_before_its_commands",
     .compared = 2,
     .values = {100, 200},
     .run = pool_destroyed_before_its_commands},
};

}  // namespace
}  // namespace scenes
