// Semaphores and fences that are exported and imported through file descriptors. The scenes with no drivers
// of their own need the sharing layer, and are run by external_objects_test.cpp.
#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "tests/layers/sharing.hpp"
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

using sharing::PFN_vkSignalFromOutside;

constexpr auto opaque_semaphore = VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT;
constexpr auto sync_file_semaphore = VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT;
constexpr auto opaque_fence = VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT;
constexpr auto sync_file_fence = VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT;

class SyncStage : public Stage {
  public:
    explicit SyncStage(std::vector<const char*> extensions = {"VK_KHR_external_semaphore_fd",
                                                              "VK_KHR_external_fence_fd"})
        : Stage({.extensions = std::move(extensions)}) {}

    Owned<VkSemaphore> exportable(VkExternalSemaphoreHandleTypeFlagBits type,
                                  VkSemaphoreType kind = VK_SEMAPHORE_TYPE_BINARY) const {
        const VkSemaphoreTypeCreateInfo typed{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr, kind};
        const VkExportSemaphoreCreateInfo exported{VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO, &typed,
                                                   type};
        return create(vkCreateSemaphore, vkDestroySemaphore,
                      {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &exported});
    }
    Owned<VkFence> exportable(VkExternalFenceHandleTypeFlagBits type) const {
        const VkExportFenceCreateInfo exported{VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO, nullptr, type};
        return create(vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, &exported});
    }

    int export_fd(VkSemaphore semaphore, VkExternalSemaphoreHandleTypeFlagBits type) const {
        const VkSemaphoreGetFdInfoKHR info{VK_STRUCTURE_TYPE_SEMAPHORE_GET_FD_INFO_KHR, nullptr, semaphore,
                                           type};
        int descriptor = -1;
        check(KIT_FUNCTION(*this, vkGetSemaphoreFdKHR)(*this, &info, &descriptor));
        return moved(descriptor);
    }
    int export_fd(VkFence fence, VkExternalFenceHandleTypeFlagBits type) const {
        const VkFenceGetFdInfoKHR info{VK_STRUCTURE_TYPE_FENCE_GET_FD_INFO_KHR, nullptr, fence, type};
        int descriptor = -1;
        check(KIT_FUNCTION(*this, vkGetFenceFdKHR)(*this, &info, &descriptor));
        return moved(descriptor);
    }

    // A sync file can only be imported temporarily.
    VkResult import_fd(VkSemaphore semaphore, VkExternalSemaphoreHandleTypeFlagBits type,
                       int descriptor) const {
        const VkImportSemaphoreFdInfoKHR info{
            VK_STRUCTURE_TYPE_IMPORT_SEMAPHORE_FD_INFO_KHR, nullptr, semaphore,
            type == sync_file_semaphore ? 1U : 0U,          type,    descriptor};
        return KIT_FUNCTION(*this, vkImportSemaphoreFdKHR)(*this, &info);
    }
    VkResult import_fd(VkFence fence, VkExternalFenceHandleTypeFlagBits type, int descriptor) const {
        const VkImportFenceFdInfoKHR info{VK_STRUCTURE_TYPE_IMPORT_FENCE_FD_INFO_KHR, nullptr, fence,
                                          type == sync_file_fence ? 1U : 0U,          type,    descriptor};
        return KIT_FUNCTION(*this, vkImportFenceFdKHR)(*this, &info);
    }

  private:
    // Under another number, as if it had come through a socket.
    static int moved(int descriptor) {
        if (descriptor < 0) return descriptor;
        const int other = dup(descriptor);
        close(descriptor);
        return other;
    }
};

// A slow count whose arguments the host changes as soon as it knows the work to be done, and whose result it
// reads without waiting. So a replay that does not wait there gets another count, or none.
class SlowCount {
  public:
    SlowCount(SyncStage& stage, uint32_t count)
        : stage_(stage), arguments_(stage.arguments(count)), pool_(stage.pool(1)), commands_(stage) {
        stage.delay(commands_);
        stage.count_indirect(commands_, pool_, 0, arguments_);
        barrier(commands_);
    }

    void submit(const Submission& submission) { stage_.submit(commands_.finish(), submission); }

    uint64_t take() {
        arguments_.at<VkDrawIndirectCommand>() = instances(0);
        stage_.submit(nullptr);
        check(vkResetCommandBuffer(commands_, 0));
        return stage_.peek(pool_, 0).value_or(0);
    }

  private:
    const SyncStage& stage_;
    Buffer arguments_;
    Owned<VkQueryPool> pool_;
    Commands commands_;
};

void poll_and_close(int sync_file) {
    pollfd question{sync_file, POLLIN, 0};
    expect(sync_file < 0 || poll(&question, 1, 60'000) == 1);
    close(sync_file);
}

// The export takes the signal, so the semaphore and the fence can be signalled again.
void polled_sync_files() {
    SyncStage stage;
    const auto semaphore = stage.exportable(sync_file_semaphore);
    const auto fence = stage.exportable(sync_file_fence);
    for (uint32_t count = 1; count <= 4; ++count) {
        SlowCount work(stage, count);
        const bool by_fence = count > 2;
        work.submit(by_fence ? Submission{.fence = fence} : Submission{.signal = {semaphore}});
        // The fence then gives -1.
        if (count == 4) stage.wait(fence);
        poll_and_close(by_fence ? stage.export_fd(fence, sync_file_fence)
                                : stage.export_fd(semaphore, sync_file_semaphore));
        expect({work.take()}, {count * 100ULL});
    }
    stage.wait_idle();
}

void imported_sync_files() {
    SyncStage stage;
    const auto exported = stage.exportable(sync_file_semaphore);
    const auto plain = stage.semaphore(VK_SEMAPHORE_TYPE_BINARY);
    const auto fence = stage.fence();

    // Into a fence, which has its own payload again after a reset.
    SlowCount first(stage, 1);
    first.submit({.signal = {exported}});
    check(stage.import_fd(fence, sync_file_fence, stage.export_fd(exported, sync_file_semaphore)));
    stage.wait(fence);
    expect({first.take()}, {100});
    check(vkResetFences(stage, 1, fence.address()));

    // Into a semaphore whose own signal stays pending beneath the import.
    SlowCount second(stage, 2);
    stage.submit(nullptr, {.signal = {plain}});
    stage.wait_idle();
    second.submit({.signal = {exported}});
    check(stage.import_fd(plain, sync_file_semaphore, stage.export_fd(exported, sync_file_semaphore)));
    stage.submit(nullptr, {.wait = {plain}});
    stage.submit(nullptr, {.wait = {plain}, .fence = fence});
    stage.wait(fence);
    expect({second.take()}, {200});

    // Signalled from the start.
    SlowCount third(stage, 3);
    check(stage.import_fd(plain, sync_file_semaphore, -1));
    check(stage.import_fd(fence, sync_file_fence, -1));
    stage.wait(fence);
    check(vkResetFences(stage, 1, fence.address()));
    third.submit({.wait = {plain}, .fence = fence});
    stage.wait(fence);
    expect({third.take()}, {300});
    stage.wait_idle();
}

// The wait comes before the signal, and each is on another handle of one payload.
void imported_timeline_and_fence() {
    SyncStage stage;
    const auto timeline = stage.exportable(opaque_semaphore, VK_SEMAPHORE_TYPE_TIMELINE);
    const auto same_timeline = stage.semaphore();
    const auto fence = stage.exportable(opaque_fence);
    const auto same_fence = stage.fence();
    check(stage.import_fd(same_timeline, opaque_semaphore, stage.export_fd(timeline, opaque_semaphore)));
    check(stage.import_fd(same_fence, opaque_fence, stage.export_fd(fence, opaque_fence)));
    const int no_semaphore = open("/dev/null", O_RDONLY);
    expect(stage.import_fd(same_timeline, opaque_semaphore, no_semaphore) ==
           VK_ERROR_INVALID_EXTERNAL_HANDLE);
    close(no_semaphore);

    SlowCount first(stage, 1);
    first.submit({.wait = {same_timeline, 1}, .signal = {same_timeline, 2}});
    stage.signal({timeline, 1});
    stage.wait({timeline, 2});
    expect({first.take()}, {100});
    SlowCount second(stage, 2);
    second.submit({.fence = fence});
    stage.wait(same_fence);
    expect({second.take()}, {200});
    stage.wait_idle();
}

// The program learns of the first count only by reading it, and sets the arguments after the submit.
void timeline_signalled_from_outside() {
    SyncStage stage;
    const auto timeline = stage.exportable(opaque_semaphore, VK_SEMAPHORE_TYPE_TIMELINE);
    close(stage.export_fd(timeline, opaque_semaphore));
    const Buffer arguments = stage.arguments(1);
    const auto pool = stage.pool(1);
    vkResetQueryPool(stage, pool, 0, 1);
    Commands commands(stage);
    stage.count_indirect(commands, pool, 0, arguments);
    stage.submit(commands.finish(), {.wait = {timeline, 1}, .signal = {timeline, 2}});
    arguments.at<VkDrawIndirectCommand>() = instances(3);
    check(KIT_FUNCTION(stage, vkSignalFromOutside)(stage, timeline, 1));
    expect(stage.read(pool, 1), {300});
    stage.wait({timeline, 2});
}

void sync_file_from_outside() {
    SyncStage stage;
    const auto exported = stage.exportable(sync_file_semaphore);
    const auto semaphore = stage.semaphore(VK_SEMAPHORE_TYPE_BINARY);
    const auto fence = stage.fence();
    // The other file gets the number that the export had, and has the same inode.
    stage.submit(nullptr, {.signal = {exported}});
    poll_and_close(stage.export_fd(exported, sync_file_semaphore));
    check(stage.import_fd(semaphore, sync_file_semaphore, eventfd(1, 0)));
    SlowCount work(stage, 2);
    work.submit({.wait = {semaphore}, .fence = fence});
    stage.wait(fence);
    expect({work.take()}, {200});
    stage.wait_idle();
}

// The host learns of one device's work only from the other's fence.
void semaphore_of_another_device() {
    SyncStage first({"VK_KHR_external_semaphore_fd"});
    const SyncStage second({"VK_KHR_external_semaphore_fd"});
    const auto exported = first.exportable(opaque_semaphore);
    const auto imported = second.semaphore(VK_SEMAPHORE_TYPE_BINARY);
    check(second.import_fd(imported, opaque_semaphore, first.export_fd(exported, opaque_semaphore)));
    for (uint32_t count = 1; count <= 2; ++count) {
        const auto fence = second.fence();
        const Buffer arguments = first.arguments(count);
        const auto pool = first.pool(1);
        Commands commands(first);
        first.delay(commands);
        first.count_indirect(commands, pool, 0, arguments);
        first.submit(commands.finish(), {.signal = {exported}});
        second.submit(nullptr, {.wait = {imported}, .fence = fence});
        second.wait(fence);
        expect({first.peek(pool, 0).value_or(0)}, {count * 100ULL});
        first.wait_idle();
    }
}

const Register external_sync_scenes{
    {.name = "semaphore_of_another_device",
     .drivers = swiftshader_driver,
     .compared = 2,
     .values = {100, 200},
     .fault = lose_draws,
     .run = semaphore_of_another_device},
    {.name = "polled_sync_files", .drivers = 0, .compared = 4, .run = polled_sync_files},
    {.name = "imported_sync_files", .drivers = 0, .compared = 3, .run = imported_sync_files},
    {.name = "imported_timeline_and_fence", .drivers = 0, .compared = 2, .run = imported_timeline_and_fence},
    {.name = "timeline_signalled_from_outside",
     .drivers = 0,
     .compared = 1,
     .has_gap = true,
     .run = timeline_signalled_from_outside},
    {.name = "sync_file_from_outside",
     .drivers = 0,
     .compared = 1,
     .has_gap = true,
     .run = sync_file_from_outside}};

}  // namespace
}  // namespace scenes
