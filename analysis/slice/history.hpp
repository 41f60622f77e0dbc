// Which node last wrote each part of something: bytes of memory, subresources, or query slots.
#pragma once

#include "analysis/slice/graph.hpp"

namespace vkreplay::slice {

class History {
  public:
    // Calls `visit(part, node)` in order for the written parts of `range`.
    template <class Visit>
    void for_each(Range range, const Visit& visit) const {
        if (range.empty()) return;
        for (auto next = parts_.upper_bound(range.begin);
             next != parts_.end() && next->second.begin < range.end; ++next) {
            visit(Range{next->second.begin, next->first} & range, next->second.node);
        }
    }

    void link(Graph& graph, Node from, Edge link, Range range) const {
        for_each(range, [&](Range, Node writer) { graph.link(from, link, writer); });
    }

    void replace(Range range, Node node) {
        if (range.empty()) return;
        for (auto next = parts_.upper_bound(range.begin);
             next != parts_.end() && next->second.begin < range.end;) {
            const auto [end, part] = *next;
            next = parts_.erase(next);
            if (part.begin < range.begin) parts_[range.begin] = part;
            if (end > range.end) parts_[end] = {range.end, part.node};
        }
        parts_[range.end] = {range.begin, node};
    }

    // For a write that may leave some of the range as it was.
    void amend(Graph& graph, Range range, Node writer) {
        const Node both = graph.add(Kind::support);
        graph.link(both, Edge::value, writer);
        link(graph, both, Edge::value, range);
        replace(range, both);
    }

  private:
    struct Part {
        uint64_t begin;
        Node node;
    };

    // By the end of each part.
    std::map<uint64_t, Part> parts_;
};

}  // namespace vkreplay::slice
