#include "analysis/slice/cut_state.hpp"

#include <algorithm>
#include <set>

#include "analysis/slice/contents.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/resources.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay::slice {

namespace {

// The least maxMemoryAllocationSize, less room for padding.
constexpr uint64_t largest_state = (uint64_t{1} << 30U) - (1U << 20U);
// A multiple of the size of every texel block.
constexpr uint64_t piece_alignment = 96;

// Finds the resources that barriers move between queue families.
struct OwnershipFinder {
    template <class Barrier, class Handle>
    void add(const void* object, Handle Barrier::* resource) {
        const auto barrier = load<Barrier>(object);
        if (barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex)
            moved.insert(id_of(barrier.*resource));
    }
    void enter(const Type& type, const void* it) {
        switch (type.structure_type) {
            case VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER: return add(it, &VkImageMemoryBarrier::image);
            case VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER_2: return add(it, &VkImageMemoryBarrier2::image);
            case VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER: return add(it, &VkBufferMemoryBarrier::buffer);
            case VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER_2: return add(it, &VkBufferMemoryBarrier2::buffer);
            default: return;
        }
    }
    void value(const Field& /*field*/, const void* /*element*/, const void* /*parent*/) {}

    std::set<ObjectId>& moved;
};

bool is_for_one_aspect(VkImageLayout layout) {
    return layout == VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_OPTIMAL ||
           layout == VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_OPTIMAL ||
           layout == VK_IMAGE_LAYOUT_STENCIL_ATTACHMENT_OPTIMAL ||
           layout == VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL;
}

class CutSurvey final : public GraphWatcher {
  public:
    explicit CutSurvey(CutState& state) : state_(state) {
        on_.add<args::vkGetDeviceQueue>([](CutSurvey& self, auto& call) {
            self.families_[id_of(*call.pQueue)] = {id_of(call.device), call.queueFamilyIndex};
        });
        on_.add<args::vkGetDeviceQueue2>([](CutSurvey& self, auto& call) {
            self.families_[id_of(*call.pQueue)] = {id_of(call.device), call.pQueueInfo->queueFamilyIndex};
        });
        on_.add<args::vkFreeMemory>(
            [](CutSurvey& self, auto& call) { self.freed_.insert(id_of(call.memory)); });
        on_.add<args::vkCreateFramebuffer>([](CutSurvey& self, auto& call) {
            if ((call.pCreateInfo->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0) self.imageless_ = true;
        });
    }

    void before(const Context& context, const Contents& contents) override {
        const Call& call = *context.call;
        state_.free_thread = std::max<ThreadId>(state_.free_thread, call.thread + 1);
        if (call.index == state_.cut && !call.is_note()) survey(context, contents);
        if (call.command == Cmd::none) return;
        on_.run(call.command, *this, call.arguments());
        const Traits& traits = call.info().traits;
        has_pointers_ = contents.follows_pointers();
        if (traits.task == Task::submit) submitted_on_[call.index] = families_[call.dispatcher()];
        if (traits.task == Task::submit) queues_.push_back(call.dispatcher());
        if (traits.task == Task::barrier || traits.task == Task::wait_events) {
            OwnershipFinder finder{unfit_};
            walk(*call.info().type, call.arguments(), finder);
        }
    }

    // Only the whole trace tells some of what makes a resource unfit.
    void finish() {
        // Their bytes could hold the replay's addresses in place of the trace's.
        if (has_pointers_)
            std::erase_if(state_.pieces,
                          [](const auto& piece) { return piece.subresources.aspectMask == 0; });
        if (imageless_) unfit_.insert(lacking_usage_.begin(), lacking_usage_.end());
        std::erase_if(state_.pieces, [&](const auto& piece) { return unfit_.contains(piece.resource); });
        std::erase_if(state_.layouts, [&](const auto& layout) { return unfit_.contains(layout.image); });
    }

  private:
    // With its device.
    using Family = std::pair<ObjectId, uint32_t>;

    void survey(const Context& context, const Contents& contents) {
        if (context.graph.untraceable) {
            state_.obstacle =
                fmt::format("the effects of {} cannot be followed", context.graph.untraceable->command);
        } else if (context.first_stalled != no_node) {
            state_.obstacle = "submitted work waits for the host at the start of the range";
        } else if (choose_queue(context.model)) {
            add_resources(context, contents);
        }
    }

    // The latest that can copy depth, or else the latest of all.
    bool choose_queue(const Model& model) {
        if (queues_.empty()) return false;
        const auto graphics = std::find_if(queues_.rbegin(), queues_.rend(), [&](ObjectId queue) {
            const Family family = families_[queue];
            return (model.description(family.first).family(family.second).queueFlags &
                    VK_QUEUE_GRAPHICS_BIT) != 0;
        });
        copies_images_ = graphics != queues_.rend();
        state_.queue = copies_images_ ? *graphics : queues_.back();
        std::tie(state_.device, state_.family) = families_[state_.queue];
        const VkPhysicalDeviceMemoryProperties& memory = model.description(state_.device).memory();
        constexpr VkMemoryPropertyFlags wanted =
            VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
        for (uint32_t type = 0; type < std::min(memory.memoryTypeCount, VK_MAX_MEMORY_TYPES); ++type) {
            state_.memory_type = type;
            if ((memory.memoryTypes[type].propertyFlags & wanted) == wanted) return true;
        }
        state_.obstacle = "the trace does not describe its device's memory";
        return false;
    }

    void add_resources(const Context& context, const Contents& contents) {
        const Objects& objects = context.objects();
        std::set<ObjectId> ids;
        for (const auto& [id, resource] : context.graph.resources) ids.insert(id);
        // By memory: the bytes that any resource has, and those that several have.
        std::map<ObjectId, IntervalSet> taken;
        std::map<ObjectId, IntervalSet> shared;
        const auto take = [&](const auto* resource) {
            if (resource == nullptr) return;
            const ObjectId memory = resource->binding.memory;
            taken[memory].for_each_in(resource->bytes(), [&](Range both) { shared[memory].add(both); });
            taken[memory].add(resource->bytes());
        };
        for (const ObjectId id : ids) {
            take(objects.buffers.find(id));
            take(objects.images.find(id));
        }
        std::map<ObjectId, IntervalSet> stored;
        for (const ObjectId id : ids) {
            if (const BufferInfo* buffer = objects.buffers.find(id))
                add_buffer(context.graph, contents, id, *buffer, stored[buffer->binding.memory]);
            // An upload could spoil whatever has the image's memory at this time.
            const ImageInfo* image = objects.images.find(id);
            if (image != nullptr && !shared[image->binding.memory].overlaps(image->bytes()))
                add_image(context.graph, contents, id, *image);
        }
    }

    bool is_from_our_family(const Graph& graph, Node writer) const {
        const auto found = submitted_on_.find(graph.submit_of(writer));
        return found != submitted_on_.end() && found->second == Family(state_.device, state_.family);
    }

    void add_piece(CutState::Piece piece, uint64_t size) {
        piece.place =
            Range::sized((state_.size() + piece_alignment - 1) / piece_alignment * piece_alignment, size);
        if (size == 0 || piece.place.end > largest_state) {
            unfit_.insert(piece.resource);
        } else {
            state_.pieces.push_back(piece);
        }
    }

    // Only the bytes that the device wrote: the host's are in the trace already.
    void add_buffer(const Graph& graph, const Contents& contents, ObjectId id, const BufferInfo& buffer,
                    IntervalSet& stored) {
        IntervalSet written;
        contents.for_each_writer(buffer.binding.memory, buffer.bytes(), [&](Range part, Node writer) {
            if (is_from_our_family(graph, writer))
                stored.for_each_gap(part, [&](Range gap) { written.add(gap); });
        });
        written.for_each([&](Range part) {
            stored.add(part);
            add_piece({id, {}, part.begin - buffer.binding.offset}, part.size());
        });
    }

    bool can_copy(const ImageInfo& image) const {
        return copies_images_ && image.samples == 1 && !image.exposed && image.levels <= 32 &&
               image.binding.memory != ObjectId::null && !freed_.contains(image.binding.memory) &&
               (image.aspects & VK_IMAGE_ASPECT_PLANE_0_BIT) == 0 &&
               (image.flags & VK_IMAGE_CREATE_PROTECTED_BIT) == 0 &&
               (image.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0;
    }

    // The validation layer takes a pass to transition all layers of its views, even those that it has no
    // part in, and then expects them in that layout.
    void add_unused_layers(ObjectId id, const ImageInfo& image, uint32_t level,
                           const std::vector<std::pair<Range, VkImageLayout>>& layouts) {
        if (layouts.empty()) return;
        const auto add = [&](Range layers, VkImageLayout layout) {
            if (layers.empty()) return;
            const VkImageSubresourceRange part{image.aspects, level, 1, static_cast<uint32_t>(layers.begin),
                                               static_cast<uint32_t>(layers.size())};
            state_.layouts.push_back({id, part, layout, true});
        };
        add({0, layouts[0].first.begin}, layouts[0].second);
        for (size_t i = 0; i < layouts.size(); ++i) {
            add({layouts[i].first.end, i + 1 < layouts.size() ? layouts[i + 1].first.begin : image.layers},
                layouts[i].second);
        }
    }

    void add_image(const Graph& graph, const Contents& contents, ObjectId id, const ImageInfo& image) {
        bool written = false;
        contents.for_each_writer(id, {0, UINT64_MAX}, [&](Range, Node writer) {
            written = written || is_from_our_family(graph, writer);
        });
        if (!written || !can_copy(image)) return;
        constexpr VkImageUsageFlags transfers =
            VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
        if ((image.usage & transfers) != transfers) lacking_usage_.push_back(id);
        const std::vector<VkImageAspectFlags> aspects = aspects_of(image.format);
        for (uint32_t level = 0; level < image.levels; ++level) {
            const auto layouts = contents.layouts_of(id, aspects.front(), level);
            // Without separateDepthStencilLayouts, one barrier must do for both aspects.
            if (layouts != contents.layouts_of(id, aspects.back(), level)) unfit_.insert(id);
            add_unused_layers(id, image, level, layouts);
            for (const auto& [layers, layout] : layouts) {
                if (aspects.size() > 1 && is_for_one_aspect(layout)) unfit_.insert(id);
                const auto first = static_cast<uint32_t>(layers.begin);
                const auto count = static_cast<uint32_t>(layers.size());
                const VkExtent3D extent = image.extent_of(level);
                state_.layouts.push_back({id, {image.aspects, level, 1, first, count}, layout});
                for (const VkImageAspectFlags aspect : aspects) {
                    add_piece({id, {}, 0, {aspect, level, first, count}, extent},
                              region_size(image.format, aspect, extent, count, 0, 0));
                }
            }
        }
    }

    CutState& state_;
    Handlers<CutSurvey> on_;
    // By queue, and by the index of each submit.
    std::map<ObjectId, Family> families_;
    std::map<CallIndex, Family> submitted_on_;
    // That of each submit.
    std::vector<ObjectId> queues_;
    std::set<ObjectId> freed_;
    std::set<ObjectId> unfit_;
    // An imageless framebuffer names the usage of its images, so that cannot change.
    std::vector<ObjectId> lacking_usage_;
    bool imageless_ = false;
    bool has_pointers_ = false;
    bool copies_images_ = false;
};

}  // namespace

CutState state_at(const std::string& path, CallIndex cut) {
    CutState state{.cut = cut};
    CutSurvey survey(state);
    const auto last_id = static_cast<uint32_t>(build_graph(path, &survey).last_id);
    survey.finish();
    state.first_free_id = static_cast<ObjectId>(last_id + 1);
    if (last_id > UINT32_MAX - 16) return {.cut = cut, .obstacle = "the trace has no ids left"};
    return state;
}

}  // namespace vkreplay::slice
