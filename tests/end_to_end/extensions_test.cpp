// Sparse resources on another device, video, and the extensions that need no replay.
#include <algorithm>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class Extensions : public PipelineTest {
  protected:
    // Returns the trace of the replay itself.
    std::string capture_replay(const std::string& trace, const Environment& environment) const {
        return captured("replay", {vkreplay_path, "--allow-empty", trace}, environment);
    }

    // Those of each call of the command, as text.
    static std::string arguments_of(const std::string& trace, const char* command, const char* argument) {
        std::string text;
        for (const Json& call : dump(trace)) {
            if (call.at("command") == command) text += call.at("args").at(argument).at("pNext").dump();
        }
        return text;
    }

    static void expect_missing(const Report& report, const char* name) {
        EXPECT_EQ(report.status, 3) << report;
        EXPECT_TRUE(contains(report.trace().at("missing").dump(), name)) << report;
    }

    // With the sparse blocks of 64 KiB that most GPUs have. On the shim, only the general queues can bind
    // them.
    static Environment on_radv(unsigned layers = 0) {
        return on(scenes::radv_shim, layers) + setting("radv_legacy_sparse_binding=true") +
               setting("radv_force_64k_sparse_alignment=true");
    }

    static constexpr Driver current = scenes::current_lavapipe, null = scenes::null_driver;
};

// RADV has larger blocks, a mip tail, and a queue family for nothing but sparse binds.
TEST_F(Extensions, SparseBindsOfLavapipeAreValidOnRadv) {
    for (const char* scene : {"sparse_buffer", "sparse_images"}) {
        const std::string trace = capture_scene(folder, scene, on(current));
        for (const Environment& radv :
             {on_radv(validation_layer),
              on(scenes::radv_shim, validation_layer | faulty_layer) + setting("FAULTY_DEVICE=no_binds")}) {
            const Report report = replay(trace, radv);
            EXPECT_EQ(report.verdict(), "mismatch") << report;
            EXPECT_FALSE(has_validation_error(report)) << report;
        }
    }
}

TEST_F(Extensions, SparseBindsOfRadvCarryTheirBytesOnLavapipe) {
    for (const char* scene : {"sparse_buffer", "sparse_images"}) {
        const std::string trace = capture_scene(folder, scene, on_radv());
        run({vkcapture_path, "-o", folder / "replay.vkcap", vkreplay_path, trace}, {on(current)});
        std::vector<uint64_t> counts;
        for (const Json& line : results(folder / "replay.vkcap")) counts.push_back(line.at("values").at(0));
        counts.erase(std::unique(counts.begin(), counts.end()), counts.end());
        EXPECT_EQ(counts, scenes::find_scene(scene).values) << scene;
    }
}

TEST_F(Extensions, SparseBindsThatSplitABlockAreNamed) {
    const std::string trace = capture_scene(folder, "sparse_buffer_in_smallest_blocks", on(current));
    expect_missing(replay(trace, on_radv()), "sparse block size of buffers");
    expect_missing(replay(trace, on(swiftshader)), "sparseBinding");
}

TEST_F(Extensions, CodecParametersReachTheReplaysDriver) {
    std::vector<std::tuple<const char*, const char*, const char*, const char*>> cases{
        {"h265_decoded", "2222", "vkCmdDecodeVideoKHR", "pDecodeInfo"}};
#ifdef VK_KHR_video_maintenance1
    cases.emplace_back("h264_encoded", "[-3,4]", "vkCmdEncodeVideoKHR", "pEncodeInfo");
#endif
    for (const auto& [scene, in_parameters, command, argument] : cases) {
        const std::string trace = capture_scene(folder, scene, on(null));
        const Report report =
            replay(trace, on(null, validation_layer | faulty_layer) + setting("FAULTY_DEVICE=video"));
        EXPECT_EQ(report.verdict(), "no_results") << report;
        EXPECT_TRUE(report.trace().at("warnings").empty()) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
        EXPECT_EQ(vkreplay({"check", trace}).status, 0) << scene;
        const std::string again = capture_replay(trace, on(null));
        const std::string parameters =
            arguments_of(again, "vkCreateVideoSessionParametersKHR", "pCreateInfo");
        EXPECT_TRUE(contains(parameters, in_parameters)) << parameters;
        EXPECT_EQ(parameters, arguments_of(trace, "vkCreateVideoSessionParametersKHR", "pCreateInfo"));
        EXPECT_TRUE(contains(arguments_of(again, command, argument), ":77")) << scene;
    }
}

TEST_F(Extensions, AVideoProfileThatTheDeviceLacksIsNamed) {
    const std::string trace = capture_scene(folder, "h265_decoded", with_fault(null, "FAULTY_DRIVER=id:1"));
    const Environment another = with_fault(null, "FAULTY_DRIVER=id:2");
    EXPECT_EQ(replay(trace, another + setting("FAULTY_DEVICE=video")).verdict(), "no_results");
    expect_missing(replay(trace, another + setting("FAULTY_DEVICE=no_h265")),
                   "the video profile VK_VIDEO_CODEC_OPERATION_DECODE_H265_BIT_KHR");
}

TEST_F(Extensions, ALostDeviceComesWithTheDriversReport) {
    const std::string trace = capture_scene(folder, "idle_addresses", on(null));
    const Report report =
        replay(trace, with_fault(null, "FAULTY_DEVICE_LOST=vkQueueSubmit") + setting("FAULTY_DEVICE=faults"));
    EXPECT_EQ(report.verdict(), "device_lost") << report;
    for (const char* line : {"the driver reports: A page fault", "an invalid write at 0x",
                             "which is byte 16 of buffer", "The ring stopped (code 0xbad, data 0x7)"})
        EXPECT_TRUE(contains(report.trace().at("warnings").dump(), line)) << report;
}

TEST_F(Extensions, ASubsetOfVulkanIsCapturedAndReplayedOn) {
    const Environment subset = with_fault(swiftshader, "FAULTY_DEVICE=portable");
    const std::string trace = capture_scene(folder, "subset_enabled_if_offered", subset);
    for (const Environment& target : {subset, on(lavapipe)}) {
        const Report report = replay(trace, target);
        EXPECT_EQ(report.verdict(), "match") << report;
    }
    expect_missing(replay(capture_scene(folder, "device_events", on(lavapipe)), subset), "events");
}

#if defined(VK_NV_low_latency2) && defined(VK_AMD_anti_lag)
TEST_F(Extensions, OfPacingOnlyTheSignalIsReplayed) {
    const std::string trace = capture_scene(folder, "paced_frame", on(null));
    EXPECT_EQ(vkreplay({"check", trace}).status, 0);
    const std::string calls = Json(dump(capture_replay(trace, on(null)))).dump();
    EXPECT_TRUE(contains(calls, "vkSignalSemaphore"));
    EXPECT_FALSE(contains(calls, "vkLatencySleepNV") || contains(calls, "vkAntiLagUpdateAMD") ||
                 contains(calls, "LATENCY_SUBMISSION"));
}
#endif

}  // namespace
