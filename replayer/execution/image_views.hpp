// Keeps a usage that replay adds to an image, such as for reading it back, from the program's views of it.
// An imageless framebuffer must name exactly the usage of the views that it is given.
#pragma once

#include <unordered_map>

#include "format/schema/ids.hpp"
#include "replayer/execution/hooks.hpp"

namespace vkreplay::replay {

class ImageViews {
  public:
    static void add_hooks(ReplayHooks& hooks);

    void add_image(ObjectId id, VkImageUsageFlags programs, VkImageUsageFlags actual) {
        if ((actual & ~programs) != 0) usages_[id] = programs & actual;
    }
    void remove_image(ObjectId id) { usages_.erase(id); }

  private:
    // The program's usage of each image that has more.
    std::unordered_map<ObjectId, VkImageUsageFlags> usages_;
};

}  // namespace vkreplay::replay
