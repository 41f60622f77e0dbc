// The extensions that pace a program, report a fault or mark a subset of Vulkan, none of which changes a
// result.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

// A program must enable VK_KHR_portability_subset on a device that has it.
void subset_enabled_if_offered() {
    std::vector<const char*> names;
    {
        const kit::Instance instance(VK_API_VERSION_1_1);
        std::vector<VkExtensionProperties> offered(1024);
        uint32_t count = offered.size();
        check(vkEnumerateDeviceExtensionProperties(instance.physical_device(), nullptr, &count,
                                                   offered.data()));
        for (const VkExtensionProperties& it : offered) {
            if (std::string_view(it.extensionName) == "VK_KHR_portability_subset")
                names.push_back("VK_KHR_portability_subset");
        }
    }
    const Stage stage({.extensions = names});
    expect({stage.count_now(100)}, {100});
}

const Register subset_scenes{{.name = "subset_enabled_if_offered",
                              .drivers = swiftshader_driver,
                              .compared = 1,
                              .values = {100},
                              .run = subset_enabled_if_offered}};

#if defined(VK_NV_low_latency2) && defined(VK_AMD_anti_lag)
// Work waits for the signal that ends the sleep. The null driver needs no swapchain for it.
void paced_frame() {
    const Stage stage({.instance_extensions = {"VK_KHR_surface"},
                       .extensions = {"VK_KHR_swapchain", "VK_KHR_present_id", "VK_NV_low_latency2",
                                      "VK_AMD_anti_lag", "VK_EXT_device_fault"}});
    const auto awake = stage.semaphore();
    const VkAntiLagDataAMD lag{VK_STRUCTURE_TYPE_ANTI_LAG_DATA_AMD, nullptr, VK_ANTI_LAG_MODE_ON_AMD, 60};
    KIT_FUNCTION(stage, vkAntiLagUpdateAMD)(stage, &lag);
    const VkLatencySleepInfoNV sleep{VK_STRUCTURE_TYPE_LATENCY_SLEEP_INFO_NV, nullptr, awake, 1};
    check(KIT_FUNCTION(stage, vkLatencySleepNV)(stage, VK_NULL_HANDLE, &sleep));
    const VkLatencySubmissionPresentIdNV frame{VK_STRUCTURE_TYPE_LATENCY_SUBMISSION_PRESENT_ID_NV, nullptr,
                                               1};
    const VkSemaphoreSubmitInfo wait{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, awake, 1,
                                     VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
    const VkSubmitInfo2 submit{VK_STRUCTURE_TYPE_SUBMIT_INFO_2, &frame, 0, 1, &wait};
    check(vkQueueSubmit2(stage.queue(), 1, &submit, VK_NULL_HANDLE));
    stage.wait_idle();
}

const Register pacing_scenes{{.name = "paced_frame",
                              .drivers = null_driver,
                              .verdict = "no_results",
                              .dumps = "vkLatencySleepNV",
                              .unvalidated = "it sleeps for no swapchain",
                              .run = paced_frame}};
#endif

}  // namespace
}  // namespace scenes
