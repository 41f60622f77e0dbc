// Fuzzes what makes sense of a sequence of calls: the execution model, check, diff and trim.
#include <filesystem>

#include "analysis/check/related.hpp"
#include "analysis/diff/diff.hpp"
#include "analysis/slice/trim.hpp"
#include "common/text/text.hpp"
#include "tests/fuzz/inputs.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    using namespace vkreplay;
    const std::string& path = as_file(trace_of_entries({data, size}));
    try {
        findings_for_report(path);
        if (diff_traces(path, path, Policy()).calls.total() != 0) std::abort();
        static const std::string trimmed =
            std::filesystem::temp_directory_path() / fmt::format("fuzz-{}.vkcap", ::getpid());
        slice::trim(path, trimmed, {slice::TrimOptions::Unit::submissions, 1, 1, size % 2 == 0});
        std::filesystem::remove(trimmed);
    } catch (const std::runtime_error&) {
        // A refusal is a right answer.
    }
    return 0;
}
