// A slice keeps what its shaders really read, and little else.
#include <vulkan/vulkan_core.h>

#include <algorithm>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class SliceSize : public PipelineTest {
  protected:
    // Returns what `trim` printed, once the slice has matched with so many results and passed validation.
    Json trim(const std::string& trace, const char* submissions, uint64_t results,
              Driver driver = lavapipe) const {
        const Outcome outcome =
            vkreplay({"trim", "--json", trace, "--submissions", submissions, "-o", slice});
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

#ifdef VK_EXT_host_image_copy
TEST_F(SliceSize, AHostImageCopyReplacesTheEarlierOnes) {
    trim(scene("frames_upload_on_host", scenes::current_lavapipe), "12", 1, scenes::current_lavapipe);
    EXPECT_EQ(count_of("vkCmdDraw"), 1);
    EXPECT_EQ(count_of("vkCopyMemoryToImageEXT"), 1);
}
#endif

}  // namespace
