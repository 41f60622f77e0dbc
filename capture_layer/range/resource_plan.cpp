#include "capture_layer/range/resource_plan.hpp"

#include <algorithm>

namespace vkreplay::layer {

namespace {

class ResourcePlanner {
  public:
    ResourcePlanner(const StateKeeper& state, ObjectId device, std::span<const VkQueueFlags> families)
        : state_(state), device_(device), families_(families), main_(main_queue(state, device, families)) {}

    std::vector<PlannedResource> plan() {
        const Objects& objects = state_.resources.objects();
        for (const ObjectId id : state_.resources.built_structures()) {
            const AccelerationStructureInfo& structure = *objects.acceleration_structures.find(id);
            structures_[structure.buffer].add(structure.bytes);
        }
        for (const ObjectId id : state_.live.alive(VK_OBJECT_TYPE_BUFFER)) {
            const BufferInfo* buffer = objects.buffers.find(id);
            if (buffer != nullptr && buffer->device == device_) add_buffer(id, *buffer);
        }
        // Of images that share memory, the last to be initialized has it.
        std::vector<ObjectId> images = state_.live.alive(VK_OBJECT_TYPE_IMAGE);
        std::stable_sort(images.begin(), images.end(), [&](ObjectId a, ObjectId b) {
            return state_.resources.state_of(a).initialized > state_.resources.state_of(b).initialized;
        });
        for (const ObjectId id : images) {
            const ImageInfo* image = objects.images.find(id);
            if (image != nullptr && state_.live.find(id)->dispatcher == device_) add_image(id, *image);
        }
        return std::move(planned_);
    }

  private:
    bool has_memory(const MemoryBinding& binding) const {
        return state_.live.find(binding.memory) != nullptr;
    }

    const KeptQueue* owner_of(const ResourceStates::State& state) const {
        if (!state.family || (main_ != nullptr && main_->family == state.family)) return main_;
        for (const auto& [id, queue] : state_.queues) {
            if (queue.device == device_ && queue.family == state.family) return &queue;
        }
        return main_;
    }

    VkQueueFlags flags_of(const KeptQueue* queue) const {
        return queue != nullptr && queue->family < families_.size() ? families_[queue->family] : 0;
    }

    const char* common_obstacle(const ResourceStates::State& state, const KeptQueue* queue,
                                bool copies) const {
        if (state.is_protected) return "it is protected";
        if (!copies) return "transfers cannot be added to its usage";
        if ((flags_of(queue) & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT)) == 0)
            return "the program has no queue that can copy it";
        return nullptr;
    }

    void add_buffer(ObjectId id, const BufferInfo& buffer) {
        if (!buffer.sparse && !has_memory(buffer.binding)) return;
        constexpr uint64_t transfers = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
        const ResourceStates::State& state = state_.resources.state_of(id);
        const KeptQueue* queue = owner_of(state);
        IntervalSet wanted;
        if (!buffer.sparse) wanted.add({0, buffer.size});
        for (const Range bound : state_.sparse.resident(id, state_.live))
            wanted.add(bound & Range{0, buffer.size});
        wanted.remove(structures_[id]);
        std::vector<Range> bytes;
        wanted.for_each([&](Range part) { bytes.push_back(part); });
        planned_.push_back(
            {.id = id,
             .buffer = &buffer,
             .bytes = std::move(bytes),
             .queue = queue,
             .obstacle = common_obstacle(state, queue, (buffer.usage & transfers) == transfers)});
        if (!buffer.sparse) of_buffers_[buffer.binding.memory].add(buffer.bytes());
    }

    const char* image_obstacle(const PlannedResource& it) {
        constexpr VkImageUsageFlags transfers =
            VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
        const ImageInfo& image = *it.image;
        const ResourceStates::State& state = state_.resources.state_of(it.id);
        if (image.samples != 1) return "it is multisampled";
        if ((image.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0) return "it is transient";
        if (state.foreign) return "it has been released to another process or API";
        // Until then, the presentation engine may still be reading it.
        if (image.swapchain != ObjectId::null && !(state_.acquired.contains(it.id) && state.used))
            return "it is a swapchain's, and was not in use";
        if (state_.sparse.dangles(it.id, state_.live)) return "memory that is bound to it has been freed";
        if (!state.releases.empty()) return "it is on its way to another queue family";
        if (const char* obstacle = common_obstacle(state, it.queue, (image.usage & transfers) == transfers))
            return obstacle;
        if ((image.aspects & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0 &&
            (flags_of(it.queue) & VK_QUEUE_GRAPHICS_BIT) == 0)
            return "its queue family cannot copy depth or stencil";
        // A change of layout rewrites the memory, which by now may hold the other resource's contents.
        const bool in_place = std::all_of(it.parts.begin(), it.parts.end(),
                                          [](const auto& part) { return allows_transfers(part.layout); });
        if (image.binding.memory == ObjectId::null) return nullptr;
        if (of_images_[image.binding.memory].overlaps(image.bytes()))
            return "an image that was used later shares its memory";
        if (!in_place && of_buffers_[image.binding.memory].overlaps(image.bytes()))
            return "a buffer shares its memory";
        return nullptr;
    }

    void add_image(ObjectId id, const ImageInfo& image) {
        if (image.binding.memory != ObjectId::null && !has_memory(image.binding)) return;
        const ResourceStates::State& state = state_.resources.state_of(id);
        PlannedResource it{
            .id = id, .image = &image, .parts = state_.resources.parts_of(id), .queue = owner_of(state)};
        if (it.parts.empty() && state.releases.empty()) return;
        it.obstacle = image_obstacle(it);
        // The size of a disjoint image is not known.
        if (image.size != UINT64_MAX) of_images_[image.binding.memory].add(image.bytes());
        planned_.push_back(std::move(it));
    }

    const StateKeeper& state_;
    ObjectId device_;
    std::span<const VkQueueFlags> families_;
    const KeptQueue* main_;
    std::vector<PlannedResource> planned_;
    // By buffer. These bytes are full of the capture's own pointers, and are restored another way.
    std::unordered_map<ObjectId, IntervalSet> structures_;
    // By memory.
    std::unordered_map<ObjectId, IntervalSet> of_buffers_;
    std::unordered_map<ObjectId, IntervalSet> of_images_;
};

}  // namespace

const KeptQueue* main_queue(const StateKeeper& state, ObjectId device,
                            std::span<const VkQueueFlags> families) {
    for (const VkQueueFlags wanted : {VK_QUEUE_GRAPHICS_BIT, VK_QUEUE_COMPUTE_BIT, VK_QUEUE_TRANSFER_BIT}) {
        for (const auto& [id, queue] : state.queues) {
            if (queue.device == device && queue.family < families.size() &&
                (families[queue.family] & wanted) != 0)
                return &queue;
        }
    }
    return nullptr;
}

std::vector<PlannedResource> plan_resources(const StateKeeper& state, ObjectId device,
                                            std::span<const VkQueueFlags> families) {
    return ResourcePlanner(state, device, families).plan();
}

}  // namespace vkreplay::layer
