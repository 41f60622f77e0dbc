#include "replayer/planning/needs.hpp"

#include "common/text/text.hpp"
#include "common/vulkan/handlers.hpp"
#include "common/vulkan/spirv.hpp"
#include "format/container/trace_reader.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/walk.hpp"
#include "replayer/planning/feature_uses.hpp"

namespace vkreplay {

namespace {

// The extension to name for a list of providers, or else its version.
std::pair<std::string, std::string> provider_of(std::string_view providers) {
    std::pair<std::string, std::string> found{"version", providers.substr(0, providers.find(','))};
    any_word(providers, [&](std::string_view provider) {
        if (core_version_of(provider) != 0) return false;
        found = {provider.starts_with("VK_") ? "extension" : "feature", std::string(provider)};
        return true;
    });
    return found;
}

bool names(std::string_view subject, const Type& type, const Field& field) {
    return subject == field.name || subject == fmt::format("{}.{}", type.name, field.name) ||
           (field.names != nullptr && subject == field.names->name);
}

bool passes(const FeatureUse& use, const Field& field, const void* element) {
    const uint64_t value = scalar_value(field, element);
    switch (use.test) {
        case FeatureUse::above: return value > use.operand;
        case FeatureUse::equals: return value == use.operand;
        case FeatureUse::has_bits: return (value & use.operand) != 0;
        // Zero is what a pipeline holds when the value is dynamic.
        case FeatureUse::not_one: return value != 0 && load<float>(element) != 1;
        default: return value != 0;
    }
}

uint64_t limit_of(const DeviceDescription& device, const LimitUse& use) {
    const Field& field = *find_struct("VkPhysicalDeviceLimits")->find(use.limit);
    return scalar_value(field, field.data(&device.properties().limits) + use.element * field.scalar_size());
}

class NeedFinder {
  public:
    NeedFinder(const Survey& survey, const Driver& driver, const Support& support)
        : survey_(survey), driver_(driver), support_(support), device_(support.device()) {}

    void examine(const Call& call) {
        call_ = &call;
        const void* arguments = call.arguments();
        if (call.info().result_in(arguments) < 0) return;
        if (call.command == Cmd::vkCreateQueryPool &&
            !support_.has_query_type(*call.as<args::vkCreateQueryPool>().pCreateInfo)) {
            const auto& create = call.as<args::vkCreateQueryPool>();
            absent_pools_[id_of(*create.pQueryPool)] = {"query type",
                                                        query_type_name(PoolShape(*create.pCreateInfo).type),
                                                        call.index, std::string(call.name())};
            return;
        }
        if (uses_absent_pool(call)) return;
        if (!commands_seen_[index_of(call.command)]) examine_command(call);
        walk(*call.info().type, arguments, *this);
    }

    void enter(const Type& type, const void* object) {
        if (type.link >= 0 && !support_.provides(type.providers) && !Support::is_dispensable(type, object))
            add(provider_of(type.providers));
        if (types_seen_.insert(&type).second) {
            for (const Field& field : type.fields) learn(type, field);
        }
        switch (type.structure_type) {
            case VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO:
                return examine_shader(*static_cast<const VkShaderModuleCreateInfo*>(object));
            case VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO:
                return examine_image(*static_cast<const VkImageCreateInfo*>(object));
            case VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET:
                return examine_write(*static_cast<const VkWriteDescriptorSet*>(object));
            case VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO:
                return examine_buffer_format(static_cast<const VkBufferViewCreateInfo*>(object)->format,
                                             VK_FORMAT_FEATURE_UNIFORM_TEXEL_BUFFER_BIT, "texel buffers");
            case VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO: {
                const auto& input = *static_cast<const VkPipelineVertexInputStateCreateInfo*>(object);
                for (const auto& attribute :
                     items(input.pVertexAttributeDescriptions, input.vertexAttributeDescriptionCount)) {
                    examine_buffer_format(attribute.format, VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT, "vertices");
                }
                return;
            }
            case VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO:
                return examine_family(static_cast<const VkCommandPoolCreateInfo*>(object)->queueFamilyIndex);
            default: return;
        }
    }

    void value(const Field& field, const void* element, const void* /*parent*/) {
        if (field.object == VK_OBJECT_TYPE_BUFFER && !absent_pools_.empty())
            note_buffer(static_cast<ObjectId>(load<uint64_t>(element)));
        const auto found = checks_.find(&field);
        if (found == checks_.end()) return;
        const uint64_t value = scalar_value(field, element);
        for (const FeatureUse* use : found->second.features) {
            if (passes(*use, field, element)) add({"feature", use->feature});
        }
        for (const LimitUse* use : found->second.limits) {
            const uint64_t limit = limit_of(device_, *use);
            const bool kept = use->test == LimitUse::multiple_of
                                  ? limit == 0 || value % limit == 0
                                  : value + (use->test == LimitUse::below ? 1 : 0) <= limit;
            if (!kept) add_limit(use->limit, limit, value);
        }
        for (const EnumValue* absent : found->second.values) {
            // A mask of all shader stages has bits that no device knows.
            const bool used = field.names->bitmask
                                  ? (value & absent->value) != 0 && value != VK_SHADER_STAGE_ALL
                                  : value == absent->value;
            if (used) add(provider_of(absent->providers));
        }
    }

    Needs finish() {
        for (const auto& [buffer, pool] : fed_buffers_) {
            if (read_buffers_.contains(buffer) && reported_.insert(pool.name).second)
                needs_.missing.push_back(pool);
        }
        std::string unjudged;
        for (const std::string& feature : support_.absent_features()) {
            const auto is_named = [&](std::string_view name) { return name == feature; };
            const bool judged = std::any_of(feature_uses.begin(), feature_uses.end(),
                                            [&](const auto& use) { return feature == use.feature; }) ||
                                std::any_of(spirv_needs.begin(), spirv_needs.end(), [&](const auto& need) {
                                    return any_word(need.allowed_by, is_named);
                                });
            if (!judged) unjudged += fmt::format("{}{}", unjudged.empty() ? "" : ", ", feature);
        }
        if (!unjudged.empty())
            needs_.warnings.push_back("the device lacks features that the program enabled and may rely on: " +
                                      unjudged);
        return std::move(needs_);
    }

  private:
    struct Checks {
        std::vector<const FeatureUse*> features;
        std::vector<const LimitUse*> limits;
        std::vector<const EnumValue*> values;
    };

    void add(const std::pair<std::string, std::string>& thing, const std::string& detail = "") {
        if (!reported_.insert(thing.second).second) return;
        needs_.missing.push_back(
            {thing.first, thing.second + detail, call_->index, std::string(call_->name())});
    }

    void add_limit(const char* name, uint64_t limit, uint64_t value) {
        add({"limit", name}, fmt::format(" ({} here; the trace has {})", limit, value));
    }

    void learn(const Type& type, const Field& field) {
        if (field.base != Base::scalar) return;
        Checks checks;
        for (const FeatureUse& use : feature_uses) {
            if (support_.absent_features().contains(use.feature) && names(use.subject, type, field))
                checks.features.push_back(&use);
        }
        for (const LimitUse& use : limit_uses) {
            // What the capture device did not enforce is no need of the trace's.
            if (names(use.subject, type, field) && limit_of(device_, use) != limit_of(*survey_.recorded, use))
                checks.limits.push_back(&use);
        }
        if (field.names != nullptr && !Support::is_permissive(*field.names)) {
            for (const EnumValue& value : field.names->values) {
                if (!support_.provides(value.providers)) checks.values.push_back(&value);
            }
        }
        if (checks.features.size() + checks.limits.size() + checks.values.size() != 0)
            checks_[&field] = std::move(checks);
    }

    void examine_command(const Call& call) {
        commands_seen_[index_of(call.command)] = true;
        const bool indexed =
            call.command == Cmd::vkCmdBeginQueryIndexedEXT || call.command == Cmd::vkCmdEndQueryIndexedEXT;
        // Replay falls back on the plain commands, which are those for stream 0.
        if (!indexed && !support_.has_command(call.command))
            return add(provider_of(describe(call.spelling).providers));
        for (const FeatureUse& use : feature_uses) {
            const bool absent =
                use.test == FeatureUse::called && support_.absent_features().contains(use.feature);
            if (absent && describe(find_command(use.subject)).canonical == call.command)
                add({"feature", use.feature});
        }
    }

    // Such calls are left out. A copy's buffer is remembered, in case anything reads it.
    bool uses_absent_pool(const Call& call) {
        const Field* field = absent_pools_.empty() ? nullptr : call.info().type->find("queryPool");
        const auto pool =
            field != nullptr
                ? absent_pools_.find(static_cast<ObjectId>(load<uint64_t>(field->data(call.arguments()))))
                : absent_pools_.end();
        if (pool == absent_pools_.end()) return false;
        if (call.command == Cmd::vkCmdCopyQueryPoolResults) {
            fed_buffers_.emplace(id_of(call.as<args::vkCmdCopyQueryPoolResults>().dstBuffer), pool->second);
        }
        return true;
    }

    void note_buffer(ObjectId buffer) {
        const std::string_view name = call_->info().name;
        const bool harmless = name.starts_with("vkCreateBuffer") || name.starts_with("vkDestroy") ||
                              name.starts_with("vkBind") || name.starts_with("vkCmdPipelineBarrier") ||
                              name == "vkAllocateMemory" || name == "vkCmdFillBuffer" ||
                              name == "vkCmdUpdateBuffer" || name == "vkCmdCopyQueryPoolResults";
        if (!harmless || name == "vkCreateBufferView") read_buffers_.insert(buffer);
    }

    void examine_shader(const VkShaderModuleCreateInfo& info) {
        const ShaderNeeds shader = shader_needs(items(info.pCode, info.codeSize / 4));
        const auto is_here = [&](std::string_view way) {
            return device_.features().contains(way) || support_.provides(way);
        };
        // Programs get away with capabilities that their own device never had, and may here too.
        const auto was_there = [&](std::string_view way) {
            return survey_.recorded->features().contains(way) || survey_.recorded->api().provides(way);
        };
        for (const SpirvNeed& need : spirv_needs) {
            const bool used =
                need.capability >= 0
                    ? std::count(shader.capabilities.begin(), shader.capabilities.end(), need.capability) != 0
                    : std::count(shader.extensions.begin(), shader.extensions.end(), need.name) != 0;
            if (used && !any_word(need.allowed_by, is_here) && any_word(need.allowed_by, was_there))
                add(provider_of(need.allowed_by));
        }
        // SPIR-V 1.3 comes with Vulkan 1.1, 1.5 with 1.2, and 1.6 with 1.3.
        const uint32_t minor = shader.version >> 8U & 0xFFU;
        const char* providers = minor >= 6   ? "VK_VERSION_1_3"
                                : minor == 5 ? "VK_VERSION_1_2"
                                : minor == 4 ? "VK_VERSION_1_2,VK_KHR_spirv_1_4"
                                : minor >= 1 ? "VK_VERSION_1_1"
                                             : "";
        if (!support_.provides(providers)) add(provider_of(providers));
    }

    static std::string format_name(VkFormat format) {
        return enum_type("VkFormat").text(load<uint32_t>(&format));
    }

    void examine_image(VkImageCreateInfo info) {
        VkImageFormatProperties limits{};
        info.pNext = nullptr;
        support_.adapt(*find_struct(VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO), &info);
        const EnumValue* format = enum_type("VkFormat").find(load<uint32_t>(&info.format));
        // With extended usage, only views need the usage, and the question cannot be put so.
        if (format == nullptr || !support_.provides(format->providers) ||
            (info.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) != 0)
            return;
        const VkResult result = driver_.vk(args::vkGetPhysicalDeviceImageFormatProperties{
            support_.physical.handle, info.format, info.imageType, info.tiling, info.usage, info.flags,
            &limits});
        if (result != VK_SUCCESS) {
            return add(
                {"format", format_name(info.format)},
                fmt::format(" for {}images with {}", info.tiling == VK_IMAGE_TILING_LINEAR ? "linear " : "",
                            enum_type("VkImageUsageFlagBits").text(info.usage)));
        }
        if ((limits.sampleCounts & info.samples) == 0)
            add({"format", fmt::format("{} with {} samples", format_name(info.format),
                                       static_cast<uint32_t>(info.samples))});
        const auto check = [&](const char* name, uint32_t limit, uint32_t value) {
            if (value > limit) add_limit(name, limit, value);
        };
        check("image width", limits.maxExtent.width, info.extent.width);
        check("image height", limits.maxExtent.height, info.extent.height);
        check("image depth", limits.maxExtent.depth, info.extent.depth);
        check("image layers", limits.maxArrayLayers, info.arrayLayers);
        check("image mip levels", limits.maxMipLevels, info.mipLevels);
    }

    void examine_buffer_format(VkFormat format, VkFormatFeatureFlags feature, const char* purpose) {
        VkFormatProperties properties{};
        if (find_format(format) == nullptr) return;
        driver_.vk(args::vkGetPhysicalDeviceFormatProperties{support_.physical.handle, format, &properties});
        if ((properties.bufferFeatures & feature) == 0)
            add({"format", fmt::format("{} for {}", format_name(format), purpose)});
    }

    void examine_write(const VkWriteDescriptorSet& write) {
        const VkPhysicalDeviceLimits& limits = device_.properties().limits;
        const bool uniform = write.descriptorType == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER ||
                             write.descriptorType == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
        const uint64_t alignment = std::max<uint64_t>(
            1, uniform ? limits.minUniformBufferOffsetAlignment : limits.minStorageBufferOffsetAlignment);
        for (const VkDescriptorBufferInfo& info : items(write.pBufferInfo, write.descriptorCount)) {
            if (info.buffer == VK_NULL_HANDLE && support_.absent_features().contains("nullDescriptor"))
                add({"feature", "nullDescriptor"});
            if (info.offset % alignment != 0) {
                add_limit(uniform ? "minUniformBufferOffsetAlignment" : "minStorageBufferOffsetAlignment",
                          alignment, info.offset);
            }
            if (uniform && info.range != VK_WHOLE_SIZE && info.range > limits.maxUniformBufferRange) {
                add_limit("maxUniformBufferRange", limits.maxUniformBufferRange, info.range);
            }
        }
    }

    void examine_family(uint32_t family) {
        const std::vector<uint32_t> mapping = support_.map_families(*survey_.recorded);
        if (family >= mapping.size() || mapping[family] != UINT32_MAX) return;
        add({"queue", enum_type("VkQueueFlagBits")
                          .text(survey_.recorded->family(family).queueFlags & survey_.abilities)});
    }

    const Survey& survey_;
    const Driver& driver_;
    const Support& support_;
    const DeviceDescription& device_;
    const Call* call_ = nullptr;
    Needs needs_;
    std::set<std::string> reported_;
    CommandSet commands_seen_;
    std::unordered_set<const Type*> types_seen_;
    std::unordered_map<const Field*, Checks> checks_;
    std::unordered_map<ObjectId, Missing> absent_pools_;
    std::map<ObjectId, Missing> fed_buffers_;
    std::unordered_set<ObjectId> read_buffers_;
};

}  // namespace

bool is_replayed(Cmd canonical) {
    const Command& command = describe(canonical);
    const std::string_view name = command.name;
    if (command.level != Level::device) return false;
    const auto is_needed = [](std::string_view provider) {
        return core_version_of(provider) != 0 || !is_unneeded(provider);
    };
    if (!any_word(command.providers, is_needed)) return false;
    for (const std::string_view part :
         {"PrivateData", "PipelineCache", "Fence", "WaitIdle", "MemoryPriority", "MapMemory", "UnmapMemory",
          "MappedMemoryRanges", "Checkpoint", "WaitSemaphores", "DeferredOperation", "TrimCommandPool"}) {
        if (name.find(part) != std::string_view::npos) return false;
    }
    // What these return is an object or an address, which later calls use.
    return !name.starts_with("vkGet") || name.starts_with("vkGetDeviceQueue") ||
           name.find("DeviceAddress") != std::string_view::npos;
}

Needs find_needs(const std::string& path, const Survey& survey, const Driver& driver, const Support& support,
                 Progress& progress) {
    NeedFinder finder(survey, driver, support);
    if (support.same_device() && !support.lacks_anything()) return {};
    CommandSet wanted;
    for_each_command([&](Cmd command) { wanted[index_of(command)] = is_replayed(command); });
    TraceReader reader(path);
    reader.select(wanted);
    while (const Call* call = reader.next()) {
        finder.examine(*call);
        progress.advance();
    }
    return finder.finish();
}

}  // namespace vkreplay
