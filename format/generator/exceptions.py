"""What vk.xml does not say, as data. A name may be any alias; names.py checks them all."""

# Structs and commands with a normalize() overload in format/codec/normalize/, and the members that it
# makes safe to read. A risky member that is neither here nor in ALWAYS_VALID hides its extension.
NORMALIZED = {
    "StdVideoAV1SequenceHeader": "",
    "StdVideoEncodeAV1PictureInfo": "",
    "StdVideoH264PictureParameterSet": "",
    "StdVideoH264SequenceParameterSet": "",
    "StdVideoH264SequenceParameterSetVui": "",
    "StdVideoH265PictureParameterSet": "",
    "StdVideoH265SequenceParameterSet": "",
    "StdVideoH265VideoParameterSet": "",
    "VkAccelerationStructureBuildGeometryInfoKHR": "srcAccelerationStructure dstAccelerationStructure",
    "VkAttachmentSampleCountInfoAMD": "pColorAttachmentSamples",
    "VkBufferCreateInfo": "pQueueFamilyIndices",
    "VkCommandBufferInheritanceRenderingInfo": "pColorAttachmentFormats",
    "VkCommandBufferInheritanceViewportScissorInfoNV": "pViewportDepths",
    "VkComputePipelineCreateInfo": "basePipelineHandle",
    "VkCopyMemoryToImageInfoEXT": "",
    "VkDescriptorGetInfoEXT": "",
    "VkDescriptorSetLayoutBinding": "pImmutableSamplers",
    "VkDescriptorUpdateTemplateCreateInfo": "descriptorSetLayout pipelineLayout",
    "VkDeviceCreateInfo": "ppEnabledLayerNames",
    "VkFramebufferCreateInfo": "pAttachments",
    "VkGraphicsPipelineCreateInfo": (
        "pStages pVertexInputState pInputAssemblyState pTessellationState pViewportState pRasterizationState "
        "pMultisampleState pDepthStencilState pColorBlendState layout renderPass basePipelineHandle"
    ),
    "VkImageCompressionControlEXT": "pFixedRateFlags",
    "VkImageCreateInfo": "pQueueFamilyIndices",
    "VkPhysicalDeviceImageDrmFormatModifierInfoEXT": "pQueueFamilyIndices",
    "VkPipelineCacheCreateInfo": "",
    "VkPipelineColorBlendStateCreateInfo": "pAttachments",
    "VkPipelineColorWriteCreateInfoEXT": "pColorWriteEnables",
    "VkPipelineCoverageModulationStateCreateInfoNV": "pCoverageModulationTable",
    "VkPipelineCreationFeedbackCreateInfo": "",
    "VkPipelineDepthStencilStateCreateInfo": "",
    "VkPipelineDiscardRectangleStateCreateInfoEXT": "pDiscardRectangles",
    "VkPipelineMultisampleStateCreateInfo": "pSampleMask",
    "VkPipelineRasterizationLineStateCreateInfoEXT": "",
    "VkPipelineRasterizationStateCreateInfo": "",
    "VkPipelineRenderingCreateInfo": "pColorAttachmentFormats",
    "VkPipelineSampleLocationsStateCreateInfoEXT": "",
    "VkPipelineViewportDepthClampControlCreateInfoEXT": "pDepthClampRange",
    "VkPipelineViewportExclusiveScissorStateCreateInfoNV": "pExclusiveScissors",
    "VkPipelineViewportShadingRateImageStateCreateInfoNV": "pShadingRatePalettes",
    "VkPipelineViewportStateCreateInfo": "pViewports pScissors",
    "VkPipelineViewportSwizzleStateCreateInfoNV": "pViewportSwizzles",
    "VkPipelineViewportWScalingStateCreateInfoNV": "pViewportWScalings",
    "VkPresentInfoKHR": "",
    "VkPushDescriptorSetInfoKHR": "",
    "VkPushDescriptorSetWithTemplateInfoKHR": "",
    "VkQueryPoolCreateInfo": "",
    "VkRayTracingPipelineCreateInfoKHR": "basePipelineHandle",
    "VkRenderPassBeginInfo": "pClearValues",
    "VkRenderingAttachmentInfo": "resolveImageView",
    "VkRenderingInfo": "",
    "VkSamplerCreateInfo": "",
    "VkSwapchainCreateInfoKHR": "pQueueFamilyIndices",
    "VkValidationCacheCreateInfoEXT": "",
    "VkWriteDescriptorSet": "dstSet pImageInfo pBufferInfo pTexelBufferView",
    "vkBeginCommandBuffer": "",
    "vkCmdBuildAccelerationStructuresKHR": "",
    "vkCmdClearAttachments": "",
    "vkCmdDrawMultiEXT": "pVertexInfo",
    "vkCmdDrawMultiIndexedEXT": "pIndexInfo",
    "vkCmdPushDescriptorSetKHR": "",
    "vkCmdPushDescriptorSetWithTemplateKHR": "pData",
    "vkCmdSetDepthClampRangeEXT": "pDepthClampRange",
    "vkGetAccelerationStructureBuildSizesKHR": "",
    "vkUpdateDescriptorSetWithTemplate": "pData",
}

# Marked noautovalidity, but readable whenever not null, or made so by the enclosing struct's normalize().
ALWAYS_VALID = """
    VkBindImageMemoryInfo.memory VkCommandBufferBeginInfo.pInheritanceInfo
    VkCommandBufferInheritanceInfo.framebuffer VkCommandBufferInheritanceInfo.renderPass
    VkDescriptorImageInfo.imageView VkDescriptorImageInfo.sampler VkPhysicalDeviceSurfaceInfo2KHR.surface
    VkRenderingAreaInfoKHR.pColorAttachmentFormats VkRenderingAttachmentLocationInfoKHR.pColorAttachmentLocations
    VkShaderCreateInfoEXT.pSetLayouts
    vkCmdBeginTransformFeedbackEXT.pCounterBuffers vkCmdEndTransformFeedbackEXT.pCounterBuffers
    vkCmdBindTransformFeedbackBuffersEXT.pSizes vkCmdClearColorImage.pColor
    vkFreeCommandBuffers.pCommandBuffers vkFreeDescriptorSets.pDescriptorSets
""".split()

# Never stored: addresses in the program, driver-specific blobs, and what belongs to the capture machine.
NOT_STORED = """
    VkAccelerationStructureBuildGeometryInfoKHR.ppGeometries VkAccelerationStructureVersionInfoKHR.pVersionData
    VkBindMemoryStatusKHR.pResult VkCheckpointData2NV.pCheckpointMarker VkCheckpointDataNV.pCheckpointMarker
    VkImageToMemoryCopyEXT.pHostPointer VkLayerSettingsCreateInfoEXT.pSettings
    VkLayerSettingsCreateInfoEXT.settingCount VkPipelineExecutableInternalRepresentationKHR.pData
    VkPipelineCacheCreateInfo.pInitialData VkValidationCacheCreateInfoEXT.pInitialData
    vkCmdSetCheckpointNV.pCheckpointMarker vkGetPipelineCacheData.pData vkGetShaderBinaryDataEXT.pData
    vkGetShaderInfoAMD.pInfo vkGetValidationCacheDataEXT.pData vkMapMemory.ppData vkMapMemory2KHR.ppData
    vkGetPrivateData.pData vkSetPrivateData.data
    VkImportMemoryHostPointerInfoEXT.pHostPointer vkGetMemoryHostPointerPropertiesEXT.pHostPointer
    VkMemoryMapPlacedInfoEXT.pPlacedAddress
    VkOpaqueCaptureDescriptorDataCreateInfoEXT.opaqueCaptureDescriptorData
    VkRayTracingShaderGroupCreateInfoKHR.pShaderGroupCaptureReplayHandle
    VkDeviceFaultInfoEXT.pVendorBinaryData VkQueryLowLatencySupportNV.pQueriedLowLatencyData
    vkGetLatencyTimingsLegacyNV.pTimings
""".split()

# Pointers that normalize() redirects to a struct of trace.xml: the struct, and the member that counts them.
RETYPED = {
    "VkMemoryToImageCopyEXT.pHostPointer": ("HostBytes", ""),
    "VkPushDescriptorSetWithTemplateInfoKHR.pData": ("DescriptorWrites", ""),
    "vkCmdBuildAccelerationStructuresKHR.ppBuildRangeInfos": ("BuildRanges", "infoCount"),
    "vkCmdPushDescriptorSetWithTemplateKHR.pData": ("DescriptorWrites", ""),
    "vkUpdateDescriptorSetWithTemplate.pData": ("DescriptorWrites", ""),
}

# Lengths that some registries leave out.
LENGTHS = {
    "StdVideoAV1TileInfo.pHeightInSbsMinus1": "TileRows",
    "StdVideoAV1TileInfo.pMiColStarts": "TileCols",
    "StdVideoAV1TileInfo.pMiRowStarts": "TileRows",
    "StdVideoAV1TileInfo.pWidthInSbsMinus1": "TileCols",
    "StdVideoEncodeH264ReferenceListsInfo.pRefList0ModOperations": "refList0ModOpCount",
    "StdVideoEncodeH264ReferenceListsInfo.pRefList1ModOperations": "refList1ModOpCount",
    "StdVideoEncodeH264ReferenceListsInfo.pRefPicMarkingOperations": "refPicMarkingOpCount",
    "StdVideoH264SequenceParameterSet.pOffsetForRefFrame": "num_ref_frames_in_pic_order_cnt_cycle",
    "StdVideoH265SequenceParameterSet.pShortTermRefPicSet": "num_short_term_ref_pic_sets",
    # Another struct has the lengths of these three, so normalize() pads them to the longest.
    "StdVideoEncodeAV1PictureInfo.pBufferRemovalTimes": "32",
    "StdVideoH265HrdParameters.pSubLayerHrdParametersNal": "7",
    "StdVideoH265HrdParameters.pSubLayerHrdParametersVcl": "7",
    "VkPhysicalDeviceGroupProperties.physicalDevices": "physicalDeviceCount",
    "VkPhysicalDeviceMemoryProperties.memoryHeaps": "memoryHeapCount",
    "VkPhysicalDeviceMemoryProperties.memoryTypes": "memoryTypeCount",
    "VkQueueFamilyGlobalPriorityPropertiesKHR.priorities": "priorityCount",
    "vkGetDeviceSubpassShadingMaxWorkgroupSizeHUAWEI.pMaxWorkgroupSize": "1",
}

# Unions without a selector, stored as their widest member so that every bit survives.
RAW_UNIONS = {"VkClearColorValue": "uint32", "VkClearValue": "color"}

# Hosts never build acceleration structures under capture, so these are always device addresses.
ADDRESS_UNIONS = ["VkDeviceOrHostAddressKHR", "VkDeviceOrHostAddressConstKHR"]

# Window systems whose surfaces are recorded without their headers, and the C types that stand in.
WINDOW_PLATFORMS = ["xcb", "xlib", "wayland", "directfb"]
WINDOW_TYPES = {"VisualID": "unsigned long", "xcb_visualid_t": "uint32_t"}

# Answered by the loader or by the layer itself.
NOT_CALLS = """
    vkEnumerateDeviceLayerProperties vkEnumerateInstanceExtensionProperties vkEnumerateInstanceLayerProperties
    vkEnumerateInstanceVersion vkGetDeviceProcAddr vkGetInstanceProcAddr
""".split()

# Commands that need a feature which the layer reports as absent, so they do not hide their extension.
BEHIND_HIDDEN_FEATURES = """
    vkBuildAccelerationStructuresKHR vkCmdBuildAccelerationStructuresIndirectKHR
    vkCopyAccelerationStructureKHR vkCopyAccelerationStructureToMemoryKHR vkCopyMemoryToAccelerationStructureKHR
    vkGetAccelerationStructureOpaqueCaptureDescriptorDataEXT vkGetBufferOpaqueCaptureDescriptorDataEXT
    vkGetImageOpaqueCaptureDescriptorDataEXT vkGetImageViewOpaqueCaptureDescriptorDataEXT
    vkGetSamplerOpaqueCaptureDescriptorDataEXT
""".split()

# Provisional in name only: they have not changed in years, and their devices cannot be used without them.
SETTLED_PROVISIONAL = ["VK_KHR_portability_subset"]

_SHARING = "shares memory or synchronisation with code that the layer cannot see"
_OPAQUE = "puts driver-specific data where a replay cannot translate it"
_ADDRESSED = "writes memory in ways that the layer cannot tell from host writes"

HIDDEN = {
    _SHARING: "VK_NV_external_compute_queue VK_NV_external_memory VK_NV_external_memory_rdma",
    _OPAQUE: """
        VK_EXT_opacity_micromap VK_EXT_shader_module_identifier VK_KHR_opacity_micromap VK_KHR_pipeline_binary
        VK_NVX_binary_import VK_NVX_image_view_handle VK_NV_cluster_acceleration_structure
        VK_NV_device_generated_commands VK_NV_partitioned_acceleration_structure VK_NV_ray_tracing
        VK_VALVE_descriptor_set_host_mapping""",
    _ADDRESSED: """
        VK_AMD_gpa_interface VK_ARM_performance_counters_by_region VK_ARM_tensors
        VK_NV_cooperative_vector VK_QCOM_tile_memory_heap""",
    "lets threads submit to one queue in an order that the layer cannot see": "VK_KHR_internally_synchronized_queues",
}
