// Everything that one replay, or one comparison of two traces, has to say.
#pragma once

#include "common/results/comparison.hpp"
#include "common/vulkan/device_description.hpp"

namespace vkreplay {

enum class Verdict : uint8_t {
    match,
    mismatch,
    bad_trace,
    unsupported,
    hang,
    crash,
    device_lost,
    no_results
};

const char* verdict_name(Verdict verdict);
int exit_code(Verdict verdict);

struct DeviceIdentity {
    std::string name;
    std::string driver;
    uint32_t vendor = 0;
    uint32_t device = 0;
    uint32_t driver_id = 0;

    DeviceIds ids() const { return {vendor, device, driver_id}; }
    bool same_device(const DeviceIdentity& other) const { return ids().same_device(other.ids()); }
};

DeviceIds ids_of(const DeviceDescription& device);
DeviceIdentity identity_of(const DeviceDescription& device);

// Something that a trace uses and a device lacks.
struct Missing {
    // "extension", "feature", "format", "limit", "query type", "command", "queue", ...
    std::string kind;
    std::string name;
    CallIndex call = 0;
    std::string command;
};

// Why a replay did not start or did not finish.
struct Failure {
    CallIndex call = no_call;
    std::string command;
    std::string message;
    // The slot or the event that it was waiting for.
    std::optional<Result> subject;
};

// A finding of `check` that bears on a mismatch or a hang.
struct RelatedFinding {
    std::string vuid;
    std::string severity;
    CallIndex call = 0;
    std::string message;
    // The pool or the event, and the slots.
    ObjectId object = ObjectId::null;
    uint32_t first = 0;
    uint32_t count = 0;

    bool touches(const Result& result) const;
};

// The draw, dispatch or pass that a probe measured.
struct ProbedCall {
    std::string command;
    std::string arguments;
};

// Tightly packed 8-bit RGBA.
struct Picture {
    uint32_t width = 0;
    uint32_t height = 0;
    std::vector<uint8_t> pixels;
};

struct TraceReport {
    std::string path;
    Verdict verdict = Verdict::no_results;
    // The verdict is no match, yet does not fail the run: it is an expected failure, or only saved a
    // baseline.
    bool expected = false;
    double seconds = 0;
    // The reference is the trace's own values, or else this baseline file.
    std::string baseline;
    std::string saved_baseline;
    // Or a replay on another driver.
    bool against_reference = false;
    // On either driver.
    uint64_t replays = 0;
    DeviceIdentity reference;
    DeviceIdentity replayed_on;
    Summary summary;
    // The program made a query pool. Only looked for if nothing was compared.
    bool has_queries = false;
    std::vector<Missing> missing;
    std::optional<Failure> failure;
    std::vector<std::string> warnings;
    std::vector<RelatedFinding> findings;
    std::map<CallIndex, ProbedCall> probed;
    // Results that differ between replays, with the first one's value as `recorded`.
    std::vector<Difference> unstable;
    // With --max-slowdown: the durations that exceed it.
    std::vector<Duration> slowdowns;
    // The colour target after the pass in which the first mismatch was counted.
    Picture picture;
    CallIndex picture_call = no_call;
};

// Of several traces: the one with the lowest exit code other than 0, leaving out expected failures.
Verdict overall_verdict(std::span<const TraceReport> reports, bool allow_empty);

}  // namespace vkreplay
