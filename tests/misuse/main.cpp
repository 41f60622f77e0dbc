// Runs one misuse scene. With --list, prints each scene's name, its drivers and the findings that it expects.
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <string_view>

#include "tests/misuse/bench.hpp"

int main(int argc, char** argv) {
    constexpr const char* drivers[] = {"real", "null", "null_unvalidated"};
    const std::string_view wanted = argc == 2 ? argv[1] : "";
    for (const auto group : {misuse::query_scenes, misuse::event_scenes, misuse::handle_scenes}) {
        for (const misuse::Scene& scene : group()) {
            if (wanted == "--list")
                std::printf("%s %s %s\n", scene.name, drivers[static_cast<size_t>(scene.drivers)],
                            scene.findings);
            if (wanted != scene.name) continue;
            try {
                misuse::Bench bench(scene.features);
                scene.run(bench);
                // After misuse, tearing the device down may hang or crash, and would add findings of its own.
                std::fflush(nullptr);
                std::_Exit(0);
            } catch (const std::exception& error) {
                std::fprintf(stderr, "%s: %s\n", scene.name, error.what());
                return 1;
            }
        }
    }
    if (wanted == "--list") return 0;
    std::fputs("usage: misuse NAME | --list\n", stderr);
    return 2;
}
