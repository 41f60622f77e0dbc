// The parts of a trace that are closed under its graph.
#pragma once

#include <vector>

#include "analysis/slice/graph.hpp"

namespace vkreplay::slice {

using NodeSet = std::vector<bool>;

struct Selection {
    NodeSet kept;
    // Nothing that must follow a kept node is banned.
    bool valid = true;
    // No `value` edge leads from a kept node to a banned one, so the recorded values are still true.
    bool proven = true;
};

// The seeds and all that they depend on, without the banned nodes and whatever is invalid without one of
// those.
Selection select(const Graph& graph, const std::vector<Node>& seeds, const std::vector<Node>& banned = {});

// The seeds, and all that they are invalid without.
NodeSet needed_by(const Graph& graph, std::vector<Node> seeds);

// Appends an execution and each of its commands.
void seed_execution(const Graph& graph, const Graph::Execution& execution, std::vector<Node>& seeds);

}  // namespace vkreplay::slice
