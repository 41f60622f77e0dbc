// A swapchain is plain images, which are acquired in the recorded order. So replay needs no display.
#pragma once

#include <deque>
#include <map>
#include <vector>

#include "replayer/execution/device.hpp"
#include "replayer/execution/hooks.hpp"

namespace vkreplay::replay {

class Swapchains {
  public:
    explicit Swapchains(Replay& replay) : replay_(replay) {}
    static void add_hooks(ReplayHooks& hooks);

    // Once the device is idle.
    void forget(Device& device);

  private:
    struct Swapchain {
        VkImageCreateInfo info;
        std::vector<VkFormat> view_formats;
        std::vector<std::pair<ObjectId, VkImage>> images;
    };

    struct OfDevice {
        std::map<ObjectId, Swapchain> swapchains;
        // The queue of the last present.
        VkQueue presenting = VK_NULL_HANDLE;
        // The fences of the submits that stand for acquires.
        std::deque<VkFence> acquires;
    };

    // Of the current call's device.
    OfDevice& own();
    void create(const args::vkCreateSwapchainKHR& call);
    void get_images(const args::vkGetSwapchainImagesKHR& call);
    void destroy(const args::vkDestroySwapchainKHR& call);
    void signal_acquired(VkSemaphore semaphore);
    void present(const args::vkQueuePresentKHR& call);
    void finish_acquires(size_t count);
    void finish_presents();

    Replay& replay_;
    std::map<const Device*, OfDevice> devices_;
};

}  // namespace vkreplay::replay
