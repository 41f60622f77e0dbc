#include "analysis/slice/contents.hpp"

#include <algorithm>
#include <array>

namespace vkreplay::slice {

namespace {

using Target = ResourceAccess::Target;

// Calls `visit(Range)` for the places that subresources have in an image's histories: by aspect, level and
// layer.
template <class Visit>
void for_each_subresource_range(const ImageInfo& image, const VkImageSubresourceRange& part,
                                const Visit& visit) {
    constexpr std::array<VkImageAspectFlags, 3> aspects = {
        VK_IMAGE_ASPECT_COLOR_BIT | VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_PLANE_0_BIT,
        VK_IMAGE_ASPECT_STENCIL_BIT | VK_IMAGE_ASPECT_PLANE_1_BIT, VK_IMAGE_ASPECT_PLANE_2_BIT};
    // The colour aspect of an image with planes means all of them.
    const VkImageAspectFlags wanted =
        (part.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) != 0 ? ~0U : part.aspectMask;
    const uint64_t level_count = std::min(image.levels, 32U);
    const Range levels = Range::sized(part.baseMipLevel, part.levelCount) & Range{0, level_count};
    // The layers of a view of a 3D image are its slices, which are not told apart.
    const Range all_layers{0, image.layers};
    const Range layers = image.type == VK_IMAGE_TYPE_3D
                             ? all_layers
                             : Range::sized(part.baseArrayLayer, part.layerCount) & all_layers;
    for (uint64_t aspect = 0; aspect < aspects.size() && !levels.empty() && !layers.empty(); ++aspect) {
        if ((wanted & image.aspects & aspects[aspect]) == 0) continue;
        const auto start = [&](uint64_t level) { return (aspect * level_count + level) * image.layers; };
        if (layers == all_layers) {
            visit(Range{start(levels.begin), start(levels.end)});
            continue;
        }
        for (uint64_t level = levels.begin; level < levels.end; ++level)
            visit(Range{start(level) + layers.begin, start(level) + layers.end});
    }
}

bool covers_level(const ResourceAccess::Box& box, const VkExtent3D& level) {
    return box.offset.x == 0 && box.offset.y == 0 && box.offset.z == 0 && box.extent.width >= level.width &&
           box.extent.height >= level.height && box.extent.depth >= level.depth;
}

// `inner` counts from the first level and layer of the view.
VkImageSubresourceRange within_view(const VkImageSubresourceRange& view,
                                    const VkImageSubresourceRange& inner) {
    const Range layers = Range::sized(view.baseArrayLayer, view.layerCount)
                             .part(Range::sized(inner.baseArrayLayer, inner.layerCount)) &
                         Range{0, UINT32_MAX};
    return {inner.aspectMask, view.baseMipLevel, view.levelCount, static_cast<uint32_t>(layers.begin),
            static_cast<uint32_t>(layers.size())};
}

ResourceAccess access_of(const Transition& transition) {
    ResourceAccess access = access_to(Target::image, transition.image, ResourceAccess::writes);
    access.subresources = transition.subresources;
    return access;
}

}  // namespace

ResourceAccess access_to(Target target, ObjectId id, uint8_t mode) {
    return {target, static_cast<uint32_t>(id), mode};
}

Contents::Contents(const Context& context) : context_(context), addressed_(context.graph) {
    facts_.image = [this](VkImage handle) -> std::optional<ImageFacts> {
        const ImageInfo* image = context_.objects().images.find(id_of(handle));
        return image != nullptr ? std::optional(ImageFacts{image->format, image->layers}) : std::nullopt;
    };
    facts_.query_size = [this](VkQueryPool handle, VkQueryResultFlags flags) -> uint64_t {
        const Pool* pool = context_.model.queries().find(id_of(handle));
        return pool != nullptr && pool->shape.values != 0 ? ResultLayout(pool->shape, flags, 0).query_size()
                                                          : 0;
    };
    handlers_.add<args::vkGetBufferDeviceAddress>([](Contents& self, auto& call) {
        const ObjectId id = id_of(call.pInfo->buffer);
        const BufferInfo* buffer = self.context_.objects().buffers.find(id);
        if (buffer == nullptr || buffer->address != 0 || call.result == 0) return;
        Store& store = self.stores_[buffer->binding.memory];
        self.addressed_.add(id, *buffer, call.result, self.context_.node, store.contents);
        self.touch(store);
    });
    handlers_.add<args::vkDestroyBuffer>([](Contents& self, auto& call) {
        const BufferInfo* buffer = self.context_.objects().buffers.find(id_of(call.buffer));
        if (buffer != nullptr && buffer->address != 0)
            self.addressed_.remove(id_of(call.buffer), *buffer, self.context_.node);
    });
    handlers_.add<args::vkFreeMemory>([](Contents& self, auto& call) {
        self.addressed_.free(id_of(call.memory));
        self.forget(id_of(call.memory));
    });
    handlers_.add<args::vkDestroyImage>([](Contents& self, auto& call) { self.forget(id_of(call.image)); });
}

void Contents::forget(ObjectId store) {
    if (auto gone = stores_.extract(store)) touch(gone.mapped());
    collected_addressed_.erase(store);
}

std::vector<ResourceAccess> Contents::accesses_of_call() {
    std::vector<ResourceAccess> accesses;
    add_accesses(context_.call->command, context_.call->arguments(), facts_, accesses);
    context_.graph.spend(accesses.size());
    for (ResourceAccess& access : accesses) {
        if (access.target == Target::address) access = locate(access.bytes, access.mode).value_or(access);
    }
    return accesses;
}

std::optional<ResourceAccess> Contents::locate(Range addresses, uint8_t mode) {
    const ObjectId id = addressed_.buffer_at(addresses.begin, context_.node);
    const BufferInfo* buffer = context_.objects().buffers.find(id);
    if (buffer == nullptr || !Range::sized(buffer->address, buffer->size).contains(addresses))
        return std::nullopt;
    ResourceAccess access = access_to(Target::buffer, id, mode);
    access.bytes = Range::sized(addresses.begin - buffer->address, addresses.size());
    return access;
}

// Acceleration structures have no place: a trace that has any is untraceable.
template <class Visit>
void Contents::for_each_place(const ResourceAccess& access, const Visit& visit) const {
    const Objects& objects = context_.objects();
    auto id = static_cast<ObjectId>(access.handle);
    if (access.target == Target::buffer || access.target == Target::buffer_view) {
        Range bytes = access.bytes;
        if (access.target == Target::buffer_view) {
            const BufferViewInfo* view = objects.buffer_views.find(id);
            if (view == nullptr) return;
            id = view->buffer;
            bytes = view->bytes.part(bytes);
        }
        const BufferInfo* buffer = objects.buffers.find(id);
        if (buffer != nullptr)
            visit(Place{buffer->binding.memory, buffer->bytes().part(bytes), id, false, true});
        return;
    }
    if (access.target != Target::image && access.target != Target::image_view) return;
    VkImageSubresourceRange part = access.subresources;
    if (access.target == Target::image_view) {
        const ImageViewInfo* view = objects.image_views.find(id);
        if (view == nullptr) return;
        id = view->image;
        part = within_view(view->subresources, part);
    }
    const ImageInfo* image = objects.images.find(id);
    if (image == nullptr) return;
    const bool only_slices = image->type == VK_IMAGE_TYPE_3D && access.target == Target::image_view;
    const bool exact =
        !only_slices && (!access.box || covers_level(*access.box, image->extent_of(part.baseMipLevel)));
    for_each_subresource_range(*image, part, [&](Range range) { visit(Place{id, range, id, true, exact}); });
    if (image->exposed) visit(Place{image->binding.memory, image->bytes(), id, false, false});
}

Contents::Store& Contents::collect_from(const Place& place) {
    Store& store = stores_[place.store];
    store.collected = true;
    return store;
}

void Contents::collect_needs(const ResourceAccess& access, Dependencies& dependencies) {
    if (access.target == Target::address) {
        follows_pointers_ = true;
        return addressed_.collect_translations(dependencies);
    }
    if (access.target != Target::image && access.target != Target::image_view) return;
    for_each_place(access, [&](const Place& place) {
        if (place.is_image) collect_from(place).layouts.collect(context_.graph, place.range, dependencies);
    });
}

void Contents::collect_values(const ResourceAccess& access, Dependencies& dependencies) {
    if (!access.has(ResourceAccess::reads)) return;
    if (access.target == Target::address) {
        feeding_copies_.insert(addressable_copies_.begin(), addressable_copies_.end());
        addressable_copies_.clear();
        return addressed_.collect_contents(dependencies);
    }
    for_each_place(access, [&](const Place& place) { collect_values(place, dependencies); });
}

void Contents::collect_values(const Place& place, Dependencies& dependencies) {
    Store& store = collect_from(place);
    store.contents.collect(context_.graph, place.range, dependencies);
    if (!store.copies.empty()) {
        store.copies.for_each(place.range, [&](Range, Node copy) { feeding_copies_.insert(copy); });
        store.copies.replace(place.range, no_node);
    }
    if (!addressed_.reaches(place.store)) return;
    addressed_.collect_stores(place.store, place.range, dependencies);
    collected_addressed_.insert(place.store);
}

// The host is no work that a copy of query results could feed, so this leaves those alone.
CallIndex Contents::read_memory(Node reader, ObjectId memory, Range range) {
    Graph& graph = context_.graph;
    scratch_.clear();
    if (addressed_.reaches(memory)) addressed_.collect_stores(memory, range, scratch_);
    for_each_writer(memory, range, [&](Range, Node writer) { scratch_.push_back({Edge::value, writer}); });
    graph.link(reader, scratch_);
    CallIndex latest = no_call;
    for (const Dependency& dependency : scratch_) {
        const CallIndex submit = graph.submit_of(dependency.node);
        if (submit != no_call && (latest == no_call || submit > latest)) latest = submit;
    }
    return latest;
}

bool Contents::collect_host_writes(ObjectId memory, Range range, Dependencies& dependencies) {
    scratch_.clear();
    if (addressed_.reaches(memory)) addressed_.collect_stores(memory, range, scratch_);
    bool only_host = scratch_.empty();
    for_each_writer(memory, range, [&](Range, Node writer) {
        only_host = only_host && context_.graph.kinds[writer] == Kind::host_write;
        dependencies.push_back({Edge::validity, writer});
    });
    return only_host;
}

void Contents::for_each_writer(ObjectId store, Range range,
                               const std::function<void(Range, Node)>& visit) const {
    if (const auto found = stores_.find(store); found != stores_.end())
        found->second.contents.for_each(range, visit);
}

std::vector<std::pair<Range, VkImageLayout>> Contents::layouts_of(ObjectId id, VkImageAspectFlags aspect,
                                                                  uint32_t level) const {
    std::vector<std::pair<Range, VkImageLayout>> runs;
    const ImageInfo* image = context_.objects().images.find(id);
    const auto store = stores_.find(id);
    if (image == nullptr || store == stores_.end()) return runs;
    for_each_subresource_range(*image, {aspect, level, 1, 0, VK_REMAINING_ARRAY_LAYERS}, [&](Range all) {
        store->second.layout_values.for_each(all, [&](Range part, Node value) {
            const Range layers{part.begin - all.begin, part.end - all.begin};
            const auto layout = static_cast<VkImageLayout>(value);
            if (layout == VK_IMAGE_LAYOUT_UNDEFINED) return;
            if (!runs.empty() && runs.back().first.end == layers.begin && runs.back().second == layout) {
                runs.back().first.end = layers.end;
            } else {
                runs.emplace_back(layers, layout);
            }
        });
    });
    return runs;
}

void Contents::read(Node reader, const ResourceAccess& access) {
    scratch_.clear();
    collect_needs(access, scratch_);
    collect_values(access, scratch_);
    context_.graph.link(reader, scratch_);
}

void Contents::touch(Store& store) {
    if (std::exchange(store.collected, false)) ++changes_;
    changed_.insert(changed_.end(), store.watchers.begin(), store.watchers.end());
    store.watchers.clear();
}

void Contents::write(Node writer, const Place& place, bool overwrites) {
    if (place.range.empty()) return;
    Graph& graph = context_.graph;
    Store& store = stores_[place.store];
    const bool addressed = addressed_.reaches(place.store);
    const Node first_new = graph.size();
    Node node = writer;
    if (overwrites) {
        // A node of its own lets a slice tell which resource it keeps the writer for.
        if (place.resource != ObjectId::null)
            graph.link(node = graph.add(Kind::support), Edge::value, writer);
        store.contents.replace(place.range, node);
    } else {
        // The mirror of addressed memory would not tell when the node has been read.
        node = store.contents.amend(graph, place.range, writer, addressed ? no_node : run_start_);
    }
    if (place.resource != ObjectId::null && node >= first_new) graph.writes.push_back({node, place.resource});
    if (addressed) addressed_.written(place.store, place.range, node, overwrites);
    touch(store);
}

void Contents::store_through_pointer(Node writer) {
    if (addressed_.empty()) return;
    context_.graph.writes.push_back({addressed_.store(writer), ObjectId::null});
    for (const ObjectId memory : std::exchange(collected_addressed_, {})) touch(stores_[memory]);
}

void Contents::write(Node writer, const ResourceAccess& access) {
    if (!access.has(ResourceAccess::writes)) return;
    if (access.target == Target::address) return store_through_pointer(writer);
    for_each_place(access, [&](const Place& place) {
        write(writer, place, place.exact && access.has(ResourceAccess::overwrites));
    });
}

void Contents::write_memory(Node writer, const args::HostWrite& note, bool overwrites) {
    addressed_.link_pointers(writer, note.offset, bytes_at(note.pData, note.size));
    write(writer,
          Place{id_of(note.memory), Range::sized(note.offset, note.size), ObjectId::null, false, true},
          overwrites);
}

void Contents::for_each_earlier(const Transition& transition, const std::function<void(Node)>& visit) {
    for_each_place(access_of(transition), [&](const Place& place) {
        if (place.is_image)
            stores_[place.store].layouts.for_each(place.range, [&](Range, Node node) { visit(node); });
    });
}

void Contents::transition(Node node, Node writer, const Transition& transition, bool discards) {
    const ImageInfo* image = context_.objects().images.find(transition.image);
    if (image == nullptr) return;
    // With maintenance9, a barrier may be for only some slices of such an image.
    const bool only_slices = (image->flags & VK_IMAGE_CREATE_2D_ARRAY_COMPATIBLE_BIT) != 0 &&
                             transition.subresources.layerCount != VK_REMAINING_ARRAY_LAYERS;
    const ResourceAccess access = access_of(transition);
    for_each_place(access, [&](const Place& place) {
        if (place.is_image) write(writer, place, discards && !only_slices);
    });
    if (transition.old_layout != transition.new_layout || transition.changes_owner)
        set_layout(node, access, transition.new_layout);
}

void Contents::set_layout(Node node, const ResourceAccess& access, VkImageLayout layout) {
    for_each_place(access, [&](const Place& place) {
        if (!place.is_image) return;
        Store& store = stores_[place.store];
        store.layouts.replace(place.range, node);
        store.layout_values.replace(place.range, load<Node>(&layout));
        touch(store);
    });
}

void Contents::watch(const ResourceAccess& access, DescriptorPlace descriptor) {
    for_each_place(access, [&](const Place& place) {
        std::vector<DescriptorPlace>& watchers = stores_[place.store].watchers;
        if (watchers.empty() || watchers.back() != descriptor) watchers.push_back(descriptor);
    });
    context_.graph.spend(2);
}

void Contents::mark_copy(Node instance, const ResourceAccess& access) {
    for_each_place(access,
                   [&](const Place& place) { stores_[place.store].copies.replace(place.range, instance); });
    const BufferInfo* buffer = context_.objects().buffers.find(static_cast<ObjectId>(access.handle));
    const bool addressable =
        buffer != nullptr && ((buffer->usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0 ||
                              addressed_.reaches(buffer->binding.memory));
    if (addressable && (addressable_copies_.empty() || addressable_copies_.back() != instance))
        addressable_copies_.push_back(instance);
}

}  // namespace vkreplay::slice
