// Runs random programs one after another on one device, and prints how many queries they read at their ends.
#include <cstdio>
#include <string>

#include "tests/random_programs/program.hpp"

int main(int argc, char** argv) {
    if (argc != 3) {
        std::fputs("usage: random_programs FIRST_SEED COUNT\n", stderr);
        return 2;
    }
    uint32_t seed = 0;
    try {
        seed = std::stoul(argv[1]);
        const uint32_t end = seed + std::stoul(argv[2]);
        const scenes::Stage stage({.features12 = {.bufferDeviceAddress = VK_TRUE}});
        const random_programs::Kernels kernels(stage);
        size_t queries = 0;
        for (; seed < end; ++seed) queries += random_programs::run_program(stage, kernels, seed);
        std::printf("%zu\n", queries);
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "seed %u: %s\n", seed, error.what());
        return 1;
    }
}
