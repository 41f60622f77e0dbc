// A random, valid Vulkan program with known answers, which puts the tracking of mapped memory to the test.
//
// Two host threads and the device write a few words of three allocations, through aliased buffers,
// descriptors and addresses. Several batches are in flight at once, and the host writes beside the words that
// they use. Each batch is released in one of the ways that Vulkan has, and the program learns of its end in
// another. Words are observed through occlusion queries, so a replay that lacks a write gives a wrong result.
//
// Each program has one marked write, which no later write covers: a replay that loses it must mismatch.
#pragma once

#include "tests/random_programs/device_work.hpp"

namespace random_programs {

// Returns how many queries it read. Throws if it gets a wrong answer.
size_t run_program(const scenes::Stage& stage, const Kernels& kernels, uint32_t seed);

}  // namespace random_programs
