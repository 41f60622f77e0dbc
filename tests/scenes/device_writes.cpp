// The device writes a draw's arguments in mapped memory. Taking its bytes for the host's would hide a lost
// write at replay, or corrupt work in flight.
#include <unistd.h>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

enum class By { transfer_family, compute_family };

// Arguments that start at one instance, and the means to raise that on the device.
template <By Writer>
struct Raised {
    Raised() {
        for (uint32_t count = 0; count < 16; ++count) numbers.at<uint32_t>(count * 4) = count;
    }

    void raise(VkCommandBuffer commands, uint32_t from, uint32_t to) const {
        if (Writer == By::compute_family) return kernel.dispatch(commands, to - from);
        const VkBufferCopy number{to * 4, instance_count_offset, 4};
        vkCmdCopyBuffer(commands, numbers, arguments, 1, &number);
        barrier(commands);
    }

    void raise_now(uint32_t to) const {
        Commands commands(stage);
        raise(commands, 1, to);
        stage.run(commands.finish());
    }

    // Other arguments in the same page, which only the host writes.
    void set_neighbour(uint32_t count) const { arguments.at<VkDrawIndirectCommand>(16) = instances(count); }
    Words count_both() const {
        return {stage.count_indirect_now(arguments), stage.count_indirect_now(arguments, 16)};
    }

    Stage stage;
    Buffer arguments = stage.arguments(1), numbers{stage, 64};
    Kernel kernel{stage, arguments};
};

template <By Writer>
void feeds_draw() {
    const Raised<Writer> raised;
    raised.raise_now(3);
    expect({raised.stage.count_indirect_now(raised.arguments)}, {300});
}

template <By Writer>
void shares_page_with_host() {
    const Raised<Writer> raised;
    raised.set_neighbour(2);
    raised.raise_now(3);
    raised.set_neighbour(5);
    expect(raised.count_both(), {300, 500});
}

// The host writes the value that it wrote before, which a stale shadow copy takes for no change.
template <By Writer>
void undone_by_host() {
    const Raised<Writer> raised;
    raised.raise_now(3);
    expect({raised.stage.count_indirect_now(raised.arguments)}, {300});
    raised.arguments.template at<VkDrawIndirectCommand>() = instances(1);
    expect({raised.stage.count_indirect_now(raised.arguments)}, {100});
}

template <By Writer>
void still_running() {
    Raised<Writer> raised;
    Commands slow(raised.stage);
    for (uint32_t count = 1; count < 6; ++count) {
        raised.raise(slow, count, count + 1);
        raised.stage.delay(slow);
    }
    raised.stage.submit(slow.finish());
    for (uint32_t count = 1; count <= 8; ++count) {
        usleep(2000);
        raised.set_neighbour(count);
        raised.stage.submit(nullptr);
    }
    expect(raised.count_both(), {600, 800});
}

// The unfinished work cannot be waited for, since only the program's next call releases it.
template <By Writer>
void held_by_gate() {
    const Raised<Writer> raised;
    const auto gate = raised.stage.semaphore();
    Commands commands(raised.stage);
    raised.raise(commands, 1, 3);
    raised.stage.submit(commands.finish(), {.wait = {gate, 1}});
    raised.set_neighbour(5);
    raised.stage.signal({gate, 1});
    expect(raised.count_both(), {300, 500});
}

void query_copy_feeds_draw() {
    const Stage stage;
    const auto pool = stage.pool(1);
    const Buffer arguments = stage.arguments(1);
    Commands commands(stage);
    stage.count(commands, pool, 0, 20);
    vkCmdCopyQueryPoolResults(commands, pool, 0, 1, arguments, instance_count_offset, 4, wait_flag);
    stage.run(commands.finish());
    expect({stage.count_indirect_now(arguments)}, {2000});
}

Scene written(const char* name, const Words& values, const char* fault, void (*run)()) {
    return {.name = name,
            .compared = values.size(),
            .values = values,
            .fault = fault,
            .tracks_writes = true,
            .run = run};
}

constexpr const char* lose_copy = "FAULTY_LOSE=copy:1";
constexpr const char* lose_dispatch = "FAULTY_LOSE=dispatch:1";

const Register device_writes_scenes{
    written("transfer_feeds_draw", {300}, lose_copy, feeds_draw<By::transfer_family>),
    written("compute_feeds_draw", {300}, lose_dispatch, feeds_draw<By::compute_family>),
    written("transfer_shares_page_with_host", {300, 500}, lose_copy,
            shares_page_with_host<By::transfer_family>),
    written("compute_shares_page_with_host", {300, 500}, lose_dispatch,
            shares_page_with_host<By::compute_family>),
    written("transfer_undone_by_host", {300, 100}, lose_copy, undone_by_host<By::transfer_family>),
    written("compute_undone_by_host", {300, 100}, lose_dispatch, undone_by_host<By::compute_family>),
    written("transfer_still_running", {600, 800}, "FAULTY_LOSE=copy:5", still_running<By::transfer_family>),
    written("compute_still_running", {600, 800}, lose_dispatch, still_running<By::compute_family>),
    written("transfer_held_by_gate", {300, 500}, lose_copy, held_by_gate<By::transfer_family>),
    written("compute_held_by_gate", {300, 500}, lose_dispatch, held_by_gate<By::compute_family>),
    written("query_copy_feeds_draw", {20, 2000}, "FAULTY_LOSE=draw:1", query_copy_feeds_draw),
};

}  // namespace
}  // namespace scenes
