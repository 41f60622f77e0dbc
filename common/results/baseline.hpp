// A text file of one device's results for one trace, to compare later replays with. docs/ci.md has its
// format.
#pragma once

#include "common/results/report.hpp"

namespace vkreplay {

struct Baseline {
    // What a result is found by. One call gives many when its command buffer is submitted again.
    struct Key {
        CallIndex call;
        Source source;
        int32_t type;
        uint32_t query;

        auto operator<=>(const Key&) const = default;
        // As its line starts.
        std::string text() const;
    };

    Baseline() = default;
    // Throws std::runtime_error, which names the file and the line.
    explicit Baseline(const std::string& path);

    // Keeps a replayed result, if it is of a kind that a later replay can be compared with.
    void add(const Result& result, const Value& value);
    // Replaces the file only once all of it is written. Throws std::runtime_error.
    void save(const std::string& path) const;
    // Whether a baseline has anything to say about such a result.
    static bool covers(const Result& result);
    static Key key_of(const Result& result);

    std::string trace_name;
    // Of the trace file's bytes.
    uint64_t trace_checksum = 0;
    DeviceIdentity device;
    // "none", "pass" or "draw".
    std::string probe = "none";
    // In the order of execution. An occlusion count that is not precise has one bit.
    std::map<Key, std::vector<Value>> results;
    // Nanoseconds, by the keys of Summary::durations.
    std::map<std::tuple<ObjectId, uint64_t, uint32_t>, double> durations;
    // The lines for frames, readbacks and attachments, each with its number in the file. See
    // analysis/contents/baseline_contents.hpp.
    bool has_contents = false;
    std::vector<std::pair<size_t, std::string>> content_lines;
};

// Throws std::system_error.
uint64_t file_checksum(const std::string& path);

}  // namespace vkreplay
