// Fuzzes the container: zstd framing, chunks, columns and rows.
#include "format/container/trace_reader.hpp"
#include "tests/fuzz/inputs.hpp"

namespace vkreplay {
namespace {

// Each chunk gets the size that it really has, and its checksum.
std::string sealed_chunks(Bytes input) {
    std::string stream;
    while (input.size() >= 4) {
        const size_t size = std::min(size_t{load<uint32_t>(input.data())} + 4, input.size());
        std::string chunk = as_string(input.first(size));
        store(chunk.data(), static_cast<uint32_t>(size - 4));
        stream += with_checksum(chunk);
        input = input.subspan(size);
    }
    return stored_frame(stream);
}

void read_everything(Bytes input) {
    const bool chunks = static_cast<ReaderInput>(input[0] & 1U) == ReaderInput::chunks;
    const std::string body = chunks ? sealed_chunks(input.subspan(1)) : as_string(input.subspan(1));
    TraceReader reader(as_file(file_header() + body));
    while (const Call* call = reader.next()) {
        if (call->command == Cmd::none) continue;
        if (!call->is_note()) call->dispatcher();
        call->arguments();
    }
    reader.warning();
}

}  // namespace
}  // namespace vkreplay

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    try {
        if (size != 0) vkreplay::read_everything({data, size});
    } catch (const vkreplay::BadTrace&) {
        // A refusal is a right answer.
    }
    return 0;
}
