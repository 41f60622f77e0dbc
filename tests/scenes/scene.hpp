// A scene is a small Vulkan program that checks its own known answer and declares what the tools must say.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace scenes {

enum Driver : unsigned {
    // The system's. A scene that runs on it is also run on `current_lavapipe`.
    lavapipe_driver = 1,
    swiftshader_driver = 2,
    null_driver = 4,
    posing_on_lavapipe = 8,
    posing_on_swiftshader = 16,
    // Mesa 25 or later, with Vulkan 1.4.
    current_lavapipe = 32,
    // A discrete GPU's own driver, on a shim that executes nothing: a read with WAIT never returns.
    radv_shim = 64,
};
inline constexpr unsigned posing_drivers = posing_on_lavapipe | posing_on_swiftshader;
inline constexpr unsigned lavapipe_based = lavapipe_driver | posing_on_lavapipe;
inline constexpr unsigned portable_drivers = lavapipe_based | swiftshader_driver;

// An exact number, or a lower bound where timing decides.
struct Count {
    Count(uint64_t exact = 0) : least(exact), most(exact) {}
    uint64_t least, most;
};

inline Count at_least(uint64_t least) {
    Count count(least);
    count.most = UINT64_MAX;
    return count;
}

// How Scene::values are held against the available results other than timestamps.
enum class Values {
    // Ordered by pool, then query, then copies before host reads, then time.
    in_order,
    in_any_order,
    // Timing may add more.
    among_others,
    by_sum,
    zero_or_not,
};

struct Scene {
    const char* name;
    unsigned drivers = portable_drivers;
    // Why lavapipe 25 gets it wrong with no tool in between, if it does.
    const char* current_lavapipe_fault = nullptr;

    const char* verdict = "match";
    // The verdict on a device other than the capture's, where that differs.
    const char* verdict_elsewhere = nullptr;
    Count compared;
    Count not_comparable;
    Count events;
    std::vector<uint64_t> values;
    Values values_are = Values::in_order;
    // One for each process that uses Vulkan.
    unsigned traces = 1;
    // A command that the dump must show.
    const char* dumps = nullptr;
    // The trace has a gap, about which replay must warn.
    bool has_gap = false;

    // A setting of the faulty layer that must turn the replay into a mismatch.
    const char* fault = nullptr;
    // Why the validation layer is kept away, if it is.
    const char* unvalidated = nullptr;
    // Run with each way of tracking writes to mapped memory.
    bool tracks_writes = false;
    bool needs_display = false;

    // Throws if the answer is wrong.
    void (*run)();
};

// A global of this type adds its scenes to the catalogue.
struct Register {
    Register(std::initializer_list<Scene> scenes);
};

const std::vector<Scene>& catalogue();
// Throws if there is no such scene.
const Scene& find_scene(std::string_view name);

}  // namespace scenes
