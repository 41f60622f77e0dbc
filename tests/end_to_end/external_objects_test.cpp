// Sharing through file descriptors, captured on the sharing layer and replayed on drivers that have none of
// it.
#include <algorithm>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class ExternalObjects : public PipelineTest {
  protected:
    static Environment on_sharing_layer(Driver driver) {
        const auto layers = std::filesystem::path(scenes_path).parent_path().parent_path() / "layers";
        return on(driver) + Environment{{"VK_INSTANCE_LAYERS", "VK_LAYER_VKREPLAY_test_sharing"},
                                        {"VK_LAYER_PATH", layers / "sharing"}};
    }

    std::string scene(const std::string& name) const {
        // No Vulkan call comes between that scene's write and the signal, so a proxy would hold the write
        // back.
        const char* tracking = name == "timeline_signalled_from_outside" ? "direct" : "auto";
        return captured(name, {scenes_path, name},
                        on_sharing_layer(lavapipe) + Environment{{"VKCAPTURE_WRITE_TRACKING", tracking}});
    }

    // The `fd` of each call of a command, wherever among its arguments that is.
    static std::vector<int> descriptors(const std::string& trace, const std::string& command) {
        std::vector<int> found;
        for (const Json& call : dump(trace)) {
            if (call.at("command") != command) continue;
            const Json flat = call.at("args").flatten();
            for (const auto& member : flat.items()) {
                if (member.key().ends_with("/fd") || member.key() == "/pFd") found.push_back(member.value());
            }
        }
        return found;
    }
};

class SharingScene : public ExternalObjects, public testing::WithParamInterface<const char*> {};

TEST_P(SharingScene, ReplaysOnDriversWithoutTheExtensions) {
    const scenes::Scene& declared = scenes::find_scene(GetParam());
    const std::string trace = scene(GetParam());
    EXPECT_EQ(!info(trace).at("gaps").empty(), declared.has_gap) << info(trace).at("gaps");
    const Outcome checked = vkreplay({"check", trace});
    EXPECT_TRUE(contains(checked.out, "0 errors and 0 warnings")) << checked;
    for (const Driver driver : {swiftshader, scenes::posing_on_lavapipe}) {
        const Report report = replay(trace, on(driver, validation_layer), {"--timeout", "30"});
        EXPECT_EQ(report.verdict(), declared.verdict) << report;
        EXPECT_EQ(report.total("queries", "compared"), declared.compared.least) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
    }
    EXPECT_EQ(replay(trace, with_fault(lavapipe, "FAULTY_LOSE=draw")).verdict(), "mismatch");
}

INSTANTIATE_TEST_SUITE_P(ExternalObjects, SharingScene,
                         testing::Values("imported_memory", "memory_of_another_device", "memory_from_outside",
                                         "dma_buf_images", "polled_sync_files", "imported_sync_files",
                                         "imported_timeline_and_fence", "timeline_signalled_from_outside",
                                         "sync_file_from_outside"),
                         [](const auto& info) { return std::string(info.param); });

TEST_F(ExternalObjects, AGapNamesTheObject) {
    for (const auto& [name, command, member, kind] :
         {std::tuple{"memory_from_outside", "vkGetMemoryFdKHR", "", "memory"},
          {"memory_handed_back", "vkGetMemoryFdKHR", "/pGetFdInfo/memory", "memory"},
          {"timeline_signalled_from_outside", "vkGetSemaphoreFdKHR", "/pGetFdInfo/semaphore", "semaphore"},
          {"sync_file_from_outside", "vkImportSemaphoreFdKHR", "/pImportSemaphoreFdInfo/semaphore",
           "semaphore"}}) {
        const std::string trace = scene(name);
        Json id;
        for (const Json& call : dump(trace)) {
            const Json flat = call.at("args").flatten();
            if (flat.contains("/pAllocateInfo/pNext/0/fd")) id = flat.at("/pMemory");
            if (call.at("command") == command) id = flat.at(member);
        }
        const Json gaps = info(trace).at("gaps");
        ASSERT_EQ(gaps.size(), 1U) << name << gaps;
        EXPECT_TRUE(gaps[0].at("reason").get<std::string>().starts_with(kind + (" " + id.dump() + " ")))
            << id << gaps;
    }
}

TEST_F(ExternalObjects, AMismatchSaysThatMemoryWasGivenAway) {
    const auto warns = [&](const char* name, const Environment& environment) {
        return contains(replay(scene(name), environment).trace().at("warnings").dump(), "exported memory");
    };
    EXPECT_TRUE(warns("memory_handed_back", losing_draw(1)));
    EXPECT_FALSE(warns("memory_handed_back", on(lavapipe)));
    EXPECT_FALSE(warns("memory_of_another_device", losing_draw(1)));
}

TEST_F(ExternalObjects, GoldenTracesKeepTheirMeaning) {
    for (const auto& [name, note, compared] :
         {std::tuple{"polled_sync_files", "SyncFileSignalled(fd: 1)", 4U},
          {"timeline_signalled_from_outside", "ExternalSignal(semaphore: #", 1U}}) {
        const std::string trace = source_folder + ("/tests/golden/" + std::string(name) + ".vkcap");
        EXPECT_TRUE(contains(vkreplay({"dump", "--notes", trace}).out, note)) << name;
        EXPECT_EQ(info(trace).at("hidden").size(), 2U);
        const Report report = replay(trace, on(lavapipe));
        EXPECT_EQ(report.verdict(), "match") << report;
        EXPECT_EQ(report.total("queries", "compared"), compared) << report;
    }
}

TEST_P(SharingScene, SurvivesATrimToEachSubmission) {
    const std::string trace = scene(GetParam());
    const std::string trimmed = folder / "trimmed.vkcap";
    const Json submissions = info(trace).at("submissions");
    for (int last = 1; last <= submissions; ++last) {
        const Outcome cut = vkreplay({"trim", trace, "--submissions", std::to_string(last), "-o", trimmed});
        ASSERT_EQ(cut.status, 0) << cut;
        const Report report = replay(trimmed, on(lavapipe), {"--timeout", "30"});
        const bool is_empty = report.verdict() == "no_results" && results(trimmed).empty();
        EXPECT_TRUE(is_empty || report.verdict() == scenes::find_scene(GetParam()).verdict) << last << report;
    }
}

TEST_F(ExternalObjects, TheTraceHoldsNumbersInPlaceOfDescriptors) {
    const std::string memory = scene("imported_memory");
    EXPECT_EQ(descriptors(memory, "vkGetMemoryFdKHR"), (std::vector{1, 2}));
    EXPECT_EQ(descriptors(memory, "vkAllocateMemory"), (std::vector{2, 1}));
    const std::string files = scene("imported_sync_files");
    EXPECT_EQ(descriptors(files, "vkImportFenceFdKHR"), (std::vector{1, -1}));
    EXPECT_EQ(descriptors(files, "vkImportSemaphoreFdKHR"), (std::vector{2, -1}));
    EXPECT_EQ(descriptors(scene("sync_file_from_outside"), "vkImportSemaphoreFdKHR"), std::vector{0});
}

TEST_F(ExternalObjects, AnExtensionNewerThanTheBuildIsNamed) {
    const Outcome text = vkreplay({"coverage", scene("imported_memory")});
    EXPECT_TRUE(contains(text.out, "newer than the Vulkan headers") &&
                contains(text.out, "VK_TEST_from_the_future"))
        << text;
}

}  // namespace
