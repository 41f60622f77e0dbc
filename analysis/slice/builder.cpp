// What holds for every call: it needs the objects that it names, and the data that it reads.
#include "analysis/slice/builder.hpp"

#include "analysis/slice/names.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay::slice {

namespace {

template <class Visit>
struct HandleVisitor {
    void enter(const Type& /*type*/, const void* /*object*/) {}
    void value(const Field& field, const void* element, const void* parent) {
        if (field.base != Base::handle) return;
        const auto id = static_cast<ObjectId>(load<uint64_t>(element));
        if (id != ObjectId::null && id != ObjectId::unknown) visit(field, id, parent);
    }
    Visit visit;
};

template <class Visit>
void for_each_handle(const Type& type, const void* value, Visit visit) {
    HandleVisitor<Visit> visitor{visit};
    walk(type, value, visitor);
}

bool has_part(std::string_view name, std::initializer_list<std::string_view> parts) {
    return std::any_of(parts.begin(), parts.end(),
                       [&](std::string_view part) { return name.find(part) != std::string_view::npos; });
}

// Its effects reach later work by ways that no handler follows.
bool is_opaque(std::string_view name) {
    return has_part(name,
                    {"CreateAccelerationStructure", "CreateMicromap", "vkGetDescriptorEXT", "VideoSession",
                     "OpticalFlowSession", "IndirectCommandsLayout", "IndirectExecutionSet", "Tensor",
                     "vkCopyMemoryToImage", "vkCopyImageToImage", "vkTransitionImageLayout", "BindSparse",
                     "DescriptorsEXT", "ProfilingLock", "vkImport", "INTEL"});
}

Kind kind_of(const Call& call) {
    const std::string_view name = call.name();
    if (call.is_note()) return Kind::support;
    if (call.command == Cmd::vkDestroyDevice || call.command == Cmd::vkDestroyInstance) return Kind::closing;
    return name.starts_with("vkDestroy") || name.starts_with("vkFree") ? Kind::tidying : Kind::setup;
}

// Calls `visit(owner, range)` for each history of contents that an access touches.
template <class Visit>
void for_each_place(Builder& self, Access access, const Visit& visit) {
    Object* target = &self.object(access.object);
    if (target->type == VK_OBJECT_TYPE_IMAGE_VIEW || target->type == VK_OBJECT_TYPE_BUFFER_VIEW) {
        const VkImageAspectFlags aspects = access.subresources.aspectMask;
        access.subresources = target->subresources;
        access.subresources.aspectMask = aspects;
        access.object = target->parent;
        target = &self.object(access.object);
    }
    if (target->destroyed) return;
    if (target->type == VK_OBJECT_TYPE_BUFFER) visit(target->parent, target->bytes.part(access.bytes), true);
    if (target->type != VK_OBJECT_TYPE_IMAGE) return;
    for_each_level(*target, access.subresources, [&](Range range) { visit(access.object, range, true); });
    if (target->exposed) visit(target->parent, target->bytes, false);
}

}  // namespace

Builder::Builder(Graph& target) : graph(target), model(*this, Track::basics) {
    add_object_handlers(handlers);
    add_recording_handlers(handlers);
    add_synchronisation_handlers(handlers);
}

void Builder::apply(const Call& next) {
    call = &next;
    node = graph.add(kind_of(next));
    graph.spend(2);
    graph.entries.push_back(node);
    if (!next.is_note()) graph.calls.push_back(node);
    if (next.command == Cmd::none) {
        opaque = opaque || !next.name().starts_with("vkGet");
        return;
    }
    if (next.info().kind == CommandKind::recording) {
        model.apply(next);
        return record();
    }
    link_handles();
    opaque = opaque || is_opaque(next.name());
    if (next.info().result_in(next.arguments()) >= 0) handlers.run(next.command, *this, next.arguments());
    model.apply(next);
}

void Builder::link_handles() {
    const bool naming = is_naming(call->command);
    if (naming) set_kind(has_part(call->name(), {"Label"}) ? Kind::support : Kind::tidying);
    for_each_handle(*call->info().type, call->arguments(),
                    [&](const Field& field, ObjectId id, const void* in) {
                        Object& it = object(id);
                        if (field.output && it.created == no_node) {
                            it.type = field.object_in(in);
                            it.created = it.ready = node;
                            return;
                        }
                        graph.link(node, Edge::validity, field.destroyed || naming ? it.created : it.ready);
                        if (field.destroyed || (naming && field.object == VK_OBJECT_TYPE_UNKNOWN))
                            graph.link(it.created, Edge::keep_with, node);
                        if (!field.destroyed) return;
                        it.destroyed = true;
                        it.contents = it.layouts = {};
                        it.descriptors.clear();
                        addressed.erase(id);
                        recordings.erase(id);
                    });
}

std::vector<Access> Builder::accesses_in(const Type& type, const void* value, uint8_t mode) {
    std::vector<Access> accesses;
    for_each_handle(type, value, [&](const Field& field, ObjectId id, const void* parent) {
        const std::string_view name = field.name;
        switch (field.object_in(parent)) {
            case VK_OBJECT_TYPE_BUFFER:
            case VK_OBJECT_TYPE_BUFFER_VIEW:
            case VK_OBJECT_TYPE_IMAGE:
            case VK_OBJECT_TYPE_IMAGE_VIEW:
                accesses.push_back({id, name.starts_with("src")   ? uint8_t{Access::reads}
                                        : name.starts_with("dst") ? uint8_t{Access::writes}
                                                                  : mode});
                break;
            case VK_OBJECT_TYPE_DESCRIPTOR_SET:
                if (name == "pDescriptorSets") accesses.push_back({id, Access::reads | Access::writes});
                break;
            default: break;
        }
    });
    return accesses;
}

void Builder::read(Node reader, const Access& access) {
    for (const auto& [place, held] : object(access.object).descriptors) {
        graph.link(reader, Edge::validity, held.update);
        for (const Access& inner : held.accesses) {
            if (object(inner.object).descriptors.empty()) read(reader, inner);
        }
    }
    for_each_place(*this, access, [&](ObjectId id, Range range, bool) {
        const Object& owner = object(id);
        owner.layouts.link(graph, reader, Edge::validity, range);
        if ((access.mode & Access::reads) == 0) return;
        owner.contents.link(graph, reader, Edge::value, range);
        if (const auto found = copied.find(id); found != copied.end())
            found->second.for_each(range, [&](Range, Node copy) { feeding_copies.insert(copy); });
    });
}

void Builder::write(Node writer, const Access& access) {
    graph.spend(1);
    if (access.mode == Access::reads) return;
    for (const auto& [place, held] : object(access.object).descriptors) {
        for (const Access& inner : held.accesses) {
            if (object(inner.object).descriptors.empty()) write(writer, inner);
        }
    }
    for_each_place(*this, access, [&](ObjectId id, Range range, bool exact) {
        ++changes;
        History& contents = object(id).contents;
        if (exact && (access.mode & Access::overwrites) != 0) return contents.replace(range, writer);
        contents.amend(graph, range, writer);
    });
}

void Builder::reset(Object& pool) {
    for (const Node user : std::exchange(pool.awaiting_reset, {})) graph.link(user, Edge::must_follow, node);
}

void Builder::finish() {
    call = nullptr;
    while (!waiting.empty()) run_batch(BatchKey(waiting.begin()->first), true);
    for (const auto& recording : executed) {
        if (recording->executions == 1 && !recording->secondary) {
            for (const Graph::CommandInstance& repeated : recording->instances)
                graph.link(repeated.command, Edge::validity, repeated.instance);
            continue;
        }
        for (const auto& [barrier, earlier] : recording->rewritable)
            graph.link(barrier, Edge::validity, earlier);
        if (!recording->rewritable.empty()) {
            for (const Graph::CommandInstance& repeated : recording->instances) {
                graph.earlier_transitions.erase(
                    graph.earlier_transitions.lower_bound({repeated.command, ObjectId::null}),
                    graph.earlier_transitions.upper_bound({repeated.command, ObjectId::unknown}));
            }
        }
        graph.instances.insert(graph.instances.end(), recording->instances.begin(),
                               recording->instances.end());
    }
    std::sort(graph.instances.begin(), graph.instances.end(),
              [](const auto& a, const auto& b) { return a.instance < b.instance; });
    for (auto& [key, copies] : graph.copies) {
        for (Graph::Copy& copy : copies) copy.feeds_work = feeding_copies.contains(copy.instance);
    }
    for (const auto& [id, it] : objects) {
        if (it.ready != no_node && (it.type == VK_OBJECT_TYPE_BUFFER || it.type == VK_OBJECT_TYPE_IMAGE))
            graph.resources[id] = it.ready;
    }
}

void link_recorded_handles(Builder& self, bool with_resources) {
    const Call& call = *self.call;
    for_each_handle(*call.info().type, call.arguments(), [&](const Field& field, ObjectId id, const void*) {
        const bool resource = field.object == VK_OBJECT_TYPE_BUFFER || field.object == VK_OBJECT_TYPE_IMAGE;
        if (std::string_view(field.name) != "commandBuffer" && (with_resources || !resource))
            self.graph.link(self.node, Edge::validity, self.object(id).ready);
    });
}

Graph build_graph(const std::string& path) {
    Graph graph;
    TraceReader reader(path);
    const auto builder = std::make_unique<Builder>(graph);
    while (const Call* call = reader.next()) builder->apply(*call);
    builder->finish();
    graph.warning = reader.warning();
    return graph;
}

}  // namespace vkreplay::slice
