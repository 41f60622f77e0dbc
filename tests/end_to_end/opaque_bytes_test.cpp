// Descriptors, shader group handles and the sizes of a driver's own structures, where they differ at replay.
#include <vulkan/vulkan_core.h>

#include <algorithm>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class OpaqueBytes : public PipelineTest {
  protected:
    static constexpr Driver current = scenes::current_lavapipe;

    std::string scene(const char* name) const { return capture_scene(folder, name, on(current)); }

    // The validation layer sits above the faulty one, and so holds the replay to what that asks for.
    static Environment validated_on(const char* rays) {
        return on(current, validation_layer | faulty_layer) + setting(std::string("FAULTY_RAYS=") + rays);
    }

    static void expect_valid(const Report& report, const char* verdict) {
        EXPECT_EQ(report.verdict(), verdict) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
    }
};

TEST_F(OpaqueBytes, HandlesAreReplacedInTablesThatAShaderWrote) {
    expect_valid(replay(scene("ray_tracing_tables_from_shader"), validated_on("handles")), "match");
}

TEST_F(OpaqueBytes, RaysAreTracedWithOtherHandlesAlignmentsAndSizes) {
    const Report report = replay(scene("ray_tracing"), validated_on("other_gpu"));
    expect_valid(report, "match");
    EXPECT_EQ(report.total("queries", "compared"), 2U);
    EXPECT_TRUE(report.trace().at("warnings").empty()) << report;
}

// Nothing executes there, so the count never comes, but the driver and the validation layer see every call.
TEST_F(OpaqueBytes, RaysAreTracedValidlyOnRadv) {
    const Report report = replay(scene("ray_tracing_unread"), on(scenes::radv_shim, validation_layer));
    expect_valid(report, "no_results");
}

TEST_F(OpaqueBytes, EachTraceOfRaysIsTimed) {
    const std::string trace = scene("ray_tracing");
    const Report report = replay(trace, on(current, validation_layer), {"--probe", "draw"});
    expect_valid(report, "match");
    int timed = 0;
    for (const Json& call : dump(trace)) {
        if (!call.at("command").get<std::string>().starts_with("vkCmdTraceRays")) continue;
        timed += contains(report.out, " at call " + call.at("call").dump() + '"') ? 1 : 0;
    }
    EXPECT_EQ(timed, 3) << report;
}

TEST_F(OpaqueBytes, DescriptorsOfAnotherSizeAreRefusedByName) {
    const Report report = replay(scene("descriptor_buffer"), on(scenes::radv_shim));
    EXPECT_EQ(report.verdict(), "unsupported") << report;
    EXPECT_TRUE(contains(report.trace().at("missing").dump(), "storageBufferDescriptorSize of")) << report;
}

TEST_F(OpaqueBytes, AReducedTraceKeepsItsDescriptors) {
    const std::string reduced = folder / "reduced.vkcap";
    const Environment faulty = with_fault(current, "FAULTY_LOSE=dispatch");
    const Outcome outcome = vkreplay({"reduce", scene("descriptor_buffer"), "-o", reduced}, faulty);
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(replay(reduced, faulty).verdict(), "mismatch");
    expect_valid(replay(reduced, on(current, validation_layer)), "match");
}

TEST_F(OpaqueBytes, DescriptorsAreNoDifferenceBetweenTwoRuns) {
    for (const char* name : {"descriptor_buffer_from_shader", "descriptor_buffer_updated"}) {
        const std::string first = folder / "first.vkcap", second = folder / "second.vkcap";
        for (const std::string& trace : {first, second})
            ASSERT_EQ(capture(trace, {scenes_path, name}, on(current), {"--contents"}).status, 0);
        const Outcome compared = vkreplay({"diff", first, second});
        EXPECT_TRUE(compared.status == 0 && contains(compared.out, "calls: no difference")) << compared;
        const Outcome replayed = vkreplay({first}, on(current));
        EXPECT_TRUE(replayed.status == 0 && !contains(replayed.out, "vary from run to run")) << replayed;
    }
}

// Were the device's bytes taken for the host's, the replay would put them there and hide the lost dispatch.
TEST_F(OpaqueBytes, WhatAShaderWritesThroughADescriptorBufferIsAReadback) {
    const std::string trace = folder / "contents.vkcap";
    ASSERT_EQ(capture(trace, {scenes_path, "descriptor_buffer"}, on(current), {"--contents"}).status, 0);
    const Report report = replay(trace, with_fault(current, "FAULTY_LOSE=dispatch"));
    EXPECT_EQ(report.total("contents", "mismatched"), 2U) << report;
}

// Older headers lack some of Mesa 25's extensions.
#if VK_HEADER_VERSION >= 305
TEST_F(OpaqueBytes, FewExtensionsOfCurrentDriversAreHidden) {
    for (const auto& [driver, most] : {std::pair(current, 2), std::pair(scenes::radv_shim, 5)}) {
        const Outcome listed = vkreplay({"coverage", "--json", "--device", "0"}, on(driver));
        const Json hidden = Json::parse(listed.out).at("hidden");
        const auto is_extension = [](const Json& it) { return it.at("kind") == "extension"; };
        EXPECT_LE(std::count_if(hidden.begin(), hidden.end(), is_extension), most) << hidden;
    }
}
#endif

#ifdef VK_EXT_device_generated_commands
TEST_F(OpaqueBytes, GeneratedCommandsGetTheMemoryThatTheDriverAsksFor) {
    expect_valid(replay(scene("generated_commands"), validated_on("other_gpu")), "match");
}

// The fourth submission executes what the third has preprocessed.
TEST_F(OpaqueBytes, ARangeMayStartBetweenPreprocessingAndExecution) {
    const std::string trace = folder / "range.vkcap";
    for (const char* range : {"3-", "4-"}) {
        ASSERT_EQ(
            capture(trace, {scenes_path, "generated_commands"}, on(current), {"--submissions", range}).status,
            0);
        expect_valid(replay(trace, on(current, validation_layer)), "match");
    }
}

TEST_F(OpaqueBytes, GeneratedBindsOfGraphicsPipelinesAreRefusedByNameOnRadv) {
    const Report report = replay(scene("generated_commands"), on(scenes::radv_shim));
    EXPECT_EQ(report.verdict(), "unsupported") << report;
    EXPECT_TRUE(contains(report.trace().at("missing").dump(), "ShaderStagesPipelineBinding")) << report;
}

TEST_F(OpaqueBytes, ProbesNameTheGeneratedCommandsThatWereLost) {
    const std::string trace = scene("generated_commands");
    save(trace, on(current, validation_layer), {"--probe", "draw"});
    const Report report = against_baseline(trace, with_fault(current, "FAULTY_LOSE=draw"));
    const Json& mismatches = report.trace().at("mismatches");
    EXPECT_TRUE(std::any_of(mismatches.begin(), mismatches.end(), [&](const Json& it) {
        return command_at(trace, it.at("call")) == "vkCmdExecuteGeneratedCommandsEXT";
    })) << report;
}
#endif

}  // namespace
