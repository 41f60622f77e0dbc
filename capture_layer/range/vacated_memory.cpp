#include "capture_layer/range/vacated_memory.hpp"

namespace vkreplay::layer {

VacatedMemory::VacatedMemory(Device& device, ObjectId id, const StateKeeper& state, LiveHandles& handles,
                             Prologue& out, std::vector<PlannedResource>& planned)
    : device_(device) {
    const KeptQueue* queue = main_queue(state, id, device.family_flags);
    if (queue == nullptr) return;
    std::unordered_map<ObjectId, IntervalSet> taken;
    for (const PlannedResource& it : planned) {
        if (it.buffer != nullptr) taken[it.buffer->binding.memory].add(it.buffer->bytes());
        if (it.image != nullptr) taken[it.image->binding.memory].add(it.image->bytes());
    }
    std::vector<PlannedResource> own;
    // `place` starts where a buffer with more usage than ours did, so it is aligned, and its type allows
    // ours.
    const auto cover = [&](ObjectId memory, Range place) {
        std::vector<Range> bytes;
        taken[memory].for_each_gap(
            place, [&](Range part) { bytes.push_back({part.begin - place.begin, part.end - place.begin}); });
        const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, place.size(),
                                      VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
        VkBuffer handle = VK_NULL_HANDLE;
        if (bytes.empty() ||
            device.vk(args::vkCreateBuffer{device.access.handle, &info, nullptr, &handle}) != VK_SUCCESS)
            return;
        auto recorded = out.fresh<VkBuffer>();
        const Cover& made = covers_.emplace_back(
            Cover{handle, id_of(recorded), {id, info.size, info.usage, false, {memory, place.begin}}});
        out(args::vkCreateBuffer{as_handle<VkDevice>(id), &info, nullptr, &recorded});
        if (device.vk(args::vkBindBufferMemory{
                device.access.handle, handle, handles.of<VkDeviceMemory>(memory), place.begin}) != VK_SUCCESS)
            return;
        out(args::vkBindBufferMemory{as_handle<VkDevice>(id), recorded, as_handle<VkDeviceMemory>(memory),
                                     place.begin});
        handles.add(made.id, bits_of(handle));
        own.push_back({.id = made.id, .buffer = &made.info, .bytes = std::move(bytes), .queue = queue});
    };
    for (const auto& entry : state.resources.vacated()) {
        const LiveCalls::Object* memory = state.live.find(entry.first);
        if (memory != nullptr && memory->dispatcher == id)
            entry.second.for_each([&](Range place) { cover(entry.first, place); });
    }
    planned.insert(planned.begin(), own.begin(), own.end());
}

VacatedMemory::~VacatedMemory() {
    for (const Cover& it : covers_)
        device_.vk(args::vkDestroyBuffer{device_.access.handle, it.handle, nullptr});
}

void VacatedMemory::write_destructions(Prologue& out) const {
    for (const Cover& it : covers_)
        out(args::vkDestroyBuffer{as_handle<VkDevice>(it.info.device), as_handle<VkBuffer>(it.id), nullptr});
}

}  // namespace vkreplay::layer
