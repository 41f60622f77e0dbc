// Gives device-generated commands the preprocessing memory that the replay's driver asks for. Where the
// trace cannot repeat an explicit preprocessing, the layout is created without, and each execution does its
// own.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <tuple>

#include "format/schema/ids.hpp"
#include "replayer/execution/hooks.hpp"
#include "replayer/execution/private_buffer.hpp"

namespace vkreplay::replay {

class GeneratedCommands {
  public:
    static void add_hooks(ReplayHooks& hooks);

  private:
    // False if the program's memory will do.
    template <class Call>
    bool give_memory(Replay& replay, const Call& call, bool preprocessed);

    bool preprocesses_implicitly(ObjectId layout) const { return implicit_ && implicit_->contains(layout); }

    // Found at the first layout that asks for explicit preprocessing.
    std::optional<std::set<ObjectId>> implicit_;
    // What ties an execution to its preprocessing, which another command buffer may hold: the layout, the
    // recorded addresses of the input and the output, and the size that is needed.
    std::map<std::tuple<ObjectId, uint64_t, uint64_t, uint64_t>, std::shared_ptr<PrivateBuffer>>
        preprocessed_;
};

}  // namespace vkreplay::replay
