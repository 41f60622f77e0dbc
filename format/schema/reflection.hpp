// Descriptions of every struct and command, generated from vk.xml, that drive all generic code.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <span>
#include <string_view>

#include "common/bytes/bytes.hpp"
#include "format/schema/traits.hpp"
#include "generated/command_ids.hpp"

namespace vkreplay {

struct EnumType;
struct Type;
class Normalizer;

// What one element of a field is.
enum class Base : uint8_t {
    skipped,
    scalar,
    handle,
    structure,
    string,     // a pointer to characters
    text,       // characters in place
    chain,      // pNext
    allocator,  // stored as a mask of the callbacks that were given
};

enum class Shape : uint8_t { value, fixed, pointer };
enum class Scalar : uint8_t { u8, i8, u16, i16, u32, i32, u64, i64, f32, f64 };

// Values that print differently, or that mean something else on another device.
enum class Role : uint8_t { none, boolean, bytes, queue_family, device_address, image_layout };

// Which value of a device limit is the more capable one.
enum class Limit : uint8_t { none, largest, smallest, mask, range };

inline constexpr uint64_t no_member = UINT64_MAX;

struct Field {
    const char* name = "";
    Base base = Base::skipped;
    Shape shape = Shape::value;
    Scalar scalar = Scalar::u32;
    Role role = Role::none;
    Limit limit = Limit::none;
    bool output = false;
    bool required = false;
    bool destroyed = false;
    uint16_t offset = 0;
    uint16_t row_offset = 0;
    uint16_t extent = 0;
    VkObjectType object = VK_OBJECT_TYPE_UNKNOWN;
    const Type* type = nullptr;
    const EnumType* names = nullptr;
    // Given the enclosing struct: an array's length, a union's member, or the type of an untyped handle.
    uint64_t (*evaluate)(const void*) = nullptr;

    size_t scalar_size() const {
        constexpr std::array<uint8_t, 10> sizes = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};
        return sizes[static_cast<size_t>(scalar)];
    }
    inline size_t element_size() const;
    // Handles shrink to four bytes in a trace.
    size_t stored_size() const { return base == Base::handle ? 4 : element_size(); }
    inline size_t stored_alignment() const;
    bool is_array() const {
        return shape == Shape::fixed || (shape == Shape::pointer && evaluate != nullptr);
    }

    uint64_t length(const void* parent) const {
        if (shape == Shape::fixed)
            return evaluate != nullptr ? std::min<uint64_t>(evaluate(parent), extent) : extent;
        return is_array() ? evaluate(parent) : 1;
    }
    // The first element, or null.
    const uint8_t* data(const void* parent) const {
        const uint8_t* place = static_cast<const uint8_t*>(parent) + offset;
        return shape == Shape::pointer ? load<const uint8_t*>(place) : place;
    }
    VkObjectType object_in(const void* parent) const {
        return object != VK_OBJECT_TYPE_UNKNOWN ? object : static_cast<VkObjectType>(evaluate(parent));
    }
};

// A struct, or a command's arguments. The first field of a command is its result.
struct Type {
    const char* name = "";
    const char* providers = "";  // core versions and extensions, separated by commas
    const char* extends = "";    // the structs that it may be chained to, likewise
    std::span<const Field> fields;
    uint32_t size = 0;
    uint8_t alignment = 0;
    uint16_t row_size = 0;  // non-zero for a command that is stored in rows
    uint8_t row_alignment = 0;
    int32_t structure_type = -1;
    int32_t link = -1;  // the pinned id in pNext chains
    bool flat = false;  // the same bytes in C and in FlatBuffers
    bool is_union = false;
    void (*normalize)(void*, Normalizer&) = nullptr;

    const Field* find(std::string_view field_name) const;
};

inline size_t Field::element_size() const {
    if (base == Base::scalar) return scalar_size();
    return base == Base::structure ? type->size : 8;
}

inline size_t Field::stored_alignment() const {
    return base == Base::structure ? type->alignment : stored_size();
}

enum class CommandKind : uint8_t {
    unknown,    // pinned, but not in this build's headers
    note,       // not a Vulkan call: see trace.xml
    recording,  // vkCmd*
    causes,     // enters the trace before the driver sees it
    observes,   // creates, waits or reads, so enters the trace when it returns
};

enum class Level : uint8_t { global, instance, device };

// One spelling of a command. Aliases share `canonical` and `type`.
struct Command {
    const char* name = "";
    Cmd canonical = Cmd::none;
    CommandKind kind = CommandKind::unknown;
    Level level = Level::global;
    Traits traits;
    const Type* type = nullptr;
    const char* providers = "";
    void (*invoke)(PFN_vkVoidFunction function, void* arguments) = nullptr;

    // VK_SUCCESS for a command that returns no VkResult.
    VkResult result_in(const void* arguments) const {
        const Field& result = type->fields[0];
        return result.scalar == Scalar::i32 ? load<VkResult>(result.data(arguments)) : VK_SUCCESS;
    }
};

extern const std::array<Command, command_limit> command_table;
extern const std::span<const Type* const> struct_types;

constexpr size_t index_of(Cmd command) {
    return static_cast<size_t>(command);
}

inline const Command& describe(Cmd command) {
    return command_table[index_of(command)];
}

inline const Traits& traits_of(Cmd command) {
    return describe(command).traits;
}

// For a command of a later build's trace, of which only the name is known. Vulkan keeps one verb for commands
// that change nothing, so those can be passed over.
bool unknown_command_only_inquires(std::string_view name);

// Cmd::none if this build does not know the name.
Cmd find_command(std::string_view name);
const Type* find_struct(int32_t structure_type);
const Type* find_struct(std::string_view name);

inline uint64_t object_type(VkObjectType type) {
    return type;
}
uint64_t object_type(VkDebugReportObjectTypeEXT type);

}  // namespace vkreplay
