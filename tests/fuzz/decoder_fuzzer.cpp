// Fuzzes the decoding of one call, and the generic code that then walks, prints and encodes it.
#include <cstdlib>

#include "format/codec/encoder.hpp"
#include "format/schema/walk.hpp"
#include "tests/fuzz/inputs.hpp"
#include "tools/common/call_text.hpp"

namespace vkreplay {
namespace {

// Touches what a replay would, so that the sanitizer sees a pointer that is not whole.
struct Toucher final : Translator {
    uint64_t handle(ObjectId id, VkObjectType, const Field&) override { return static_cast<uint64_t>(id); }
    void returned(ObjectId id, VkObjectType, void* place) override {
        store(place, static_cast<uint64_t>(id));
    }
    uint64_t value(Role, uint64_t recorded) override { return recorded; }
    void unknown_link(int32_t) override {}

    void enter(const Type&, const void*) {}
    void value(const Field& field, const void* element, const void*) {
        sum = sum ^ load_unsigned(element, field.element_size());
    }

    volatile uint64_t sum = 0;
};

void decode_and_use(const Type& type, Cmd command, const StoredCall& stored) {
    // Far below the real limit, which takes a second to reach.
    uint64_t budget = 1 << 18;
    Arena arena;
    Toucher toucher;
    const void* arguments = decode(type, stored, arena, nullptr, budget);
    Output output;
    write_arguments(output, type, arguments, {.json = true});
    write_arguments(output, type, arguments, {.whole_arrays = true});
    walk(type, decode(type, stored, arena, &toucher, budget), toucher);

    // What a rewritten trace holds must read the same once more.
    Encoder first, second;
    const Bytes encoded = first.encode(command, arguments, {});
    budget = UINT64_MAX;
    const void* again = decode(type, {encoded, encoded.data()}, arena, nullptr, budget);
    if (!std::ranges::equal(encoded, second.encode(command, again, {}))) std::abort();
}

}  // namespace
}  // namespace vkreplay

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    using namespace vkreplay;
    if (size < sizeof(EntryHeader)) return 0;
    const Command& command = command_table[load<EntryHeader>(data).command % command_limit];
    // Rows have no structure of their own: the reader bounds them, and its fuzzer covers that.
    if (command.type == nullptr || command.type->row_size != 0) return 0;
    const Bytes encoded = Bytes(data, size).subspan(sizeof(EntryHeader));
    try {
        decode_and_use(*command.type, command.canonical, {encoded, encoded.data()});
    } catch (const BadTrace&) {
        // A refusal is a right answer.
    }
    return 0;
}
