#include "analysis/slice/descriptor_buffers.hpp"

#include <algorithm>

#include "common/vulkan/addressed_buffers.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay::slice {

namespace {

// Each use goes through all of these, so they bound its cost.
constexpr uint32_t longest_described_array = 256;
constexpr uint64_t largest_descriptor = 1024;
constexpr size_t most_descriptor_sources = 64;
constexpr uint32_t most_described_sets = 64;

ObjectId object_of(const std::optional<ResourceAccess>& access) {
    return access ? static_cast<ObjectId>(access->handle) : ObjectId::null;
}

}  // namespace

template <class Info>
void BoundDescriptorBuffers::bind_sets(const Context& context, BindPoint point, const Info& info) {
    std::shared_ptr<const DescribedSets>& bound = sets_[static_cast<size_t>(point)];
    DescribedSets sets = bound ? *bound : DescribedSets();
    const auto* layouts = context.objects().pipeline_layouts.find(id_of(info.layout));
    const auto indices = items(info.pBufferIndices, info.setCount);
    const auto offsets = items(info.pOffsets, info.setCount);
    for (size_t i = 0; i < std::min(indices.size(), offsets.size()); ++i) {
        const uint64_t number = info.firstSet + i;
        if (number >= most_described_sets) break;
        DescribedSet& set = sets[static_cast<uint32_t>(number)] = {.bound_by = context.call->index};
        if (layouts != nullptr && number < layouts->size()) set.layout = (*layouts)[number];
        if (indices[i] >= buffers_.size()) continue;
        if (const std::optional<ResourceAccess>& start = buffers_[indices[i]]) {
            set.buffer = object_of(start);
            set.offset = start->bytes.begin + offsets[i];
        }
    }
    bound = std::make_shared<const DescribedSets>(std::move(sets));
}

bool BoundDescriptorBuffers::apply(const Context& context, Contents& contents) {
    const Call& call = *context.call;
    if (call.command == Cmd::vkCmdBindDescriptorBuffersEXT) {
        const auto& bind = call.as<args::vkCmdBindDescriptorBuffersEXT>();
        buffers_.clear();
        for (const VkDescriptorBufferBindingInfoEXT& info : items(bind.pBindingInfos, bind.bufferCount))
            buffers_.push_back(contents.locate(Range::sized(info.address, 1), ResourceAccess::reads));
        // Replay still has to translate an address that lies in no one buffer.
        return std::all_of(buffers_.begin(), buffers_.end(), [](const auto& it) { return it.has_value(); });
    }
    if (call.command == Cmd::vkCmdSetDescriptorBufferOffsetsEXT) {
        const auto& info = call.as<args::vkCmdSetDescriptorBufferOffsetsEXT>();
        bind_sets(context, bind_point_of(info.pipelineBindPoint), info);
        return true;
    }
#ifdef VK_KHR_maintenance6
    if (call.command == Cmd::vkCmdSetDescriptorBufferOffsets2EXT) {
        const auto& info =
            *call.as<args::vkCmdSetDescriptorBufferOffsets2EXT>().pSetDescriptorBufferOffsetsInfo;
        if ((info.stageFlags & ~VK_SHADER_STAGE_COMPUTE_BIT) != 0)
            bind_sets(context, BindPoint::graphics, info);
        if ((info.stageFlags & VK_SHADER_STAGE_COMPUTE_BIT) != 0)
            bind_sets(context, BindPoint::compute, info);
        if ((info.stageFlags & VK_SHADER_STAGE_RAYGEN_BIT_KHR) != 0)
            bind_sets(context, BindPoint::ray_tracing, info);
        return true;
    }
#endif
    return false;
}

DescriptorBuffers::DescriptorBuffers(const Context& context, Contents& contents)
    : context_(context), contents_(contents) {
    Handlers<DescriptorBuffers>& on = handlers_;
    on.add<args::vkGetDescriptorEXT>([](DescriptorBuffers& self, auto& call) { self.add(call); });
    on.add<args::vkGetDescriptorSetLayoutSizeEXT>([](DescriptorBuffers& self, auto& call) {
        if (Places* places = self.places_of(call.layout)) places->size = self.context_.node;
    });
    on.add<args::vkGetDescriptorSetLayoutBindingOffsetEXT>([](DescriptorBuffers& self, auto& call) {
        if (Places* places = self.places_of(call.layout))
            places->offsets[call.binding] = {*call.pOffset, self.context_.node};
    });
    on.add<args::vkDestroyImageView>(
        [](DescriptorBuffers& self, auto& call) { self.destroy(id_of(call.imageView)); });
    on.add<args::vkDestroySampler>(
        [](DescriptorBuffers& self, auto& call) { self.destroy(id_of(call.sampler)); });
    on.add<args::vkBindBufferMemory>(
        [](DescriptorBuffers& self, auto& call) { self.bind(call.buffer, call.memory, call.memoryOffset); });
    on.add<args::vkBindBufferMemory2>([](DescriptorBuffers& self, auto& call) {
        for (const auto& info : items(call.pBindInfos, call.bindInfoCount))
            self.bind(info.buffer, info.memory, info.memoryOffset);
    });
    on.add<args::vkFreeMemory>(
        [](DescriptorBuffers& self, auto& call) { self.mirrors_.erase(id_of(call.memory)); });
    on.add<args::HostWrite>([](DescriptorBuffers& self, auto& note) {
        const auto mirror = self.mirrors_.find(id_of(note.memory));
        if (mirror == self.mirrors_.end() || self.context_.graph.untraceable) return;
        const Bytes bytes = bytes_at(note.pData, note.size);
        mirror->second.described.for_each_in(Range::sized(note.offset, bytes.size()), [&](Range part) {
            // A few bytes can bring a page into being.
            constexpr uint64_t page = 4096;
            const Range pages{align_down(part.begin, page), align_up(part.end, page)};
            mirror->second.pages.for_each_gap(
                pages, [&](Range added) { self.context_.graph.spend(added.size() / 8); });
            mirror->second.pages.add(pages);
            mirror->second.bytes.write(part.begin, bytes.subspan(part.begin - note.offset, part.size()));
        });
    });
}

DescriptorBuffers::Places* DescriptorBuffers::places_of(VkDescriptorSetLayout layout) {
    const auto* info = context_.objects().set_layouts.find(id_of(layout));
    return info != nullptr ? &places_[*info] : nullptr;
}

void DescriptorBuffers::bind(VkBuffer buffer, VkDeviceMemory memory, uint64_t offset) {
    const BufferInfo* info = context_.objects().buffers.find(id_of(buffer));
    if (info != nullptr && (info->usage & descriptor_memory_usage) != 0)
        mirrors_[id_of(memory)].described.add(Range::sized(offset, info->size));
}

// Or replay would take the bytes for this object's when another has them.
void DescriptorBuffers::destroy(ObjectId object) {
    const auto calls = describers_.extract(object);
    if (!calls) return;
    for (const Node call : calls.mapped()) context_.graph.link(call, Edge::must_follow, context_.node);
}

// Nothing for one whose memory is not known.
std::optional<DescriptorBuffers::Source> DescriptorBuffers::source_of(const VkDescriptorGetInfoEXT& info) {
    Source source{.call = context_.node};
    const auto type = load<int32_t>(&info.type);
    switch (type) {
        case VK_DESCRIPTOR_TYPE_SAMPLER:
            if (info.data.pSampler != nullptr) source.sampler = id_of(*info.data.pSampler);
            return source;
        case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
        case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT:
            if (const VkDescriptorImageInfo* image = info.data.pSampledImage) {
                if (type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER) source.sampler = id_of(image->sampler);
                if (image->imageView != VK_NULL_HANDLE)
                    source.access = access_to(ResourceAccess::Target::image_view, id_of(image->imageView), 0);
            }
            return source;
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER: {
            const VkDescriptorAddressInfoEXT* bytes = info.data.pUniformBuffer;
            if (bytes == nullptr || bytes->address == 0) return source;
            source.access = contents_.locate(Range::sized(bytes->address, bytes->range), 0);
            return source.access ? std::optional(source) : std::nullopt;
        }
        default: return std::nullopt;
    }
}

bool DescriptorBuffers::is_alive(const Source& source) const {
    if (source.sampler != ObjectId::null && !describers_.contains(source.sampler)) return false;
    if (!source.access) return true;
    return source.access->target == ResourceAccess::Target::buffer
               ? context_.objects().buffers.find(object_of(source.access)) != nullptr
               : describers_.contains(object_of(source.access));
}

void DescriptorBuffers::add(const args::vkGetDescriptorEXT& call) {
    const Bytes bytes = bytes_at(call.pDescriptor, call.dataSize);
    if (context_.graph.untraceable || bytes.empty()) return;
    uint64_t& size =
        sizes_.try_emplace(load<int32_t>(&call.pDescriptorInfo->type), bytes.size()).first->second;
    if (size != bytes.size()) size = 0;
    Known& known = known_[wire::checksum(bytes.data(), bytes.size())];
    if (known.first == no_node) known.first = context_.node;
    if (load<int32_t>(&call.pDescriptorInfo->type) == VK_DESCRIPTOR_TYPE_SAMPLER) {
        const Node all = context_.graph.add(Kind::support);
        context_.graph.link(
            all, {{Edge::validity, std::exchange(samplers_, all)}, {Edge::validity, context_.node}});
    }
    std::erase_if(known.sources, [&](const Source& old) { return !is_alive(old); });
    const std::optional<Source> source = source_of(*call.pDescriptorInfo);
    if (!source || known.sources.size() == most_descriptor_sources) {
        known.followed = false;
        return;
    }
    const auto key = [](const Source& it) {
        const Range range = it.access ? it.access->bytes : Range();
        return std::tuple(object_of(it.access), range.begin, range.end, it.sampler);
    };
    const auto is_same = [&](const Source& old) { return key(old) == key(*source); };
    if (std::any_of(known.sources.begin(), known.sources.end(), is_same)) return;
    context_.graph.spend((sizeof(Known) + sizeof(Source)) / 8);
    known.sources.push_back(*source);
    if (source->sampler != ObjectId::null) describers_[source->sampler].push_back(context_.node);
    if (source->access && source->access->target == ResourceAccess::Target::image_view)
        describers_[object_of(source->access)].push_back(context_.node);
}

bool DescriptorBuffers::collect_descriptor(const Known& known, uint8_t mode) {
    needed_.push_back({Edge::validity, known.first});
    for (const Source& source : known.sources) {
        if (!is_alive(source)) continue;
        needed_.push_back({Edge::validity, source.call});
        if (!source.access) continue;
        ResourceAccess access = *source.access;
        access.mode = mode;
        contents_.collect_needs(access, needed_);
        contents_.collect_values(access, needed_);
        if (access.has(ResourceAccess::writes)) written_.push_back(access);
    }
    return known.followed;
}

bool DescriptorBuffers::collect_binding(const Use& use) {
    const auto type = load<int32_t>(&use.binding.type);
    const auto bytes_from = [&](uint64_t offset, uint64_t size) {
        return ResourceAccess{ResourceAccess::Target::buffer, static_cast<uint32_t>(use.buffer),
                              ResourceAccess::reads, Range::sized(offset, size)};
    };
    if (type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) {
        contents_.collect_values(bytes_from(use.offset, use.binding.count), needed_);
        return true;
    }
    const auto size = sizes_.find(type);
    // Samplers lead to no memory, so a heap of them can simply need them all.
    if (type == VK_DESCRIPTOR_TYPE_SAMPLER && size != sizes_.end() && size->second != 0 &&
        use.binding.count > longest_described_array) {
        contents_.collect_values(bytes_from(use.offset, use.binding.count * size->second), needed_);
        needed_.push_back({Edge::validity, samplers_});
        return true;
    }
    const BufferInfo* buffer = context_.objects().buffers.find(use.buffer);
    if (size == sizes_.end() || size->second == 0 || size->second > largest_descriptor || buffer == nullptr ||
        use.binding.count > longest_described_array || !mirrors_.contains(buffer->binding.memory))
        return false;
    bytes_.resize(size->second);
    for (uint32_t element = 0; element < use.binding.count; ++element) {
        const Range bytes =
            buffer->bytes().part(Range::sized(use.offset + element * bytes_.size(), bytes_.size()));
        const size_t before = needed_.size();
        if (!contents_.collect_host_writes(buffer->binding.memory, bytes, needed_)) return false;
        mirrors_.at(buffer->binding.memory).bytes.read(bytes.begin, bytes_);
        const auto known = known_.find(wire::checksum(bytes_.data(), bytes_.size()));
        // A program need not fill in the descriptors that its shaders pass over.
        if (known == known_.end() ? needed_.size() != before : !collect_descriptor(known->second, use.mode))
            return false;
    }
    return true;
}

bool DescriptorBuffers::collect_set(const ShaderAccesses& shaders, uint32_t number, const DescribedSet& set) {
    if (set.buffer == ObjectId::null || !set.layout) return false;
    const Places& places = places_[set.layout];
    needed_.push_back({Edge::validity, places.size});
    context_.graph.spend(set.layout->bindings.size() / 4);
    return std::all_of(set.layout->bindings.begin(), set.layout->bindings.end(), [&](const auto& entry) {
        const auto& [index, binding] = entry;
        const bool writes = shaders.writes.has(number, index) && is_storage_descriptor(binding.type);
        const bool reads = shaders.reads.has(number, index);
        if (binding.count == 0 || (!reads && !writes)) return true;
        const auto place = places.offsets.find(index);
        if (place == places.offsets.end()) return false;
        needed_.push_back({Edge::validity, place->second.second});
        const int mode = (reads ? ResourceAccess::reads : 0) | (writes ? ResourceAccess::writes : 0);
        return collect_binding(
            {set.buffer, set.offset + place->second.first, binding, static_cast<uint8_t>(mode)});
    });
}

std::vector<ResourceAccess> DescriptorBuffers::read(Node reader, const ShaderAccesses& shaders,
                                                    const DescribedSets& sets) {
    constexpr size_t most_groups = 1 << 15;
    Graph& graph = context_.graph;
    if (groups_.size() >= most_groups) groups_.clear();
    for (const auto& [number, set] : sets) {
        if (graph.untraceable) break;
        needed_.clear();
        if (!collect_set(shaders, number, set))
            graph.untraceable = {set.bound_by, describe(Cmd::vkCmdSetDescriptorBufferOffsetsEXT).name};
        Node& group = groups_.try_emplace({set.buffer, set.offset}, no_node).first->second;
        const Dependency all = graph.group(needed_, group);
        graph.link(reader, all.edge, all.node);
    }
    return std::exchange(written_, {});
}

}  // namespace vkreplay::slice
