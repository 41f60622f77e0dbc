// Writes a zip file whole or not at all.
#pragma once

#include <cstdint>
#include <string>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

// Members throw std::runtime_error, which names the file. An older file stays as it is until finish().
class ZipWriter {
  public:
    explicit ZipWriter(std::string path);
    ZipWriter(const ZipWriter&) = delete;
    ZipWriter& operator=(const ZipWriter&) = delete;
    ~ZipWriter();

    enum class Packing : uint8_t { stored, deflated };
    // Starts the next file, to which write() adds. `large` is for one that may reach 4 GiB.
    void start(const std::string& name, Packing packing, bool large = false);
    void write(Bytes bytes);
    void finish();

  private:
    void check(int result) const;

    std::string path_;
    std::string part_;
    void* zip_;
    bool in_file_ = false;
};

}  // namespace vkreplay
