#include "analysis/slice/lifetimes.hpp"

#include <algorithm>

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
void for_each_handle(const Call& call, Visit visit) {
    HandleVisitor<Visit> visitor{visit};
    walk(*call.info().type, call.arguments(), visitor);
}

bool is_resource(VkObjectType type) {
    return type == VK_OBJECT_TYPE_BUFFER || type == VK_OBJECT_TYPE_IMAGE;
}

}  // namespace

Lifetimes::Lifetimes(const Context& context) : context_(context) {
    Handlers<Lifetimes>& on = handlers_;
    on.add<args::DeviceDescription>([](Lifetimes& self, auto&) { self.description_ = self.context_.node; });
    on.add<args::vkCreateDevice>(
        [](Lifetimes& self, auto&) { self.context_.link(Edge::validity, self.description_); });
    on.add<args::ImageDescription>([](Lifetimes& self, auto& note) { self.describe(id_of(note.image)); });
    on.add<args::OpaqueAddress>([](Lifetimes& self, auto& note) {
        self.describe(note.buffer != VK_NULL_HANDLE ? id_of(note.buffer) : id_of(note.memory));
    });
    on.add<args::vkBindBufferMemory>([](Lifetimes& self, auto& call) { self.bind(id_of(call.buffer)); });
    on.add<args::vkBindImageMemory>([](Lifetimes& self, auto& call) { self.bind(id_of(call.image)); });
    on.add<args::vkBindBufferMemory2>([](Lifetimes& self, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount)) self.bind(id_of(info.buffer));
    });
    on.add<args::vkBindImageMemory2>([](Lifetimes& self, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount)) self.bind(id_of(info.image));
    });
    on.add<args::vkSetDebugUtilsObjectNameEXT, args::vkDebugMarkerSetObjectNameEXT>(
        [](Lifetimes& self, auto& call) {
            const Naming naming = naming_of(call);
            const auto found = self.context_.graph.resources.find(naming.object);
            if (found != self.context_.graph.resources.end()) found->second.name = naming.name;
        });
    on.add<args::vkAllocateDescriptorSets>(
        [](Lifetimes& self, auto& call) { self.await_reset(id_of(call.pAllocateInfo->descriptorPool)); });
    on.add<args::vkResetDescriptorPool>(
        [](Lifetimes& self, auto& call) { self.reset(id_of(call.descriptorPool)); });
    // Without it the pool may run out.
    on.add<args::vkFreeDescriptorSets>([](Lifetimes& self, auto& call) {
        for (VkDescriptorSet set : items(call.pDescriptorSets, call.descriptorSetCount))
            self.context_.graph.link(self.nodes_of(id_of(set)).created, Edge::must_follow,
                                     self.context_.node);
    });
    on.add<args::vkResetCommandBuffer>(
        [](Lifetimes& self, auto& call) { self.reset(id_of(call.commandBuffer)); });
    on.add<args::vkResetCommandPool>(
        [](Lifetimes& self, auto& call) { self.reset(id_of(call.commandPool)); });
    on.add<args::vkResetFences>([](Lifetimes& self, auto& call) {
        for (VkFence fence : items(call.pFences, call.fenceCount)) self.reset(id_of(fence));
    });
    on.add<args::vkResetDescriptorPool, args::vkResetCommandBuffer, args::vkResetCommandPool,
           args::vkResetFences>([](Lifetimes& self, auto&) { self.context_.set_kind(Kind::support); });
}

Lifetimes::Nodes& Lifetimes::nodes_of(ObjectId id) {
    const auto [page, added] = pages_.try_emplace(static_cast<uint32_t>(id) / page_size);
    if (added) context_.graph.spend(sizeof(Page) / 8);
    return page->second[static_cast<uint32_t>(id) % page_size];
}

Node Lifetimes::ready(ObjectId id) const {
    const auto page = pages_.find(static_cast<uint32_t>(id) / page_size);
    return page != pages_.end() ? page->second[static_cast<uint32_t>(id) % page_size].ready : no_node;
}

void Lifetimes::describe(ObjectId id) {
    context_.graph.link(nodes_of(id).created, Edge::validity, context_.node);
}

void Lifetimes::bind(ObjectId resource) {
    const auto found = context_.graph.resources.find(resource);
    if (found != context_.graph.resources.end())
        found->second.ready = nodes_of(resource).ready = context_.node;
}

void Lifetimes::reset(ObjectId id) {
    const auto users = awaiting_reset_.extract(id);
    if (!users) return;
    for (const Node user : users.mapped()) context_.graph.link(user, Edge::must_follow, context_.node);
}

void Lifetimes::link_call() {
    const Call& call = *context_.call;
    const Node node = context_.node;
    const bool naming = is_naming(call.command);
    const bool submits = call.info().traits.task == Task::submit;
    for_each_handle(call, [&](const Field& field, ObjectId id, const void* parent) {
        // The parts of a submit that name these have nodes of their own.
        if (submits &&
            (field.object == VK_OBJECT_TYPE_SEMAPHORE || field.object == VK_OBJECT_TYPE_COMMAND_BUFFER))
            return;
        Nodes& nodes = nodes_of(id);
        if (field.output && nodes.created == no_node) {
            nodes = {node, node};
            context_.graph.last_id = std::max(context_.graph.last_id, id);
            const VkObjectType type = field.object_in(parent);
            if (is_resource(type)) context_.graph.resources[id] = {node, type == VK_OBJECT_TYPE_IMAGE};
            return;
        }
        context_.link(Edge::validity, field.destroyed || naming ? nodes.created : nodes.ready);
        if (field.destroyed || (naming && field.object == VK_OBJECT_TYPE_UNKNOWN))
            context_.graph.link(nodes.created, Edge::keep_with, node);
        if (field.destroyed) forget_uses(id);
    });
}

void Lifetimes::link_command(bool with_resources) {
    const Call& call = *context_.call;
    const ObjectId buffer = call.dispatcher();
    for_each_handle(call, [&](const Field& field, ObjectId id, const void*) {
        if (id != buffer && (with_resources || !is_resource(field.object)))
            context_.link(Edge::validity, ready(id));
    });
}

}  // namespace vkreplay::slice
