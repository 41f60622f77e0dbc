// info, dump and coverage on captured traces.
#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

class Inspecting : public testing::Test {
  protected:
    void use(const char* scene) { trace = capture_scene(folder, scene, on(lavapipe_driver)); }

    std::vector<Json> filtered(Arguments options) const {
        options.insert(options.begin(), {"dump", "--json", trace});
        const Outcome outcome = vkreplay(options);
        EXPECT_EQ(outcome.status, 0) << outcome;
        std::vector<Json> calls;
        std::istringstream lines(outcome.out);
        for (std::string line; std::getline(lines, line);) calls.push_back(Json::parse(line));
        return calls;
    }

    const TempFolder folder;
    std::string trace;
};

TEST_F(Inspecting, InfoCountsWhatTheOtherSubcommandsList) {
    for (const char* scene :
         {"occlusion_precise", "resubmitted_copy", "multiview", "threads_reuse_handles"}) {
        use(scene);
        const Json facts = info(trace);
        const std::string text = vkreplay({"dump", trace}).out;
        EXPECT_EQ(facts.at("calls"), std::count(text.begin(), text.end(), '\n')) << scene;
        EXPECT_EQ(facts.at("results"), results(trace).size()) << scene;
        EXPECT_EQ(facts.at("submissions"), filtered({"--command", "vkQueueSubmit*"}).size()) << scene;
        EXPECT_EQ(facts.at("file_bytes"), std::filesystem::file_size(trace)) << scene;
    }
}

TEST_F(Inspecting, InfoNamesTheProgramTheDeviceAndWhatIsInside) {
    use("occlusion_precise");
    const Json facts = info(trace);
    EXPECT_EQ(facts.at("program"), "scenes");
    EXPECT_TRUE(contains(facts.at("devices").at(0).at("name").get<std::string>(), "llvmpipe"));
    EXPECT_EQ(facts.at("draws"), 3);
    EXPECT_EQ(facts.at("shaders"), 2);
    EXPECT_EQ(facts.at("debug_names"), 1);
    EXPECT_EQ(facts.at("debug_labels"), 2);
    const Outcome markdown = vkreplay({"info", "--markdown", trace});
    EXPECT_TRUE(contains(markdown.out, "| Complete | yes |") && !contains(markdown.out, folder.path()))
        << markdown;
}

TEST_F(Inspecting, InfoNamesTheCallThatWasInTheDriver) {
    trace = folder / "crash.vkcap";
    capture(trace, {scenes_path, "occlusion_precise"},
            with_fault(lavapipe_driver, "FAULTY_CRASH=vkQueueSubmit"));
    const Json facts = info(trace);
    EXPECT_EQ(facts.at("complete"), false);
    EXPECT_EQ(facts.at("unfinished").at(0).at("command"), "vkQueueSubmit");
    EXPECT_EQ(dump(trace).back().at("call"), facts.at("unfinished").at(0).at("call"));
}

TEST_F(Inspecting, InfoShowsGaps) {
    use("unknown_struct_in_chain");
    EXPECT_TRUE(contains(info(trace).at("gaps").at(0).at("reason").get<std::string>(), "pNext"));
}

TEST_F(Inspecting, DumpGivesEnumsAndFlagsByName) {
    use("occlusion_precise");
    EXPECT_EQ(filtered({"--command", "vkCreateQueryPool"}).at(0).at("args").at("pCreateInfo").at("queryType"),
              "VK_QUERY_TYPE_OCCLUSION");
    const Json read = filtered({"--command", "vkGetQueryPoolResults"}).at(0);
    EXPECT_EQ(read.at("args").at("flags"), "VK_QUERY_RESULT_64_BIT|VK_QUERY_RESULT_WAIT_BIT");
    EXPECT_EQ(read.at("result"), "VK_SUCCESS");
    EXPECT_TRUE(contains(vkreplay({"dump", trace}).out, "query: 2, flags: VK_QUERY_CONTROL_PRECISE_BIT)\n"));
}

TEST_F(Inspecting, DumpFilters) {
    use("occlusion_precise");
    const std::vector<Json> all = dump(trace);
    EXPECT_EQ(filtered({"--calls", "3-5"}), std::vector<Json>(all.begin() + 3, all.begin() + 6));
    EXPECT_EQ(filtered({"--calls", "10-"}).size(), all.size() - 10);
    EXPECT_EQ(filtered({"--command", "*beginquery", "--command", "vkCmdEndQuery"}).size(), 6U);
    const std::vector<Json> uses = filtered({"--object", results(trace).at(0).at("pool").dump()});
    EXPECT_EQ(uses.front().at("command"), "vkCreateQueryPool");
    EXPECT_EQ(uses.back().at("command"), "vkDestroyQueryPool");
    EXPECT_EQ(filtered({"--notes"}).at(0).at("note"), "Program");
    for (const char* range : {"5-3", "x", "1-2-3"})
        EXPECT_EQ(vkreplay({"dump", trace, "--calls", range}).status, 2) << range;
    EXPECT_TRUE(
        contains(vkreplay({"dump", trace, "--command", "vkCmdDrw"}).err, "no command matches vkCmdDrw"));
}

TEST_F(Inspecting, ThreadsPartitionTheCalls) {
    use("threads_reuse_handles");
    const Json facts = info(trace);
    ASSERT_GT(facts.at("threads"), 1);
    size_t calls = 0;
    for (int thread = 0; thread < facts.at("threads"); ++thread)
        calls += filtered({"--thread", std::to_string(thread)}).size();
    EXPECT_EQ(facts.at("calls"), calls);
}

TEST_F(Inspecting, DumpExportsTimestampsAndNeverOverwritesTheTrace) {
    use("timestamps");
    EXPECT_EQ(vkreplay({"dump", trace, "--chrome", trace}).status, 2);
    ASSERT_EQ(vkreplay({"dump", trace, "--chrome", folder / "timeline.json"}).status, 0);
    const Json events = Json::parse(std::ifstream(folder / "timeline.json")).at("traceEvents");
    const auto span =
        std::find_if(events.begin(), events.end(), [](const Json& it) { return it.at("ph") == "X"; });
    ASSERT_NE(span, events.end());
    const auto ticks = [&](size_t index) {
        return results(trace).at(index).at("values").at(0).get<uint64_t>();
    };
    // lavapipe's tick is a nanosecond.
    EXPECT_NEAR(span->at("dur").get<double>() * 1000, static_cast<double>(ticks(1) - ticks(0)), 0.5);
}

TEST_F(Inspecting, CoverageGivesAReasonForEachHiddenExtension) {
    const Json coverage = Json::parse(vkreplay({"coverage", "--json"}).out);
    std::map<std::string, std::string> statuses;
    for (const Json& extension : coverage.at("extensions")) {
        statuses[extension.at("name")] = extension.at("status");
        EXPECT_EQ(extension.at("status") == "hidden", !extension.value("reason", "").empty()) << extension;
    }
    EXPECT_EQ(statuses["VK_EXT_transform_feedback"], "recorded");
    EXPECT_EQ(statuses["VK_NV_external_memory_rdma"], "hidden");
    const Outcome text = vkreplay({"coverage", "memory_rdma"});
    EXPECT_TRUE(contains(text.out, "Hidden: shares memory") && !contains(text.out, "transform_feedback"))
        << text;
}

}  // namespace
