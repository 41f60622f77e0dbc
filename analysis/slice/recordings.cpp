#include "analysis/slice/recordings.hpp"

#include <algorithm>

#include "format/schema/walk.hpp"

namespace vkreplay::slice {

namespace {

// Collects the layout transitions and changes of owner of any command that has barriers.
struct BarrierFinder {
    template <class Barrier>
    void image(const Barrier& barrier) {
        recorded.transitions.push_back({id_of(barrier.image), barrier.subresourceRange, barrier.oldLayout,
                                        barrier.newLayout,
                                        barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex});
    }
    template <class Barrier>
    void buffer(const Barrier& barrier) {
        if (barrier.srcQueueFamilyIndex == barrier.dstQueueFamilyIndex) return;
        recorded.accesses.push_back(access_to(ResourceAccess::Target::buffer, id_of(barrier.buffer),
                                              ResourceAccess::reads | ResourceAccess::writes));
    }
    void enter(const Type& type, const void* it) {
        switch (type.structure_type) {
            case VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER: return image(load<VkImageMemoryBarrier>(it));
            case VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER_2: return image(load<VkImageMemoryBarrier2>(it));
            case VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER: return buffer(load<VkBufferMemoryBarrier>(it));
            case VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER_2: return buffer(load<VkBufferMemoryBarrier2>(it));
            default: return;
        }
    }
    void value(const Field& /*field*/, const void* /*element*/, const void* /*parent*/) {}

    RecordedCommand& recorded;
};

// Other state may be set inside a render pass or outside.
bool is_state_of_pass([[maybe_unused]] Cmd command) {
#ifdef VK_KHR_dynamic_rendering_local_read
    return command == args::vkCmdSetRenderingAttachmentLocationsKHR::id ||
           command == args::vkCmdSetRenderingInputAttachmentIndicesKHR::id;
#else
    return false;
#endif
}

const std::shared_ptr<const ShaderAccesses>& unknown_shaders() {
    static const auto unknown = std::make_shared<const ShaderAccesses>(ShaderAccesses::unknown());
    return unknown;
}

// Links one command, which the model has applied, to the others of its recording.
class CommandLinker {
  public:
    CommandLinker(const Context& context, const CommandBuffer& buffer, Contents& contents)
        : context_(context),
          graph_(context.graph),
          node_(context.node),
          traits_(context.call->info().traits),
          contents_(contents),
          buffer_(buffer),
          recording_(*nodes_of(*buffer.recording)),
          open_(*recording_.open) {}

    // A label that another command buffer begins or ends is left out, since half of one is invalid.
    void label() {
        context_.link(Edge::validity, recording_.begin);
        context_.set_kind(traits_.edge == ScopeEdge::none ? Kind::action : Kind::support);
        if (traits_.edge == ScopeEdge::none) {
            recording_.listed->push_back(node_);
        } else if (traits_.edge == ScopeEdge::begins) {
            keep_with_label();
            open_.labels.push_back({node_, graph_.add(Kind::support)});
        } else if (!open_.labels.empty()) {
            const RecordingNodes::OpenLabel label = open_.labels.back();
            open_.labels.pop_back();
            tie(label.begin);
            graph_.kinds[label.begin] = Kind::scope;
            graph_.link(label.anchor, Edge::keep_with, label.begin);
            recording_.listed->push_back(label.begin);
        }
    }

    void state() {
        context_.set_kind(Kind::state);
        context_.link(Edge::validity, recording_.begin);
        recording_.listed->push_back(node_);
        if (is_state_of_pass(context_.call->command)) link_scope(Scope::render_pass);
        const bool describes = open_.descriptor_buffers.apply(context_, contents_);
        open_.state.set(context_, describes ? std::vector<ResourceAccess>() : contents_.accesses_of_call());
    }

    // For any other command. `first_step` is the first that the model has made of it.
    void work(RecordedCommand& recorded, size_t first_step) {
        context_.set_kind(Kind::action);
        recording_.listed->push_back(node_);
        const Node pass = traits_.begins(Scope::render_pass) ? no_node : scope_node(Scope::render_pass);
        context_.link(Edge::validity, pass != no_node ? pass : recording_.begin);
        recorded.accesses = contents_.accesses_of_call();
        const auto steps = std::span(buffer_.recording->steps).subspan(first_step);
        switch (traits_.task) {
            case Task::barrier: return barrier(recorded, pass);
            case Task::set_event:
            case Task::reset_event:
            case Task::wait_events: find_barriers(recorded); break;
            case Task::scope: scope(recorded); break;
            case Task::query: query(steps); break;
            default: action(recorded, steps);
        }
        keep_with_label();
    }

  private:
    // The current command and another are kept together or not at all.
    void tie(Node other) {
        context_.set_kind(Kind::support);
        context_.link(Edge::validity, other);
        graph_.link(other, Edge::validity, node_);
    }

    void keep_with_label() {
        if (!open_.labels.empty()) context_.link(Edge::keep_with, open_.labels.back().anchor);
    }

    // The begin of the open scope of this kind, or no_node.
    Node scope_node(Scope kind) const {
        return buffer_.scope(kind).open ? context_.node_of(buffer_.scope(kind).begun) : no_node;
    }
    void link_scope(Scope kind) { context_.link(Edge::validity, scope_node(kind)); }

    void find_barriers(RecordedCommand& recorded) {
        recording_.has_barriers = true;
        BarrierFinder finder{recorded};
        walk(*context_.call->info().type, context_.call->arguments(), finder);
        std::stable_sort(recorded.transitions.begin(), recorded.transitions.end(),
                         [](const Transition& a, const Transition& b) { return a.image < b.image; });
        graph_.spend(recorded.transitions.size() + recorded.accesses.size());
    }

    // Whatever is kept of a recording keeps its barriers, which no replay can show to be unneeded.
    void barrier(RecordedCommand& recorded, Node pass) {
        find_barriers(recorded);
        context_.set_kind(Kind::support);
        graph_.link(pass != no_node ? pass : recording_.begin, Edge::value, node_);
    }

    void scope(RecordedCommand& recorded) {
        if (traits_.edge != ScopeEdge::begins) {
            // Transform feedback ends by writing how much all its draws wrote.
            if (traits_.scope == Scope::transform_feedback) follow_last_feedback();
            return tie(context_.node_of(buffer_.scope(traits_.scope).begun));
        }
        context_.set_kind(Kind::scope);
        if (traits_.scope == Scope::transform_feedback) open_.state.use(context_);
        if (traits_.scope != Scope::render_pass) return;
        recorded.pass = buffer_.pass;
        if (recorded.pass) graph_.spend(recorded.pass->attachments.size() * sizeof(PassAttachment) / 8);
        recording_.has_barriers = true;
        open_.actions.push_back(node_);
    }

    // Each draw of a transform feedback writes behind what those before it wrote, if there is room.
    void follow_last_feedback() {
        const Node begin = context_.node_of(buffer_.scope(Scope::transform_feedback).begun);
        if (!open_.actions.empty() && open_.actions.back() > begin)
            context_.link(Edge::value, open_.actions.back());
    }

    void query(std::span<const Step> steps) {
        link_scope(Scope::video_coding);
        if (steps.empty() || traits_.scope != Scope::query) return;
        const Step& step = steps[0];
        std::vector<RecordingNodes::OpenQuery>& queries = open_.queries;
        if (traits_.edge == ScopeEdge::begins) {
            context_.set_kind(Kind::scope);
            return queries.push_back({step.object, step.first, node_, open_.actions.size()});
        }
        graph_.spend(queries.size());
        const auto begun = std::find_if(queries.begin(), queries.end(), [&](const auto& other) {
            return other.pool == step.object && other.slot == step.first;
        });
        if (begun == queries.end()) return;
        tie(begun->begin);
        for (size_t i = begun->first_action; i < open_.actions.size(); ++i)
            context_.link(Edge::value, open_.actions[i]);
        queries.erase(begun);
    }

    void action(RecordedCommand& recorded, std::span<const Step> steps) {
        for (const Scope kind : {Scope::conditional_rendering, Scope::transform_feedback, Scope::video_coding,
                                 Scope::per_tile_execution})
            link_scope(kind);
        recorded.in_transform_feedback = buffer_.scope(Scope::transform_feedback).open;
        if (recorded.in_transform_feedback) follow_last_feedback();
        open_.actions.push_back(node_);
        if (traits_.task == Task::execute_secondaries) execute_secondaries(steps);
        if (traits_.runs_shaders()) run_shaders(recorded);
    }

    void run_shaders(RecordedCommand& recorded) {
        open_.state.use(context_);
        const BindPoint point = bind_point_of(traits_.task);
        const auto take_sets = [&](const BoundState& bound) {
            for (uint32_t number = 0; number < bound.sets.size(); ++number) {
                if (bound.sets[number]) recorded.sets.emplace_back(number, bound.sets[number]);
            }
        };
        if (point == BindPoint::other) {
            for (const BoundState& bound : buffer_.bind_points) take_sets(bound);
        } else {
            take_sets(buffer_.bound(point));
            recorded.shaders = buffer_.bound(point).accesses;
            recorded.described = open_.descriptor_buffers.sets(point);
        }
        if (!recorded.shaders) recorded.shaders = unknown_shaders();
        if (point == BindPoint::compute || point == BindPoint::ray_tracing) return;
        recorded.buffers = open_.state.buffers();
        recorded.tests = point == BindPoint::graphics ? buffer_.tested_aspects() : ~0U;
        graph_.spend(recorded.buffers ? recorded.buffers->size() : 0);
    }

    void execute_secondaries(std::span<const Step> steps) {
        for (const Step& step : steps) {
            RecordingNodes* secondary = nodes_of(*buffer_.recording->secondaries[step.first]);
            if (secondary == nullptr) continue;
            secondary->executed->secondary = true;
            recording_.has_barriers = recording_.has_barriers || secondary->has_barriers;
            if (secondary->all_commands == no_node) {
                secondary->all_commands = graph_.add(Kind::support);
                graph_.link(secondary->all_commands, Edge::validity, secondary->begin);
                for (const Node command : *secondary->listed)
                    graph_.link(secondary->all_commands, Edge::value, command);
            }
            context_.link(Edge::validity, secondary->all_commands);
        }
        // A secondary may inherit viewports and scissors.
        open_.state.use(context_);
    }

    const Context& context_;
    Graph& graph_;
    const Node node_;
    const Traits& traits_;
    Contents& contents_;
    const CommandBuffer& buffer_;
    RecordingNodes& recording_;
    RecordingNodes::Open& open_;
};

}  // namespace

void Recordings::begin(ObjectId id) {
    Recording* recording = model_.command_buffers().open_recording(id);
    if (recording == nullptr) return;
    context_.set_kind(Kind::support);
    lifetimes_.forget_uses(id);
    lifetimes_.await_reset(id);
    lifetimes_.await_reset(model_.command_buffers().find(id)->pool);
    context_.graph.spend(sizeof(RecordingNodes) / 8);
    const auto nodes = std::make_shared<RecordingNodes>();
    nodes->begin = context_.node;
    nodes->listed = &context_.graph.commands[context_.node];
    recording->data = nodes;
}

void Recordings::end(ObjectId id) {
    const CommandBuffer* buffer = model_.command_buffers().find(id);
    RecordingNodes* nodes = buffer != nullptr && buffer->recording ? nodes_of(*buffer->recording) : nullptr;
    if (nodes == nullptr || !nodes->open) return;
    context_.set_kind(Kind::support);
    context_.link(Edge::validity, nodes->begin);
    context_.graph.link(nodes->begin, Edge::validity, context_.node);
    nodes->open.reset();
    nodes->listed->shrink_to_fit();
}

void Recordings::record() {
    const Call& call = *context_.call;
    const Task task = call.info().traits.task;
    CommandBufferTracker& tracker = model_.command_buffers();
    const Recording* recording = tracker.open_recording(call.dispatcher());
    RecordingNodes* nodes = recording != nullptr ? nodes_of(*recording) : nullptr;
    if (nodes == nullptr) {
        context_.set_kind(Kind::action);
        lifetimes_.link_call();
        return model_.apply(call);
    }
    lifetimes_.link_command(task != Task::barrier);
    const bool executes = task != Task::label && task != Task::state;
    if (executes) tracker.mark(call, static_cast<uint32_t>(nodes->commands.size()));
    const size_t first_step = recording->steps.size();
    model_.apply(call);
    CommandLinker linker(context_, *tracker.find(call.dispatcher()), contents_);
    if (!executes) return task == Task::label ? linker.label() : linker.state();
    linker.work(nodes->commands.emplace_back(RecordedCommand{context_.node}), first_step);
}

}  // namespace vkreplay::slice
