// What the files of this folder share, and reproducer.cpp has no use for.
#pragma once

#include "support.hpp"

struct Run {
    Recording recording{};
    bool recorded_kind = false;
    // The device is of the recorded kind, or --strict was given.
    bool same_device = false;
    // Of the families in use: the fewest valid bits of a timestamp, and one family that has timestamps.
    uint32_t timestamp_bits = 64;
    uint32_t recorded_timing_family = UINT32_MAX;
};
extern Run run;

// Host-visible, and never freed.
struct OwnBuffer {
    VkBuffer handle;
    uint8_t* data;
};
OwnBuffer own_buffer(VkDeviceSize size);

void choose_physical_device(const char* wanted);
// Tells the watchdog that the run goes on.
void note_progress(const char* file, int line);
