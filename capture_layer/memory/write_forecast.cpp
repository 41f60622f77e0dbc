#include "capture_layer/memory/write_forecast.hpp"

#include <algorithm>

namespace vkreplay::layer {

namespace {

// Alignment, and bytes that were rewritten with their old values, leave gaps in a stream.
constexpr uint64_t widest_stream_gap = 8 << 10;
constexpr uint64_t shortest_stream = 16 << 10;
constexpr uint64_t longest_forecast = 16 << 20;
constexpr size_t most_streams = 16;

}  // namespace

const std::vector<Range>& WriteForecast::after(std::span<const Range> runs) {
    expected_.clear();
    std::vector<uint64_t> ends;
    for (size_t i = 0; i < runs.size() && ends.size() < most_streams;) {
        Range stream = runs[i];
        while (++i < runs.size() && runs[i].begin <= stream.end + widest_stream_gap) stream.end = runs[i].end;
        if (stream.size() < shortest_stream) continue;
        ends.push_back(stream.end);
        const bool continues = std::any_of(ends_.begin(), ends_.end(), [&](uint64_t end) {
            return stream.begin + widest_stream_gap >= end && stream.begin <= end + widest_stream_gap;
        });
        if (continues)
            expected_.push_back(Range::sized(stream.end, std::min(stream.size(), longest_forecast)));
    }
    // A frame may have several submits, and write before only one.
    if (!ends.empty()) ends_ = std::move(ends);
    return expected_;
}

}  // namespace vkreplay::layer
