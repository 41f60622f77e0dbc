#include "analysis/slice/executions.hpp"

#include <algorithm>
#include <bit>

namespace vkreplay::slice {

namespace {

using Role = PassAttachment::Role;

constexpr uint8_t overwriting = ResourceAccess::writes | ResourceAccess::overwrites;

// Calls `visit(access)` for each run of the layers of a view that a pass touches, given a mask of views.
template <class Visit>
void for_each_layer_run(const PassInstance& pass, ObjectId view, uint32_t view_mask, const Visit& visit) {
    ResourceAccess access = access_to(ResourceAccess::Target::image_view, view, ResourceAccess::writes);
    if (pass.view_mask == 0) {
        access.subresources.layerCount = pass.layers;
        return visit(access);
    }
    for (uint64_t rest = view_mask; rest != 0;) {
        const int first = std::countr_zero(rest);
        const int count = std::countr_one(rest >> first);
        access.subresources.baseArrayLayer = static_cast<uint32_t>(first);
        access.subresources.layerCount = static_cast<uint32_t>(count);
        visit(access);
        rest &= UINT64_MAX << (first + count);
    }
}

ResourceAccess with(ResourceAccess access, uint8_t mode, VkImageAspectFlags aspects = ~0U) {
    access.mode = mode;
    access.subresources.aspectMask = aspects;
    return access;
}

// What shaders do through pointers. No mode if they use none.
ResourceAccess pointer_access(const ShaderAccesses& shaders) {
    const uint8_t reads = shaders.reads.through_addresses ? ResourceAccess::reads : 0;
    const uint8_t writes = shaders.writes.through_addresses ? ResourceAccess::writes : 0;
    return {ResourceAccess::Target::address, 0, static_cast<uint8_t>(reads | writes)};
}

}  // namespace

RecordingInstances& Executions::count_execution(const Recording& recording) {
    const std::shared_ptr<RecordingInstances>& executed = nodes_of(recording)->executed;
    if (executed->executions++ == 0) unsettled_.push_back(executed);
    return *executed;
}

void Executions::execute(const Recording& primary, Node execution, const Submitted& submitted) {
    if (unsettled_.size() >= settle_at_) settle(false);
    graph_.spend(primary.expanded_steps() / 4 + 1);
    contents_.start_run();
    const Node first = graph_.size();
    count_execution(primary);
    // By depth: the execution, and then the instance of each vkCmdExecuteCommands that is running.
    std::vector<Node> parents{execution};
    const RecordedCommand* recorded = nullptr;
    Node instance = no_node;
    for (StepCursor cursor(primary); !cursor.done(); cursor.advance()) {
        const Step& step = cursor.step();
        const RecordingNodes& recording = *nodes_of(cursor.recording());
        if (step.kind == Step::Kind::mark) {
            recorded = &recording.commands[step.first];
            instance = graph_.add(Kind::support);
            const Node parent = parents[cursor.depth()];
            graph_.link(instance, Edge::validity, recorded->command);
            graph_.link(instance, Edge::validity, parent);
            recording.executed->instances.push_back({parent, recorded->command, instance});
            run(*recorded, traits_of(step.command).task, instance, *recording.executed);
            parents.resize(cursor.depth() + 1);
            parents.push_back(instance);
        } else if (step.kind == Step::Kind::execute) {
            count_execution(*cursor.recording().secondaries[step.first]);
        } else if (recorded != nullptr) {
            results_.execute(step, instance);
            if (step.kind != Step::Kind::copy_queries) continue;
            graph_.copies[{submitted.serial, submitted.batch}].push_back(
                {instance, recorded->command, submitted.submit});
            for (const ResourceAccess& access : recorded->accesses) contents_.mark_copy(instance, access);
        }
    }
    graph_.runs.push_back({first, graph_.size(), submitted.submit});
}

// All reads come first, so that a command does not depend on itself in place of what was there before.
void Executions::run(const RecordedCommand& recorded, Task task, Node instance,
                     RecordingInstances& recording) {
    for (const ResourceAccess& access : recorded.accesses) contents_.read(instance, access);
    if (recorded.shaders) {
        const ResourceAccess pointers = pointer_access(*recorded.shaders);
        if (pointers.mode != 0) contents_.read(instance, pointers);
        for (const auto& [number, set] : recorded.sets)
            descriptors_.read(instance, recorded.shaders, number, *set);
        std::vector<ResourceAccess> stores;
        if (recorded.described) stores = described_.read(instance, *recorded.shaders, *recorded.described);
        read_buffers(recorded, instance);
        if (task == Task::draw || task == Task::generated) draw(recorded.tests, false, instance);
        for (const auto& [number, set] : recorded.sets)
            descriptors_.write(instance, *recorded.shaders, number, *set);
        for (const ResourceAccess& store : stores) contents_.write(instance, store);
        contents_.write(instance, pointers);
    }
    if (recorded.in_transform_feedback && recorded.buffers) {
        for (const auto& bound : *recorded.buffers) {
            for (const ResourceAccess& access : bound->accesses) contents_.write(instance, access);
        }
    }
    for (const ResourceAccess& access : recorded.accesses) contents_.write(instance, access);
    if (task == Task::clear_attachments) draw(~0U, true, instance);
    if (recorded.pass) begin_pass(*recorded.pass, instance);
    for (std::span<const Transition> rest = recorded.transitions; !rest.empty();) {
        const auto is_other = [&](const Transition& change) { return change.image != rest[0].image; };
        const auto count =
            static_cast<size_t>(std::find_if(rest.begin(), rest.end(), is_other) - rest.begin());
        transition(rest.first(count), recorded.command, task == Task::barrier, instance, recording);
        rest = rest.subspan(count);
    }
}

void Executions::read_buffers(const RecordedCommand& recorded, Node instance) {
    if (!recorded.buffers) return;
    for (const auto& bound : *recorded.buffers) {
        const bool by_address =
            std::any_of(bound->accesses.begin(), bound->accesses.end(),
                        [](const auto& access) { return access.target == ResourceAccess::Target::address; });
        if (std::exchange(bound->read_at, contents_.changes()) != contents_.changes() || by_address) {
            scratch_.clear();
            for (const ResourceAccess& access : bound->accesses) {
                contents_.collect_needs(access, scratch_);
                contents_.collect_values(access, scratch_);
            }
            bound->reader = graph_.group(scratch_, bound->group);
        }
        graph_.link(instance, bound->reader.edge, bound->reader.node);
    }
}

// A query counts what passes the tests, so a draw depends on earlier depths but not on earlier colours.
void Executions::draw(VkImageAspectFlags tests, bool clears, Node instance) {
    scratch_.clear();
    for (const Target& target : targets_) {
        if (target.role == Role::depth_stencil && !clears && tests != 0)
            contents_.collect_values(with(target.access, ResourceAccess::reads, tests), scratch_);
    }
    graph_.link(instance, scratch_);
    for (const Target& target : targets_) {
        const VkImageAspectFlags aspects = target.role == Role::depth_stencil ? tests : ~0U;
        if (aspects != 0) contents_.write(instance, with(target.access, ResourceAccess::writes, aspects));
    }
}

void Executions::begin_pass(const PassInstance& pass, Node instance) {
    if (pass.resumes) {
        graph_.link(instance, Edge::validity, suspended_);
        graph_.link(suspended_, Edge::validity, instance);
    }
    suspended_ = pass.suspends ? instance : no_node;
    for (const PassAttachment& attachment : pass.attachments) {
        // The pass itself reads shading rates and density maps.
        const uint8_t mode = attachment.role == Role::other ? ResourceAccess::reads : ResourceAccess::writes;
        if (!attachment.starts_undefined)
            contents_.read(instance, access_to(ResourceAccess::Target::image_view, attachment.view, mode));
    }
    targets_.clear();
    for (const PassAttachment& attachment : pass.attachments) {
        load(pass, attachment, instance);
        if (attachment.role == Role::other) continue;
        // Dynamic rendering gives depth and stencil one by one, and a draw says which of them it touches.
        const size_t known = targets_.size();
        for_each_layer_run(pass, attachment.view, pass.view_mask, [&](const ResourceAccess& access) {
            const bool again = known != 0 && targets_[known - 1].access.handle == access.handle &&
                               targets_[known - 1].role == attachment.role;
            if (!again) targets_.push_back({access, attachment.role});
        });
    }
    graph_.spend(targets_.size());
    resolve(instance);
}

// The automatic layout transitions, and the load operation.
void Executions::load(const PassInstance& pass, const PassAttachment& attachment, Node instance) {
    for_each_layer_run(pass, attachment.view, pass.view_mask, [&](const ResourceAccess& access) {
        if (attachment.changes_layout) contents_.set_layout(instance, access, attachment.final_layout);
        if (attachment.starts_undefined) contents_.write(instance, with(access, overwriting));
    });
    if (attachment.starts_undefined || attachment.cleared == 0) return;
    // It is not known whether any subpass uses such an attachment, and one that none uses is not cleared.
    const bool certain = attachment.role != Role::other;
    const uint32_t views = certain ? attachment.view_mask : pass.view_mask;
    for_each_layer_run(pass, attachment.view, views, [&](ResourceAccess access) {
        access.box = {{pass.area.offset.x, pass.area.offset.y, 0},
                      {pass.area.extent.width, pass.area.extent.height, 1}};
        contents_.write(instance, with(access, certain ? overwriting : uint8_t{ResourceAccess::writes},
                                       attachment.cleared));
    });
}

// A resolve brings what the attachments held before the pass into other images. The draws add their own.
void Executions::resolve(Node instance) {
    const auto is_resolved_to = [](const Target& target) { return target.role == Role::resolve; };
    if (std::none_of(targets_.begin(), targets_.end(), is_resolved_to)) return;
    scratch_ = {{Edge::value, instance}};
    for (const Target& target : targets_) {
        if (!is_resolved_to(target))
            contents_.collect_values(with(target.access, ResourceAccess::reads), scratch_);
    }
    const Node resolved = graph_.add(Kind::support);
    graph_.link(resolved, scratch_);
    for (const Target& target : targets_) {
        if (is_resolved_to(target)) contents_.write(resolved, target.access);
    }
}

// Where an earlier transition is left out, the writer makes a plain barrier start from an undefined layout.
// It does so for all of the command's transitions of that image, so their contents depend on all the earlier
// ones. Any other barrier is invalid without those.
void Executions::transition(std::span<const Transition> changes, Node command, bool is_barrier, Node instance,
                            RecordingInstances& recording) {
    scratch_ = {{Edge::value, instance}};
    for (const Transition& change : changes) {
        if (change.old_layout == VK_IMAGE_LAYOUT_UNDEFINED && !change.changes_owner) continue;
        contents_.for_each_earlier(change, [&](Node earlier) {
            if (!is_barrier || change.changes_owner) return graph_.link(instance, Edge::validity, earlier);
            graph_.spend(8);
            graph_.earlier_transitions.emplace(std::pair(command, change.image), earlier);
            recording.rewritable.emplace_back(instance, earlier);
            scratch_.push_back({Edge::value, earlier});
        });
    }
    Node group = no_node;
    const Node writer = graph_.group(scratch_, group).node;
    for (const Transition& change : changes) {
        const bool discards = is_barrier && !change.changes_owner &&
                              change.old_layout == VK_IMAGE_LAYOUT_UNDEFINED &&
                              change.new_layout != VK_IMAGE_LAYOUT_UNDEFINED;
        contents_.transition(instance, discards ? instance : writer, change, discards);
    }
}

void Executions::settle(bool all) {
    std::erase_if(unsettled_, [&](const std::shared_ptr<RecordingInstances>& recording) {
        if (!all && recording.use_count() > 1) return false;
        if (recording->executions == 1 && !recording->secondary) {
            for (const Graph::CommandInstance& only : recording->instances)
                graph_.link(only.command, Edge::validity, only.instance);
            return true;
        }
        for (const auto& [barrier, earlier] : recording->rewritable)
            graph_.link(barrier, Edge::validity, earlier);
        auto& transitions = graph_.earlier_transitions;
        for (const Graph::CommandInstance& repeated : recording->instances) {
            graph_.instances.push_back(repeated);
            if (recording->rewritable.empty()) continue;
            transitions.erase(transitions.lower_bound({repeated.command, ObjectId::null}),
                              transitions.upper_bound({repeated.command, ObjectId::unknown}));
        }
        return true;
    });
    settle_at_ = 2 * unsettled_.size() + 16;
}

void Executions::finish() {
    settle(true);
    std::sort(graph_.instances.begin(), graph_.instances.end(),
              [](const auto& a, const auto& b) { return a.instance < b.instance; });
    for (auto& [key, copies] : graph_.copies) {
        for (Graph::Copy& copy : copies) copy.feeds_work = contents_.feeds_work(copy.instance);
    }
}

}  // namespace vkreplay::slice
