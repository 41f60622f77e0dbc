// Reads back presented frames, and the colour target in which a result first differed.
#pragma once

#include "analysis/model/timeline.hpp"
#include "common/results/host_buffer.hpp"

namespace vkreplay::replay {

class Replay;
struct CommandBuffer;
struct Device;
struct Flight;
struct ReplayHooks;

// An image on its way to the host.
struct Readback {
    std::shared_ptr<HostBuffer> buffer;
    VkFormat format = VK_FORMAT_UNDEFINED;
    VkExtent2D extent{};
};

struct PictureRecording {
    // It holds the call that was asked for, and no pass has ended since.
    bool wanted = false;
    Readback readback;
};

class Pictures {
  public:
    explicit Pictures(Replay& replay) : replay_(replay) {}
    // For ReplayRequest::picture_call.
    static void add_hooks(ReplayHooks& hooks);

    // Around the submit of a batch. collect() waits for it if it has a picture to report.
    void prepare(Flight& flight, const Work& work, std::span<const CommandBuffer* const> buffers);
    void collect(Flight& flight);
    // The picture that was asked for has been reported, or cannot be had.
    bool done() const { return done_; }

  private:
    struct View {
        ObjectId image;
        VkImageSubresourceLayers part;
    };

    // Records the copy. Nothing for an image that cannot be shown.
    Readback read_back(Device& device, VkCommandBuffer commands, const View& view, VkImageLayout layout);
    void end_pass();

    Replay& replay_;
    Readback running_;
    uint64_t frames_ = 0;
    bool done_ = false;
};

}  // namespace vkreplay::replay
