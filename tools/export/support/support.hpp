// What the calls of reproducer.cpp stand on: a device, memory, batches and the checks. It is the same in
// every export. Functions that fail end the program, with the exit code that README.md gives.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <cstdint>
#include <initializer_list>

#ifdef __GNUC__
// A member that the calls leave out is zero.
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
#endif

static_assert(sizeof(void*) == 8, "handles are told apart by type, which needs a 64-bit target");

// ---- Arguments. What ptr(), list(), words() and masks() point to lasts until the end of the statement.

template <class T>
T* ptr(T&& value) {  // NOLINT(bugprone-forwarding-reference-overload)
    return &value;
}

template <class T, size_t Count>
T* list(T (&&values)[Count]) {
    return values;
}

// Converts to a pointer of any type.
struct Data {
    template <class T>
    operator const T*() const {
        return static_cast<const T*>(bytes);
    }

    const void* bytes;
    size_t size;
};

template <size_t Count>
Data words(const uint32_t (&values)[Count]) {
    return {values, sizeof values};
}

template <size_t Count>
Data bytes(const uint8_t (&values)[Count]) {
    return {values, sizeof values};
}

// For an array of flags, or of single flag bits.
template <size_t Count>
Data masks(const uint32_t (&values)[Count]) {
    return words(values);
}

// The path is relative to the folder of the source.
Data load(const char* path);
float float_from_bits(uint32_t bits);

// An array for a call to fill, whose handles go to these variables at the end of the statement.
class Into {
  public:
    Into(std::initializer_list<void*> variables)
        : variables_(variables), handles_(new void*[variables.size()]()) {}
    Into(const Into&) = delete;
    Into& operator=(const Into&) = delete;
    ~Into();

    template <class Handle>
    operator Handle*() const {
        return reinterpret_cast<Handle*>(handles_);
    }

  private:
    std::initializer_list<void*> variables_;
    void** handles_;
};

// ---- The run

enum ExitCode { match = 0, mismatch = 1, bad_usage = 2, unsupported = 3, unfinished = 4, no_results = 5 };

struct Recording {
    uint32_t vendor_id, device_id, driver_id;
    // What the program had, and the least that its calls need.
    uint32_t api_version, needed_version;
    bool has_checks;
    // The recorded timestamps were not all equal.
    bool clock_ran;
};

// Reads the command line, and chooses the physical device.
void start(int argc, char** argv, const Recording& recording);
// Waits for the device, prints the verdict and exits.
[[noreturn]] void finish();
// Takes the format and arguments of printf.
[[noreturn]] void stop(ExitCode code, const char* format, ...);
VkResult check(VkResult result, const char* file = __builtin_FILE(), int line = __builtin_LINE());

// ---- The device

extern VkPhysicalDevice physical_device;
extern VkDevice device;

// The program enabled all of these, but the calls are seen to use only those that are `needed`.
enum Use : bool { if_present = false, needed = true };

struct Feature {
    size_t offset;
    const char* name;
    Use use;
};
#define FEATURE(member, use)                     \
    Feature {                                    \
        offsetof(Features, member), #member, use \
    }

void want_extension(const char* name, Use use);
void want_features(VkStructureType type, size_t size, std::initializer_list<Feature> features);
void want_queues(uint32_t recorded_family, VkQueueFlags recorded_flags, uint32_t count);
void create_device();

// The family of this device that stands in for a recorded one.
uint32_t family(uint32_t recorded);
VkQueue get_queue(uint32_t recorded_family, uint32_t index);

// For commands that the loader may not export.
PFN_vkVoidFunction device_function(const char* name);
#define PROC(name) reinterpret_cast<PFN_##name>(device_function(#name))

// Each batch has a fence of its own, in place of the program's fences and waits.
VkFence fence_of_batch(uint32_t batch);
void wait_for_batch(uint32_t batch);

// There is no window. These only signal and wait as the presentation engine would.
void acquire_image(VkQueue queue, VkSemaphore signalled);
void present(VkQueue queue, std::initializer_list<VkSemaphore> awaited, VkFence fence);

// ---- Memory

// Stands for one allocation of the program. Resources keep their offsets where this device allows it.
struct Memory;
// In `reused` memory, a buffer may read what the device wrote through another.
enum Access { device_only, reused, host_visible };

// Of a linear image in the program's memory.
struct Rows {
    VkDeviceSize offset, pitch, bytes, count;
};

Memory* allocate_memory(VkDeviceSize size, Access access);
void free_memory(Memory* memory);
void write_memory(Memory* memory, VkDeviceSize offset, Data data);

VkBuffer create_buffer(VkBufferCreateInfo info);
void bind_buffer(VkBuffer buffer, Memory* memory, VkDeviceSize offset);
void destroy_buffer(VkBuffer buffer);

VkImage create_image(VkImageCreateInfo info);
// Gives it memory of its own.
void bind_image(VkImage image);
void bind_linear_image(VkImage image, Memory* memory, VkDeviceSize offset, Rows rows);
void destroy_image(VkImage image);

// ---- Checks

// The first word is for the recorded kind of device, and the rest for any other.
enum Rule { exact, zero_or_not, exact_else_within_5_percent, exact_else_zero_or_not, exact_else_ignored };

// A counter that the specification leaves undefined here.
inline constexpr uint64_t undefined = UINT64_MAX;

struct Timestamp {
    bool valid;
    uint32_t call, query;
    uint64_t ticks;
};

struct Queries {
    // The vkGetQueryPoolResults or vkCmdCopyQueryPoolResults in the trace.
    uint32_t call;
    const char* pool;
    uint32_t first, count;
    // In the result of one query, without an availability word.
    uint32_t values;
    VkDeviceSize stride;
    VkQueryResultFlags flags;

    size_t word() const { return (flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8 : 4; }
    bool has_availability() const { return (flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0; }
    size_t result_size() const { return (values + (has_availability() ? 1 : 0)) * word(); }
};

// What one read or copy delivered.
class Results {
  public:
    // Room for a read on the host.
    explicit Results(const Queries& queries);
    // `copied` is packed, and `repeat` is the same copy once more, over filler.
    Results(const Queries& queries, const uint8_t* copied, const uint8_t* repeat);
    Results(const Results&) = delete;
    Results& operator=(const Results&) = delete;
    ~Results();

    // A multiview query is the sum of its `views` slots.
    void expect(uint32_t query, Rule rule, std::initializer_list<uint64_t> recorded,
                uint32_t views = 1) const;
    void expect_unavailable(uint32_t query) const;
    Timestamp expect_timestamp(uint32_t query) const;
    void expect_success() const;

    size_t size;
    uint8_t* data;
    VkResult code = VK_SUCCESS;

  private:
    uint8_t* place(uint32_t query, uint32_t index) const;
    uint64_t word(uint32_t query, uint32_t index) const;
    bool is_written(uint32_t query, uint32_t index) const;
    const char* stray_write(uint32_t query) const;
    bool is_delivered(uint32_t query) const;

    Queries queries_;
    // `data`, with margins that show stray writes.
    uint8_t* storage_;
    // Null for a read on the host.
    const uint8_t* repeat_ = nullptr;
};

// Keeps what a vkCmdCopyQueryPoolResults wrote to the program's buffer, which later commands may overwrite.
// It also repeats the copy over filler in memory of its own, which shows bytes that are missing or stray.
class KeptCopy {
  public:
    // `executions` is how often the copy runs within one batch.
    void keep(VkCommandBuffer commands, VkQueryPool pool, VkBuffer buffer, VkDeviceSize offset,
              const Queries& queries, uint32_t executions = 1);
    // Of its last execution, or of one so many before that.
    Results results(uint32_t age = 0) const;

  private:
    Queries queries_{};
    const uint8_t* data_ = nullptr;
};

// Makes a copy without VK_QUERY_RESULT_WAIT_BIT independent of timing.
void wait_for_earlier_commands(VkCommandBuffer commands);

void expect_order(const Timestamp& earlier, const Timestamp& later);
void expect_event(uint32_t call, const char* event, VkResult status, VkResult recorded);
