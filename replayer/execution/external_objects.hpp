// Replays sharing through file descriptors without any descriptor, so that the device need not have the
// extensions, and nothing of the capture machine's reaches its driver.
//
// - An import of the program's own export is the exporter's allocation (memory.hpp), and the devices that
// share
//   memory are one device (devices.hpp). An import from outside is fresh memory.
// - A semaphore that is ever exported or imported into is left out of every batch. The model knows what its
//   payload is at each moment, and releases a batch only after those that it waits for. So it is enough for
//   the host to wait for all submitted work, which needs nothing more to finish, before it submits that
//   batch.
// - Fences are never replayed, and the model follows their payloads too.
// - An image with a DRM format modifier becomes a linear image if the modifier was the linear one, and else
//   an optimal one.
#pragma once

#include <unordered_set>

#include "replayer/execution/hooks.hpp"

namespace vkreplay::replay {

// Before the other hooks on images, which then see only plain ones.
void add_external_image_hooks(ReplayHooks& hooks);

class SharedSemaphores {
  public:
    explicit SharedSemaphores(Replay& replay) : replay_(replay) {}
    static void add_hooks(ReplayHooks& hooks);

    bool is_shared(VkSemaphore semaphore) const { return semaphores_.contains(semaphore); }
    // Takes the shared semaphores out of a batch that is about to be submitted, and waits in their place.
    void unshare(VkSubmitInfo& info);
    void unshare(VkSubmitInfo2& info);
    void unshare(VkBindSparseInfo& info);

  private:
    template <class Info>
    void unshare_arrays(Info& info, const VkPipelineStageFlags* stages);

    Replay& replay_;
    // With the replay's handles.
    std::unordered_set<VkSemaphore> semaphores_;
};

}  // namespace vkreplay::replay
