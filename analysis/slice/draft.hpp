// An output file that appears whole or not at all.
#pragma once

#include <string>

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

}  // namespace vkreplay::slice
