"""What commands do, where vk.xml does not say. format/schema/traits.hpp explains each word.

An entry is a list of names, in which `*` stands for any text. Give the oldest alias of a command, which every
registry has.
"""

# Tried first, and from top to bottom.
TASKS = {
    "scope": "vkCmdBeginRenderPass* vkCmdNextSubpass* vkCmdEndRenderPass* vkCmdBeginRendering vkCmdEndRendering* "
             "vkCmd*ConditionalRendering*EXT vkCmdBeginTransformFeedback*EXT vkCmdEndTransformFeedback*EXT "
             "vkCmdBeginVideoCodingKHR vkCmdEndVideoCodingKHR vkCmd*PerTileExecutionQCOM",
    "label": "vkCmd*DebugUtilsLabelEXT vkCmdDebugMarker*EXT vkQueue*DebugUtilsLabelEXT",
    "query": "vkCmdBeginQuery* vkCmdEndQuery* vkCmdResetQueryPool vkCmdWriteTimestamp* vkCmdCopyQueryPoolResults* "
             "vkCmdWriteAccelerationStructuresPropertiesKHR",
    "draw": "vkCmdSubpassShadingHUAWEI",
    "trace_rays": "vkCmdTraceRays*",
    "generated": "vkCmdExecuteGeneratedCommands* vkCmdPreprocessGeneratedCommands*",
    "clear_attachments": "vkCmdClearAttachments",
    "transfer": "vkCmdWriteBufferMarker*AMD vkCmdWriteMarkerToMemoryAMD vkCmdCopyMemoryKHR vkCmdCopyMemoryToImageKHR "
                "vkCmdCopyImageToMemoryKHR vkCmdUpdateMemoryKHR vkCmdFillMemoryKHR vkCmdDecompressMemory*",
    "build": "vkCmdBuildAccelerationStructuresKHR vkCmdCopy*AccelerationStructure*KHR",
    "video": "vkCmdDecodeVideoKHR vkCmdEncodeVideoKHR vkCmdControlVideoCodingKHR",
    "marker": "vkCmdSetCheckpointNV vkCmdSetPerformance*MarkerINTEL",
    "barrier": "vkCmdPipelineBarrier*",
    "set_event": "vkCmdSetEvent*",
    "reset_event": "vkCmdResetEvent*",
    "wait_events": "vkCmdWaitEvents*",
    "execute_secondaries": "vkCmdExecuteCommands",

    "create": "vkRegister*EventEXT",
    "retrieve": "vkEnumeratePhysicalDevices vkEnumeratePhysicalDeviceGroups vkGetDeviceQueue* vkGetSwapchainImagesKHR",
    "inquire": "vkWrite*DescriptorsEXT",
    "poll": "vkGetFenceStatus vkGetEventStatus vkGetQueryPoolResults vkGetSemaphoreCounterValue",
    "wait": "vkWaitForFences vkWaitSemaphores vkWaitForPresent* vkQueueWaitIdle vkDeviceWaitIdle",
    "acquire_image": "vkAcquireNextImage*",
    "submit": "vkQueueSubmit*",
    "present": "vkQueuePresentKHR",
    "bind_sparse": "vkQueueBindSparse",
    "signal": "vkSetEvent vkResetEvent vkSignalSemaphore vkResetFences vkResetQueryPool",
    "lifecycle": "vk*CommandBuffer vkResetCommandPool vkTrimCommandPool vkResetDescriptorPool",
    "bind_memory": "vkBind*Memory*",
    "map_memory": "vkMapMemory* vkUnmapMemory* vk*MappedMemoryRanges",
    "update_descriptors": "vkUpdateDescriptorSet*",
    "host_transfer": "vkCopyMemoryToImageEXT vkCopyImageToMemoryEXT vkCopyImageToImageEXT "
                     "vkTransitionImageLayoutEXT",
    "share": "vkGetMemoryFdKHR vkGetSemaphoreFdKHR vkGetFenceFdKHR vkImport*FdKHR",
    "name": "vk*ObjectNameEXT vk*ObjectTagEXT",
    "configure": "vkMerge*Caches* vkSetPrivateData vkSetDeviceMemoryPriorityEXT vkSetHdrMetadataEXT "
                 "vkSetLocalDimmingAMD vkDebugReportMessageEXT vkSubmitDebugUtilsMessageEXT vk*ProfilingLockKHR "
                 "vkReleaseDisplayEXT vkAcquireDrmDisplayEXT vkReleaseSwapchainImagesEXT vkDeferredOperationJoinKHR "
                 "vk*PerformanceApiINTEL vk*PerformanceConfigurationINTEL vkQueueSetPerfHintQCOM "
                 "vkAntiLagUpdateAMD vkSetLatency*NV vkLatencySleep*NV vkQueueNotifyOutOfBand*NV "
                 "vkShutdownLatencyDeviceLegacyNV vkSetSwapchainPresentTimingQueueSizeEXT vkDisplayPowerControlEXT "
                 "vkUpdateVideoSessionParametersKHR vkWriteAccelerationStructuresPropertiesKHR "
                 "vkUpdateIndirectExecutionSet*EXT vk*egisterCustomBorderColorEXT",
}

# Then the verbs whose meaning Vulkan's naming rules fix. A vkCmd* command must also have the `tasks`, `queues`
# and `renderpass` that go with its verb; an empty one allows any.
VERBS = [
    # task, names, tasks, queues, renderpass
    ("draw", "vkCmdDraw*", "action", "graphics", "inside"),
    ("dispatch", "vkCmdDispatch*", "action", "compute", ""),
    ("transfer", "vkCmdCopy* vkCmdFill* vkCmdUpdate* vkCmdBlit* vkCmdResolve* vkCmdClear*",
     "action", "graphics", "outside"),
    ("state", "vkCmdSet* vkCmdBind* vkCmdPush*", "state", "", ""),
    ("create", "vkCreate* vkAllocate*", "", "", ""),
    ("destroy", "vkDestroy* vkFree*", "", "", ""),
    ("inquire", "vkGet* vkEnumerate*", "", "", ""),
]

# The commands that begin, continue and end each scope.
SCOPES = {
    "render_pass": ("vkCmdBeginRenderPass* vkCmdBeginRendering", "vkCmdNextSubpass*",
                    "vkCmdEndRenderPass* vkCmdEndRendering*"),
    "query": ("vkCmdBeginQuery*", "", "vkCmdEndQuery*"),
    "conditional_rendering": ("vkCmdBeginConditionalRendering*EXT", "", "vkCmdEndConditionalRenderingEXT"),
    "transform_feedback": ("vkCmdBeginTransformFeedback*EXT", "", "vkCmdEndTransformFeedback*EXT"),
    "video_coding": ("vkCmdBeginVideoCodingKHR", "", "vkCmdEndVideoCodingKHR"),
    "per_tile_execution": ("vkCmdBeginPerTileExecutionQCOM", "", "vkCmdEndPerTileExecutionQCOM"),
    "label": ("vk*BeginDebugUtilsLabelEXT vkCmdDebugMarkerBeginEXT", "",
              "vk*EndDebugUtilsLabelEXT vkCmdDebugMarkerEndEXT"),
}

# In the order of the members of Traits.
FLAGS = {
    "mesh": "vkCmdDrawMeshTasks*",
    "pushes_constants": "vkCmdPushConstants* vkCmdPushDataEXT",
    "pushes_descriptors": "vkCmdPushDescriptorSet*",
    "repeats": "vkGetFenceStatus vkGetEventStatus vkGetQueryPoolResults vkGetSemaphoreCounterValue vkWaitForFences "
               "vkWaitSemaphores vkWaitForPresent*",
    "ends_children": "vkDestroyInstance vkDestroyCommandPool vkResetDescriptorPool vkDestroyDescriptorPool "
                     "vkDestroySwapchainKHR",
    "returns_address": "vkGet*DeviceAddress*",
    "bookkeeping": "vkGet* vkEnumerate* vkWait* vk*WaitIdle vkAcquire* vkRelease* vkDestroy* vkFree* vkAllocate* "
                   "vk*CommandPool vk*CommandBuffer vk*DescriptorPool vk*Fence* vkCreateSemaphore vkMapMemory* "
                   "vkUnmapMemory* vk*MappedMemoryRanges vkBind* vkSetDeviceMemoryPriorityEXT vk*Cache* "
                   "vkWrite*DescriptorsEXT vk*PrivateData* vk*Deferred* vkAntiLag* vk*Latency* vkRegister*EventEXT",
    "dispensable": "vk*PrivateData* vk*PipelineCache* vk*Fence* vk*WaitIdle vkSetDeviceMemoryPriorityEXT vkMapMemory* "
                   "vkUnmapMemory* vk*MappedMemoryRanges vk*Checkpoint* vkWaitSemaphores vk*DeferredOperation* "
                   "vkTrimCommandPool",
    "untraceable": "vkCreateAccelerationStructure* vkCreateMicromapEXT vkGetDescriptorEXT vk*VideoSession* "
                   "vk*OpticalFlowSession* vk*IndirectCommandsLayout* vk*IndirectExecutionSet* vk*Tensor* "
                   "vkQueueBindSparse vkWrite*DescriptorsEXT vk*ProfilingLockKHR vkImport* vk*INTEL "
                   "vk*egisterCustomBorderColorEXT vkCmdBind*HeapEXT vkCmdPushDataEXT",
}

# Calls that enter the trace once they have returned, although they have no output: what they waited for or
# looked at must come before them.
OBSERVING = "vkGet* vkWait* vk*WaitIdle vkAcquire* vkWrite*DescriptorsEXT"
