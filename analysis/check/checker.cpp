#include "analysis/check/checker.hpp"

#include "analysis/check/copied_buffers.hpp"
#include "analysis/check/site.hpp"

namespace vkreplay::checker {

namespace {

// Finds the sites in a trace, and runs the tests of each.
class Checker final : ModelObserver {
  public:
    Checker() : model_(*this, Track::barriers | Track::labels | CopiedBuffers::needed_parts), usage_(model_) {
        for_each_command([&](Cmd command) {
            tested_[index_of(command)] = !table_.tests(Moment::call, command).empty() ||
                                         !table_.tests(Moment::element, command).empty();
        });
    }

    CheckReport run(TraceReader& reader) {
        while (const Call* call = reader.next()) {
            apply(*call);
            copies_.apply(*call);
        }
        check_stalled(reader.complete());
        CheckReport report{findings_.take(), reader.calls()};
        if (!reader.complete()) report.warnings.push_back(reader.warning());
        if (usage_.gave_up())
            report.warnings.emplace_back(
                "the trace needs far more searching than a program's would, so some rules were passed over");
        return report;
    }

  private:
    void apply(const Call& call) {
        call_ = &call;
        if (call.command == Cmd::Contention) {
            contended_[call.thread] = call.as<args::Contention>().otherThread;
        } else if (!contended_.empty() && !call.is_note()) {
            check_contention(call);
        }
        if (!tested_[index_of(call.command)]) {
            usage_.apply(call);
            return model_.apply(call);
        }
        Site site(model_, usage_, call.command, call.index);
        read_arguments(call, site);
        test(Moment::call, site);
        if (!table_.tests(Moment::element, call.command).empty()) check_elements(site);
        usage_.apply(call);
        if ((site.has & need_recording) == 0) return model_.apply(call);

        // A command that is recorded leaves its command buffer and that buffer's usage where they are.
        const std::vector<Step>& steps = site.buffer->recording->steps;
        const size_t before = steps.size();
        model_.apply(call);
        for (size_t i = before; i < steps.size(); ++i) {
            if (steps[i].kind == Step::Kind::execute) {
                check_secondary(site, *site.buffer->recording->secondaries[steps[i].first]);
            } else {
                usage_.record(site.buffer_id, site.buffer_usage->recording, steps[i]);
            }
        }
    }

    void test(Moment moment, Site& site) { test(table_.tests(moment, site.command), site); }

    void test(const std::vector<Test>& tests, Site& site) {
        const ObjectId object = site.object;
        for (const Test& test : tests) {
            if ((test.needs & ~site.has) != 0) continue;
            if (test.query_type != any_query_type && test.query_type != site.query_type) continue;
            if (test.broken(site)) {
                constexpr uint64_t cost_of_wording = 16;
                usage_.afford(cost_of_wording);
                findings_.add(*test.rule, site);
                site.remarks = {};
            }
            // A test of a command that names no object may have pointed at one.
            if (site.object != object) site.forget_object();
        }
    }

    void check_contention(const Call& call) {
        const auto other = contended_.extract(call.thread);
        if (!other || call.command == Cmd::none) return;
        Site site(model_, usage_, call.command, call.index);
        const auto fields = call.info().type->fields;
        if (fields.size() > 1 && fields[1].object == VK_OBJECT_TYPE_COMMAND_BUFFER)
            site.set_command_buffer(call.dispatcher());
        site.because("thread {} entered this call while thread {} was in another", call.thread,
                     other.mapped());
        test(table_.tests(Moment::call, Cmd::none), site);
    }

    void check_elements(Site site) {
        const auto events = [&](const auto& call) {
            for (VkEvent event : items(call.pEvents, call.eventCount)) {
                site.set_event(id_of(event));
                test(Moment::element, site);
            }
        };
        const auto buffers = [&](std::span<const VkCommandBuffer> handles) {
            for (VkCommandBuffer buffer : handles) {
                site.element = id_of(buffer);
                test(Moment::element, site);
            }
        };
        const auto batches = [&](const auto& call) {
            for (const Batch& batch : batches_of(call)) buffers(batch.command_buffers);
        };
        switch (site.command) {
            case Cmd::vkCmdWaitEvents: return events(site.as<args::vkCmdWaitEvents>());
            case Cmd::vkCmdWaitEvents2: return events(site.as<args::vkCmdWaitEvents2>());
            case Cmd::vkQueueSubmit: return batches(site.as<args::vkQueueSubmit>());
            case Cmd::vkQueueSubmit2: return batches(site.as<args::vkQueueSubmit2>());
            case Cmd::vkCmdExecuteCommands: {
                const auto& call = site.as<args::vkCmdExecuteCommands>();
                return buffers(items(call.pCommandBuffers, call.commandBufferCount));
            }
            default: return;
        }
    }

    // All steps are tested before any is taken in, since the secondary has been held against itself already.
    void check_secondary(const Site& primary, const Recording& secondary) {
        RecordingUsage& recording = primary.buffer_usage->recording;
        if (!primary.buffer->active.empty() || !recording.pools.empty()) {
            usage_.any_step(secondary, [&](const Step& step) {
                if (table_.tests(Moment::nested, step.command).empty()) return false;
                Site site = primary;
                site.command = step.command;
                site.call = step.call;
                site.executed_by = primary.call;
                site.set_step(step);
                test(Moment::nested, site);
                return false;
            });
        }
        usage_.any_step(secondary, [&](const Step& step) {
            usage_.record(primary.buffer_id, recording, step);
            return false;
        });
    }

    Site execution_site(const Step& step, const Work& work) {
        Site site(model_, usage_, step.command, step.call);
        site.set_step(step);
        site.work = &work;
        return site;
    }

    // Work that is stuck at an event when the trace ends never gets to executing().
    void check_stalled(bool complete) {
        model_.timeline().for_each_waiting([&](const Work& work) {
            if (work.cursor.done()) return;
            Site site = execution_site(work.cursor.step(), work);
            site.trace_cut_short = !complete;
            test(Moment::execution, site);
        });
    }

    void executing(const Step& step, const Work& work) override {
        if (usage_.gave_up()) return;
        if (const std::optional<EarlyRead> early = copies_.execute(step, work)) {
            Site site = execution_site(early->copy, work);
            site.early_read = &*early;
            test(Moment::delivery, site);
        }
        if (!acts_on_queries(step) && !acts_on_event(step)) return;
        if (!table_.tests(Moment::execution, step.command).empty()) {
            Site site = execution_site(step, work);
            test(Moment::execution, site);
        }
        usage_.execute(step, work);
    }

    void retired(const Work& work) override { usage_.retired(work); }

    void received(const Read& read) override {
        if (read.source != Source::host) return;
        Site site(model_, usage_, call_->command, call_->index);
        read_arguments(*call_, site);
        site.read = &read;
        test(Moment::delivery, site);
        usage_.received(read);
    }

    void polled(const Result& event, bool /*set*/) override {
        Site site(model_, usage_, call_->command, call_->index);
        read_arguments(*call_, site);
        site.poll = &event;
        test(Moment::delivery, site);
        usage_.polled();
    }

    const RuleTable& table_ = rule_table();
    Model model_;
    UsageTracker usage_;
    CopiedBuffers copies_{model_, usage_};
    Findings findings_;
    CommandSet tested_;
    const Call* call_ = nullptr;
    // The threads whose next call overlapped one of another thread, and that thread.
    std::unordered_map<ThreadId, ThreadId> contended_;
};

}  // namespace

CheckReport check_trace(const std::string& path) {
    TraceReader reader(path);
    return std::make_unique<Checker>()->run(reader);
}

}  // namespace vkreplay::checker
