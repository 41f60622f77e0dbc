// A healthy driver gives no difference of contents. VKREPLAY_TEST_CONTENTS=all takes every scene in place of
// a few.
#include <cstdlib>
#include <set>

#include "tests/end_to_end/support/pipeline.hpp"

namespace contents_of_scenes_test {
namespace {

using namespace scenes;
using namespace support;

struct Case {
    const Scene* scene;
    Driver driver;

    friend void PrintTo(const Case& value, std::ostream* stream) { *stream << value.scene->name; }
};

std::vector<Case> cases() {
    const bool all = std::getenv("VKREPLAY_TEST_CONTENTS") != nullptr;
    const std::set<std::string_view> few{"address_relayed", "compute_shares_page_with_host", "linear_image",
                                         "multiview", "swapchain_resized"};
    std::vector<Case> found;
    for (const Scene& scene : catalogue()) {
        const std::string_view name = scene.name;
        if (scene.traces != 1 || name.starts_with("ten_million") || !(all || few.contains(name))) continue;
        for (const Driver driver :
             {posing_on_lavapipe, lavapipe_driver, current_lavapipe, swiftshader_driver}) {
            if (!runs_on(scene, driver)) continue;
            found.push_back({&scene, driver});
            break;
        }
    }
    return found;
}

class SceneContents : public PipelineTest, public testing::WithParamInterface<Case> {
  protected:
    void expect_healthy(const Report& report) const {
        EXPECT_TRUE(report.verdict() == "match" || report.verdict() == scene.verdict) << report;
        EXPECT_FALSE(has_validation_error(report)) << report;
    }

    const Scene& scene = *GetParam().scene;
    const Driver driver = GetParam().driver;
};

TEST_P(SceneContents, MatchTheCaptureAndABaseline) {
    const unsigned validated = scene.unvalidated != nullptr ? 0U : validation_layer;
    std::optional<Display> display;
    if (scene.needs_display) display.emplace();
    const std::string trace = folder / "scene.vkcap";
    const Outcome outcome =
        capture(trace, {scenes_path, scene.name},
                display ? on(driver, validated) + display->environment() : on(driver), {"--contents"});
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_FALSE(has_validation_error(outcome)) << outcome;
    expect_healthy(replay(trace, on(driver)));
    expect_healthy(replay(trace, on(driver), {"--contents", "--probe", "pass", "--save-baseline", baseline}));
    expect_healthy(against_baseline(trace, on(driver, validated)));
}

INSTANTIATE_TEST_SUITE_P(Scenes, SceneContents, testing::ValuesIn(cases()),
                         [](const auto& test) { return std::string(test.param.scene->name); });

}  // namespace
}  // namespace contents_of_scenes_test
