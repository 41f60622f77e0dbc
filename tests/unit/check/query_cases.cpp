// The life of an ordinary query: its range, its reset, its scope, and the end of its pool.
#include "tests/unit/check/cases.hpp"

namespace vkreplay::checker {

namespace {

using enum Cmd;

Cmd begin_for(Cmd end) {
    return end == vkCmdEndQuery ? vkCmdBeginQuery : vkCmdBeginQueryIndexedEXT;
}

bool is_end(Cmd command) {
    return command == vkCmdEndQuery || command == vkCmdEndQueryIndexedEXT;
}

// Issues the command, with the begin or the end that belongs to it.
void use_query(TraceBuilder& t, const Given& given) {
    if (is_end(given.command)) issue(t, given.as(begin_for(given.command)));
    issue(t, given);
    if (given.command == vkCmdBeginQuery || given.command == vkCmdBeginQueryIndexedEXT)
        issue(t, given.as(vkCmdEndQuery));
}

// As prepare, but with no query begun.
Given prepare_idle(TraceBuilder& t, Cmd command) {
    return prepare(t, is_end(command) ? begin_for(command) : command).as(command);
}

void execute(TraceBuilder& t, VkCommandBuffer primary, VkCommandBuffer secondary) {
    t(args::vkCmdExecuteCommands{primary, 1, &secondary});
}

void add_range_cases(Cases& cases) {
    for (const Named& rule : {Named{vkCmdResetQueryPool, "firstQuery-09436"},
                              {vkResetQueryPool, "firstQuery-09436"},
                              {vkGetQueryPoolResults, "firstQuery-09436"},
                              {vkCmdCopyQueryPoolResults, "firstQuery-09436"},
                              {vkCmdBeginQuery, "query-00802"},
                              {vkCmdBeginQueryIndexedEXT, "query-00802"},
                              {vkCmdEndQuery, "query-00810"},
                              {vkCmdEndQueryIndexedEXT, "query-02343"},
                              {vkCmdWriteTimestamp, "query-04904"},
                              {vkCmdWriteTimestamp2, "query-04903"},
                              {vkCmdWriteAccelerationStructuresPropertiesKHR, "query-04880"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare_idle(t, rule.first);
            given.first = wrong ? pool_size : pool_size - 1;
            use_query(t, given);
        });
    }
    for (const Cmd command :
         {vkCmdResetQueryPool, vkResetQueryPool, vkGetQueryPoolResults, vkCmdCopyQueryPoolResults}) {
        // The second would wrap round to zero in 32 bits.
        for (const uint32_t too_many : {pool_size, UINT32_MAX}) {
            cases.add(command, "firstQuery-09437", [=](TraceBuilder& t, bool wrong) {
                Given given = prepare(t, command);
                given.first = 1;
                given.count = wrong ? too_many : pool_size - 1;
                issue(t, given);
                run(t, given);
            });
        }
    }
    for (const Named& rule : {Named{vkCmdBeginQuery, "query-00808"},
                              {vkCmdBeginQueryIndexedEXT, "query-00808"},
                              {vkCmdEndQuery, "query-00812"},
                              {vkCmdEndQueryIndexedEXT, "query-02345"},
                              {vkCmdWriteTimestamp, "query-00831"},
                              {vkCmdWriteTimestamp2, "query-03865"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare_idle(t, rule.first);
            t.begin_pass(given.commands, wrong ? 0b1011 : 0b1001);
            given.first = pool_size - 2;
            use_query(t, given);
        });
    }
    for (const Named& rule : {Named{vkCmdBeginQuery, "commandBuffer-01885"},
                              {vkCmdBeginQueryIndexedEXT, "commandBuffer-01885"},
                              {vkCmdEndQuery, "commandBuffer-01886"},
                              {vkCmdEndQueryIndexedEXT, "commandBuffer-02344"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare_idle(t, rule.first);
            given.commands = t.allocate(
                0, false,
                wrong ? VK_COMMAND_POOL_CREATE_PROTECTED_BIT : VK_COMMAND_POOL_CREATE_TRANSIENT_BIT);
            const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
            t(args::vkBeginCommandBuffer{given.commands, &info});
            use_query(t, given);
        });
    }
}

void add_fresh_reset_cases(Cases& cases) {
    for (const Named& rule : {Named{vkCmdBeginQuery, "None-00807"},
                              {vkCmdBeginQueryIndexedEXT, "None-00807"},
                              {vkCmdWriteTimestamp, "None-00830"},
                              {vkCmdWriteTimestamp2, "None-03864"},
                              {vkCmdWriteAccelerationStructuresPropertiesKHR, "queryPool-02494"}}) {
        // Within one command buffer, which need not be submitted.
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            const Given given = prepare(t, rule.first);
            use_query(t, given);
            if (!wrong) issue(t, given.as(vkCmdResetQueryPool));
            use_query(t, given);
        });
        // On the second submission.
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            const Given given = prepare(t, rule.first);
            use_query(t, given);
            run(t, given);
            t.wait_idle();
            if (!wrong) issue(t, given.as(vkResetQueryPool));
            t.submit(given.commands);
        });
    }
    // Never reset, in a secondary.
    cases.add(vkCmdBeginQuery, "None-00807", [](TraceBuilder& t, bool wrong) {
        VkQueryPool pool = t.pool(2);
        VkCommandBuffer secondary = t.begin_secondary();
        t.count(secondary, pool, 1);
        VkCommandBuffer primary = t.begin();
        t(args::vkCmdResetQueryPool{primary, pool, 0, wrong ? 1U : 2U});
        execute(t, primary, t.end(secondary));
        t.submit(t.end(primary));
    });
    // The slot of the second view.
    cases.add(vkCmdBeginQuery, "None-00807", [](TraceBuilder& t, bool wrong) {
        VkQueryPool pool = t.pool(2);
        VkCommandBuffer commands = t.begin();
        t(args::vkCmdResetQueryPool{commands, pool, 0, wrong ? 1U : 2U});
        t.begin_pass(commands, 0b11);
        t.count(commands, pool, 0);
        t.end_pass(commands);
        t.submit(t.end(commands));
    });
    cases.add(
        vkCmdBeginQuery, "None-00807",
        [](TraceBuilder& t, bool wrong) {
            VkQueryPool pool = t.pool(1);
            VkSemaphore done = t.timeline();
            VkCommandBuffer resetting = t.begin();
            VkCommandBuffer counting = t.begin();
            t(args::vkCmdResetQueryPool{resetting, pool, 0, 1});
            t.count(counting, pool, 0);
            t.submit(t.end(resetting), {.queue = t.new_queue(), .signal = done});
            t.submit(t.end(counting), {.wait = wrong ? VK_NULL_HANDLE : done});
        },
        Severity::warning);
}

void add_active_cases(Cases& cases) {
    for (const Named& rule :
         {Named{vkCmdResetQueryPool, "None-02841"}, {vkCmdCopyQueryPoolResults, "None-07429"}}) {
        for (const bool nested : {false, true}) {
            cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
                with_feature(t, "inheritedQueries");
                Given given = prepare(t, rule.first);
                VkCommandBuffer primary = given.commands;
                t(args::vkCmdBeginQuery{primary, given.pool, 2});
                if (nested) given.commands = t.begin_secondary({.occlusionQueryEnable = VK_TRUE});
                given.count = wrong ? 3 : 2;
                issue(t, given);
                if (nested) execute(t, primary, t.end(given.commands));
            });
        }
    }
    for (const Named& rule :
         {Named{vkCmdBeginQuery, "queryPool-01922"}, {vkCmdBeginQueryIndexedEXT, "queryPool-04753"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, rule.first);
            issue(t, given);
            given.pool = reset_pool(t, wrong ? VK_QUERY_TYPE_OCCLUSION : VK_QUERY_TYPE_PIPELINE_STATISTICS);
            issue(t, given);
        });
    }
    for (const Named& rule : {Named{vkCmdEndQuery, "None-01923"}, {vkCmdEndQueryIndexedEXT, "None-02342"}}) {
        const Cmd end = rule.first;
        cases.add(end, rule.second, [=](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, end);
            given.first = wrong ? 1 : 0;
            issue(t, given);
        });
        cases.add(end, "None-07007", [=](TraceBuilder& t, bool wrong) {
            const Given given = prepare(t, end);
            t.begin_pass(given.commands);
            if (!wrong) t.end_pass(given.commands);
            issue(t, given);
        });
        cases.add(end, "outside-pass", [=](TraceBuilder& t, bool wrong) {
            const Given given = prepare_idle(t, end);
            t.begin_pass(given.commands);
            if (!wrong) t.end_pass(given.commands);
            issue(t, given.as(begin_for(end)));
            if (wrong) t.end_pass(given.commands);
            issue(t, given);
        });
    }
    cases.add(vkEndCommandBuffer, "commandBuffer-00061", [](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, vkCmdEndQuery);
        if (!wrong) issue(t, given);
        t.end(given.commands);
    });
    for (const Named& rule : {Named{vkCmdEndRenderPass, "None-07004"},
                              {vkCmdEndRenderPass2, "None-07005"},
                              {vkCmdEndRendering, "None-06999"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            const Given given = prepare(t, vkCmdBeginQuery);
            if (!wrong) issue(t, given);
            const VkRenderPassBeginInfo begin{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO};
            const VkSubpassEndInfo end{VK_STRUCTURE_TYPE_SUBPASS_END_INFO};
            if (rule.first == vkCmdEndRendering) t.begin_pass(given.commands);
            if (rule.first != vkCmdEndRendering) t(args::vkCmdBeginRenderPass{given.commands, &begin});
            if (wrong) issue(t, given);
            if (rule.first == vkCmdEndRendering) t.end_pass(given.commands);
            if (rule.first == vkCmdEndRenderPass) t(args::vkCmdEndRenderPass{given.commands});
            if (rule.first == vkCmdEndRenderPass2) t(args::vkCmdEndRenderPass2{given.commands, &end});
        });
    }
}

// Executes a secondary while a query of this type is active. With `inner`, the secondary counts in that pool.
void inherit(TraceBuilder& t, int32_t type, const VkCommandBufferInheritanceInfo& inherited,
             VkQueryControlFlags flags = 0, VkQueryPool inner = VK_NULL_HANDLE) {
    VkCommandBuffer primary = t.begin();
    t(args::vkCmdBeginQuery{primary, reset_pool(t, type, nullptr, 3), 0, flags});
    VkCommandBuffer secondary = t.begin_secondary(inherited);
    if (inner != VK_NULL_HANDLE) t.count(secondary, inner, 0);
    execute(t, primary, t.end(secondary));
}

void add_secondary_cases(Cases& cases) {
    const auto add = [&](const char* name, void (*build)(TraceBuilder&, bool)) {
        cases.add(vkCmdExecuteCommands, name, [=](TraceBuilder& t, bool wrong) {
            with_feature(t, "inheritedQueries");
            build(t, wrong);
        });
    };
    add("commandBuffer-00101", [](TraceBuilder& t, bool wrong) {
        if (wrong) t.open_device();
        inherit(t, VK_QUERY_TYPE_OCCLUSION, {.occlusionQueryEnable = VK_TRUE});
    });
    add("commandBuffer-00102", [](TraceBuilder& t, bool wrong) {
        inherit(t, VK_QUERY_TYPE_OCCLUSION, {.occlusionQueryEnable = !wrong});
    });
    add("commandBuffer-00103", [](TraceBuilder& t, bool wrong) {
        inherit(t, VK_QUERY_TYPE_OCCLUSION, {.occlusionQueryEnable = VK_TRUE, .queryFlags = !wrong},
                VK_QUERY_CONTROL_PRECISE_BIT);
    });
    add("commandBuffer-00104", [](TraceBuilder& t, bool wrong) {
        inherit(t, VK_QUERY_TYPE_PIPELINE_STATISTICS, {.pipelineStatistics = wrong ? 5U : 7U});
    });
    add("commandBuffer-07594", [](TraceBuilder& t, bool wrong) {
        inherit(t, wrong ? VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT : VK_QUERY_TYPE_OCCLUSION,
                {.occlusionQueryEnable = VK_TRUE});
    });
    add("pCommandBuffers-00105", [](TraceBuilder& t, bool wrong) {
        inherit(t, VK_QUERY_TYPE_OCCLUSION, {.occlusionQueryEnable = VK_TRUE}, 0,
                reset_pool(t, wrong ? VK_QUERY_TYPE_OCCLUSION : VK_QUERY_TYPE_PIPELINE_STATISTICS));
    });
    for (const Named& rule : {Named{vkCmdExecuteCommands, "pCommandBuffers-00089"},
                              {vkQueueSubmit, "pCommandBuffers-00070"},
                              {vkQueueSubmit2, "commandBuffer-03874"}}) {
        cases.add(rule.first, rule.second, [=](TraceBuilder& t, bool wrong) {
            VkQueryPool pool = reset_pool(t);
            VkCommandBuffer secondary = t.begin_secondary();
            t.count(secondary, pool, 0);
            t.end(secondary);
            const args::vkDestroyQueryPool destroy{t.device, wrong ? pool : t.pool(1)};
            if (rule.first == vkCmdExecuteCommands) t(destroy);
            VkCommandBuffer primary = t.begin();
            execute(t, primary, secondary);
            t.end(primary);
            if (rule.first != vkCmdExecuteCommands) t(destroy);
            if (rule.first == vkQueueSubmit) t.submit(primary);
            if (rule.first == vkQueueSubmit2) submit2(t, primary);
        });
    }
}

// What the host does between the submit of two queries and the last command.
using Showing = void (*)(TraceBuilder&, const Given&, const SubmitSetup&, bool wrong);

void add_completion_cases(Cases& cases, Cmd last, const char* name) {
    constexpr Showing ways[] = {
        [](TraceBuilder& t, const Given&, const SubmitSetup& it, bool wrong) {
            t.wait(wrong ? t.fence() : it.fence);
        },
        [](TraceBuilder& t, const Given&, const SubmitSetup& it, bool wrong) {
            t.wait(it.signal, wrong ? 0 : 1);
        },
        [](TraceBuilder& t, const Given&, const SubmitSetup&, bool wrong) {
            t(args::vkQueueWaitIdle{wrong ? t.new_queue() : t.queue});
        },
        [](TraceBuilder& t, const Given&, const SubmitSetup& it, bool wrong) {
            t(args::vkGetFenceStatus{t.device, it.fence, wrong ? VK_NOT_READY : VK_ERROR_DEVICE_LOST});
        },
        [](TraceBuilder& t, const Given& given, const SubmitSetup&, bool wrong) {
            t.read(given.pool, 0, {1, 2}, wrong ? VK_QUERY_RESULT_PARTIAL_BIT : VK_QUERY_RESULT_WAIT_BIT);
        },
        [](TraceBuilder& t, const Given& given, const SubmitSetup&, bool wrong) {
            t.read(given.pool, 1, {2});
            if (!wrong) t.read(given.pool, 0, {1});
        },
    };
    for (const Showing show : ways) {
        // The last way reads one of the queries, which shows that the work is at least partly done.
        const bool proven = last == vkDestroyQueryPool && show != ways[5];
        cases.add(
            last, name,
            [=](TraceBuilder& t, bool wrong) {
                Given given = prepare(t, last);
                given.count = 2;
                t.count(given.commands, given.pool, 0);
                t.count(given.commands, given.pool, 1);
                const SubmitSetup setup{.fence = t.fence(), .signal = t.timeline()};
                run(t, given, setup);
                show(t, given, setup, wrong);
                issue(t, given);
            },
            proven ? Severity::error : Severity::warning);
    }
    // A read says nothing of a copy that follows the query.
    cases.add(
        last, name,
        [=](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, last);
            t.count(given.commands, given.pool, 0);
            if (wrong) issue(t, given.as(vkCmdCopyQueryPoolResults));
            run(t, given);
            t.read(given.pool, 0, {1});
            issue(t, given);
        },
        Severity::warning);
    cases.add(last, name, [=](TraceBuilder& t, bool wrong) {
        const Given given = prepare(t, last);
        t.count(given.commands, wrong ? given.pool : reset_pool(t), 0);
        run(t, given, {.wait = t.timeline()});
        issue(t, given);
    });
}

}  // namespace

void add_query_cases(Cases& cases) {
    add_range_cases(cases);
    add_fresh_reset_cases(cases);
    add_active_cases(cases);
    add_secondary_cases(cases);
    add_completion_cases(cases, vkDestroyQueryPool, "queryPool-00793");
    add_completion_cases(cases, vkResetQueryPool, "firstQuery-02741");
    cases.add(
        vkResetQueryPool, "firstQuery-02742",
        [](TraceBuilder& t, bool wrong) {
            Given given = prepare(t, vkResetQueryPool);
            issue(t, given);
            t.thread = 1;
            t(args::Overlap{1});
            given.first = wrong ? 0 : 1;
            issue(t, given.as(vkGetQueryPoolResults));
        },
        Severity::warning);
}

}  // namespace vkreplay::checker
