#include "analysis/slice/graph.hpp"

#include <algorithm>

#include "format/schema/errors.hpp"

namespace vkreplay::slice {

namespace {

// A step stands for about 8 bytes, or for the time that it takes to make an edge.
constexpr uint64_t free_steps = 64'000'000;
constexpr uint64_t steps_an_entry = 128;
constexpr uint64_t most_steps = 512'000'000;

}  // namespace

Node Graph::add(Kind kind) {
    spend(1);
    kinds.push_back(kind);
    first_edges_.push_back(no_edge);
    return size() - 1;
}

void Graph::link(Node from, Edge edge, Node to) {
    if (from == no_node || to == no_node || from == to) return;
    spend(1);
    uint32_t& first = first_edges_[from];
    const auto kind = static_cast<uint32_t>(edge);
    if (first != no_edge && edges_[first].to == to && edges_[first].edge == kind) return;
    edges_.push_back({to, first & no_edge, kind & 3U});
    first = static_cast<uint32_t>(edges_.size() - 1);
}

void Graph::link(Node from, const Dependencies& dependencies) {
    for (const Dependency& dependency : dependencies) link(from, dependency.edge, dependency.node);
}

void Graph::unlink(Node from, const std::vector<Node>& targets) {
    Dependencies rest;
    for_each_edge(from, [&](Dependency dependency) {
        if (!std::binary_search(targets.begin(), targets.end(), dependency.node)) rest.push_back(dependency);
    });
    first_edges_[from] = no_edge;
    link(from, rest);
}

Dependency Graph::group(Dependencies& members, Node& earlier) {
    std::sort(members.begin(), members.end());
    members.erase(std::unique(members.begin(), members.end()), members.end());
    std::erase_if(members, [](Dependency member) { return member.node == no_node; });
    if (members.size() <= 1) return members.empty() ? Dependency() : members[0];
    bool same = earlier != no_node;
    auto next = members.rbegin();
    if (same)
        for_each_edge(earlier,
                      [&](Dependency old) { same = same && next != members.rend() && *next++ == old; });
    if (!same || next != members.rend()) link(earlier = add(Kind::support), members);
    return {Edge::validity, earlier};
}

void Graph::spend(uint64_t steps) {
    spent_ += steps;
    if (spent_ > free_steps &&
        spent_ > std::min<uint64_t>(free_steps + steps_an_entry * entries.size(), most_steps))
        throw BadTrace("the trace has too many dependencies to be sliced; capture a shorter run");
}

CallIndex Graph::submit_of(Node node) const {
    const auto run =
        std::partition_point(runs.begin(), runs.end(), [&](const Run& it) { return it.end <= node; });
    return run != runs.end() && run->first <= node ? run->submit : no_call;
}

}  // namespace vkreplay::slice
