// What each call of a trace depends on, and the parts of a trace that are closed under that.
#pragma once

#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "common/bytes/interval_set.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay::slice {

// A call, a note, or something finer, such as one execution of a recorded command. Numbered in trace order.
using Node = uint32_t;
inline constexpr Node no_node = UINT32_MAX;

enum class Kind : uint8_t {
    // Only ever kept for the sake of something else.
    support,
    // Creates, fills in or asks about an object.
    setup,
    // Names or destroys an object, which nothing depends on.
    tidying,
    // Destroys a device or an instance, and so must not be kept without all other tidying.
    closing,
    // Reads, sets or resets a query or an event on the host, or presents.
    host_action,
    host_write,
    // One primary command buffer in one submit.
    execution,
    // Begins a render pass, a query, a label, conditional rendering or transform feedback.
    scope,
    action,
    state,
};

enum class Edge : uint8_t {
    // Is invalid without.
    validity,
    // May give other values without.
    value,
    // Must be followed by, unless the slice ends first.
    must_follow,
    // Is followed by, unless the slice ends first or that is banned.
    keep_with,
};

struct Graph {
    struct OutEdge {
        Node to;
        uint32_t next;
        Edge link;
    };
    // A command that may execute several times: it does so in each kept execution.
    struct CommandInstance {
        Node execution, command, instance;
    };
    struct Execution {
        Node node;
        CallIndex submit;
        // The vkBeginCommandBuffer, by which `commands` is keyed.
        Node recording;
        bool has_barriers;
    };
    // Each in the order of the batch's own array.
    struct Batch {
        std::vector<Node> waits, executions, signals;
    };
    // One execution of vkCmdCopyQueryPoolResults.
    struct Copy {
        Node instance, command;
        CallIndex submit;
        // Later device work may read what it wrote.
        bool feeds_work = false;
    };
    // Some slots of a vkGetQueryPoolResults, and the submit that wrote them.
    struct ReadPart {
        Range slots;
        CallIndex submit;
    };
    // Stands in for a call that is left out but showed the program that a queue's work had finished.
    struct IdleWait {
        Node node;
        ObjectId queue;
    };

    Node add(Kind kind);
    // Does nothing if either is no_node.
    void link(Node from, Edge link, Node to);
    // Throws BadTrace when a trace takes far more work than its size can account for.
    void spend(uint64_t steps);
    Node size() const { return static_cast<Node>(kinds.size()); }

    template <class Visit>
    void for_each_edge(Node from, const Visit& visit) const {
        for (uint32_t at = first_edges[from]; at != no_node; at = edges[at].next) visit(edges[at]);
    }

    std::vector<Kind> kinds;
    std::vector<uint32_t> first_edges;
    std::vector<OutEdge> edges;
    std::vector<CommandInstance> instances;
    // The key wants every node from the value up to itself.
    std::map<Node, Node> spans;

    // By place among all calls and notes, and by call index.
    std::vector<Node> entries, calls;
    std::vector<CallIndex> submits, presents;
    std::vector<Execution> executions;
    std::map<Node, std::vector<Node>> commands;
    std::map<CallIndex, std::vector<Batch>> batches;
    // By the serial of the Submission note and the batch, in the order of their ordinals.
    std::map<std::pair<uint64_t, uint32_t>, std::vector<Copy>> copies;
    std::map<CallIndex, std::vector<ReadPart>> host_reads;
    std::multimap<Node, IdleWait> idle_waits;
    // The submits whose work a call was the first to see finished.
    std::multimap<CallIndex, CallIndex> retirements;
    // The call after which a buffer or an image can be used.
    std::map<ObjectId, Node> resources;
    // By barrier and image: the transitions that led to the layout it starts from.
    std::multimap<std::pair<Node, ObjectId>, Node> earlier_transitions;
    // Why the trace is incomplete, or nothing.
    std::string warning;

  private:
    uint64_t spent_ = 0;
};

// Throws BadTrace.
Graph build_graph(const std::string& path);

using NodeSet = std::vector<bool>;

struct Selection {
    NodeSet kept;
    // No wait that must follow kept work is banned.
    bool valid = true;
    // Nothing that a kept node wants is banned, so the recorded values are still true.
    bool proven = true;
};

// The seeds and all that they depend on, without the banned nodes and whatever needs one of those.
Selection select(const Graph& graph, const std::vector<Node>& seeds, const std::vector<Node>& banned = {});

// The seeds, and all that they are invalid without.
NodeSet needed_by(const Graph& graph, std::vector<Node> seeds);

// Appends an execution and each of its commands.
void seed_execution(const Graph& graph, const Graph::Execution& execution, std::vector<Node>& seeds);

}  // namespace vkreplay::slice
