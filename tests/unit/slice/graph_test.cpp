// Histories, and the selection of a slice from a graph.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "analysis/slice/history.hpp"
#include "analysis/slice/selection.hpp"

namespace vkreplay::slice {
namespace {

std::set<Node> kept_among(const Selection& selection, const std::vector<Node>& nodes) {
    std::set<Node> kept;
    for (const Node node : nodes) {
        if (selection.kept[node]) kept.insert(node);
    }
    return kept;
}

Node reader_of(Graph& graph, History& history, Range range) {
    Dependencies dependencies;
    history.collect(graph, range, dependencies);
    const Node reader = graph.add(Kind::action);
    graph.link(reader, dependencies);
    return reader;
}

// Enough edges for several blocks, with targets near and far in both directions.
TEST(Graph, GivesBackEachEdgeOfEachNode) {
    std::mt19937 random(1);
    Graph graph;
    std::vector<Dependencies> given(40'000);
    for (size_t i = 0; i < given.size(); ++i) graph.add(Kind::support);
    for (int step = 0; step < 60'000; ++step) {
        const auto from = static_cast<Node>(random() % given.size());
        const Dependency next{static_cast<Edge>(random() % 4),
                              static_cast<Node>((from + (random() >> random() % 32)) % given.size())};
        if (next.node == from || (!given[from].empty() && given[from].front() == next)) continue;
        graph.link(from, next.edge, next.node);
        given[from].insert(given[from].begin(), next);
    }
    std::vector<Dependencies> held(given.size());
    for (Node node = 0; node < graph.size(); ++node)
        graph.for_each_edge(node, [&](Dependency next) { held[node].push_back(next); });
    EXPECT_TRUE(held == given);
}

// Each reader is checked at the end, so that a later write which changed what it depends on shows too.
TEST(History, GivesEachReaderExactlyTheWritersOfItsRange) {
    constexpr uint64_t size = 48;
    for (unsigned seed = 0; seed < 20; ++seed) {
        std::mt19937 random(seed);
        Graph graph;
        History history(Edge::value);
        std::vector<std::set<Node>> bytes(size);
        std::vector<Node> writers;
        std::vector<std::pair<Node, std::set<Node>>> readers;
        Range range;
        for (int step = 0; step < 200; ++step) {
            if (range.empty() || random() % 3 != 0)
                range = Range::sized(random() % size, 1 + random() % 9) & Range{0, size};
            const auto choice = random() % 8;
            if (choice == 0) range = {0, size};
            std::set<Node> held;
            for (uint64_t at = range.begin; at < range.end; ++at)
                held.insert(bytes[at].begin(), bytes[at].end());
            if (choice < 3) {
                readers.emplace_back(reader_of(graph, history, range), held);
                continue;
            }
            const Node writer = writers.emplace_back(graph.add(Kind::action));
            if (choice < 5) {
                history.amend(graph, range, writer, 0);
                held.insert(writer);
            } else {
                history.replace(range, choice == 7 ? no_node : writer);
                held = choice == 7 ? std::set<Node>() : std::set{writer};
            }
            for (uint64_t at = range.begin; at < range.end; ++at) bytes[at] = held;
        }
        for (const auto& [reader, wanted] : readers)
            ASSERT_EQ(kept_among(select(graph, {reader}), writers), wanted) << "seed " << seed;
    }
}

TEST(History, ReadingManyPartsAgainAndAgainTakesFewEdges) {
    constexpr uint64_t parts = 2000;
    Graph graph;
    History history(Edge::value);
    for (uint64_t part = 0; part < 2 * parts; ++part) {
        history.replace(Range::sized(part % parts, 1), graph.add(Kind::host_write));
        reader_of(graph, history, {0, parts});
    }
    // An edge from each reader to each writer would make 1,500 for each.
    EXPECT_LT(graph.edge_count(), 2 * parts * 100);
}

class Selecting : public testing::Test {
  protected:
    Graph graph;
    const Node first = graph.add(Kind::action), second = graph.add(Kind::action),
               third = graph.add(Kind::action);
    const std::vector<Node> all{first, second, third};
};

TEST_F(Selecting, ABanSpreadsToWhatIsInvalidWithoutIt) {
    graph.link(second, Edge::validity, first);
    graph.link(third, Edge::value, second);
    EXPECT_EQ(kept_among(select(graph, {third}), all), (std::set{first, second, third}));
    const Selection banned = select(graph, {third}, {first});
    EXPECT_EQ(kept_among(banned, all), std::set{third});
    EXPECT_FALSE(banned.proven);
    EXPECT_TRUE(banned.valid);
}

TEST_F(Selecting, WhatMustFollowIsKeptOnlyIfTheSliceGoesOn) {
    graph.link(first, Edge::must_follow, second);
    EXPECT_EQ(kept_among(select(graph, {first}), all), std::set{first});
    EXPECT_EQ(kept_among(select(graph, {first, third}), all), (std::set{first, second, third}));
    EXPECT_FALSE(select(graph, {first, third}, {second}).valid);
}

TEST_F(Selecting, WhatShouldFollowMayBeBanned) {
    graph.link(first, Edge::keep_with, second);
    EXPECT_TRUE(select(graph, {first, third}).kept[second]);
    const Selection banned = select(graph, {first, third}, {second});
    EXPECT_TRUE(banned.valid && banned.proven && !banned.kept[second]);
}

TEST_F(Selecting, AnInstanceComesWithBothItsCommandAndItsExecution) {
    graph.instances.push_back({second, first, third});
    EXPECT_FALSE(select(graph, {first}).kept[third]);
    EXPECT_FALSE(select(graph, {second}).kept[third]);
    EXPECT_TRUE(select(graph, {first, second}).kept[third]);
}

}  // namespace
}  // namespace vkreplay::slice
