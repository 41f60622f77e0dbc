#include "analysis/slice/trim.hpp"

#include "common/text/text.hpp"

namespace vkreplay::slice {

namespace {

// A frame ends with its present, and what follows the last present is a frame if it submits anything.
// A submission lasts until the next, so that it has the waits and reads that follow it.
Range calls_in(const Graph& graph, const TrimOptions& options) {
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

// For each host read of results of the range's work: the longest run of slots that hold them.
std::map<CallIndex, Range> reads_of(const Graph& graph, Range calls) {
    std::map<CallIndex, Range> reads;
    for (const auto& [read, parts] : graph.host_reads) {
        Range run;
        for (const Graph::ReadPart& part : parts) {
            if (!calls.contains({part.submit, part.submit + 1})) continue;
            run = {!run.empty() && run.end == part.slots.begin ? run.begin : part.slots.begin,
                   part.slots.end};
            if (Range& longest = reads[read]; run.size() > longest.size()) longest = run;
        }
    }
    return reads;
}

std::vector<Node> seeds_in(const Graph& graph, Range calls) {
    std::vector<Node> seeds;
    NodeSet seeded(graph.size());
    for (const Graph::Execution& execution : graph.executions) {
        if (!calls.contains({execution.submit, execution.submit + 1})) continue;
        seeds.push_back(execution.node);
        if (execution.recording == no_node || seeded[execution.recording]) continue;
        seeded[execution.recording] = true;
        seed_execution(graph, execution, seeds);
    }
    for (CallIndex call = calls.begin; call < calls.end; ++call) {
        const auto batches = graph.batches.find(call);
        if (batches != graph.batches.end() || graph.kinds[graph.calls[call]] == Kind::host_action)
            seeds.push_back(graph.calls[call]);
    }
    // The wait for the range's last work, so that the trace does not end with work in flight.
    for (const auto& [wait, submit] : graph.retirements) {
        const Node node = graph.calls[wait];
        if (calls.contains({submit, submit + 1}) && graph.kinds[node] == Kind::support) seeds.push_back(node);
    }
    return seeds;
}

}  // namespace

Trimmed trim(const std::string& source, const std::string& output, const TrimOptions& options) {
    Draft draft(output);
    Graph graph = build_graph(source);
    Trimmed trimmed{graph.calls.size(), {}, graph.warning};
    const Edits edits{.strip_names = options.strip_names};
    if (options.unit == TrimOptions::Unit::everything) {
        trimmed.written = write_slice(source, graph, NodeSet(graph.size(), true), edits, draft.file());
    } else {
        Range calls = calls_in(graph, options);
        // A read of many queries would otherwise bring the work behind each of them.
        const std::map<CallIndex, Range> reads = reads_of(graph, calls);
        const Draft narrowed(output);
        const Written copy =
            write_slice(source, graph, NodeSet(graph.size(), true), {reads}, narrowed.file());
        graph = {};
        graph = build_graph(narrowed.path());
        calls = calls_in(graph, options);
        std::vector<Node> seeds = seeds_in(graph, calls);
        for (const auto& [read, slots] : reads) seeds.push_back(graph.calls.at(copy.places[read]));
        trimmed.written = write_slice(narrowed.path(), graph, select(graph, seeds).kept, edits, draft.file());
    }
    draft.commit();
    return trimmed;
}

}  // namespace vkreplay::slice
