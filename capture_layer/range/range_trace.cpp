#include "capture_layer/range/range_trace.hpp"

#include <algorithm>
#include <filesystem>
#include <set>

#include "analysis/slice/trim.hpp"
#include "capture_layer/range/early_queries.hpp"
#include "common/os/process.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/external_handles.hpp"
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

// A descriptor keeps the contents of memory that has been freed, where the layer cannot read them.
class LostExports {
  public:
    explicit LostExports(CallIndex state_end) : state_end_(state_end) {}

    // Takes each call in turn, and writes a gap before an import that depends on such contents.
    void follow(const Call& call, TraceWriter& writer) {
        if (call.command == Cmd::vkGetMemoryFdKHR) {
            if (const int* number = call.as<args::vkGetMemoryFdKHR>().pFd) exported_.insert(*number);
        }
        if (call.command != Cmd::vkAllocateMemory) return;
        const auto& allocate = call.as<args::vkAllocateMemory>();
        const VkImportMemoryFdInfoKHR* import = find_memory_import(*allocate.pAllocateInfo);
        if (import == nullptr || allocate.result != VK_SUCCESS || import->fd == outside_fd ||
            exported_.contains(import->fd))
            return;
        // One import from before the range is restored like any memory.
        if (imported_.insert(import->fd).second && call.index < state_end_) return;
        const std::string reason = fmt::format(
            "memory {} is imported from memory that was freed before the range, and is not restored",
            id_of(*allocate.pMemory));
        writer.write(args::Gap{reason.c_str()}, call.thread);
    }

  private:
    CallIndex state_end_;
    std::set<int> exported_, imported_;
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
    LostExports lost(place_of(range.state_end));

    TraceReader reader(cut.path);
    TraceWriter writer(file, capture_id);
    // Where each call has gone, for the notes that count calls.
    std::vector<CallIndex> places;
    while (const Call* call = reader.next()) {
        places.resize(call->index + 1, writer.next_call());
        lost.follow(*call, writer);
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
