#include "analysis/slice/graph.hpp"

#include <numeric>
#include <queue>
#include <utility>

#include "format/schema/errors.hpp"

namespace vkreplay::slice {

namespace {

// A step stands for at most about 16 bytes.
constexpr uint64_t free_steps = 32'000'000;
constexpr uint64_t steps_an_entry = 64;
constexpr uint64_t most_steps = 256'000'000;

// For each node, those that need it.
class Dependants {
  public:
    explicit Dependants(const Graph& graph) : ends_(size_t{graph.size()} + 1) {
        for (const Graph::OutEdge& edge : graph.edges)
            ends_[edge.to + 1] += edge.link == Edge::validity ? 1 : 0;
        std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
        nodes_.resize(ends_.back());
        for (Node node = 0; node < graph.size(); ++node) {
            graph.for_each_edge(node, [&](const Graph::OutEdge& edge) {
                if (edge.link == Edge::validity) nodes_[ends_[edge.to]++] = node;
            });
        }
    }

    void ban(Node first, NodeSet& banned) const {
        for (std::vector<Node> stack{first}; !stack.empty();) {
            const Node node = stack.back();
            stack.pop_back();
            if (banned[node]) continue;
            banned[node] = true;
            stack.insert(stack.end(), nodes_.begin() + (node != 0 ? ends_[node - 1] : 0),
                         nodes_.begin() + ends_[node]);
        }
    }

  private:
    std::vector<uint32_t> ends_;
    std::vector<Node> nodes_;
};

NodeSet spread_bans(const Graph& graph, const std::vector<Node>& first) {
    NodeSet banned(graph.size());
    if (first.empty()) return banned;
    const Dependants dependants(graph);
    for (const Node node : first) dependants.ban(node, banned);
    const auto is_tidying = [&](Node node) { return graph.kinds[node] == Kind::tidying; };
    if (std::any_of(first.begin(), first.end(), is_tidying)) {
        for (Node node = 0; node < graph.size(); ++node) {
            if (graph.kinds[node] == Kind::closing) dependants.ban(node, banned);
        }
    }
    for (bool changed = true; changed;) {
        changed = false;
        for (const Graph::CommandInstance& repeated : graph.instances) {
            if (!banned[repeated.instance] || banned[repeated.command] || banned[repeated.execution])
                continue;
            dependants.ban(repeated.execution, banned);
            changed = true;
        }
    }
    return banned;
}

class Closure {
  public:
    Closure(const Graph& graph, NodeSet banned) : graph_(graph), banned_(std::move(banned)) {
        selection_.kept.resize(graph.size());
    }

    // False if the node is banned.
    bool keep(Node node) {
        if (banned_[node]) return false;
        if (!selection_.kept[node]) stack_.push_back(node);
        selection_.kept[node] = true;
        return true;
    }

    Selection finish() {
        while (!stack_.empty()) {
            drain();
            // Dependencies point back in time, so this order settles most instances in one pass.
            for (auto repeated = graph_.instances.rbegin(); repeated != graph_.instances.rend(); ++repeated) {
                if (!selection_.kept[repeated->execution] || !selection_.kept[repeated->command]) continue;
                keep(repeated->instance);
                again_ = again_ || !stack_.empty();
                drain();
            }
            if (std::exchange(again_, false)) stack_.push_back(last_);
        }
        return std::move(selection_);
    }

  private:
    void drain() {
        while (!stack_.empty() || (!later_.empty() && later_.top().first < last_)) {
            if (stack_.empty()) {
                const auto [node, link] = later_.top();
                later_.pop();
                if (!keep(node) && link == Edge::must_follow) selection_.valid = false;
                continue;
            }
            const Node node = stack_.back();
            stack_.pop_back();
            visit(node);
        }
    }

    void visit(Node node) {
        last_ = std::max(last_, node);
        graph_.for_each_edge(node, [&](const Graph::OutEdge& edge) {
            if (selection_.kept[edge.to]) return;
            if (edge.link >= Edge::must_follow) return later_.emplace(edge.to, edge.link);
            if (!keep(edge.to)) selection_.proven = false;
        });
        const auto span = graph_.spans.find(node);
        if (span == graph_.spans.end()) return;
        spanned_.for_each_gap({span->second, node}, [&](Range gap) {
            for (auto other = static_cast<Node>(gap.begin); other < gap.end; ++other) {
                const Kind kind = graph_.kinds[other];
                if (kind == Kind::support || kind == Kind::tidying || kind == Kind::closing) continue;
                if (!keep(other)) selection_.proven = false;
            }
        });
        spanned_.add({span->second, node});
    }

    using Later = std::pair<Node, Edge>;

    const Graph& graph_;
    const NodeSet banned_;
    Selection selection_;
    std::vector<Node> stack_;
    std::priority_queue<Later, std::vector<Later>, std::greater<>> later_;
    IntervalSet spanned_;
    Node last_ = 0;
    bool again_ = false;
};

}  // namespace

Node Graph::add(Kind kind) {
    spend(1);
    kinds.push_back(kind);
    first_edges.push_back(no_node);
    return size() - 1;
}

void Graph::link(Node from, Edge link, Node to) {
    spend(1);
    if (from == no_node || to == no_node || from == to) return;
    uint32_t& first = first_edges[from];
    if (first != no_node && edges[first].to == to && edges[first].link == link) return;
    edges.push_back({to, first, link});
    first = static_cast<uint32_t>(edges.size() - 1);
}

void Graph::spend(uint64_t steps) {
    spent_ += steps;
    if (spent_ > std::min<uint64_t>(free_steps + steps_an_entry * entries.size(), most_steps))
        throw BadTrace("the trace has too many dependencies to be sliced; capture a shorter run");
}

Selection select(const Graph& graph, const std::vector<Node>& seeds, const std::vector<Node>& banned) {
    Closure closure(graph, spread_bans(graph, banned));
    for (const Node seed : seeds) closure.keep(seed);
    return closure.finish();
}

NodeSet needed_by(const Graph& graph, std::vector<Node> seeds) {
    NodeSet needed(graph.size());
    while (!seeds.empty()) {
        const Node node = seeds.back();
        seeds.pop_back();
        if (needed[node]) continue;
        needed[node] = true;
        graph.for_each_edge(node, [&](const Graph::OutEdge& edge) {
            if (edge.link == Edge::validity) seeds.push_back(edge.to);
        });
    }
    return needed;
}

void seed_execution(const Graph& graph, const Graph::Execution& execution, std::vector<Node>& seeds) {
    seeds.push_back(execution.node);
    const auto commands = graph.commands.find(execution.recording);
    if (commands != graph.commands.end())
        seeds.insert(seeds.end(), commands->second.begin(), commands->second.end());
}

}  // namespace vkreplay::slice
