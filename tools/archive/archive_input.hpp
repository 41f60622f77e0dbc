// Reads the trace in a zip or a gzip file as a stream. No file is written, so the names in an archive never
// reach the file system, and the trace's own checksums find what is damaged.
#pragma once

#include "format/container/trace_input.hpp"

namespace vkreplay {

// An ArchiveOpener. It goes by the file's first bytes, not by its name.
std::unique_ptr<TraceInput> open_archive(const std::string& path, File& file);

}  // namespace vkreplay
