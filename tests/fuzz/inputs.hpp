// The forms of the fuzzers' inputs. None has a checksum or compression that a mutation would break.
#pragma once

#include <sys/mman.h>

#include "common/os/file.hpp"
#include "common/text/text.hpp"
#include "format/container/chunk_builder.hpp"
#include "format/schema/errors.hpp"
#include "tests/unit/format/raw_trace.hpp"

namespace vkreplay {

// The first byte of the reader's input says what the rest is.
enum class ReaderInput : uint8_t { file_body, chunks };

// The decoder's input is one entry, and the checker's any number: this, and then an Encoder's bytes.
struct EntryHeader {
    uint16_t command;
    uint16_t thread;
    uint32_t size;
};

// Takes entries from the front of an input, and makes one chunk of those that can go in it.
inline std::string trace_of_entries(Bytes input) {
    ChunkBuilder chunk(0);
    while (input.size() >= sizeof(EntryHeader)) {
        const auto header = load<EntryHeader>(input.data());
        input = input.subspan(sizeof header);
        const Bytes encoded = input.first(std::min<size_t>(header.size, input.size()));
        input = input.subspan(encoded.size());
        try {
            chunk.add(static_cast<Cmd>(header.command), header.thread, encoded);
        } catch (const BadTrace&) {
            continue;
        }
    }
    return trace_of_chunk(as_string(chunk.finish()));
}

// Gives the path of a file in memory that holds `contents` until the next call.
inline const std::string& as_file(const std::string& contents) {
    static const File file(memfd_create("trace", 0));
    static const std::string path = fmt::format("/proc/self/fd/{}", file.descriptor());
    file.write_at(0, bytes_at(contents.data(), contents.size()));
    file.truncate(contents.size());
    return path;
}

}  // namespace vkreplay
