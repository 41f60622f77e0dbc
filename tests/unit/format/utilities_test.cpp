// The small tools of format/: text files, interval sets, SPIR-V and profiles.
#include <gtest/gtest.h>

#include <bitset>
#include <random>

#include "common/bytes/interval_set.hpp"
#include "common/text/text_file.hpp"
#include "common/vulkan/profile.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

using namespace std::string_view_literals;

TEST(TextFile, ReadsEveryEncodingAndLineEndTheSame) {
    for (const std::string_view saved :
         {"a\xC3\xA9\nb"sv,
          "\xEF\xBB\xBF"
          "a\xC3\xA9\r\nb"sv,
          "a\xC3\xA9\rb"sv,
          "\xFF\xFE"
          "a\0\xE9\0\r\0\n\0b\0"sv,
          "\xFE\xFF\0a\0\xE9\0\n\0b"sv, "a\0\xE9\0\n\0b\0"sv, "\0a\0\xE9\0\n\0b"sv}) {
        EXPECT_EQ(read_text_file(ScratchFile(saved).path()), "a\xC3\xA9\nb") << testing::PrintToString(saved);
    }
}

TEST(TextFile, SaysWhyItCannotRead) {
    const ScratchFile cut(
        "\xFF\xFE"
        "a\0b"sv);
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "UTF-16LE",
                        message_of<std::runtime_error>([&] { read_text_file(cut.path()); }));
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "No such file",
                        message_of<std::runtime_error>([&] { read_text_file(cut.path() + ".absent"); }));
}

TEST(IntervalSet, AgreesWithASetOfBits) {
    using Bits = std::bitset<64>;
    const auto bits_in = [](Range range) {
        Bits bits;
        for (uint64_t i = range.begin; i < range.end; ++i) bits.set(i);
        return bits;
    };
    std::mt19937 random(1);
    const auto any_range = [&] { return Range::sized(random() % 48, random() % 16); };
    IntervalSet set;
    Bits model;
    for (int step = 0; step < 5000; ++step) {
        const Range changed = any_range(), asked = any_range();
        const bool adding = random() % 2 == 0;
        adding ? set.add(changed) : set.remove(changed);
        model = adding ? model | bits_in(changed) : model & ~bits_in(changed);

        Bits inside, outside;
        set.for_each_in(asked, [&](Range part) { inside |= bits_in(part); });
        set.for_each_gap(asked, [&](Range part) { outside |= bits_in(part); });
        ASSERT_EQ(inside, model & bits_in(asked));
        ASSERT_EQ(outside, ~model & bits_in(asked));
        ASSERT_EQ(set.overlaps(asked), inside.any());
        size_t ranges = 0;
        set.for_each([&](Range) { ++ranges; });
        ASSERT_EQ(ranges, (model & ~(model << 1U)).count()) << "neighbours must be merged";
    }
}

TEST(IntervalSet, RangesSaturate) {
    EXPECT_EQ(Range::sized(16, VK_WHOLE_SIZE), (Range{16, UINT64_MAX}));
    EXPECT_EQ((Range{100, 200}.part(Range::sized(50, VK_WHOLE_SIZE))), (Range{150, 200}));
}

std::string profile_with(const std::string& capability) {
    return R"({"profiles": {"P": {"api-version": "1.2.0", "capabilities": ["device"]}}, "capabilities": {"device": {)" +
           capability + "}}}";
}

TEST(Profile, IsACeilingOnWhatADeviceReports) {
    const Profile profile(ScratchFile("\xEF\xBB\xBF" + profile_with(R"(
        "extensions": {"VK_KHR_swapchain": 70},
        "features": {"VkPhysicalDeviceFeatures": {"logicOp": true, "wideLines": false}},
        "properties": {"VkPhysicalDeviceProperties": {"limits": {
            "maxImageDimension2D": 4096, "maxViewports": 64, "minTexelOffset": -4, "timestampPeriod": 0.5,
            "pointSizeRange": [2, 8], "framebufferColorSampleCounts": ["VK_SAMPLE_COUNT_1_BIT", "VK_SAMPLE_COUNT_2_BIT"]}}},
        "formats": {"VK_FORMAT_R8_UNORM": {"VkFormatProperties": {"bufferFeatures": ["VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT"]}}},
        "queueFamiliesProperties": [{"VkQueueFamilyProperties": {"queueFlags": ["VK_QUEUE_COMPUTE_BIT"], "timestampValidBits": 36}}])"))
                              .path());
    EXPECT_EQ(VK_API_VERSION_MINOR(profile.api_version()), 2U);
    EXPECT_TRUE(profile.has_extension("VK_KHR_swapchain") && !profile.has_extension("VK_KHR_maintenance1"));
    EXPECT_TRUE(profile.has_feature("logicOp") && !profile.has_feature("wideLines"));
    EXPECT_TRUE(profile.has_timestamps(VK_QUEUE_COMPUTE_BIT) &&
                !profile.has_timestamps(VK_QUEUE_GRAPHICS_BIT));
    EXPECT_EQ(profile.format_features(VK_FORMAT_R8_UNORM),
              (std::array<uint64_t, 3>{0, 0, VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT}));
    EXPECT_EQ(profile.format_features(VK_FORMAT_R16_UNORM), (std::array<uint64_t, 3>{}));

    VkPhysicalDeviceProperties device{.limits = {.maxImageDimension2D = 16384,
                                                 .maxViewports = 16,
                                                 .minTexelOffset = -8,
                                                 .framebufferColorSampleCounts = 5,
                                                 .timestampPeriod = 1,
                                                 .pointSizeRange = {1, 64}}};
    profile.limit_properties(*find_struct("VkPhysicalDeviceProperties"), &device);
    const VkPhysicalDeviceLimits& limits = device.limits;
    EXPECT_EQ(limits.maxImageDimension2D, 4096U);
    EXPECT_EQ(limits.maxViewports, 16U);
    EXPECT_EQ(limits.minTexelOffset, -4);
    EXPECT_EQ(limits.framebufferColorSampleCounts, 1U);
    EXPECT_EQ(limits.timestampPeriod, 1);
    EXPECT_EQ(limits.pointSizeRange[0], 2);
    EXPECT_EQ(limits.pointSizeRange[1], 8);
}

TEST(Profile, NamesThePlaceOfAMistake) {
    for (const auto& [text, named] :
         {std::pair{profile_with(R"("featurs": {})"), "/capabilities/device/featurs"},
          {profile_with(R"("features": {"VkPhysicalDeviceFeatures": {"logicOp": "yes"}})"),
           "logicOp must be true or false"},
          {"{}", "\"profiles\""}}) {
        const ScratchFile file(text);
        EXPECT_PRED_FORMAT2(testing::IsSubstring, named,
                            message_of<BadProfile>([&] { Profile{file.path()}; }));
    }
}

}  // namespace
}  // namespace vkreplay
