#include "common/vulkan/addressed_buffers.hpp"

#include <algorithm>

#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/ids.hpp"
#include "generated/args.hpp"

namespace vkreplay {

namespace {

uint8_t mode_through(VkDescriptorType type) {
    return is_storage_descriptor(type) ? ResourceAccess::reads | ResourceAccess::writes
                                       : ResourceAccess::reads;
}

ResourceAccess described_range(VkDescriptorType type, VkDeviceAddress address, VkDeviceSize size) {
    return {ResourceAccess::Target::address, 0, mode_through(type), Range::sized(address, size)};
}

void add_described(const VkDescriptorGetInfoEXT& info, std::vector<ResourceAccess>& accesses) {
    switch (load<int32_t>(&info.type)) {
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
            if (const VkDescriptorAddressInfoEXT* bytes = info.data.pUniformBuffer)
                accesses.push_back(described_range(info.type, bytes->address, bytes->range));
            return;
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
            if (const VkDescriptorImageInfo* image = info.data.pStorageImage) {
                accesses.push_back(
                    {ResourceAccess::Target::image_view, bits_of(image->imageView), mode_through(info.type)});
            }
            return;
        default: return;
    }
}

#ifdef VK_EXT_descriptor_heap
void add_described(const VkResourceDescriptorInfoEXT& info, std::vector<ResourceAccess>& accesses) {
    switch (load<int32_t>(&info.type)) {
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
            if (const VkTexelBufferDescriptorInfoEXT* texels = info.data.pTexelBuffer) {
                accesses.push_back(
                    described_range(info.type, texels->addressRange.address, texels->addressRange.size));
            }
            return;
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
            if (const VkDeviceAddressRangeEXT* bytes = info.data.pAddressRange)
                accesses.push_back(described_range(info.type, bytes->address, bytes->size));
            return;
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
            if (info.data.pImage != nullptr && info.data.pImage->pView != nullptr) {
                const VkImageViewCreateInfo& view = *info.data.pImage->pView;
                accesses.push_back({ResourceAccess::Target::image, bits_of(view.image),
                                    mode_through(info.type), ResourceAccess::all_bytes,
                                    view.subresourceRange});
            }
            return;
        default: return;
    }
}
#endif

}  // namespace

void AddressedBuffers::create(uint64_t buffer, const VkBufferCreateInfo& info) {
    destroy(buffer);
    const uint64_t usage = buffer_usage(info);
    if ((usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0) buffers_[buffer] = {info.size, usage};
}

void AddressedBuffers::set_address(uint64_t buffer, VkDeviceAddress address) {
    const auto found = buffers_.find(buffer);
    if (found == buffers_.end() || found->second.address != 0 || address == 0) return;
    found->second.address = address;
    by_address_.emplace(address, buffer);
    largest_ = std::max(largest_, found->second.size);
}

void AddressedBuffers::destroy(uint64_t buffer) {
    const auto gone = buffers_.extract(buffer);
    if (!gone || gone.mapped().address == 0) return;
    described_.erase(buffer);
    auto entry = by_address_.lower_bound(gone.mapped().address);
    while (entry->second != buffer) ++entry;
    by_address_.erase(entry);
}

template <class Visit>
void AddressedBuffers::for_each_at(VkDeviceAddress address, const Visit& visit) const {
    for (auto next = by_address_.upper_bound(address); next != by_address_.begin();) {
        --next;
        const Place place{next->second, address - next->first};
        if (place.offset >= largest_) return;
        if (const Buffer& buffer = buffers_.at(place.buffer); place.offset < buffer.size)
            visit(place, buffer);
    }
}

std::optional<AddressedBuffers::Place> AddressedBuffers::find(Range addresses, uint64_t usage) const {
    std::optional<Place> found;
    for_each_at(addresses.begin, [&](Place place, const Buffer& buffer) {
        if (!found && addresses.size() <= buffer.size - place.offset && (buffer.usage & usage) == usage)
            found = place;
    });
    return found;
}

ResourceAccess AddressedBuffers::resolve(const ResourceAccess& access) const {
    if (access.target != ResourceAccess::Target::address) return access;
    if (const std::optional<Place> place = find(access.bytes)) {
        return {ResourceAccess::Target::buffer, place->buffer, access.mode,
                Range::sized(place->offset, access.bytes.size())};
    }
    const auto mode = static_cast<uint8_t>(access.mode & ~ResourceAccess::overwrites);
    return {ResourceAccess::Target::address, 0, mode};
}

void AddressedBuffers::describe(const ResourceAccess& access) {
    if (access.target != ResourceAccess::Target::address) return;
    for_each_at(access.bytes.begin, [&](Place place, const Buffer& buffer) {
        const Range bytes = Range::sized(place.offset, access.bytes.size()) & Range{0, buffer.size};
        Described& described = described_[place.buffer];
        described.read.add(bytes);
        if (access.has(ResourceAccess::writes)) described.written.add(bytes);
    });
}

std::vector<ResourceAccess> AddressedBuffers::described(ResourceAccess::Mode mode) const {
    std::vector<ResourceAccess> accesses;
    for (const auto& entry : described_) {
        (mode == ResourceAccess::writes ? entry.second.written : entry.second.read)
            .for_each([&](Range bytes) {
                accesses.push_back({ResourceAccess::Target::buffer, entry.first, mode, bytes});
            });
    }
    return accesses;
}

std::vector<ResourceAccess> described_accesses(Cmd canonical, const void* arguments) {
    std::vector<ResourceAccess> accesses;
    if (canonical == Cmd::vkGetDescriptorEXT)
        add_described(*static_cast<const args::vkGetDescriptorEXT*>(arguments)->pDescriptorInfo, accesses);
#ifdef VK_EXT_descriptor_heap
    if (canonical == Cmd::vkWriteResourceDescriptorsEXT) {
        const auto& call = *static_cast<const args::vkWriteResourceDescriptorsEXT*>(arguments);
        for (const auto& info : items(call.pResources, call.resourceCount)) add_described(info, accesses);
    }
#endif
    return accesses;
}

void add_mapped_addresses([[maybe_unused]] const void* chain, [[maybe_unused]] ShaderAccesses& accesses) {
#ifdef VK_EXT_descriptor_heap
    const auto* info = find_link<VkShaderDescriptorSetAndBindingMappingInfoEXT>(
        chain, VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT);
    if (info == nullptr) return;
    for (const VkDescriptorSetAndBindingMappingEXT& mapping : items(info->pMappings, info->mappingCount)) {
        const auto source = load<int32_t>(&mapping.source);
        if (source != VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT &&
            source != VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT &&
            source != VK_DESCRIPTOR_MAPPING_SOURCE_SHADER_RECORD_ADDRESS_EXT)
            continue;
        for (ShaderReach* reach : {&accesses.reads, &accesses.writes}) {
            const auto first = reach->bindings.lower_bound({mapping.descriptorSet, mapping.firstBinding});
            const bool mapped = first != reach->bindings.end() && first->first == mapping.descriptorSet &&
                                first->second - mapping.firstBinding < mapping.bindingCount;
            reach->through_addresses = reach->through_addresses || reach->all_bindings || mapped;
        }
    }
#endif
}

}  // namespace vkreplay
