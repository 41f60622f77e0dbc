// Query slots and events: what each read, poll, copy and wait depends on.
#pragma once

#include <unordered_map>

#include "analysis/slice/context.hpp"
#include "analysis/slice/history.hpp"

namespace vkreplay::slice {

class Results {
  public:
    explicit Results(const Context& context);

    // For the host's calls.
    void apply(const Call& call) { handlers_.run(call.command, *this, call.arguments()); }
    // For a step of submitted work, whose command has this instance.
    void execute(const Step& step, Node instance);

  private:
    struct PoolWriters {
        // Resets too.
        History writers{Edge::validity};
        // The slots whose last writer is no reset.
        IntervalSet written;
    };

    void reset(ObjectId pool, Range slots, Node node);
    void use_slots(ObjectId pool, Range slots, Node user);
    void read(const args::vkGetQueryPoolResults& call);
    Node& last_write(ObjectId event) { return events_.try_emplace(event, no_node).first->second; }

    const Context& context_;
    Handlers<Results> handlers_;
    std::unordered_map<ObjectId, PoolWriters> pools_;
    std::unordered_map<ObjectId, Node> events_;
    Dependencies scratch_;
};

// Whether a read of some of its slots, made from this one, would say the same of them.
bool is_divisible(const args::vkGetQueryPoolResults& read, const PoolShape& shape);

}  // namespace vkreplay::slice
