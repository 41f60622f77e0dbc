// What vkcapture says at its end: the traces of the run, and what else the user has to know.
#pragma once

#include "common/vulkan/hidden.hpp"
#include "tools/vkcapture/launch.hpp"

namespace vkreplay {

struct WrittenTrace {
    // In the folder as the user named it.
    std::string path;
    uint64_t calls = 0;
    uint64_t results = 0;
    uint64_t size = 0;
    bool complete = true;
    bool being_written = false;
    // What the process passed to layer::tell_vkcapture(). Empty if a sandbox kept it from the log.
    LayerFacts facts;
};

struct CaptureSummary {
    // FILE first.
    std::vector<WrittenTrace> traces;
    // Sentences that come before the traces' lines, and "notes" in JSON.
    std::vector<std::string> notes;
    // What capture kept from a program that failed.
    std::vector<HiddenItem> hidden;
    // FILE exists, and this run did not write it.
    bool output_is_stale = false;
};

// `output` is FILE as the user named it. Completes the traces of processes that died.
CaptureSummary summarise(const std::string& program, const std::string& output, const LaunchOutcome& outcome,
                         const journal::TraceNames& names, const RunLog& log);

// On standard error.
void print_summary(const CaptureSummary& summary, bool json);

}  // namespace vkreplay
