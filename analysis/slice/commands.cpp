// What a recorded command depends on within its command buffer: bound state, and the scopes around it.
#include "analysis/slice/builder.hpp"
#include "analysis/slice/names.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay::slice {

namespace {

constexpr size_t most_lively_states = 12;

// Tells which piece of state a command sets: a later one with the same key replaces all of it.
struct StateKey {
    void mix(uint64_t value) { key = (key ^ value) * 0x9E3779B97F4A7C15 + (key >> 29U); }
    void enter(const Type& type, const void* object) {
        if (type.structure_type == VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET) {
            const std::vector<Access> more =
                descriptor_accesses(*static_cast<const VkWriteDescriptorSet*>(object));
            pushed.insert(pushed.end(), more.begin(), more.end());
        }
        for (const Field& field : type.fields) {
            if (field.shape == Shape::pointer) mix(field.data(object) != nullptr ? 1 : 0);
        }
    }
    void value(const Field& field, const void* element, const void* /*parent*/) {
        const std::string_view name = field.name;
        const bool selects = name.starts_with("first") || name.ends_with("Count") ||
                             name.starts_with("dst") || name == "faceMask" || name == "pipelineBindPoint" ||
                             name == "set" || name == "stageFlags" || name == "pStages" || name == "layout" ||
                             (constants && (name == "offset" || name == "size"));
        if (selects) mix(load_unsigned(element, field.element_size()));
    }

    uint64_t key;
    bool constants;
    std::vector<Access> pushed;
};

// Collects the layout transitions and changes of owner of any command that has barriers.
struct BarrierFinder {
    template <class Barrier>
    void image(const Barrier& barrier) {
        recorded.transitions.push_back({id_of(barrier.image), barrier.subresourceRange,
                                        barrier.oldLayout == VK_IMAGE_LAYOUT_UNDEFINED,
                                        barrier.oldLayout != barrier.newLayout,
                                        barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex});
    }
    template <class Barrier>
    void buffer(const Barrier& barrier) {
        if (barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex)
            recorded.accesses.push_back({id_of(barrier.buffer), Access::reads | Access::writes});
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
    void value(const Field& field, const void* element, const void* /*parent*/) {
        if (field.object == VK_OBJECT_TYPE_EVENT) recorded.events.push_back(id_of(load<VkEvent>(element)));
        if (field.role == Role::device_address) recorded.follows_addresses = true;
    }

    RecordedCommand& recorded;
};

// Adds one command to its recording.
class CommandLinker {
  public:
    CommandLinker(Builder& builder, Recorded& recording)
        : self_(builder),
          graph_(builder.graph),
          call_(*builder.call),
          node_(builder.node),
          name_(call_.info().name),
          it_(recording),
          recorded_{node_, call_.command} {}

    void run() {
        graph_.link(node_, Edge::validity, it_.begin);
        const bool barrier = name_.starts_with("vkCmdPipelineBarrier");
        link_recorded_handles(self_, !barrier);
        if (is_naming(call_.command)) return label();
        graph_.commands[it_.begin].push_back(node_);
        const bool event = name_.find("Event") != std::string_view::npos;
        if (!event && (name_.starts_with("vkCmdSet") || name_.starts_with("vkCmdBind") ||
                       name_.starts_with("vkCmdPush")))
            return state();
        self_.set_kind(Kind::action);
        graph_.link(node_, Edge::validity, it_.pass);
        BarrierFinder finder{recorded_};
        walk(*call_.info().type, call_.arguments(), finder);
        if (barrier || event) {
            synchronisation(barrier);
        } else if (!pass() && !query()) {
            action();
        }
        if (!it_.labels.empty() && !barrier) graph_.link(node_, Edge::keep_with, it_.labels.back());
        graph_.spend(sizeof(RecordedCommand) / 16 +
                     3 * (recorded_.accesses.size() + recorded_.transitions.size()));
        it_.commands.push_back(std::move(recorded_));
    }

  private:
    void tie(Node other) {
        self_.set_kind(Kind::support);
        graph_.link(node_, Edge::validity, other);
        graph_.link(other, Edge::validity, node_);
    }

    // A label that another command buffer begins or ends is left out, since half of one is invalid.
    void label() {
        if (name_.find("Begin") != std::string_view::npos) {
            self_.set_kind(Kind::support);
            if (!it_.labels.empty()) graph_.link(node_, Edge::keep_with, it_.labels.back());
            it_.labels.push_back(graph_.add(Kind::support));
            it_.label_begins.push_back(node_);
        } else if (name_.find("End") == std::string_view::npos) {
            self_.set_kind(Kind::action);
            graph_.commands[it_.begin].push_back(node_);
        } else if (it_.labels.empty()) {
            self_.set_kind(Kind::support);
        } else {
            const Node begin = it_.label_begins.back();
            tie(begin);
            graph_.kinds[begin] = Kind::scope;
            graph_.link(it_.labels.back(), Edge::keep_with, begin);
            graph_.commands[it_.begin].push_back(begin);
            it_.labels.pop_back();
            it_.label_begins.pop_back();
        }
    }

    void state() {
        self_.set_kind(Kind::state);
        const Type& type = *call_.info().type;
        StateKey key{index_of(call_.command),
                     name_.starts_with("vkCmdPush") && name_.find("Descriptor") == std::string_view::npos};
        walk(type, call_.arguments(), key);
        const bool written = call_.command == Cmd::vkCmdBindTransformFeedbackBuffersEXT;
        std::vector<Access> accesses =
            name_.starts_with("vkCmdPush")
                ? std::move(key.pushed)
                : Builder::accesses_in(type, call_.arguments(), written ? Access::writes : Access::reads);
        const auto [place, added] = it_.states.try_emplace(key.key);
        Recorded::State& state = place->second;
        if (added || !state.lively) it_.settled = no_node;
        state = {node_, nullptr, !added};
        if (!accesses.empty())
            state.binding =
                std::make_shared<RecordedCommand::Binding>(RecordedCommand::Binding{std::move(accesses)});
        note_tests();
    }

    void note_tests() {
        switch (call_.command) {
            case Cmd::vkCmdSetDepthTestEnable:
                it_.dynamic_tests[0] = call_.as<args::vkCmdSetDepthTestEnable>().depthTestEnable != 0;
                break;
            case Cmd::vkCmdSetDepthBoundsTestEnable:
                it_.dynamic_tests[1] =
                    call_.as<args::vkCmdSetDepthBoundsTestEnable>().depthBoundsTestEnable != 0;
                break;
            case Cmd::vkCmdSetStencilTestEnable:
                it_.dynamic_tests[2] = call_.as<args::vkCmdSetStencilTestEnable>().stencilTestEnable != 0;
                break;
            case Cmd::vkCmdBindPipeline:
                if (const auto& bind = call_.as<args::vkCmdBindPipeline>();
                    bind.pipelineBindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS)
                    it_.pipeline_tests = self_.object(bind.pipeline).tests;
                break;
            default: break;
        }
    }

    void use_state() {
        graph_.spend(it_.states.size() / 16);
        const auto is_lively = [](const auto& entry) { return entry.second.lively; };
        if (static_cast<size_t>(std::count_if(it_.states.begin(), it_.states.end(), is_lively)) >
            most_lively_states) {
            for (auto& [key, state] : it_.states) state.lively = false;
            it_.settled = no_node;
        }
        const bool fresh = it_.settled == no_node;
        if (fresh) it_.settled = graph_.add(Kind::support);
        graph_.link(node_, Edge::validity, it_.settled);
        for (const auto& [key, state] : it_.states) {
            if (state.lively || fresh)
                graph_.link(state.lively ? node_ : it_.settled, Edge::validity, state.command);
            if (state.binding) recorded_.bindings.push_back(state.binding);
        }
        graph_.spend(recorded_.bindings.size());
    }

    // Whatever is kept of a recording keeps its barriers, which no replay can show to be unneeded.
    void synchronisation(bool barrier) {
        it_.has_barriers = true;
        if (!barrier) return;
        self_.set_kind(Kind::support);
        graph_.link(it_.pass != no_node ? it_.pass : it_.begin, Edge::value, node_);
    }

    void begin_render_pass(const VkRenderPassBeginInfo& info) {
        const Object& framebuffer = self_.object(info.framebuffer);
        const auto* imageless = find_link<VkRenderPassAttachmentBeginInfo>(
            info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
        const auto given = imageless != nullptr ? items(imageless->pAttachments, imageless->attachmentCount)
                                                : std::span<const VkImageView>();
        recorded_.area = info.renderArea;
        recorded_.layers = framebuffer.subresources.layerCount;
        recorded_.attachments = self_.object(info.renderPass).attachments;
        graph_.spend(recorded_.attachments.size());
        for (size_t i = 0; i < recorded_.attachments.size(); ++i) {
            if (i < framebuffer.attachments.size())
                recorded_.attachments[i].view = framebuffer.attachments[i].view;
            if (i < given.size()) recorded_.attachments[i].view = id_of(given[i]);
        }
    }

    void begin_rendering(const VkRenderingInfo& info) {
        recorded_.resumes = (info.flags & VK_RENDERING_RESUMING_BIT) != 0;
        recorded_.suspends = (info.flags & VK_RENDERING_SUSPENDING_BIT) != 0;
        recorded_.area = info.renderArea;
        recorded_.layers = info.viewMask != 0 ? 0 : info.layerCount;
        const auto add = [&](const VkRenderingAttachmentInfo* given, VkImageAspectFlags aspect) {
            if (given == nullptr) return;
            const bool clears = given->loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR && !recorded_.resumes;
            recorded_.attachments.push_back(
                {id_of(given->imageView), aspect != VK_IMAGE_ASPECT_COLOR_BIT, clears ? aspect : 0});
            if (given->resolveImageView == VK_NULL_HANDLE) return;
            // A resolve brings what was there before the pass into another image.
            recorded_.attachments.push_back({id_of(given->resolveImageView)});
            recorded_.resolves = true;
        };
        for (const auto& colour : items(info.pColorAttachments, info.colorAttachmentCount))
            add(&colour, VK_IMAGE_ASPECT_COLOR_BIT);
        add(info.pDepthAttachment, VK_IMAGE_ASPECT_DEPTH_BIT);
        add(info.pStencilAttachment, VK_IMAGE_ASPECT_STENCIL_BIT);
        // Shading rates and density maps.
        for (const void* link = info.pNext; link != nullptr; link = next_link(link)) {
            if (const Type* type = find_struct(structure_type_of(link))) {
                const std::vector<Access> more = Builder::accesses_in(*type, link, Access::reads);
                recorded_.accesses.insert(recorded_.accesses.end(), more.begin(), more.end());
            }
        }
    }

    bool pass() {
        if (name_.starts_with("vkCmdNextSubpass") || ends_pass(call_.command)) {
            tie(it_.pass);
            if (ends_pass(call_.command)) it_.pass = no_node;
            return true;
        }
        if (call_.command == Cmd::vkCmdBeginRendering) {
            begin_rendering(*call_.as<args::vkCmdBeginRendering>().pRenderingInfo);
        } else if (call_.command == Cmd::vkCmdBeginRenderPass ||
                   call_.command == Cmd::vkCmdBeginRenderPass2) {
            const VkRenderPassBeginInfo& info =
                call_.command == Cmd::vkCmdBeginRenderPass
                    ? *call_.as<args::vkCmdBeginRenderPass>().pRenderPassBegin
                    : *call_.as<args::vkCmdBeginRenderPass2>().pRenderPassBegin;
            begin_render_pass(info);
            recorded_.resolves = self_.object(info.renderPass).resolves;
        } else {
            return false;
        }
        self_.set_kind(Kind::scope);
        recorded_.begins_pass = it_.has_barriers = true;
        it_.pass = node_;
        it_.actions.push_back(node_);
        return true;
    }

    // The value of an argument, whichever of the query commands this is.
    std::optional<uint64_t> argument(std::string_view name) const {
        const Field* field = call_.info().type->find(name);
        if (field == nullptr || field->shape != Shape::value) return std::nullopt;
        return load_unsigned(field->data(call_.arguments()), field->element_size());
    }

    bool query() {
        const std::optional<uint64_t> pool = argument("queryPool");
        if (!pool) return false;
        recorded_.pool = static_cast<ObjectId>(*pool);
        const CommandBuffer* buffer = self_.model.command_buffers().find(call_.dispatcher());
        const uint64_t first = argument("query").value_or(argument("firstQuery").value_or(0));
        const uint64_t views = buffer != nullptr ? buffer->views() : 1;
        recorded_.slots = Range::sized(
            first, argument("queryCount").value_or(argument("accelerationStructureCount").value_or(views)));
        if (call_.command == Cmd::vkCmdCopyQueryPoolResults) {
            const auto& copy = call_.as<args::vkCmdCopyQueryPoolResults>();
            // A lone query may come with any stride, and has at most a word for each counter.
            constexpr uint64_t largest_result = 16 * sizeof(uint64_t);
            const uint64_t size =
                std::min<uint64_t>(copy.stride, UINT32_MAX) * (std::max(copy.queryCount, 1U) - 1);
            recorded_.accesses = {
                {id_of(copy.dstBuffer), Access::writes, Range::sized(copy.dstOffset, size + largest_result)}};
        } else if (name_.starts_with("vkCmdBeginQuery")) {
            self_.set_kind(Kind::scope);
            it_.queries.push_back({recorded_.pool, static_cast<uint32_t>(first), node_, it_.actions.size()});
        } else if (name_.starts_with("vkCmdEndQuery")) {
            recorded_.slots = {};
            const auto open = std::find_if(it_.queries.begin(), it_.queries.end(), [&](const auto& other) {
                return other.pool == recorded_.pool && other.slot == first;
            });
            graph_.spend(it_.queries.size());
            if (open == it_.queries.end()) return true;
            tie(open->begin);
            for (size_t i = open->first_action; i < it_.actions.size(); ++i)
                graph_.link(node_, Edge::value, it_.actions[i]);
            it_.queries.erase(open);
        }
        return true;
    }

    void action() {
        const bool shades =
            is_draw(call_.command) || is_dispatch(call_.command) || name_.starts_with("vkCmdTraceRays") ||
            name_.find("Generated") != std::string_view::npos || name_.starts_with("vkCmdSubpassShading");
        const bool conditional = name_.find("Conditional") != std::string_view::npos;
        const uint8_t mode = shades || conditional ? Access::reads : Access::reads | Access::writes;
        recorded_.accesses = Builder::accesses_in(*call_.info().type, call_.arguments(), mode);
        refine_transfer(call_, recorded_);
        if (name_.starts_with("vkCmdBegin") || name_.starts_with("vkCmdEnd")) {
            Node& scope = conditional ? it_.conditional : it_.feedback;
            if (name_.starts_with("vkCmdEnd")) {
                // Transform feedback ends by writing how much all its draws wrote.
                for (size_t i = it_.actions.size(); !conditional && i != 0 && it_.actions[i - 1] > scope; --i)
                    graph_.link(node_, Edge::value, it_.actions[i - 1]);
                return tie(std::exchange(scope, no_node));
            }
            self_.set_kind(Kind::scope);
            scope = node_;
            if (!conditional) use_state();
            return;
        }
        graph_.link(node_, Edge::validity, it_.conditional);
        graph_.link(node_, Edge::validity, it_.feedback);
        it_.actions.push_back(node_);
        if (call_.command == Cmd::vkCmdExecuteCommands) return execute_secondaries();
        recorded_.draws =
            (shades && !is_dispatch(call_.command)) || call_.command == Cmd::vkCmdClearAttachments;
        if (!shades) return;
        use_state();
        recorded_.follows_addresses = true;
        recorded_.tests = it_.pipeline_tests;
        if (it_.dynamic_tests[0] || it_.dynamic_tests[1]) recorded_.tests |= VK_IMAGE_ASPECT_DEPTH_BIT;
        if (it_.dynamic_tests[2]) recorded_.tests |= VK_IMAGE_ASPECT_STENCIL_BIT;
    }

    void execute_secondaries() {
        const auto& call = call_.as<args::vkCmdExecuteCommands>();
        for (VkCommandBuffer handle : items(call.pCommandBuffers, call.commandBufferCount)) {
            const auto found = self_.recordings.find(id_of(handle));
            // One that is still open could come to contain this one.
            if (found == self_.recordings.end() || !found->second->ended ||
                found->second->depth >= wire::max_nesting)
                continue;
            Recorded& secondary = *recorded_.secondaries.emplace_back(found->second);
            secondary.secondary = true;
            it_.depth = std::max(it_.depth, secondary.depth + 1);
            it_.has_barriers = it_.has_barriers || secondary.has_barriers;
            graph_.link(node_, Edge::validity, secondary.begin);
            for (const Node command : graph_.commands[secondary.begin])
                graph_.link(node_, Edge::value, command);
        }
        // A secondary may inherit viewports and scissors.
        use_state();
        recorded_.bindings.clear();
    }

    Builder& self_;
    Graph& graph_;
    const Call& call_;
    const Node node_;
    const std::string_view name_;
    Recorded& it_;
    RecordedCommand recorded_;
};

}  // namespace

void Builder::record() {
    const auto found = recordings.find(call->dispatcher());
    if (found != recordings.end() && !found->second->ended) return CommandLinker(*this, *found->second).run();
    set_kind(Kind::action);
    link_handles();
}

}  // namespace vkreplay::slice
