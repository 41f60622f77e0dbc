// Query copies in command buffers that resume a render pass, or leave one suspended. Nothing may be put
// there.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr VkRenderingFlags suspending = VK_RENDERING_SUSPENDING_BIT, resuming = VK_RENDERING_RESUMING_BIT;

struct Relay {
    Relay() { arguments.at<uint32_t>(16) = 3; }

    static void pass(
        VkCommandBuffer commands, VkRenderingFlags flags, const std::function<void()>& inside = [] {}) {
        const VkRenderingInfo rendering{.sType = VK_STRUCTURE_TYPE_RENDERING_INFO,
                                        .flags = flags,
                                        .renderArea = {{}, {64, 64}},
                                        .layerCount = 1};
        vkCmdBeginRendering(commands, &rendering);
        inside();
        vkCmdEndRendering(commands);
    }

    // Counts 100 when it first runs and 300 from then on, and copies that count.
    void count(VkCommandBuffer commands) const {
        vkCmdResetQueryPool(commands, pool, 0, 1);
        pass(commands, 0, [&] {
            vkCmdBeginQuery(commands, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
            kit::Canvas::bind(commands, pipeline, {0, 0, 10, 10});
            vkCmdDrawIndirect(commands, arguments, 0, 1, 0);
            vkCmdEndQuery(commands, pool, 0);
        });
        barrier(commands);
        copy_results(commands, pool, 1, results);
        const VkBufferCopy next{16, instance_count_offset, 4};
        vkCmdCopyBuffer(commands, arguments, arguments, 1, &next);
        barrier(commands);
    }

    void run(const std::vector<VkCommandBuffer>& batch) const {
        const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                                .commandBufferCount = static_cast<uint32_t>(batch.size()),
                                .pCommandBuffers = batch.data()};
        check(vkQueueSubmit(stage.queue(), 1, &info, VK_NULL_HANDLE));
        stage.wait_idle();
        expect(words_of(results, 1), {300});
    }

    const Stage stage{{.features13 = {.dynamicRendering = VK_TRUE}}};
    const VkPipelineRenderingCreateInfo no_attachments{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO};
    const kit::Pipeline pipeline = stage.canvas.pipeline({.adjust = [&](VkGraphicsPipelineCreateInfo& info) {
        info.pNext = &no_attachments;
        info.renderPass = VK_NULL_HANDLE;
        info.pColorBlendState = nullptr;
    }});
    const Owned<VkQueryPool> pool = stage.pool(1);
    const Buffer arguments = stage.arguments(1);
    const Buffer results{stage, 8};
};

// The middle command buffer starts and ends inside a suspended pass, and runs twice.
template <bool Secondary>
void copy_between_suspensions() {
    const Relay relay;
    const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    const kit::CommandOptions options{.usage = VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT,
                                      .inheritance = Secondary ? &inheritance : nullptr};
    Commands first(relay.stage, options), middle(relay.stage, options), last(relay.stage, options);
    Relay::pass(first, suspending);
    Relay::pass(middle, resuming);
    relay.count(middle);
    Relay::pass(middle, suspending);
    Relay::pass(last, resuming);
    const std::vector<VkCommandBuffer> all{first.finish(), middle.finish(), middle, last.finish()};
    if (!Secondary) return relay.run(all);
    Commands primary(relay.stage);
    vkCmdExecuteCommands(primary, static_cast<uint32_t>(all.size()), all.data());
    relay.run({primary.finish()});
}

void copy_after_resumption_twice() {
    const Relay relay;
    const kit::CommandOptions options{.usage = VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT};
    Commands first(relay.stage, options), second(relay.stage, options);
    Relay::pass(first, suspending);
    Relay::pass(second, resuming);
    relay.count(second);
    relay.run({first.finish(), second.finish(), first, second});
}

const Register suspended_passes_scenes{
    {.name = "copy_between_suspensions",
     .compared = 2,
     .values = {100, 300},
     .fault = "FAULTY_LOSE=draw:1",
     .run = copy_between_suspensions<false>},
    {.name = "copy_between_suspended_secondaries",
     .compared = 2,
     .values = {100, 300},
     .run = copy_between_suspensions<true>},
    {.name = "copy_after_resumption_twice",
     .compared = 2,
     .values = {100, 300},
     .run = copy_after_resumption_twice},
};

}  // namespace
}  // namespace scenes
