// Which traces a run takes, and which of them are expected to fail.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/results/report.hpp"

namespace vkreplay {

struct SuiteTrace {
    std::string path;
    // Its path within the folder that was named, or else its file name.
    std::string name;
};

// A folder stands for the *.vkcap and *.vkcap.gz files in it and beneath it, sorted. Throws
// std::runtime_error.
std::vector<SuiteTrace> find_traces(const std::vector<std::string>& arguments);
// `shard` is "I/N", or empty for all of them. Throws std::runtime_error.
std::vector<SuiteTrace> take_shard(const std::vector<SuiteTrace>& traces, const std::string& shard);

// A file with a line for each trace: a name or a shell pattern, then perhaps a colon and the verdict.
class ExpectedFailures {
  public:
    ExpectedFailures() = default;
    // Throws std::runtime_error, which names the file and the line.
    explicit ExpectedFailures(const std::string& path);

    // Marks the report, or warns if its trace no longer fails.
    void apply(const SuiteTrace& trace, TraceReport& report) const;
    // The names and patterns that fit none of the traces.
    std::vector<std::string> unused(std::span<const SuiteTrace> traces) const;

  private:
    std::vector<std::pair<std::string, std::optional<Verdict>>> entries_;
};

}  // namespace vkreplay
