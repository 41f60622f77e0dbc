// The host and the device use one mapping at the same time, and the program learns of the device's progress
// in every way that it can. Capture must lose no write of the host's, and show the program each of the
// device's.
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstring>
#include <thread>

#include "tests/scenes/stage.hpp"

#include "store_by_address.comp.h"
#include "store_by_builtin.comp.h"

namespace scenes {
namespace {

using DrawArguments = VkDrawIndirectCommand;

constexpr VkDeviceSize large_mapping = 1 << 20;
constexpr VkDeviceSize far_offset = 600'000;

uint32_t polled_word(const Buffer& buffer, VkDeviceSize offset) {
    return std::atomic_ref(buffer.at<uint32_t>(offset)).load();
}

template <class Done>
void spin_until(const Done& done) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
    while (!done()) {
        expect(std::chrono::steady_clock::now() < deadline);
        std::this_thread::yield();
    }
}

// A shader could reach the second buffer by its address, but only another thread writes it.
void thread_writes_during_dispatch() {
    Stage stage({.features12 = {.bufferDeviceAddress = VK_TRUE}});
    const VkBufferUsageFlags usage = kit::any_usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    const Buffer counted(stage, 256, kit::coherent, usage),
        loaded(stage, large_mapping, kit::coherent, usage);
    const auto address_of = [&](VkBuffer buffer) {
        const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                                 buffer};
        return vkGetBufferDeviceAddress(stage, &question);
    };
    address_of(loaded);
    counted.at<DrawArguments>() = instances(1);
    const Kernel kernel(stage, counted, store_by_address_comp);
    Commands commands(stage);
    for (int round = 0; round < 3; ++round) {
        stage.delay(commands);
        kernel.dispatch(commands, address_of(counted) + instance_count_offset);
    }
    std::atomic<bool> submitted{false};
    std::jthread loader([&] {
        while (!submitted) std::this_thread::yield();
        loaded.at<DrawArguments>(far_offset) = instances(2);
    });
    stage.submit(commands.finish());
    submitted = true;
    loader.join();
    stage.wait_idle();
    expect({stage.count_indirect_now(counted), stage.count_indirect_now(loaded, far_offset)}, {400, 200});
}

// One wait names an event of the host's and one of the device's, which leaves the queue running.
void wait_for_events_of_both_sides() {
    Stage stage;
    const auto by_host = stage.event(), by_device = stage.event();
    const Buffer arguments = stage.arguments(1);
    const Kernel kernel(stage, arguments);
    check(vkSetEvent(stage, by_host));
    Commands commands(stage);
    const VkEvent both[] = {by_host, by_device};
    vkCmdSetEvent(commands, by_device, VK_PIPELINE_STAGE_TRANSFER_BIT);
    vkCmdWaitEvents(commands, 2, both, VK_PIPELINE_STAGE_HOST_BIT | VK_PIPELINE_STAGE_TRANSFER_BIT,
                    VK_PIPELINE_STAGE_TRANSFER_BIT, 0, nullptr, 0, nullptr, 0, nullptr);
    stage.delay(commands);
    kernel.dispatch(commands, 2);
    stage.submit(commands.finish());
    arguments.at<DrawArguments>(16) = instances(5);
    stage.wait_idle();
    expect({stage.count_indirect_now(arguments), stage.count_indirect_now(arguments, 16)}, {300, 500});
}

void store_by_builtin() {
    const Stage stage;
    const Buffer arguments = stage.arguments(1);
    const Kernel kernel(stage, arguments, store_by_builtin_comp);
    Commands commands(stage);
    kernel.dispatch(commands, 4);
    stage.run(commands.finish());
    expect({arguments.at<DrawArguments>().instanceCount, stage.count_indirect_now(arguments)}, {4, 400});
}

enum class Sign { memory, event, query, semaphore };

// The sign comes in the middle of a batch, or at its end. The host then reads the device's value, and puts
// back the one that was there before.
template <Sign Shown>
void overwritten_after() {
    Stage stage;
    const Buffer arguments = stage.arguments(1, large_mapping), flag = stage.arguments(0);
    const Kernel kernel(stage, arguments);
    const auto event = stage.event();
    const auto timeline = stage.semaphore();
    const auto pool = stage.pool(1);
    vkResetQueryPool(stage, pool, 0, 1);
    Commands commands(stage);
    stage.delay(commands);
    kernel.dispatch(commands, 2);
    if (Shown == Sign::memory) vkCmdFillBuffer(commands, flag, instance_count_offset, 4, 1);
    if (Shown == Sign::event) vkCmdSetEvent(commands, event, all_commands_stage);
    if (Shown == Sign::query) stage.count_without_reset(commands, pool, 0, 100);
    barrier(commands);
    for (int round = 0; round < 3; ++round) stage.delay(commands);
    stage.submit(commands.finish(), {.signal = {timeline, 1}});
    if (Shown == Sign::query) expect(stage.read(pool, 1), {100});
    spin_until([&] {
        uint64_t value = 0;
        if (Shown == Sign::semaphore) check(vkGetSemaphoreCounterValue(stage, timeline, &value));
        if (Shown == Sign::event) return vkGetEventStatus(stage, event) == VK_EVENT_SET;
        return Shown == Sign::query || value == 1 || polled_word(flag, instance_count_offset) == 1;
    });
    expect({polled_word(arguments, instance_count_offset)}, {3});
    arguments.at<DrawArguments>() = instances(1);
    expect({stage.count_indirect_now(arguments)}, {100});
}

// The second batch cannot start before the host has seen the flag of the first.
void polled_before_gate() {
    const Stage stage;
    const Buffer flag = stage.arguments(0);
    const auto gate = stage.semaphore();
    Commands first(stage), second(stage);
    vkCmdFillBuffer(first, flag, instance_count_offset, 4, 2);
    barrier(first);
    vkCmdFillBuffer(second, flag, instance_count_offset, 4, 3);
    barrier(second);
    stage.submit(first.finish());
    stage.submit(second.finish(), {.wait = {gate, 1}});
    spin_until([&] { return polled_word(flag, instance_count_offset) == 2; });
    stage.signal({gate, 1});
    spin_until([&] { return polled_word(flag, instance_count_offset) == 3; });
    expect({stage.count_indirect_now(flag)}, {300});
}

// The device writes one byte of a word, and the host the next.
void word_shared_with_host() {
    Stage stage;
    const Buffer arguments = stage.arguments(0), two = stage.arguments(2);
    Commands commands(stage);
    const VkBufferCopy one_byte{instance_count_offset, instance_count_offset, 1};
    vkCmdCopyBuffer(commands, two, arguments, 1, &one_byte);
    stage.delay(commands);
    stage.submit(commands.finish());
    arguments.at<uint8_t>(instance_count_offset + 1) = 1;
    stage.submit(nullptr);
    stage.wait_idle();
    arguments.at<uint8_t>(instance_count_offset + 1) = 0;
    expect({stage.count_indirect_now(arguments)}, {200});
}

// System calls write the mapping, and the program keeps its own handler for faults.
void system_call_writes_mapping() {
    struct sigaction own{}, found{};
    own.sa_handler = [](int) { _exit(3); };
    sigaction(SIGSEGV, &own, nullptr);
    const Stage stage;
    const Buffer arguments(stage, large_mapping);
    int ends[2];
    expect(pipe(ends) == 0);
    for (const uint32_t count : {2, 5}) {
        const DrawArguments draw = instances(count);
        expect(write(ends[1], &draw, sizeof draw) == sizeof draw);
        expect(read(ends[0], &arguments.at<char>(far_offset), sizeof draw) == sizeof draw);
        expect({stage.count_indirect_now(arguments, far_offset)}, {100 * count});
    }
    sigaction(SIGSEGV, nullptr, &found);
    expect(found.sa_handler == own.sa_handler);
}

void written_while_unmapped() {
    const Stage stage;
    const Buffer arguments = stage.arguments(1, large_mapping);
    vkUnmapMemory(stage, arguments.memory());
    Commands commands(stage);
    vkCmdFillBuffer(commands, arguments, instance_count_offset, 4, 4);
    barrier(commands);
    stage.run(commands.finish());
    expect({stage.count_indirect_now(arguments)}, {400});
    void* bytes = nullptr;
    check(vkMapMemory(stage, arguments.memory(), instance_count_offset, 4, 0, &bytes));
    expect({std::exchange(*static_cast<uint32_t*>(bytes), 1)}, {4});
    expect({stage.count_indirect_now(arguments)}, {100});
}

// In a large mapping the host writes two pages, zeros among them, and the device a third.
void few_pages_of_many() {
    const Stage stage;
    const Buffer arguments(stage, 4 * large_mapping);
    for (const uint32_t count : {2, 3}) {
        arguments.at<DrawArguments>(far_offset) = instances(count);
        expect({stage.count_indirect_now(arguments, far_offset)}, {100 * count});
    }
    arguments.at<DrawArguments>(2 * far_offset) = instances(5);
    Commands commands(stage);
    const VkBufferCopy region{2 * far_offset, 3 * far_offset, sizeof(DrawArguments)};
    vkCmdCopyBuffer(commands, arguments, arguments, 1, &region);
    barrier(commands);
    stage.run(commands.finish());
    expect({arguments.at<DrawArguments>(3 * far_offset).instanceCount,
            stage.count_indirect_now(arguments, 3 * far_offset)},
           {5, 500});
}

Scene sharing_scene(const char* name, const Words& values, const char* fault, void (*run)()) {
    Scene scene{.name = name, .compared = values.size(), .values = values, .fault = fault, .run = run};
    scene.tracks_writes = true;
    return scene;
}

Scene with_event_polls(Scene scene) {
    scene.events = at_least(1);
    return scene;
}

const Register shared_mappings_scenes{
    sharing_scene("thread_writes_during_dispatch", {400, 200}, "FAULTY_LOSE=dispatch:1",
                  thread_writes_during_dispatch),
    sharing_scene("wait_for_events_of_both_sides", {300, 500}, "FAULTY_LOSE=dispatch:1",
                  wait_for_events_of_both_sides),
    sharing_scene("store_by_builtin", {400}, "FAULTY_LOSE=dispatch:1", store_by_builtin),
    sharing_scene("overwritten_after_polled_memory", {100}, nullptr, overwritten_after<Sign::memory>),
    with_event_polls(
        sharing_scene("overwritten_after_event", {100}, nullptr, overwritten_after<Sign::event>)),
    sharing_scene("overwritten_after_query", {100, 100}, nullptr, overwritten_after<Sign::query>),
    sharing_scene("overwritten_after_semaphore", {100}, nullptr, overwritten_after<Sign::semaphore>),
    sharing_scene("polled_before_gate", {300}, nullptr, polled_before_gate),
    sharing_scene("word_shared_with_host", {200}, "FAULTY_LOSE=copy:1", word_shared_with_host),
    sharing_scene("system_call_writes_mapping", {200, 500}, nullptr, system_call_writes_mapping),
    sharing_scene("written_while_unmapped", {400, 100}, nullptr, written_while_unmapped),
    sharing_scene("few_pages_of_many", {200, 300, 500}, "FAULTY_LOSE=copy:1", few_pages_of_many),
};

}  // namespace
}  // namespace scenes
