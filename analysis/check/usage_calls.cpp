// What each call adds to the UsageTracker.
#include <utility>

#include "analysis/check/usage.hpp"
#include "common/text/text.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay::checker {

namespace {

// Equal for structs with equal contents.
struct Digest {
    void enter(const Type& /*type*/, const void* /*object*/) {}
    void value(const Field& field, const void* element, const void* /*parent*/) {
        const uint64_t bits =
            field.base == Base::handle ? load<uint64_t>(element) : scalar_value(field, element);
        blank = blank && (bits == 0 || std::string_view(field.name) == "sType");
        sum = (sum ^ sum >> 29 ^ bits) * 0x9E3779B97F4A7C15U + 1;
    }

    uint64_t sum = 1;
    bool blank = true;
};

// The links may come in any order, and one that holds only defaults says no more than its absence.
uint64_t profile_digest(const void* chain) {
    const auto is_profile = [](std::string_view name) { return name == "VkVideoProfileInfoKHR"; };
    uint64_t sum = 0;
    for (; chain != nullptr; chain = next_link(chain)) {
        const Type* type = find_struct(structure_type_of(chain));
        if (type == nullptr || (!is_profile(type->name) && !any_word(type->extends, is_profile))) continue;
        Digest digest;
        walk(*type, chain, digest, false);
        if (!digest.blank) sum += digest.sum;
    }
    return sum;
}

uint64_t dependency_digest(const VkDependencyInfo& info) {
    static const Type& type = *find_struct("VkDependencyInfo");
    if ((info.dependencyFlags & asymmetric_event) != 0) return 0;
    Digest digest;
    walk(type, &info, digest);
    return digest.sum | 1;
}

std::vector<uint32_t> counters_of(const VkQueryPoolPerformanceCreateInfoKHR& info) {
    const auto counters = items(info.pCounterIndices, info.counterIndexCount);
    return {counters.begin(), counters.end()};
}

}  // namespace

struct UsageHandlers {
    // Null unless the command buffer is being recorded.
    static RecordingUsage* open(UsageTracker& self, VkCommandBuffer handle) {
        const CommandBuffer* buffer = self.model_.command_buffers().find(id_of(handle));
        CommandBufferUsage* usage = self.command_buffer(id_of(handle));
        return buffer != nullptr && buffer->open && usage != nullptr ? &usage->recording : nullptr;
    }

    static void devices(Handlers<UsageTracker>& on) {
        on.add<args::Gap>([](UsageTracker& self, auto&) { self.has_gap_ = true; });
        on.add<args::Overlap>([](UsageTracker& self, auto& note) {
            self.overlap_ = {self.call_, self.call_ - std::min(self.call_, note.calls)};
        });
        on.add<args::vkCreateDevice>([](UsageTracker& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            const VkDeviceCreateInfo& info = *call.pCreateInfo;
            LogicalDevice& device =
                self.devices_[id_of(*call.pDevice)] = {id_of(call.physicalDevice), enabled_features(info)};
            device.api.version = self.model_.description(device.physical).api().version;
            device.api.add_extensions(info.ppEnabledExtensionNames, info.enabledExtensionCount);
            const auto* group = find_link<VkDeviceGroupDeviceCreateInfo>(
                info.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_DEVICE_CREATE_INFO);
            if (group != nullptr) device.group_size = std::clamp(group->physicalDeviceCount, 1U, 32U);
        });
        on.add<args::vkDestroyDevice>(
            [](UsageTracker& self, auto& call) { self.devices_.erase(id_of(call.device)); });
    }

    static void objects(Handlers<UsageTracker>& on) {
        on.add<args::vkCreateQueryPool>([](UsageTracker& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            const void* chain = call.pCreateInfo->pNext;
            QueryPoolUsage& pool = self.pools_[id_of(*call.pQueryPool)] = {
                {self.call_, given_callbacks_in(call.pAllocator)}, profile_digest(chain)};
            if (const auto* performance = find_link<VkQueryPoolPerformanceCreateInfoKHR>(
                    chain, VK_STRUCTURE_TYPE_QUERY_POOL_PERFORMANCE_CREATE_INFO_KHR)) {
                pool.family = performance->queueFamilyIndex;
                pool.counters = counters_of(*performance);
            }
        });
        on.add<args::vkDestroyQueryPool>([](UsageTracker& self, auto& call) {
            const Pool* pool = self.model_.queries().find(id_of(call.queryPool));
            const auto usage = self.pools_.extract(id_of(call.queryPool));
            if (usage && pool != nullptr)
                self.remember_destroyed(usage.key(), usage.mapped().created, pool->name);
        });
        on.add<args::vkCreateEvent>([](UsageTracker& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            self.events_[id_of(*call.pEvent)] = {{self.call_, given_callbacks_in(call.pAllocator)}};
        });
        on.add<args::vkDestroyEvent>([](UsageTracker& self, auto& call) {
            const Event* event = self.model_.events().find(id_of(call.event));
            const auto usage = self.events_.extract(id_of(call.event));
            if (usage && event != nullptr)
                self.remember_destroyed(usage.key(), usage.mapped().created, event->name);
        });
        on.add<args::vkSetEvent>([](UsageTracker& self, auto& call) {
            const Event* event = self.model_.events().find(id_of(call.event));
            const auto found = self.events_.find(id_of(call.event));
            if (event == nullptr || found == self.events_.end()) return;
            EventUsage& usage = found->second;
            usage.all_set_stages |= VK_PIPELINE_STAGE_2_HOST_BIT;
            if (event->set) return;
            usage.set_by = Cmd::vkSetEvent;
            usage.set_call = self.call_;
            usage.all_set_stages = usage.set_stages = VK_PIPELINE_STAGE_2_HOST_BIT;
        });
        on.add<args::vkCreateVideoSessionKHR>([](UsageTracker& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            self.sessions_[id_of(*call.pVideoSession)] = {call.pCreateInfo->flags,
                                                          profile_digest(call.pCreateInfo->pVideoProfile)};
        });
        on.add<args::vkDestroyVideoSessionKHR>(
            [](UsageTracker& self, auto& call) { self.sessions_.erase(id_of(call.videoSession)); });
    }

    static void profiling(Handlers<UsageTracker>& on) {
        on.add<args::vkAcquireProfilingLockKHR, args::vkReleaseProfilingLockKHR>(
            [](UsageTracker& self, auto& call) {
                const auto found = self.devices_.find(id_of(call.device));
                if (found == self.devices_.end()) return;
                LogicalDevice& device = found->second;
                if constexpr (requires { call.result; }) {
                    if (call.result == VK_SUCCESS && device.profiling_locks++ == 0)
                        device.locked_at = self.call_;
                } else if (device.profiling_locks != 0 && --device.profiling_locks == 0) {
                    device.locked_at = no_call;
                }
            });
        on.add<args::vkEnumeratePhysicalDeviceQueueFamilyPerformanceQueryCountersKHR>(
            [](UsageTracker& self, auto& call) {
                if (call.result < 0 || call.pCounters == nullptr) return;
                std::vector<int32_t>& scopes =
                    self.counter_scopes_[{id_of(call.physicalDevice), call.queueFamilyIndex}];
                for (size_t i = scopes.size(); i < *call.pCounterCount; ++i)
                    scopes.push_back(load<int32_t>(&call.pCounters[i].scope));
            });
        on.add<args::vkGetPhysicalDeviceQueueFamilyPerformanceQueryPassesKHR>(
            [](UsageTracker& self, auto& call) {
                const VkQueryPoolPerformanceCreateInfoKHR& info = *call.pPerformanceQueryCreateInfo;
                self.pass_counts_[{info.queueFamilyIndex, counters_of(info)}] = *call.pNumPasses;
            });
        on.add<args::vkQueueSubmit, args::vkQueueSubmit2>([](UsageTracker& self, auto& call) {
            constexpr size_t remembered = 4096;
            for (uint32_t i = 0; call.pSubmits != nullptr && i < call.submitCount; ++i) {
                const auto* pass = find_link<VkPerformanceQuerySubmitInfoKHR>(
                    call.pSubmits[i].pNext, VK_STRUCTURE_TYPE_PERFORMANCE_QUERY_SUBMIT_INFO_KHR);
                if (pass == nullptr) continue;
                if (self.counter_passes_.size() == remembered)
                    self.counter_passes_.erase(self.counter_passes_.begin());
                self.counter_passes_[{self.call_, i}] = pass->counterPassIndex;
            }
        });
    }

    static void command_buffers(Handlers<UsageTracker>& on) {
        on.add<args::vkCreateCommandPool>([](UsageTracker& self, auto& call) {
            if (call.result == VK_SUCCESS &&
                (call.pCreateInfo->flags & VK_COMMAND_POOL_CREATE_PROTECTED_BIT) != 0)
                self.protected_pools_.insert(id_of(*call.pCommandPool));
        });
        on.add<args::vkDestroyCommandPool>(
            [](UsageTracker& self, auto& call) { self.protected_pools_.erase(id_of(call.commandPool)); });
        on.add<args::vkAllocateCommandBuffers>([](UsageTracker& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            // The model knows which have been freed, one by one or with their pool.
            if (self.command_buffers_.size() >= self.sweep_at_) {
                std::erase_if(self.command_buffers_, [&](const auto& entry) {
                    return self.model_.command_buffers().find(entry.first) == nullptr;
                });
                self.sweep_at_ = 2 * self.command_buffers_.size() + 16;
                self.latest_buffer_ = {};
            }
            const VkCommandBufferAllocateInfo& info = *call.pAllocateInfo;
            for (VkCommandBuffer buffer : items(call.pCommandBuffers, info.commandBufferCount))
                self.command_buffers_[id_of(buffer)].is_protected =
                    self.protected_pools_.contains(id_of(info.commandPool));
        });
        on.add<args::vkResetCommandBuffer, args::vkBeginCommandBuffer>([](UsageTracker& self, auto& call) {
            self.invalidate_users(id_of(call.commandBuffer));
            if (CommandBufferUsage* buffer = self.command_buffer(id_of(call.commandBuffer)))
                buffer->recording = {};
        });
        on.add<args::vkBeginCommandBuffer>([](UsageTracker& self, auto& call) {
            const CommandBuffer* buffer = self.model_.command_buffers().find(id_of(call.commandBuffer));
            CommandBufferUsage* usage = self.command_buffer(id_of(call.commandBuffer));
            if (buffer == nullptr || usage == nullptr) return;
            RecordingUsage& recording = usage->recording;
            recording.begun = self.call_;
            if (const LogicalDevice* device = self.device(buffer->device)) {
                recording.device_mask = UINT32_MAX >> (32 - device->group_size);
                recording.profiling_locked = device->profiling_locks != 0;
            }
            const VkCommandBufferBeginInfo& info = *call.pBeginInfo;
            if (const auto* group = find_link<VkDeviceGroupCommandBufferBeginInfo>(
                    info.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_COMMAND_BUFFER_BEGIN_INFO)) {
                recording.device_mask = group->deviceMask;
            }
            if (info.pInheritanceInfo != nullptr) recording.inherited = *info.pInheritanceInfo;
            recording.inherited.pNext = nullptr;
        });
    }

    static void change_subpass(UsageTracker& self, void* call) {
        const auto handle = load<VkCommandBuffer>(call);
        RecordingUsage* recording = open(self, handle);
        if (recording == nullptr) return;
        const CommandBuffer& buffer = *self.model_.command_buffers().find(id_of(handle));
        const std::vector<CallIndex> before = std::exchange(recording->escaped, {});
        for (const CommandBuffer::ActiveQuery& query : buffer.active) {
            const CallIndex begin = query.begin.call;
            if ((buffer.in_pass && begin > recording->subpass_begun) ||
                std::count(before.begin(), before.end(), begin) != 0)
                recording->escaped.push_back(begin);
        }
        recording->subpass_begun = self.call_;
    }

    static void scopes(Handlers<UsageTracker>& on) {
        for_each_command([&](Cmd command) {
            if (traits_of(command).scope == Scope::render_pass) on.add_for(command, change_subpass);
        });
        on.add<args::vkCmdSetDeviceMask>([](UsageTracker& self, auto& call) {
            if (RecordingUsage* recording = open(self, call.commandBuffer))
                recording->device_mask = call.deviceMask;
        });
        on.add<args::vkCmdBeginVideoCodingKHR>([](UsageTracker& self, auto& call) {
            RecordingUsage* recording = open(self, call.commandBuffer);
            const VideoSession* session =
                UsageTracker::find_in(self.sessions_, id_of(call.pBeginInfo->videoSession));
            if (recording != nullptr) recording->video = session != nullptr ? *session : VideoSession();
        });
        on.add<args::vkCmdEndVideoCodingKHR>([](UsageTracker& self, auto& call) {
            if (RecordingUsage* recording = open(self, call.commandBuffer)) recording->video.reset();
        });
    }

    static void event_calls(Handlers<UsageTracker>& on) {
        on.add<args::vkCmdSetEvent2>([](UsageTracker& self, auto& call) {
            if (RecordingUsage* recording = open(self, call.commandBuffer))
                recording->event_calls.push_back(
                    {self.call_, id_of(call.event), dependency_digest(*call.pDependencyInfo)});
        });
        on.add<args::vkCmdWaitEvents, args::vkCmdWaitEvents2>([](UsageTracker& self, auto& call) {
            RecordingUsage* recording = open(self, call.commandBuffer);
            if (recording == nullptr) return;
            const bool in_pass = self.model_.command_buffers().find(id_of(call.commandBuffer))->in_pass;
            auto& calls = recording->event_calls;
            const auto first = static_cast<ptrdiff_t>(calls.size());
            for (uint32_t i = 0; call.pEvents != nullptr && i < call.eventCount; ++i) {
                calls.push_back({self.call_, id_of(call.pEvents[i]), 0, in_pass});
                if constexpr (requires { call.pDependencyInfos; }) {
                    if (call.pDependencyInfos != nullptr)
                        calls.back().dependency = dependency_digest(call.pDependencyInfos[i]);
                }
            }
            std::sort(calls.begin() + first, calls.end(),
                      [](const auto& a, const auto& b) { return a.event < b.event; });
        });
    }
};

UsageTracker::UsageTracker(const Model& model)
    : model_(model), references_([this](const References::User& user) {
          const CommandBufferUsage* buffer = find_in(command_buffers_, user.buffer);
          return buffer != nullptr && buffer->recording.begun == user.begun;
      }) {
    UsageHandlers::devices(handlers_);
    UsageHandlers::objects(handlers_);
    UsageHandlers::profiling(handlers_);
    UsageHandlers::command_buffers(handlers_);
    UsageHandlers::scopes(handlers_);
    UsageHandlers::event_calls(handlers_);
}

void UsageTracker::apply(const Call& call) {
    call_ = call.index;
    if (call.command == Cmd::none) {
        has_gap_ = true;
        return;
    }
    if (call.info().kind == CommandKind::recording) {
        const ObjectId id = call.dispatcher();
        if (CommandBufferUsage* buffer = command_buffer(id)) {
            buffer->recording.last_command = call_;
            for (const ObjectId object : references_.named_by(call)) name(id, buffer->recording, object);
        }
    } else if (references_.destroys(call.command)) {
        for (const ObjectId object : references_.destroyed_by(call)) invalidate_users(object);
    }
    if (handlers_.handles(call.command)) handlers_.run(call.command, *this, call.arguments());
}

}  // namespace vkreplay::checker
