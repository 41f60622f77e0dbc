#include "analysis/slice/results.hpp"

#include <utility>

namespace vkreplay::slice {

bool is_divisible(const args::vkGetQueryPoolResults& read, const PoolShape& shape) {
    if (read.pData == nullptr || read.stride > UINT32_MAX) return false;
    // Without availability words, nothing says which of the queries were not ready.
    return read.result == VK_SUCCESS || ResultLayout(shape, read.flags, read.stride).has_extra_word();
}

Results::Results(const Context& context) : context_(context) {
    handlers_.add<args::vkResetQueryPool>([](Results& self, auto& call) {
        self.context_.set_kind(Kind::host_action);
        self.reset(id_of(call.queryPool), Range::sized(call.firstQuery, call.queryCount), self.context_.node);
    });
    handlers_.add<args::vkGetQueryPoolResults>([](Results& self, auto& call) { self.read(call); });
    handlers_.add<args::vkDestroyQueryPool>(
        [](Results& self, auto& call) { self.pools_.erase(id_of(call.queryPool)); });
    handlers_.add<args::vkSetEvent, args::vkResetEvent, args::vkGetEventStatus>(
        [](Results& self, auto& call) {
            self.context_.set_kind(Kind::host_action);
            Node& last = self.last_write(id_of(call.event));
            if (call.id != Cmd::vkResetEvent) self.context_.link(Edge::validity, last);
            if (call.id == Cmd::vkGetEventStatus) return self.context_.follow_stalled_work();
            last = self.context_.node;
        });
}

void Results::reset(ObjectId id, Range slots, Node node) {
    PoolWriters& pool = pools_[id];
    pool.writers.replace(slots, node);
    pool.written.remove(slots);
}

void Results::use_slots(ObjectId pool, Range slots, Node user) {
    scratch_.clear();
    pools_[pool].writers.collect(context_.graph, slots, scratch_);
    context_.graph.link(user, scratch_);
}

void Results::read(const args::vkGetQueryPoolResults& call) {
    Graph& graph = context_.graph;
    context_.set_kind(Kind::host_action);
    context_.follow_stalled_work();
    const PoolWriters& pool = pools_[id_of(call.queryPool)];
    const Pool* described = context_.model.queries().find(id_of(call.queryPool));
    Graph::HostRead read{.divisible = described != nullptr && is_divisible(call, described->shape)};
    pool.writers.for_each(Range::sized(call.firstQuery, call.queryCount), [&](Range slots, Node writer) {
        context_.link(Edge::validity, writer);
        read.parts.push_back(
            {slots, writer, pool.written.overlaps(slots) ? graph.submit_of(writer) : no_call});
    });
    read.parts.shrink_to_fit();
    graph.spend(read.parts.size() * sizeof(Graph::HostRead::Part) / 8);
    if (!read.parts.empty()) graph.host_reads[context_.call->index] = std::move(read);
}

void Results::execute(const Step& step, Node instance) {
    const Range slots = Range::sized(step.first, step.count);
    switch (step.kind) {
        case Step::Kind::reset_queries: return reset(step.object, slots, instance);
        // The end is tied to the begin, which stands for the query.
        case Step::Kind::begin_query:
        case Step::Kind::write_queries:
            use_slots(step.object, slots, instance);
            pools_[step.object].writers.replace(slots, instance);
            return pools_[step.object].written.add(slots);
        case Step::Kind::copy_queries: return use_slots(step.object, slots, instance);
        // Setting an event that is set does nothing, so a set depends on what came before.
        case Step::Kind::set_event:
            return context_.graph.link(instance, Edge::validity,
                                       std::exchange(last_write(step.object), instance));
        case Step::Kind::reset_event: last_write(step.object) = instance; return;
        case Step::Kind::wait_event:
            return context_.graph.link(instance, Edge::validity, last_write(step.object));
        default: return;
    }
}

}  // namespace vkreplay::slice
