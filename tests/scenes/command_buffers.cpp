// Queries and copies in secondary, resubmitted, re-recorded and simultaneously used command buffers.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr VkCommandBufferUsageFlags simultaneous = VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT;

void execute(VkCommandBuffer primary, VkCommandBuffer secondary) {
    vkCmdExecuteCommands(primary, 1, &secondary);
}

void query_in_secondary() {
    const Stage stage;
    const auto pool = stage.pool(1);
    const VkCommandBufferInheritanceInfo inheritance{
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, .renderPass = stage.canvas.render_pass()};
    Commands secondary(stage, {VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, 0, &inheritance});
    vkCmdBeginQuery(secondary, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    stage.draw(secondary, 120);
    vkCmdEndQuery(secondary, pool, 0);

    Commands primary(stage);
    vkCmdResetQueryPool(primary, pool, 0, 1);
    stage.canvas.begin(primary, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
    execute(primary, secondary.finish());
    vkCmdEndRenderPass(primary);
    stage.run(primary.finish());
    expect(stage.read(pool, 1), {120});
}

void secondary_copy_executed_twice() {
    const Stage stage;
    const auto pool = stage.pool(1);
    const Buffer copied(stage, 16);
    const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    Commands secondary(stage, {simultaneous, 0, &inheritance});
    copy_results(secondary, pool, 1, copied);

    Commands primary(stage);
    stage.count(primary, pool, 0, 100);
    execute(primary, secondary.finish());
    const VkBufferCopy keep_first{0, 8, 8};
    vkCmdCopyBuffer(primary, copied, copied, 1, &keep_first);
    barrier(primary);
    stage.count(primary, pool, 0, 200);
    execute(primary, secondary);
    stage.run(primary.finish());
    expect(words_of(copied, 2), {200, 100});
}

void resubmitted_copy() {
    const Stage stage;
    const auto pool = stage.pool(1);
    const Buffer arguments = stage.arguments(0), copied(stage, 8);
    Commands commands(stage);
    stage.count_indirect(commands, pool, 0, arguments);
    copy_results(commands, pool, 1, copied);
    for (const uint32_t count : {1, 3, 2}) {
        arguments.at<VkDrawIndirectCommand>() = instances(count);
        stage.run(commands.finish());
        expect(words_of(copied, 1), {100 * count});
    }
}

void rerecorded_copy() {
    const Stage stage;
    const auto pool = stage.pool(2);
    const Buffer copied(stage, 16);
    Commands commands(stage);
    stage.count(commands, pool, 0, 100);
    stage.count(commands, pool, 1, 200);
    copy_results(commands, pool, 2, copied);
    stage.run(commands.finish());

    const VkCommandBufferBeginInfo again{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    check(vkBeginCommandBuffer(commands, &again));
    stage.count(commands, pool, 0, 300);
    copy_results(commands, pool, 1, copied);
    check(vkEndCommandBuffer(commands));
    stage.run(commands);
    expect(words_of(copied, 2), {300, 200});
}

// Each execution draws one instance more than the last, and overwrites the last one's copy.
struct Growing {
    Growing() {
        kernel.dispatch(commands, 1);
        stage.count_indirect(commands, pool, 0, arguments);
        copy_results(commands, pool, 1, copied);
        commands.finish();
    }

    Stage stage{{.extensions = {"VK_KHR_synchronization2"}}};
    Owned<VkQueryPool> pool = stage.pool(1);
    Buffer arguments = stage.arguments(0), copied{stage, 8};
    Kernel kernel{stage, arguments};
    Commands commands{stage, {simultaneous}};
};

void simultaneous_use() {
    const Growing growing;
    const auto gate = growing.stage.semaphore();
    // The gate keeps all three executions pending at once.
    for (int use = 0; use < 3; ++use) growing.stage.submit(growing.commands, {.wait = {gate, 1}});
    growing.stage.signal({gate, 1});
    growing.stage.wait_idle();
    expect(words_of(growing.copied, 1), {300});
}

void simultaneous_use_in_one_submit2() {
    const Growing growing;
    const VkCommandBufferSubmitInfo once{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                         growing.commands};
    const VkCommandBufferSubmitInfo twice[] = {once, once};
    const VkSubmitInfo2 batch{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO_2, .commandBufferInfoCount = 2, .pCommandBufferInfos = twice};
    const VkSubmitInfo2 batches[] = {batch, batch};
    check(vkQueueSubmit2(growing.stage.queue(), 2, batches, VK_NULL_HANDLE));
    check(KIT_FUNCTION(growing.stage, vkQueueSubmit2KHR)(growing.stage.queue(), 1, batches, VK_NULL_HANDLE));
    check(vkQueueWaitIdle(growing.stage.queue()));
    expect(words_of(growing.copied, 1), {600});
}

constexpr const char* lose_dispatches = "FAULTY_LOSE=dispatch";

const Register command_buffers_scenes{
    {.name = "query_in_secondary",
     .compared = 1,
     .values = {120},
     .fault = lose_draws,
     .run = query_in_secondary},
    {.name = "secondary_copy_executed_twice",
     .compared = 2,
     .values = {100, 200},
     .fault = "FAULTY_LOSE=draw:1",
     .run = secondary_copy_executed_twice},
    {.name = "resubmitted_copy",
     .compared = 3,
     .values = {100, 300, 200},
     .tracks_writes = true,
     .run = resubmitted_copy},
    {.name = "rerecorded_copy", .compared = 3, .values = {100, 300, 200}, .run = rerecorded_copy},
    {.name = "simultaneous_use",
     .compared = 3,
     .values = {100, 200, 300},
     .fault = lose_dispatches,
     .run = simultaneous_use},
    {.name = "simultaneous_use_in_one_submit2",
     .compared = 6,
     .values = {100, 200, 300, 400, 500, 600},
     .fault = lose_dispatches,
     .run = simultaneous_use_in_one_submit2},
};

}  // namespace
}  // namespace scenes
