// Which node last wrote each part of something: bytes of memory, subresources, descriptors or query slots.
//
// The parts are disjoint ranges in a balanced tree (a treap). A reader of many parts does not get an edge to
// each writer. It gets one to the summary of each subtree that lies within its range: a node with edges to
// that subtree's writers, made when first needed and dropped when the subtree changes. So a read or a write
// adds edges in proportion to the tree's height, and a reader still depends on exactly the writers of its
// range.
#pragma once

#include <functional>
#include <vector>

#include "analysis/slice/graph.hpp"

namespace vkreplay::slice {

class History {
  public:
    // `edge` is what a reader has to do with the writers.
    explicit History(Edge edge) : edge_(edge) {}

    bool empty() const { return root_ == none; }
    // Calls `visit(part, writer)` in order for the written parts of `range`.
    void for_each(Range range, const std::function<void(Range, Node)>& visit) const;
    // Appends what a reader of the range depends on.
    void collect(Graph& graph, Range range, Dependencies& dependencies);

    // With no_node, the range counts as never written.
    void replace(Range range, Node writer);
    // For a write that may leave some of the range as it was. Returns the node that now stands for the range:
    // a new one, or one from `shared_from` on that an earlier write to just this range made and nothing has
    // read.
    Node amend(Graph& graph, Range range, Node writer, Node shared_from = no_node);

  private:
    using Index = uint32_t;
    static constexpr Index none = UINT32_MAX;

    struct Part {
        Range range;
        Node writer;
        uint32_t priority;
        Index left = none, right = none;
        Node summary = no_node;
        // amend() made the writer, and nothing depends on it yet.
        bool unread = false;
    };

    Index make(Range range, Node writer);
    void release(Index tree);
    Index join(Index left, Index right);
    // Into the parts before a place and those from it on. One that straddles the place is cut in two.
    std::pair<Index, Index> split(Index tree, uint64_t place);
    // The part that is exactly this range, or none.
    Index find(Range range) const;
    Node summary(Graph& graph, Index tree);
    // `bounds` holds the whole subtree.
    void collect(Graph& graph, Index tree, Range bounds, Range range, Dependencies& dependencies);
    void for_each(Index tree, Range range, const std::function<void(Range, Node)>& visit) const;

    Edge edge_;
    std::vector<Part> parts_;
    Index root_ = none;
    // Unused parts are a list, by `left`.
    Index free_ = none;
};

}  // namespace vkreplay::slice
