#include "analysis/slice/graph.hpp"

#include <algorithm>

#include "format/schema/errors.hpp"

namespace vkreplay::slice {

namespace {

// A step stands for about 8 bytes, or for the time that it takes to make an edge.
constexpr uint64_t free_steps = 64'000'000;
constexpr uint64_t steps_an_entry = 128;
constexpr uint64_t most_steps = 512'000'000;

constexpr uint32_t edge_block_size = 1 << 16;
constexpr uint32_t longest_edge = 10;

[[noreturn]] void refuse_dependencies() {
    throw BadTrace("the trace has too many dependencies to be sliced; capture a shorter run");
}

// Seven bits a byte, from the lowest, and a set top bit where more follow.
uint8_t* put_edge_number(uint8_t* at, uint64_t number) {
    for (; number >= 0x80; number >>= 7U) *at++ = static_cast<uint8_t>(number | 0x80U);
    *at++ = static_cast<uint8_t>(number);
    return at;
}

uint64_t take_edge_number(const uint8_t*& at) {
    uint64_t number = 0;
    for (unsigned shift = 0;; shift += 7) {
        const uint8_t byte = *at++;
        number |= uint64_t{byte & 0x7FU} << shift;
        if (byte < 0x80) return number;
    }
}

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
    if (uint32_t latest = first; first != no_edge && read_edge(from, latest) == Dependency{edge, to}) return;
    // No edge lies in two blocks.
    if (stream_end_ + longest_edge > edge_blocks_.size() * edge_block_size) {
        stream_end_ = std::max<uint64_t>(stream_end_, edge_blocks_.size() * edge_block_size);
        if (stream_end_ > UINT32_MAX) refuse_dependencies();
        edge_blocks_.emplace_back(edge_block_size);
    }
    uint8_t* const start = &edge_blocks_.back()[stream_end_ % edge_block_size];
    const uint64_t distance = to < from ? uint64_t{from - to} << 1U : uint64_t{to - from} << 1U | 1U;
    uint8_t* end = put_edge_number(start, distance << 2U | static_cast<uint8_t>(edge));
    end = put_edge_number(end, first != no_edge ? stream_end_ - first : 0);
    first = static_cast<uint32_t>(stream_end_);
    stream_end_ += static_cast<uint64_t>(end - start);
    ++edge_count_;
}

Dependency Graph::read_edge(Node from, uint32_t& at) const {
    const uint8_t* bytes = &edge_blocks_[at / edge_block_size][at % edge_block_size];
    const uint64_t target = take_edge_number(bytes);
    const auto back = static_cast<uint32_t>(take_edge_number(bytes));
    at = back != 0 ? at - back : no_edge;
    const auto distance = static_cast<Node>(target >> 3U);
    return {static_cast<Edge>(target & 3U), (target & 4U) != 0 ? from + distance : from - distance};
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
        refuse_dependencies();
}

CallIndex Graph::submit_of(Node node) const {
    const auto run =
        std::partition_point(runs.begin(), runs.end(), [&](const Run& it) { return it.end <= node; });
    return run != runs.end() && run->first <= node ? run->submit : no_call;
}

}  // namespace vkreplay::slice
