// Holds every scene to what it declares: on each of its drivers, and from one driver to another.
#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <numeric>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace scenes;
using namespace support;
using Words = std::vector<uint64_t>;

constexpr Driver all_drivers[] = {lavapipe_driver, current_lavapipe,   swiftshader_driver,
                                  null_driver,     posing_on_lavapipe, posing_on_swiftshader};

struct Case {
    const Scene* scene;
    Driver driver;
    // Where the trace is replayed.
    std::vector<Driver> targets;

    friend void PrintTo(const Case& value, std::ostream* stream) { *stream << value.scene->name; }
};

std::string case_name(const testing::TestParamInfo<Case>& info) {
    return std::string(info.param.scene->name) + "_on_" + name_of(info.param.driver);
}

template <class Wanted>
std::vector<Case> cases(Wanted wanted) {
    std::vector<Case> result;
    for (const Scene& scene : catalogue()) {
        for (const Driver driver : all_drivers) {
            Case candidate{&scene, driver};
            if (runs_on(scene, driver) && wanted(candidate)) result.push_back(candidate);
        }
    }
    return result;
}

Words available_values(const std::vector<std::string>& traces) {
    // With the place in the listing in the key, reads of one slot keep their order.
    std::map<std::tuple<uint64_t, uint64_t, std::string, size_t>, Words> sorted;
    for (const std::string& trace : traces) {
        for (const Json& line : results(trace)) {
            if (line.at("available") == false || line.at("type") == "timestamp") continue;
            const size_t place = sorted.size();
            sorted[{line.at("pool"), line.at("query"), line.at("source"), place}] =
                line.at("values").get<Words>();
        }
    }
    Words values;
    for (const auto& [key, words] : sorted) values.insert(values.end(), words.begin(), words.end());
    return values;
}

// Leaves only what the scene's rule looks at.
Words reduce(Words values, const Scene& scene) {
    switch (scene.values_are) {
        case Values::in_order: break;
        case Values::in_any_order: std::sort(values.begin(), values.end()); break;
        case Values::by_sum: return {std::accumulate(values.begin(), values.end(), uint64_t{0})};
        case Values::zero_or_not:
            for (uint64_t& value : values) value = value != 0;
            break;
        case Values::among_others:
            std::erase_if(values, [&](uint64_t value) {
                return std::count(scene.values.begin(), scene.values.end(), value) == 0;
            });
            values.erase(std::unique(values.begin(), values.end()), values.end());
            break;
    }
    return values;
}

void expect_count(const Report& report, const char* group, const char* figure, Count count) {
    const uint64_t total = report.total(group, figure);
    EXPECT_TRUE(total >= count.least && total <= count.most)
        << group << " " << figure << " is " << total << ", not "
        << (count.least == count.most ? "" : "at least ") << count.least << "\n"
        << report;
}

void expect_verdict(const Report& report, const std::string& verdict) {
    EXPECT_EQ(report.verdict(), verdict) << report;
    EXPECT_EQ(report.status, exit_code_of(verdict)) << report;
    EXPECT_FALSE(has_validation_error(report)) << report;
}

void expect_declared_report(const Report& report, const Scene& scene) {
    expect_verdict(report, scene.verdict);
    expect_count(report, "queries", "compared", scene.compared);
    expect_count(report, "queries", "not_comparable", scene.not_comparable);
    expect_count(report, "events", "compared", scene.events);
    if (report.total("queries", "not_comparable") > 0) {
        EXPECT_FALSE(report.trace().at("not_comparable_reasons").empty()) << report;
    }
    if (scene.has_gap) {
        EXPECT_FALSE(report.trace().at("warnings").empty()) << report;
    }
}

class SceneTest : public testing::TestWithParam<Case> {
  protected:
    // The scene's driver, with a display if it needs one. Replays never get a display.
    Environment for_program(unsigned layers = 0) {
        if (scene.needs_display && !display_) display_.emplace();
        return on(driver, layers) + (display_ ? display_->environment() : Environment{});
    }

    unsigned validation() const { return scene.unvalidated ? 0U : validation_layer; }

    void capture_and_check(const Environment& environment, Arguments program = {}) {
        program.insert(program.end(), {scenes_path, scene.name});
        const Outcome outcome = capture(folder / "scene.vkcap", program, environment);
        ASSERT_EQ(outcome.status, 0) << outcome;
        EXPECT_FALSE(has_validation_error(outcome)) << outcome;
        const auto traces = folder.files(".vkcap");
        ASSERT_EQ(traces.size(), scene.traces) << outcome;
        EXPECT_EQ(reduce(available_values(traces), scene), reduce(scene.values, scene));
    }

    void expect_fault_is_caught(Driver target) const {
        if (scene.fault) expect_verdict(replay(folder.path(), with_fault(target, scene.fault)), "mismatch");
    }

    const Scene& scene = *GetParam().scene;
    const Driver driver = GetParam().driver;
    const TempFolder folder;

  private:
    std::optional<Display> display_;
};

class SameDevice : public SceneTest {};

// Without the validation layer, which would hide the driver's reuse of handle values and change the timing.
TEST_P(SameDevice, Replays) {
    ASSERT_NO_FATAL_FAILURE(capture_and_check(for_program()));
    expect_declared_report(replay(folder.path(), on(driver)), scene);
    expect_fault_is_caught(driver);
    if (scene.dumps) {
        const auto calls = dump(folder / "scene.vkcap");
        EXPECT_TRUE(std::any_of(calls.begin(), calls.end(),
                                [&](const Json& call) { return call.at("command") == scene.dumps; }));
    }
}

INSTANTIATE_TEST_SUITE_P(Scenes, SameDevice, testing::ValuesIn(cases([](const Case&) { return true; })),
                         case_name);

class WriteTracking : public SceneTest {
  protected:
    void expect_right(const std::string& mode, const Arguments& launcher = {}) {
        ASSERT_NO_FATAL_FAILURE(
            capture_and_check(for_program() + setting("VKCAPTURE_WRITE_TRACKING=" + mode), launcher));
        expect_declared_report(replay(folder.path(), on(driver)), scene);
        expect_fault_is_caught(driver);
    }
};

TEST_P(WriteTracking, ByComparing) {
    expect_right("compare");
}

TEST_P(WriteTracking, AsIfUncached) {
    expect_right("proxy");
}

TEST_P(WriteTracking, WithoutUserfaultfd) {
    expect_right("auto",
                 {std::filesystem::path(scenes_path).parent_path() / "../layers/without_userfaultfd"});
}

// The modes differ in the layer alone, so one driver does: the posing one if possible, for its memory types.
bool is_driver_for_tracking(const Case& it) {
    if (!it.scene->tracks_writes) return false;
    if (runs_on(*it.scene, posing_on_lavapipe)) return it.driver == posing_on_lavapipe;
    return it.driver == *std::find_if(std::begin(all_drivers), std::end(all_drivers),
                                      [&](Driver driver) { return runs_on(*it.scene, driver); });
}

INSTANTIATE_TEST_SUITE_P(Scenes, WriteTracking, testing::ValuesIn(cases(is_driver_for_tracking)), case_name);

// Traces go each way between the two lavapipes and SwiftShader, and between lavapipe and the posing layer. A
// scene that needs the posing layer goes to the plain drivers. A scene with one driver stays there.
bool choose_targets(Case& it) {
    const unsigned drivers = it.scene->drivers;
    if (drivers == posing_drivers) {
        it.targets = {it.driver == posing_on_lavapipe ? swiftshader_driver : lavapipe_driver};
    } else if (it.driver != lavapipe_driver && (drivers & lavapipe_driver)) {
        it.targets = {lavapipe_driver};
        if (it.driver == current_lavapipe && (drivers & swiftshader_driver))
            it.targets.push_back(swiftshader_driver);
        if (it.driver == swiftshader_driver) it.targets.push_back(current_lavapipe);
    } else if (it.driver == lavapipe_driver) {
        for (const Driver target : {current_lavapipe, swiftshader_driver, posing_on_lavapipe}) {
            if (runs_on(*it.scene, target)) it.targets.push_back(target);
        }
    }
    std::erase_if(it.targets,
                  [&](Driver target) { return drivers != posing_drivers && !runs_on(*it.scene, target); });
    if (it.targets.empty()) it.targets = {it.driver};
    return it.targets[0] != it.driver || !it.scene->unvalidated;
}

class Portability : public SceneTest {};

// The validation layer sits beneath both tools, so it judges the calls that they add or change.
TEST_P(Portability, ReplaysValidly) {
    ASSERT_NO_FATAL_FAILURE(capture_and_check(for_program(validation())));
    for (const Driver target : GetParam().targets) {
        SCOPED_TRACE(std::string("replayed on ") + name_of(target));
        const Report report = replay(folder.path(), on(target, validation()));
        // Two versions of one driver are the same device.
        const bool same_device =
            target == driver || (target | driver) == (lavapipe_driver | current_lavapipe);
        if (!same_device && scene.verdict_elsewhere) {
            expect_verdict(report, scene.verdict_elsewhere);
        } else {
            expect_declared_report(report, scene);
        }
    }
}

INSTANTIATE_TEST_SUITE_P(Portability, Portability, testing::ValuesIn(cases(choose_targets)), case_name);

TEST(Polling, TenMillionPollsCostLittleSpaceOrMemory) {
    for (const char* name : {"ten_million_query_polls", "ten_million_event_polls"}) {
        const Environment driver = on(static_cast<Driver>(find_scene(name).drivers));
        const TempFolder folder;
        const Outcome few = capture(folder / "few.vkcap", {scenes_path, "poll_query"}, driver);
        const Outcome many = capture(folder / "many.vkcap", {scenes_path, name}, driver);
        ASSERT_EQ(few.status, 0) << few;
        ASSERT_EQ(many.status, 0) << many;
        EXPECT_LT(std::filesystem::file_size(folder / "many.vkcap"),
                  std::filesystem::file_size(folder / "few.vkcap") + 4096)
            << name;
        EXPECT_LT(many.peak_kibibytes, few.peak_kibibytes + 8192) << name;
    }
}

}  // namespace
