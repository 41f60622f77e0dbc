// Capture and replay on a real GPU's driver, with its memory types, alignments, formats and queue families.
//
// Nothing executes there, so no scene gets its answer. Each is captured on lavapipe instead, and its replay
// is the program that is captured on RADV.
#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class Radv : public PipelineTest, public testing::WithParamInterface<const char*> {};

TEST_P(Radv, CapturesAndReplaysValidly) {
    const Environment radv =
        on(scenes::radv_shim, validation_layer | faulty_layer) + setting("FAULTY_READ=never_waits");
    const std::string scene = capture_scene(folder, GetParam(), on(scenes::current_lavapipe));
    const std::string trace = folder / "radv.vkcap";
    const Outcome foreign = capture(trace, {vkreplay_path, scene}, radv);
    EXPECT_EQ(foreign.status, exit_code_of("mismatch")) << foreign;
    EXPECT_FALSE(has_validation_error(foreign)) << foreign;
    EXPECT_TRUE(contains(info(trace).dump(), "RADV"));

    const Report own = replay(trace, radv);
    EXPECT_EQ(own.trace().at("same_device"), true) << own;
    EXPECT_TRUE(own.trace().at("missing").empty()) << own;
    EXPECT_FALSE(own.trace().contains("failure")) << own;
    // The first replay's process ended with its device alive.
    const Json& warnings = own.trace().at("warnings");
    EXPECT_TRUE(warnings.size() == 1 && contains(warnings.dump(), "the trace is incomplete")) << own;
    EXPECT_FALSE(has_validation_error(own)) << own;
}

INSTANTIATE_TEST_SUITE_P(Scenes, Radv,
                         testing::Values("staged_upload", "push_descriptor_template", "address_uploaded",
                                         "copy_between_suspensions", "buffer_and_image_in_one_allocation",
                                         "transform_feedback"),
                         [](const auto& test) { return std::string(test.param); });

}  // namespace
