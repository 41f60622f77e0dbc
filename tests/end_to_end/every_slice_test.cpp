// A slice of any program, cut anywhere, must match on a healthy driver and pass validation. The scenes and
// the random programs reach their values by every route that the slicer has to follow.
//
// VKREPLAY_TEST_EVERY_SLICE=trim cuts at every submission, and not only at a few. =reduce also reduces there,
// and =store cuts with --store-state.
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <optional>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;

class EverySlice : public testing::Test {
  protected:
    // `few` is how many submissions are taken by default.
    void expect_sound_slices(const Arguments& program, Driver driver, size_t few, const char* fault) const {
        const Outcome captured = capture(trace, program, on(driver) + capture_setting);
        ASSERT_EQ(captured.status, 0) << captured;
        const std::vector<std::string> submits = submit_commands();
        if (submits.empty()) {
            ASSERT_EQ(vkreplay({"trim", trace, "--strip-names", "-o", slice}).status, 0);
            expect_sound(driver);
            return;
        }
        const size_t taken = std::min(extent.empty() ? few : most_slices, submits.size());
        uint64_t compared = 0;
        for (size_t i = 1; i <= taken; ++i) {
            const std::string submission = std::to_string(i * submits.size() / taken);
            SCOPED_TRACE("submission " + submission);
            Arguments arguments{"trim", trace, "--submissions", submission, "-o", slice};
            if (extent == "store") arguments.emplace_back("--store-state");
            const Outcome trimmed = vkreplay(arguments, extent == "store" ? on(driver) : no_driver());
            ASSERT_EQ(trimmed.status, 0) << trimmed;
            compared += expect_sound(driver);
        }
        if (taken == submits.size() && has_results) {
            EXPECT_NE(compared, 0U);
        }
        if (extent != "reduce") return;
        if (fault != nullptr) expect_sound_reduction(driver, fault);
        std::map<std::string, size_t> counts;
        for (size_t i = 0; i < taken; ++i)
            expect_sound_reduction(driver,
                                   "FAULTY_CRASH=" + submits[i] + ":" + std::to_string(++counts[submits[i]]));
    }

    Environment capture_setting;
    unsigned layers = validation_layer;
    bool has_results = true;

  private:
    // Only the scenes that repeat one frame have more.
    static constexpr size_t most_slices = 100;

    std::vector<std::string> submit_commands() const {
        const std::string calls = vkreplay({"dump", trace}).out;
        const std::string start = " vkQueueSubmit";
        std::vector<std::string> commands;
        for (size_t at = 0; (at = calls.find(start, at + 1)) != std::string::npos;)
            commands.emplace_back(calls[at + start.size()] == '2' ? "vkQueueSubmit2" : "vkQueueSubmit");
        return commands;
    }

    // Returns how many results were compared.
    uint64_t expect_sound(Driver driver) const {
        const Report report = replay(slice, on(driver, layers), {"--allow-empty"});
        EXPECT_EQ(report.status, 0) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
        const Outcome checked = vkreplay({"check", slice});
        EXPECT_TRUE(checked.status == 0 || vkreplay({"check", trace}).status != 0) << checked;
        return report.total("queries", "compared") + report.total("events", "compared");
    }

    void expect_sound_reduction(Driver driver, const std::string& fault) const {
        SCOPED_TRACE(fault);
        const Outcome reduced = vkreplay({"reduce", trace, "-o", slice}, with_fault(driver, fault));
        ASSERT_EQ(reduced.status, 0) << reduced;
        expect_sound(driver);
    }

    const char* const chosen = std::getenv("VKREPLAY_TEST_EVERY_SLICE");
    const std::string extent = chosen != nullptr ? chosen : "";
    const TempFolder folder;
    const std::string trace = folder / "whole.vkcap";
    const std::string slice = folder / "slice.vkcap";
};

// Zero for a scene that needs a driver or a layer of its own.
unsigned driver_to_slice_on(const Scene& scene) {
    for (const Driver driver :
         {lavapipe_driver, posing_on_lavapipe, current_lavapipe, swiftshader_driver, null_driver}) {
        if (runs_on(scene, driver)) return driver;
    }
    return 0;
}

std::vector<std::string> scenes_to_slice() {
    std::vector<std::string> names;
    for (const Scene& scene : catalogue()) {
        const bool passes =
            scene.verdict == std::string_view("match") || scene.verdict == std::string_view("no_results");
        // Their captures take longer than all the others together.
        const bool slow = std::string_view(scene.name).starts_with("ten_million");
        if (slow && std::getenv("VKREPLAY_TEST_EVERY_SLICE") == nullptr) continue;
        if (passes && scene.traces == 1 && driver_to_slice_on(scene) != 0) names.emplace_back(scene.name);
    }
    return names;
}

class SlicedScene : public EverySlice, public testing::WithParamInterface<std::string> {};

TEST_P(SlicedScene, MatchesAndIsValid) {
    const Scene& scene = find_scene(GetParam());
    std::optional<Display> display;
    if (scene.needs_display) capture_setting = display.emplace().environment();
    if (scene.unvalidated != nullptr) layers = 0;
    has_results = scene.compared.least != 0;
    expect_sound_slices({scenes_path, GetParam()}, static_cast<Driver>(driver_to_slice_on(scene)), 1,
                        scene.fault);
}

INSTANTIATE_TEST_SUITE_P(EverySlice, SlicedScene, testing::ValuesIn(scenes_to_slice()),
                         [](const auto& test) { return test.param; });

class SlicedRandomProgram : public EverySlice, public testing::WithParamInterface<int> {};

TEST_P(SlicedRandomProgram, MatchesAndIsValid) {
    const std::string program = std::filesystem::path(scenes_path).replace_filename("random_programs");
    expect_sound_slices({program, std::to_string(GetParam()), "1"},
                        GetParam() % 2 == 0 ? lavapipe_driver : posing_on_lavapipe, 4, "FAULTY_LOSE=sized:7");
}

INSTANTIATE_TEST_SUITE_P(EverySlice, SlicedRandomProgram, testing::Range(0, 6),
                         testing::PrintToStringParamName());

}  // namespace
