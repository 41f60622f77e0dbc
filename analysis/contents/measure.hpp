// Holds the bytes of two contents against each other, pixel by pixel or value by value.
#pragma once

#include "common/bytes/bytes.hpp"
#include "common/results/content_policy.hpp"
#include "common/vulkan/texels.hpp"

namespace vkreplay::contents {

// An element is a pixel of an image, or a value of a readback.
struct Measure {
    struct Sample {
        // Of the element, among the content's bytes.
        uint64_t offset = 0;
        std::vector<double> expected, actual;
    };
    static constexpr size_t max_samples = 16;

    bool accepted = true;
    // Those that the rule looks at; of them, those that do not agree, and those that `witness` ruled out.
    uint64_t elements = 0;
    uint64_t differing = 0;
    uint64_t ruled_out = 0;
    // The largest distance within one channel.
    double largest = 0;
    // Of an image: all differing pixels lie within these.
    Range columns, rows;
    // The first that differ.
    std::vector<Sample> samples;
};

struct Sides {
    Bytes expected, actual;
    // Empty, or two more versions of the content. An element in which those differ is left out.
    std::pair<Bytes, Bytes> witness;
    // They come from filling what is undefined with zeros, and with ones.
    bool of_fills = false;
};

// All bytes must have the content's size.
Measure measure(const Content& content, const ContentRule& rule, const Sides& sides);

// One byte for each pixel: 0 where the two are equal, 1 where they agree by the rule, 2 where they do not,
// and 3 where they are not compared.
std::vector<uint8_t> pixel_verdicts(const Content& content, const ContentRule& rule, const Sides& sides);

}  // namespace vkreplay::contents
