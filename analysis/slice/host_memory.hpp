// What the host does to memory and images: mappings, writes, flushes, and host image copies.
#pragma once

#include <unordered_map>

#include "analysis/slice/contents.hpp"
#include "analysis/slice/lifetimes.hpp"

namespace vkreplay::slice {

class HostMemory {
  public:
    HostMemory(const Context& context, Lifetimes& lifetimes, Contents& contents);

    void apply(const Call& call) { handlers_.run(call.command, *this, call.arguments()); }

  private:
    Node mapping_of(VkDeviceMemory memory) const;
    void unmap(VkDeviceMemory memory);
    void write(const args::HostWrite& note);
    void copy_images();
    void transition_image(const Transition& transition);
    // Work that has stalled half way may have read what the host now replaces.
    bool may_overwrite() const { return context_.first_stalled == no_node; }

    const Context& context_;
    Lifetimes& lifetimes_;
    Contents& contents_;
    Handlers<HostMemory> handlers_;
    // The call that mapped each allocation that is mapped.
    std::unordered_map<ObjectId, Node> mappings_;
};

}  // namespace vkreplay::slice
