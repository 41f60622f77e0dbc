// What a replay is asked to read back.
#pragma once

#include <cstdint>
#include <vector>

#include "format/schema/ids.hpp"

namespace vkreplay {

// The part of a request that can be copied as bytes.
struct ContentsScope {
    enum class Kind : uint8_t {
        none,
        // Frames, and the ranges that the trace's DeviceWrite notes name.
        recorded,
        // Frames, and what each batch may write to memory that the program maps.
        visible,
        // Those, and the attachments of each pass.
        with_attachments,
        // What each pass, dispatch and transfer writes, from the call `first` on.
        outputs,
        // What the pass that the call `first` begins has written, at each cut and at its end.
        one_pass,
    };
    // What images and buffers hold where Vulkan leaves that undefined.
    enum class Fill : uint8_t { as_they_come, zeros, ones };

    Kind kind = Kind::none;
    Fill fill = Fill::zeros;
    CallIndex first = 0;
    // The replay ends once this submit, and those before it, have run.
    CallIndex last_submit = no_call;
    // With Kind::recorded: no frames, and each range as it is, with whatever looks like an address.
    bool only_raw_ranges = false;
};

// The lists are sorted.
struct ContentsRequest : ContentsScope {
    // After each of these calls the pass is ended, read back, and begun again.
    std::vector<CallIndex> cuts;
    // Draws that are not recorded at all.
    std::vector<CallIndex> left_out;
    // The bytes of a content with one of these fingerprints are not sent.
    std::vector<uint64_t> known;
};

}  // namespace vkreplay
