// What a replay names before it runs, and what it tells the driver about the program.
#include <algorithm>
#include <functional>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class Needs : public PipelineTest {
  protected:
    // The capture layer, limited to an edited profile, makes the replay's device lack something. It also
    // passes for another device, over the posing layer, since a replay on the capture device looks for
    // nothing.
    Report replay_limited(const std::string& trace, Driver driver,
                          const std::function<void(Json&)>& edit) const {
        EXPECT_EQ(run({"vulkaninfo", "--json", "-o", folder / "device.json"}, {on(driver)}).status, 0);
        Json profile = Json::parse(std::ifstream(folder / "device.json"));
        edit(profile.at("capabilities").at("device"));
        Report report{capture(folder / "replay.vkcap", {vkreplay_path, "--json", trace}, on(driver),
                              {"--limit-to", folder.write("limited.json", profile.dump())})};
        report.json = Json::parse(report.out);
        return report;
    }

    static void expect_only_missing(const Report& report, const std::string& trace, const std::string& name,
                                    const std::string& command) {
        EXPECT_EQ(report.status, 3) << report;
        const Json& missing = report.trace().at("missing");
        ASSERT_EQ(missing.size(), 1U) << report;
        EXPECT_TRUE(contains(missing[0].at("name").get<std::string>(), name)) << report;
        EXPECT_TRUE(contains(command_at(trace, missing[0].at("call")), command)) << report;
    }

    static void drop_format_feature(Json& device, const char* format, const std::string& feature) {
        for (Json& properties : device.at("formats").at(format)) {
            if (!properties.contains("optimalTilingFeatures")) continue;
            Json& features = properties.at("optimalTilingFeatures");
            const auto is_it = [&](const Json& name) { return contains(name.get<std::string>(), feature); };
            features.erase(std::remove_if(features.begin(), features.end(), is_it), features.end());
        }
    }

    static constexpr Driver posing = scenes::posing_on_lavapipe;
};

TEST_F(Needs, DynamicOffsetsKeepToTheAlignment) {
    const std::string trace = capture_scene(folder, "dynamic_offsets", on(lavapipe));
    expect_only_missing(replay(trace, on(swiftshader)), trace, "minUniformBufferOffsetAlignment",
                        "vkCmdBindDescriptorSets");
}

TEST_F(Needs, ViewsNeedTheFeaturesOfTheirOwnFormat) {
    const std::string trace = capture_scene(folder, "view_in_another_format", on(lavapipe));
    const Report report = replay_limited(trace, posing, [](Json& device) {
        drop_format_feature(device, "VK_FORMAT_R16G16_SNORM", "STORAGE_IMAGE_BIT");
    });
    expect_only_missing(report, trace, "VK_FORMAT_R16G16_SNORM for image views", "vkCreateImageView");
}

TEST_F(Needs, ADynamicStateNeedsItsFeatureOnlyIfItIsUsed) {
    const std::string trace = capture_scene(folder, "dynamic_polygon_mode", on(lavapipe));
    const auto without = [&](const char* feature) {
        return replay_limited(trace, lavapipe, [&](Json& device) {
            device.at("features").at("VkPhysicalDeviceExtendedDynamicState3FeaturesEXT").at(feature) = false;
        });
    };
    expect_only_missing(without("extendedDynamicState3PolygonMode"), trace,
                        "extendedDynamicState3PolygonMode", "vkCreateGraphicsPipelines");
    const Report unused = without("extendedDynamicState3SampleMask");
    EXPECT_EQ(unused.verdict(), "match") << unused;
    EXPECT_TRUE(unused.trace().at("warnings").empty()) << unused;
}

TEST_F(Needs, OnlyFeaturesThatLeaveNoMarkAreWarnedOf) {
    const std::string trace = capture_scene(folder, "every_feature_enabled", on(lavapipe));
    const Report report = replay_limited(trace, lavapipe, [](Json& device) {
        for (const char* feature : {"largePoints", "independentBlend", "textureCompressionBC", "logicOp"})
            device.at("features").at("VkPhysicalDeviceFeatures").at(feature) = false;
    });
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_EQ(report.trace().at("warnings"),
              Json{"the device lacks features that the program enabled and may rely on: largePoints"})
        << report;
}

// To read frames back, the replay adds a usage to the swapchain's images.
TEST_F(Needs, AnImagelessFramebufferStillFitsImagesThatAreReadBack) {
    const Display display;
    const std::string trace =
        capture_scene(folder, "imageless_framebuffer", on(swiftshader) + display.environment());
    const Report report =
        replay(trace, on(swiftshader, validation_layer), {"--screenshots", folder / "frames"});
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_FALSE(has_validation_error(report)) << report;
}

TEST_F(Needs, TheDriverGetsTheProgramsNames) {
    const std::string trace = capture_scene(folder, "named_application", on(swiftshader));
    ASSERT_EQ(
        capture(folder / "replay.vkcap", {vkreplay_path, "--allow-empty", trace}, on(swiftshader)).status, 0);
    const Json application =
        dump(folder / "replay.vkcap").at(0).at("args").at("pCreateInfo").at("pApplicationInfo");
    EXPECT_EQ(application.at("pApplicationName"), "Tower");
    EXPECT_EQ(application.at("applicationVersion"), 12);
    EXPECT_EQ(application.at("pEngineName"), "Ladder");
    EXPECT_EQ(application.at("engineVersion"), 34);
}

}  // namespace
