// Timestamps that stand alone or span submissions, and programs that open more than one device.
#include <cstdlib>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

void submit_timestamp(const Stage& stage, VkQueryPool pool, uint32_t query) {
    Commands commands(stage);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, query);
    stage.run(commands.finish());
}

void lone_timestamp() {
    const Stage stage;
    const auto pool = stage.pool(1, VK_QUERY_TYPE_TIMESTAMP);
    vkResetQueryPool(stage, pool, 0, 1);
    submit_timestamp(stage, pool, 0);
    expect(stage.read(pool, 1)[0] != 0);
}

template <bool Calibrated>
void timestamps_in_turn() {
    const Stage stage(
        {.extensions = std::vector<const char*>(Calibrated ? 1 : 0, "VK_EXT_calibrated_timestamps")});
    const auto pool = stage.pool(2, VK_QUERY_TYPE_TIMESTAMP);
    vkResetQueryPool(stage, pool, 0, 2);
    for (const uint32_t query : {0, 1}) submit_timestamp(stage, pool, query);
    const Words ticks = stage.read(pool, 2);
    expect(ticks[0] != ticks[1]);
}

void open_and_close_every_gpu() {
    const kit::Instance instance(VK_API_VERSION_1_1);
    std::vector<VkPhysicalDevice> gpus(8);
    auto count = static_cast<uint32_t>(gpus.size());
    check(vkEnumeratePhysicalDevices(instance, &count, gpus.data()));
    gpus.resize(count);
    for (VkPhysicalDevice gpu : gpus) {
        const float priority = 1;
        const VkDeviceQueueCreateInfo queue{
            VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
        const VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queue};
        VkDevice device{};
        check(vkCreateDevice(gpu, &info, nullptr, &device));
        vkDestroyDevice(device, nullptr);
    }
}

// The second draw is too small for its loss to be a mismatch between two devices.
void count_large_and_small() {
    const Stage stage;
    const auto draw_both = [&](VkCommandBuffer commands) {
        stage.draw(commands, 600);
        kit::Canvas::bind(commands, stage.canvas.plain_pipeline(), {0, 0, 2, 10});
        vkCmdDraw(commands, 7, 1, 0, 0);
    };
    expect({stage.measure_now(draw_both)}, {620});
}

void tries_every_gpu() {
    open_and_close_every_gpu();
    count_large_and_small();
    open_and_close_every_gpu();
}

// SCENE_SECOND_DRIVER may name another driver's manifest for the second.
void works_on_two_gpus() {
    count_large_and_small();
    if (const char* second = std::getenv("SCENE_SECOND_DRIVER")) setenv("VK_ICD_FILENAMES", second, 1);
    count_large_and_small();
}

void queries_never_read() {
    const Stage stage;
    const auto pool = stage.pool(1);
    Commands commands(stage);
    stage.count(commands, pool, 0, 100);
    stage.run(commands.finish());
}

constexpr const char* lose_small_draw = "FAULTY_LOSE=vertices:7";

const Register clocks_and_devices_scenes{
    {.name = "lone_timestamp", .compared = 1, .fault = "FAULTY_READ=drops_last_query", .run = lone_timestamp},
    {.name = "uncalibrated_timestamps",
     .drivers = lavapipe_driver,
     .compared = 2,
     .fault = "FAULTY_ALTER=timestamp",
     .run = timestamps_in_turn<false>},
    {.name = "calibrated_timestamps",
     .drivers = lavapipe_driver,
     .compared = 2,
     .fault = "FAULTY_REVERSE=timestamps",
     .run = timestamps_in_turn<true>},
    {.name = "tries_every_gpu",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {620},
     .fault = lose_small_draw,
     .run = tries_every_gpu},
    {.name = "works_on_two_gpus",
     .drivers = lavapipe_driver,
     .compared = 2,
     .values = {620, 620},
     .fault = lose_small_draw,
     .run = works_on_two_gpus},
    {.name = "queries_never_read",
     .drivers = lavapipe_driver,
     .verdict = "no_results",
     .run = queries_never_read},
};

}  // namespace
}  // namespace scenes
