#include "analysis/slice/history.hpp"

#include <random>
#include <utility>

namespace vkreplay::slice {

namespace {

// No trace can foresee these and so make a tree deep. A tree's shape has no effect on what a slice keeps.
uint32_t random_priority() {
    static thread_local std::minstd_rand generator{std::random_device()()};
    return static_cast<uint32_t>(generator());
}

}  // namespace

History::Index History::make(Range range, Node writer) {
    const Part part{range, writer, random_priority()};
    if (free_ == none) {
        parts_.push_back(part);
        return static_cast<Index>(parts_.size() - 1);
    }
    const Index index = std::exchange(free_, parts_[free_].left);
    parts_[index] = part;
    return index;
}

void History::release(Index tree) {
    if (tree == none) return;
    release(parts_[tree].left);
    release(parts_[tree].right);
    parts_[tree].left = std::exchange(free_, tree);
}

History::Index History::join(Index left, Index right) {
    if (left == none || right == none) return left == none ? right : left;
    if (parts_[left].priority > parts_[right].priority) {
        parts_[left].right = join(parts_[left].right, right);
        parts_[left].summary = no_node;
        return left;
    }
    parts_[right].left = join(left, parts_[right].left);
    parts_[right].summary = no_node;
    return right;
}

std::pair<History::Index, History::Index> History::split(Index tree, uint64_t place) {
    if (tree == none) return {none, none};
    const Range range = parts_[tree].range;
    parts_[tree].summary = no_node;
    if (range.end <= place) {
        const auto [before, after] = split(std::exchange(parts_[tree].right, none), place);
        return {join(tree, before), after};
    }
    if (range.begin >= place) {
        const auto [before, after] = split(std::exchange(parts_[tree].left, none), place);
        return {before, join(after, tree)};
    }
    parts_[tree].range.end = place;
    parts_[tree].unread = false;
    const Index rest = make({place, range.end}, parts_[tree].writer);
    return {tree, join(rest, std::exchange(parts_[tree].right, none))};
}

History::Index History::find(Range range) const {
    Index tree = root_;
    while (tree != none && parts_[tree].range.begin != range.begin)
        tree = range.begin < parts_[tree].range.begin ? parts_[tree].left : parts_[tree].right;
    return tree != none && parts_[tree].range.end == range.end ? tree : none;
}

void History::replace(Range range, Node writer) {
    if (range.empty()) return;
    // Most writes are to the range of an earlier one.
    if (const Index same = writer != no_node ? find(range) : none; same != none) {
        for (Index tree = root_; tree != same;) {
            parts_[tree].summary = no_node;
            tree = range.begin < parts_[tree].range.begin ? parts_[tree].left : parts_[tree].right;
        }
        parts_[same].writer = writer;
        parts_[same].summary = no_node;
        parts_[same].unread = false;
        return;
    }
    const auto [before, rest] = split(root_, range.begin);
    const auto [replaced, after] = split(rest, range.end);
    release(replaced);
    root_ = join(join(before, writer != no_node ? make(range, writer) : none), after);
}

Node History::amend(Graph& graph, Range range, Node writer, Node shared_from) {
    if (range.empty()) return no_node;
    const Index same = find(range);
    if (same != none && parts_[same].unread && parts_[same].writer >= shared_from) {
        graph.link(parts_[same].writer, edge_, writer);
        return parts_[same].writer;
    }
    Dependencies earlier;
    if (same == none) collect(graph, range, earlier);
    const Node both = graph.add(Kind::support);
    graph.link(both, edge_, same != none ? parts_[same].writer : no_node);
    graph.link(both, earlier);
    graph.link(both, edge_, writer);
    replace(range, both);
    parts_[same != none ? same : find(range)].unread = shared_from != no_node;
    return both;
}

Node History::summary(Graph& graph, Index tree) {
    if (tree == none) return no_node;
    Part& part = parts_[tree];
    part.unread = false;
    if (part.left == none && part.right == none) return part.writer;
    if (part.summary != no_node) return part.summary;
    const Node left = summary(graph, part.left);
    const Node right = summary(graph, part.right);
    part.summary = graph.add(Kind::support);
    for (const Node member : {left, part.writer, right}) graph.link(part.summary, edge_, member);
    return part.summary;
}

void History::collect(Graph& graph, Index tree, Range bounds, Range range, Dependencies& dependencies) {
    if (tree == none || !bounds.overlaps(range)) return;
    if (range.contains(bounds)) return dependencies.push_back({edge_, summary(graph, tree)});
    Part& part = parts_[tree];
    collect(graph, part.left, {bounds.begin, part.range.begin}, range, dependencies);
    if (part.range.overlaps(range)) {
        part.unread = false;
        dependencies.push_back({edge_, part.writer});
    }
    collect(graph, part.right, {part.range.end, bounds.end}, range, dependencies);
}

void History::collect(Graph& graph, Range range, Dependencies& dependencies) {
    collect(graph, root_, {0, UINT64_MAX}, range, dependencies);
}

void History::for_each(Index tree, Range range, const std::function<void(Range, Node)>& visit) const {
    if (tree == none) return;
    const Part& part = parts_[tree];
    if (range.begin < part.range.begin) for_each(part.left, range, visit);
    if (part.range.overlaps(range)) visit(part.range & range, part.writer);
    if (range.end > part.range.end) for_each(part.right, range, visit);
}

void History::for_each(Range range, const std::function<void(Range, Node)>& visit) const {
    if (!range.empty()) for_each(root_, range, visit);
}

}  // namespace vkreplay::slice
