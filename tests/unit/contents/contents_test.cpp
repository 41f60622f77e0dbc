// Decoding texels, the rules for contents, and what clears a suspect.
#include <gtest/gtest.h>

#include <bit>
#include <cmath>

#include "analysis/contents/comparison.hpp"
#include "analysis/contents/pictures.hpp"
#include "common/text/json_file.hpp"
#include "format/schema/wire.hpp"

namespace {

using namespace vkreplay;
using contents::ByteVector;
using contents::Evidence;
using Values = TexelFormat::Values;

Values decoded(VkFormat format, uint64_t bits) {
    const std::array<uint64_t, 4> texel{bits};
    return TexelFormat(format).decode(reinterpret_cast<const uint8_t*>(texel.data()));
}

TEST(Texels, DecodesEachKindOfChannel) {
    EXPECT_EQ(decoded(VK_FORMAT_B8G8R8A8_SRGB, 0x00FF3300), (Values{1, 0.2, 0, 0}));
    EXPECT_EQ(decoded(VK_FORMAT_R5G6B5_UNORM_PACK16, 0x07E0), (Values{0, 1, 0, 0}));
    EXPECT_EQ(decoded(VK_FORMAT_B5G5R5A1_UNORM_PACK16, 0x003F), (Values{1, 0, 0, 1}));
    EXPECT_EQ(decoded(VK_FORMAT_A2B10G10R10_UINT_PACK32, 3U << 30 | 7U << 20 | 5U << 10 | 1023),
              (Values{1023, 5, 7, 3}));
    EXPECT_EQ(decoded(VK_FORMAT_R8G8_SNORM, 0x7F80), (Values{-1, 1, 0, 0}));
    EXPECT_EQ(decoded(VK_FORMAT_R16G16_SINT, 0x0005FFFE), (Values{-2, 5, 0, 0}));
    EXPECT_EQ(decoded(VK_FORMAT_R16G16B16A16_SFLOAT, 0x7C00'0001'C000'3C00),
              (Values{1, -2, std::ldexp(1, -24), HUGE_VAL}));
    EXPECT_EQ(decoded(VK_FORMAT_B10G11R11_UFLOAT_PACK32, 0x200U << 22 | 0x3E0U << 11 | 0x3C0),
              (Values{1, 1.5, 2, 0}));
    EXPECT_EQ(decoded(VK_FORMAT_E5B9G9R9_UFLOAT_PACK32, 16U << 27 | 128U << 9 | 256), (Values{1, 0.5, 0, 0}));
    EXPECT_EQ(decoded(VK_FORMAT_R64_SFLOAT, std::bit_cast<uint64_t>(0.1))[0], 0.1);
    EXPECT_EQ(decoded(copied_format(VK_FORMAT_D24_UNORM_S8_UINT, VK_IMAGE_ASPECT_DEPTH_BIT), 0x12FFFFFF)[0],
              1);
    EXPECT_EQ(decoded(copied_format(VK_FORMAT_D32_SFLOAT_S8_UINT, VK_IMAGE_ASPECT_STENCIL_BIT), 0x1207)[0],
              7);
    EXPECT_FALSE(TexelFormat(VK_FORMAT_BC1_RGB_UNORM_BLOCK));
}

TEST(Texels, ChannelsOfEveryFormatLieApartWithinTheTexel) {
    size_t decodable = 0;
    for (const FormatInfo& info : formats) {
        const TexelFormat format(info.format);
        decodable += format ? 1 : 0;
        IntervalSet used;
        for (const TexelFormat::Component& channel : format.channels()) {
            const Range bits = Range::sized(channel.shift, channel.bits);
            EXPECT_TRUE(!used.overlaps(bits) && bits.end <= 8U * format.size())
                << short_format_name(info.format);
            used.add(bits);
        }
    }
    EXPECT_GE(decodable, 127U);
}

TEST(Texels, ClearsPaddingAndOpaqueAlpha) {
    const auto cleared = [](VkFormat format, bool opaque) {
        ByteVector texels(100, 0xFF);
        TexelFormat(format).clear_undefined(texels, opaque);
        return std::pair(load<uint32_t>(texels.data()), load<uint32_t>(&texels[96]));
    };
    EXPECT_EQ(cleared(VK_FORMAT_X8_D24_UNORM_PACK32, false), std::pair(0x00FFFFFFU, 0x00FFFFFFU));
    EXPECT_EQ(cleared(VK_FORMAT_A2R10G10B10_UNORM_PACK32, true), std::pair(0x3FFFFFFFU, 0x3FFFFFFFU));
    EXPECT_EQ(cleared(VK_FORMAT_B8G8R8A8_UNORM, false), std::pair(0xFFFFFFFFU, 0xFFFFFFFFU));
}

// A frame of 40 by 25 grey pixels, or a readback of as many bytes.
class Judging : public testing::Test {
  protected:
    static ByteVector with(size_t first_pixel, size_t pixels, uint8_t value,
                           ByteVector bytes = ByteVector(4000, 100)) {
        std::fill_n(&bytes[4 * first_pixel], 4 * pixels, value);
        return bytes;
    }

    Content content_of(const ByteVector& bytes) const {
        Content content{{.source = source,
                         .format = VK_FORMAT_B8G8R8A8_UNORM,
                         .width = 40,
                         .height = 25,
                         .layers = 1,
                         .size = bytes.size(),
                         .checksum = wire::checksum(bytes.data(), bytes.size())}};
        content.key = content.name = "subject";
        return content;
    }

    void use_policy(const char* text) {
        const auto json = nlohmann::json::parse(text);
        policy.contents = std::make_shared<const ContentPolicy>(JsonNode{json, "contents"});
    }

    // "match", "mismatch", "unstable" or "not comparable".
    std::string verdict(const ByteVector& actual,
                        const std::vector<std::pair<Evidence, ByteVector>>& later = {}) const {
        contents::ContentSet set;
        set.add(content_of(expected));
        set.has_ordered_atomics = has_ordered_atomics;
        if (keeps_bytes) set.spool.add(content_of(expected).checksum, expected);
        contents::Comparison comparison(set, policy, same_device);
        comparison.add(content_of(actual), actual);
        for (const auto& [kind, bytes] : later) comparison.add_evidence(kind, content_of(bytes), bytes);
        Summary summary;
        ContentFindings findings;
        comparison.report(summary, findings);
        EXPECT_EQ(summary.contents.compared + summary.contents.not_comparable, 1U);
        if (summary.contents.not_comparable != 0) return "not comparable";
        return summary.contents.mismatched != 0 ? "mismatch"
               : findings.unstable.empty()      ? "match"
                                                : "unstable";
    }

    ContentSource source = ContentSource::frame;
    ByteVector expected = with(0, 0, 0);
    Policy policy;
    bool same_device = true;
    bool keeps_bytes = true;
    bool has_ordered_atomics = false;
};

TEST_F(Judging, FramesAreExactOnOneDeviceAndHaveAToleranceBetweenTwo) {
    EXPECT_EQ(verdict(expected), "match");
    EXPECT_EQ(verdict(with(999, 1, 101)), "mismatch");
    same_device = false;
    EXPECT_EQ(verdict(with(0, 1000, 110)), "match");
    EXPECT_EQ(verdict(with(0, 1000, 111)), "mismatch");
    EXPECT_EQ(verdict(with(7, 10, 0)), "match");
    EXPECT_EQ(verdict(with(7, 11, 0)), "mismatch");
    policy.strict = true;
    EXPECT_EQ(verdict(with(999, 1, 101)), "mismatch");
}

TEST_F(Judging, AChecksumAloneServesOnlyTheExactRule) {
    keeps_bytes = false;
    EXPECT_EQ(verdict(with(0, 1, 0)), "mismatch");
    same_device = false;
    EXPECT_EQ(verdict(with(0, 1, 0)), "not comparable");
    EXPECT_EQ(verdict(expected), "match");
}

TEST_F(Judging, AMaskHidesItsRegionAndNoMore) {
    use_policy(R"([{"source": "frame", "mask": [{"x": 2, "y": 1, "width": 3, "height": 9}]},
                   {"name": "sub*", "mask": [{"offset": 9, "size": 7}]}])");
    EXPECT_EQ(verdict(with(42, 3, 0)), "match");
    EXPECT_EQ(verdict(with(42, 4, 0)), "mismatch");
    source = ContentSource::readback;
    EXPECT_EQ(verdict(with(3, 1, 0)), "match");
    EXPECT_EQ(verdict(with(2, 1, 0)), "mismatch");
}

TEST_F(Judging, ReadbacksCrossDevicesOnlyWithAType) {
    source = ContentSource::readback;
    same_device = false;
    const auto holding = [](float number) {
        ByteVector bytes(8);
        store(&bytes[4], number);
        return bytes;
    };
    expected = holding(200);
    EXPECT_EQ(verdict(holding(201)), "not comparable");
    use_policy(R"([{"name": "subject", "as": "float32", "rule": "within", "percent": 1}])");
    EXPECT_EQ(verdict(holding(201)), "match");
    EXPECT_EQ(verdict(holding(203)), "mismatch");
    EXPECT_EQ(verdict(holding(NAN)), "mismatch");
    EXPECT_EQ(verdict(holding(INFINITY)), "mismatch");
}

TEST_F(Judging, WhatVariesIsUnstableButExcusesNoLargerFault) {
    EXPECT_EQ(verdict(with(0, 3, 1), {{Evidence::same_replay, with(0, 3, 1)}}), "mismatch");
    EXPECT_EQ(verdict(with(0, 3, 1), {{Evidence::same_replay, with(0, 3, 2)}}), "unstable");
    EXPECT_EQ(verdict(with(0, 3, 1), {{Evidence::same_reference, with(0, 3, 2)}}), "unstable");
    EXPECT_EQ(verdict(with(0, 500, 1), {{Evidence::same_replay, with(0, 3, 2, with(0, 500, 1))}}),
              "mismatch");
}

TEST_F(Judging, OnlyAtomicsExcuseAnotherOrder) {
    source = ContentSource::readback;
    expected = with(0, 3, 1);
    EXPECT_EQ(verdict(with(5, 3, 1)), "mismatch");
    has_ordered_atomics = true;
    EXPECT_EQ(verdict(with(5, 3, 1)), "unstable");
    EXPECT_EQ(verdict(with(5, 2, 1)), "mismatch");
}

TEST_F(Judging, WhatFollowsTheFillIsUndefined) {
    EXPECT_EQ(verdict(with(0, 30, 0), {{Evidence::other_fill, with(0, 30, 255)}}), "match");
    EXPECT_EQ(verdict(with(0, 31, 0), {{Evidence::other_fill, with(0, 30, 255, with(0, 31, 0))}}),
              "mismatch");
    ByteVector without_green = expected;
    ByteVector green_filled = expected;
    without_green[1] = 0;
    green_filled[1] = 255;
    EXPECT_EQ(verdict(without_green, {{Evidence::other_fill, green_filled}}), "mismatch");
    // A fault that only shows without a fill is a fault.
    EXPECT_EQ(verdict(with(0, 30, 0), {{Evidence::zero_fill, expected}, {Evidence::other_fill, expected}}),
              "mismatch");
}

TEST_F(Judging, APictureGivesItsTexelsBack) {
    ByteVector texels(4000);
    for (size_t i = 0; i < texels.size(); ++i) texels[i] = static_cast<uint8_t>(i * 7);
    const Content content = content_of(texels);
    const Picture picture = contents::to_picture(content, texels, {}, true);
    EXPECT_EQ(ByteVector(picture.pixels.begin(), picture.pixels.begin() + 4), (ByteVector{14, 7, 0, 21}));
    EXPECT_EQ(contents::from_picture(content, picture), texels);
}

TEST_F(Judging, AWrongPolicyIsRefused) {
    for (const char* text :
         {R"([{"rule": "within"}])", R"([{"rule": "exact", "percent": 1}])", R"([{"source": "frame"}])",
          R"([{"source": "readback", "rule": "within", "percent": 1}])",
          R"([{"rule": "exact", "as": "float"}])", R"([{"mask": [{"x": 1}]}])",
          R"([{"rule": "within", "outliers": 101}])", R"([{"rule": "exact", "frame": 1}])"})
        EXPECT_THROW(use_policy(text), std::runtime_error) << text;
}

}  // namespace
