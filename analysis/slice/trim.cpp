#include "analysis/slice/trim.hpp"

#include <algorithm>
#include <stdexcept>

#include "analysis/slice/draft.hpp"
#include "common/text/text.hpp"

namespace vkreplay::slice {

namespace {

bool holds(Range calls, CallIndex call) {
    return call >= calls.begin && call < calls.end;
}

// A frame ends with its present, and what follows the last present is a frame if it submits anything.
// A submission lasts until the next, so that it has the waits and reads that follow it.
Range calls_in(const Graph& graph, const TrimOptions& options) {
    if (options.unit == TrimOptions::Unit::calls)
        return Range{options.first, std::min<uint64_t>(options.last, UINT64_MAX - 1) + 1} &
               Range{0, graph.calls.size()};
    const bool frames = options.unit == TrimOptions::Unit::frames;
    std::vector<CallIndex> starts = graph.submits;
    if (frames) {
        if (graph.presents.empty())
            throw std::runtime_error("the trace presents no frames; choose a range with --submissions");
        starts = {0};
        for (const CallIndex present : graph.presents) starts.push_back(present + 1);
        if (graph.submits.empty() || graph.submits.back() < starts.back()) starts.pop_back();
    }
    if (options.first == 0 || options.first > starts.size()) {
        throw std::runtime_error(fmt::format("there is no {}{}; the trace has {}",
                                             frames ? "frame " : "submission ", options.first,
                                             starts.size()));
    }
    return {starts[options.first - 1],
            options.last < starts.size() ? starts[options.last] : graph.calls.size()};
}

// The longest run of the slots of a read that hold results of the range's work.
Range slots_from(const Graph::HostRead& read, Range calls) {
    Range run;
    Range longest;
    for (const Graph::HostRead::Part& part : read.parts) {
        if (!holds(calls, part.submit)) continue;
        run = {!run.empty() && run.end == part.slots.begin ? run.begin : part.slots.begin, part.slots.end};
        if (run.size() > longest.size()) longest = run;
    }
    return longest;
}

// A read of many queries would bring the work behind each of them, so it loses the slots of other work.
void keep_reads(Graph& graph, Range calls, std::vector<Node>& seeds, Edits& edits) {
    for (const auto& [index, read] : graph.host_reads) {
        const Range slots = slots_from(read, calls);
        if (slots.empty()) continue;
        const Node node = seeds.emplace_back(graph.calls[index]);
        if (!read.divisible) continue;
        edits.narrowed[index] = slots;
        std::vector<Node> writers;
        for (const Graph::HostRead::Part& part : read.parts) writers.push_back(part.writer);
        std::sort(writers.begin(), writers.end());
        graph.unlink(node, writers);
        for (const Graph::HostRead::Part& part : read.parts) {
            if (part.slots.overlaps(slots)) graph.link(node, Edge::validity, part.writer);
        }
    }
}

std::vector<Node> seeds_in(const Graph& graph, Range calls, bool earlier_results) {
    std::vector<Node> seeds;
    NodeSet seeded(graph.size());
    for (const Graph::Execution& execution : graph.executions) {
        if (!holds(calls, execution.submit)) continue;
        seeds.push_back(execution.node);
        if (execution.recording == no_node || seeded[execution.recording]) continue;
        seeded[execution.recording] = true;
        seed_execution(graph, execution, seeds);
    }
    for (CallIndex call = calls.begin; call < calls.end; ++call) {
        const bool acts = graph.kinds[graph.calls[call]] == Kind::host_action;
        if (acts ? earlier_results || !graph.host_reads.contains(call) : graph.batches.contains(call))
            seeds.push_back(graph.calls[call]);
    }
    for (const Graph::StoredContent& content : graph.stored_contents) {
        if (holds(calls, content.call)) seeds.push_back(content.note);
    }
    // The wait for the range's last work, so that the trace does not end with work in flight.
    for (const auto& [wait, submit] : graph.retirements) {
        const Node node = graph.calls[wait];
        if (holds(calls, submit) && graph.kinds[node] == Kind::support) seeds.push_back(node);
    }
    return seeds;
}

}  // namespace

Trimmed trim(const std::string& source, const std::string& output, const TrimOptions& options) {
    Draft draft(output);
    Edits edits{.strip_names = options.strip_names};
    Trimmed trimmed;
    if (options.unit == TrimOptions::Unit::everything) {
        trimmed.written = write_whole(source, edits, draft.file());
    } else {
        Graph graph = build_graph(source);
        const Range calls = trimmed.calls = calls_in(graph, options);
        std::vector<Node> seeds = seeds_in(graph, calls, options.earlier_results);
        keep_reads(graph, calls, seeds, edits);
        const NodeSet kept = select(graph, seeds).kept;
        const Range upload{calls.begin - options.upload_calls, calls.begin};
        trimmed.other_work = explain(graph, kept, {upload.begin, calls.end});
        if (!upload.empty()) trimmed.stored = written_by(graph, kept, upload);
        trimmed.written = write_slice(source, graph, kept, edits, draft.file());
    }
    draft.commit();
    return trimmed;
}

}  // namespace vkreplay::slice
