// Stock zstd and flatc read a trace with nothing of ours but trace.fbs.
#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "common/text/text.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/container/trace_writer.hpp"
#include "tests/unit/format/random_calls.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

using Json = nlohmann::json;

std::vector<Json> chunks_by_stock_tools(const ScratchFile& trace) {
    const ScratchFile unpacked, chunk;
    EXPECT_EQ(std::system(fmt::format("zstd -dc <'{}' >'{}'", trace.path(), unpacked.path()).c_str()), 0);
    const std::string stream = unpacked.contents();
    const std::string output = chunk.path() + ".json";
    std::vector<Json> chunks;
    for (size_t at = 0; at + 4 <= stream.size();) {
        const size_t size = 4 + load<uint32_t>(&stream[at]);
        chunk.assign(stream.substr(at, size));
        at += size + sizeof(uint64_t);
        const std::string command = fmt::format(
            "flatc --json --strict-json --defaults-json --size-prefixed --raw-binary --no-warnings "
            "--allow-non-utf8 -o '{}{}{}'",
            std::filesystem::temp_directory_path().string(), "' '" TRACE_SCHEMA_PATH "' -- '", chunk.path());
        EXPECT_EQ(std::system(command.c_str()), 0) << command;
        // Random strings and floats do not always come out as JSON.
        chunks.push_back(Json::parse(std::ifstream(output), nullptr, false));
        std::filesystem::remove(output);
    }
    return chunks;
}

template <class Handle>
Handle numbered(uint32_t id) {
    return as_handle<Handle>(ObjectId{id});
}

TEST(StockTools, ReadQueryAndEventCommands) {
    const auto device = numbered<VkDevice>(3);
    const auto commands = numbered<VkCommandBuffer>(4);
    auto pool = numbered<VkQueryPool>(5);
    const std::array events = {numbered<VkEvent>(6), numbered<VkEvent>(7)};
    const uint32_t counter = 9;
    const VkQueryPoolPerformanceCreateInfoKHR counters{
        VK_STRUCTURE_TYPE_QUERY_POOL_PERFORMANCE_CREATE_INFO_KHR, nullptr, 0, 1, &counter};
    const VkQueryPoolCreateInfo info{VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, &counters, 0,
                                     VK_QUERY_TYPE_TIMESTAMP, 8};
    std::array<uint8_t, 4> data = {144, 1, 0, 0};

    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    writer.write(args::vkCreateQueryPool{device, &info, nullptr, &pool});
    writer.write(args::vkCmdResetQueryPool{commands, pool, 1, 7});
    writer.write(args::vkCmdBeginQuery{commands, pool, 2, VK_QUERY_CONTROL_PRECISE_BIT});
    writer.write(args::vkCmdEndQuery{commands, pool, 2});
    writer.write(
        args::vkCmdCopyQueryPoolResults{commands, pool, 2, 1, numbered<VkBuffer>(8), 1ULL << 40U, 16, 3});
    const args::vkCmdWriteTimestamp2 timestamp{commands, VK_PIPELINE_STAGE_2_COPY_BIT, pool, 3};
    writer.write(Cmd::vkCmdWriteTimestamp2KHR, 0, &timestamp);
    writer.write(args::vkCmdSetEvent{commands, events[0], VK_PIPELINE_STAGE_TRANSFER_BIT});
    writer.write(args::vkCmdWaitEvents{commands, 2, events.data(), 1, 2});
    writer.write_chunk();
    writer.write(args::vkGetQueryPoolResults{device, pool, 2, 1, 4, data.data(), 4, 0, VK_NOT_READY}, 1);
    writer.write(args::vkGetEventStatus{device, events[1], VK_EVENT_SET}, 1);
    writer.finish(true);

    const std::vector<Json> chunks = chunks_by_stock_tools(trace);
    ASSERT_EQ(chunks.size(), 2U);
    const auto call = [&](size_t chunk, const char* name) {
        return chunks[chunk].at(name).at("calls").at(0);
    };
    const Json created = call(0, "vkCreateQueryPool");
    EXPECT_EQ(created.at("pQueryPool"), Json::array({5}));
    EXPECT_EQ(created.at("pCreateInfo").at("queryCount"), 8);
    EXPECT_NE(created.at("pCreateInfo").at("pNext").dump().find(R"("pCounterIndices":[9])"),
              std::string::npos);
    EXPECT_EQ(call(0, "vkCmdResetQueryPool"),
              R"({"commandBuffer":4,"queryPool":5,"firstQuery":1,"queryCount":7})"_json);
    EXPECT_EQ(call(0, "vkCmdBeginQuery"), R"({"commandBuffer":4,"queryPool":5,"query":2,"flags":1})"_json);
    EXPECT_EQ(call(0, "vkCmdEndQuery").at("query"), 2);
    EXPECT_EQ(call(0, "vkCmdCopyQueryPoolResults").at("dstOffset"), 1ULL << 40U);
    EXPECT_EQ(call(0, "vkCmdWriteTimestamp2KHR").at("stage"), VK_PIPELINE_STAGE_2_COPY_BIT);
    EXPECT_EQ(call(0, "vkCmdSetEvent").at("event"), 6);
    EXPECT_EQ(call(0, "vkCmdWaitEvents").at("pEvents"), Json::array({6, 7}));
    EXPECT_EQ(chunks[0].at("commands").at(2), index_of(Cmd::vkCmdBeginQuery));
    EXPECT_EQ(chunks[1].at("firstCall"), 8);
    EXPECT_EQ(chunks[1].at("threads").at(0), R"({"thread":1,"entries":2})"_json);
    EXPECT_EQ(call(1, "vkGetQueryPoolResults").at("pData"), Json(data));
    EXPECT_EQ(call(1, "vkGetQueryPoolResults").at("result"), VK_NOT_READY);
    EXPECT_EQ(call(1, "vkGetEventStatus").at("result"), VK_EVENT_SET);
}

TEST(StockTools, AcceptEveryCommand) {
    const ScratchFile trace;
    TraceWriter writer(trace.file(), 1);
    RandomCalls random(3);
    for_each_command([&](Cmd command) { writer.write(command, 0, random.make(*describe(command).type)); });
    writer.finish(true);
    EXPECT_EQ(chunks_by_stock_tools(trace).size(), 1U);
}

}  // namespace
}  // namespace vkreplay
