// A call needs the calls that made the objects which it names, and what is used again needs its reset.
#pragma once

#include <array>
#include <unordered_map>
#include <vector>

#include "analysis/slice/context.hpp"

namespace vkreplay::slice {

class Lifetimes {
  public:
    explicit Lifetimes(const Context& context);

    // For any call or note but a command in an open command buffer.
    void link_call();
    // For such a command. A barrier does not need its resources, since the writer can take them out of it.
    void link_command(bool with_resources);
    // For a call that has succeeded.
    void apply(const Call& call) { handlers_.run(call.command, *this, call.arguments()); }

    // The call that made the object usable, or no_node.
    Node ready(ObjectId id) const;
    template <class Handle>
    Node ready(Handle* handle) const {
        return ready(id_of(handle));
    }

    // Whatever names the object from now on needs the current call.
    void change(ObjectId id) { nodes_of(id).ready = context_.node; }

    // The current call must be followed by the next reset of this pool, command buffer or fence, or the next
    // flush of this memory.
    void await_reset(ObjectId id) { awaiting_reset_[id].push_back(context_.node); }
    // The current call is that.
    void reset(ObjectId id);
    // The current call resets the object implicitly, so what came before needs no other reset.
    void forget_uses(ObjectId id) { awaiting_reset_.erase(id); }

  private:
    struct Nodes {
        Node created = no_node;
        Node ready = no_node;
    };
    // Ids are dense but for those that an earlier slice has dropped. An entry outlasts its object, since a
    // finding of `check` may be about a call that names a destroyed one.
    static constexpr uint32_t page_size = 16;
    using Page = std::array<Nodes, page_size>;

    Nodes& nodes_of(ObjectId id);
    // The current note says what replay must know to create the object.
    void describe(ObjectId id);
    void bind(ObjectId resource);

    const Context& context_;
    Handlers<Lifetimes> handlers_;
    std::unordered_map<uint32_t, Page> pages_;
    std::unordered_map<ObjectId, std::vector<Node>> awaiting_reset_;
    Node description_ = no_node;
};

}  // namespace vkreplay::slice
