// The state commands of one recording that are still in force, which each draw is invalid without.
#pragma once

#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "analysis/slice/context.hpp"
#include "common/vulkan/accesses.hpp"

namespace vkreplay::slice {

// What one command binds as vertex, index or transform feedback buffers.
struct BoundBuffers {
    std::vector<ResourceAccess> accesses;
    // What stood for reading them when Contents::changes() was last `read_at`.
    Dependency reader;
    Node group = no_node;
    uint64_t read_at = 0;
};

using BufferBindings = std::vector<std::shared_ptr<BoundBuffers>>;

class StateCommands {
  public:
    // Takes the current call, which sets state, in place of the last one that set the same.
    void set(const Context& context, std::vector<ResourceAccess> accesses);
    // Links the current call to all that are in force.
    void use(const Context& context);
    // Those among them that bind buffers. The list is shared until one of those changes.
    const std::shared_ptr<const BufferBindings>& buffers();

  private:
    struct State {
        Node command = no_node;
        // Set again since `rarely_changed_` was last made afresh.
        bool frequent = false;
    };

    std::unordered_map<uint64_t, State> states_;
    // A draw links to each frequent state. For the others it links once, to a node that depends on them all.
    std::vector<const State*> frequent_;
    Node rarely_changed_ = no_node;
    std::vector<Node> added_;

    std::map<uint64_t, std::shared_ptr<BoundBuffers>> buffers_;
    std::shared_ptr<const BufferBindings> buffer_list_;
};

}  // namespace vkreplay::slice
