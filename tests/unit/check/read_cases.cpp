// Reads on the host and copies on the device.
#include "tests/unit/check/cases.hpp"

namespace vkreplay::checker {

namespace {

using enum Cmd;

constexpr VkQueryResultFlags wait_flag = VK_QUERY_RESULT_WAIT_BIT;
constexpr VkQueryResultFlags wide_flag = VK_QUERY_RESULT_64_BIT;
constexpr VkQueryResultFlags availability_flag = VK_QUERY_RESULT_WITH_AVAILABILITY_BIT;
constexpr VkQueryResultFlags status_flag = VK_QUERY_RESULT_WITH_STATUS_BIT_KHR;

// A read of two queries, after `change(given, wrong)`.
void add_argument_case(Cases& cases, Cmd read, const char* name, void (*change)(Given&, bool),
                       int32_t type = usual_type, Severity severity = Severity::error) {
    cases.add(
        read, name,
        [=](TraceBuilder& t, bool wrong) {
            t.open_device({.extensions = {"VK_KHR_video_queue"}});
            Given given = type == VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR ? prepare_performance(t, read)
                                                                      : prepare(t, read, type);
            given.count = 2;
            change(given, wrong);
            issue(t, given);
        },
        severity);
}

// Submits what has been recorded, and reads: on the host afterwards, or on the device as the last command.
void finish_with_read(TraceBuilder& t, const Given& given) {
    if (given.command == vkCmdCopyQueryPoolResults) issue(t, given);
    run(t, given);
    t.wait_idle();
    if (given.command == vkGetQueryPoolResults) issue(t, given);
}

void add_cases_of_both_reads(Cases& cases, Cmd read, const char* align4, const char* align8,
                             const char* never_reset) {
    add_argument_case(cases, read, "flags-parameter",
                      [](Given& it, bool wrong) { it.flags = wrong ? 1U << 20 : status_flag; });
    add_argument_case(cases, read, "queryCount-09438", [](Given& it, bool wrong) {
        it.stride = 0;
        it.count = wrong ? 2 : 1;
    });
    add_argument_case(
        cases, read, "queryType-09439",
        [](Given& it, bool wrong) {
            it.flags = wrong ? VkQueryResultFlags{VK_QUERY_RESULT_PARTIAL_BIT} : wide_flag;
        },
        VK_QUERY_TYPE_TIMESTAMP);
    add_argument_case(
        cases, read, "queryType-09440", [](Given& it, bool wrong) { it.flags = wrong ? wide_flag : 0; },
        VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR);
    add_argument_case(
        cases, read, "queryType-09442", [](Given& it, bool wrong) { it.flags = wrong ? 0 : status_flag; },
        VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR);
    add_argument_case(cases, read, "flags-09443", [](Given& it, bool wrong) {
        it.flags = status_flag | (wrong ? availability_flag : 0);
    });
    add_argument_case(cases, read, align4, [](Given& it, bool wrong) { it.stride = wrong ? 6 : 12; });
    add_argument_case(cases, read, align8, [](Given& it, bool wrong) {
        it.flags = wrong ? wide_flag : 0;
        it.stride = 12;
    });
    add_argument_case(
        cases, read, align4,
        [](Given& it, bool wrong) {
            it.count = 1;
            it.stride = wrong ? 1 : 0;
        },
        usual_type, Severity::warning);
    add_argument_case(
        cases, read, "short-stride", [](Given& it, bool wrong) { it.stride = wrong ? 4 : 8; },
        VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT);
    cases.add(read, never_reset, [=](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, read);
        given.pool = t.pool(2);
        given.count = 2;
        t(args::vkCmdResetQueryPool{given.commands, given.pool, 0, wrong ? 1U : 2U});
        finish_with_read(t, given);
    });
    cases.add(read, "never-written", [=](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, read);
        t.count(given.commands, given.pool, 0);
        given.flags = wait_flag;
        given.count = wrong ? 2 : 1;
        finish_with_read(t, given);
    });
    cases.add(read, "queryType-09441", [=](TraceBuilder& t, bool wrong) {
        Given given = prepare_performance(t, vkCmdEndQuery);
        issue(t, given);
        run(t, given);
        const VkPerformanceQuerySubmitInfoKHR pass{VK_STRUCTURE_TYPE_PERFORMANCE_QUERY_SUBMIT_INFO_KHR,
                                                   nullptr, 1};
        if (!wrong) t.submit(given.commands, {.chain = &pass});
        given.commands = t.begin();
        finish_with_read(t, given.as(read));
    });
}

// Counts query 0 and waits, then records its reset and next use in a new command buffer.
Given prepare_reuse(TraceBuilder& t, Cmd read) {
    Given given = prepare(t, read);
    t.count(given.commands, given.pool, 0);
    run(t, given);
    t.wait_idle();
    given.commands = t.begin();
    issue(t, given.as(vkCmdResetQueryPool));
    t.count(given.commands, given.pool, 0);
    given.flags = wait_flag;
    return given;
}

void add_host_read_cases(Cases& cases) {
    constexpr Cmd get = vkGetQueryPoolResults;
    add_cases_of_both_reads(cases, get, "queryCount-12251", "queryCount-12252", "None-09401");
    add_argument_case(cases, get, "dataSize-arraylength",
                      [](Given& it, bool wrong) { it.size = wrong ? 0 : 20; });
    add_argument_case(cases, get, "dataSize-00817", [](Given& it, bool wrong) { it.size = wrong ? 19 : 20; });
    add_argument_case(cases, get, "dataSize-00817",
                      [](Given& it, bool wrong) { it.stride = wrong ? UINT64_MAX - 3 : 252; });
    add_argument_case(cases, get, "stride-08993", [](Given& it, bool wrong) {
        it.flags = availability_flag;
        it.stride = wrong ? 4 : 8;
    });
    add_argument_case(
        cases, get, "queryCount-12253", [](Given& it, bool wrong) { it.stride = wrong ? 12 : 16; },
        VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR);
    add_argument_case(
        cases, get, "queryType-04519", [](Given& it, bool wrong) { it.stride = wrong ? 0 : 8; },
        VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR);
    cases.add(
        get, "previous-use",
        [](TraceBuilder& t, bool wrong) {
            const Given given = prepare_reuse(t, get);
            run(t, given);
            if (!wrong) t.wait_idle();
            issue(t, given);
        },
        Severity::warning);
    cases.add(
        get, "never-written",
        [](TraceBuilder& t, bool wrong) {
            const Given given = prepare(t, get);
            t.count(given.commands, given.pool, 0);
            VkSemaphore start = t.timeline();
            run(t, given, {.wait = start});
            if (!wrong) t.signal(start);
            t.read(given.pool, 0, {0});
        },
        Severity::warning);
}

void add_copy_cases(Cases& cases) {
    constexpr Cmd copy = vkCmdCopyQueryPoolResults;
    add_cases_of_both_reads(cases, copy, "queryCount-12254", "queryCount-12255", "None-09402");
    add_argument_case(cases, copy, "flags-00822", [](Given& it, bool wrong) { it.offset = wrong ? 2 : 4; });
    add_argument_case(cases, copy, "flags-00823", [](Given& it, bool wrong) {
        it.flags = wide_flag;
        it.offset = wrong ? 4 : 8;
    });
    add_argument_case(cases, copy, "dstBuffer-parameter",
                      [](Given& it, bool wrong) { it.target = wrong ? VK_NULL_HANDLE : it.target; });
    add_argument_case(cases, copy, "dstOffset-00819",
                      [](Given& it, bool wrong) { it.offset = wrong ? 256 : 236; });
    add_argument_case(cases, copy, "dstBuffer-00824",
                      [](Given& it, bool wrong) { it.offset = wrong ? 240 : 236; });
    cases.add(copy, "dstBuffer-00825", [](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, copy);
        given.target =
            t.buffer(64, wrong ? VK_BUFFER_USAGE_TRANSFER_SRC_BIT : VK_BUFFER_USAGE_TRANSFER_DST_BIT);
        issue(t, given);
    });
    cases.add(copy, "dstBuffer-00826", [](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, copy);
        const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr,
                                      wrong ? 0U : 1U * VK_BUFFER_CREATE_SPARSE_BINDING_BIT, 64,
                                      VK_BUFFER_USAGE_TRANSFER_DST_BIT};
        given.target = t.fresh<VkBuffer>();
        t(args::vkCreateBuffer{t.device, &info, nullptr, &given.target});
        issue(t, given);
    });
    cases.add(copy, "commonparent", [](TraceBuilder& t, bool wrong) {
        Given given = prepare(t, copy);
        if (wrong) t.open_device();
        given.target = t.buffer(64);
        issue(t, given);
    });
    cases.add(copy, "queryType-03232", [](TraceBuilder& t, bool wrong) {
        VkPhysicalDevicePerformanceQueryPropertiesKHR properties{
            VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PERFORMANCE_QUERY_PROPERTIES_KHR, nullptr, !wrong};
        t.open_device({.properties = &properties});
        issue(t, prepare_performance(t, copy));
    });
    cases.add(
        copy, "None-08752",
        [](TraceBuilder& t, bool wrong) {
            const Given given = prepare(t, copy);
            t.count(given.commands, given.pool, wrong ? 1 : 0);
            finish_with_read(t, given);
        },
        Severity::warning);
    cases.add(
        copy, "previous-use",
        [](TraceBuilder& t, bool wrong) {
            Given given = prepare_reuse(t, copy);
            VkSemaphore done = t.timeline();
            run(t, given, {.signal = done});
            given.commands = t.begin();
            issue(t, given);
            run(t, given, {.queue = t.new_queue(), .wait = wrong ? VK_NULL_HANDLE : done});
        },
        Severity::warning);
}

// Copies two queries to bytes 0 to 4 and 16 to 20 of the target.
Given prepare_copied(TraceBuilder& t, VkBufferUsageFlags usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT) {
    Given given = prepare(t, vkCmdCopyQueryPoolResults);
    given.target = t.buffer(256, usage | VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    given.count = 2;
    given.flags = wait_flag;
    t.count(given.commands, given.pool, 0);
    t.count(given.commands, given.pool, 1);
    issue(t, given);
    return given;
}

void copy_on(TraceBuilder& t, const Given& given, uint64_t offset = 0, uint64_t size = 4) {
    const VkBufferCopy region{offset, 0, size};
    t(args::vkCmdCopyBuffer{given.commands, given.target, t.buffer(256), 1, &region});
}

void add_early_read_cases(Cases& cases) {
    const auto add = [&](void (*build)(TraceBuilder&, bool)) {
        cases.add(vkCmdCopyQueryPoolResults, "no-barrier", build);
    };
    add([](TraceBuilder& t, bool wrong) {
        const Given given = prepare_copied(t);
        if (!wrong) t.barrier(given.commands);
        copy_on(t, given);
        run(t, given);
    });
    add([](TraceBuilder& t, bool wrong) {
        const Given given = prepare_copied(t);
        copy_on(t, given, 4, wrong ? 13 : 12);
        run(t, given);
    });
    add([](TraceBuilder& t, bool wrong) {
        const Given given = prepare_copied(t, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
        t.barrier(given.commands, VK_PIPELINE_STAGE_TRANSFER_BIT,
                  wrong ? VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT : VK_PIPELINE_STAGE_DRAW_INDIRECT_BIT);
        t(args::vkCmdDispatchIndirect{given.commands, given.target, 0});
        run(t, given);
    });
    add([](TraceBuilder& t, bool wrong) {
        Given given = prepare_copied(t);
        run(t, given);
        given.commands = t.begin();
        copy_on(t, given);
        if (!wrong) t.wait_idle();
        run(t, given);
    });
    add([](TraceBuilder& t, bool wrong) {
        Given given = prepare_copied(t);
        VkSemaphore done = t.timeline();
        run(t, given, {.signal = done});
        given.commands = t.begin_secondary();
        copy_on(t, given);
        VkCommandBuffer secondary = t.end(given.commands);
        given.commands = t.begin();
        t(args::vkCmdExecuteCommands{given.commands, 1, &secondary});
        run(t, given, {.queue = t.new_queue(), .wait = wrong ? VK_NULL_HANDLE : done});
    });
}

}  // namespace

void add_read_cases(Cases& cases) {
    add_host_read_cases(cases);
    add_copy_cases(cases);
    add_early_read_cases(cases);
}

}  // namespace vkreplay::checker
