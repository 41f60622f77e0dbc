#include "analysis/contents/device_writes.hpp"

#include "common/vulkan/resources.hpp"

namespace vkreplay::contents {

namespace {

using AccessedObject = ResourceAccess::Target;

ObjectId accessed_id(const ResourceAccess& access) {
    return static_cast<ObjectId>(access.handle);
}

template <class Region>
std::vector<VkBufferCopy> plain_regions(std::span<const Region> regions) {
    std::vector<VkBufferCopy> plain;
    plain.reserve(regions.size());
    for (const Region& region : regions) plain.push_back({region.srcOffset, region.dstOffset, region.size});
    return plain;
}

}  // namespace

struct DeviceWrites::Commands : RecordingData {
    std::vector<Command> list;
    bool uses_descriptor_buffers = false;
};

DeviceWrites::DeviceWrites(Model& model) : model_(model) {
    facts_.image = [this](VkImage handle) -> std::optional<ImageFacts> {
        const ImageInfo* image = model_.objects().images.find(id_of(handle));
        return image != nullptr ? std::optional(ImageFacts{image->format, image->layers}) : std::nullopt;
    };
    facts_.query_size = [this](VkQueryPool handle, VkQueryResultFlags flags) -> uint64_t {
        const Pool* pool = model_.queries().find(id_of(handle));
        return pool != nullptr && pool->shape.values != 0 ? ResultLayout(pool->shape, flags, 0).query_size()
                                                          : 0;
    };
    handlers_.add<args::vkCreateBuffer>([](DeviceWrites& self, auto& call) {
        if (call.result == VK_SUCCESS) self.by_address_.create(bits_of(*call.pBuffer), *call.pCreateInfo);
    });
    handlers_.add<args::vkGetAccelerationStructureBuildSizesKHR>([](DeviceWrites& self, auto& call) {
        self.largest_scratch_ = std::max(
            {self.largest_scratch_, call.pSizeInfo->buildScratchSize, call.pSizeInfo->updateScratchSize});
    });
    handlers_.add<args::vkGetBufferDeviceAddress>([](DeviceWrites& self, auto& call) {
        self.by_address_.set_address(bits_of(call.pInfo->buffer), call.result);
        const BufferInfo* buffer = self.model_.objects().buffers.find(id_of(call.pInfo->buffer));
        if (buffer == nullptr || call.result == 0) return;
        self.addressed_.insert(id_of(call.pInfo->buffer));
        self.addresses_.add(Range::sized(call.result, buffer->size));
    });
    handlers_.add<args::vkDestroyBuffer>([](DeviceWrites& self, auto& call) {
        self.addressed_.erase(id_of(call.buffer));
        self.by_address_.destroy(bits_of(call.buffer));
    });
    handlers_.add<args::vkDestroyImage>([](DeviceWrites& self, auto& call) {
        self.padding_.erase(id_of(call.image));
        self.described_images_.erase(id_of(call.image));
    });
    handlers_.add<args::vkDestroyImageView>(
        [](DeviceWrites& self, auto& call) { self.described_images_.erase(id_of(call.imageView)); });
    handlers_.add<args::vkFreeMemory>(
        [](DeviceWrites& self, auto& call) { self.allocations_.erase(id_of(call.memory)); });
    handlers_.add<args::ImageDescription>([](DeviceWrites& self, auto& note) { self.describe_image(note); });
}

void DeviceWrites::describe_image(const args::ImageDescription& note) {
    const ImageInfo* image = model_.objects().images.find(id_of(note.image));
    if (image == nullptr || note.layoutCount == 0) return;
    IntervalSet rows;
    // Far more than any linear image has.
    uint64_t rows_left = 1 << 20;
    for (const SubresourceLayout& part : items(note.pLayouts, note.layoutCount)) {
        const RegionShape shape = plane_shape(image->format, part.subresource.aspectMask,
                                              image->extent_of(part.subresource.mipLevel));
        for (uint64_t row = 0; row < shape.rows * shape.slices && rows_left != 0; ++row, --rows_left) {
            rows.add(Range::sized(part.layout.offset + row / shape.rows * part.layout.depthPitch +
                                      row % shape.rows * part.layout.rowPitch,
                                  shape.row_bytes));
        }
    }
    std::vector<Range>& padding = padding_[id_of(note.image)] = {};
    rows.for_each_gap({0, note.size}, [&](Range gap) { padding.push_back(gap); });
}

void DeviceWrites::take_shaders(const Call& call, const CommandBuffer& buffer, Command& command) const {
    const BoundState* bound = &buffer.bound(bind_point_of(call.info().traits.task));
    std::shared_ptr<const ShaderAccesses> shaders = bound->accesses;
#ifdef VK_EXT_device_generated_commands
    if (call.command == Cmd::vkCmdExecuteGeneratedCommandsEXT) {
        const auto& info = *call.as<args::vkCmdExecuteGeneratedCommandsEXT>().pGeneratedCommandsInfo;
        bound = &buffer.bound(buffer.scope(Scope::render_pass).open              ? BindPoint::graphics
                              : info.shaderStages == VK_SHADER_STAGE_COMPUTE_BIT ? BindPoint::compute
                                                                                 : BindPoint::ray_tracing);
        shaders = bound->accesses;
        // The device picks from the set.
        if (info.indirectExecutionSet != VK_NULL_HANDLE)
            shaders = std::make_shared<const ShaderAccesses>(ShaderAccesses::unknown());
    }
#endif
    if (!shaders || !shaders->writes.any()) return;
    command.shaders = std::move(shaders);
    command.sets = bound->sets;
    const auto* earlier =
        buffer.recording ? static_cast<const Commands*>(buffer.recording->data.get()) : nullptr;
    command.uses_descriptor_buffers = has_heaps_ || (earlier != nullptr && earlier->uses_descriptor_buffers);
}

// Scratch memory is no output.
void DeviceWrites::take_scratch(const Call& call, Command& command) const {
    const Task task = call.info().traits.task;
    if (task != Task::build && task != Task::generated) return;
    std::erase_if(command.accesses, [&](const ResourceAccess& access) {
        if (task == Task::generated && access.has(ResourceAccess::writes))
            command.scratch.push_back(access.bytes);
        return access.target == AccessedObject::address;
    });
    if (call.command != Cmd::vkCmdBuildAccelerationStructuresKHR) return;
    const auto& builds = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
    for (const auto& info : items(builds.pInfos, builds.infoCount))
        command.scratch.push_back(Range::sized(info.scratchData.deviceAddress, largest_scratch_));
}

DeviceWrites::Command DeviceWrites::command_of(const Call& call) const {
    Command command{.copies_queries = call.command == Cmd::vkCmdCopyQueryPoolResults};
    const CommandBuffer* buffer = model_.command_buffers().find(call.dispatcher());
    const Traits& traits = call.info().traits;
    if (buffer == nullptr) return command;
    if (may_write_resources(call.command))
        add_accesses(call.command, call.arguments(), facts_, command.accesses);
    if (traits.runs_shaders()) take_shaders(call, *buffer, command);
    take_scratch(call, command);
    if (call.command == Cmd::vkCmdCopyBuffer) {
        const auto& copy = call.as<args::vkCmdCopyBuffer>();
        command.regions = plain_regions(items(copy.pRegions, copy.regionCount));
        command.ends = {id_of(copy.srcBuffer), id_of(copy.dstBuffer)};
    } else if (call.command == Cmd::vkCmdCopyBuffer2) {
        const VkCopyBufferInfo2& copy = *call.as<args::vkCmdCopyBuffer2>().pCopyBufferInfo;
        command.regions = plain_regions(items(copy.pRegions, copy.regionCount));
        command.ends = {id_of(copy.srcBuffer), id_of(copy.dstBuffer)};
    }
    return command;
}

void DeviceWrites::apply(const Call& call) {
    if (call.command == Cmd::none) return;
    if (call.info().kind != CommandKind::recording) {
        if (handlers_.handles(call.command)) handlers_.run(call.command, *this, call.arguments());
        if (!call.info().traits.untraceable) return;
        for (const ResourceAccess& access : described_accesses(call.command, call.arguments())) {
            has_heaps_ = has_heaps_ || call.command != Cmd::vkGetDescriptorEXT;
            by_address_.describe(access);
            if (access.target != AccessedObject::address)
                described_images_[accessed_id(access)] = access.target;
        }
        return;
    }
    Command command = command_of(call);
    const CommandBuffer* buffer = model_.command_buffers().find(call.dispatcher());
    if (buffer != nullptr && buffer->pass && begins_pass(call.command)) {
        for (const PassAttachment& attachment : buffer->pass->attachments) {
            if (attachment.role == PassAttachment::Role::other) continue;
            command.accesses.push_back(
                {AccessedObject::image_view, static_cast<uint32_t>(attachment.view), ResourceAccess::writes});
        }
    }
    Recording* recording = model_.command_buffers().open_recording(call.dispatcher());
    const bool binds_descriptor_buffers = call.command == Cmd::vkCmdBindDescriptorBuffersEXT;
    if (recording == nullptr || (command.accesses.empty() && command.scratch.empty() && !command.shaders &&
                                 !binds_descriptor_buffers))
        return;
    if (!recording->data) recording->data = std::make_shared<Commands>();
    auto& commands = static_cast<Commands&>(*recording->data);
    commands.uses_descriptor_buffers = commands.uses_descriptor_buffers || binds_descriptor_buffers;
    std::vector<Command>& list = commands.list;
    model_.command_buffers().mark(call, static_cast<uint32_t>(list.size()), mark_owner);
    list.push_back(std::move(command));
}

void DeviceWrites::add_resolved(ResourceAccess access, std::vector<ResourceAccess>& accesses) const {
    const Objects& objects = model_.objects();
    const auto add_buffer = [&](ObjectId id, Range bytes, uint8_t mode) {
        const BufferInfo* buffer = objects.buffers.find(id);
        if (buffer != nullptr && bytes.overlaps({0, buffer->size}))
            accesses.push_back(
                {AccessedObject::buffer, static_cast<uint32_t>(id), mode, bytes & Range{0, buffer->size}});
    };
    switch (access.target) {
        case AccessedObject::buffer: return add_buffer(accessed_id(access), access.bytes, access.mode);
        case AccessedObject::buffer_view:
            if (const BufferViewInfo* view = objects.buffer_views.find(accessed_id(access)))
                add_buffer(view->buffer, view->bytes, access.mode);
            return;
        case AccessedObject::address:
            access = by_address_.resolve(access);
            if (access.target == AccessedObject::buffer)
                return add_buffer(accessed_id(access), access.bytes, access.mode);
            for (const ObjectId id : addressed_) add_buffer(id, ResourceAccess::all_bytes, access.mode);
            return;
        case AccessedObject::image_view:
            if (const ImageViewInfo* view = objects.image_views.find(accessed_id(access))) {
                access.target = AccessedObject::image;
                access.handle = static_cast<uint32_t>(view->image);
                access.subresources = view->subresources;
                accesses.push_back(access);
            }
            return;
        default: return accesses.push_back(access);
    }
}

std::vector<ResourceAccess> DeviceWrites::resolve(const Command& command, ResourceAccess::Mode mode) const {
    std::vector<ResourceAccess> accesses;
    for (const ResourceAccess& access : command.accesses) {
        if (access.has(mode)) add_resolved(access, accesses);
    }
    if (!command.shaders) return accesses;
    const ShaderReach& reach =
        mode == ResourceAccess::writes ? command.shaders->writes : command.shaders->reads;
    if (reach.through_addresses) add_resolved({AccessedObject::address, 0, mode}, accesses);
    if (command.uses_descriptor_buffers && (reach.all_bindings || !reach.bindings.empty())) {
        for (const ResourceAccess& access : by_address_.described(mode)) add_resolved(access, accesses);
        for (const auto& [id, target] : described_images_)
            add_resolved({target, static_cast<uint32_t>(id), mode}, accesses);
    }
    for (uint32_t number = 0; number < command.sets.size(); ++number) {
        const BoundSet* bound = command.sets[number].get();
        if (bound == nullptr) continue;
        const DescriptorSetInfo* set =
            bound->set != ObjectId::null ? model_.objects().descriptor_sets.find(bound->set) : &bound->pushed;
        if (set == nullptr) continue;
        for (auto next = set->descriptors.begin(); next != set->descriptors.end();) {
            if (!reach.has(number, binding_of(next->first))) {
                next = set->descriptors.upper_bound(descriptor_key(binding_of(next->first), UINT32_MAX));
                continue;
            }
            std::optional<ResourceAccess> access =
                set->access_at(next->first, next->second, bound->dynamic_offsets);
            ++next;
            if (!access || !access->has(mode)) continue;
            access->mode = mode;
            add_resolved(*access, accesses);
        }
    }
    return accesses;
}

std::vector<ResourceAccess> DeviceWrites::writes_of(const Call& call) const {
    const Command command = command_of(call);
    if (command.copies_queries) return {};
    std::vector<ResourceAccess> writes = resolve(command, ResourceAccess::writes);
    std::erase_if(writes, [](const auto& it) { return it.target == AccessedObject::acceleration_structure; });
    return writes;
}

std::pair<ObjectId, Range> DeviceWrites::place_of(const Written& written) const {
    if (written.is_image) {
        const ImageInfo* image = model_.objects().images.find(written.resource);
        if (image == nullptr || !image->exposed || image->size == UINT64_MAX) return {};
        return {image->binding.memory, image->bytes()};
    }
    const BufferInfo* buffer = model_.objects().buffers.find(written.resource);
    if (buffer == nullptr) return {};
    return {buffer->binding.memory, buffer->bytes().part(written.bytes)};
}

std::pair<ObjectId, Range> DeviceWrites::place_of(const ResourceAccess& access) const {
    if (access.target != AccessedObject::acceleration_structure)
        return place_of(Written{accessed_id(access), access.target == AccessedObject::image, access.bytes});
    const AccelerationStructureInfo* structure =
        model_.objects().acceleration_structures.find(accessed_id(access));
    return structure != nullptr ? place_of(Written{structure->buffer, false, structure->bytes})
                                : std::pair<ObjectId, Range>();
}

// A copy between buffers moves the holes with their bytes.
void DeviceWrites::copy_holes(const Command& command) {
    for (const VkBufferCopy& region : command.regions) {
        const auto [source, from] =
            place_of(Written{command.ends.first, false, Range::sized(region.srcOffset, region.size)});
        const auto [target, to] =
            place_of(Written{command.ends.second, false, Range::sized(region.dstOffset, region.size)});
        for (const Range hole : holes_in(source, from)) allocations_[target].holes.add(to.part(hole));
    }
}

void DeviceWrites::note_write(const ResourceAccess& access, bool from_holes, Written write,
                              std::vector<Written>& written) {
    const auto [memory, range] = place_of(access);
    if (memory == ObjectId::null || range.empty()) return;
    Allocation& allocation = allocations_[memory];
    write.resource = accessed_id(access);
    write.is_image = access.target == AccessedObject::image;
    const auto padding = padding_.find(write.resource);
    const bool opaque = access.target != AccessedObject::buffer && padding == padding_.end();
    if (from_holes || opaque) {
        allocation.holes.add(range);
    } else if (write.is_image || access.has(ResourceAccess::overwrites)) {
        allocation.holes.remove(range);
    }
    any_holes_ = any_holes_ || from_holes;
    if (opaque) return;
    if (write.is_image) {
        for (const Range gap : padding->second) allocation.holes.add(range.part(gap));
    }
    write.bytes = write.is_image ? Range{0, range.size()} : access.bytes;
    written.push_back(write);
    write.in_memory = range;
    allocation.writes.erase(allocation.writes.lower_bound(range.begin),
                            allocation.writes.lower_bound(range.end));
    allocation.writes[range.begin] = std::move(write);
}

void DeviceWrites::execute(const Step& step, const Work& work, std::vector<Written>& written) {
    if (step.kind != Step::Kind::mark || step.flags != mark_owner) return;
    const Command& command = static_cast<const Commands&>(*work.cursor.recording().data).list.at(step.first);
    for (const Range addresses : command.scratch) {
        const auto start = by_address_.find(Range::sized(addresses.begin, 1));
        if (!start) continue;
        const auto [memory, range] = place_of(Written{static_cast<ObjectId>(start->buffer), false,
                                                      Range::sized(start->offset, addresses.size())});
        if (memory != ObjectId::null) allocations_[memory].holes.add(range);
    }
    bool from_holes = command.copies_queries;
    if (any_holes_ && command.regions.empty()) {
        for (const ResourceAccess& access : resolve(command, ResourceAccess::reads)) {
            if (access.target != AccessedObject::buffer) continue;
            const auto [memory, range] = place_of(access);
            const auto found = allocations_.find(memory);
            from_holes = from_holes || (found != allocations_.end() && found->second.holes.overlaps(range));
        }
    }
    const Written write{.call = step.call,
                        .submit = work.call,
                        .is_query_copy = command.copies_queries,
                        .labels = model_.labels(work)};
    for (const ResourceAccess& access : resolve(command, ResourceAccess::writes))
        note_write(access, from_holes, write, written);
    copy_holes(command);
}

std::vector<Range> DeviceWrites::holes_in(ObjectId memory, Range range) const {
    std::vector<Range> holes;
    if (const auto found = allocations_.find(memory); found != allocations_.end()) {
        found->second.holes.for_each_in(
            range, [&](Range hole) { holes.push_back({hole.begin - range.begin, hole.end - range.begin}); });
    }
    return holes;
}

const Written* DeviceWrites::last_write(ObjectId memory, Range range) const {
    const auto found = allocations_.find(memory);
    if (found == allocations_.end()) return nullptr;
    const std::map<uint64_t, Written>& writes = found->second.writes;
    auto next = writes.upper_bound(range.begin);
    if (next != writes.begin()) --next;
    const Written* last = nullptr;
    const auto rank = [](const Written& it) { return std::tuple(!it.is_query_copy, it.submit, it.call); };
    for (; next != writes.end() && next->first < range.end; ++next) {
        const Written& write = next->second;
        if (write.in_memory.overlaps(range) && (last == nullptr || rank(write) > rank(*last))) last = &write;
    }
    return last;
}

void DeviceWrites::describe(const Written& written, Content& content) const {
    content.source = ContentSource::readback;
    content.call = written.call;
    content.submit = written.submit;
    content.object = written.resource;
    content.offset = written.bytes.begin;
    content.linear_image = written.is_image;
    content.name = model_.objects().name_of(written.resource);
    if (written.labels) content.labels = *written.labels;
}

}  // namespace vkreplay::contents
