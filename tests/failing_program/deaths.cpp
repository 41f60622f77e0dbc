#include <sys/resource.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <map>
#include <random>
#include <thread>

#include "common/os/file.hpp"
#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"
#include "tests/failing_program/parts.hpp"
#include "tests/scenes/stage.hpp"

namespace failing_program {
namespace {

using namespace scenes;
using vkreplay::Cmd;

constexpr size_t most_threads = 8;

// How many numbered calls have returned on each thread. The kernel keeps the file's page through SIGKILL.
class Counts {
  public:
    explicit Counts(const std::string& path)
        : file_(vkreplay::File::open(path, vkreplay::Open::update_or_create)) {
        file_.truncate(most_threads * sizeof(uint32_t));
        mapping_ = vkreplay::Mapping(file_, 0, file_.size());
    }
    std::atomic<uint32_t>& operator[](size_t thread) const {
        return reinterpret_cast<std::atomic<uint32_t>*>(mapping_.data())[thread];
    }

  private:
    vkreplay::File file_;
    vkreplay::Mapping mapping_;
};

// Each call carries its thread and its number. They take each way into the journal: a row, a table, a call
// that is stored before it runs and one that is stored after, and a record larger than a segment.
[[noreturn]] void make_numbered_calls(const Stage& stage, uint32_t thread, std::atomic<uint32_t>& count) {
    const Buffer buffer(stage, 4096);
    const auto pool = stage.pool(1);
    const std::vector<VkBufferCopy> regions(8192, {0, 2048, 4});
    Commands commands(stage);
    for (uint32_t number = 0;; count = ++number) {
        const uint64_t tag = uint64_t{thread} << 32U | number;
        if (number % 4099 == 4098) {
            std::vector<VkBufferCopy> tagged = regions;
            tagged[0].size = tag;
            vkCmdCopyBuffer(commands, buffer, buffer, static_cast<uint32_t>(tagged.size()), tagged.data());
        } else if (number % 7 == 3) {
            const VkBufferCreateInfo info{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = tag};
            VkBuffer made{};
            check(vkCreateBuffer(stage, &info, nullptr, &made));
            count = number + 1;
            vkDestroyBuffer(stage, made, nullptr);
        } else if (number % 7 == 5) {
            vkResetQueryPool(stage, pool, number, thread);
        } else {
            vkCmdDraw(commands, 3, 1, number, thread);
        }
    }
}

std::optional<uint64_t> tag_of(const vkreplay::Call& call) {
    namespace args = vkreplay::args;
    switch (call.command) {
        case Cmd::vkCmdCopyBuffer: return call.as<args::vkCmdCopyBuffer>().pRegions->size;
        case Cmd::vkCreateBuffer: {
            const VkBufferCreateInfo& info = *call.as<args::vkCreateBuffer>().pCreateInfo;
            return info.usage == 0 ? std::optional(info.size) : std::nullopt;
        }
        case Cmd::vkResetQueryPool: {
            const auto& reset = call.as<args::vkResetQueryPool>();
            return uint64_t{reset.queryCount} << 32U | reset.firstQuery;
        }
        case Cmd::vkCmdDraw: {
            const auto& draw = call.as<args::vkCmdDraw>();
            return uint64_t{draw.firstInstance} << 32U | draw.firstVertex;
        }
        default: return std::nullopt;
    }
}

}  // namespace

void killed(Arguments arguments) {
    const Counts counts(arguments[0]);
    const auto threads = static_cast<uint32_t>(std::min<size_t>(std::stoul(arguments[1]), most_threads));
    const long microseconds = std::stol(arguments[2]);
    const Stage stage;
    for (uint32_t thread = 1; thread < threads; ++thread)
        std::thread([&, thread] { make_numbered_calls(stage, thread, counts[thread]); }).detach();
    // The kernel sends it, so it can strike any thread between any two instructions.
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGKILL;
    timer_t timer{};
    const itimerspec when{{}, {microseconds / 1'000'000, microseconds % 1'000'000 * 1000 + 1}};
    expect(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0 &&
           timer_settime(timer, 0, &when, nullptr) == 0);
    make_numbered_calls(stage, 0, counts[0]);
}

void audit(Arguments arguments) {
    const Counts counts(arguments[0]);
    std::array<uint32_t, most_threads> found{};
    vkreplay::TraceReader reader(arguments[1]);
    while (const vkreplay::Call* call = reader.next()) {
        const std::optional<uint64_t> tag = tag_of(*call);
        if (tag && static_cast<uint32_t>(*tag) != found.at(*tag >> 32U)++)
            throw std::runtime_error(fmt::format("call {} is out of sequence", call->index));
    }
    expect(!reader.complete());
    uint64_t total = 0;
    for (size_t thread = 0; thread < most_threads; ++thread) {
        const uint32_t returned = counts[thread];
        // One more may have been under way.
        if (found[thread] != returned && found[thread] != returned + 1)
            throw std::runtime_error(
                fmt::format("thread {} made {} calls; the trace has {}", thread, returned, found[thread]));
        total += returned;
    }
    std::puts(std::to_string(total).c_str());
}

void dies(Arguments arguments) {
    const std::string& how = arguments[0];
    const rlimit no_core{};
    setrlimit(RLIMIT_CORE, &no_core);
    const pid_t parent = getppid();
    const Stage stage;
    expect({stage.count_now(100)}, {100});
    const auto pool = stage.pool(2);
    const Buffer results(stage, 16);
    const auto fence = stage.fence();
    Commands commands(stage);
    stage.count(commands, pool, 0, 200);
    stage.count(commands, pool, 1, 300);
    copy_results(commands, pool, 2, results);
    stage.submit(commands.finish(), {.fence = fence});
    stage.wait(fence);
    expect(words_of(results, 2), {200, 300});
    if (how == "exit") _exit(7);
    if (how == "abort") std::abort();
    // A sanitiser's handler would turn the signal into an exit code.
    if (how == "segv" && std::signal(SIGSEGV, SIG_DFL) != SIG_ERR) std::raise(SIGSEGV);
    std::puts("ready");
    std::fflush(stdout);
    while (how == "signal" || getppid() == parent) usleep(1000);
    std::raise(SIGKILL);
}

void chatters(Arguments /*arguments*/) {
    const Stage stage;
    expect({stage.count_now(100)}, {100});
    const Buffer buffer(stage, 4096);
    std::mt19937 random(1);
    std::array<uint32_t, 1024> noise{};
    for (int i = 0; i < 2000; ++i) {
        for (uint32_t& word : noise) word = static_cast<uint32_t>(random());
        Commands commands(stage);
        vkCmdUpdateBuffer(commands, buffer, 0, sizeof noise, noise.data());
    }
    expect({stage.count_now(200)}, {200});
    std::puts("ran to its end");
}

}  // namespace failing_program
