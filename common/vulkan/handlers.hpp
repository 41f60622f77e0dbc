// A table of functions by command, which lets each topic's file claim its commands without a central switch.
#pragma once

#include <stdexcept>

#include "format/schema/reflection.hpp"
#include "generated/args.hpp"

namespace vkreplay {

template <class Context>
class Handlers {
  public:
    // `handler` captures nothing and takes (Context&, Args&). Handlers of one command run in the order added.
    template <class... Args, class Handler>
    void add(Handler /*handler*/) {
        (add_for(Args::id,
                 [](Context& context, void* call) { Handler{}(context, *static_cast<Args*>(call)); }),
         ...);
    }

    // For a handler that does not look at the arguments, or that goes through reflection.
    using Function = void (*)(Context&, void*);
    void add_for(Cmd canonical, Function function) {
        for (Function& slot : table_[index_of(canonical)]) {
            if (slot != nullptr) continue;
            slot = function;
            return;
        }
        throw std::logic_error("too many handlers for one command");
    }

    bool handles(Cmd canonical) const { return table_[index_of(canonical)][0] != nullptr; }

    void run(Cmd canonical, Context& context, const void* arguments) const {
        for (const Function function : table_[index_of(canonical)]) {
            if (function == nullptr) return;
            function(context, const_cast<void*>(arguments));
        }
    }

  private:
    std::array<std::array<Function, 4>, command_limit> table_{};
};

// Calls `visit(Cmd)` for each command of this build, by its canonical name.
template <class Visit>
void for_each_command(const Visit& visit) {
    for (size_t i = 0; i < command_limit; ++i) {
        if (command_table[i].type != nullptr && index_of(command_table[i].canonical) == i)
            visit(static_cast<Cmd>(i));
    }
}

inline bool is_draw(Cmd command) {
    return traits_of(command).task == Task::draw;
}

inline bool is_dispatch(Cmd command) {
    return traits_of(command).task == Task::dispatch;
}

inline bool begins_pass(Cmd command) {
    return traits_of(command).begins(Scope::render_pass);
}

inline bool ends_pass(Cmd command) {
    return traits_of(command).ends(Scope::render_pass);
}

}  // namespace vkreplay
