// What a comparison of contents found, beyond the counts in Summary::contents.
#pragma once

#include <array>

#include "analysis/contents/content_set.hpp"
#include "analysis/contents/measure.hpp"

namespace vkreplay {

// The first command whose output differs between two drivers.
struct FirstDifference {
    struct Shader {
        // Such as "fragment".
        std::string stage;
        // The module or the shader object; null for code that came with the pipeline.
        ObjectId object = ObjectId::null;
        std::string name;
        std::string entry_point;
    };

    std::string command;
    // The call that begins its render pass, if it is in one.
    CallIndex pass = no_call;
    ObjectId pipeline = ObjectId::null;
    std::string pipeline_name;
    std::vector<Shader> shaders;
};

struct ContentDifference {
    // As replayed.
    Content content;
    uint64_t expected_checksum = 0;
    ContentRule rule;
    // Nothing if the expected bytes were not kept.
    std::optional<contents::Measure> measure;
    std::string note;
    // Only the first few images of each source have these. `verdicts` is from pixel_verdicts().
    contents::PackedBytes expected, actual, verdicts;
    std::optional<FirstDifference> first;
};

struct ContentFindings {
    static constexpr size_t max_listed = 1000, max_with_bytes = 3;

    std::vector<ContentDifference> mismatches;
    // They differ, but vary from replay to replay on one driver.
    std::vector<ContentDifference> unstable;
    // Readbacks that differ between devices.
    std::vector<ContentDifference> shown;
    std::array<uint64_t, static_cast<size_t>(ContentProblem::count)> problems{};
};

}  // namespace vkreplay
