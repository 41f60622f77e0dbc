// vkcapture's end of the log that the layers of a run append to: see
// format/container/journal/capture_run.hpp.
#pragma once

#include <map>
#include <string>

#include "common/os/file.hpp"

namespace vkreplay {

// The texts of one process's lines, by kind, and in their order within a kind.
using LayerFacts = std::multimap<std::string, std::string, std::less<>>;

class RunLog {
  public:
    // Makes the file in the temporary folder, or else beside `output`, and names it in the environment.
    RunLog(const std::string& output, const std::string& run);
    RunLog(const RunLog&) = delete;
    RunLog& operator=(const RunLog&) = delete;
    ~RunLog();

    // Takes in the new lines, and prints the messages among them.
    void read();

    bool layer_started() const { return !facts_.empty(); }
    bool printed_messages() const { return printed_messages_; }
    LayerFacts facts_of(os::FileIdentity trace) const;

  private:
    std::string path_;
    File file_;
    std::string partial_line_;
    bool printed_messages_ = false;
    std::map<uint64_t, LayerFacts> facts_;
};

}  // namespace vkreplay
