// The state with which one pass over a trace builds its Graph. Each topic's file adds its handlers.
#pragma once

#include <unordered_set>

#include "analysis/model/model.hpp"
#include "analysis/slice/history.hpp"
#include "common/results/batch.hpp"

namespace vkreplay::slice {

inline constexpr Range everywhere{0, UINT64_MAX};
inline constexpr VkImageSubresourceRange whole_image{~0U, 0, ~0U, 0, ~0U};

// What a command does to a buffer, an image, a view of either, or all that a descriptor set holds.
struct Access {
    enum Mode : uint8_t { reads = 1, writes = 2, overwrites = 4 };

    ObjectId object;
    uint8_t mode = reads;
    Range bytes = everywhere;
    VkImageSubresourceRange subresources = whole_image;
};

struct Attachment {
    ObjectId view = ObjectId::null;
    // Depth or stencil values take part in tests; colours only pass through.
    bool tested = false;
    VkImageAspectFlags cleared = 0;
    bool starts_undefined = false;
    bool changes_layout = false;
};

struct Object {
    struct Descriptors {
        Node update;
        std::vector<Access> accesses;
    };

    VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;
    Node created = no_node;
    // The creation, or the call that made it usable.
    Node ready = no_node;
    bool destroyed = false;

    // The memory of a buffer or an image, or what a view shows.
    ObjectId parent = ObjectId::null;
    Range bytes;
    VkImageSubresourceRange subresources = whole_image;
    VkExtent3D extent{};
    // An image whose bytes can be reached through its memory.
    bool exposed = false;

    // Of memory, an image or a query pool.
    History contents;
    History layouts;
    // What last mapped memory, signalled a fence or wrote an event.
    Node latest = no_node;
    // What must be followed by the next reset of this pool, command buffer or fence, or flush of memory.
    std::vector<Node> awaiting_reset;
    // The aspects that a pipeline's fixed state tests.
    VkImageAspectFlags tests = 0;
    // Of a render pass, a framebuffer or a swapchain.
    std::vector<Attachment> attachments;
    bool resolves = false;
    // By binding, element and count.
    std::map<std::array<uint64_t, 3>, Descriptors> descriptors;
};

struct Recorded;

// A recorded command whose dependencies are known only when it executes.
struct RecordedCommand {
    struct Transition {
        ObjectId image;
        VkImageSubresourceRange subresources;
        bool from_undefined, changes_layout, changes_owner;
    };
    // A command that binds resources, and what stood for reading them when they were last looked at.
    struct Binding {
        std::vector<Access> accesses;
        Node reader = no_node;
        uint64_t read_at = 0;
    };

    Node command = no_node;
    Cmd name = Cmd::none;
    std::vector<Access> accesses;
    std::vector<std::shared_ptr<Binding>> bindings;
    // It runs shaders, or has a device address among its arguments.
    bool follows_addresses = false;
    bool draws = false;
    VkImageAspectFlags tests = 0;

    bool begins_pass = false;
    bool resumes = false, suspends = false, resolves = false;
    VkRect2D area{};
    uint32_t layers = 0;
    std::vector<Attachment> attachments;
    std::vector<Transition> transitions;
    ObjectId pool = ObjectId::null;
    Range slots;
    std::vector<ObjectId> events;
    std::vector<std::shared_ptr<Recorded>> secondaries;
};

// One recording of a command buffer.
struct Recorded {
    struct State {
        Node command;
        std::shared_ptr<RecordedCommand::Binding> binding;
        // Set again since `settled` was made.
        bool lively;
    };
    struct Query {
        ObjectId pool;
        uint32_t slot;
        Node begin;
        size_t first_action;
    };

    Node begin = no_node;
    bool secondary = false;
    bool ended = false;
    uint32_t depth = 0;
    bool has_barriers = false;
    std::vector<RecordedCommand> commands;
    // The instances of its executions, which become plain links if there is only one.
    std::vector<Graph::CommandInstance> instances;
    // Barriers and the transitions before them. With several executions, no rewriting suits them all.
    std::vector<std::pair<Node, Node>> rewritable;
    uint32_t executions = 0;

    // These matter only until it is ended.
    std::map<uint64_t, State> states;
    // Needs each state that is not lively, which spares every draw a link to all of them.
    Node settled = no_node;
    Node pass = no_node, conditional = no_node, feedback = no_node;
    // For each open label: what brings it once it has an end, and its begin.
    std::vector<Node> labels, label_begins;
    std::vector<Node> actions;
    std::vector<Query> queries;
    VkImageAspectFlags pipeline_tests = 0;
    std::array<bool, 3> dynamic_tests{};
};

class Builder final : public ModelObserver {
  public:
    struct Semaphore {
        struct Signal {
            Node node;
            ObjectId queue;
        };
        bool timeline = false;
        uint64_t initial = 0;
        std::map<uint64_t, Signal> values;
        Signal pending{no_node, ObjectId::null};
    };
    // A batch that the model has yet to release.
    struct Waiting {
        Node call;
        ObjectId queue;
        Batch batch;
        Graph::Batch nodes;
        std::vector<std::shared_ptr<Recorded>> recordings;
        uint64_t serial = 0;
    };
    using BatchKey = std::pair<CallIndex, uint32_t>;

    explicit Builder(Graph& target);
    void apply(const Call& next);
    void finish();

    // A blank one if the trace never made it.
    Object& object(ObjectId id) {
        const auto [place, added] = objects.try_emplace(id);
        if (added) graph.spend(sizeof(Object) / 16);
        return place->second;
    }
    template <class Handle>
    Object& object(Handle* handle) {
        return object(id_of(handle));
    }
    void set_kind(Kind kind) { graph.kinds[node] = kind; }
    // The buffers, images and descriptor sets in a struct or a call, used as their field's name suggests.
    static std::vector<Access> accesses_in(const Type& type, const void* value, uint8_t mode);
    // Makes `reader` depend on what the access reads, and notes `writer` for what it writes.
    void read(Node reader, const Access& access);
    void write(Node writer, const Access& access);
    void reset(Object& pool);

    // In commands.cpp.
    void record();
    // In executions.cpp.
    void execute(const std::shared_ptr<Recorded>& recording, Node execution, const BatchKey& key,
                 uint64_t serial);
    // In synchronisation.cpp.
    void run_batch(const BatchKey& key, bool stalled);
    void follow_stalled_work();

    Graph& graph;
    Model model;
    Handlers<Builder> handlers;
    const Call* call = nullptr;
    Node node = no_node;

    std::unordered_map<ObjectId, Object> objects;
    std::unordered_map<ObjectId, std::shared_ptr<Recorded>> recordings;
    // Those that have been executed.
    std::vector<std::shared_ptr<Recorded>> executed;
    // Buffers that shaders can reach by address, with the call that asked for it.
    std::map<ObjectId, Node> addressed;
    // Counts the changes to what a binding reads.
    uint64_t changes = 1;
    // The trace uses objects whose contents cannot be followed, so work depends on all that came before.
    bool opaque = false;
    Node description = no_node;

    std::unordered_map<ObjectId, Semaphore> semaphores;
    std::map<BatchKey, Waiting> waiting;
    std::map<uint64_t, std::pair<CallIndex, ObjectId>> unretired;
    std::unordered_map<ThreadId, uint64_t> serials;
    // By queue, the last wait for something other than that queue.
    std::unordered_map<ObjectId, Node> foreign_waits;
    std::map<std::pair<ObjectId, uint32_t>, Node> acquires;
    // By the node that wrote query slots.
    std::unordered_map<Node, CallIndex> query_submits;
    // By memory, the bytes that copies of query results have written.
    std::unordered_map<ObjectId, History> copied;
    std::unordered_set<Node> feeding_copies;
    // The attachments of the pass that is executing, and the last pass if it was suspended.
    std::vector<Attachment> pass;
    Node last_pass = no_node;

  private:
    void link_handles();
    void released(const Work& work) override;
    void retired(const Work& work) override;
};

// Makes the current vkCmd* call need the objects that it names.
void link_recorded_handles(Builder& self, bool with_resources);
// Replaces the accesses of a buffer copy, a fill, an update or a clear by exact ones.
void refine_transfer(const Call& call, RecordedCommand& recorded);
// What one write of descriptors lets shaders read or write.
std::vector<Access> descriptor_accesses(const VkWriteDescriptorSet& write);

void add_object_handlers(Handlers<Builder>& on);
void add_recording_handlers(Handlers<Builder>& on);
void add_synchronisation_handlers(Handlers<Builder>& on);

// Calls `visit(Range)` for the places in an image's histories that these subresources have.
template <class Visit>
void for_each_level(const Object& image, const VkImageSubresourceRange& part, const Visit& visit) {
    constexpr uint64_t most_levels = 32;
    constexpr std::array<VkImageAspectFlags, 3> aspects = {
        VK_IMAGE_ASPECT_COLOR_BIT | VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_PLANE_0_BIT,
        VK_IMAGE_ASPECT_STENCIL_BIT | VK_IMAGE_ASPECT_PLANE_1_BIT, VK_IMAGE_ASPECT_PLANE_2_BIT};
    const Range levels = Range::sized(part.baseMipLevel, part.levelCount) &
                         Range{0, std::min<uint64_t>(image.subresources.levelCount, most_levels)};
    // The layers of a view of a 3D image are its slices, which have no layout of their own.
    const Range layers = image.extent.depth > 1 ? Range{0, 1}
                                                : Range::sized(part.baseArrayLayer, part.layerCount) &
                                                      Range{0, image.subresources.layerCount};
    for (uint64_t aspect = 0; aspect < aspects.size(); ++aspect) {
        if ((part.aspectMask & image.subresources.aspectMask & aspects[aspect]) == 0) continue;
        for (uint64_t level = levels.begin; level < levels.end; ++level) {
            const uint64_t base = (aspect * most_levels + level) << 32U;
            visit(Range{base + layers.begin, base + layers.end});
        }
    }
}

}  // namespace vkreplay::slice
