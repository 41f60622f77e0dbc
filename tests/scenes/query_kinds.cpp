// Each kind of query that the real drivers execute.
#include "tests/scenes/stage.hpp"

#include "two_streams.geom.h"

namespace scenes {
namespace {

void occlusion_precise() {
    const Stage stage;
    const auto pool = stage.pool(3);
    kit::set_name(stage, pool, "rectangles");
    Commands commands(stage);
    stage.count(commands, pool, 0, 100);
    stage.count(commands, pool, 1, 0);
    {
        const kit::Label outer(stage, commands, "frame");
        const kit::Label inner(stage, commands, "wide one");
        stage.count(commands, pool, 2, 250);
    }
    stage.run(commands.finish());
    expect(stage.read(pool, 3), {100, 0, 250});
}

void occlusion_imprecise() {
    const Stage stage;
    const auto pool = stage.pool(2);
    Commands commands(stage);
    stage.measure(commands, pool, 0, [&] { stage.draw(commands, 100); }, 0);
    stage.measure(commands, pool, 1, [&] { stage.draw(commands, 0); }, 0);
    stage.run(commands.finish());
    const Words samples = stage.read(pool, 2);
    expect(samples[0] != 0 && samples[1] == 0);
}

void occlusion_over_two_passes() {
    const Stage stage;
    const auto pool = stage.pool(1);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 1);
    vkCmdBeginQuery(commands, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    for (const uint32_t samples : {100, 200}) {
        stage.canvas.begin(commands);
        stage.draw(commands, samples);
        vkCmdEndRenderPass(commands);
    }
    vkCmdEndQuery(commands, pool, 0);
    stage.run(commands.finish());
    expect(stage.read(pool, 1), {300});
}

template <bool ByCopy>
void multiview() {
    const Stage stage({.features11 = {.multiview = VK_TRUE}, .canvas = {.views = 2}});
    const auto pool = stage.pool(2);
    const Buffer copied(stage, 16);
    copied.at<uint64_t>(8) = 0;
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 2);
    stage.count_without_reset(commands, pool, 0, 100);
    if (ByCopy) copy_results(commands, pool, 2, copied);
    stage.run(commands.finish());
    Words views = words_of(copied, 2);
    // lavapipe never makes the second slot available, and says VK_NOT_READY even to a read that waits.
    if (!ByCopy) expect(vkGetQueryPoolResults(stage, pool, 0, 2, 16, views.data(), 8, k64 | wait_flag) >= 0);
    expect({views[0] + views[1]}, {200});
}

void statistics_of_draws() {
    const Stage stage({.features = {.pipelineStatisticsQuery = VK_TRUE}});
    const auto pool = stage.pool(1, VK_QUERY_TYPE_PIPELINE_STATISTICS,
                                 VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
                                     VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_PRIMITIVES_BIT);
    Commands commands(stage);
    const auto draw_twice = [&] {
        stage.draw(commands, 100);
        stage.draw(commands, 200);
    };
    stage.measure(commands, pool, 0, draw_twice, 0);
    stage.run(commands.finish());
    expect(stage.read(pool, 1, 2), {12, 4});
}

void statistics_of_dispatch() {
    const Stage stage({.features = {.pipelineStatisticsQuery = VK_TRUE}});
    const auto pool = stage.pool(1, VK_QUERY_TYPE_PIPELINE_STATISTICS,
                                 VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT);
    const Buffer target = stage.arguments(0), copied(stage, 8);
    const Kernel kernel(stage, target);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 1);
    vkCmdBeginQuery(commands, pool, 0, 0);
    kernel.dispatch(commands, 1, 7);
    vkCmdEndQuery(commands, pool, 0);
    copy_results(commands, pool, 1, copied);
    stage.run(commands.finish());
    expect(words_of(copied, 1), {7});
}

// Streams 0 and 1 get two and six points, and each has room for four.
Words count_two_streams(VkQueryType type, uint32_t width) {
    VkPhysicalDevicePrimitivesGeneratedQueryFeaturesEXT generated{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRIMITIVES_GENERATED_QUERY_FEATURES_EXT, nullptr, VK_TRUE, VK_TRUE,
        VK_TRUE};
    VkPhysicalDeviceTransformFeedbackFeaturesEXT feedback{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT, &generated, VK_TRUE, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_transform_feedback", "VK_EXT_primitives_generated_query"},
                       .features = {.geometryShader = VK_TRUE},
                       .feature_chain = &feedback});
    const auto pipeline = stage.canvas.pipeline({.geometry = two_streams_geom});
    const Buffer output(stage, 32, kit::device_local, VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT);
    const VkBuffer buffers[] = {output, output};
    const VkDeviceSize offsets[] = {0, 16}, sizes[] = {16, 16};
    const auto pool = stage.pool(2, type);

    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 2);
    stage.canvas.begin(commands);
    kit::Canvas::bind(commands, pipeline, {0, 0, 10, 10});
    KIT_FUNCTION(stage, vkCmdBindTransformFeedbackBuffersEXT)(commands, 0, 2, buffers, offsets, sizes);
    for (const uint32_t stream : {0, 1}) {
        KIT_FUNCTION(stage, vkCmdBeginQueryIndexedEXT)(commands, pool, stream, 0, stream);
    }
    KIT_FUNCTION(stage, vkCmdBeginTransformFeedbackEXT)(commands, 0, 0, nullptr, nullptr);
    vkCmdDraw(commands, 6, 1, 0, 0);
    KIT_FUNCTION(stage, vkCmdEndTransformFeedbackEXT)(commands, 0, 0, nullptr, nullptr);
    for (const uint32_t stream : {0, 1})
        KIT_FUNCTION(stage, vkCmdEndQueryIndexedEXT)(commands, pool, stream, stream);
    vkCmdEndRenderPass(commands);
    stage.run(commands.finish());
    return stage.read(pool, 2, width);
}

void transform_feedback() {
    expect(count_two_streams(VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT, 2), {2, 2, 4, 6});
}

void primitives_generated() {
    expect(count_two_streams(VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT, 1), {2, 6});
}

bool is_later(const Stage& stage, uint64_t earlier, uint64_t later) {
    uint32_t count = 1;
    VkQueueFamilyProperties family;
    vkGetPhysicalDeviceQueueFamilyProperties(stage.physical_device(), &count, &family);
    const uint64_t mask = UINT64_MAX >> (64 - family.timestampValidBits);
    const uint64_t ticks = (later - earlier) & mask;
    return earlier <= mask && later <= mask && ticks > 0 && ticks < mask / 2;
}

void timestamps() {
    Stage stage;
    const auto pool = stage.pool(2, VK_QUERY_TYPE_TIMESTAMP);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 2);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
    stage.delay(commands);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, 1);
    stage.run(commands.finish());
    const Words ticks = stage.read(pool, 2);
    expect(is_later(stage, ticks[0], ticks[1]));
}

void timestamps2_copied() {
    Stage stage({.extensions = {"VK_KHR_synchronization2"}});
    const auto pool = stage.pool(2, VK_QUERY_TYPE_TIMESTAMP);
    const Buffer copied(stage, 16);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 2);
    vkCmdWriteTimestamp2(commands, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, pool, 0);
    stage.delay(commands);
    KIT_FUNCTION(stage, vkCmdWriteTimestamp2KHR)(commands, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, pool, 1);
    copy_results(commands, pool, 2, copied);
    stage.run(commands.finish());
    expect(is_later(stage, copied.at<uint64_t>(0), copied.at<uint64_t>(8)));
}

void timestamps_of_two_submissions() {
    const Stage stage;
    const auto pool = stage.pool(2, VK_QUERY_TYPE_TIMESTAMP);
    for (const uint32_t query : {0, 1}) {
        Commands commands(stage);
        vkCmdResetQueryPool(commands, pool, query, 1);
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, query);
        stage.run(commands.finish());
    }
    const Words ticks = stage.read(pool, 2);
    expect(is_later(stage, ticks[0], ticks[1]));
}

void timestamps_across_the_wrap() {
    const Stage stage;
    const auto pool = stage.pool(3, VK_QUERY_TYPE_TIMESTAMP);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 3);
    for (const uint32_t query : {0, 1, 2}) vkCmdWriteTimestamp(commands, all_commands_stage, pool, query);
    stage.run(commands.finish());
    expect(stage.read(pool, 3), {(uint64_t{1} << 36) - 500, 500, 1500});
}

constexpr const char* reverse_timestamps = "FAULTY_REVERSE=timestamps";

const Register query_kinds_scenes{
    {.name = "occlusion_precise",
     .drivers = portable_drivers | posing_drivers,
     .compared = 3,
     .values = {100, 0, 250},
     .fault = "FAULTY_LOSE=draw:3",
     .run = occlusion_precise},
    {.name = "occlusion_imprecise",
     .compared = 2,
     .values = {1, 0},
     .values_are = Values::zero_or_not,
     .fault = lose_draws,
     .run = occlusion_imprecise},
    {.name = "occlusion_over_two_passes",
     .current_lavapipe_fault = "it counts nothing for a query that spans render passes",
     .compared = 1,
     .values = {300},
     .fault = "FAULTY_LOSE=draw:2",
     .run = occlusion_over_two_passes},
    {.name = "multiview",
     .compared = 1,
     .values = {200},
     .values_are = Values::by_sum,
     .fault = lose_draws,
     .run = multiview<false>},
    {.name = "multiview_copied",
     .compared = 1,
     .values = {200},
     .values_are = Values::by_sum,
     .fault = lose_draws,
     .run = multiview<true>},
    {.name = "statistics_of_draws",
     .drivers = lavapipe_based,
     .verdict_elsewhere = "no_results",
     .compared = 1,
     .values = {12, 4},
     .fault = "FAULTY_ALTER=statistics",
     .run = statistics_of_draws},
    {.name = "statistics_of_dispatch",
     .drivers = lavapipe_based,
     .verdict_elsewhere = "no_results",
     .compared = 1,
     .values = {7},
     .fault = "FAULTY_LOSE=dispatch",
     .run = statistics_of_dispatch},
    {.name = "transform_feedback",
     .drivers = lavapipe_based,
     .compared = 2,
     .values = {2, 2, 4, 6},
     .fault = "FAULTY_ALTER=transform_feedback:1",
     .run = transform_feedback},
    {.name = "primitives_generated",
     .drivers = lavapipe_based,
     .compared = 2,
     .values = {2, 6},
     .fault = "FAULTY_ALTER=primitives_generated:1",
     .run = primitives_generated},
    {.name = "timestamps", .compared = 2, .fault = reverse_timestamps, .run = timestamps},
    {.name = "timestamps2_copied", .compared = 2, .fault = reverse_timestamps, .run = timestamps2_copied},
    {.name = "timestamps_of_two_submissions",
     .compared = 2,
     .fault = "FAULTY_ALTER=timestamp",
     .run = timestamps_of_two_submissions},
    {.name = "timestamps_across_the_wrap",
     .drivers = posing_drivers,
     .compared = 3,
     .fault = reverse_timestamps,
     .run = timestamps_across_the_wrap},
};

}  // namespace
}  // namespace scenes
