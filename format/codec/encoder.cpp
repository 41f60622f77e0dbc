#include "format/codec/encoder.hpp"

#include <stdexcept>
#include <utility>

#include "common/text/text.hpp"
#include "format/codec/normalize/normalizer.hpp"
#include "format/codec/row_encoder.hpp"
#include "format/codec/table_plan.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

namespace {

uint32_t given_callbacks(const VkAllocationCallbacks* allocator) {
    if (allocator == nullptr) return 0;
    return 1U | (allocator->pfnAllocation != nullptr ? 2U : 0U) |
           (allocator->pfnReallocation != nullptr ? 4U : 0U) | (allocator->pfnFree != nullptr ? 8U : 0U) |
           (allocator->pfnInternalAllocation != nullptr ? 16U : 0U) |
           (allocator->pfnInternalFree != nullptr ? 32U : 0U);
}

void check_size(uint64_t count, uint64_t element_size) {
    if (count > wire::max_chunk_size || count * element_size > wire::max_chunk_size / 2)
        throw std::length_error("an argument is too large to store");
}

}  // namespace

// Writes front to back: a table, then what it points to, then its vtable. The FlatBuffers builder writes from
// the back and works out each table's layout anew, which took most of the time that capture added.
class Encoder::Writer {
  public:
    Bytes encode(const Type& type, const void* arguments, const Options& options) {
        options_.outputs = options.outputs;
        options_.facts = options.facts;
        options_.ids = options.ids != nullptr ? options.ids : &identity_;
        normalizer.start(options.facts);
        extendable_ = nullptr;
        // One huge call should not pin its memory for the life of the thread.
        if (bytes_.size() > (1U << 20)) bytes_ = {};
        size_ = 0;
        if (type.row_size != 0) return row(type, normalized(type, arguments));

        absent_.clear();
        last_vtable_ = {};
        nested_outputs_ = false;
        const TablePlan& plan = plan_of(type);
        const Place root = add_zeros(4, 4);
        root_ = body(plan, normalized(type, arguments), {.depth = 1});
        point(root, root_);
        body_end_ = size_;
        const Bytes bytes = finish(plan);
        if (!options.outputs && !nested_outputs_ && type.normalize == nullptr) extendable_ = arguments;
        return bytes;
    }

    Bytes add_outputs(const Type& type, const void* arguments, HandleIds& ids) {
        if (std::exchange(extendable_, nullptr) != arguments) return {};
        options_.outputs = true;
        options_.ids = &ids;
        size_ = body_end_;
        last_vtable_ = {};
        const TablePlan& plan = plan_of(type);
        if (!plan.plain.empty() && plan.plain[0].slot == 0) copy(plan.plain[0], arguments, root_);
        std::erase_if(absent_, [&](uint16_t slot) { return type.fields[slot].output; });
        for (const Member& member : plan.optional) {
            if (member.field->output && !add(member, arguments, root_, {.depth = 1}))
                absent_.push_back(member.slot);
        }
        return finish(plan);
    }

    Normalizer normalizer;

  private:
    // An offset into the bytes. Zero, where the root's offset is, stands for none.
    using Place = uint32_t;
    using Member = TablePlan::Member;

    struct Position {
        uint32_t depth = 0;
        bool output = false;
        bool linked = false;
        uint64_t union_member = no_member;
    };

    uint8_t* at(Place place) { return bytes_.data() + place; }

    // Room that is not initialised, placed so that it is aligned after `lead` bytes.
    Place add_room(size_t size, size_t alignment, size_t lead = 0) {
        const size_t start = align_up(size_ + lead, alignment) - lead;
        if (start + size + 8 > bytes_.size()) [[unlikely]] {
            check_size(start + size, 1);
            bytes_.resize(std::max<size_t>(2 * (start + size), 1024));
        }
        store(at(size_), uint64_t{0});
        size_ = static_cast<Place>(start + size);
        return static_cast<Place>(start);
    }

    Place add_zeros(size_t size, size_t alignment, size_t lead = 0) {
        const Place place = add_room(size, alignment, lead);
        std::memset(at(place), 0, size);
        return place;
    }

    // The elements start four bytes after the place, and are not initialised.
    Place add_vector(uint64_t count, size_t element_size, size_t alignment) {
        check_size(count, element_size);
        const Place place = add_room(4 + count * element_size, std::max<size_t>(alignment, 4), 4);
        store(at(place), static_cast<uint32_t>(count));
        return place;
    }

    Place add_string(std::string_view text) {
        const Place place = add_vector(text.size(), 1, 1);
        copy_bytes(at(place + 4), reinterpret_cast<const uint8_t*>(text.data()), text.size());
        add_zeros(1, 1);
        return place;
    }

    void point(Place from, Place to) { store(at(from), to - from); }

    Bytes finish(const TablePlan& plan) {
        add_vtable(plan, root_, 0);
        add_room(0, 8);
        return {bytes_.data(), size_};
    }

    const void* normalized(const Type& type, const void* object) {
        if (type.normalize == nullptr || options_.facts == nullptr) return object;
        void* copy = normalizer.arena.copy(static_cast<const uint8_t*>(object), type.size);
        type.normalize(copy, normalizer);
        return copy;
    }

    Bytes row(const Type& type, const void* arguments) {
        add_room(encoded_row_size(type, arguments), 4);
        encode_row(type, arguments, bytes_.data(), [&](VkObjectType object, uint64_t handle) {
            return handle != 0 ? options_.ids->id_for(object, handle, HandleIds::Use::named) : ObjectId::null;
        });
        return {bytes_.data(), size_};
    }

    Place table(const TablePlan& plan, const void* object, Position position) {
        if (++position.depth > wire::max_nesting)
            throw std::length_error("its structs are nested too deeply");
        const size_t first_absent = absent_.size();
        const Place place = body(plan, normalized(plan.type, object), position);
        add_vtable(plan, place, first_absent);
        absent_.resize(first_absent);
        return place;
    }

    // All but the vtable. Appends the slots that stay empty to `absent_`.
    Place body(const TablePlan& plan, const void* object, const Position& position) {
        const Place place = add_zeros(plan.table_size, plan.table_alignment);
        for (const Member& member : plan.plain) copy(member, object, place);
        for (const Member& member : plan.translated) {
            if (member.field->base == Base::handle) {
                store(at(place + member.cell),
                      id(*member.field, object, member.field->data(object), position));
            } else {
                copy(member, object, place);
            }
        }
        for (const Member& member : plan.optional) {
            const bool withheld = member.field->output && !options_.outputs;
            nested_outputs_ = nested_outputs_ || (withheld && position.depth > 1);
            if (withheld || (plan.type.is_union && member.slot != position.union_member) ||
                member.field->data(object) == nullptr || !add(member, object, place, position)) {
                absent_.push_back(member.slot);
            }
        }
        return place;
    }

    void copy(const Member& member, const void* object, Place table) {
        const uint8_t* from = static_cast<const uint8_t*>(object) + member.offset;
        if (member.size == 4) return store(at(table + member.cell), load<uint32_t>(from));
        copy_bytes(at(table + member.cell), from, member.size);
    }

    // Neighbours in an array mostly share one.
    void add_vtable(const TablePlan& plan, Place table, size_t first_absent) {
        const size_t size = 2 * plan.vtable.size();
        Place place = add_room(size, 4);
        copy_bytes(at(place), reinterpret_cast<const uint8_t*>(plan.vtable.data()), size);
        for (size_t i = first_absent; i < absent_.size(); ++i)
            store(at(place + 4 + 2 * absent_[i]), uint16_t{0});
        auto& [last_plan, last_place] = last_vtable_[plan.table_size / 4 % last_vtable_.size()];
        if (last_plan == &plan && std::memcmp(at(last_place), at(place), size) == 0)
            size_ = std::exchange(place, last_place);
        last_plan = &plan;
        last_place = place;
        store(at(table), table - place);
    }

    // False if the member has nothing to store.
    bool add(const Member& member, const void* object, Place table, const Position& parent) {
        const Field& field = *member.field;
        const uint8_t* data = field.data(object);
        if (data == nullptr) return false;
        const Place cell = table + member.cell;
        const bool single = field.shape == Shape::value;
        if (field.base == Base::allocator) {
            store(at(cell), given_callbacks(load<const VkAllocationCallbacks*>(data)));
        } else if (field.base == Base::handle && single) {
            store(at(cell), id(field, object, data, parent));
        } else if ((field.base == Base::scalar && single) ||
                   (field.base == Base::structure && field.type->flat && !field.is_array())) {
            copy_bytes(at(cell), data, member.size);
        } else {
            const Place place = outside(field, object, data, parent);
            if (place == 0) return false;
            point(cell, place);
        }
        return true;
    }

    Place outside(const Field& field, const void* object, const uint8_t* data, const Position& parent) {
        Position position{.depth = parent.depth, .output = parent.output || field.output};
        if (field.base == Base::chain) {
            const auto* first = load<const void*>(data);
            return parent.linked || first == nullptr ? 0 : chain(first, position);
        }
        if (field.base == Base::text) {
            const auto* text = reinterpret_cast<const char*>(data);
            return add_string({text, strnlen(text, field.extent - 1)});
        }
        if (field.base == Base::string && field.shape == Shape::value) {
            const auto* text = load<const char*>(data);
            return text != nullptr ? add_string(text) : 0;
        }
        if (field.base != Base::structure || field.is_array()) return array(field, object, data, position);
        if (field.type->is_union) position.union_member = field.evaluate(object);
        return table(plan_of(*field.type), data, position);
    }

    Place array(const Field& field, const void* object, const uint8_t* data, const Position& position) {
        const uint64_t count = field.length(object);
        const size_t size = field.element_size();
        if (field.base == Base::scalar || (field.base == Base::structure && field.type->flat)) {
            const Place place = add_vector(count, size, field.stored_alignment());
            copy_bytes(at(place + 4), data, count * size);
            return place;
        }
        check_size(count, size);
        const Place place = add_vector(count, 4, 4);
        const TablePlan* plan = field.base == Base::structure ? &plan_of(*field.type) : nullptr;
        for (Place cell = place + 4; cell < place + 4 + 4 * count; cell += 4, data += size) {
            if (plan != nullptr) {
                point(cell, table(*plan, data, position));
            } else if (field.base == Base::handle) {
                store(at(cell), id(field, object, data, position));
            } else {
                point(cell, add_string(text_of(load<const char*>(data))));
            }
        }
        return place;
    }

    Place chain(const void* first, Position position) {
        position.linked = true;
        size_t length = 0;
        size_t known = 0;
        for (const void* link = first; link != nullptr; link = next_link(link)) {
            if (++length > max_chain_length) throw std::length_error("its pNext chain does not end");
            if (find_struct(structure_type_of(link)) != nullptr) {
                ++known;
            } else {
                skip_link(structure_type_of(link), position);
            }
        }
        if (known == 0) return 0;
        const Place links = add_vector(known, 4, 4);
        Place cell = links + 4;
        for (const void* link = first; link != nullptr && known != 0; link = next_link(link)) {
            const Type* type = find_struct(structure_type_of(link));
            if (type == nullptr) continue;
            point(cell, link_table(*type, link, position));
            cell += 4;
            --known;
        }
        return links;
    }

    // A Link holds the sType, and the struct as a member of one of its unions.
    Place link_table(const Type& type, const void* link, const Position& position) {
        constexpr uint16_t structure_type_cell = 4, value_cell = 8, member_cell = 12, table_size = 16;
        const size_t slot = wire::link_unions + 2 * (type.link / wire::links_per_union);
        const auto vtable_size = static_cast<uint16_t>(4 + 2 * (slot + 2));
        const Place vtable = add_zeros(vtable_size, 2);
        store(at(vtable), std::array{vtable_size, table_size});
        store(at(vtable + 4 + 2 * wire::link_structure_type), structure_type_cell);
        store(at(vtable + 4 + 2 * slot), std::array{member_cell, value_cell});
        const Place place = add_zeros(table_size, 4);
        store(at(place), place - vtable);
        store(at(place + structure_type_cell), structure_type_of(link));
        store(at(place + member_cell), static_cast<uint8_t>(type.link % wire::links_per_union + 1));
        point(place + value_cell, table(plan_of(type), link, position));
        return place;
    }

    void skip_link(int32_t structure_type, const Position& position) {
        // Nothing is lost with the loader's own links, or with answers that a replay does not ask for.
        if (position.output || structure_type == VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO ||
            structure_type == VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO) {
            return;
        }
        normalizer.gaps.push_back(
            fmt::format("an unknown pNext struct, sType {}",
                        enum_type("VkStructureType").text(static_cast<uint64_t>(structure_type))));
    }

    ObjectId id(const Field& field, const void* object, const uint8_t* data, const Position& position) const {
        const auto handle = load<uint64_t>(data);
        if (handle == 0) return ObjectId::null;
        using Use = HandleIds::Use;
        const Use use = field.destroyed ? Use::destroyed : position.output ? Use::returned : Use::named;
        return options_.ids->id_for(field.object_in(object), handle, use);
    }

    Options options_;
    HandleIds identity_;
    std::vector<uint8_t> bytes_;
    Place size_ = 0;
    // A stack, with the slots of each table that is being written.
    std::vector<uint16_t> absent_;
    std::array<std::pair<const TablePlan*, Place>, 4> last_vtable_{};

    // For add_outputs(): the arguments that were encoded last, if nothing but their own outputs is missing.
    const void* extendable_ = nullptr;
    bool nested_outputs_ = false;
    Place root_ = 0;
    Place body_end_ = 0;
};

Encoder::Encoder() : writer_(std::make_unique<Writer>()) {}
Encoder::~Encoder() = default;

Bytes Encoder::encode(Cmd command, const void* arguments, const Options& options) {
    return writer_->encode(*describe(command).type, arguments, options);
}

Bytes Encoder::add_outputs(Cmd command, const void* arguments, HandleIds& ids) {
    return writer_->add_outputs(*describe(command).type, arguments, ids);
}

const std::vector<std::string>& Encoder::gaps() const {
    return writer_->normalizer.gaps;
}

}  // namespace vkreplay
