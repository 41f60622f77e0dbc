// A window that is resized, so that its swapchain goes out of date, and one that is drawn to without naming
// images.
#include <xcb/xcb.h>

#include <memory>

#include "tests/scenes/stage.hpp"

// After the core header and xcb's, which it needs and does not include.
#include <vulkan/vulkan_xcb.h>

namespace scenes {
namespace {

constexpr VkFormat swapchain_format = VK_FORMAT_B8G8R8A8_UNORM;

class Window {
  public:
    Window() : connection_(xcb_connect(nullptr, nullptr), xcb_disconnect) {
        expect(xcb_connection_has_error(connection()) == 0);
        const xcb_screen_t* screen = xcb_setup_roots_iterator(xcb_get_setup(connection())).data;
        window_ = xcb_generate_id(connection());
        xcb_create_window(connection(), XCB_COPY_FROM_PARENT, window_, screen->root, 0, 0, 1, 1, 0,
                          XCB_WINDOW_CLASS_INPUT_OUTPUT, screen->root_visual, 0, nullptr);
        xcb_map_window(connection(), window_);
    }

    void resize(VkExtent2D extent) const {
        const uint32_t sides[] = {extent.width, extent.height};
        const uint16_t which = XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT;
        expect(!xcb_request_check(connection(),
                                  xcb_configure_window_checked(connection(), window_, which, sides)));
    }

    VkSurfaceKHR surface(VkInstance instance) const {
        const VkXcbSurfaceCreateInfoKHR info{VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR, nullptr, 0,
                                             connection(), window_};
        VkSurfaceKHR surface{};
        check(vkCreateXcbSurfaceKHR(instance, &info, nullptr, &surface));
        return surface;
    }

  private:
    xcb_connection_t* connection() const { return connection_.get(); }

    std::unique_ptr<xcb_connection_t, void (*)(xcb_connection_t*)> connection_;
    xcb_window_t window_;
};

struct Swapchain {
    Swapchain(const Stage& stage, VkSurfaceKHR surface, VkSwapchainKHR old,
              const VkImageFormatListCreateInfo* formats = nullptr) {
        VkSurfaceCapabilitiesKHR capabilities;
        check(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(stage.physical_device(), surface, &capabilities));
        extent = capabilities.currentExtent;
        handle =
            stage.create(vkCreateSwapchainKHR, vkDestroySwapchainKHR,
                         {.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                          .pNext = formats,
                          .flags = formats != nullptr
                                       ? VkSwapchainCreateFlagsKHR{VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR}
                                       : 0,
                          .surface = surface,
                          .minImageCount = capabilities.minImageCount + 1,
                          .imageFormat = swapchain_format,
                          .imageExtent = extent,
                          .imageArrayLayers = 1,
                          .imageUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
                          .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
                          .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                          .presentMode = VK_PRESENT_MODE_FIFO_KHR,
                          .oldSwapchain = old});
        uint32_t count = 0;
        check(vkGetSwapchainImagesKHR(stage, handle, &count, nullptr));
        images.resize(count);
        check(vkGetSwapchainImagesKHR(stage, handle, &count, images.data()));
    }

    VkExtent2D extent;
    Owned<VkSwapchainKHR> handle;
    std::vector<VkImage> images;
};

// An acquired image, and the semaphore that says when it is ready.
struct Frame {
    Frame(const Stage& stage, const Swapchain& swapchain)
        : acquired(stage.semaphore(VK_SEMAPHORE_TYPE_BINARY)) {
        expect(vkAcquireNextImageKHR(stage, swapchain.handle, UINT64_MAX, acquired, VK_NULL_HANDLE, &index) >=
               0);
    }

    Owned<VkSemaphore> acquired;
    uint32_t index = 0;
};

// Covers the image, presents it, and returns the count, which is the image's area.
uint64_t present(const Stage& stage, const Swapchain& swapchain, const Frame& frame,
                 VkFramebuffer imageless = VK_NULL_HANDLE) {
    const auto view = kit::colour_view(stage, swapchain.images[frame.index], swapchain_format);
    const auto framebuffer = stage.canvas.framebuffer(view, swapchain.extent);
    const auto drawn = stage.semaphore(VK_SEMAPHORE_TYPE_BINARY);
    const auto pool = stage.pool(1);
    Commands commands(stage);
    vkCmdResetQueryPool(commands, pool, 0, 1);
    const VkRenderPassAttachmentBeginInfo given{VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO, nullptr,
                                                1, view.address()};
    const VkClearValue black{};
    const VkRenderPassBeginInfo begin{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                      imageless ? &given : nullptr,
                                      stage.canvas.render_pass(),
                                      imageless ? imageless : framebuffer,
                                      {{}, swapchain.extent},
                                      1,
                                      &black};
    vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
    vkCmdBeginQuery(commands, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    stage.canvas.draw(commands, {0, 0, swapchain.extent.width, swapchain.extent.height});
    vkCmdEndQuery(commands, pool, 0);
    vkCmdEndRenderPass(commands);
    stage.submit(commands.finish(), {.wait = {frame.acquired}, .signal = {drawn}});

    const VkPresentInfoKHR info{VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, nullptr,     1, drawn.address(), 1,
                                swapchain.handle.address(),         &frame.index};
    const VkResult result = vkQueuePresentKHR(stage.queue(), &info);
    expect(result >= 0 || result == VK_ERROR_OUT_OF_DATE_KHR);
    stage.wait_idle();
    return stage.read(pool, 1)[0];
}

void swapchain_resized() {
    const Window window;
    const Stage stage(
        {.instance_extensions = {"VK_KHR_surface", "VK_KHR_xcb_surface"},
         .extensions = {"VK_KHR_swapchain"},
         .canvas = {.format = swapchain_format, .final_layout = VK_IMAGE_LAYOUT_PRESENT_SRC_KHR}});
    VkSurfaceKHR surface = window.surface(stage.instance());
    VkBool32 supported = VK_FALSE;
    check(vkGetPhysicalDeviceSurfaceSupportKHR(stage.physical_device(), 0, surface, &supported));
    expect(supported == VK_TRUE);
    {
        window.resize({40, 30});
        const Swapchain first(stage, surface, VK_NULL_HANDLE);
        const Frame early(stage, first), late(stage, first);
        expect({present(stage, first, late)}, {1200});
        window.resize({50, 20});
        expect({present(stage, first, early)}, {1200});

        const Swapchain second(stage, surface, first.handle);
        for (int frame = 0; frame < 3; ++frame)
            expect({present(stage, second, Frame(stage, second))}, {1000});
    }
    vkDestroySurfaceKHR(stage.instance(), surface, nullptr);
}

// An imageless framebuffer names exactly the flags, the usage and the formats of the images that it will get.
template <bool MutableFormat>
void imageless_framebuffer() {
    const Window window;
    Needs needs{.instance_extensions = {"VK_KHR_surface", "VK_KHR_xcb_surface"},
                .extensions = {"VK_KHR_swapchain"},
                .features12 = {.imagelessFramebuffer = VK_TRUE},
                .canvas = {.format = swapchain_format, .final_layout = VK_IMAGE_LAYOUT_PRESENT_SRC_KHR}};
    if (MutableFormat) needs.extensions.push_back("VK_KHR_swapchain_mutable_format");
    const Stage stage(needs);
    VkSurfaceKHR surface = window.surface(stage.instance());
    window.resize({40, 30});
    {
        const VkFormat formats[] = {swapchain_format, VK_FORMAT_B8G8R8A8_SRGB};
        const VkImageFormatListCreateInfo list{VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO, nullptr,
                                               MutableFormat ? 2 : 1, formats};
        const Swapchain swapchain(stage, surface, VK_NULL_HANDLE, MutableFormat ? &list : nullptr);
        const VkFramebufferAttachmentImageInfo image{
            VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENT_IMAGE_INFO,
            nullptr,
            MutableFormat ? VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT : 0,
            VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
            40,
            30,
            1,
            list.viewFormatCount,
            formats};
        const VkFramebufferAttachmentsCreateInfo images{VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO,
                                                        nullptr, 1, &image};
        const auto framebuffer = stage.create(
            vkCreateFramebuffer, vkDestroyFramebuffer,
            {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, &images, VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT,
             stage.canvas.render_pass(), 1, nullptr, 40, 30, 1});
        expect({present(stage, swapchain, Frame(stage, swapchain), framebuffer)}, {1200});
    }
    vkDestroySurfaceKHR(stage.instance(), surface, nullptr);
}

const Register swapchain_scenes{
    {.name = "imageless_framebuffer",
     .drivers = swiftshader_driver,
     .compared = 1,
     .values = {1200},
     .needs_display = true,
     .run = imageless_framebuffer<false>},
    {.name = "imageless_mutable_format",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {1200},
     .needs_display = true,
     .run = imageless_framebuffer<true>},
    {.name = "swapchain_resized",
     .compared = 5,
     .values = {1200, 1200, 1000, 1000, 1000},
     .fault = "FAULTY_LOSE=draw:4",
     .needs_display = true,
     .run = swapchain_resized},
};

}  // namespace
}  // namespace scenes
