// What each call of a trace depends on.
//
// A slice is a part of a trace that is a valid trace itself, and in which every result still has its recorded
// value. One pass over the trace (builder.cpp) makes a graph for this. Each call and note is a node. So is
// each execution of a command buffer and, within that, each execution of a command, called an instance: what
// a draw reads is known only when it is submitted, and differs from submit to submit. An edge says why one
// node cannot do without another. A slice is then the nodes that some seeds reach (selection.hpp), and the
// writer copies their calls (writer.hpp).
//
// What holds: where the graph cannot know, it has the edge, so a slice may be too large but not wrong. Its
// size is linear in the calls and instances, but for a logarithm: nodes of Kind::support stand for many
// others, so that a thousand draws which read the same thousand writes do not need a million edges.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "common/bytes/interval_set.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay::slice {

// Numbered in the order of the trace.
using Node = uint32_t;
inline constexpr Node no_node = UINT32_MAX;

// `reduce` removes nodes kind by kind.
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

// What a node has to do with the one that its edge points to.
enum class Edge : uint8_t {
    // It is invalid without that one.
    validity,
    // It may give other values without that one.
    value,
    // That one must follow it, unless the slice ends first: the reset of a fence that is used again, for one.
    must_follow,
    // That one should follow it, unless the slice ends first or it is banned: the destruction of an object.
    keep_with,
};

struct Dependency {
    Edge edge = Edge::validity;
    Node node = no_node;

    auto operator<=>(const Dependency&) const = default;
};
using Dependencies = std::vector<Dependency>;

class Graph {
  public:
    // Of a command that executes several times, and so does in each execution that is kept. A command that
    // executes once has a plain edge to its instance.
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
    // The nodes that were made while one Execution ran.
    struct Run {
        Node first, end;
        CallIndex submit;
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
    // A vkGetQueryPoolResults.
    struct HostRead {
        // Some of its slots, what last wrote or reset them, and the submit of a write.
        struct Part {
            Range slots;
            Node writer;
            CallIndex submit;
        };
        std::vector<Part> parts;
        // The writer can leave some of its slots out.
        bool divisible = false;
    };
    // Stands in for a call that is left out but showed the program that a queue's work had finished.
    struct IdleWait {
        Node node;
        ObjectId queue;
    };
    struct Resource {
        // The call after which it can be used.
        Node ready = no_node;
        bool is_image = false;
        std::string name;
    };
    // A node that stands for what commands wrote to a buffer or an image; with a null id, through pointers.
    struct Write {
        Node node;
        ObjectId resource;
    };
    // A PresentedFrame or a DeviceWrite note, and the present or the latest submit that it shows the work of.
    struct StoredContent {
        Node note;
        CallIndex call;
        uint64_t checksum;
    };
    struct Untraceable {
        CallIndex call;
        std::string command;
    };

    Node add(Kind kind);
    // Does nothing if either is no_node.
    void link(Node from, Edge edge, Node to);
    void link(Node from, const Dependencies& dependencies);
    // Removes the edges of `from` to any of `targets`, which are sorted.
    void unlink(Node from, const std::vector<Node>& targets);
    // One dependency that stands for all of `members`, which it sorts. `earlier` is the node that was last
    // made for the same purpose, or no_node, and is used again if it has these members.
    Dependency group(Dependencies& members, Node& earlier);
    // Throws BadTrace when a trace takes far more work than its size can account for.
    void spend(uint64_t steps);

    Node size() const { return static_cast<Node>(kinds.size()); }
    size_t edge_count() const { return edge_count_; }
    // Calls `visit(Dependency)`, for the latest edge first.
    template <class Visit>
    void for_each_edge(Node from, const Visit& visit) const {
        for (uint32_t at = first_edges_[from]; at != no_edge;) visit(read_edge(from, at));
    }
    // The submit in whose work a node was made, or no_call.
    CallIndex submit_of(Node node) const;

    std::vector<Kind> kinds;
    std::vector<CommandInstance> instances;
    // The key has a `value` edge to every call from the value up to itself.
    std::map<Node, Node> spans;

    // By place among all calls and notes, and by call index.
    std::deque<Node> entries, calls;
    std::vector<CallIndex> submits, presents;
    std::vector<Execution> executions;
    std::vector<Run> runs;
    std::map<Node, std::vector<Node>> commands;
    std::map<CallIndex, std::vector<Batch>> batches;
    // By the serial of the Submission note and the batch, in the order of their ordinals.
    std::map<std::pair<uint64_t, uint32_t>, std::vector<Copy>> copies;
    std::map<CallIndex, HostRead> host_reads;
    std::multimap<Node, IdleWait> idle_waits;
    // The submits whose work a call was the first to see finished.
    std::multimap<CallIndex, CallIndex> retirements;
    // All buffers and images, also those that have been destroyed.
    std::unordered_map<ObjectId, Resource> resources;
    std::deque<Write> writes;
    std::vector<StoredContent> stored_contents;
    ObjectId last_id = ObjectId::null;
    // By barrier and image: the transitions that led to the layout it starts from.
    std::multimap<std::pair<Node, ObjectId>, Node> earlier_transitions;
    // The first call whose effects cannot be followed. All work after it depends on all that came before.
    std::optional<Untraceable> untraceable;
    // Why the trace is incomplete, or nothing.
    std::string warning;

  private:
    static constexpr uint32_t no_edge = 0;

    // Moves `at` on to the next edge of the node.
    Dependency read_edge(Node from, uint32_t& at) const;

    // The edges of a node are a list in one stream of bytes, which is most of a graph's memory. Each is two
    // numbers of variable length, both mostly small: how far its target lies from the node, with its kind;
    // and how far back the next edge is stored. Blocks and deques grow without holding two copies.
    std::deque<uint32_t> first_edges_;
    std::vector<std::vector<uint8_t>> edge_blocks_;
    uint64_t stream_end_ = no_edge + 1;
    size_t edge_count_ = 0;
    uint64_t spent_ = 0;
};

struct Context;
class Contents;

// Sees what is known before each call and note.
class GraphWatcher {
  public:
    virtual ~GraphWatcher() = default;
    virtual void before(const Context& context, const Contents& contents) = 0;
};

// Throws BadTrace.
Graph build_graph(const std::string& path, GraphWatcher* watcher = nullptr);

}  // namespace vkreplay::slice
