#include "tools/common/late_results.hpp"

#include "format/container/trace_reader.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

std::map<CallIndex, LateResult> late_results(const std::string& path) {
    struct LastCall {
        CallIndex index = no_call;
        Cmd spelling = Cmd::none;
        // Only for a command that this build does not know.
        std::string name;
    };
    std::map<CallIndex, LateResult> results;
    std::map<ThreadId, LastCall> threads;
    auto thread = threads.end();
    try {
        TraceReader reader(path);
        while (const Call* call = reader.next()) {
            if (thread == threads.end() || thread->first != call->thread)
                thread = threads.try_emplace(call->thread).first;
            LastCall& last = thread->second;
            if (!call->is_note()) {
                last.index = call->index;
                last.spelling = call->command != Cmd::none ? call->spelling : Cmd::none;
                if (call->command == Cmd::none) last.name = call->name();
            }
            const bool returned = call->command == Cmd::Returned;
            if (last.index == no_call || (!returned && call->command != Cmd::Unfinished)) continue;
            results[last.index] = {last.spelling != Cmd::none ? describe(last.spelling).name : last.name,
                                   call->thread,
                                   returned ? std::optional(call->as<args::Returned>().code) : std::nullopt};
        }
    } catch (const BadTrace&) {
        return results;
    }
    return results;
}

}  // namespace vkreplay
