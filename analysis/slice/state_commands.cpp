#include "analysis/slice/state_commands.hpp"

#include <string_view>
#include <utility>

#include "format/schema/walk.hpp"

namespace vkreplay::slice {

namespace {

constexpr size_t most_frequent_states = 12;

// Whether an argument says which part of the state a command sets, and not what it sets it to.
bool selects_state(std::string_view name) {
    return name.starts_with("first") || name.ends_with("Count") || name.starts_with("dst") ||
           name == "faceMask" || name == "pipelineBindPoint" || name == "set" || name == "stageFlags" ||
           name == "pStages" || name == "layout" || name == "descriptorUpdateTemplate";
}

// Tells which piece of state a command sets: a later one with the same key replaces all of it.
struct StateKey {
    enum Role : uint8_t { sets, selects, selects_constants };

    static Role role_of(const Field& field) {
        static thread_local std::unordered_map<const Field*, Role> known;
        const auto [place, added] = known.try_emplace(&field, sets);
        if (!added) return place->second;
        const std::string_view name = field.name;
        if (name == "offset" || name == "size") place->second = selects_constants;
        if (selects_state(name)) place->second = selects;
        return place->second;
    }

    void mix(uint64_t value) { key = (key ^ value) * 0x9E3779B97F4A7C15 + (key >> 29U); }
    void enter(const Type& type, const void* object) {
        for (const Field& field : type.fields) {
            if (field.shape == Shape::pointer) mix(field.data(object) != nullptr ? 1 : 0);
        }
    }
    void value(const Field& field, const void* element, const void* /*parent*/) {
        const Role role = role_of(field);
        if (role == selects || (constants && role == selects_constants))
            mix(load_unsigned(element, field.element_size()));
    }

    uint64_t key;
    bool constants;
};

}  // namespace

void StateCommands::set(const Context& context, std::vector<ResourceAccess> accesses) {
    const Call& call = *context.call;
    StateKey key{index_of(call.command), call.info().traits.pushes_constants};
    walk(*call.info().type, call.arguments(), key);
    const auto [place, added] = states_.try_emplace(key.key);
    State& state = place->second;
    state.command = context.node;
    if (added) {
        added_.push_back(context.node);
    } else if (!std::exchange(state.frequent, true)) {
        frequent_.push_back(&state);
        rarely_changed_ = no_node;
    }
    if (!accesses.empty()) {
        buffers_[key.key] = std::make_shared<BoundBuffers>(BoundBuffers{std::move(accesses)});
    } else if (buffers_.erase(key.key) == 0) {
        return;
    }
    buffer_list_.reset();
}

void StateCommands::use(const Context& context) {
    Graph& graph = context.graph;
    if (frequent_.size() > most_frequent_states) {
        for (auto& [key, state] : states_) state.frequent = false;
        frequent_.clear();
        rarely_changed_ = no_node;
    }
    if (rarely_changed_ == no_node) {
        rarely_changed_ = graph.add(Kind::support);
        for (const auto& [key, state] : states_) {
            if (!state.frequent) graph.link(rarely_changed_, Edge::validity, state.command);
        }
    } else if (!added_.empty()) {
        added_.push_back(std::exchange(rarely_changed_, graph.add(Kind::support)));
        for (const Node node : added_) graph.link(rarely_changed_, Edge::validity, node);
    }
    added_.clear();
    context.link(Edge::validity, rarely_changed_);
    for (const State* state : frequent_) context.link(Edge::validity, state->command);
}

const std::shared_ptr<const BufferBindings>& StateCommands::buffers() {
    if (buffer_list_ || buffers_.empty()) return buffer_list_;
    BufferBindings list;
    list.reserve(buffers_.size());
    for (const auto& [key, bound] : buffers_) list.push_back(bound);
    return buffer_list_ = std::make_shared<const BufferBindings>(std::move(list));
}

}  // namespace vkreplay::slice
