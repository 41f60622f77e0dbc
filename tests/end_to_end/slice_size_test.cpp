// A slice keeps what its shaders really read, and little else.
#include <vulkan/vulkan_core.h>

#include <algorithm>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class SliceSize : public PipelineTest {
  protected:
    // Returns what `trim` printed, once the slice has matched with so many results and passed validation.
    Json trim(const std::string& trace, const char* submissions, uint64_t results, Driver driver = lavapipe,
              bool stores_state = false) const {
        Arguments arguments{"trim", "--json", trace, "--submissions", submissions, "-o", slice};
        if (stores_state) arguments.emplace_back("--store-state");
        const Outcome outcome =
            vkreplay(arguments, stores_state ? on(driver, validation_layer) : no_driver());
        EXPECT_FALSE(has_validation_error(outcome)) << outcome;
        EXPECT_EQ(outcome.status, 0) << outcome;
        const Report report = replay(slice, on(driver, validation_layer));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
        EXPECT_EQ(report.total("queries", "compared"), results);
        return Json::parse(outcome.out);
    }

    std::string scene(const char* name, Driver driver = lavapipe) const {
        return capture_scene(folder, name, on(driver));
    }

    ptrdiff_t count_of(const std::string& command) const {
        const std::vector<Json> calls = dump(slice);
        return std::count_if(calls.begin(), calls.end(),
                             [&](const Json& call) { return call.at("command") == command; });
    }

    const std::string slice = folder / "slice.vkcap";
};

TEST_F(SliceSize, AStorageBufferThatIsOnlyReadTiesNoFramesTogether) {
    const std::string trace = scene("frames_read_storage_buffer");
    EXPECT_EQ(trim(trace, "20", 1).at("other_work").at("submissions"), 0);
    EXPECT_EQ(count_of("vkCmdDraw"), 3);
    const Outcome reduced =
        vkreplay({"reduce", "--json", trace, "-o", slice}, with_fault(lavapipe, "FAULTY_LOSE=draw"));
    EXPECT_LE(Json::parse(reduced.out).at("calls"), 100) << reduced;
}

TEST_F(SliceSize, AddressesThatNoShaderFollowsAreLeftOut) {
    const Json summary = trim(scene("frames_beside_addressed_buffers"), "20", 1);
    EXPECT_LT(10 * summary.at("calls").get<uint64_t>(), summary.at("calls_before").get<uint64_t>());
    EXPECT_EQ(count_of("vkGetBufferDeviceAddress"), 0);
}

TEST_F(SliceSize, APointerKeepsTheBufferThatFirstHadItsAddress) {
    trim(scene("address_outlives_its_buffer"), "3", 1);
    EXPECT_EQ(count_of("vkGetBufferDeviceAddress"), 2);
}

TEST_F(SliceSize, APassKeepsTheEarlierDrawsOfItsOwnViewAlone) {
    const std::string trace = scene("one_pass_for_each_view");
    const Json resources = trim(trace, "3", 1).at("other_work").at("resources");
    EXPECT_EQ(count_of("vkCmdDraw"), 2);
    ASSERT_EQ(resources.size(), 1U);
    EXPECT_EQ(resources[0].at("kind"), "image");
    EXPECT_EQ(resources[0].at("submissions"), 1);
    const Outcome text = vkreplay({"trim", trace, "--submissions", "3", "-o", slice});
    EXPECT_TRUE(contains(text.out, "1 wrote to image " + resources[0].at("id").dump())) << text;
}

TEST_F(SliceSize, ADescriptorInABufferLeadsToItsImage) {
    const Driver driver = scenes::current_lavapipe;
    const Json other = trim(scene("descriptor_buffer", driver), "3", 1, driver).at("other_work");
    EXPECT_FALSE(other.contains("untraceable")) << other;
    ASSERT_EQ(other.at("resources").size(), 2U) << other;
    EXPECT_EQ(count_of("vkGetDescriptorEXT"), 3);
}

TEST_F(SliceSize, StoredStateTakesThePlaceOfEarlierFrames) {
    const std::string trace = scene("frames_build_on_each_other");
    EXPECT_EQ(trim(trace, "58-60", 2).at("other_work").at("submissions"), 38);
    const Json summary = trim(trace, "58-60", 2, lavapipe, true);
    EXPECT_EQ(summary.at("other_work").at("submissions"), 0);
    ASSERT_EQ(summary.at("stored").size(), 2U);
    EXPECT_EQ(summary.at("stored")[0].at("kind"), "image");
    EXPECT_EQ(summary.at("stored")[1].at("kind"), "buffer");
    EXPECT_EQ(count_of("vkCmdDispatch"), 1);
    EXPECT_EQ(replay(slice, losing_draw(1)).verdict(), "mismatch");
    EXPECT_EQ(folder.files().size(), 2U);
}

TEST_F(SliceSize, StateFromAFaultyOrAMissingDeviceIsRefused) {
    const std::string trace = scene("frames_build_on_each_other");
    const Arguments arguments{"trim", trace, "--submissions", "58-60", "--store-state", "-o", slice};
    const Outcome faulty = vkreplay(arguments, with_fault(lavapipe, "FAULTY_LOSE=dispatch"));
    EXPECT_EQ(faulty.status, 1) << faulty;
    EXPECT_TRUE(contains(faulty.err, "choose a device on which the trace matches")) << faulty;
    EXPECT_EQ(vkreplay(arguments).status, 3);
    EXPECT_EQ(folder.files(), std::vector{trace});
}

#ifdef VK_EXT_host_image_copy
TEST_F(SliceSize, AHostImageCopyReplacesTheEarlierOnes) {
    trim(scene("frames_upload_on_host", scenes::current_lavapipe), "12", 1, scenes::current_lavapipe);
    EXPECT_EQ(count_of("vkCmdDraw"), 1);
    EXPECT_EQ(count_of("vkCopyMemoryToImageEXT"), 1);
}
#endif

}  // namespace
