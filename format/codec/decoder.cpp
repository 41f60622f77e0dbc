#include "format/codec/decoder.hpp"

#include <utility>

#include "common/text/text.hpp"
#include "format/codec/flat_table.hpp"
#include "format/codec/table_plan.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

class Reader {
  public:
    Reader(Arena& arena, Translator* translator, uint64_t& budget)
        : arena_(arena), translator_(translator), budget_(budget) {}

    void* row(const Type& type, const StoredCall& call) {
        uint8_t* object = arena_.zeroed(type.size);
        bool has_sides = false;
        for (const Field& field : type.fields.subspan(1)) {
            if (field.shape == Shape::value) {
                element(field, call.cell + field.row_offset, object + field.offset, object, false);
            } else {
                has_sides = true;
            }
        }
        if (!has_sides) return object;
        size_t side = 0;
        for (const Field& field : type.fields.subspan(1)) {
            if (field.shape == Shape::value) continue;
            const auto count = load<uint32_t>(call.cell + field.row_offset);
            const uint8_t* data = call.sides[side++];
            array(field, {count != 0 ? data : nullptr, count}, {}, object, {});
        }
        return object;
    }

    void* root(const Type& type, const StoredCall& call) {
        uint8_t* object = allocate(1, type.size);
        table(type, FlatTable(call.chunk, call.cell), object, {});
        return object;
    }

  private:
    struct Position {
        size_t depth = 0;
        bool output = false;
        bool linked = false;
    };

    uint8_t* allocate(uint64_t count, size_t size, bool zero = true) {
        if (count > wire::max_chunk_size || count * size > std::min(budget_, room_)) {
            throw BadTrace("it unpacks to far more than the trace holds");
        }
        room_ -= count * size;
        budget_ -= count * size;
        return zero ? arena_.zeroed(count * size) : arena_.allocate(count * size);
    }

    // An absent table reads as one with every field absent.
    void table(const Type& type, const FlatTable& stored, uint8_t* object, Position position) {
        if (++position.depth > wire::max_nesting) throw BadTrace("structs are nested too deeply");
        if (type.structure_type >= 0) store(object, type.structure_type);
        const TablePlan& plan = plan_of(type);
        for (const TablePlan::Member& it : plan.plain) {
            const uint8_t* cell = stored.field(it.slot, it.size);
            if (cell == nullptr) continue;
            it.size == 4 ? store(object + it.offset, load<uint32_t>(cell))
                         : copy_bytes(object + it.offset, cell, it.size);
        }
        for (const TablePlan::Member& it : plan.translated) {
            constexpr std::array<uint8_t, 8> zero{};
            const uint8_t* cell = stored.field(it.slot, it.size);
            if (cell == nullptr && it.field->base == Base::structure) continue;
            element(*it.field, cell != nullptr ? cell : zero.data(), object + it.offset, object,
                    position.output || it.field->output);
        }
        for (const TablePlan::Member& it : plan.optional) {
            // Most are pointers, and null. The struct starts as zeros.
            if (it.field->shape == Shape::pointer && !it.field->required &&
                stored.field(it.slot, 0) == nullptr)
                continue;
            member(*it.field, it.slot, stored, object, position);
        }
    }

    void member(const Field& field, size_t slot, const FlatTable& stored, uint8_t* object,
                Position position) {
        uint8_t* place = object + field.offset;
        const bool linked = std::exchange(position.linked, false);
        position.output = position.output || field.output;
        switch (field.base) {
            case Base::skipped: return;
            case Base::chain:
                if (!linked) store(place, chain(stored, stored.vector(slot, 4), position));
                return;
            case Base::allocator: return allocator(stored.number(slot, 4), place);
            case Base::text: {
                const FlatTable::Vector text = stored.vector(slot, 1);
                if (text.count >= field.extent) throw BadTrace(fmt::format("{} is too long", field.name));
                if (text.count != 0) std::memcpy(place, text.data, text.count);
                return;
            }
            case Base::string:
                if (field.shape != Shape::value) break;
                return store(place, string(stored.vector(slot, 1)));
            case Base::structure:
                if (field.is_array()) break;
                return single_struct(field, slot, stored, object, position);
            default:
                if (field.shape != Shape::value) break;
                constexpr std::array<uint8_t, 8> zero{};
                const uint8_t* cell = stored.field(slot, field.stored_size());
                return element(field, cell != nullptr ? cell : zero.data(), place, object, position.output);
        }
        const bool indirect =
            field.base == Base::string || (field.base == Base::structure && !field.type->flat);
        array(field, stored.vector(slot, indirect ? 4 : field.stored_size()), stored, object, position);
    }

    void single_struct(const Field& field, size_t slot, const FlatTable& stored, uint8_t* object,
                       Position position) {
        const Type& type = *field.type;
        const uint8_t* cell = stored.field(slot, type.flat ? type.size : 4);
        uint8_t* place = object + field.offset;
        if (field.shape == Shape::pointer) {
            if (cell == nullptr && !field.required) return;
            uint8_t* target = allocate(1, type.size);
            store(place, target);
            place = target;
        }
        if (type.flat) {
            if (cell != nullptr) element(field, cell, place, object, position.output);
            return;
        }
        const FlatTable inner = cell != nullptr ? stored.table_at(cell) : FlatTable();
        if (!type.is_union) return table(type, inner, place, position);
        if (const uint64_t active = field.evaluate(object); active != no_member) {
            member(type.fields[active], active, inner, place, position);
        }
    }

    void array(const Field& field, FlatTable::Vector vector, const FlatTable& stored, uint8_t* object,
               Position position) {
        const uint64_t count = field.length(object);
        const size_t size = field.element_size();
        uint8_t* place = object + field.offset;
        if (vector.data == nullptr) {
            // A call that never returned has no outputs, but its replay needs room for them.
            const bool needed = field.required && (field.output || !field.is_array());
            if (field.shape == Shape::pointer && needed) store(place, allocate(count, size));
            return;
        }
        if (vector.count != count) {
            throw BadTrace(
                fmt::format("{} has {} elements, but its count says {}", field.name, vector.count, count));
        }
        const bool plain =
            field.base == Base::scalar && (translator_ == nullptr || field.role < Role::queue_family);
        if (field.shape == Shape::pointer) {
            uint8_t* target = allocate(count, size, !plain);
            store(place, target);
            place = target;
        }
        if (plain) {
            std::memcpy(place, vector.data, count * size);
            return;
        }
        for (uint64_t i = 0; i < count; ++i, place += size) {
            if (field.base == Base::string) {
                store(place, string(stored.vector_at(vector.data + 4 * i, 1)));
            } else if (field.base == Base::structure && !field.type->flat) {
                table(*field.type, stored.table_at(vector.data + 4 * i), place, position);
            } else {
                element(field, vector.data + i * field.stored_size(), place, object, position.output);
            }
        }
    }

    // One scalar, handle or flat struct.
    void element(const Field& field, const uint8_t* cell, uint8_t* place, const void* object, bool output) {
        if (field.base == Base::scalar) {
            const size_t size = field.scalar_size();
            uint64_t value = load_unsigned(cell, size);
            if (translator_ != nullptr && field.role >= Role::queue_family && !output) {
                value = translator_->value(field.role, value);
            }
            return store_unsigned(place, size, value);
        }
        if (field.base == Base::handle) {
            const auto id = load<ObjectId>(cell);
            if (translator_ == nullptr) return store(place, static_cast<uint64_t>(id));
            if (output) return translator_->returned(id, field.object_in(object), place);
            return store(place,
                         id != ObjectId::null ? translator_->handle(id, field.object_in(object), field) : 0);
        }
        flat_struct(*field.type, cell, place, output);
    }

    void flat_struct(const Type& type, const uint8_t* cell, uint8_t* place, bool output) {
        std::memcpy(place, cell, type.size);
        if (translator_ == nullptr) return;
        for (const Field& field : type.fields) {
            if (field.role >= Role::queue_family && field.shape == Shape::value) {
                element(field, cell + field.offset, place + field.offset, place, output);
            }
        }
    }

    const char* string(FlatTable::Vector text) {
        if (text.data == nullptr) return nullptr;
        return static_cast<char*>(std::memcpy(allocate(uint64_t{text.count} + 1, 1), text.data, text.count));
    }

    // A replay uses the driver's own allocator. Otherwise the stand-in encodes to the same mask again.
    void allocator(uint64_t given, uint8_t* place) {
        if (given == 0 || translator_ != nullptr) return;
        auto* callbacks = reinterpret_cast<uintptr_t*>(allocate(1, sizeof(VkAllocationCallbacks)));
        callbacks[0] = given;
        for (size_t i = 1; i < sizeof(VkAllocationCallbacks) / sizeof(uintptr_t); ++i)
            callbacks[i] = given >> i & 1;
        store(place, callbacks);
    }

    void* chain(const FlatTable& stored, FlatTable::Vector links, Position position) {
        if (links.count > max_chain_length) throw BadTrace("a pNext chain is too long");
        position.linked = true;
        VkBaseOutStructure head{};
        VkBaseOutStructure* last = &head;
        for (uint32_t i = 0; i < links.count; ++i) {
            const FlatTable link = stored.table_at(links.data + 4 * i);
            const auto structure_type = static_cast<int32_t>(link.number(wire::link_structure_type, 4));
            const Type* type = find_struct(structure_type);
            uint8_t* object = allocate(1, type != nullptr ? type->size : sizeof head);
            if (type != nullptr) {
                const size_t slot = wire::link_unions + 2 * (type->link / wire::links_per_union) + 1;
                table(*type, link.table(slot).value_or(FlatTable()), object, position);
            } else if (translator_ != nullptr) {
                if (!position.output) translator_->unknown_link(structure_type);
                continue;
            } else {
                // Written by a newer build: all that is known of it is its sType.
                store(object, structure_type);
            }
            last = last->pNext = reinterpret_cast<VkBaseOutStructure*>(object);
        }
        return head.pNext;
    }

    Arena& arena_;
    Translator* translator_;
    uint64_t& budget_;
    // What is left of the limit for one call.
    uint64_t room_ = wire::max_chunk_size;
};

}  // namespace

void* decode(const Type& type, const StoredCall& call, Arena& arena, Translator* translator,
             uint64_t& budget) {
    Reader reader(arena, translator, budget);
    return type.row_size != 0 ? reader.row(type, call) : reader.root(type, call);
}

}  // namespace vkreplay
