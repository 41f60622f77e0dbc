// Which objects of a trace are shared through file descriptors, and with which others.
#pragma once

#include <set>
#include <unordered_map>
#include <unordered_set>

#include "format/container/trace_reader.hpp"

namespace vkreplay {

class SharedObjects {
  public:
    static CommandSet commands();
    // Passes over all calls but those of commands().
    void apply(const Call& call);

    // The allocation whose bytes an import of the program's own export has. Any other is its own origin.
    ObjectId origin_of(ObjectId memory) const;
    // How many allocations of the whole trace have these bytes.
    uint32_t users_of(ObjectId origin) const;
    // Whether it is ever exported, or imported into.
    bool is_shared(VkSemaphore semaphore) const { return semaphores_.contains(id_of(semaphore)); }
    bool has_imports() const { return !origins_.empty(); }
    // Whether it is one of several devices that use the same bytes.
    bool shares_memory(ObjectId device) const { return devices_.contains(device); }
    size_t sharing_devices() const { return devices_.size(); }
    // Whether an image with a DRM format modifier got the linear one.
    bool is_linear(ObjectId image) const { return linear_images_.contains(image); }
    // The allocations that are exported, and that the program never imports itself.
    std::set<ObjectId> given_away() const;

  private:
    struct Export {
        ObjectId origin;
        ObjectId device;
    };

    void add_import(const args::vkAllocateMemory& call);

    std::unordered_map<int, Export> exports_;
    std::unordered_map<ObjectId, ObjectId> origins_;
    std::unordered_map<ObjectId, uint32_t> imports_;
    std::unordered_set<ObjectId> semaphores_;
    std::unordered_set<ObjectId> devices_;
    std::unordered_set<ObjectId> linear_images_;
};

}  // namespace vkreplay
