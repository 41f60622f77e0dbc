#include "replayer/planning/needs.hpp"

#include "common/text/text.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/container/trace_reader.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/walk.hpp"
#include "replayer/planning/feature_uses.hpp"
#include "replayer/planning/need_list.hpp"

namespace vkreplay {

namespace {

bool names(std::string_view subject, const Type& type, const Field& field) {
    return subject == field.name || subject == fmt::format("{}.{}", type.name, field.name) ||
           (field.names != nullptr && subject == field.names->name);
}

bool passes(const FeatureUse& use, const Field& field, const void* element) {
    const uint64_t value = scalar_value(field, element);
    switch (use.test) {
        case FeatureUse::above: return value > use.operand;
        case FeatureUse::equals: return value == use.operand;
        case FeatureUse::is_zero: return value == 0;
        case FeatureUse::has_bits: return (value & use.operand) != 0;
        // Zero is what a pipeline holds when the value is dynamic.
        case FeatureUse::not_one: return value != 0 && load<float>(element) != 1;
        default: return value != 0;
    }
}

class NeedFinder {
  public:
    NeedFinder(const Survey& survey, const Driver& driver, const Support& support)
        : survey_(survey), support_(support), list_(survey, driver, support, objects_.objects()) {}

    bool wants(Cmd command) const { return is_replayed(command) || objects_.handles(command); }

    void apply(const Call& call) {
        list_.call = &call;
        if (is_replayed(call.command)) {
            examine(call);
        } else if (call.command == Cmd::vkCreateSwapchainKHR) {
            examine_formats(list_, *find_struct(VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR),
                            call.as<args::vkCreateSwapchainKHR>().pCreateInfo);
        }
        // What descriptor sets hold is of no use here.
        const bool update = call.command == Cmd::vkUpdateDescriptorSets ||
                            call.command == Cmd::vkUpdateDescriptorSetWithTemplate;
        if (!update && objects_.handles(call.command)) objects_.apply(call);
    }

    void examine(const Call& call) {
        const void* arguments = call.arguments();
        if (call.info().result_in(arguments) < 0) return;
        if (call.command == Cmd::vkCreateQueryPool)
            query_types_.insert(PoolShape(*call.as<args::vkCreateQueryPool>().pCreateInfo).type);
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
            list_.add_provider(type.providers);
        if (types_seen_.insert(&type).second) {
            for (const Field& field : type.fields) learn(type, field);
        }
        examine_formats(list_, type, object);
        examine_descriptors(list_, type, object);
        examine_shaders(list_, type, object);
        examine_sparse(list_, type, object);
        examine_video(list_, type, object);
        if (type.structure_type == VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO)
            examine_family(struct_at<VkCommandPoolCreateInfo>(object).queueFamilyIndex);
    }

    void value(const Field& field, const void* element, const void* /*parent*/) {
        if (field.object == VK_OBJECT_TYPE_BUFFER && !absent_pools_.empty())
            note_buffer(static_cast<ObjectId>(load<uint64_t>(element)));
        const auto found = checks_.find(&field);
        if (found == checks_.end()) return;
        const uint64_t value = scalar_value(field, element);
        for (const FeatureUse* use : found->second.features) {
            if (passes(*use, field, element)) list_.use_feature(use->feature);
        }
        for (const LimitUse* use : found->second.limits)
            list_.use_limit(use->limit, std::abs(number_in(field, element)), use->bound, use->element);
        for (const EnumValue* absent : found->second.values) {
            // A mask of all shader stages has bits that no device knows.
            const bool used = field.names->bitmask
                                  ? (value & absent->value) != 0 && value != VK_SHADER_STAGE_ALL
                                  : value == absent->value;
            if (used) list_.add_provider(absent->providers);
        }
    }

    Needs finish() {
        for (const auto& [buffer, pool] : fed_buffers_) {
            if (read_buffers_.contains(buffer)) list_.add(pool);
        }
        std::string unmarked;
        for (const UnmarkedFeature& it : unmarked_features) {
            if (list_.lacks(it.feature) && (it.query_type < 0 || query_types_.contains(it.query_type)))
                unmarked += fmt::format("{}{}", unmarked.empty() ? "" : ", ", it.feature);
        }
        if (!unmarked.empty())
            list_.needs.warnings.push_back(
                "the device lacks features that the program enabled and may rely on: " + unmarked);
        return std::move(list_.needs);
    }

  private:
    struct Checks {
        std::vector<const FeatureUse*> features;
        std::vector<const LimitUse*> limits;
        std::vector<const EnumValue*> values;
    };

    void learn(const Type& type, const Field& field) {
        if (field.base != Base::scalar) return;
        Checks checks;
        for (const FeatureUse& use : feature_uses) {
            if (list_.lacks(use.feature) && names(use.subject, type, field)) checks.features.push_back(&use);
        }
        for (const LimitUse& use : limit_uses) {
            if (names(use.subject, type, field)) checks.limits.push_back(&use);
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
            return list_.add_provider(describe(call.spelling).providers);
        const bool has_shader_objects =
            survey_.features.contains("shaderObject") && !list_.lacks("shaderObject");
        for (const FeatureUse& use : feature_uses) {
            if (use.test == FeatureUse::called ||
                (use.test == FeatureUse::sets_state && !has_shader_objects)) {
                if (list_.lacks(use.feature) && describe(find_command(use.subject)).canonical == call.command)
                    list_.use_feature(use.feature);
            }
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
        const Cmd command = list_.call->command;
        const Task task = traits_of(command).task;
        const bool harmless = task == Task::destroy || task == Task::bind_memory || task == Task::barrier ||
                              task == Task::query || command == Cmd::vkCreateBuffer ||
                              command == Cmd::vkAllocateMemory || command == Cmd::vkCmdFillBuffer ||
                              command == Cmd::vkCmdUpdateBuffer;
        if (!harmless) read_buffers_.insert(buffer);
    }

    void examine_family(uint32_t family) {
        const std::vector<uint32_t> mapping = support_.map_families(*survey_.recorded);
        if (family >= mapping.size() || mapping[family] != UINT32_MAX) return;
        list_.add("queue", enum_type("VkQueueFlagBits")
                               .text(survey_.recorded->family(family).queueFlags & survey_.abilities));
    }

    const Survey& survey_;
    const Support& support_;
    ObjectTracker objects_{Track::buffers | Track::images | Track::descriptors};
    NeedList list_;
    std::set<int32_t> query_types_;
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
    if (command.level != Level::device) return false;
    const auto is_needed = [](std::string_view provider) {
        return core_version_of(provider) != 0 || !is_unneeded(provider);
    };
    if (!any_word(command.providers, is_needed)) return false;
    return !command.traits.dispensable && command.traits.task != Task::poll &&
           (command.traits.task != Task::inquire || command.traits.returns_address);
}

Needs find_needs(const std::string& path, const Survey& survey, const Driver& driver, const Support& support,
                 Progress& progress) {
    NeedFinder finder(survey, driver, support);
    if (support.same_device() && !support.lacks_anything()) return {};
    CommandSet wanted;
    for_each_command([&](Cmd command) { wanted[index_of(command)] = finder.wants(command); });
    TraceReader reader(path);
    reader.select(wanted);
    while (const Call* call = reader.next()) {
        finder.apply(*call);
        progress.advance();
    }
    return finder.finish();
}

void add_opaque_needs(const Survey& survey, const Support& support, Needs& needs) {
    std::vector<Missing> more = survey.descriptors.missing(*survey.recorded, support.device(),
                                                           survey.features.contains("robustBufferAccess"));
    if (!support.same_driver())
        more.insert(more.end(), survey.rays.tied_to_driver.begin(), survey.rays.tied_to_driver.end());
    for (const Missing& missing : more) {
        const auto is_same = [&](const Missing& listed) { return listed.name == missing.name; };
        if (std::none_of(needs.missing.begin(), needs.missing.end(), is_same))
            needs.missing.push_back(missing);
    }
}

}  // namespace vkreplay
