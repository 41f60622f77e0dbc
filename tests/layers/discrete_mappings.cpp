// The posing layer's uncached mappings. DISCRETE_MAPPINGS says what large allocations of that type are made
// of:
//
//   audited      Memory full of old bytes, which nobody else can write-protect. When it is freed, the pages
//   that
//                the host has read are listed on standard error.
//   drm_present  A dumb buffer of /dev/dri/card0, which the kernel maps as it does a GPU's memory. Its bytes
//   are drm_lazy     copied to the driver at each submit, and never back. The first faults all pages in when
//   mapped.
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "tests/layers/discrete.hpp"

namespace discrete {
namespace {

// Larger than the blocks in which the tools get their own results.
constexpr VkDeviceSize smallest_size = 1 << 20;

std::string_view chosen_kind() {
    const char* kind = std::getenv("DISCRETE_MAPPINGS");
    return kind != nullptr ? kind : "";
}

void require(bool condition, const char* what) {
    if (condition) return;
    std::perror(what);
    std::abort();
}

char* map_shared(int file, size_t size, uint64_t offset = 0) {
    void* bytes = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, static_cast<off_t>(offset));
    require(bytes != MAP_FAILED, "mmap");
    return static_cast<char*>(bytes);
}

// The host's view is closed at each submit. The first fault on a page opens it for reading; if the same
// access faults again, it was a write.
class AuditedMapping final : public UncachedMapping {
  public:
    explicit AuditedMapping(size_t size) : pages_((size + page - 1) / page), size_(pages_.size() * page) {
        const int file = memfd_create("uncached", MFD_CLOEXEC);
        require(ftruncate(file, static_cast<off_t>(size_)) == 0, "memfd");
        device_view_ = map_shared(file, size_);
        host_view_ = map_shared(file, size_);
        close(file);
        std::minstd_rand random(size_);
        for (size_t i = 0; i < size_; i += 2) device_view_[i] = static_cast<char>(random() >> 8U);
        // A range can have one userfaultfd. No page is missing, so this one never gets a fault.
        faults_ = static_cast<int>(syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY));
        uffdio_api api{UFFD_API};
        uffdio_register claim{{reinterpret_cast<uint64_t>(host_view_), size_}, UFFDIO_REGISTER_MODE_MISSING};
        require(faults_ < 0 ||
                    (ioctl(faults_, UFFDIO_API, &api) == 0 && ioctl(faults_, UFFDIO_REGISTER, &claim) == 0),
                "userfaultfd");
        require(audited.exchange(this) == nullptr, "only one allocation can be audited");
        struct sigaction action{};
        action.sa_sigaction = on_fault;
        action.sa_flags = SA_SIGINFO;
        sigaction(SIGSEGV, &action, nullptr);
    }

    ~AuditedMapping() override {
        std::string list;
        for (size_t i = 0; i < pages_.size(); ++i)
            list += pages_[i].reads != 0 ? " " + std::to_string(i * page) : "";
        std::fprintf(stderr, "posing layer: the host read the uncached pages at [%s ]\n", list.c_str());
        audited = nullptr;
        munmap(host_view_, size_);
        munmap(device_view_, size_);
        close(faults_);
    }

    const void* import(const void* chain) override {
        import_ = {VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, chain,
                   VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT, device_view_};
        return &import_;
    }

    char* map() override {
        before_work(nullptr);
        return host_view_;
    }

    void before_work(char* /*driver_bytes*/) override {
        for (Page& each : pages_) each.readable = false;
        mprotect(host_view_, size_, PROT_NONE);
    }

  private:
    struct Page {
        std::atomic<bool> readable{false};
        std::atomic<const char*> opened_by{nullptr};
        std::atomic<int> reads{0};
    };

    static void on_fault(int /*signal*/, siginfo_t* fault, void* /*context*/) {
        AuditedMapping* self = audited;
        const auto* address = static_cast<const char*>(fault->si_addr);
        if (self == nullptr || address < self->host_view_ || address >= self->host_view_ + self->size_)
            std::abort();
        const size_t index = static_cast<size_t>(address - self->host_view_) / page;
        Page& it = self->pages_[index];
        const bool writes = it.readable.exchange(true);
        if (!writes) ++it.reads;
        if (it.opened_by.exchange(address) == address && writes) --it.reads;
        mprotect(self->host_view_ + index * page, page, writes ? PROT_READ | PROT_WRITE : PROT_READ);
    }

    static inline const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
    static inline std::atomic<AuditedMapping*> audited{nullptr};

    std::vector<Page> pages_;
    size_t size_;
    char* device_view_;
    char* host_view_;
    int faults_;
    VkImportMemoryHostPointerInfoEXT import_{};
};

class DrmMapping final : public UncachedMapping {
  public:
    DrmMapping(size_t size, bool present)
        : card_(open("/dev/dri/card0", O_RDWR | O_CLOEXEC)), size_(size), present_(present) {
        // The kernel's drm_mode_create_dumb and drm_mode_map_dumb.
        struct Create {
            uint32_t height, width, bits, flags, handle, pitch;
            uint64_t size;
        } create{static_cast<uint32_t>((size + 4095) / 4096), 1024, 32};
        require(ioctl(card_, _IOWR('d', 0xB2, Create), &create) == 0, "cannot create a dumb buffer");
        struct Locate {
            uint32_t handle, padding;
            uint64_t offset;
        } locate{create.handle};
        require(ioctl(card_, _IOWR('d', 0xB3, Locate), &locate) == 0, "cannot locate the dumb buffer");
        offset_ = locate.offset;
        own_view_ = map_shared(card_, size_, offset_);
        std::memset(own_view_, 0xCD, size_);
    }

    ~DrmMapping() override {
        if (host_view_ != nullptr) munmap(host_view_, size_);
        munmap(own_view_, size_);
        close(card_);
    }

    const void* import(const void* chain) override { return chain; }

    char* map() override {
        if (host_view_ != nullptr) munmap(host_view_, size_);
        host_view_ = map_shared(card_, size_, offset_);
        for (size_t i = 0; present_ && i < size_; i += 4096)
            static_cast<volatile char*>(host_view_)[i] = own_view_[i];
        return host_view_;
    }

    void before_work(char* driver_bytes) override { std::memcpy(driver_bytes, own_view_, size_); }

  private:
    int card_;
    size_t size_;
    bool present_;
    uint64_t offset_;
    char* own_view_;
    char* host_view_ = nullptr;
};

}  // namespace

std::unique_ptr<UncachedMapping> make_uncached_mapping(VkDeviceSize size) {
    const std::string_view kind = chosen_kind();
    if (kind.empty() || size < smallest_size) return nullptr;
    if (kind == "audited") return std::make_unique<AuditedMapping>(size);
    require(kind == "drm_present" || kind == "drm_lazy", "unknown DISCRETE_MAPPINGS");
    return std::make_unique<DrmMapping>(size, kind == "drm_present");
}

}  // namespace discrete
