// Choosing among the profiles of Vulkan Profiles files, their inheritance, and the forms that values take.
#include <gtest/gtest.h>

#include "common/text/text.hpp"
#include "common/vulkan/profile.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

std::string profiles_file(std::string_view profiles, std::string_view capabilities) {
    return fmt::format(R"({{"profiles": {{{}}}, "capabilities": {{{}}}}})", profiles, capabilities);
}

// The capability NAME has the feature of that name, and these limits.
std::string capability_with(std::string_view name, std::string_view limits = "") {
    return fmt::format(R"("{0}": {{"features": {{"VkPhysicalDeviceFeatures": {{"{0}": true}}}},
                       "properties": {{"VkPhysicalDeviceProperties": {{"limits": {{{1}}}}}}}}})",
                       name, limits);
}

VkPhysicalDeviceLimits generous_limits_under(const Profile& profile) {
    VkPhysicalDeviceProperties device{.limits = {.maxImageDimension2D = 16384,
                                                 .maxViewports = 16,
                                                 .minUniformBufferOffsetAlignment = 4,
                                                 .framebufferColorSampleCounts = 15}};
    profile.limit_properties(*find_struct("VkPhysicalDeviceProperties"), &device);
    return device.limits;
}

class ProfileFiles : public testing::Test {
  protected:
    static std::string refusal(const std::vector<std::string>& paths,
                               const std::vector<std::string>& chosen = {}) {
        return message_of<BadProfile>([&] { load_profiles(paths, chosen); });
    }

    static std::vector<std::string> names(const std::vector<Profile>& profiles) {
        std::vector<std::string> all;
        all.reserve(profiles.size());
        for (const Profile& profile : profiles) all.push_back(profile.name());
        return all;
    }

    const ScratchFile two{profiles_file(
        R"("Phone": {"api-version": "1.1.0", "capabilities": ["logicOp"]},
           "Desk": {"api-version": "1.3.0", "capabilities": ["wideLines"]})",
        capability_with("logicOp", R"("maxImageDimension2D": 4096, "maxViewports": 4,
                                      "minUniformBufferOffsetAlignment": 256)") +
            "," + capability_with("wideLines"))};
    const ScratchFile heir{profiles_file(
        R"("Tablet": {"api-version": "1.2.0", "profiles": ["Phone"], "capabilities": ["depthClamp"]})",
        capability_with("depthClamp", R"("maxImageDimension2D": 8192, "maxViewports": 1,
                                         "minUniformBufferOffsetAlignment": 64)"))};
};

TEST_F(ProfileFiles, AnHeirHasWhatItsParentHasInWhicheverFile) {
    for (const auto& paths : {std::vector{two.path(), heir.path()}, std::vector{heir.path(), two.path()}}) {
        const std::vector<Profile> profiles = load_profiles(paths);
        ASSERT_EQ(names(profiles), std::vector<std::string>{"Tablet"});
        const Profile& tablet = profiles[0];
        EXPECT_TRUE(tablet.has_feature("depthClamp") && tablet.has_feature("logicOp"));
        EXPECT_FALSE(tablet.has_feature("wideLines"));
        EXPECT_EQ(VK_API_VERSION_MINOR(tablet.api_version()), 2U);
        const VkPhysicalDeviceLimits limits = generous_limits_under(tablet);
        EXPECT_EQ(limits.maxImageDimension2D, 8192U);
        EXPECT_EQ(limits.maxViewports, 4U);
        EXPECT_EQ(limits.minUniformBufferOffsetAlignment, 64U);
    }
}

TEST_F(ProfileFiles, NamesAParentThatIsMissing) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "Tablet inherits from Phone, which none",
                        refusal({heir.path()}));
}

TEST_F(ProfileFiles, AsksForAChoiceAmongSeveral) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "--profile (VKCAPTURE_PROFILE): Desk, Phone",
                        refusal({two.path()}));
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "the profile Watch; they have Desk, Phone",
                        refusal({two.path()}, {"Watch"}));
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "no file is given", refusal({}, {"Desk"}));
    EXPECT_TRUE(load_profiles({two.path()}, {"Desk"}).at(0).has_feature("wideLines"));
    EXPECT_EQ(names(load_profiles({two.path(), heir.path()}, {"Desk"})),
              (std::vector<std::string>{"Desk", "Tablet"}));
}

TEST_F(ProfileFiles, TakesTheLastHeirOfAFile) {
    const ScratchFile line(profiles_file(
        R"("Old": {"api-version": "1.0.0", "capabilities": ["logicOp"]},
           "New": {"api-version": "1.3.0", "profiles": ["Old"], "capabilities": [], "optionals": ["wideLines"]})",
        capability_with("logicOp") + "," + capability_with("wideLines")));
    const Profile profile(line.path());
    EXPECT_EQ(profile.name(), "New");
    EXPECT_TRUE(profile.has_feature("logicOp") && !profile.has_feature("wideLines"));
    EXPECT_EQ(names(load_profiles({line.path()}, {"Old"})), std::vector<std::string>{"Old"});
}

TEST_F(ProfileFiles, RefusesACircle) {
    const ScratchFile circle(
        profiles_file(R"("A": {"api-version": "1.0.0", "profiles": ["B"], "capabilities": []},
                                              "B": {"api-version": "1.0.0", "profiles": ["A"], "capabilities": []})",
                      ""));
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "A inherits from itself", refusal({circle.path()}));
}

TEST_F(ProfileFiles, AlternativesPromiseWhatTheyShare) {
    const ScratchFile file(
        profiles_file(R"("P": {"api-version": "1.3.0", "capabilities": [["one", "other"]]})",
                      R"("one": {"extensions": {"VK_EXT_a": 1, "VK_EXT_b": 1},
                   "properties": {"P": {"maxImageDimension2D": 4096, "maxViewports": 2}}},
           "other": {"extensions": {"VK_EXT_b": 1}, "properties": {"P": {"maxImageDimension2D": 8192}}})"));
    const Profile profile(file.path());
    EXPECT_TRUE(profile.has_extension("VK_EXT_b") && !profile.has_extension("VK_EXT_a"));
    EXPECT_EQ(generous_limits_under(profile).maxImageDimension2D, 4096U);
    EXPECT_EQ(generous_limits_under(profile).maxViewports, 16U);
}

TEST_F(ProfileFiles, ReadsFlagsAndNumbersThatAreStrings) {
    const auto with_samples = [](std::string_view samples) {
        return profiles_file(
            R"("P": {"api-version": "1.3.0", "capabilities": ["device"]})",
            fmt::format(R"("device": {{"properties": {{"P": {{"minUniformBufferOffsetAlignment": "256",
                "maxFragmentShadingRateRasterizationSamples": "SAMPLE_COUNT_4_BIT",
                "framebufferColorSampleCounts": {}}}}}}})",
                        samples));
    };
    for (const auto& [samples, bits] : {std::pair{R"("VK_SAMPLE_COUNT_4_BIT")", 4U},
                                        {R"("VK_SAMPLE_COUNT_1_BIT | VK_SAMPLE_COUNT_4_BIT")", 5U},
                                        {R"("6")", 6U},
                                        {"3", 3U}}) {
        const Profile profile(ScratchFile(with_samples(samples)).path());
        EXPECT_EQ(generous_limits_under(profile).framebufferColorSampleCounts, bits) << samples;
        EXPECT_EQ(generous_limits_under(profile).minUniformBufferOffsetAlignment, 256U);
        VkPhysicalDeviceFragmentShadingRatePropertiesKHR rates{.maxFragmentShadingRateRasterizationSamples =
                                                                   VK_SAMPLE_COUNT_16_BIT};
        profile.limit_properties(*find_struct("VkPhysicalDeviceFragmentShadingRatePropertiesKHR"), &rates);
        EXPECT_EQ(rates.maxFragmentShadingRateRasterizationSamples, VK_SAMPLE_COUNT_4_BIT);
    }
    EXPECT_PRED_FORMAT2(testing::IsSubstring,
                        "framebufferColorSampleCounts must be a name from VkSampleCount",
                        refusal({ScratchFile(with_samples(R"("four")")).path()}));
}

}  // namespace
}  // namespace vkreplay
