// The part of Exporter that submits and waits, and that turns recorded results into checks.
#include <utility>

#include "common/results/policy.hpp"
#include "common/text/text.hpp"
#include "format/schema/chain.hpp"
#include "tools/export/exporter.hpp"
#include "tools/export/refusal.hpp"

namespace vkreplay::exporting {

namespace {

constexpr VkQueryResultFlags waiting_bit = VK_QUERY_RESULT_WAIT_BIT;
// How far back a timestamp looks for one that it is ordered against.
constexpr size_t timestamp_window = 64;

// The reproducer's name for the default rules on the recorded kind of device and on another.
const char* rule_name(const Result& result) {
    const Policy defaults;
    if (defaults.rule_for(result, 0, true).kind == Rule::Kind::zero) return "zero_or_not";
    switch (defaults.rule_for(result, 0, false).kind) {
        case Rule::Kind::within: return "exact_else_within_5_percent";
        case Rule::Kind::zero: return "exact_else_zero_or_not";
        case Rule::Kind::ignore: return "exact_else_ignored";
        default: return "exact";
    }
}

// Whether the specification orders the two, and the recording bears that out.
bool are_in_order(const Expected& earlier, const Expected& later) {
    const unsigned bits = std::clamp<unsigned>(std::min(earlier.value.bits, later.value.bits), 1, 64);
    return earlier.result.order.place != later.result.order.place &&
           later.result.order.follows(earlier.result.order) &&
           ((later.value.numbers[0] - earlier.value.numbers[0]) >> (bits - 1) & 1) == 0;
}

}  // namespace

struct BatchHandlers {
    template <class Submit>
    static void hold_batches(Exporter& self, const Submit& call) {
        const Command& spelling = describe(self.call_->spelling);
        const auto batches = items(call.pSubmits, call.submitCount);
        for (uint32_t i = 0; i < std::max<size_t>(batches.size(), 1); ++i) {
            const Submit alone{call.queue, batches.empty() ? 0U : 1U, batches.data() + i};
            Code code = self.expressions.call(spelling, &alone);
            code.items.pop_back();
            self.held_[{self.call_->index, i}] = {std::move(code), true};
        }
    }

    static void queues(Handlers<Exporter>& before) {
        before.add<args::vkQueueSubmit, args::vkQueueSubmit2>(
            [](Exporter& self, auto& call) { hold_batches(self, call); });
        before.add<args::vkQueuePresentKHR>([](Exporter& self, auto& call) {
            std::vector<Code> awaited;
            for (VkSemaphore semaphore :
                 items(call.pPresentInfo->pWaitSemaphores, call.pPresentInfo->waitSemaphoreCount))
                awaited.emplace_back(self.expressions.variable(id_of(semaphore)));
            self.presenting_queue_ = self.expressions.variable(id_of(call.queue));
            self.held_[{self.call_->index, 0}] = {
                call_of("present", {self.presenting_queue_, Code("{", std::move(awaited), "}")}), false};
        });
        // The model may release work that waits for these.
        before.add<args::vkSetEvent, args::vkSignalSemaphore>(
            [](Exporter& self, auto&) { self.write_call(); });
        // Later host writes may overlap what the batch wrote. A read with WAIT still comes before the wait.
        before.add<args::BatchFinished>([](Exporter& self, auto& note) {
            const auto work = self.serials_.find({note.serial, note.batch});
            if (work != self.serials_.end()) self.seen_finished_.push_back(work->second);
        });
    }

    static void copy_queries(Exporter& self, args::vkCmdCopyQueryPoolResults& call) {
        const CallIndex index = self.call_->index;
        const auto found = self.outline.copy_commands.find(index);
        const auto command =
            found != self.outline.copy_commands.end() ? found->second : Outline::CopyCommand();
        const std::string buffer = self.expressions.variable(id_of(call.commandBuffer));
        // It must not wait for a query that nothing writes.
        if (!command.guaranteed) call.flags &= ~waiting_bit;
        if ((call.flags & waiting_bit) == 0) self.listing.add(call_of("wait_for_earlier_commands", {buffer}));
        self.write_call();
        const Pool* pool = self.model_.queries().find(id_of(call.queryPool));
        if (command.executions == 0 || pool == nullptr) return;
        self.expressions.declarations += fmt::format("KeptCopy copy_{};\n", index);
        std::vector<Code> arguments = {
            buffer, self.expressions.variable(pool->id), self.expressions.variable(id_of(call.dstBuffer)),
            named_argument("offset", fmt::to_string(call.dstOffset)),
            self.queries_code(index, *pool, call.firstQuery, call.queryCount, call.stride, call.flags)};
        if (command.executions > 1)
            arguments.push_back(named_argument("executions", fmt::to_string(command.executions)));
        self.listing.add(call_of(fmt::format("copy_{}.keep", index), std::move(arguments)));
    }

    static void queries(Handlers<Exporter>& instead) {
        instead.add<args::vkCmdCopyQueryPoolResults>(
            [](Exporter& self, auto& call) { copy_queries(self, call); });
        instead.add<args::vkCreateQueryPool>([](Exporter& self, auto& call) {
            switch (PoolShape(*call.pCreateInfo).type) {
                case VK_QUERY_TYPE_PIPELINE_STATISTICS:
                    self.requirements.use("pipelineStatisticsQuery");
                    break;
                case VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT:
                    self.requirements.use("primitivesGeneratedQuery");
                    break;
                case VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT:
                    self.requirements.use("meshShaderQueries");
                    break;
                case VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR: throw Refusal("counters that the device numbers");
                default: break;
            }
            self.write_call();
        });
        instead.add<args::vkCmdBeginQuery, args::vkCmdBeginQueryIndexedEXT>([](Exporter& self, auto& call) {
            if ((call.flags & VK_QUERY_CONTROL_PRECISE_BIT) != 0)
                self.requirements.use("occlusionQueryPrecise");
            self.write_call();
        });
    }
};

void Exporter::add_batch_handlers(Handlers<Exporter>& before, Handlers<Exporter>& instead) {
    BatchHandlers::queues(before);
    BatchHandlers::queries(instead);
}

void Exporter::released(const Work& work) {
    auto batch = held_.extract({work.call, work.index});
    if (!batch) return;
    if (work.forced)
        throw Refusal(
            fmt::format("the batch of call {} waits for a signal that the trace does not hold", work.call));
    // A copy keeps the results of one batch, so those of its last must be checked first.
    if (const auto copies = outline.copies.find(work.id); copies != outline.copies.end()) {
        for (const Outline::Copy& copy : copies->second)
            wait_for(std::exchange(last_copiers_[copy.call], work.id));
    }
    Code& code = batch.mapped().call;
    code.items.emplace_back(fmt::format("fence_of_batch({})", work.id));
    listing.add(batch.mapped().returns_result ? std::move(code).within("check(", ")") : std::move(code),
                work.call);
    unawaited_.insert(work.id);
    if (work.serial != 0) serials_[{work.serial, work.index}] = work.id;
}

void Exporter::wait_for_finished() {
    for (const uint64_t work : std::exchange(seen_finished_, {})) wait_for(work);
}

void Exporter::wait_for(uint64_t work) {
    if (unawaited_.erase(work) == 0) return;
    listing.add(fmt::format("wait_for_batch({})", work));
    const auto copies = outline.copies.find(work);
    if (copies == outline.copies.end()) return;
    for (const Outline::Copy& copy : copies->second) {
        if (copy.expected.empty()) continue;
        listing.open_block(fmt::format("What the copy of call {} delivered.", copy.call));
        listing.add(fmt::format("const Results results = copy_{}.results({})", copy.call,
                                copy.age != 0 ? fmt::format("/*age=*/{}", copy.age) : ""));
        write_checks(copy.expected);
        listing.close_block();
    }
}

Code Exporter::queries_code(CallIndex call, const Pool& pool, uint32_t first, uint32_t count, uint64_t stride,
                            VkQueryResultFlags flags) {
    return {
        "Queries{",
        {fmt::format(".call = {}", call), ".pool = " + string_literal(expressions.variable(pool.id)),
         fmt::format(".first = {}", first), fmt::format(".count = {}", count),
         fmt::format(".values = {}", pool.shape.values),
         fmt::format(".stride = {}", count > 1 ? stride : ResultLayout(pool.shape, flags, 0).query_size()),
         expressions.mask(enum_type("VkQueryResultFlagBits"), flags).within(".flags = ")},
        "}"};
}

// A read with WAIT comes before our own wait, so that a driver that does not wait is caught. Not so one of
// timestamps whose first reset may still be to run: until then RADV has an available zero.
void Exporter::reading(const Read& read) {
    const bool is_sound = read.pool->shape.type != VK_QUERY_TYPE_TIMESTAMP ||
                          std::all_of(read.entries.begin(), read.entries.end(),
                                      [](const Read::Entry& entry) { return entry.reset_seen; });
    if ((read.flags & waiting_bit) == 0 || !read.guaranteed || !is_sound) return;
    early_read_ = read.call;
    write_read(read);
}

void Exporter::received(const Read& read) {
    if (read.source == Source::host && read.call != early_read_) write_read(read);
}

void Exporter::write_read(const Read& read) {
    const auto expected = outline.reads.find(read.call);
    if (expected == outline.reads.end()) return;
    const VkQueryResultFlags flags = read.guaranteed ? read.flags : read.flags & ~waiting_bit;
    const auto count = static_cast<uint32_t>(read.entries.size());
    const uint64_t stride = read.recorded.layout.stride;
    listing.open_block(fmt::format("The read of call {}.", read.call));
    listing.add(
        call_of("Results results", {queries_code(read.call, *read.pool, read.first, count, stride, flags)}));
    listing.add(
        call_of("vkGetQueryPoolResults", {"device", expressions.variable(read.pool->id),
                                          named_argument("firstQuery", fmt::to_string(read.first)),
                                          named_argument("queryCount", fmt::to_string(count)), "results.size",
                                          "results.data", named_argument("stride", fmt::to_string(stride)),
                                          expressions.mask(enum_type("VkQueryResultFlagBits"), flags)})
            .within("results.code = check(", ")"));
    // A multiview query is one result of several slots, and lavapipe answers VK_NOT_READY to any read of one.
    const bool complete = read.recorded.result == VK_SUCCESS && expected->second.size() == count &&
                          std::all_of(expected->second.begin(), expected->second.end(),
                                      [](const Expected& it) { return it.value.available(); });
    if (complete) listing.add("results.expect_success()");
    write_checks(expected->second);
    listing.close_block();
}

void Exporter::write_checks(const std::vector<Expected>& all) {
    for (const Expected& expected : all) {
        const Result& result = expected.result;
        const Code query = named_argument("query", fmt::to_string(result.query));
        if (!expected.value.available()) {
            listing.add(call_of("results.expect_unavailable", {query}));
            continue;
        }
        if (result.shape.type == VK_QUERY_TYPE_TIMESTAMP) {
            write_timestamp_check(expected);
            continue;
        }
        std::vector<Code> numbers;
        for (uint32_t i = 0; i < expected.value.numbers.size(); ++i) {
            const uint64_t number = expected.value.numbers[i];
            const std::string name = result.shape.value_name(i);
            Code text = (result.shape.statistic(i) & result.undefined_counters) != 0
                            ? "undefined"
                            : fmt::format("{}{}", number, number > INT64_MAX ? "u" : "");
            numbers.push_back(name.empty() ? std::move(text) : named_argument(name, std::move(text)));
        }
        std::vector<Code> arguments = {query, rule_name(result), Code("{", std::move(numbers), "}")};
        if (result.slots > 1) arguments.push_back(named_argument("views", fmt::to_string(result.slots)));
        listing.add(call_of("results.expect", std::move(arguments)));
    }
}

void Exporter::write_timestamp_check(const Expected& expected) {
    Code check =
        call_of("results.expect_timestamp", {named_argument("query", fmt::to_string(expected.result.query))});
    // A narrow one wraps within seconds, which hides its order.
    if (expected.value.bits <= 32) return listing.add(check);
    const std::string name = fmt::format("timestamp_{}", timestamps_.size() + 1);
    expressions.declarations += fmt::format("Timestamp {};\n", name);
    listing.add(std::move(check).within(name + " = "));
    const auto end =
        timestamps_.rbegin() + static_cast<ptrdiff_t>(std::min(timestamps_.size(), timestamp_window));
    for (const bool backwards : {false, true}) {
        const auto other = std::find_if(timestamps_.rbegin(), end, [&](const WrittenTimestamp& it) {
            return backwards ? are_in_order(expected, *it.expected) : are_in_order(*it.expected, expected);
        });
        if (other == end) continue;
        if (other->expected->result.order.batch != expected.result.order.batch)
            requirements.use("VK_KHR_calibrated_timestamps,VK_EXT_calibrated_timestamps");
        listing.add(call_of("expect_order",
                            {backwards ? name : other->variable, backwards ? other->variable : name}));
    }
    timestamps_.push_back({name, &expected});
}

void Exporter::polled(const Result& event, bool set) {
    if (!outline.reads.contains(event.call)) return;
    const std::string& name = expressions.variable(event.object);
    listing.add(call_of("expect_event", {named_argument("call", fmt::to_string(event.call)),
                                         string_literal(name), call_of("vkGetEventStatus", {"device", name}),
                                         set ? "VK_EVENT_SET" : "VK_EVENT_RESET"}));
}

}  // namespace vkreplay::exporting
