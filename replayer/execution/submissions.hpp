// Submits each batch once the model says that it can run to its end, with a fence of our own. So one queue
// can stand for many, and no wait of the replay's depends on a later call.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "analysis/model/timeline.hpp"
#include "replayer/execution/device.hpp"
#include "replayer/execution/external_objects.hpp"
#include "replayer/execution/hooks.hpp"

namespace vkreplay::replay {

// A batch from its submit in the trace until its results have been compared.
struct Flight {
    Device* device = nullptr;
    Device::Queue queue;
    // Vulkan's struct for the batch, with the replay's handles, and which call it belongs to.
    std::shared_ptr<Arena> arena;
    void* info = nullptr;
    Cmd command = Cmd::none;
    std::vector<ObjectId> command_buffers;
    ObjectId presented = ObjectId::null;

    VkFence fence = VK_NULL_HANDLE;
    Tap::Collection collection;
    // What it may be stuck on, if it never finishes.
    Progress::Subject subject;
    // The copies whose bytes a probing replay will need.
    std::vector<uint32_t> reported;
};

class Submissions {
  public:
    explicit Submissions(Replay& replay) : shared(replay), replay_(replay) {}
    static void add_hooks(ReplayHooks& hooks);

    // Keeps a batch of the current call until the model releases it.
    Flight& keep(uint32_t batch, Flight flight);
    // Null if the replay has left the batch out, or has submitted it already.
    Flight* waiting(const Work& work);
    // By Work::id. Null if the replay has left the batch out.
    Flight* submitted(uint64_t work);

    // Waits for a batch that was submitted.
    void await(Flight& flight);
    // Waits for the batches that the capture had seen finish by now. This is put off until a call may depend
    // on it, so that a read of query results with WAIT, which such a note often comes with, waits for itself.
    void await_finished();
    void await_all();
    void await_presents(const Device& device);

    // What the model says of a batch, in this order.
    void executing(const Step& step, const Work& work);
    void submit(const Work& work);
    void retire(const Work& work);
    void forget(uint64_t work) { submitted_.erase(work); }

    void forget(const Device& device);

    SharedSemaphores shared;

  private:
    Replay& replay_;
    // By call and batch.
    std::map<std::pair<CallIndex, uint32_t>, Flight> waiting_;
    // By Work::id.
    std::map<uint64_t, Flight> submitted_;
    // Work::id by the serial and batch that BatchFinished notes give.
    std::map<std::pair<uint64_t, uint32_t>, uint64_t> serials_;
    // By Work::id.
    std::vector<uint64_t> seen_finished_;
};

}  // namespace vkreplay::replay
