#include "analysis/model/gaps.hpp"

#include <algorithm>

#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"
#include "generated/args.hpp"

namespace vkreplay {

std::vector<TraceGap> read_gaps(const std::string& path) {
    // Each mismatch gets a copy of a reason.
    constexpr size_t most_gaps = 10'000, longest_reason = 500;
    TraceReader reader(path);
    CommandSet wanted;
    wanted[index_of(Cmd::Gap)] = true;
    reader.select(wanted);
    std::vector<TraceGap> gaps;
    for (const Call* note = nullptr; gaps.size() < most_gaps && (note = reader.next()) != nullptr;) {
        const std::string_view reason = text_of(note->as<args::Gap>().pReason);
        gaps.push_back({note->index, std::string(reason.substr(0, longest_reason))});
    }
    return gaps;
}

void mark_gaps(std::span<const TraceGap> gaps, std::span<Difference> mismatches,
               std::string_view trace_name) {
    for (Difference& mismatch : mismatches) {
        const Result& result = mismatch.result;
        const CallIndex seen = result.source == Source::probe ? result.history.submit : result.received;
        const auto after = std::partition_point(gaps.begin(), gaps.end(),
                                                [&](const TraceGap& gap) { return gap.call <= seen; });
        if (after != gaps.begin()) mark_gap(*std::prev(after), mismatch, trace_name);
    }
}

void mark_gap(const TraceGap& gap, Difference& mismatch, std::string_view trace_name) {
    if (mismatch.gap) return;
    mismatch.gap = gap;
    mismatch.add_note(fmt::format("{} has a gap at call {} ({}), which may be the cause", trace_name,
                                  gap.call, gap.reason));
}

}  // namespace vkreplay
