// Fuzzes what makes sense of a sequence of calls: the execution model, check and diff.
#include "analysis/check/related.hpp"
#include "analysis/diff/diff.hpp"
#include "tests/fuzz/inputs.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    using namespace vkreplay;
    const std::string& path = as_file(trace_of_entries({data, size}));
    try {
        findings_for_report(path);
        if (diff_traces(path, path, Policy()).calls.total() != 0) std::abort();
    } catch (const BadTrace&) {
        // A refusal is a right answer.
    }
    return 0;
}
