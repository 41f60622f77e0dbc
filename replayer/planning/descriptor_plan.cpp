#include "replayer/planning/descriptor_plan.hpp"

#include "analysis/model/objects.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/addressed_buffers.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

struct DescriptorSize {
    VkDescriptorType type;
    const char* name;
    // With robustBufferAccess, where that is another.
    const char* robust_name = nullptr;
};

constexpr DescriptorSize descriptor_size_names[] = {
    {VK_DESCRIPTOR_TYPE_SAMPLER, "samplerDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, "combinedImageSamplerDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, "combinedImageSamplerDescriptorSingleArray"},
    {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, "sampledImageDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, "storageImageDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, "uniformTexelBufferDescriptorSize",
     "robustUniformTexelBufferDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, "storageTexelBufferDescriptorSize",
     "robustStorageTexelBufferDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, "uniformBufferDescriptorSize", "robustUniformBufferDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, "storageBufferDescriptorSize", "robustStorageBufferDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT, "inputAttachmentDescriptorSize"},
    {VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, "accelerationStructureDescriptorSize"},
};

template <class Properties>
Properties properties_in(const DeviceDescription& device, VkStructureType type) {
    const auto* given = find_link<Properties>(device.note().pProperties, type);
    return given != nullptr ? *given : Properties{};
}

std::string limit_difference(const char* name, uint64_t needed, uint64_t offered) {
    return fmt::format("{} of {} (it has {})", name, needed, offered);
}

}  // namespace

class DescriptorPlanner {
  public:
    DescriptorPlanner(DescriptorPlan& plan, const SharedObjects& shared) : plan_(plan), shared_(shared) {}

    void read(const std::string& path, Progress& progress) {
        const Handlers<DescriptorPlanner> on = handlers();
        CommandSet wanted;
        for_each_command([&](Cmd command) {
            wanted[index_of(command)] = on.handles(command) || objects_.handles(command);
        });
        TraceReader reader(path);
        reader.select(wanted);
        while (const Call* call = reader.next()) {
            progress.advance();
            index_ = call->index;
            if (objects_.handles(call->command)) objects_.apply(*call);
            if (on.handles(call->command)) on.run(call->command, *this, call->arguments());
        }
        follow_copies_back();
    }

  private:
    // An allocation, and the first and last offset there.
    using Span = std::tuple<ObjectId, uint64_t, uint64_t>;

    static Handlers<DescriptorPlanner> handlers() {
        Handlers<DescriptorPlanner> on;
        on.add<args::vkGetDescriptorEXT>([](DescriptorPlanner& self, auto& call) {
            self.plan_.first_calls_.emplace(load<int32_t>(&call.pDescriptorInfo->type), self.index_);
        });
        // Every descriptor buffer is bound by its address.
        on.add<args::vkGetBufferDeviceAddress>([](DescriptorPlanner& self, auto& call) {
            self.addressed_.set_address(bits_of(call.pInfo->buffer), call.result);
            self.add_buffer(call.pInfo->buffer);
        });
        on.add<args::vkCreateBuffer>([](DescriptorPlanner& self, auto& call) {
            if (call.result == VK_SUCCESS) self.addressed_.create(bits_of(*call.pBuffer), *call.pCreateInfo);
        });
        on.add<args::vkDestroyBuffer>(
            [](DescriptorPlanner& self, auto& call) { self.addressed_.destroy(bits_of(call.buffer)); });
        on.add<args::vkCmdCopyBuffer>([](DescriptorPlanner& self, auto& call) { self.add_copy(call); });
        on.add<args::vkCmdCopyBuffer2>(
            [](DescriptorPlanner& self, auto& call) { self.add_copy(*call.pCopyBufferInfo); });
        on.add<args::vkCmdUpdateBuffer>([](DescriptorPlanner& self, auto& call) {
            self.updated_[id_of(call.dstBuffer)] = self.locate(call.dstBuffer, 0, VK_WHOLE_SIZE);
        });
#ifdef VK_EXT_descriptor_heap
        on.add<args::vkWriteResourceDescriptorsEXT, args::vkWriteSamplerDescriptorsEXT>(
            [](DescriptorPlanner& self, auto& call) {
                if (self.plan_.first_heap_call_ != no_call) return;
                self.plan_.first_heap_call_ = self.index_;
                self.plan_.first_heap_command_ = describe(call.id).name;
            });
#endif
#ifdef VK_KHR_device_address_commands
        on.add<args::vkCmdCopyMemoryKHR>([](DescriptorPlanner& self, auto& call) {
            for (const auto& region :
                 items(call.pCopyMemoryInfo->pRegions, call.pCopyMemoryInfo->regionCount)) {
                self.copies_.emplace(self.locate(region.srcRange.address, region.srcRange.size),
                                     self.locate(region.dstRange.address, region.srcRange.size));
            }
        });
        on.add<args::vkCmdUpdateMemoryKHR>([](DescriptorPlanner& self, auto& call) {
            const auto place = self.addressed_.find(Range::sized(call.pDstRange->address, call.dataSize));
            if (!place) return;
            const auto buffer = load<VkBuffer>(&place->buffer);
            self.updated_[id_of(buffer)] = self.locate(buffer, 0, VK_WHOLE_SIZE);
        });
#endif
        return on;
    }

    Span locate(VkDeviceAddress address, uint64_t size) const {
        const auto place = addressed_.find(Range::sized(address, size));
        return place ? locate(load<VkBuffer>(&place->buffer), place->offset, size) : Span();
    }

    Span locate(VkBuffer buffer, uint64_t offset, uint64_t size) const {
        const BufferInfo* info = objects_.objects().buffers.find(id_of(buffer));
        if (info == nullptr) return {};
        const Range bytes = info->bytes().part(Range::sized(offset, size));
        return {shared_.origin_of(info->binding.memory), bytes.begin, bytes.end};
    }

    void add_buffer(VkBuffer buffer) {
        constexpr uint64_t stores =
            VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT;
        const BufferInfo* info = objects_.objects().buffers.find(id_of(buffer));
        if (info == nullptr || (info->usage & descriptor_memory_usage) == 0) return;
        DescriptorPlan::Places& places = plan_.places_[shared_.origin_of(info->binding.memory)];
        places.described.add(info->bytes());
        places.staged.add(info->bytes());
        if ((info->usage & stores) == 0) return;
        places.device_written.add(info->bytes());
        plan_.written_by_shaders = true;
    }

    template <class Copy>
    void add_copy(const Copy& copy) {
        for (const auto& region : items(copy.pRegions, copy.regionCount)) {
            copies_.emplace(locate(copy.srcBuffer, region.srcOffset, region.size),
                            locate(copy.dstBuffer, region.dstOffset, region.size));
        }
    }

    // Whether a transfer to these bytes may carry descriptors.
    bool note_transfer(const Span& to) {
        const auto places = plan_.places_.find(std::get<0>(to));
        if (places == plan_.places_.end()) return false;
        const Range bytes{std::get<1>(to), std::get<2>(to)};
        places->second.described.for_each_in(bytes,
                                             [&](Range part) { places->second.device_written.add(part); });
        return places->second.staged.overlaps(bytes);
    }

    void follow_copies_back() {
        constexpr int longest_chain = 8;
        for (int step = 0; step < longest_chain; ++step) {
            const size_t followed = std::erase_if(copies_, [&](const std::pair<Span, Span>& copy) {
                if (!note_transfer(copy.second)) return false;
                plan_.places_[std::get<0>(copy.first)].staged.add(
                    {std::get<1>(copy.first), std::get<2>(copy.first)});
                return true;
            });
            if (followed == 0) break;
        }
        for (const auto& [buffer, bytes] : updated_) {
            if (note_transfer(bytes)) plan_.staging_buffers.insert(buffer);
        }
    }

    DescriptorPlan& plan_;
    const SharedObjects& shared_;
    ObjectTracker objects_{Track::buffers};
    AddressedBuffers addressed_;
    CallIndex index_ = 0;
    // From and to.
    std::set<std::pair<Span, Span>> copies_;
    std::map<ObjectId, Span> updated_;
};

void DescriptorPlan::read(const std::string& path, const SharedObjects& shared, Progress& progress) {
    DescriptorPlanner(*this, shared).read(path, progress);
}

const DescriptorPlan::Places& DescriptorPlan::places_in(ObjectId memory) const {
    static const Places none;
    const auto found = places_.find(memory);
    return found != places_.end() ? found->second : none;
}

VkPhysicalDeviceDescriptorBufferPropertiesEXT descriptor_sizes_of(const DeviceDescription& device) {
    return properties_in<VkPhysicalDeviceDescriptorBufferPropertiesEXT>(
        device, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
}

std::vector<Missing> DescriptorPlan::missing(const DeviceDescription& recorded,
                                             const DeviceDescription& device, bool robust) const {
    std::vector<Missing> list = missing_for_buffers(recorded, device, robust);
    for (Missing& more : missing_for_heaps(recorded, device)) list.push_back(std::move(more));
    return list;
}

std::vector<Missing> DescriptorPlan::missing_for_heaps(const DeviceDescription& recorded,
                                                       const DeviceDescription& device) const {
    if (first_heap_call_ == no_call) return {};
    if (recorded.features().contains("descriptorHeap") && !device.features().contains("descriptorHeap"))
        return {{"extension", "VK_EXT_descriptor_heap", first_heap_call_, first_heap_command_}};
    std::vector<Missing> list;
#ifdef VK_EXT_descriptor_heap
    using Limits = VkPhysicalDeviceDescriptorHeapPropertiesEXT;
    constexpr VkStructureType structure = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT;
    const auto there = properties_in<Limits>(recorded, structure);
    const auto here = properties_in<Limits>(device, structure);
    const auto compare = [&](const char* name, bool may_shrink) {
        const Field& field = *find_struct(structure)->find(name);
        const auto needed = load<VkDeviceSize>(field.data(&there));
        const auto offered = load<VkDeviceSize>(field.data(&here));
        if (may_shrink ? offered <= needed : offered == needed) return;
        list.push_back(
            {"limit", limit_difference(name, needed, offered), first_heap_call_, first_heap_command_});
    };
    for (const char* size : {"samplerDescriptorSize", "imageDescriptorSize", "bufferDescriptorSize"})
        compare(size, false);
    for (const char* demand :
         {"samplerHeapAlignment", "resourceHeapAlignment", "samplerDescriptorAlignment",
          "imageDescriptorAlignment", "bufferDescriptorAlignment", "minSamplerHeapReservedRange",
          "minSamplerHeapReservedRangeWithEmbedded", "minResourceHeapReservedRange"})
        compare(demand, true);
#endif
    return list;
}

std::vector<Missing> DescriptorPlan::missing_for_buffers(const DeviceDescription& recorded,
                                                         const DeviceDescription& device, bool robust) const {
    if (first_calls_.empty()) return {};
    const auto name_in = [](const std::string& kind, const std::string& name, CallIndex call) {
        return Missing{kind, name, call, describe(Cmd::vkGetDescriptorEXT).name};
    };
    const CallIndex any_call = first_calls_.begin()->second;
    if (!device.features().contains("descriptorBuffer"))
        return {name_in("extension", VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, any_call)};
    const auto there = descriptor_sizes_of(recorded), here = descriptor_sizes_of(device);
    const Type& type = *find_struct(VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
    std::vector<Missing> list;
    const auto add = [&](const char* name, uint64_t needed, uint64_t offered, CallIndex call) {
        list.push_back(name_in("limit", limit_difference(name, needed, offered), call));
    };
    for (const DescriptorSize& size : descriptor_size_names) {
        const auto use = first_calls_.find(size.type);
        if (use == first_calls_.end()) continue;
        const Field& field = *type.find(robust && size.robust_name != nullptr ? size.robust_name : size.name);
        const uint64_t needed = load_unsigned(field.data(&there), field.scalar_size());
        const uint64_t offered = load_unsigned(field.data(&here), field.scalar_size());
        if (needed != offered) add(field.name, needed, offered, use->second);
    }
    if (here.descriptorBufferOffsetAlignment > there.descriptorBufferOffsetAlignment) {
        add("descriptorBufferOffsetAlignment", there.descriptorBufferOffsetAlignment,
            here.descriptorBufferOffsetAlignment, any_call);
    }
    return list;
}

}  // namespace vkreplay
