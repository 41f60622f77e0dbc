// What a command depends on within its command buffer: the begin, the state, and the scopes around it.
//
// What it reads and writes is known only when it executes. So each such command leaves a RecordedCommand with
// the model's Recording, and a mark among its steps, which Executions comes upon at each submit.
#pragma once

#include <memory>
#include <vector>

#include "analysis/slice/descriptor_buffers.hpp"
#include "analysis/slice/lifetimes.hpp"
#include "analysis/slice/state_commands.hpp"

namespace vkreplay::slice {

struct RecordedCommand {
    Node command = no_node;
    // By its own arguments.
    std::vector<ResourceAccess> accesses;
    // Sorted by image.
    std::vector<Transition> transitions;
    // The render pass instance that it begins.
    std::shared_ptr<const PassInstance> pass;

    // The rest is for a command that runs shaders, which `shaders` is null without.
    std::shared_ptr<const ShaderAccesses> shaders;
    // With the number that each is bound to.
    std::vector<std::pair<uint32_t, std::shared_ptr<const BoundSet>>> sets;
    std::shared_ptr<const DescribedSets> described;
    std::shared_ptr<const BufferBindings> buffers;
    VkImageAspectFlags tests = 0;
    bool in_transform_feedback = false;
};

// All that the graph needs of a recording once it can no longer execute.
struct RecordingInstances {
    uint32_t executions = 0;
    bool secondary = false;
    std::vector<Graph::CommandInstance> instances;
    // Barriers and the transitions before them. With several executions, no rewriting suits them all.
    std::vector<std::pair<Node, Node>> rewritable;
};

struct RecordingNodes final : RecordingData {
    struct OpenQuery {
        ObjectId pool;
        uint32_t slot;
        Node begin;
        size_t first_action;
    };
    struct OpenLabel {
        Node begin;
        // What the commands inside link to. It keeps the label once that has an end.
        Node anchor;
    };
    // What matters only until the command buffer is ended.
    struct Open {
        StateCommands state;
        BoundDescriptorBuffers descriptor_buffers;
        std::vector<OpenLabel> labels;
        std::vector<Node> actions;
        std::vector<OpenQuery> queries;
    };

    Node begin = no_node;
    bool has_barriers = false;
    // By the value of their marks.
    std::vector<RecordedCommand> commands;
    // The entry of Graph::commands.
    std::vector<Node>* listed = nullptr;
    // Of a secondary: depends on all of those.
    Node all_commands = no_node;
    std::shared_ptr<RecordingInstances> executed = std::make_shared<RecordingInstances>();
    std::unique_ptr<Open> open = std::make_unique<Open>();
};

// Null for a recording that the slicer has not seen begin.
inline RecordingNodes* nodes_of(const Recording& recording) {
    return static_cast<RecordingNodes*>(recording.data.get());
}

class Recordings {
  public:
    Recordings(const Context& context, Model& model, Lifetimes& lifetimes, Contents& contents)
        : context_(context), model_(model), lifetimes_(lifetimes), contents_(contents) {}

    // These come after the model has applied the call.
    void begin(ObjectId buffer);
    void end(ObjectId buffer);
    // For a vkCmd* call, which it gives to the model too.
    void record();

  private:
    const Context& context_;
    Model& model_;
    Lifetimes& lifetimes_;
    Contents& contents_;
};

}  // namespace vkreplay::slice
