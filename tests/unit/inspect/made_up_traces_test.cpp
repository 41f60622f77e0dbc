// What info and dump print for traces that no program here would make.
#include <gtest/gtest.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "common/text/text.hpp"
#include "format/container/chunk_builder.hpp"
#include "tests/end_to_end/support/process.hpp"
#include "tests/unit/format/raw_trace.hpp"
#include "tests/unit/scratch_file.hpp"
#include "tests/unit/support/trace_builder.hpp"

namespace vkreplay {
namespace {

using Json = nlohmann::json;
using testing::IsNotSubstring;
using testing::IsSubstring;

std::string printed(support::Arguments arguments) {
    arguments.insert(arguments.begin(), VKREPLAY_PATH);
    const support::Outcome outcome = support::run(arguments);
    EXPECT_EQ(outcome.status, 0) << outcome;
    return outcome.out;
}

Json dumped(const std::string& trace, CallIndex call) {
    return Json::parse(printed({"dump", "--json", trace, "--calls", fmt::to_string(call)}));
}

TEST(Inspect, ShowsHowACallEndedThatWasStoredBeforeItRan) {
    TraceBuilder trace;
    const CallIndex lost = trace(args::vkQueueSubmit{trace.queue});
    trace.thread = 1;
    const CallIndex stuck = trace(args::vkDeviceWaitIdle{trace.device});
    trace.thread = 0;
    trace(args::Returned{VK_ERROR_DEVICE_LOST});
    trace.thread = 1;
    trace(args::Unfinished{});
    const std::string path = trace.finish(false);

    EXPECT_EQ(dumped(path, lost).at("result"), "VK_ERROR_DEVICE_LOST");
    EXPECT_EQ(dumped(path, stuck).at("unfinished"), true);
    EXPECT_FALSE(dumped(path, stuck).contains("result"));
    const Json info = Json::parse(printed({"info", "--json", path}));
    EXPECT_EQ(info.at("complete"), false);
    EXPECT_EQ(info.at("unfinished"),
              Json::array({{{"call", stuck}, {"command", "vkDeviceWaitIdle"}, {"thread", 1}}}));
}

TEST(Inspect, NamesACommandOfANewerBuild) {
    ChunkBuilder builder(0);
    builder.add(Cmd::vkCmdDraw, 0, Encoder().encode(args::vkCmdDraw{}));
    std::string chunk = as_string(builder.finish());
    chunk.replace(chunk.find("vkCmdDraw"), 9, "vkCmdWarp");
    const ScratchFile trace(trace_of_chunk(chunk));

    EXPECT_EQ(printed({"dump", trace.path(), "--command", "*warp"}),
              "0  t0  vkCmdWarp(unknown to this build)\n");
    EXPECT_EQ(dumped(trace.path(), 0).at("unknown"), true);
    const Json info = Json::parse(printed({"info", "--json", trace.path()}));
    EXPECT_EQ(info.at("unknown_commands"), (Json{{"vkCmdWarp", 1}}));
    EXPECT_EQ(info.at("draws"), 0);
}

TEST(Inspect, KeepsATracesTextInert) {
    constexpr const char* text = "a\x1b[2J\n\"|`<b>\xFF";
    TraceBuilder trace;
    trace(args::Program{text, "1"});
    trace(args::Gap{text});
    trace.name(VK_OBJECT_TYPE_DEVICE, trace.device, text);
    const std::string path = trace.finish();

    for (const char* subcommand : {"dump", "info"}) {
        EXPECT_PRED_FORMAT2(IsSubstring, R"(a\x1b[2J\x0a)", printed({subcommand, path}));
    }
    EXPECT_EQ(Json::parse(printed({"dump", "--json", path, "--command", "*ObjectName*"}))
                  .at("args")
                  .at("pNameInfo")
                  .at("pObjectName"),
              "a\x1b[2J\n\"|`<b>\xEF\xBF\xBD");
    const std::string markdown = printed({"info", "--markdown", path});
    EXPECT_PRED_FORMAT2(IsSubstring, R"(| Program | `a\x1b[2J\x0a"\x7c\x60<b>\xff` |)", markdown);
    EXPECT_PRED_FORMAT2(IsNotSubstring, path, markdown);
    EXPECT_EQ(Json::parse(printed({"info", "--json", path})).at("gaps").at(0).at("count"), 1);
}

TEST(Inspect, ShortensLongArraysAndKeepsJsonValid) {
    TraceBuilder trace;
    const std::vector<uint8_t> bytes(100, 0xAB);
    const CallIndex update = trace(args::vkCmdUpdateBuffer{nullptr, nullptr, 0, bytes.size(), bytes.data()});
    const CallIndex bias = trace(args::vkCmdSetDepthBias{nullptr, NAN, -INFINITY, 0.25F});
    const std::string path = trace.finish();

    EXPECT_TRUE(dumped(path, update).at("args").at("pData").get<std::string>().ends_with("abab... 68 more"));
    const Json whole =
        Json::parse(printed({"dump", "--json", path, "--calls", fmt::to_string(update), "--whole-arrays"}));
    EXPECT_EQ(whole.at("args").at("pData").get<std::string>().size(), 200U);
    const Json floats = dumped(path, bias).at("args");
    EXPECT_EQ(floats.at("depthBiasConstantFactor"), "nan");
    EXPECT_EQ(floats.at("depthBiasClamp"), "-inf");
    EXPECT_EQ(floats.at("depthBiasSlopeFactor"), 0.25);
    EXPECT_EQ(Json::parse(printed({"info", "--json", path})).at("memory_bytes"), 100);
}

TEST(Inspect, ExportsLabelsAsSpansBetweenTheirTimestamps) {
    TraceBuilder trace;
    VkQueryPool pool = trace.pool(4, VK_QUERY_TYPE_TIMESTAMP);
    VkCommandBuffer commands = trace.begin();
    const auto stamp = [&](uint32_t query) {
        trace(args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, query});
    };
    const VkDebugUtilsLabelEXT frame{.pLabelName = "frame"}, shadows{.pLabelName = "shadows"};
    trace(args::vkCmdResetQueryPool{commands, pool, 0, 4});
    trace(args::vkCmdBeginDebugUtilsLabelEXT{commands, &frame});
    stamp(0);
    trace(args::vkCmdBeginDebugUtilsLabelEXT{commands, &shadows});
    stamp(1);
    stamp(2);
    trace(args::vkCmdEndDebugUtilsLabelEXT{commands});
    stamp(3);
    trace(args::vkCmdEndDebugUtilsLabelEXT{commands});
    trace.submit(trace.end(commands));
    trace.wait_idle();
    trace.read(pool, 2, {13'000, 19'000});
    trace.read(pool, 0, {10'000, 11'000, 13'000});

    const ScratchFile timeline;
    EXPECT_EQ(Json::parse(printed({"dump", "--json", trace.finish(), "--chrome", timeline.path()}))
                  .at("timestamps"),
              4);
    const Json exported = Json::parse(timeline.contents());
    std::vector<Json> labels;
    for (const Json& event : exported.at("traceEvents")) {
        if (event.value("cat", "") == "label")
            labels.push_back({event.at("name"), event.at("ts"), event.at("dur")});
    }
    EXPECT_EQ(labels, (std::vector<Json>{{"frame", 0, 9}, {"shadows", 1, 2}}));
}

}  // namespace
}  // namespace vkreplay
