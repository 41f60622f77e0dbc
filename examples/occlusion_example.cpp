// Draws a few rectangles, each inside a precise occlusion query, and prints how many samples passed.
#include <array>
#include <cinttypes>
#include <cstdio>
#include <exception>

#include "examples/kit/canvas.hpp"

namespace {

struct Shape {
    const char* name;
    kit::Rectangle rectangle;
};

constexpr std::array<Shape, 4> shapes{{{"square", {4, 4, 20, 20}},
                                       {"banner", {0, 30, 64, 8}},
                                       {"half outside", {54, 44, 20, 10}},
                                       {"off screen", {70, 0, 10, 10}}}};

std::array<uint64_t, shapes.size()> count_samples() {
    const kit::Device device({.features = {.occlusionQueryPrecise = VK_TRUE}});
    const kit::Canvas canvas(device);
    const auto pool = device.create(vkCreateQueryPool, vkDestroyQueryPool,
                                    {.sType = VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO,
                                     .queryType = VK_QUERY_TYPE_OCCLUSION,
                                     .queryCount = shapes.size()});
    kit::set_name(device, pool, "visibility");

    kit::Commands commands(device);
    vkCmdResetQueryPool(commands, pool, 0, shapes.size());
    canvas.begin(commands);
    for (uint32_t query = 0; query < shapes.size(); ++query) {
        const kit::Label label(device, commands, shapes[query].name);
        vkCmdBeginQuery(commands, pool, query, VK_QUERY_CONTROL_PRECISE_BIT);
        canvas.draw(commands, shapes[query].rectangle);
        vkCmdEndQuery(commands, pool, query);
    }
    vkCmdEndRenderPass(commands);
    device.run(commands.finish());

    std::array<uint64_t, shapes.size()> samples{};
    kit::check(vkGetQueryPoolResults(device, pool, 0, samples.size(), sizeof samples, samples.data(),
                                     sizeof samples[0], VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    return samples;
}

}  // namespace

int main() {
    try {
        const auto samples = count_samples();
        for (size_t query = 0; query < samples.size(); ++query) {
            std::printf("%-12s %4" PRIu64 " samples\n", shapes[query].name, samples[query]);
        }
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "occlusion_example: %s\n", error.what());
        return 1;
    }
}
