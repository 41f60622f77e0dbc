#include "capture_layer/range/kept_call.hpp"

#include "format/codec/decoder.hpp"
#include "format/codec/flat_table.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay::layer {

namespace {

struct HandleCollector {
    std::vector<CallObjects::Object>& objects;

    void enter(const Type& /*type*/, const void* /*object*/) {}
    void value(const Field& field, const uint8_t* element, const void* parent) {
        if (field.base != Base::handle) return;
        const auto id = static_cast<ObjectId>(load<uint64_t>(element));
        if (id != ObjectId::null) objects.push_back({id, field.object_in(parent)});
    }
};

}  // namespace

void* decode_encoded(Cmd spelling, Bytes encoded, Arena& arena) {
    const Type& type = *describe(spelling).type;
    StoredCall stored{encoded, encoded.data()};
    size_t side = 0;
    size_t position = type.row_size;
    for (const Field& field : type.fields) {
        if (type.row_size == 0 || field.shape == Shape::value) continue;
        stored.sides[side++] = encoded.data() + position;
        position += align_up(load<uint32_t>(encoded.data() + field.row_offset) * field.stored_size(), 4);
    }
    uint64_t budget = wire::max_chunk_size;
    return decode(type, stored, arena, nullptr, budget);
}

ObjectId command_buffer_in(Cmd spelling, Bytes encoded) {
    const Type& type = *describe(spelling).type;
    if (type.row_size != 0) return load<ObjectId>(encoded.data() + type.fields[1].row_offset);
    return static_cast<ObjectId>(FlatTable(encoded, encoded.data()).number(1, sizeof(ObjectId)));
}

CallObjects::CallObjects(Cmd spelling, const void* arguments) {
    const Type& type = *describe(spelling).type;
    Type one = type;
    for (const Field& field : type.fields) {
        one.fields = {&field, 1};
        HandleCollector collector{field.output ? returned : named};
        walk(one, arguments, collector);
        HandleCollector ended{destroyed};
        if (field.destroyed) walk(one, arguments, ended);
    }
}

}  // namespace vkreplay::layer
