#include "analysis/slice/explanation.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace vkreplay::slice {

namespace {

OtherWork::Resource described_resource(const Graph& graph, ObjectId id, uint64_t submissions) {
    const auto found = graph.resources.find(id);
    const Graph::Resource resource = found != graph.resources.end() ? found->second : Graph::Resource();
    return {id, resource.is_image, resource.name, submissions};
}

}  // namespace

std::vector<OtherWork::Resource> written_by(const Graph& graph, const NodeSet& kept, Range calls) {
    std::set<ObjectId> ids;
    for (const Graph::Write& write : graph.writes) {
        if (kept[write.node] && calls.overlaps(Range::sized(graph.submit_of(write.node), 1)))
            ids.insert(write.resource);
    }
    std::vector<OtherWork::Resource> resources;
    resources.reserve(ids.size());
    for (const ObjectId id : ids) resources.push_back(described_resource(graph, id, 1));
    return resources;
}

OtherWork explain(const Graph& graph, const NodeSet& kept, Range calls) {
    std::set<CallIndex> submits;
    bool follows_untraceable = false;
    for (const Graph::Execution& execution : graph.executions) {
        if (!kept[execution.node]) continue;
        if (!calls.overlaps(Range::sized(execution.submit, 1))) submits.insert(execution.submit);
        follows_untraceable =
            follows_untraceable || (graph.untraceable && graph.untraceable->call < execution.submit);
    }
    std::map<ObjectId, std::set<CallIndex>> writers;
    for (const Graph::Write& write : graph.writes) {
        const CallIndex submit = kept[write.node] ? graph.submit_of(write.node) : no_call;
        if (submits.contains(submit)) writers[write.resource].insert(submit);
    }
    OtherWork other{submits.size()};
    for (const auto& [id, own] : writers) {
        other.resources.push_back(described_resource(graph, id, own.size()));
        for (const CallIndex submit : own) submits.erase(submit);
    }
    std::stable_sort(other.resources.begin(), other.resources.end(),
                     [](const auto& a, const auto& b) { return a.submissions > b.submissions; });
    other.for_other_reasons = submits.size();
    if (follows_untraceable) other.untraceable = graph.untraceable;
    return other;
}

}  // namespace vkreplay::slice
