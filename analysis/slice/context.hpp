// What all parts of the Builder share: the graph, the model, and the call that is being read.
#pragma once

#include "analysis/model/model.hpp"
#include "analysis/slice/graph.hpp"

namespace vkreplay::slice {

struct Context {
    const Objects& objects() const { return model.objects(); }
    Node node_of(CallIndex index) const { return index != no_call ? graph.calls[index] : no_node; }
    // These are about the current call.
    void set_kind(Kind kind) const { graph.kinds[node] = kind; }
    void link(Edge edge, Node to) const { graph.link(node, edge, to); }
    // The host may have seen the first steps of stalled work, which the graph does not hold yet.
    void follow_stalled_work() const {
        if (first_stalled != no_node) graph.spans[node] = first_stalled;
    }

    Graph& graph;
    const Model& model;
    const Call* call = nullptr;
    Node node = no_node;
    // The first submit that has work which waits for the host, or no_node. Such work is followed only once it
    // is released, although a device may have run its first commands long before.
    Node first_stalled = no_node;
};

}  // namespace vkreplay::slice
