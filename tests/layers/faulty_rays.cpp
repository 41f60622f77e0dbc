// The faulty layer's part in ray tracing, and in posing as another driver:
//
//   FAULTY_DRIVER=id:N      reports N as the driver id
//   FAULTY_RAYS=lose        drops every trace of rays
//   FAULTY_RAYS=handles     gives each pipeline other shader group handles than lavapipe would
//   FAULTY_RAYS=other_gpu   does that too, and is no fault: another device, with
//                           NVIDIA's alignments and with larger acceleration structures, scratch and
//                           preprocessing memory
#include "tests/layers/faulty.hpp"

namespace {

bool rays_are(std::string_view subject) {
    static const faulty::Fault fault("FAULTY_RAYS");
    return fault.subject() == subject;
}

// Lavapipe numbers the groups of all its pipelines in turn.
VkResult create_ray_pipelines(VkDevice device, VkDeferredOperationKHR operation, VkPipelineCache cache,
                              uint32_t count, const VkRayTracingPipelineCreateInfoKHR* infos,
                              const VkAllocationCallbacks* allocator, VkPipeline* pipelines) {
    const auto create = NEXT(device, vkCreateRayTracingPipelinesKHR);
    static std::atomic<bool> shifted = false;
    VkPipeline spare{};
    if ((rays_are("handles") || rays_are("other_gpu")) && !shifted.exchange(true) &&
        create(device, VK_NULL_HANDLE, cache, 1, infos, allocator, &spare) == VK_SUCCESS)
        NEXT(device, vkDestroyPipeline)(device, spare, allocator);
    return create(device, operation, cache, count, infos, allocator, pipelines);
}

void get_properties_of_driver(VkPhysicalDevice device, VkPhysicalDeviceProperties2* properties) {
    NEXT(device, vkGetPhysicalDeviceProperties2)(device, properties);
    static const std::optional<uint32_t> id = faulty::Fault("FAULTY_DRIVER").number();
    auto* driver = layer::find<VkPhysicalDeviceDriverProperties>(
        properties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES);
    if (driver && id) driver->driverID = static_cast<VkDriverId>(*id);
    if (!rays_are("other_gpu")) return;
    ++properties->properties.deviceID;
    if (auto* rays = layer::find<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(
            properties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)) {
        rays->shaderGroupBaseAlignment = 64;
        rays->shaderGroupHandleAlignment = 32;
    }
}

void get_build_sizes(VkDevice device, VkAccelerationStructureBuildTypeKHR type,
                     const VkAccelerationStructureBuildGeometryInfoKHR* info, const uint32_t* counts,
                     VkAccelerationStructureBuildSizesInfoKHR* sizes) {
    NEXT(device, vkGetAccelerationStructureBuildSizesKHR)(device, type, info, counts, sizes);
    for (VkDeviceSize* size :
         {&sizes->accelerationStructureSize, &sizes->buildScratchSize, &sizes->updateScratchSize})
        *size += rays_are("other_gpu") ? 4096 : 0;
}

#ifdef VK_EXT_device_generated_commands
void get_preprocess_size(VkDevice device, const VkGeneratedCommandsMemoryRequirementsInfoEXT* info,
                         VkMemoryRequirements2* needs) {
    NEXT(device, vkGetGeneratedCommandsMemoryRequirementsEXT)(device, info, needs);
    needs->memoryRequirements.size += rays_are("other_gpu") ? 4096 : 0;
}
#endif

#define LOSABLE_RAYS(command)                                               \
    HOOK(command, [](auto handle, auto... arguments) {                      \
        if (!rays_are("lose")) NEXT(handle, command)(handle, arguments...); \
    })

const layer::Hooks ray_hooks{
    HOOK(vkCreateRayTracingPipelinesKHR, create_ray_pipelines),
    HOOK(vkGetPhysicalDeviceProperties2, get_properties_of_driver),
    HOOK(vkGetAccelerationStructureBuildSizesKHR, get_build_sizes),
#ifdef VK_EXT_device_generated_commands
    HOOK(vkGetGeneratedCommandsMemoryRequirementsEXT, get_preprocess_size),
#endif
    LOSABLE_RAYS(vkCmdTraceRaysKHR),
    LOSABLE_RAYS(vkCmdTraceRaysIndirectKHR),
    LOSABLE_RAYS(vkCmdTraceRaysIndirect2KHR),
};

}  // namespace
