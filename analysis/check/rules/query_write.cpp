// Queries that one command writes: timestamps and the properties of acceleration structures.
#include <bit>

#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

void add_rules_of_both_timestamps(const RuleGroup& on, std::string_view wrong_type,
                                  std::string_view no_bits) {
    add_recording_rules(
        on, "queryPool",
        family_lacks < working_queues | VK_QUEUE_TRANSFER_BIT | VK_QUEUE_OPTICAL_FLOW_BIT_NV >);
    on.needing(need_pool).add(wrong_type, "The pool is not a timestamp pool",
                              [](Site& site) { return site.query_type != VK_QUERY_TYPE_TIMESTAMP; });
    on.needing(need_family).add(no_bits, "The queue family has no timestamps", [](Site& site) {
        return site.family->queueFamilyProperties.timestampValidBits == 0 &&
               site.because("it is family {}", site.buffer->family);
    });
}

bool names_several_stages(Site& site) {
    return std::popcount(site.source) > 1;
}

}  // namespace

void add_query_write_rules(RuleTable& table) {
    const RuleGroup legacy(table, Cmd::vkCmdWriteTimestamp);
    add_rules_of_both_timestamps(legacy, "queryPool-01416", "timestampValidBits-00829");
    add_first_slot_rule(legacy, "query-04904");
    add_view_slots_rule(legacy, "query-00831");
    add_unavailable_rule(legacy, "None-00830").was("queryPool-00828");
    add_stage_mask_rules(legacy, "pipelineStage", StageRules::legacy_timestamp);
    add_stage_family_rule(legacy, "pipelineStage-04074");
    legacy.add_mistake("several-stages", "A timestamp is taken at one stage, not at several",
                       names_several_stages);

    const RuleGroup second(table, Cmd::vkCmdWriteTimestamp2);
    add_rules_of_both_timestamps(second, "queryPool-03861", "timestampValidBits-03863");
    add_first_slot_rule(second, "query-04903");
    add_view_slots_rule(second, "query-03865");
    add_unavailable_rule(second, "None-03864").was("queryPool-03862");
    add_stage_mask_rules(second, "stage", StageRules::synchronization2);
    add_stage_family_rule(second, "stage-03860");
    add_synchronization2_rule(second, "synchronization2-03858");
    second.add("stage-03859", "A timestamp is taken at one stage, not at several", names_several_stages);

    const RuleGroup structures(table, Cmd::vkCmdWriteAccelerationStructuresPropertiesKHR);
    add_recording_rules(structures, "queryPool", family_lacks<VK_QUEUE_COMPUTE_BIT>);
    add_render_pass_rule(structures);
    add_last_slot_rule(structures, "query-04880");
    add_unavailable_rule(structures, "queryPool-02494");
    structures.needing(need_pool).add(
        "queryPool-02493", "The pool is not of the type that the command writes", [](Site& site) {
            return load<int32_t>(&site.as<args::vkCmdWriteAccelerationStructuresPropertiesKHR>().queryType) !=
                   site.query_type;
        });
}

}  // namespace vkreplay::checker
