// Replaces the copies of queries that ran before a range with the bytes that they delivered.
//
// No call can give a query a value, so a replay has such a query only reset. Its copy would deliver nothing,
// and a conditional or indirect draw that the program fed from it would then differ on a healthy driver.
#pragma once

#include <map>
#include <optional>

#include "common/results/layout.hpp"
#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"

namespace vkreplay::layer {

class EarlyQueries {
  public:
    // The calls of the trace before `state_end` restore the state, and reset every query.
    EarlyQueries(const std::string& path, CallIndex state_end);

    // Takes each call and note of the trace in turn. False if it is to be written as it is.
    bool replace(const Call& call, TraceWriter& writer);

  private:
    friend class EarlyQueryFinder;

    struct Copy {
        // For each query: what goes to the buffer if it is from before the range, and else nothing.
        std::vector<std::vector<uint8_t>> delivered;
        // Its executions differ in that, so no one replacement suits them all.
        bool varies = false;
        // The runs of queries that are still copied, counted from its first.
        std::vector<std::pair<uint32_t, uint32_t>> runs() const;
    };

    bool replace_copy(const Call& call, TraceWriter& writer) const;
    bool replace_results(const Call& note, TraceWriter& writer) const;
    const Copy* replaced(CallIndex call) const;

    // By the index of each vkCmdCopyQueryPoolResults that was executed.
    std::map<CallIndex, Copy> copies_;
    // By serial and batch: the copy that has each ordinal.
    std::map<std::pair<uint64_t, uint32_t>, std::vector<CallIndex>> batches_;
};

}  // namespace vkreplay::layer
