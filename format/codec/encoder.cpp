#include "format/codec/encoder.hpp"

#include <stdexcept>

#include "common/text/text.hpp"
#include "format/codec/flat_builder.hpp"
#include "format/codec/normalize/normalizer.hpp"
#include "format/codec/row_encoder.hpp"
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
    if (count > wire::max_chunk_size / 2 / element_size)
        throw std::length_error("an argument is too large to store");
}

}  // namespace

class Encoder::Writer {
  public:
    Bytes encode(const Type& type, const void* arguments, const Options& options) {
        options_ = options;
        if (options_.ids == nullptr) options_.ids = &identity_;
        normalizer.start(options.facts);
        if (type.row_size != 0) return row(type, normalized(type, arguments));

        // One huge call should not pin its memory for the life of the thread.
        if (builder_.GetSize() > (1U << 20)) builder_.Reset();
        builder_.Clear();
        places_.clear();
        builder_.TrackMinAlign(8);
        builder_.Finish(flatbuffers::Offset<void>(table(type, arguments, {})));
        check_size(builder_.GetSize(), 1);
        return {builder_.GetBufferPointer(), builder_.GetSize()};
    }

    Normalizer normalizer;

  private:
    using Place = FlatBuilder::Place;

    struct Position {
        size_t depth = 0;
        bool output = false;
        bool linked = false;
        uint64_t union_member = no_member;
    };

    const void* normalized(const Type& type, const void* object) {
        if (type.normalize == nullptr || options_.facts == nullptr) return object;
        void* copy = normalizer.arena.copy(static_cast<const uint8_t*>(object), type.size);
        type.normalize(copy, normalizer);
        return copy;
    }

    Bytes row(const Type& type, const void* arguments) {
        const size_t size = encoded_row_size(type, arguments);
        check_size(size, 1);
        uint8_t* out = normalizer.arena.allocate(size);
        encode_row(type, arguments, out, [&](VkObjectType object, uint64_t handle) {
            return handle != 0 ? options_.ids->id_for(object, handle, HandleIds::Use::named) : ObjectId::null;
        });
        return {out, size};
    }

    bool stored(const Type& type, size_t slot, const Position& position) const {
        const Field& field = type.fields[slot];
        if (type.is_union && slot != position.union_member) return false;
        // A failed call has no outputs, but it does have its result.
        return field.base != Base::skipped && (!field.output || options_.outputs || slot == 0);
    }

    // A FlatBuffers table is written after everything that it points to.
    Place table(const Type& type, const void* original, Position position) {
        if (++position.depth > wire::max_nesting)
            throw std::length_error("its structs are nested too deeply");
        const void* object = normalized(type, original);
        const size_t base = places_.size();
        for (size_t slot = 0; slot < type.fields.size(); ++slot) {
            const Place place =
                stored(type, slot, position) ? outside(type.fields[slot], object, position) : 0;
            places_.push_back(place);
        }
        const auto start = builder_.StartTable();
        for (size_t slot = 0; slot < type.fields.size(); ++slot) {
            if (places_[base + slot] != 0) {
                builder_.add_place(slot, places_[base + slot]);
            } else if (stored(type, slot, position)) {
                inside(slot, type.fields[slot], object, position);
            }
        }
        places_.resize(base);
        return builder_.EndTable(start);
    }

    void inside(size_t slot, const Field& field, const void* object, const Position& position) {
        const uint8_t* data = field.data(object);
        if (field.base == Base::structure) {
            if (field.type->flat && !field.is_array() && data != nullptr) {
                builder_.add_struct(slot, data, field.type->size, field.type->alignment);
            }
        } else if (field.shape != Shape::value) {
            return;
        } else if (field.base == Base::scalar) {
            builder_.add_unsigned(slot, field.scalar_size(), load_unsigned(data, field.scalar_size()));
        } else if (field.base == Base::handle) {
            builder_.add_unsigned(slot, 4, static_cast<uint32_t>(id(field, object, data, position)));
        } else if (field.base == Base::allocator) {
            builder_.add_unsigned(slot, 4, given_callbacks(load<const VkAllocationCallbacks*>(data)));
        }
    }

    Place outside(const Field& field, const void* object, const Position& parent) {
        const uint8_t* data = field.data(object);
        if (data == nullptr) return 0;
        Position position{.depth = parent.depth, .output = parent.output || field.output};
        switch (field.base) {
            case Base::chain: return parent.linked ? 0 : chain(load<const void*>(data), position);
            case Base::text: {
                const auto* text = reinterpret_cast<const char*>(data);
                return builder_.CreateString(text, strnlen(text, field.extent - 1)).o;
            }
            case Base::string:
                if (field.shape == Shape::value) return string(load<const char*>(data));
                break;
            case Base::structure:
                if (field.is_array()) break;
                if (field.type->is_union) position.union_member = field.evaluate(object);
                return field.type->flat ? 0 : table(*field.type, data, position);
            default:
                if (field.shape == Shape::value) return 0;
        }
        return array(field, object, position);
    }

    Place array(const Field& field, const void* object, const Position& position) {
        const uint8_t* data = field.data(object);
        const uint64_t count = field.length(object);
        const size_t size = field.element_size();
        check_size(count, size);
        check_size(builder_.GetSize(), 1);
        if (field.base == Base::scalar || (field.base == Base::structure && field.type->flat)) {
            return builder_.vector(data, count, size, field.stored_alignment());
        }
        auto* elements = reinterpret_cast<uint32_t*>(normalizer.arena.allocate(4 * count));
        for (uint64_t i = 0; i < count; ++i, data += size) {
            if (field.base == Base::handle) {
                elements[i] = static_cast<uint32_t>(id(field, object, data, position));
            } else if (field.base == Base::string) {
                const std::string_view text = text_of(load<const char*>(data));
                elements[i] = builder_.CreateString(text.data(), text.size()).o;
            } else {
                elements[i] = table(*field.type, data, position);
            }
        }
        return field.base == Base::handle ? builder_.vector(elements, count, 4, 4)
                                          : builder_.vector_of_places({elements, count});
    }

    Place string(const char* text) { return text != nullptr ? builder_.CreateString(text).o : 0; }

    Place chain(const void* link, Position position) {
        position.linked = true;
        const size_t base = places_.size();
        for (size_t length = 0; link != nullptr; link = next_link(link)) {
            if (++length > max_chain_length) throw std::length_error("its pNext chain does not end");
            const int32_t structure_type = structure_type_of(link);
            const Type* type = find_struct(structure_type);
            if (type == nullptr) {
                skip_link(structure_type, position);
                continue;
            }
            const Place value = table(*type, link, position);
            const size_t slot = wire::link_unions + 2 * (type->link / wire::links_per_union);
            const auto start = builder_.StartTable();
            builder_.add_unsigned(wire::link_structure_type, 4, static_cast<uint32_t>(structure_type));
            builder_.add_place(slot + 1, value);
            builder_.add_unsigned(slot, 1, type->link % wire::links_per_union + 1);
            places_.push_back(builder_.EndTable(start));
        }
        const Place links =
            places_.size() == base ? 0 : builder_.vector_of_places(std::span(places_).subspan(base));
        places_.resize(base);
        return links;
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
    FlatBuilder builder_;
    std::vector<Place> places_;
};

Encoder::Encoder() : writer_(std::make_unique<Writer>()) {}
Encoder::~Encoder() = default;

Bytes Encoder::encode(Cmd command, const void* arguments, const Options& options) {
    return writer_->encode(*describe(command).type, arguments, options);
}

const std::vector<std::string>& Encoder::gaps() const {
    return writer_->normalizer.gaps;
}

}  // namespace vkreplay
