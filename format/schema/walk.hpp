// Visits everything that a decoded struct or call holds.
#pragma once

#include "format/schema/chain.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

// Calls visitor.enter(type, object) for each struct, chained ones included, and
// visitor.value(field, element, parent) for each scalar and handle. Byte arrays are passed over.
template <class Visitor>
void walk(const Type& type, const void* object, Visitor& visitor, bool follow_chain = true) {
    visitor.enter(type, object);
    for (const Field& field : type.fields) {
        if (field.base == Base::chain && follow_chain) {
            for (const void* link = next_link(object); link != nullptr; link = next_link(link)) {
                if (const Type* linked = find_struct(structure_type_of(link)))
                    walk(*linked, link, visitor, false);
            }
        }
        const bool leaf =
            (field.base == Base::scalar && field.role != Role::bytes) || field.base == Base::handle;
        const uint8_t* element = field.data(object);
        if ((!leaf && field.base != Base::structure) || element == nullptr) continue;
        for (uint64_t left = field.length(object); left != 0; --left, element += field.element_size()) {
            if (leaf) {
                visitor.value(field, element, object);
            } else if (!field.type->is_union) {
                walk(*field.type, element, visitor);
            } else if (const uint64_t member = field.evaluate(object); member != no_member) {
                Type active = *field.type;
                active.fields = active.fields.subspan(member, 1);
                walk(active, element, visitor);
            }
        }
    }
}

// A scalar element, sign-extended where its type is signed.
inline uint64_t scalar_value(const Field& field, const void* element) {
    switch (field.scalar) {
        case Scalar::i8: return static_cast<uint64_t>(int64_t{load<int8_t>(element)});
        case Scalar::i16: return static_cast<uint64_t>(int64_t{load<int16_t>(element)});
        case Scalar::i32: return static_cast<uint64_t>(int64_t{load<int32_t>(element)});
        default: return load_unsigned(element, field.scalar_size());
    }
}

}  // namespace vkreplay
