// A temporary file for a unit test.
#pragma once

#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "common/os/file.hpp"

namespace vkreplay {

class ScratchFile {
  public:
    explicit ScratchFile(std::string_view contents = "")
        : path_(std::filesystem::temp_directory_path() / "vkreplay-XXXXXX"), file_(::mkstemp(path_.data())) {
        if (!file_) throw_errno("cannot create a temporary file");
        assign(contents);
    }
    ~ScratchFile() { ::unlink(path_.c_str()); }

    const std::string& path() const { return path_; }
    const File& file() const { return file_; }

    void assign(std::string_view contents) const {
        file_.write_at(0, bytes_at(contents.data(), contents.size()));
        file_.truncate(contents.size());
    }

    std::string contents() const {
        std::ostringstream all;
        all << std::ifstream(path_, std::ios::binary).rdbuf();
        return all.str();
    }

  private:
    std::string path_;
    File file_;
};

// The message of what `action` throws, or nothing.
template <class Error, class Action>
std::string message_of(const Action& action) {
    try {
        action();
    } catch (const Error& error) {
        return error.what();
    }
    return "";
}

}  // namespace vkreplay
