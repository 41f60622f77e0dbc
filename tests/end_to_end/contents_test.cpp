// Frames, readbacks and attachments: as recorded, in a baseline, and against a reference.
#include <vulkan/vulkan_core.h>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

constexpr const char* no_green = "FAULTY_COLOUR=green";
constexpr const char* lost_workgroup = "FAULTY_WORKGROUP=last";

class Contents : public PipelineTest {
  protected:
    std::string stored(const std::string& name, const Arguments& program, const Environment& environment,
                       const Arguments& options) const {
        std::string trace = folder / (name + ".vkcap");
        const Outcome outcome = capture(trace, program, environment, options);
        if (outcome.status != 0 || has_validation_error(outcome))
            throw std::runtime_error(outcome.command + " failed: " + outcome.out + outcome.err);
        return trace;
    }

    static Arguments painter(Arguments arguments) {
        arguments.insert(arguments.begin(), std::filesystem::path(scenes_path).replace_filename("painter"));
        return arguments;
    }

    std::string painted(const Arguments& arguments, const Arguments& options = {}) const {
        return stored(arguments[0], painter(arguments), on(lavapipe), options);
    }

    // The reference is the same driver without the fault.
    static Report beside_healthy(const std::string& trace, const std::string& fault,
                                 Arguments options = {"--contents"}, unsigned layers = 0) {
        options.insert(options.end(), {"--reference-env", fault.substr(0, fault.find('='))});
        return replay(trace, on(lavapipe, faulty_layer | layers) + setting(fault), options);
    }

    static void expect_match(const Report& report, uint64_t compared) {
        EXPECT_EQ(report.status, 0) << report;
        EXPECT_EQ(report.total("contents", "compared"), compared) << report;
        EXPECT_EQ(report.trace().at("unstable"), Json::array());
    }

    static Json first_mismatch(const Report& report, const char* source) {
        EXPECT_EQ(report.status, 1) << report;
        for (const Json& mismatch : report.trace().at("mismatches")) {
            if (mismatch.at("source") == source && mismatch.at("first_difference") == false) return mismatch;
        }
        throw std::runtime_error("no such content differs: " + report.out);
    }

    // The draw's firstInstance is its number.
    static void expect_named_draw(const std::string& trace, const Report& report, uint32_t number) {
        ASSERT_EQ(report.status, 1) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
        const Json& first = report.trace().at("mismatches").at(0);
        ASSERT_EQ(first.value("command", ""), "vkCmdDraw") << report;
        const Outcome dumped = vkreplay({"dump", "--json", trace, "--calls", first.at("call").dump()});
        EXPECT_EQ(Json::parse(dumped.out).at("args").at("firstInstance"), number) << first;
        EXPECT_EQ(first.at("labels"), Json::array({"row " + std::to_string(number / 100)}));
        EXPECT_EQ(first.at("pipeline_name"), "tiles");
        EXPECT_EQ(first.at("shaders").at(1).at("stage"), "fragment");
        EXPECT_EQ(first.at("shaders").at(1).at("name"), "glaze");
    }
};

TEST_F(Contents, AWrongColourFailsVkcubeInEachWay) {
    const Display display;
    const Arguments vkcube{"vkcube", "--c", "4", "--width", "160", "--height", "160"};
    const std::string trace = stored("cube", vkcube, on(lavapipe) + display.environment(), {"--contents"});
    EXPECT_EQ(info(trace).at("stored_frames"), 4);
    EXPECT_TRUE(contains(vkreplay({"info", trace}).out, "4 presented frames"));
    expect_match(replay(trace, on(lavapipe)), 4);
    expect_match(replay(trace, on(swiftshader)), 4);
    for (const Driver driver : {lavapipe, swiftshader}) {
        const Json mismatch = first_mismatch(replay(trace, with_fault(driver, no_green)), "frame");
        EXPECT_EQ(command_at(trace, mismatch.at("call")), "vkQueuePresentKHR");
        EXPECT_NE(mismatch.at("recorded").at(1), mismatch.at("replayed").at(1));
    }

    const std::string plain = stored("plain", vkcube, on(lavapipe) + display.environment(), {});
    EXPECT_EQ(replay(plain, with_fault(lavapipe, no_green)).status, 5);
    save(plain, on(lavapipe, validation_layer), {"--contents"});
    expect_match(against_baseline(plain, on(swiftshader)), 4);
    EXPECT_EQ(against_baseline(plain, with_fault(swiftshader, no_green)).total("contents", "mismatched"), 4U);
    const Report beside = beside_healthy(plain, no_green);
    EXPECT_EQ(beside.total("contents", "mismatched"), 5U) << beside;
    EXPECT_EQ(command_at(plain, beside.trace().at("mismatches").at(0).at("call")), "vkCmdDraw");

    const std::string wrong =
        stored("wrong", vkcube, with_fault(lavapipe, no_green) + display.environment(), {"--contents"});
    EXPECT_EQ(vkreplay({"diff", trace, trace}).status, 0);
    EXPECT_EQ(Json::parse(vkreplay({"diff", "--json", trace, wrong}).out).at("contents").at("mismatched"), 4);
}

TEST_F(Contents, ALostWorkgroupFailsInEachWay) {
    const std::string trace = painted({"items"}, {"--contents"});
    const auto expect_lost = [&](const Report& report) {
        const Json mismatch = first_mismatch(report, "readback");
        EXPECT_EQ(mismatch.at("name"), "items");
        EXPECT_EQ(mismatch.at("differing"), 64);
        EXPECT_EQ(mismatch.at("differences").at(0).at("offset"), 576 * 4);
    };
    expect_match(replay(trace, on(lavapipe)), 1);
    expect_lost(replay(trace, with_fault(lavapipe, lost_workgroup)));
    save(trace, on(lavapipe, validation_layer), {"--contents"});
    expect_match(against_baseline(trace, on(lavapipe)), 1);
    expect_lost(against_baseline(trace, with_fault(lavapipe, lost_workgroup)));
    const Report beside = beside_healthy(trace, lost_workgroup, {}, validation_layer);
    expect_lost(beside);
    EXPECT_FALSE(has_validation_error(beside)) << beside;
    EXPECT_EQ(beside.trace().at("mismatches").at(0).at("command"), "vkCmdDispatch");

    EXPECT_EQ(replay(trace, with_fault(swiftshader, lost_workgroup)).status, 5);
    const std::string policy = folder.write(
        "policy.json",
        R"({"contents": [{"name": "items", "as": "float32", "rule": "within", "percent": 0.1}]})");
    expect_match(replay(trace, on(swiftshader), {"--policy", policy}), 1);
    EXPECT_EQ(first_mismatch(replay(trace, with_fault(swiftshader, lost_workgroup), {"--policy", policy}),
                             "readback")
                  .at("recorded"),
              Json::array({288.5}));
}

TEST_F(Contents, WithoutABudgetChecksumsStillCatchAFault) {
    const std::string trace = painted({"items"}, {"--contents", "--contents-budget", "0"});
    EXPECT_EQ(info(trace).at("contents_bytes"), 0);
    expect_match(replay(trace, on(lavapipe)), 1);
    EXPECT_EQ(replay(trace, with_fault(lavapipe, "FAULTY_LOSE=copy")).status, 1);
}

TEST_F(Contents, NamesOneWrongDrawAmongTenThousand) {
    // A query is around all of them.
    const std::string trace = painted({"tiles", "10000", "1", "counted"});
    const Report report = beside_healthy(trace, "FAULTY_LOSE=draw:7124");
    expect_named_draw(trace, report, 7123);
    EXPECT_LE(report.trace().at("replays"), 20);
}

class ContentsOfPasses : public Contents, public testing::WithParamInterface<Arguments> {};

TEST_P(ContentsOfPasses, NamesTheWrongDrawByValidCalls) {
    Arguments arguments{"tiles", "12", "1"};
    arguments.insert(arguments.end(), GetParam().begin(), GetParam().end());
    const std::string trace = painted(arguments);
    expect_named_draw(trace, beside_healthy(trace, "FAULTY_LOSE=draw:12", {"--contents"}, validation_layer),
                      11);
}

INSTANTIATE_TEST_SUITE_P(Each, ContentsOfPasses,
                         testing::Values(Arguments{"subpasses", "queries", "multisampled"},
                                         Arguments{"dynamic", "counted", "multisampled"},
                                         Arguments{"secondary"}));

TEST_F(Contents, ABaselineHoldsEachKindOfAttachment) {
    const std::string trace = painted({"tiles", "3", "20", "multisampled"});
    const std::string text = save(trace, on(lavapipe), {"--contents", "--probe", "pass"});
    EXPECT_EQ(save(trace, on(lavapipe), {"--contents", "--probe", "pass"}), text);
    for (const char* shape : {"R8G8B8A8_UNORM", "R32_UINT", "R16G16B16A16_SFLOAT", "D32_SFLOAT", "S8_UINT"})
        EXPECT_TRUE(contains(text, std::string("100x100 ") + shape + " resolved from 4 samples")) << text;
    expect_match(against_baseline(trace, on(lavapipe)), 7);
    expect_match(against_baseline(trace, on(swiftshader)), 6);

    const Report lost = against_baseline(trace, losing_draw(3));
    std::map<std::string, Json> expected;
    for (const Json& mismatch : lost.trace().at("mismatches")) {
        if (mismatch.at("source") == "attachment") expected[mismatch.at("format")] = mismatch.at("recorded");
    }
    EXPECT_EQ(expected["R32_UINT"], Json::array({3}));
    EXPECT_EQ(expected["R16G16B16A16_SFLOAT"], Json::array({0.25, 8, -2, 1}));
    EXPECT_EQ(expected["S8_UINT"], Json::array({3}));
    EXPECT_NEAR(expected["D32_SFLOAT"].at(0).get<double>(), 0.75 - 2.0 / 16384, 1e-6);

    const size_t line = text.find("\nreadback");
    folder.write("saved.baseline", replaced(text, text.substr(line, 12), "\nreadback 9"));
    const Report edited = against_baseline(trace, on(lavapipe));
    EXPECT_EQ(edited.status, 2);
    EXPECT_TRUE(contains(edited.err, "save a new one")) << edited;
}

TEST_F(Contents, UndefinedTexelsAndTimestampsAreNotCompared) {
    for (const Arguments& arguments : {Arguments{"tiles", "1", "20", "undefined"}, Arguments{"clock"}}) {
        const std::string trace = stored("undefined", painter(arguments),
                                         with_fault(lavapipe, "FAULTY_UNDEFINED=red"), {"--contents"});
        expect_match(replay(trace, on(lavapipe)), 1);
        const char* fault = arguments[0] == "clock" ? "FAULTY_LOSE=copy" : "FAULTY_COLOUR=black";
        EXPECT_EQ(replay(trace, with_fault(lavapipe, fault)).total("contents", "mismatched"), 1U);
    }
}

TEST_F(Contents, ALostDrawDoesNotPassForUndefinedTexels) {
    const std::string trace = painted({"tiles", "1", "20", "undefined"}, {"--contents"});
    EXPECT_TRUE(contains(replay(trace, losing_draw(1)).out, "or this driver loses a write"));
    save(trace, on(lavapipe), {"--contents"});
    EXPECT_EQ(first_mismatch(against_baseline(trace, losing_draw(1)), "readback").at("differing"), 400);
    expect_named_draw(trace, beside_healthy(trace, "FAULTY_LOSE=draw:1"), 0);
}

TEST_F(Contents, WhatVariesIsUnstable) {
    const std::string trace = painted({"items"}, {"--contents"});
    const Environment racing = with_fault(lavapipe, "FAULTY_RACE=copies");
    const Report report = replay(trace, racing);
    EXPECT_EQ(report.status, 0) << report;
    EXPECT_EQ(report.trace().at("unstable").at(0).at("source"), "readback");
    EXPECT_TRUE(contains(save(trace, racing, {"--contents"}), "varied_when_saved"));
}

// SwiftShader deals out workgroups in another order than lavapipe, which does so in the same order in each
// replay when it has no threads.
TEST_F(Contents, TheOrderOfAppendsIsNoMismatch) {
    const std::string trace = stored("appends", painter({"appends"}), on(swiftshader), {"--contents"});
    const Environment steady = setting("LP_NUM_THREADS=0");
    const Report report = replay(trace, on(lavapipe) + steady, {"--strict"});
    EXPECT_EQ(report.status, 0) << report;
    EXPECT_TRUE(contains(report.out, "same values in another order")) << report;
    EXPECT_EQ(replay(trace, with_fault(lavapipe, lost_workgroup) + steady, {"--strict"}).status, 1);
}

TEST_F(Contents, AReferencesDriverIsNotOverriddenByTheNewerVariable) {
    const Report report = replay(
        painted({"items"}),
        on(lavapipe) + Environment{{"VK_DRIVER_FILES", on(lavapipe).at("VK_ICD_FILENAMES")}},
        {"--reference-env", "VK_ICD_FILENAMES=" + on(swiftshader).at("VK_ICD_FILENAMES").value_or("")});
    EXPECT_TRUE(contains(report.trace().at("recorded_on").dump(), "SwiftShader")) << report;
}

#ifdef VK_EXT_host_image_copy
TEST_F(Contents, AHostImageCopyIsAReadbackInABaseline) {
    const std::string trace = folder / "download.vkcap";
    const Outcome outcome = capture(trace, painter({"download"}), on(swiftshader), {"--contents"});
    EXPECT_TRUE(contains(outcome.err, "what host image copies return is not stored")) << outcome;
    save(trace, on(swiftshader), {"--contents"});
    const std::string stored_bytes = std::filesystem::directory_iterator(baseline + ".contents")->path();
    EXPECT_EQ(run({"zstd", "-dc", stored_bytes}).out, std::string(400, 'x'));
    expect_match(against_baseline(trace, on(swiftshader)), 1);
}
#endif

TEST_F(Contents, ReduceKeepsTheDifference) {
    const std::string small = folder / "small.vkcap";
    const Environment faulty = with_fault(lavapipe, no_green);
    const Outcome beside = vkreplay({"reduce", painted({"tiles", "3", "1"}), "-o", small, "--contents",
                                     "--reference-env", "FAULTY_COLOUR"},
                                    faulty);
    ASSERT_EQ(beside.status, 0) << beside;
    EXPECT_EQ(info(small).at("draws"), 1);
    EXPECT_EQ(beside_healthy(small, no_green).status, 1);

    const Outcome recorded = vkreplay({"reduce", painted({"items"}, {"--contents"}), "-o", small},
                                      with_fault(lavapipe, lost_workgroup));
    ASSERT_EQ(recorded.status, 0) << recorded;
    EXPECT_LT(info(small).at("calls"), info(folder / "items.vkcap").at("calls"));
    expect_match(replay(small, on(lavapipe)), 1);
    EXPECT_EQ(replay(small, with_fault(lavapipe, lost_workgroup)).status, 1);
}

TEST_F(Contents, GoldenFilesStillHoldTheirContents) {
    const std::string golden = source_folder + std::string("/tests/golden/");
    const std::string frames = golden + "stored_frames.vkcap", items = golden + "stored_readback.vkcap";
    expect_match(replay(frames, on(swiftshader)), 5);
    EXPECT_EQ(first_mismatch(replay(frames, with_fault(swiftshader, no_green)), "frame").at("recorded").at(1),
              1);
    for (const Arguments& options :
         {Arguments{}, Arguments{"--baseline", golden + "stored_readback.baseline"}}) {
        Arguments strict = options;
        strict.emplace_back("--strict");
        expect_match(replay(items, on(lavapipe), strict), 1);
        EXPECT_EQ(first_mismatch(replay(items, with_fault(lavapipe, lost_workgroup), strict), "readback")
                      .at("differing"),
                  64);
    }
    const Report lost = replay(frames, losing_draw(1), {"--baseline", golden + "stored_frames.baseline"});
    EXPECT_EQ(lost.total("contents", "compared"), 10U);
    EXPECT_EQ(first_mismatch(lost, "attachment").at("differing"), 1200);
}

TEST_F(Contents, WrongUseIsRefused) {
    const std::string trace = painted({"items"});
    EXPECT_EQ(replay(trace, on(lavapipe), {"--contents"}).status, 5);
    replay(trace, on(lavapipe), {"--save-baseline", baseline});
    EXPECT_TRUE(
        contains(against_baseline(trace, on(lavapipe), {"--contents"}).err, "saved without contents"));
    EXPECT_EQ(vkreplay({trace, "--baseline", baseline, "--reference", "0"}).status, 2);
    EXPECT_EQ(replay(trace, on(lavapipe), {"--reference", "no such device"}).status, 3);
    const Report crashing =
        replay(trace, on(lavapipe, faulty_layer), {"--reference-env", "FAULTY_CRASH=vkQueueSubmit"});
    EXPECT_EQ(crashing.status, 2);
    EXPECT_TRUE(contains(crashing.err, "the reference must replay")) << crashing;
}

}  // namespace
