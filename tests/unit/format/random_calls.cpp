#include "tests/unit/format/random_calls.hpp"

#include "common/text/text.hpp"
#include "format/codec/decoder.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

constexpr uint64_t longest_array = 4;

std::string differing_element(const Field& field, const uint8_t* a, const uint8_t* b, const void* parent);

std::string differing_member(const Field& field, const void* expected, const void* actual) {
    if (field.base == Base::skipped || field.base == Base::chain) return "";
    const uint8_t* a = field.data(expected);
    const uint8_t* b = field.data(actual);
    if (field.base == Base::text) {
        return std::strcmp(reinterpret_cast<const char*>(a), reinterpret_cast<const char*>(b)) == 0
                   ? ""
                   : " differs";
    }
    const uint64_t count = a != nullptr ? field.length(expected) : 0;
    if (count != (b != nullptr ? field.length(actual) : 0)) return " has another length";
    for (uint64_t i = 0, size = field.element_size(); i < count; ++i) {
        const std::string found = differing_element(field, a + i * size, b + i * size, expected);
        if (!found.empty()) return field.is_array() ? fmt::format("[{}]{}", i, found) : found;
    }
    return "";
}

std::string differing_members(const Type& type, const void* expected, const void* actual) {
    if (type.structure_type >= 0 && structure_type_of(actual) != type.structure_type) return ".sType differs";
    for (const Field& field : type.fields) {
        // Rows do not tell an empty array from none.
        const bool keeps_null = type.row_size == 0 && field.shape == Shape::pointer;
        if (keeps_null && (field.data(expected) == nullptr) != (field.data(actual) == nullptr)) {
            return fmt::format(".{} is null on one side", field.name);
        }
        const std::string found = differing_member(field, expected, actual);
        if (!found.empty()) return fmt::format(".{}{}", field.name, found);
    }
    return "";
}

std::string differing_element(const Field& field, const uint8_t* a, const uint8_t* b, const void* parent) {
    bool same = false;
    if (field.base == Base::structure) {
        if (!field.type->is_union) return first_difference(*field.type, a, b);
        const uint64_t active = field.evaluate(parent);
        return active != no_member ? differing_member(field.type->fields[active], a, b) : "";
    }
    if (field.base == Base::string) {
        const auto *first = load<const char*>(a), *second = load<const char*>(b);
        same = (first == nullptr) == (second == nullptr) && text_of(first) == text_of(second);
    } else if (field.base == Base::allocator) {
        same = given_callbacks_in(load<VkAllocationCallbacks*>(a)) ==
               given_callbacks_in(load<VkAllocationCallbacks*>(b));
    } else {
        same = std::memcmp(a, b, field.element_size()) == 0;
    }
    return same ? "" : " differs";
}

}  // namespace

std::string first_difference(const Type& type, const void* expected, const void* actual) {
    std::string found = differing_members(type, expected, actual);
    const Field* chain = type.find("pNext");
    while (found.empty() && chain != nullptr && chain->base == Base::chain) {
        expected = next_link(expected);
        actual = next_link(actual);
        if (expected == nullptr || actual == nullptr)
            return expected == actual ? "" : ".pNext has another length";
        const Type& linked = *find_struct(structure_type_of(expected));
        found = differing_members(linked, expected, actual);
        if (!found.empty()) return fmt::format(".pNext.{}{}", linked.name, found);
    }
    return found;
}

void* RandomCalls::make(const Type& type) {
    uint8_t* object = arena_.zeroed(type.size);
    fill(type, object, 0, type.structure_type >= 0);
    return object;
}

void RandomCalls::fill(const Type& type, uint8_t* object, int depth, bool linked) {
    if (type.structure_type >= 0) store(object, type.structure_type);
    for (const Field& field : type.fields) {
        if (field.evaluate == nullptr && !(linked && field.base == Base::chain)) member(field, object, depth);
    }
    for (const Field& field : type.fields) {
        if (field.evaluate != nullptr && field.is_array()) shorten(type, object, field);
    }
    for (const Field& field : type.fields) {
        if (field.evaluate != nullptr) member(field, object, depth);
    }
}

// Reflection does not say which member is a count, so each is tried, here and one pointer away.
void RandomCalls::shorten(const Type& type, uint8_t* object, const Field& array) {
    const auto attempt = [&](const Field& field, const void* parent) {
        auto* place = const_cast<uint8_t*>(field.data(parent));
        const uint64_t length = array.evaluate(object);
        if (field.base != Base::scalar || field.is_array() || place == nullptr || length <= longest_array)
            return;
        const uint64_t before = load_unsigned(place, field.scalar_size());
        store_unsigned(place, field.scalar_size(), below(longest_array + 1));
        if (array.evaluate(object) == length) store_unsigned(place, field.scalar_size(), before);
        if (array.shape == Shape::fixed && array.evaluate(object) > array.extent)
            store_unsigned(place, field.scalar_size(), array.extent);
    };
    for (const Field& field : type.fields) {
        attempt(field, object);
        if (field.base != Base::structure || field.evaluate != nullptr || field.data(object) == nullptr)
            continue;
        for (const Field& inner : field.type->fields) attempt(inner, field.data(object));
    }
}

void RandomCalls::member(const Field& field, uint8_t* object, int depth) {
    uint8_t* place = object + field.offset;
    if (field.base == Base::skipped) return;
    if (field.base == Base::chain) return store(place, chain(depth));
    if (field.base == Base::text) {
        const char* text = letters(field.extent - 1);
        std::memcpy(place, text, std::strlen(text) + 1);
        filled_.insert(&field);
        return;
    }
    const uint64_t count = field.length(object);
    if (field.shape == Shape::pointer) {
        if (!field.required && below(4) == 0) return;
        place = arena_.zeroed(count * field.element_size());
        store(object + field.offset, place);
    }
    for (uint64_t i = 0; i < count; ++i) element(field, place + i * field.element_size(), object, depth);
}

void RandomCalls::element(const Field& field, uint8_t* place, const uint8_t* object, int depth) {
    filled_.insert(&field);
    switch (field.base) {
        case Base::handle: return store(place, below(4) == 0 ? 0 : below(UINT32_MAX));
        case Base::string:
            return store(place, field.shape == Shape::value && below(4) == 0 ? nullptr : letters(12));
        case Base::allocator: {
            // As the decoder makes them: the mask in pUserData, and a callback for each bit.
            auto* callbacks = arena_.make<uintptr_t>(sizeof(VkAllocationCallbacks) / sizeof(uintptr_t));
            callbacks[0] = below(64) | 1U;
            for (size_t i = 1; i < 6; ++i) callbacks[i] = callbacks[0] >> i & 1U;
            return store(place, below(2) == 0 ? nullptr : callbacks);
        }
        case Base::structure:
            if (!field.type->is_union) return fill(*field.type, place, depth + 1, false);
            if (const uint64_t active = field.evaluate(object); active != no_member)
                member(field.type->fields[active], place, depth + 1);
            return;
        default: {
            uint64_t value = below(8) == 0 ? 0 : random_();
            if (field.names != nullptr) {
                // An enum's type holds no more than 31 bits.
                const auto& values = field.names->values;
                value = !values.empty() && below(4) != 0 ? values[below(values.size())].value : value >> 33U;
            }
            store_unsigned(place, field.scalar_size(), value);
        }
    }
}

void* RandomCalls::chain(int depth) {
    VkBaseOutStructure head{};
    while (depth < 3 && below(4) == 0) {
        const Type& type = *struct_types[below(struct_types.size())];
        if (type.link < 0) continue;
        uint8_t* link = arena_.zeroed(type.size);
        fill(type, link, depth + 1, true);
        prepend_link(&head, link);
    }
    return head.pNext;
}

char* RandomCalls::letters(size_t longest) {
    const size_t size = below(8) == 0 ? longest : below(std::min<size_t>(longest, 12));
    char* text = arena_.make<char>(size + 1);
    for (size_t i = 0; i < size; ++i) text[i] = static_cast<char>(1 + below(255));
    return text;
}

}  // namespace vkreplay
