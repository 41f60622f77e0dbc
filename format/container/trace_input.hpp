// The bytes of a trace: those of its file, or those that come out of an archive around it.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "common/os/file.hpp"

namespace vkreplay {

class TraceInput {
  public:
    virtual ~TraceInput() = default;

    // Short only at the end, or where an archive's damage starts. Throws std::system_error.
    virtual size_t read(std::span<uint8_t> into) = 0;
    // Moves on. False if the end comes first.
    virtual bool skip(uint64_t size);
    // For bytes that read() has passed. Any thread may call it, of what open_trace_input() returns.
    virtual size_t read_at(uint64_t /*offset*/, std::span<uint8_t> /*into*/) { return 0; }

    // On disk. The format's limits go by this, so that an archive cannot multiply them.
    uint64_t file_size = 0;
};

// Throws BadTrace.
std::unique_ptr<TraceInput> open_trace_input(const std::string& path);

// Returns null for a file that is no archive, which it must read only with read_at(). Throws BadTrace.
using ArchiveOpener = std::unique_ptr<TraceInput> (*)(const std::string& path, File& file);
// For a program's start. It is no part of this library, so that the layer needs no further libraries.
void open_archives_with(ArchiveOpener opener);

}  // namespace vkreplay
