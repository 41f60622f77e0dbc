<?xml version="1.0" encoding="UTF-8"?>
<!-- What a trace holds besides Vulkan's own calls, in the notation of vk.xml. The generator treats a
     note as a command that takes no call index. Members and parameters may only be appended. -->
<registry>
    <types>
        <type category="struct" name="DescriptorWrites" comment="The data of an update template: one write for each entry">
            <member><type>uint32_t</type> <name>writeCount</name></member>
            <member len="writeCount">const <type>VkWriteDescriptorSet</type>* <name>pWrites</name></member>
        </type>
        <type category="struct" name="BuildRanges" comment="The ranges of one acceleration structure build">
            <member><type>uint32_t</type> <name>rangeCount</name></member>
            <member len="rangeCount">const <type>VkAccelerationStructureBuildRangeInfoKHR</type>* <name>pRanges</name></member>
        </type>
        <type category="struct" name="HostBytes" comment="Host memory whose size Vulkan leaves implicit">
            <member><type>uint64_t</type> <name>size</name></member>
            <member len="size">const <type>void</type>* <name>pData</name></member>
        </type>
        <type category="struct" name="SubresourceLayout" comment="Where one subresource of a linear image lies">
            <member><type>VkImageSubresource</type> <name>subresource</name></member>
            <member><type>VkSubresourceLayout</type> <name>layout</name></member>
        </type>
    </types>
    <commands>
        <command comment="Opens a trace">
            <proto><type>void</type> <name>Program</name></proto>
            <param len="null-terminated">const <type>char</type>* <name>pName</name></param>
            <param len="null-terminated">const <type>char</type>* <name>pLayerVersion</name></param>
            <param><type>uint32_t</type> <name>headerVersion</name></param>
            <param><type>VkBool32</type> <name>contents</name></param>
        </command>
        <command comment="Closes a trace. Calls from late exit handlers may follow, and then another End">
            <proto><type>void</type> <name>End</name></proto>
            <param><type>VkBool32</type> <name>complete</name></param>
        </command>
        <command comment="Describes the device that the next vkCreateDevice opens">
            <proto><type>void</type> <name>DeviceDescription</name></proto>
            <param><type>VkPhysicalDevice</type> <name>physicalDevice</name></param>
            <param>const <type>VkPhysicalDeviceProperties2</type>* <name>pProperties</name></param>
            <param>const <type>VkPhysicalDeviceFeatures2</type>* <name>pFeatures</name></param>
            <param>const <type>VkPhysicalDeviceMemoryProperties</type>* <name>pMemory</name></param>
            <param><type>uint32_t</type> <name>familyCount</name></param>
            <param len="familyCount">const <type>VkQueueFamilyProperties2</type>* <name>pFamilies</name></param>
            <param><type>uint32_t</type> <name>extensionCount</name></param>
            <param len="extensionCount">const <type>VkExtensionProperties</type>* <name>pExtensions</name></param>
        </command>
        <command comment="How the capture device laid out an image">
            <proto><type>void</type> <name>ImageDescription</name></proto>
            <param><type>VkImage</type> <name>image</name></param>
            <param><type>VkDeviceSize</type> <name>size</name></param>
            <param><type>uint32_t</type> <name>layoutCount</name></param>
            <param len="layoutCount">const <type>SubresourceLayout</type>* <name>pLayouts</name></param>
        </command>
        <command comment="Bytes that the host wrote to mapped memory">
            <proto><type>void</type> <name>HostWrite</name></proto>
            <param><type>VkDeviceMemory</type> <name>memory</name></param>
            <param><type>uint32_t</type> <name>size</name></param>
            <param><type>VkDeviceSize</type> <name>offset</name></param>
            <param len="size">const <type>void</type>* <name>pData</name></param>
        </command>
        <command comment="Names the thread's next submit, for the notes that report on its batches">
            <proto><type>void</type> <name>Submission</name></proto>
            <param><type>uint64_t</type> <name>serial</name></param>
        </command>
        <command comment="What one execution of vkCmdCopyQueryPoolResults delivered: packed, each query with its availability or status word">
            <proto><type>void</type> <name>CopyResults</name></proto>
            <param><type>uint64_t</type> <name>serial</name></param>
            <param><type>uint32_t</type> <name>batch</name></param>
            <param><type>uint32_t</type> <name>ordinal</name></param>
            <param><type>uint64_t</type> <name>size</name></param>
            <param len="size">const <type>void</type>* <name>pData</name></param>
        </command>
        <command comment="The layer saw a batch finish. Later host writes may overlap what it wrote">
            <proto><type>void</type> <name>BatchFinished</name></proto>
            <param><type>uint64_t</type> <name>serial</name></param>
            <param><type>uint32_t</type> <name>batch</name></param>
        </command>
        <command comment="Something that the layer could not record">
            <proto><type>void</type> <name>Gap</name></proto>
            <param len="null-terminated">const <type>char</type>* <name>pReason</name></param>
        </command>
        <command comment="The thread's last call was stored before it ran, and did not return VK_SUCCESS">
            <proto><type>void</type> <name>Returned</name></proto>
            <param><type>VkResult</type> <name>code</name></param>
        </command>
        <command comment="The thread repeated its latest polls this many more times, with the same answers">
            <proto><type>void</type> <name>RepeatedPolls</name></proto>
            <param><type>uint64_t</type> <name>count</name></param>
        </command>
        <command comment="The thread's next call, a poll or a wait, was entered before the last this many calls of the trace">
            <proto><type>void</type> <name>Overlap</name></proto>
            <param><type>uint64_t</type> <name>calls</name></param>
        </command>
        <command comment="The thread's next call was entered while another thread was in a call on the same command pool">
            <proto><type>void</type> <name>Contention</name></proto>
            <param><type>uint32_t</type> <name>otherThread</name></param>
        </command>
        <command comment="The thread's last call was still in the driver when the program ended">
            <proto><type>void</type> <name>Unfinished</name></proto>
        </command>
        <command comment="An extension, feature or API version of the device that the layer kept from the program">
            <proto><type>void</type> <name>Hidden</name></proto>
            <param len="null-terminated">const <type>char</type>* <name>pKind</name></param>
            <param len="null-terminated">const <type>char</type>* <name>pName</name></param>
            <param len="null-terminated">const <type>char</type>* <name>pReason</name></param>
            <param><type>VkBool32</type> <name>requested</name></param>
        </command>
        <command comment="The layer saw an exported sync file signalled, which the program may have seen too">
            <proto><type>void</type> <name>SyncFileSignalled</name></proto>
            <param><type>int32_t</type> <name>fd</name></param>
        </command>
        <command comment="A shared timeline semaphore reached a value that no earlier call of the trace signals">
            <proto><type>void</type> <name>ExternalSignal</name></proto>
            <param><type>VkSemaphore</type> <name>semaphore</name></param>
            <param><type>uint64_t</type> <name>value</name></param>
        </command>
        <command comment="The opaque capture address of a buffer or of an allocation; the other handle is null">
            <proto><type>void</type> <name>OpaqueAddress</name></proto>
            <param><type>VkBuffer</type> <name>buffer</name></param>
            <param><type>VkDeviceMemory</type> <name>memory</name></param>
            <param><type>uint64_t</type> <name>address</name></param>
        </command>
        <command comment="The texels that the thread's last present showed on one of its swapchains, compressed. No data if an earlier note has this checksum, or past the budget">
            <proto><type>void</type> <name>PresentedFrame</name></proto>
            <param><type>uint32_t</type> <name>swapchainIndex</name></param>
            <param><type>VkFormat</type> <name>format</name></param>
            <param><type>uint32_t</type> <name>width</name></param>
            <param><type>uint32_t</type> <name>height</name></param>
            <param><type>uint32_t</type> <name>layers</name></param>
            <param><type>uint64_t</type> <name>checksum</name></param>
            <param><type>uint64_t</type> <name>size</name></param>
            <param len="size">const <type>void</type>* <name>pData</name></param>
        </command>
        <command comment="What mapped memory holds where finished work may have written. The data is as in PresentedFrame">
            <proto><type>void</type> <name>DeviceWrite</name></proto>
            <param><type>VkDeviceMemory</type> <name>memory</name></param>
            <param><type>VkDeviceSize</type> <name>offset</name></param>
            <param><type>VkDeviceSize</type> <name>length</name></param>
            <param><type>uint64_t</type> <name>checksum</name></param>
            <param><type>uint64_t</type> <name>size</name></param>
            <param len="size">const <type>void</type>* <name>pData</name></param>
        </command>
    </commands>
</registry>
