// Frames that are too large for the catalogue of scenes or that take an argument, for probes and reports.
#include <cstdio>
#include <string>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr const char* frames_usage =
    "usage: frames draws N     N draws and no query; draw I (from 0) covers 1 + I % 50 samples\n"
    "       frames queries N   the same, each inside a query\n"
    "       frames named TEXT  two timed passes, whose labels, pool and pipeline are all called TEXT\n"
    "       frames suspended   one dynamic pass over two command buffers, with a draw in each\n"
    "       frames unreset     a mistake: one query is used twice and reset once\n";

void name_pipeline(const Stage& stage, VkPipeline pipeline, const char* name) {
    const VkDebugUtilsObjectNameInfoEXT info{.sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
                                             .objectType = VK_OBJECT_TYPE_PIPELINE,
                                             .objectHandle = reinterpret_cast<uint64_t>(pipeline),
                                             .pObjectName = name};
    check(KIT_FUNCTION(stage, vkSetDebugUtilsObjectNameEXT)(stage, &info));
}

void many_draws(uint32_t count, bool queried) {
    constexpr uint32_t per_pass = 1000;
    const Stage stage;
    name_pipeline(stage, stage.canvas.plain_pipeline().pipeline, "bricks");
    const auto pool = stage.pool(per_pass);
    for (uint32_t first = 0; first < count; first += per_pass) {
        const uint32_t draws = std::min(per_pass, count - first);
        Commands commands(stage);
        if (queried) vkCmdResetQueryPool(commands, pool, 0, draws);
        {
            const kit::Label label(stage, commands, ("wall " + std::to_string(first / per_pass)).c_str());
            stage.canvas.begin(commands);
            for (uint32_t i = 0; i < draws; ++i) {
                if (queried) vkCmdBeginQuery(commands, pool, i, VK_QUERY_CONTROL_PRECISE_BIT);
                kit::Canvas::bind(commands, stage.canvas.plain_pipeline(), {0, i % 50, 1 + i % 50, 1});
                vkCmdDraw(commands, 6, 1, 0, first + i);
                if (queried) vkCmdEndQuery(commands, pool, i);
            }
            vkCmdEndRenderPass(commands);
        }
        stage.run(commands.finish());
        if (queried) stage.read(pool, draws);
    }
}

void named_passes(const char* name) {
    const Stage stage;
    const auto counts = stage.pool(2), times = stage.pool(3, VK_QUERY_TYPE_TIMESTAMP);
    kit::set_name(stage, counts, name);
    kit::set_name(stage, times, name);
    name_pipeline(stage, stage.canvas.plain_pipeline().pipeline, name);
    const VkDebugUtilsLabelEXT frame{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, "frame"};
    KIT_FUNCTION(stage, vkQueueBeginDebugUtilsLabelEXT)(stage.queue(), &frame);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, times, 0, 3);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, times, 0);
    for (uint32_t pass = 0; pass < 2; ++pass) {
        const kit::Label label(stage, commands, name);
        stage.measure(commands, counts, pass, [&] {
            stage.canvas.draw(commands, {4, 4 + 30 * pass, 10, 10});
            stage.canvas.draw(commands, {30, 4 + 30 * pass, 20, 10});
        });
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, times, pass + 1);
    }
    stage.run(commands.finish());
    KIT_FUNCTION(stage, vkQueueEndDebugUtilsLabelEXT)(stage.queue());
    expect(stage.read(counts, 2), {300, 300});
    stage.read(times, 3);
}

void suspended_pass() {
    const Stage stage({.features13 = {.dynamicRendering = VK_TRUE}});
    const VkFormat format = kit::CanvasOptions().format;
    const VkPipelineRenderingCreateInfo formats{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, nullptr, 0,
                                                1, &format};
    const auto pipeline = stage.canvas.pipeline({.adjust = [&](VkGraphicsPipelineCreateInfo& info) {
        info.pNext = &formats;
        info.renderPass = VK_NULL_HANDLE;
    }});
    // This leaves the image in the layout of an attachment.
    stage.count_now(10);
    const VkRenderingAttachmentInfo target{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                           .imageView = stage.canvas.image().view(),
                                           .imageLayout = VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL,
                                           .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
    const auto record = [&](Commands& commands, VkRenderingFlags flags, kit::Rectangle rectangle) {
        const VkRenderingInfo rendering{
            .sType = VK_STRUCTURE_TYPE_RENDERING_INFO,
            .flags = flags,
            .renderArea = {{}, {kit::Canvas::side_length, kit::Canvas::side_length}},
            .layerCount = 1,
            .colorAttachmentCount = 1,
            .pColorAttachments = &target};
        vkCmdBeginRendering(commands, &rendering);
        kit::Canvas::bind(commands, pipeline, rectangle);
        vkCmdDraw(commands, 6, 1, 0, 0);
        vkCmdEndRendering(commands);
        return commands.finish();
    };
    Commands first(stage), second(stage);
    const VkCommandBuffer both[] = {record(first, VK_RENDERING_SUSPENDING_BIT, {0, 0, 10, 10}),
                                    record(second, VK_RENDERING_RESUMING_BIT, {20, 20, 10, 20})};
    const VkSubmitInfo submit{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 2, .pCommandBuffers = both};
    check(vkQueueSubmit(stage.queue(), 1, &submit, VK_NULL_HANDLE));
    stage.wait_idle();
}

void query_without_reset() {
    const Stage stage;
    const auto pool = stage.pool(1);
    Commands commands(stage);
    stage.count(commands, pool, 0, 100);
    stage.count_without_reset(commands, pool, 0, 200);
    stage.run(commands.finish());
    stage.read(pool, 1);
}

}  // namespace
}  // namespace scenes

int main(int count, char** words) try {
    const std::string name = count > 1 ? words[1] : "";
    if (count == 3 && (name == "draws" || name == "queries")) {
        scenes::many_draws(static_cast<uint32_t>(std::stoul(words[2])), name == "queries");
    } else if (count == 3 && name == "named") {
        scenes::named_passes(words[2]);
    } else if (name == "suspended") {
        scenes::suspended_pass();
    } else if (name == "unreset") {
        scenes::query_without_reset();
    } else {
        std::fputs(scenes::frames_usage, stderr);
        return 2;
    }
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "frames: %s\n", error.what());
    return 1;
}
