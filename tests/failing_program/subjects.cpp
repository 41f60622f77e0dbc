#include "tests/failing_program/parts.hpp"
#include "tests/scenes/stage.hpp"

namespace failing_program {
namespace {

using namespace scenes;

// The seventh vertex makes no triangle, but lets FAULTY_LOSE=vertices:7 and its kin find the draw.
void count_marked(const Stage& stage, VkCommandBuffer commands, VkQueryPool pool, uint32_t query) {
    stage.measure(commands, pool, query, [&] {
        stage.draw(commands, 50);
        vkCmdDraw(commands, 7, 1, 0, 0);
    });
}

}  // namespace

void many_queries(Arguments arguments) {
    constexpr uint32_t queries = 500, marked = 317;
    const std::string& how = arguments[0];
    const Stage stage;
    const auto pool = stage.pool(queries);
    Words wanted;
    for (uint32_t query = 0; query < queries; ++query) {
        wanted.push_back(query == marked ? 100 : 10 + query % 64 * 10);
        Commands commands(stage);
        query == marked ? count_marked(stage, commands, pool, query)
                        : stage.count(commands, pool, query, static_cast<uint32_t>(wanted.back()));
        stage.run(commands.finish());
        if (how == "each") expect(stage.peek(pool, query) == wanted.back());
    }
    if (how == "once") expect(stage.read(pool, queries), wanted);
    if (how != "copy") return;
    const Buffer results(stage, queries * sizeof(uint64_t));
    Commands commands(stage);
    copy_results(commands, pool, queries, results);
    stage.run(commands.finish());
    expect(words_of(results, queries), wanted);
}

void chain(Arguments /*arguments*/) {
    const Stage stage;
    const Buffer staging = stage.arguments(2, 1 << 16);
    const Buffer arguments(stage, 256, kit::device_local);
    const Kernel kernel(stage, arguments);
    // Bytes that nothing reads.
    for (uint32_t i = 4; i < 1 << 14; ++i) staging.at<uint32_t>(i * 4) = i * 2654435761U;
    const auto among_others = [&](const std::function<void(VkCommandBuffer)>& record) {
        for (uint32_t samples = 10; samples <= 50; samples += 10)
            expect({stage.count_now(samples)}, {samples});
        Commands commands(stage);
        record(commands);
        barrier(commands);
        stage.run(commands.finish());
    };
    among_others([&](VkCommandBuffer commands) {
        const VkBufferCopy region{0, 0, sizeof(VkDrawIndirectCommand)};
        vkCmdCopyBuffer(commands, staging, arguments, 1, &region);
    });
    among_others([&](VkCommandBuffer commands) { kernel.dispatch(commands, 3); });
    const auto pool = stage.pool(1);
    among_others([&](VkCommandBuffer commands) {
        stage.measure(commands, pool, 0, [&] {
            kit::Canvas::bind(commands, stage.canvas.plain_pipeline(), {0, 0, 10, 10});
            vkCmdDrawIndirect(commands, arguments, 0, 1, 0);
            vkCmdDraw(commands, 7, 1, 0, 0);
            // Too few vertices to count anything, which only a replay can show.
            vkCmdDraw(commands, 2, 1, 0, 0);
        });
    });
    expect(stage.read(pool, 1), {600});
}

}  // namespace failing_program
