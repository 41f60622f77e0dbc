// Imported host memory and placed mappings, beyond what their scenes declare.
#include "tests/end_to_end/support/pipeline.hpp"
#include "tests/end_to_end/support/test_layers.hpp"

#include <vulkan/vulkan_core.h>

namespace {

using namespace support;

class OwnPages : public PipelineTest {
  protected:
    std::string scene(const std::string& name) const { return capture_scene(folder, name, on(lavapipe)); }
};

TEST_F(OwnPages, TransfersToImportedMemoryLeaveNoGap) {
    EXPECT_EQ(info(scene("imported_host_memory")).at("gaps"), Json::array());
}

TEST_F(OwnPages, ThatNothingIsBoundToStayOutOfTheTrace) {
    const std::string trace = scene("small_buffer_in_host_memory");
    // They are a MiB of noise.
    EXPECT_LT(std::filesystem::file_size(trace), 64U << 10U);
    EXPECT_EQ(replay(trace, on(swiftshader)).verdict(), "match");
}

TEST_F(OwnPages, ThatAreImportedTwiceAndWrittenByTheDeviceAreAGap) {
    const Report report = replay(scene("host_memory_imported_twice"), on(lavapipe));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_TRUE(contains(report.trace().at("warnings").dump(), "shares host pages")) << report;
}

#ifdef VK_EXT_map_memory_placed
class PlacedMappings : public OwnPages {
  protected:
    static Environment placing(unsigned layers = 0) {
        return with_test_layer(on(scenes::current_lavapipe, layers), "placing");
    }

    static void expect_match(const std::string& path, const Environment& environment, uint64_t compared) {
        const Report report = replay(path, environment);
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_EQ(report.total("queries", "compared"), compared) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
    }

    const Arguments program{scenes_path, "placed_mappings"};
    const std::string trace = folder / "placed.vkcap";
};

TEST_F(PlacedMappings, AreValidWithCaptureAndWithout) {
    for (const Outcome& outcome :
         {run(program, {placing(validation_layer)}), capture(trace, program, placing(validation_layer))}) {
        EXPECT_EQ(outcome.status, 0) << outcome;
        EXPECT_FALSE(has_validation_error(outcome)) << outcome;
    }
    expect_match(trace, placing(validation_layer), 4);
    expect_match(trace, on(swiftshader, validation_layer), 4);

    const std::string trimmed = folder / "trimmed.vkcap";
    const std::string last = info(trace).at("submissions").dump();
    const Outcome cut = vkreplay({"trim", trace, "--submissions", last, "-o", trimmed});
    ASSERT_EQ(cut.status, 0) << cut;
    expect_match(trimmed, on(scenes::current_lavapipe, validation_layer), 1);
}

TEST_F(PlacedMappings, ReplayInEachTrackingMode) {
    const std::string denier =
        std::filesystem::path(scenes_path).parent_path() / "../layers/without_userfaultfd";
    for (const auto& [mode, launcher] : {std::pair<std::string, std::string>{"proxy", "env"},
                                         {"compare", "env"},
                                         {"direct", "env"},
                                         {"auto", denier}}) {
        SCOPED_TRACE(mode);
        const Outcome outcome = capture(trace, {launcher, program[0], program[1]},
                                        placing() + setting("VKCAPTURE_WRITE_TRACKING=" + mode));
        ASSERT_EQ(outcome.status, 0) << outcome;
        EXPECT_EQ(info(trace).at("gaps"), Json::array());
        expect_match(trace, on(scenes::current_lavapipe), 4);
        EXPECT_EQ(replay(trace, with_fault(scenes::current_lavapipe, "FAULTY_LOSE=copy:1")).verdict(),
                  "mismatch");
    }
}
#endif

}  // namespace
