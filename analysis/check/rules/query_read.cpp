// vkGetQueryPoolResults and vkCmdCopyQueryPoolResults.
#include <bit>

#include "analysis/check/copied_buffers.hpp"
#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

using CopyCall = args::vkCmdCopyQueryPoolResults;

bool asks_for(const Site& site, VkQueryResultFlags any) {
    return (site.flags & any) != 0;
}

ResultLayout layout_at(const Site& site) {
    return {site.pool->shape, site.flags, site.stride};
}

bool has_short_stride(Site& site) {
    const uint64_t size = layout_at(site).query_size();
    return site.count > 1 && site.stride < size &&
           site.because("it is {} bytes, and a result takes {}", site.stride, size);
}

bool has_misaligned_stride(Site& site, uint64_t word) {
    if (site.stride % word == 0) return false;
    if (site.count > 1) return site.because("it is {}", site.stride);
    return site.because("it is {}, which newer specifications allow for one query", site.stride) &&
           site.advise();
}

template <uint64_t Word>
bool stride_is_misaligned(Site& site) {
    return asks_for(site, VK_QUERY_RESULT_64_BIT) == (Word == 8) && has_misaligned_stride(site, Word);
}

template <uint64_t Word>
bool offset_is_misaligned(Site& site) {
    const uint64_t offset = site.as<CopyCall>().dstOffset;
    return asks_for(site, VK_QUERY_RESULT_64_BIT) == (Word == 8) && offset % Word != 0 &&
           site.because("it is {}", offset);
}

bool overflows_room(Site& site, uint64_t room) {
    const uint64_t needed = layout_at(site).span(site.count);
    return needed > room && site.because("they take {} bytes, and there are {}", needed, room);
}

// What a copy finds in a slot can be changed by work that the model has placed later on another queue.
bool allow_for_other_queues(Site& site) {
    const auto elsewhere = [&](const Use& use) {
        return use.point.queue != site.work->queue &&
               !site.timeline().queue(site.work->queue).after.covers(use.point);
    };
    if (site.work == nullptr) return true;
    const std::vector<Use>& latest = site.pool_usage().latest;
    if (site.work->forced || std::any_of(latest.begin(), latest.end(), elsewhere))
        site.unless("work on another queue saw to it");
    return true;
}

bool reads_uninitialized_slot(Site& site) {
    return site.find_slot([](const Slot& slot, uint64_t) {
        return slot.state == Slot::State::uninitialized;
    }) != nullptr &&
           allow_for_other_queues(site);
}

const Slot* find_unwritten_slot(Site& site) {
    return site.find_slot([](const Slot& slot, uint64_t) { return slot.state != Slot::State::written; });
}

bool host_waits_in_vain(Site& site) {
    const Slot* slot = asks_for(site, VK_QUERY_RESULT_WAIT_BIT) ? find_unwritten_slot(site) : nullptr;
    if (slot == nullptr) return false;
    const Range unwritten = site.remarks.slots;
    const WaitingStep writer = site.usage.find_waiting([&](const Step& step) {
        return step.object == site.object && slots_of(step).overlaps(unwritten) &&
               (step.kind == Step::Kind::end_query || step.kind == Step::Kind::write_queries);
    });
    if (writer.step != nullptr) {
        return site.because("{} is held up by a semaphore or an event",
                            submitted_text(*writer.step, writer.submit)) &&
               site.unless("something that the trace does not hold would release it");
    }
    if (slot->reused && !site.timeline().reached(site.usage.entered(site.call)).covers(slot->stale_until))
        site.unless("the read got the previous use's value before the reset ran");
    if (slot->reused && slot->history.reset >= site.usage.entered(site.call))
        site.unless("the read came before the reset");
    return slot->state != Slot::State::active || site.because("it was begun and never ended");
}

bool may_see_previous_use(Site& site) {
    const Read& read = *site.read;
    for (uint32_t i = 0; i < read.entries.size(); ++i) {
        if (read.entries[i].reason != NotComparableReason::previous_use) continue;
        const uint64_t index = uint64_t{read.first} + i;
        site.remarks.slots = {site.remarks.slots.empty() ? index : site.remarks.slots.begin, index + 1};
    }
    return !site.remarks.slots.empty() &&
           site.because("nothing has told the host that the device replaced it") && site.advise();
}

bool may_copy_previous_use(Site& site) {
    const VectorClock& after = site.timeline().queue(site.work->queue).after;
    return site.find_slot([&](const Slot& slot, uint64_t) {
        return slot.stale_until.queue != site.work->queue && !after.covers(slot.stale_until);
    }) != nullptr &&
           site.because("nothing orders the copy after the other queue that replaces it") && site.advise();
}

bool is_read_without_barrier(Site& site) {
    const EarlyRead& read = *site.early_read;
    if (read.by_shader) site.unless("the shader reads only other bytes of its descriptor");
    return site.because("{} reads buffer {}", submitted_text(read.reader, site.work->call), read.buffer);
}

bool lacks_counter_pass(Site& site) {
    const QueryPoolUsage& usage = site.pool_usage();
    const uint32_t needed =
        site.usage.afford(usage.counters.size()) ? std::min(site.usage.passes_needed(usage), 64U) : 0;
    const auto is_short = [&](const Slot& slot, uint64_t index) {
        const auto passes = usage.passes.find(static_cast<uint32_t>(index));
        return slot.state == Slot::State::written && passes != usage.passes.end() &&
               static_cast<uint32_t>(std::countr_one(passes->second)) < needed;
    };
    return site.find_slot(is_short) != nullptr && site.because("the pool needs {}", needed);
}

// The numbers that a rule had before the two commands came to share them.
struct OlderReadNames {
    const char* first;
    const char* last;
    const char* partial_timestamp;
    const char* performance_flags;
    const char* passes;
    const char* status_only;
    const char* status_and_availability;
};

// `reading` is the moment at which the command looks at the slots.
void add_rules_of_both_reads(const RuleGroup& on, Moment reading, const OlderReadNames& older) {
    add_first_slot_rule(on, "firstQuery-09436").was(older.first);
    add_last_slot_rule(on, "firstQuery-09437").was(older.last);
    on.needing(need_device)
        .add("flags-parameter", "A bit of flags is not a result flag of this device", [](Site& site) {
            static const EnumType& names = enum_type("VkQueryResultFlagBits");
            return has_undefined_bits(site, site.flags, names);
        });
    on.add("queryCount-09438", "Several results are read with a stride of zero",
           [](Site& site) { return site.count > 1 && site.stride == 0; });
    on.of_type(VK_QUERY_TYPE_TIMESTAMP)
        .add("queryType-09439", "A timestamp has no partial result",
             [](Site& site) { return asks_for(site, VK_QUERY_RESULT_PARTIAL_BIT); })
        .was(older.partial_timestamp);
    const RuleGroup performance = on.of_type(VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR);
    performance
        .add("queryType-09440", "A performance query takes no result flag but WAIT",
             [](Site& site) { return asks_for(site, ~VK_QUERY_RESULT_WAIT_BIT); })
        .was(older.performance_flags);
    performance.at(reading)
        .add("queryType-09441", "The performance query has not been submitted for each of its passes",
             lacks_counter_pass)
        .was(older.passes)
        .limited("Only if the program asked how many passes there are.");
    on.of_type(VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR)
        .add("queryType-09442", "A status query is read without WITH_STATUS",
             [](Site& site) { return !asks_for(site, VK_QUERY_RESULT_WITH_STATUS_BIT_KHR); })
        .was(older.status_only);
    on.add("flags-09443", "WITH_STATUS and WITH_AVAILABILITY exclude each other", [](Site& site) {
          return asks_for(site, VK_QUERY_RESULT_WITH_STATUS_BIT_KHR) &&
                 asks_for(site, VK_QUERY_RESULT_WITH_AVAILABILITY_BIT);
      }).was(older.status_and_availability);
}

constexpr const char* stride4_text = "The stride of 32-bit results is not a multiple of 4";
constexpr const char* stride8_text = "The stride of 64-bit results is not a multiple of 8";
constexpr const char* short_stride_text = "The stride is too short, so results overwrite each other";
constexpr const char* never_reset_text = "The query has never been reset, so it cannot be read";
constexpr const char* never_written_text = "The read waits for a query that nothing writes";
constexpr const char* previous_use_text = "The read can return the value of the query's previous use";

void add_host_read_rules(const RuleGroup& on) {
    constexpr const char* pointer_limits = "The alignment of pData is not in a trace.";
    add_host_call_rules(on, "queryPool");
    add_rules_of_both_reads(on, Moment::call,
                            {"firstQuery-00813", "firstQuery-00816", "queryType-00818", "queryType-03230",
                             "queryType-03231", "queryType-04810", "flags-04811"});
    on.add("queryCount-12251", stride4_text, stride_is_misaligned<4>)
        .was("flags-02828")
        .was("flags-02827")
        .limited(pointer_limits);
    on.add("queryCount-12252", stride8_text, stride_is_misaligned<8>)
        .was("flags-00815")
        .limited(pointer_limits);
    on.add("dataSize-arraylength", "The results are given no room",
           [](Site& site) { return site.as<args::vkGetQueryPoolResults>().dataSize == 0; });
    const RuleGroup pooled = on.needing(need_pool);
    pooled.add("dataSize-00817", "The results do not fit in dataSize", [](Site& site) {
        return overflows_room(site, site.as<args::vkGetQueryPoolResults>().dataSize);
    });
    const RuleGroup performance = on.of_type(VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR);
    performance
        .add("queryCount-12253", "The stride of performance counters is not a multiple of 8",
             [](Site& site) { return has_misaligned_stride(site, 8); })
        .was("queryType-03229")
        .limited(pointer_limits);
    performance.add("queryType-04519", "The stride is too short for the pool's counters", has_short_stride);
    pooled.add("stride-08993", "The stride leaves no room for the availability or status word",
               [](Site& site) { return layout_at(site).has_extra_word() && has_short_stride(site); });
    pooled.add_mistake("short-stride", short_stride_text, [](Site& site) {
        return site.stride != 0 && site.query_type != VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR &&
               !layout_at(site).has_extra_word() && has_short_stride(site);
    });
    pooled.add("None-09401", never_reset_text, reads_uninitialized_slot);
    pooled.add_mistake("never-written", never_written_text, host_waits_in_vain)
        .limited("A warning if held-up work would write it, or if the read may have seen its previous use.");
    on.at(Moment::delivery)
        .add_mistake("previous-use", previous_use_text, may_see_previous_use)
        .limited("Always a warning: the read is legal, and the program may have been lucky.");
}

// Null if it is not alive.
const BufferInfo* copy_target(const Site& site) {
    return site.model.objects().buffers.find(id_of(site.as<CopyCall>().dstBuffer));
}

bool copies_to_other_device(Site& site) {
    const BufferInfo* target = copy_target(site);
    return target != nullptr && target->device != site.device_id &&
           site.because("the destination buffer belongs to device {}", target->device);
}

void add_copy_target_rules(const RuleGroup& on) {
    on.add("dstBuffer-parameter", "The destination buffer is not a live one",
           [](Site& site) { return copy_target(site) == nullptr; });
    on.add("dstOffset-00819", "The offset lies outside the destination buffer", [](Site& site) {
        const BufferInfo* target = copy_target(site);
        const VkDeviceSize offset = site.as<CopyCall>().dstOffset;
        return target != nullptr && offset >= target->size &&
               site.because("it is {}, and the buffer holds {} bytes", offset, target->size);
    });
    on.needing(need_pool).add(
        "dstBuffer-00824", "The results do not fit in the destination buffer", [](Site& site) {
            const BufferInfo* target = copy_target(site);
            return target != nullptr &&
                   overflows_room(site, target->size - std::min(target->size, site.as<CopyCall>().dstOffset));
        });
    on.add("dstBuffer-00825", "The destination buffer lacks TRANSFER_DST usage", [](Site& site) {
        const BufferInfo* target = copy_target(site);
        return target != nullptr && (target->usage & VK_BUFFER_USAGE_TRANSFER_DST_BIT) == 0;
    });
    on.add("dstBuffer-00826", "The destination buffer has no memory", [](Site& site) {
        const BufferInfo* target = copy_target(site);
        return target != nullptr && !target->sparse && target->binding.memory == ObjectId::null;
    });
}

void add_copy_rules(const RuleGroup& on) {
    add_recording_rules(on, "queryPool", family_lacks<shading_queues>)
        .also(Moment::call, copies_to_other_device, need_device);
    add_render_pass_rule(on);
    add_video_scope_rule(on);
    add_rules_of_both_reads(on, Moment::execution,
                            {"firstQuery-00820", "firstQuery-00821", "queryType-00827", "queryType-03233",
                             "queryType-03234", "queryType-06901", "flags-06902"});
    add_copy_target_rules(on);
    on.add("flags-00822", "The offset of 32-bit results is not a multiple of 4", offset_is_misaligned<4>);
    on.add("flags-00823", "The offset of 64-bit results is not a multiple of 8", offset_is_misaligned<8>);
    on.add("queryCount-12254", stride4_text, stride_is_misaligned<4>).was("flags-00822");
    on.add("queryCount-12255", stride8_text, stride_is_misaligned<8>).was("flags-00823");
    on.needing(need_recording)
        .add("None-07429", "A query in the range is active", touches_active_query)
        .also(Moment::nested);
    on.of_type(VK_QUERY_TYPE_PERFORMANCE_QUERY_INTEL)
        .add("queryType-02734", "An INTEL performance query cannot be copied", [](Site&) { return true; });
    on.of_type(VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR)
        .add("queryType-03232", "The device does not report allowCommandBufferQueryCopies", [](Site& site) {
            const auto* limits = site.properties<VkPhysicalDevicePerformanceQueryPropertiesKHR>(
                VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PERFORMANCE_QUERY_PROPERTIES_KHR);
            return limits != nullptr && limits->allowCommandBufferQueryCopies == VK_FALSE;
        });
    on.needing(need_pool).add_mistake("short-stride", short_stride_text,
                                      [](Site& site) { return site.stride != 0 && has_short_stride(site); });

    const RuleGroup executed = on.needing(need_pool).at(Moment::execution);
    executed.add("None-09402", never_reset_text, reads_uninitialized_slot);
    executed
        .add("None-08752", "The copy reads a query that nothing has written since its reset",
             [](Site& site) {
                 return !asks_for(site, VK_QUERY_RESULT_WAIT_BIT) &&
                        site.find_slot([](const Slot& slot, uint64_t) {
                            return slot.state == Slot::State::reset;
                        }) != nullptr &&
                        site.advise();
             })
        .limited("Always a warning, because the conformance tests do it too.");
    executed
        .add_mistake("never-written", never_written_text,
                     [](Site& site) {
                         return asks_for(site, VK_QUERY_RESULT_WAIT_BIT) &&
                                find_unwritten_slot(site) != nullptr && allow_for_other_queues(site);
                     })
        .limited("A warning if another queue is using the pool at the time.");
    executed.add_mistake("previous-use", previous_use_text, may_copy_previous_use)
        .limited("Always a warning.");
    on.at(Moment::delivery)
        .add_mistake("no-barrier", "The copied results are read with no barrier after the copy",
                     is_read_without_barrier)
        .limited(
            "Looks at the stages of barriers, not at their access masks or buffers. Sees transfers, indirect "
            "arguments and conditional rendering that are recorded after a copy to their buffer; a read "
            "through a descriptor is a warning.");
}

}  // namespace

void add_query_read_rules(RuleTable& table) {
    add_host_read_rules({table, Cmd::vkGetQueryPoolResults});
    add_copy_rules({table, Cmd::vkCmdCopyQueryPoolResults});
}

}  // namespace vkreplay::checker
