// vkreplay export: its programs build without warnings, match on healthy drivers and fail on faulty ones.
// Compiling is slow, so a few scenes stand for all unless VKREPLAY_TEST_EXPORT is "all" or a list of scenes.
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <set>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/tools.hpp"

namespace export_test {
namespace {

using namespace support;
using namespace scenes;

constexpr const char* usual_scenes =
    "occlusion_precise secondary_copy_executed_twice descriptor_template device_events2_khr timestamps "
    "ownership_transfer swapchain_resized device_bytes_outlive_their_buffer";
constexpr Driver drivers[] = {lavapipe_driver,    current_lavapipe,      swiftshader_driver,
                              posing_on_lavapipe, posing_on_swiftshader, null_driver};

class Export : public testing::Test {
  protected:
    Outcome exported(const std::string& trace, Arguments options = {}) const {
        options.insert(options.begin(), {"export", trace, "-o", project});
        return vkreplay(options);
    }

    std::string text_of(const std::string& name) const {
        std::ifstream file(project + '/' + name);
        return {std::istreambuf_iterator<char>(file), {}};
    }

    // After the first, only reproducer.cpp is compiled.
    void build() const {
        if (!std::filesystem::exists(project + "/build")) {
            const Outcome configured =
                run({cmake_program, "-B", "build", "-G", cmake_generator, "-DCMAKE_CXX_FLAGS=-Werror",
                     std::string("-DVulkan_INCLUDE_DIR=") + vulkan_headers_folder},
                    {.folder = project});
            ASSERT_EQ(configured.status, 0) << configured;
        }
        const Outcome built = run({cmake_program, "--build", "build", "-j1"}, {.folder = project});
        ASSERT_EQ(built.status, 0) << built;
    }

    Outcome reproduce(const Environment& environment, Arguments options = {}) const {
        options.insert(options.begin(), project + "/build/reproducer");
        return run(options, {environment});
    }

    void try_trace(const Scene& scene, const std::string& trace, Driver recorded_on) const {
        const bool has_results = std::string_view(scene.verdict) == "match";
        const Outcome outcome = exported(trace, {has_results ? "--json" : "--allow-empty"});
        if (outcome.status != 0 && !contains(usual_scenes, scene.name)) {
            EXPECT_TRUE(outcome.status == 3 || (outcome.status == 5 && scene.traces > 1)) << outcome;
            std::cout << scene.name << " is refused: " << outcome.err;
            return;
        }
        ASSERT_EQ(outcome.status, 0) << outcome;
        ASSERT_NO_FATAL_FAILURE(build());
        for (const Driver driver : drivers) {
            if (!runs_on(scene, driver)) continue;
            const Outcome healthy = reproduce(on(driver, scene.unvalidated ? 0U : validation_layer));
            EXPECT_FALSE(has_validation_error(healthy)) << name_of(driver) << healthy;
            // The null driver lets a program enable features that it says it lacks.
            const bool may_lack = driver != recorded_on || driver == null_driver;
            if (may_lack && (healthy.status == 3 || healthy.status == 5) &&
                !contains(usual_scenes, scene.name)) {
                std::cout << scene.name << " is not for " << name_of(driver) << ": " << healthy.out;
                continue;
            }
            EXPECT_EQ(healthy.status, 0) << name_of(driver) << healthy;
            if (driver != recorded_on || !has_results) continue;
            const std::string checked = Json::parse(outcome.out).at("checked").dump();
            EXPECT_TRUE(contains(healthy.out, "match: " + checked + " compared")) << checked << healthy;
        }
        if (scene.fault == nullptr || scene.traces > 1) return;
        const Outcome faulty = reproduce(with_fault(recorded_on, scene.fault));
        EXPECT_EQ(faulty.status, 1) << faulty;
        std::cout << scene.name << " fails under " << scene.fault << '\n';
    }

    void try_scenes() const;
    void try_reduced_trace() const;
    void try_late_frames() const;
    void try_every_read() const;

    const TempFolder folder;
    const std::string project = folder / "bug";
    const Environment lavapipe = on(lavapipe_driver);
};

void Export::try_scenes() const {
    const char* setting = std::getenv("VKREPLAY_TEST_EXPORT");
    const std::string wanted = ' ' + std::string(setting != nullptr ? setting : usual_scenes) + ' ';
    const Display display;
    size_t tried = 0;
    for (const Scene& scene : catalogue()) {
        if (wanted != " all " && !contains(wanted, ' ' + std::string(scene.name) + ' ')) continue;
        const Driver* driver = std::find_if(std::begin(drivers), std::end(drivers),
                                            [&](Driver it) { return runs_on(scene, it); });
        if (driver == std::end(drivers)) continue;
        SCOPED_TRACE(scene.name);
        const TempFolder traces;
        capture_scene(traces, scene.name,
                      on(*driver) + (scene.needs_display ? display.environment() : Environment{}));
        for (const std::string& trace : traces.files(".vkcap")) try_trace(scene, trace, *driver);
        ++tried;
    }
    EXPECT_GE(tried, setting != nullptr ? 1U : 8U);
}

void Export::try_reduced_trace() const {
    const std::string trace = capture_scene(folder, "host_layouts", lavapipe);
    const Environment losing = with_fault(lavapipe_driver, "FAULTY_LOSE=draw");
    ASSERT_EQ(vkreplay({"reduce", trace, "-o", folder / "small.vkcap"}, losing).status, 0);
    ASSERT_EQ(exported(folder / "small.vkcap").status, 0);
    ASSERT_NO_FATAL_FAILURE(build());
    EXPECT_EQ(reproduce(lavapipe).status, 0);
    const Outcome lost = reproduce(losing);
    EXPECT_EQ(lost.status, 1) << lost;
    const Json call = replay(folder / "small.vkcap", losing).trace().at("mismatches").at(0).at("call");
    EXPECT_TRUE(contains(lost.out, "mismatch: call " + call.dump() + ", query_pool_")) << lost;
    EXPECT_EQ(reproduce(with_fault(lavapipe_driver, "FAULTY_READ=never_ready")).status, 1);
    EXPECT_EQ(reproduce(with_fault(lavapipe_driver, "FAULTY_DEVICE_LOST=vkQueueSubmit")).status, 4);
    EXPECT_EQ(reproduce(with_fault(lavapipe_driver, "FAULTY_HANG=vkQueueSubmit"), {"--timeout", "1"}).status,
              4);
    EXPECT_EQ(reproduce(no_driver()).status, 3);
    EXPECT_EQ(reproduce(lavapipe, {"--data", folder / "elsewhere"}).status, 2);
}

void Export::try_late_frames() const {
    const Display display;
    const std::string trace = folder / "late.vkcap", small = folder / "late_small.vkcap";
    // A current Zink would use descriptor buffers.
    const Environment options{{"GALLIUM_HUD", "samples-passed"}, {"ZINK_DESCRIPTORS", "lazy"}};
    const Outcome captured = past_glmark2_window_race([&] {
        return capture(trace, {"glmark2", "-s", "200x200", "-b", "texture:nframes=10"},
                       lavapipe + display.environment() + zink() + options, {"--frames", "5-7"});
    });
    ASSERT_EQ(captured.status, 0) << captured;
    const Environment losing = with_fault(lavapipe_driver, "FAULTY_LOSE=draw");
    ASSERT_EQ(vkreplay({"reduce", trace, "-o", small}, losing).status, 0);
    const Outcome outcome = exported(small, {"--json"});
    ASSERT_EQ(outcome.status, 0) << outcome;
    // The trace has its texture in a thousand pieces.
    EXPECT_LT(Json::parse(outcome.out).at("files").size(), 30U) << outcome;
    ASSERT_NO_FATAL_FAILURE(build());
    EXPECT_EQ(reproduce(lavapipe).status, 0);
    EXPECT_EQ(reproduce(losing).status, 1);
}

void Export::try_every_read() const {
    const std::string trace = capture_scene(folder, "every_read", lavapipe);
    ASSERT_EQ(exported(trace).status, 0);
    ASSERT_NO_FATAL_FAILURE(build());
    EXPECT_EQ(reproduce(lavapipe).status, 0);
    for (const char* fault : {"drops_last_query", "always_64_bits", "omits_availability", "does_not_wait"}) {
        const Environment driver = with_fault(lavapipe_driver, std::string("FAULTY_READ=") + fault);
        const Outcome outcome = reproduce(driver);
        EXPECT_EQ(outcome.status, 1) << fault;
        const Report report = replay(trace, driver);
        std::set<std::string> missed;
        for (const Json& mismatch : report.trace().at("mismatches")) {
            // The program's read was right, and only the replay's own met the fault.
            if (mismatch.at("note").get<std::string>().starts_with("a second read")) continue;
            const std::string call = "call " + mismatch.at("call").dump() + ',';
            if (!contains(outcome.out, call)) missed.insert(call);
        }
        EXPECT_EQ(missed, std::set<std::string>()) << fault;
    }
}

// One test, so that the support files are compiled once.
TEST_F(Export, ProgramsBuildAndMatchAndFailWhereAReplayDoes) {
    try_scenes();
    try_reduced_trace();
    try_late_frames();
    try_every_read();
}

TEST_F(Export, WritesEnumsAndObjectsByNameAndReplacesOnlyItsOwnFiles) {
    const std::string trace = folder / "example.vkcap";
    ASSERT_EQ(capture(trace, {example_path}, lavapipe).status, 0);
    ASSERT_EQ(exported(trace).status, 0);
    for (const char* part :
         {"VK_QUERY_CONTROL_PRECISE_BIT", ".queryType = VK_QUERY_TYPE_OCCLUSION", "load(\"shaders/call_"})
        EXPECT_TRUE(contains(text_of("reproducer.cpp"), part)) << part;
    const std::string stale = folder.write("bug/shaders/call_1_shader.spv", "");
    const std::string notes = folder.write("bug/shaders/notes.txt", "");
    const Outcome again = exported(trace, {"--json"});
    EXPECT_EQ(Json::parse(again.out).at("checked"), replay(trace, lavapipe).total("queries", "compared"))
        << again;
    EXPECT_FALSE(std::filesystem::exists(stale));
    EXPECT_TRUE(std::filesystem::exists(notes));

    folder.write("bug/CMakeLists.txt", "project(mine)\n");
    const Outcome in_the_way = exported(trace);
    EXPECT_EQ(in_the_way.status, 2) << in_the_way;
    EXPECT_EQ(text_of("CMakeLists.txt"), "project(mine)\n");
}

TEST_F(Export, SaysThatItChecksNoContents) {
    const std::string trace = folder / "frames.vkcap";
    const Display display;
    ASSERT_EQ(run({vkcapture_path, "--contents", "-o", trace, scenes_path, "swapchain_resized"},
                  {lavapipe + display.environment()})
                  .status,
              0);
    const Outcome outcome = exported(trace);
    EXPECT_TRUE(outcome.status == 0 && contains(outcome.err, "checks only queries and events")) << outcome;
    EXPECT_TRUE(contains(text_of("README.md"), "checks only queries and events"));
}

TEST_F(Export, RefusesByNameAndWritesNothing) {
    const auto expect_refusal = [&](const char* scene, const Arguments& options, int status,
                                    const char* reason) {
        const TempFolder traces;
        const Outcome outcome = exported(capture_scene(traces, scene, lavapipe), options);
        EXPECT_EQ(outcome.status, status) << outcome;
        EXPECT_TRUE(contains(outcome.err, reason)) << outcome;
    };
    expect_refusal("address_in_push_constants", {}, 3, "a shader that follows device addresses");
    expect_refusal("occlusion_precise", {"--max-calls", "10"}, 3, "more than 10 calls");
    expect_refusal("queries_never_read", {}, 5, "--allow-empty");
    EXPECT_EQ(exported(folder.write("notes.txt", "not a trace")).status, 2);
    EXPECT_FALSE(std::filesystem::exists(project));
}

}  // namespace
}  // namespace export_test
