// A program that treats its process as its own, as daemons, browsers and launchers do.
//
// Each argument is one step, and they run in order. It exits with 1 if a step's answer is wrong. Whatever it
// opens is the file own.txt in its working folder, which must hold nothing but "own\n" afterwards.
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstddef>
#include <cstdio>
#include <fstream>
#include <map>
#include <random>
#include <thread>

#include "tests/scenes/stage.hpp"

namespace {

using namespace scenes;

constexpr int highest_descriptor = 127;

// Never destroyed at exit, where a child would destroy its parent's objects.
auto& instance = *new std::optional<kit::Instance>;
auto& stage = *new std::optional<Stage>;
auto& arguments = *new std::optional<Buffer>;
uint32_t draws = 0;

void create_stage() {
    if (!stage) arguments.emplace(stage.emplace().arguments(0, 1 << 20));
}

// The Nth gives 100 times N, by way of a mapping that is large enough for its writes to be watched.
void draw() {
    create_stage();
    arguments->at<VkDrawIndirectCommand>() = instances(++draws);
    expect({stage->count_indirect_now(*arguments)}, {100 * uint64_t{draws}});
}

// More than the journal holds back, so that it grows and the trace is written meanwhile.
void upload() {
    std::mt19937_64 random(draws);
    const Buffer noise(*stage, 1 << 20);
    for (int round = 0; round < 12; ++round) {
        for (size_t word = 0; word < (1 << 17); ++word) (&noise.at<uint64_t>())[word] = random();
        Commands commands(*stage);
        const VkBufferCopy region{0, 1024, (1 << 20) - 1024};
        vkCmdCopyBuffer(commands, noise, *arguments, 1, &region);
        stage->submit(commands.finish());
        stage->wait_idle();
    }
}

void destroy() {
    arguments.reset();
    stage.reset();
    instance.reset();
}

int open_own() {
    const int file = open("own.txt", O_RDWR | O_CREAT, 0666);
    expect(file >= 0 && pwrite(file, "own\n", 4, 0) == 4);
    return file;
}

void close_from(int first) {
    for (int number = first; number < 1024; ++number) close(number);
}

void reopen_from(int first) {
    close_from(first);
    while (open_own() < highest_descriptor) {
    }
}

void dup_over_all() {
    const int own = open_own();
    for (int number = 3; number <= highest_descriptor; ++number) expect(dup2(own, number) == number);
}

void upload_while_descriptors_change() {
    const int own = fcntl(open_own(), F_DUPFD, highest_descriptor + 1);
    std::atomic<bool> done{false};
    std::thread meddler([&] {
        while (!done) {
            for (int number = 3; number <= highest_descriptor; ++number) dup2(own, number);
            syscall(SYS_close_range, 3, highest_descriptor, 0);
        }
    });
    upload();
    done = true;
    meddler.join();
}

void break_error_pipe() {
    int ends[2];
    expect(pipe(ends) == 0 && dup2(ends[1], STDERR_FILENO) == STDERR_FILENO && close(ends[0]) == 0);
}

// A thread that had the signal unblocked would take it, and end the process.
void wait_for_own_signal() {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    sigset_t before;
    expect(pthread_sigmask(SIG_BLOCK, &signals, &before) == 0 && sigismember(&before, SIGTERM) == 0);
    expect(kill(getpid(), SIGUSR1) == 0 && usleep(20'000) == 0 && sigwaitinfo(&signals, nullptr) == SIGUSR1);
}

// For every thread of the process.
void filter(std::initializer_list<uint32_t> calls, uint32_t action) {
    std::vector<sock_filter> code{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
    for (const uint32_t call : calls)
        code.insert(code.end(),
                    {BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), BPF_STMT(BPF_RET | BPF_K, action)});
    code.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
    const sock_fprog program{static_cast<unsigned short>(code.size()), code.data()};
    expect(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) == 0);
}

void forbid_paths() {
    filter({SYS_openat, SYS_unlinkat, SYS_renameat2, SYS_linkat}, SECCOMP_RET_ERRNO | EPERM);
#ifdef SYS_rename
    filter({SYS_open, SYS_unlink, SYS_rename, SYS_renameat, SYS_link}, SECCOMP_RET_ERRNO | EPERM);
#endif
}

void in_child(pid_t child, void (*work)()) {
    expect(child >= 0);
    if (child == 0) {
        work();
        std::exit(0);
    }
    int status = 0;
    expect(waitpid(child, &status, 0) == child && status == 0);
}

void create_device_on_instance() {
    const float priority = 1;
    const VkDeviceQueueCreateInfo queue{
        VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
    const VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queue};
    VkDevice device{};
    check(vkCreateDevice(instance->physical_device(), &info, nullptr, &device));
    vkDestroyDevice(device, nullptr);
}

// Creates the file `paused`, and goes on when it has been removed.
void pause_for_test() {
    std::ofstream("paused").close();
    for (int waits = 0; access("paused", F_OK) == 0; ++waits) expect(waits < 6000 && usleep(10'000) == 0);
}

const std::map<std::string_view, void (*)()> steps{
    {"instance", [] { instance.emplace(VK_API_VERSION_1_3, std::vector<const char*>()); }},
    {"device", create_stage},
    {"draw", draw},
    {"upload", upload},
    {"destroy", destroy},
    {"close", [] { close_from(3); }},
    {"close_streams", [] { close_from(0); }},
    {"reopen", [] { reopen_from(3); }},
    {"reopen_streams", [] { reopen_from(0); }},
    {"dup2", dup_over_all},
    {"racing_upload", upload_while_descriptors_change},
    {"chdir", [] { expect(chdir("/") == 0); }},
    {"chroot", [] { expect(chroot("empty") == 0 && chdir("/") == 0); }},
    {"broken_stderr", break_error_pipe},
    {"sigwait", wait_for_own_signal},
    {"deadly_filter", [] { filter({SYS_close_range, SYS_unshare}, SECCOMP_RET_KILL_PROCESS); }},
    {"forbid_paths", forbid_paths},
    {"forbid_threads", [] { filter({SYS_clone, SYS_clone3}, SECCOMP_RET_ERRNO | EPERM); }},
    {"long_recording",
     [] {
         const Stage idle;
         Commands commands(idle);
         for (uint32_t number = 0; number < 600'000; ++number) vkCmdDraw(commands, 3, 1, number, 0);
     }},
    // As a browser's zygote forks: no fork handler runs.
    {"clone", [] { in_child(static_cast<pid_t>(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0)), [] {}); }},
    {"fork_device", [] { in_child(fork(), create_device_on_instance); }},
    {"pause", pause_for_test},
    {"pthread_exit", [] { pthread_exit(nullptr); }},
    {"kill", [] { raise(SIGKILL); }},
};

}  // namespace

int main(int count, char** words) {
    for (int index = 1; index < count; ++index) {
        try {
            steps.at(words[index])();
        } catch (const std::exception& error) {
            std::fprintf(stderr, "step %s: %s\n", words[index], error.what());
            std::_Exit(1);
        }
    }
    destroy();
    return 0;
}
