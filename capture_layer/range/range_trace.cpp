#include "capture_layer/range/range_trace.hpp"

#include <algorithm>
#include <filesystem>

#include "analysis/slice/trim.hpp"
#include "capture_layer/range/early_queries.hpp"
#include "common/os/process.hpp"
#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay::layer {

namespace {

struct RemovedAtEnd {
    std::string path;

    ~RemovedAtEnd() {
        std::error_code ignored;
        std::filesystem::remove(path, ignored);
    }
};

}  // namespace

void cut_to_range(const std::string& path, const File& file, uint64_t capture_id,
                  const RecordedRange& range) {
    if (!range.failure.empty()) {
        TraceWriter writer(file, capture_id);
        writer.write(args::Program{os::program_name(), VKREPLAY_VERSION, VK_HEADER_VERSION_COMPLETE});
        writer.write(args::Gap{range.failure.c_str()});
        return writer.finish(true);
    }
    const RemovedAtEnd cut{path + ".range"};
    const slice::TrimOptions options{slice::TrimOptions::Unit::calls, range.calls.begin, range.calls.end - 1};
    const std::vector<CallIndex> sources = slice::trim(path, cut.path, options).written.sources;
    const auto place_of = [&](CallIndex source) {
        return static_cast<CallIndex>(std::lower_bound(sources.begin(), sources.end(), source) -
                                      sources.begin());
    };
    const auto is_moot = [&](const args::Gap& gap) {
        const auto found = range.gaps.find(text_of(gap.pReason));
        return found != range.gaps.end() &&
               !std::binary_search(sources.begin(), sources.end(), found->second);
    };
    EarlyQueries early(cut.path, place_of(range.state_end));

    TraceReader reader(cut.path);
    TraceWriter writer(file, capture_id);
    // Where each call has gone, for the notes that count calls.
    std::vector<CallIndex> places;
    while (const Call* call = reader.next()) {
        places.resize(call->index + 1, writer.next_call());
        if (call->command == Cmd::Overlap) {
            const CallIndex entered = call->index - std::min(call->index, call->as<args::Overlap>().calls);
            writer.write(args::Overlap{writer.next_call() - places[entered]}, call->thread);
        } else if (!(call->command == Cmd::Gap && is_moot(call->as<args::Gap>())) &&
                   !early.replace(*call, writer)) {
            writer.write(call->spelling, call->thread, call->arguments());
        }
    }
    writer.finish(reader.complete());
}

}  // namespace vkreplay::layer
