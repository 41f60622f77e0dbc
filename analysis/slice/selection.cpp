#include "analysis/slice/selection.hpp"

#include <algorithm>
#include <numeric>
#include <queue>
#include <utility>

namespace vkreplay::slice {

namespace {

// For each node, those that are invalid without it.
class Dependants {
  public:
    explicit Dependants(const Graph& graph) : ends_(size_t{graph.size()} + 1) {
        const auto for_each_need = [&](const auto& visit) {
            for (Node node = 0; node < graph.size(); ++node) {
                graph.for_each_edge(node, [&](Dependency needed) {
                    if (needed.edge == Edge::validity) visit(node, needed.node);
                });
            }
        };
        for_each_need([&](Node, Node needed) { ++ends_[needed + 1]; });
        std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
        nodes_.resize(ends_.back());
        for_each_need([&](Node node, Node needed) { nodes_[ends_[needed]++] = node; });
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

// An edge that points forward in time is followed only once the slice has come to reach past its end.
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
                const auto [node, edge] = later_.top();
                later_.pop();
                if (!keep(node) && edge == Edge::must_follow) selection_.valid = false;
                continue;
            }
            const Node node = stack_.back();
            stack_.pop_back();
            visit(node);
        }
    }

    void visit(Node node) {
        last_ = std::max(last_, node);
        graph_.for_each_edge(node, [&](Dependency next) {
            if (selection_.kept[next.node]) return;
            if (next.edge >= Edge::must_follow) return later_.emplace(next.node, next.edge);
            if (!keep(next.node)) selection_.proven = false;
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
        graph.for_each_edge(node, [&](Dependency next) {
            if (next.edge == Edge::validity) seeds.push_back(next.node);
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
