// What capture hides is in the trace, and the tools say so; and --limit-to with the profiles of real drivers.
#include <algorithm>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/pipeline.hpp"
#include "tests/end_to_end/support/test_layers.hpp"

namespace {

using namespace support;

class Hidden : public PipelineTest {
  protected:
    static constexpr const char* rdma = "VK_NV_external_memory_rdma";

    static Environment with_rdma(Driver driver, unsigned layers = 0) {
        return with_test_layer(on(driver, layers), "sharing");
    }

    // Null if it is not listed.
    static Json listed(const Json& report, const std::string& name) {
        for (const Json& item : report.at("hidden")) {
            if (item.at("name") == name) return item;
        }
        return {};
    }

    std::string profile_of(Driver driver) const {
        std::string path = folder / (std::string(name_of(driver)) + ".json");
        const Outcome written = run({"vulkaninfo", "--json", "-o", path}, {on(driver)});
        EXPECT_EQ(written.status, 0) << written;
        return path;
    }

    const std::string trace = folder / "program.vkcap";
};

TEST_F(Hidden, IsLeftUnsaidForAProgramThatSucceedsButIsInItsTrace) {
    const Outcome outcome = capture(trace, {example_path}, with_rdma(lavapipe));
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_FALSE(contains(outcome.err, "hid")) << outcome;
    for (const char* subcommand : {"info", "coverage"}) {
        const Outcome text = vkreplay({subcommand, trace});
        EXPECT_TRUE(contains(text.out, rdma) && contains(text.out, "shares memory")) << text;
        const Json report = Json::parse(vkreplay({subcommand, "--json", trace}).out);
        EXPECT_EQ(listed(report, rdma).at("requested"), false) << report;
        EXPECT_TRUE(listed(report, "VK_KHR_external_memory_fd").is_null()) << report;
    }
    const Json of_device =
        Json::parse(vkreplay({"coverage", "--json", "--device", "0"}, with_rdma(lavapipe)).out);
    EXPECT_EQ(of_device.at("hidden"), info(trace).at("hidden"));
}

TEST_F(Hidden, IsSaidBrieflyWhenTheProgramFails) {
    const Outcome outcome =
        capture(trace, {scenes_path, "insists_on_hidden_extension"}, with_rdma(scenes::current_lavapipe));
    EXPECT_EQ(outcome.status, 1) << outcome;
    EXPECT_TRUE(contains(outcome.err, "failed, perhaps because capture hid")) << outcome;
    EXPECT_TRUE(contains(outcome.err, rdma + std::string(", which the program asked for: it shares")))
        << outcome;
    EXPECT_TRUE(contains(outcome.err, "VK_AMDX_shader_enqueue")) << outcome;
    EXPECT_LE(std::count(outcome.err.begin(), outcome.err.end(), '\n'), 15) << outcome;
}

TEST_F(Hidden, IsSaidWhenTheProgramAsksAndFallsBack) {
    const Outcome outcome = capture(trace, {scenes_path, "falls_back_from_hidden_extension"},
                                    with_rdma(lavapipe, validation_layer));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_FALSE(has_validation_error(outcome)) << outcome;
    EXPECT_TRUE(contains(outcome.err, std::string("asks for the extension ") + rdma)) << outcome;
    EXPECT_EQ(listed(info(trace), rdma).at("requested"), true);
}

TEST_F(Hidden, NamesTheChosenProfile) {
    Json file = Json::parse(contents(profile_of(lavapipe)));
    const Json whole = file.at("profiles").front();
    file["capabilities"]["device"]["extensions"].erase("VK_EXT_transform_feedback");
    file["capabilities"]["device"]["features"]["VkPhysicalDeviceFeatures"]["occlusionQueryPrecise"] = false;
    file["profiles"] = {{"Older", whole}, {"Other", whole}};
    file["profiles"]["Older"]["api-version"] = "1.2.0";
    const std::string path = folder.write("two.json", file.dump());

    const Outcome refused = capture(trace, {example_path}, on(lavapipe), {"--limit-to", path});
    EXPECT_TRUE(refused.status == 125 && contains(refused.err, "--profile") &&
                contains(refused.err, "Older, Other"))
        << refused;
    // The scene enables the feature without asking whether there is one.
    const Arguments program{scenes_path, "occlusion_precise"};
    const Outcome chosen = capture(trace, program, on(lavapipe), {"--limit-to", path, "--profile", "Other"});
    EXPECT_TRUE(contains(chosen.err, "asks for the feature occlusionQueryPrecise")) << chosen;
    EXPECT_EQ(listed(info(trace), "VK_EXT_transform_feedback").at("reason"),
              "is not in the profile Other (--limit-to)");

    const std::string older = folder / "older.vkcap";
    const Environment settings{
        {"VKCAPTURE_OUTPUT", older}, {"VKCAPTURE_LIMIT_TO", path}, {"VKCAPTURE_PROFILE", "Older"}};
    const Outcome unwrapped = run({"vulkaninfo", "--summary"}, {on(lavapipe, capture_layer) + settings});
    EXPECT_TRUE(contains(unwrapped.out, "= 1.2.")) << unwrapped;
    EXPECT_EQ(listed(info(older), "Vulkan 1.3").at("reason"), "is not in the profile Older (--limit-to)");
}

TEST_F(Hidden, TheProfileOfRadvIsTaken) {
    const Outcome outcome = capture(trace, {example_path}, on(scenes::current_lavapipe),
                                    {"--limit-to", profile_of(scenes::radv_shim)});
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(replay(trace, on(scenes::current_lavapipe)).verdict(), "match");
}

TEST_F(Hidden, ShowsInATraceFromBeforeTheNotes) {
    const Json report = info(std::string(source_folder) + "/tests/golden/example.vkcap");
    EXPECT_TRUE(contains(listed(report, "VK_EXT_external_memory_host").at("reason").get<std::string>(),
                         "not recorded by, the vkcapture that made the trace"))
        << report;
    EXPECT_FALSE(listed(report, "VK_KHR_external_memory_fd").is_null()) << report;
    EXPECT_TRUE(listed(report, "VK_EXT_transform_feedback").is_null()) << report;
}

}  // namespace
