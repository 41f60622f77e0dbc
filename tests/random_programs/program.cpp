#include "tests/random_programs/program.hpp"

#include <atomic>
#include <deque>
#include <future>
#include <thread>

namespace random_programs {
namespace {

using kit::check;

constexpr uint32_t rounds = 12;
constexpr size_t most_in_flight = 3;

enum class Release { at_once, by_timeline, by_timeline_from_thread, by_event, by_earlier_submit, count };

// How the program learns that a batch is done.
enum class Notice {
    fence_wait,
    fence_poll,
    timeline_wait,
    timeline_poll,
    queue_idle,
    device_idle,
    event_poll,
    query_wait,
    query_poll,
    // With no Vulkan call.
    memory_poll,
    count
};

struct HostWrite {
    Run run;
    std::vector<uint32_t> values;
};

struct Batch {
    uint64_t number;
    Notice notice;
    scenes::Commands commands;
    scenes::Owned<VkFence> fence;
    scenes::Owned<VkEvent> start, done;
    scenes::Owned<VkSemaphore> link;
    uint32_t last_query = 0;
};

template <class Test>
void poll(const Test& is_done) {
    while (!is_done()) std::this_thread::yield();
}

class Program {
  public:
    Program(const scenes::Stage& stage, const Kernels& kernels, uint32_t seed)
        : stage_(stage),
          random_(seed),
          heap_(stage, random_),
          work_(stage, kernels, heap_, random_),
          gate_(stage.semaphore()),
          progress_(stage.semaphore()),
          flags_(stage, sizeof(uint32_t) * (rounds + 1)) {
        for (uint32_t i = 0; i <= rounds; ++i) flags_.at<uint32_t>(i * sizeof(uint32_t)) = 0;
    }
    Program(const Program&) = delete;
    Program& operator=(const Program&) = delete;
    // A wrong answer must not destroy what the device still uses.
    ~Program() { vkDeviceWaitIdle(stage_); }

    size_t run() {
        const uint32_t marked_round = 1 + random_.below(rounds - 1);
        for (uint32_t round = 1; round <= rounds; ++round) {
            if (round == marked_round || round == rounds || random_.one_in(4)) rearrange();
            play_round(round == marked_round, round == rounds);
            while (batches_.size() - heap_.finished > random_.below(most_in_flight))
                await(batches_[heap_.finished + random_.below(batches_.size() - heap_.finished)]);
        }
        rearrange();
        const auto queries = static_cast<uint32_t>(work_.expected().size());
        scenes::expect(stage_.read(work_.pool(), queries), work_.expected());
        return queries;
    }

  private:
    // Changes the oracle now. The caller makes the write.
    HostWrite plan_write(size_t length) {
        HostWrite write{heap_.for_host(length)};
        for (Word& word : write.run) word.value = write.values.emplace_back(random_.value());
        return write;
    }

    void perform(const HostWrite& write) const {
        if (!write.run.empty()) heap_.write(write.run, write.values);
    }

    void start_second_thread() {
        join_second_thread();
        for (uint32_t i = 0; i < 3; ++i)
            Heap::set_lent(lent_.emplace_back(plan_write(1 + random_.below(4))).run, true);
        second_thread_ = std::async(std::launch::async, [this] {
            for (const HostWrite& write : lent_) {
                std::this_thread::yield();
                perform(write);
            }
        });
    }

    void join_second_thread() {
        if (second_thread_.valid()) second_thread_.get();
        for (const HostWrite& write : lent_) Heap::set_lent(write.run, false);
        lent_.clear();
    }

    void rearrange() {
        join_second_thread();
        stage_.wait_idle();
        heap_.finished = batches_.size();
        heap_.verify();
        if (random_.one_in(2)) heap_.remap();
        if (random_.one_in(2)) heap_.rebind();
        if (random_.one_in(4)) heap_.reallocate();
    }

    // Needs an idle device, so that there are free words.
    void write_marked() {
        HostWrite from, to;
        do {
            perform(from = plan_write(marked_size));
            perform(to = plan_write(marked_size));
        } while (from.run.empty() || to.run.empty() || from.run[0].allocation == to.run[0].allocation ||
                 digest(from.values[0]) == digest(to.values[0]));
        work_.write_marked(from.run, to.run);
        marked_ = to.run.data();
        marked_->frozen = true;
    }

    void play_round(bool has_marked_write, bool is_last) {
        const auto release = static_cast<Release>(random_.below(static_cast<size_t>(Release::count)));
        const auto notice = static_cast<Notice>(random_.below(static_cast<size_t>(Notice::count)));
        Batch& batch = batches_.emplace_back(Batch{batches_.size() + 1, notice, scenes::Commands(stage_),
                                                   stage_.fence(), stage_.event(), stage_.event(),
                                                   stage_.semaphore(VK_SEMAPHORE_TYPE_BINARY)});
        begin(batch, release);
        if (has_marked_write) write_marked();
        for (uint32_t left = 1 + random_.below(4); left != 0; --left)
            perform(plan_write(1 + random_.below(8)));
        if (random_.one_in(2)) work_.store_address_on_host();

        // Made after the submit, and yet meant for this batch.
        const bool gated = release == Release::by_timeline || release == Release::by_timeline_from_thread;
        const HostWrite late = gated ? plan_write(1 + random_.below(8)) : HostWrite{};
        if (!late.run.empty()) {
            heap_.place(late.run, batch.number);
            work_.observe(late.run[0]);
        }
        if (!is_last && random_.one_in(2)) start_second_thread();

        for (uint32_t left = random_.below(6); left != 0; --left) work_.write_something();
        observe_something();
        if (is_last) work_.observe(*marked_);
        end(batch);
        submit(batch, release, late);
    }

    void observe_something() {
        for (uint32_t left = 2 + random_.below(4); left != 0; --left) {
            if (const Run run = heap_.to_read(1); !run.empty()) work_.observe(run[0]);
        }
    }

    void begin(Batch& batch, Release release) {
        work_.begin(batch.commands, batch.number);
        const VkMemoryBarrier from_host{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_HOST_WRITE_BIT,
                                        VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
        if (release == Release::by_event) {
            vkCmdWaitEvents(batch.commands, 1, batch.start.address(), VK_PIPELINE_STAGE_HOST_BIT,
                            scenes::all_commands_stage, 1, &from_host, 0, nullptr, 0, nullptr);
        } else {
            vkCmdPipelineBarrier(batch.commands, VK_PIPELINE_STAGE_HOST_BIT, scenes::all_commands_stage, 0, 1,
                                 &from_host, 0, nullptr, 0, nullptr);
        }
        queries_before_ = work_.expected().size();
    }

    void end(Batch& batch) {
        const bool by_query = batch.notice == Notice::query_wait || batch.notice == Notice::query_poll;
        if (by_query && work_.expected().size() == queries_before_) batch.notice = Notice::fence_wait;
        batch.last_query = work_.draw_observed();
        if (batch.notice == Notice::event_poll)
            vkCmdSetEvent(batch.commands, batch.done, scenes::all_commands_stage);
        if (batch.notice == Notice::memory_poll) {
            vkCmdFillBuffer(batch.commands, flags_, batch.number * sizeof(uint32_t), sizeof(uint32_t), 1);
            scenes::barrier(batch.commands);
        }
    }

    void submit(Batch& batch, Release release, const HostWrite& late) {
        scenes::Submission submission{.signal = {progress_, batch.number}, .fence = batch.fence};
        const auto open_gate = [&] {
            perform(late);
            stage_.signal(submission.wait);
        };
        switch (release) {
            case Release::by_timeline:
            case Release::by_timeline_from_thread: submission.wait = {gate_, batch.number}; break;
            case Release::by_event: check(vkSetEvent(stage_, batch.start)); break;
            case Release::by_earlier_submit:
                submission.wait = {batch.link};
                stage_.submit(VK_NULL_HANDLE, {.signal = submission.wait});
                break;
            default: break;
        }
        stage_.submit(batch.commands.finish(), submission);
        if (release == Release::by_timeline) open_gate();
        if (release == Release::by_timeline_from_thread) std::async(std::launch::async, open_gate).get();
    }

    uint64_t progress() const {
        uint64_t value = 0;
        check(vkGetSemaphoreCounterValue(stage_, progress_, &value));
        return value;
    }

    void await(const Batch& batch) {
        const std::atomic_ref flag(flags_.at<uint32_t>(batch.number * sizeof(uint32_t)));
        uint64_t samples = 0;
        switch (batch.notice) {
            case Notice::fence_wait: stage_.wait(batch.fence); break;
            case Notice::fence_poll:
                poll([&] { return vkGetFenceStatus(stage_, batch.fence) == VK_SUCCESS; });
                break;
            case Notice::timeline_wait: stage_.wait({progress_, batch.number}); break;
            case Notice::timeline_poll: poll([&] { return progress() >= batch.number; }); break;
            case Notice::queue_idle: check(vkQueueWaitIdle(stage_.queue())); break;
            case Notice::event_poll:
                poll([&] { return vkGetEventStatus(stage_, batch.done) == VK_EVENT_SET; });
                break;
            case Notice::query_poll:
                poll([&] { return stage_.peek(work_.pool(), batch.last_query).has_value(); });
                break;
            case Notice::query_wait:
                check(vkGetQueryPoolResults(stage_, work_.pool(), batch.last_query, 1, sizeof samples,
                                            &samples, sizeof samples,
                                            VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
                break;
            case Notice::memory_poll: poll([&] { return flag.load() != 0; }); break;
            default: stage_.wait_idle(); break;
        }
        heap_.finished = batch.number;
        if (random_.one_in(2)) heap_.verify();
    }

    const scenes::Stage& stage_;
    Random random_;
    Heap heap_;
    DeviceWork work_;
    scenes::Owned<VkSemaphore> gate_, progress_;
    // A word for each batch, which it sets last if the host polls memory.
    scenes::Buffer flags_;
    std::deque<Batch> batches_;
    size_t queries_before_ = 0;
    Word* marked_ = nullptr;
    std::vector<HostWrite> lent_;
    std::future<void> second_thread_;
};

}  // namespace

size_t run_program(const scenes::Stage& stage, const Kernels& kernels, uint32_t seed) {
    return Program(stage, kernels, seed).run();
}

}  // namespace random_programs
