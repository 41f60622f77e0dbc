// The files of rules, and the rules and questions that several commands have in common.
#pragma once

#include "analysis/check/site.hpp"
#include "format/schema/catalog.hpp"

namespace vkreplay::checker {

void add_query_reset_rules(RuleTable& table);
void add_query_begin_rules(RuleTable& table);
void add_query_end_rules(RuleTable& table);
void add_query_write_rules(RuleTable& table);
void add_query_read_rules(RuleTable& table);
void add_event_write_rules(RuleTable& table);
void add_event_wait_rules(RuleTable& table);
void add_destroy_rules(RuleTable& table);
void add_command_buffer_rules(RuleTable& table);

// Numbers, because the oldest headers lack these names or hide them as provisional.
inline constexpr VkQueueFlags encode_queue = 0x40;
inline constexpr int32_t encode_feedback_query = 1000299000;
inline constexpr int32_t time_elapsed_query = 1000173000;

inline constexpr VkQueueFlags shading_queues = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
inline constexpr VkQueueFlags working_queues = shading_queues | VK_QUEUE_VIDEO_DECODE_BIT_KHR | encode_queue;

// `object` is the parameter that names the pool or the event. Returns the rule that they share a device.
NewRule add_recording_rules(const RuleGroup& on, std::string_view object, Test::Function wrong_family);
template <VkQueueFlags Queues>
bool family_lacks(Site& site) {
    return !site.family_has(Queues) && site.because("its family is {}", site.buffer->family);
}
void add_host_call_rules(const RuleGroup& on, std::string_view object);
void add_render_pass_rule(const RuleGroup& on);
void add_video_scope_rule(const RuleGroup& on);
void add_protected_rule(const RuleGroup& on, std::string_view name);
void add_device_mask_rule(const RuleGroup& on, std::string_view name);
void add_synchronization2_rule(const RuleGroup& on, std::string_view name);
// These return the rule, for its other names.
NewRule add_first_slot_rule(const RuleGroup& on, std::string_view name);
NewRule add_last_slot_rule(const RuleGroup& on, std::string_view name);
NewRule add_view_slots_rule(const RuleGroup& on, std::string_view name);
NewRule add_unavailable_rule(const RuleGroup& on, std::string_view name);

// The three series in which the specification numbers the rules of a stage mask.
enum class StageRules { legacy, synchronization2, legacy_timestamp };
// `parameter` is tested in Site::destination if its name starts with "dst", and otherwise in Site::source.
void add_stage_mask_rules(const RuleGroup& on, std::string_view parameter, StageRules series);
void add_stage_family_rule(const RuleGroup& on, std::string_view name);

// Whether a mask has bits that the device does not define. `names` is the type of the bits.
bool has_undefined_bits(Site& site, uint64_t mask, const EnumType& names);
// Whether a query that is active in the command buffer uses one of the site's slots.
bool touches_active_query(Site& site);
// Null if the pool is gone.
const Pool* pool_of(const Site& site, const CommandBuffer::ActiveQuery& query);
// Whether the site's performance pool has, or may have, a counter of this scope.
bool has_counter_scope(Site& site, VkPerformanceCounterScopeKHR scope);
// Whether the site's stream is beyond the last that the device has.
bool lacks_stream(Site& site);
// Whether a step that `wanted` accepts, on the site's object, has been submitted but cannot have run yet.
bool is_waiting(Site& site, bool (*wanted)(const Site&, const Step&));
// Such as "vkCmdBeginQuery (call 12, submitted at call 20)".
std::string submitted_text(const Step& step, CallIndex submit);

inline constexpr const char* unseen_completion =
    "the work had finished, although the program did not wait for it";
inline constexpr const char* completion_limits =
    "An error if the work cannot have run yet; otherwise a warning, as a trace shows only that nothing "
    "proved it finished.";

}  // namespace vkreplay::checker
