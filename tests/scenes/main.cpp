// Runs one scene, and exits with a non-zero status if its answer is wrong.
#include <cstdio>
#include <exception>

#include "tests/scenes/scene.hpp"

namespace {

// By the names of scripts/test_bed.sh.
bool is_for(const scenes::Scene& scene, std::string_view driver) {
    const unsigned bit = driver == "lavapipe"      ? scenes::lavapipe_driver
                         : driver == "lavapipe25"  ? scenes::current_lavapipe
                         : driver == "swiftshader" ? scenes::swiftshader_driver
                         : driver == "posing"      ? scenes::posing_on_lavapipe
                         : driver == "null"        ? scenes::null_driver
                                                   : 0U;
    return (scene.drivers & bit) != 0;
}

}  // namespace

int main(int argc, char** argv) {
    if (argc == 3 && std::string_view(argv[1]) == "--list") {
        for (const auto& scene : scenes::catalogue()) {
            if (is_for(scene, argv[2])) std::puts(scene.name);
        }
        return 0;
    }
    if (argc != 2) {
        std::fputs("usage: scenes NAME | --list [DRIVER]\n", stderr);
        return 2;
    }
    if (std::string_view(argv[1]) == "--list") {
        for (const auto& scene : scenes::catalogue()) std::puts(scene.name);
        return 0;
    }
    try {
        scenes::find_scene(argv[1]).run();
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s: %s\n", argv[1], error.what());
        return 1;
    }
}
