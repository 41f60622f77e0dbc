// Where a replay puts the trace's resources, and which addresses they get.
#include <algorithm>
#include <numeric>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class Placement : public PipelineTest {
  protected:
    // The calls that a replay makes, seen by capturing it.
    std::vector<Json> calls_of_replay(const std::string& trace, const Environment& environment) const {
        const Outcome outcome =
            capture(folder / "replay.vkcap", {vkreplay_path, "--allow-empty", trace}, environment);
        EXPECT_EQ(outcome.status, 0) << outcome;
        return dump(folder / "replay.vkcap");
    }

    static std::vector<uint64_t> allocation_sizes(const std::vector<Json>& calls) {
        std::vector<uint64_t> sizes;
        for (const Json& call : calls) {
            if (call.at("command") == "vkAllocateMemory")
                sizes.push_back(call.at("args").at("pAllocateInfo").at("allocationSize"));
        }
        return sizes;
    }

    static uint64_t total(const std::vector<uint64_t>& sizes) {
        return std::accumulate(sizes.begin(), sizes.end(), uint64_t{0});
    }

    static std::vector<Json> addresses(const std::vector<Json>& calls) {
        std::vector<Json> found;
        for (const Json& call : calls) {
            if (call.at("command") == "vkGetBufferDeviceAddress") found.push_back(call.at("result"));
        }
        return found;
    }

    static bool warns_of(const Report& report, std::string_view text) {
        return contains(report.trace().at("warnings").dump(), text);
    }

    static constexpr Driver posing = scenes::posing_on_lavapipe;
};

TEST_F(Placement, OnTheCaptureDeviceAllocationsHaveTheirRecordedSizes) {
    const std::string trace = capture_scene(folder, "buffer_and_image_in_one_allocation", on(lavapipe));
    EXPECT_EQ(allocation_sizes(calls_of_replay(trace, on(lavapipe))), allocation_sizes(dump(trace)));
}

TEST_F(Placement, OnAnotherDeviceOnlyBytesThatResourcesUseGetMemory) {
    const std::string trace = capture_scene(folder, "buffer_and_image_in_one_allocation", on(lavapipe));
    ASSERT_GT(total(allocation_sizes(dump(trace))), 32U << 20U);
    EXPECT_LT(total(allocation_sizes(calls_of_replay(trace, on(swiftshader)))), 18U << 20U);
}

TEST_F(Placement, AFullHeapGivesWayToAnother) {
    const std::string trace = capture_scene(folder, "staged_upload", on(lavapipe));
    const Report report = replay(trace, on(posing) + setting("DISCRETE_LARGEST_LOCAL=100000"));
    EXPECT_EQ(report.verdict(), "match") << report;
    EXPECT_TRUE(contains(report.err, "device-local heap is full")) << report;
}

TEST_F(Placement, ALinearImageThatCannotAliasItsBufferIsWarnedOf) {
    const std::string trace = capture_scene(folder, "linear_image_beneath_a_buffer", on(lavapipe));
    const Report same = replay(trace, on(lavapipe));
    EXPECT_EQ(same.verdict(), "match") << same;
    EXPECT_TRUE(same.trace().at("warnings").empty()) << same;
    EXPECT_TRUE(warns_of(replay(trace, on(swiftshader)), "a linear image has other rows"));
}

#ifdef VK_EXT_zero_initialize_device_memory
TEST_F(Placement, ZeroedAllocationsStayZeroed) {
    const std::string trace = capture_scene(folder, "zeroed_allocation", on(scenes::null_driver));
    const std::vector<Json> calls = calls_of_replay(trace, on(scenes::null_driver));
    EXPECT_EQ(std::count_if(calls.begin(), calls.end(),
                            [](const Json& call) {
                                return contains(call.dump(), "VK_MEMORY_ALLOCATE_ZERO_INITIALIZE_BIT_EXT");
                            }),
              1);
}
#endif

TEST_F(Placement, BuffersGetTheirRecordedAddressesOnRadv) {
    const std::string trace =
        capture_scene(folder, "idle_addresses", on(scenes::radv_shim, validation_layer));
    const std::vector<Json> recorded = dump(trace);
    ASSERT_EQ(addresses(recorded).size(), 6U);
    EXPECT_EQ(addresses(calls_of_replay(trace, on(scenes::radv_shim))), addresses(recorded));
    for (const Json& call : recorded) EXPECT_FALSE(contains(call.dump(), "CAPTURE_REPLAY")) << call;
    const Report report = replay(trace, on(scenes::radv_shim, validation_layer));
    EXPECT_EQ(report.verdict(), "no_results") << report;
    EXPECT_FALSE(has_validation_error(report)) << report;
}

TEST_F(Placement, ARefusedAddressIsTranslated) {
    for (const char* scene : {"address_uploaded", "numbers_like_addresses"}) {
        const Report report = replay(capture_scene(folder, scene, on(posing)),
                                     on(posing, validation_layer) + setting("DISCRETE_ADDRESSES=refuse"));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_TRUE(report.trace().at("warnings").empty()) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
    }
}

TEST_F(Placement, OnlyAGuessAtASmallAddressIsWarnedOf) {
    const std::string small = capture_scene(folder, "address_relayed", on(posing));
    EXPECT_TRUE(warns_of(replay(small, on(lavapipe)), "small enough to be numbers"));
    EXPECT_FALSE(warns_of(replay(small, on(posing)), "small enough to be numbers"));
    const std::string beyond = capture_scene(folder, "numbers_beyond_an_array_of_addresses", on(posing));
    EXPECT_TRUE(warns_of(replay(beyond, on(lavapipe)), "an array of unknown length"));
    const std::string large = capture_scene(folder, "address_relayed", on(lavapipe));
    EXPECT_FALSE(warns_of(replay(large, on(posing)), "small enough to be numbers"));
}

TEST_F(Placement, ACrashAfterTranslationIsNotBlamedOnTheDriver) {
    const std::string trace = capture_scene(folder, "address_split", on(posing));
    const Report translated = replay(trace, on(lavapipe));
    EXPECT_EQ(translated.verdict(), "crash") << translated;
    EXPECT_TRUE(contains(translated.out, "translated device addresses")) << translated;
    EXPECT_FALSE(contains(translated.out, "the driver crashed")) << translated;
    const Report exact = replay(trace, with_fault(posing, "FAULTY_CRASH=vkQueueSubmit:2"));
    EXPECT_TRUE(contains(exact.out, "the driver crashed")) << exact;
}

}  // namespace
