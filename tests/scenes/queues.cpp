// Work spread over the posing layer's queues, which replay must fit onto a device with one.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr uint32_t graphics_family = 0, compute_family = 1, transfer_family = 2;

// Submitted last stage first. Any other order of execution gives other counts.
void three_queues_wait_before_signal() {
    const Stage stage;
    const auto timeline = stage.semaphore();
    const auto pool = stage.pool(3);
    const Buffer arguments = stage.arguments(0);
    const Kernel kernel(stage, arguments);
    std::vector<Commands> steps;
    for (const uint32_t step : {2, 1, 0}) {
        Commands& commands = steps.emplace_back(stage);
        kernel.dispatch(commands, step + 1);
        stage.count_indirect(commands, pool, step, arguments);
        stage.submit(commands.finish(), {.wait = {timeline, step},
                                         .signal = {timeline, step + 1},
                                         .queue = stage.queue(graphics_family, step)});
    }
    stage.wait({timeline, 3});
    stage.wait_idle();
    expect(stage.read(pool, 3), {100, 300, 600});
}

// The host waits for one queue while another is blocked on a signal that the host gives only afterwards.
void blocked_queue_is_overtaken() {
    const Stage stage;
    const auto gate = stage.semaphore();
    const auto pool = stage.pool(1);
    const Buffer arguments = stage.arguments(1);
    Commands blocked(stage);
    stage.count_indirect(blocked, pool, 0, arguments);
    stage.submit(blocked.finish(), {.wait = {gate, 1}, .queue = stage.queue(graphics_family, 1)});
    expect({stage.count_indirect_now(arguments)}, {100});
    arguments.at<VkDrawIndirectCommand>() = instances(4);
    stage.signal({gate, 1});
    check(vkQueueWaitIdle(stage.queue(graphics_family, 1)));
    expect(stage.read(pool, 1), {400});
}

void hand_over(VkCommandBuffer commands, VkBuffer buffer) {
    const VkBufferMemoryBarrier transfer{.sType = VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                         .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                         .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT,
                                         .srcQueueFamilyIndex = transfer_family,
                                         .dstQueueFamilyIndex = graphics_family,
                                         .buffer = buffer,
                                         .size = VK_WHOLE_SIZE};
    vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 1, &transfer, 0,
                         nullptr);
}

void upload(VkCommandBuffer commands, VkBuffer arguments, uint32_t count) {
    const VkDrawIndirectCommand draw = instances(count);
    vkCmdUpdateBuffer(commands, arguments, 0, sizeof draw, &draw);
}

void ownership_transfer() {
    const Stage stage;
    const auto uploaded = stage.semaphore(VK_SEMAPHORE_TYPE_BINARY);
    const auto pool = stage.pool(1);
    const Buffer arguments(stage, 16, kit::device_local);
    Commands transfer(stage, {.family = transfer_family}), graphics(stage);
    upload(transfer, arguments, 3);
    hand_over(transfer, arguments);
    hand_over(graphics, arguments);
    stage.count_indirect(graphics, pool, 0, arguments);
    stage.submit(transfer.finish(), {.signal = {uploaded}, .queue = stage.queue(transfer_family, 1)});
    stage.submit(graphics.finish(), {.wait = {uploaded}});
    stage.wait_idle();
    expect(stage.read(pool, 1), {300});
}

void concurrent_sharing() {
    const Stage stage;
    const uint32_t families[] = {graphics_family, compute_family, transfer_family};
    const auto arguments = stage.create(vkCreateBuffer, vkDestroyBuffer,
                                        {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, 16, kit::any_usage,
                                         VK_SHARING_MODE_CONCURRENT, 3, families});
    const kit::Memory memory(stage, kit::requirements(stage, arguments), kit::device_local);
    check(vkBindBufferMemory(stage, arguments, memory, 0));
    const Kernel kernel(stage, arguments);
    const auto timeline = stage.semaphore();
    const auto pool = stage.pool(1);
    Commands transfer(stage, {.family = transfer_family}), compute(stage, {.family = compute_family}),
        graphics(stage);
    upload(transfer, arguments, 3);
    kernel.dispatch(compute, 2);
    stage.count_indirect(graphics, pool, 0, arguments);
    stage.submit(compute.finish(),
                 {.wait = {timeline, 1}, .signal = {timeline, 2}, .queue = stage.queue(compute_family)});
    stage.submit(graphics.finish(), {.wait = {timeline, 2}});
    stage.submit(transfer.finish(), {.signal = {timeline, 1}, .queue = stage.queue(transfer_family)});
    stage.wait_idle();
    expect(stage.read(pool, 1), {500});
}

const Register queues_scenes{
    {.name = "three_queues_wait_before_signal",
     .drivers = posing_drivers,
     .compared = 3,
     .values = {100, 300, 600},
     .fault = "FAULTY_LOSE=dispatch:1",
     .run = three_queues_wait_before_signal},
    {.name = "blocked_queue_is_overtaken",
     .drivers = posing_drivers,
     .compared = 2,
     .values = {400, 100},
     .run = blocked_queue_is_overtaken},
    {.name = "ownership_transfer",
     .drivers = posing_drivers,
     .compared = 1,
     .values = {300},
     .run = ownership_transfer},
    {.name = "concurrent_sharing",
     .drivers = posing_drivers,
     .compared = 1,
     .values = {500},
     .run = concurrent_sharing},
};

}  // namespace
}  // namespace scenes
