// Runs one scene, and exits with a non-zero status if its answer is wrong.
#include <cstdio>
#include <exception>

#include "tests/scenes/scene.hpp"

int main(int argc, char** argv) {
    if (argc != 2) {
        std::fputs("usage: scenes NAME | --list\n", stderr);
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
