// Writes part of a trace as a trace of its own, with its notes kept in step.
#pragma once

#include "analysis/slice/graph.hpp"
#include "common/os/file.hpp"

namespace vkreplay::slice {

// A file beside `path` that takes its place on commit(), and is otherwise removed.
class Draft {
  public:
    // Throws std::runtime_error.
    explicit Draft(const std::string& path);
    Draft(const Draft&) = delete;
    Draft& operator=(const Draft&) = delete;
    ~Draft();

    const std::string& path() const { return path_; }
    const File& file() const { return file_; }
    void commit();

  private:
    std::string target_;
    std::string path_;
    File file_;
};

struct Edits {
    // By the index of a vkGetQueryPoolResults or a vkCmdCopyQueryPoolResults: the slots that it keeps.
    std::map<CallIndex, Range> narrowed;
    // Cuts large host writes into pieces, which a later slice can drop one by one.
    bool split_writes = false;
    bool strip_names = false;
};

struct Written {
    CallIndex calls = 0;
    uint64_t host_bytes = 0;
    uint64_t file_size = 0;
    // The index in the new trace of each call of the old one, or no_call.
    std::vector<CallIndex> places;
};

// Objects keep their ids. Throws BadTrace and std::system_error.
Written write_slice(const std::string& source, const Graph& graph, const NodeSet& kept, const Edits& edits,
                    const File& target);

}  // namespace vkreplay::slice
