#include "format/codec/table_plan.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <memory>

namespace vkreplay {

namespace {

bool is_inline_struct(const Field& field) {
    return field.base == Base::structure && field.type->flat && !field.is_array();
}

bool is_scalar_value(const Field& field) {
    return field.base == Base::scalar && field.shape == Shape::value;
}

bool has_role(const Field& field) {
    return field.role >= Role::queue_family ||
           (field.base == Base::structure &&
            std::any_of(field.type->fields.begin(), field.type->fields.end(),
                        [](const Field& inner) { return inner.role >= Role::queue_family; }));
}

}  // namespace

TablePlan::TablePlan(const Type& described) : type(described), vtable(align_up(2 + type.fields.size(), 2)) {
    for (size_t slot = 0; slot < type.fields.size(); ++slot) {
        const Field& field = type.fields[slot];
        if (field.base == Base::skipped) continue;
        const bool in_place = is_scalar_value(field) || is_inline_struct(field);
        const auto size = static_cast<uint16_t>(in_place ? field.stored_size() : 4);
        const auto alignment = static_cast<uint16_t>(in_place ? field.stored_alignment() : 4);
        const Member member{&field, static_cast<uint16_t>(slot), field.offset,
                            static_cast<uint16_t>(align_up(table_size, alignment)), size};
        table_size = member.cell + size;
        table_alignment = std::max(table_alignment, alignment);
        vtable[2 + slot] = member.cell;
        // A call that failed has no outputs, but it does have its result.
        const bool always = field.shape == Shape::value && field.evaluate == nullptr && !type.is_union &&
                            (!field.output || slot == 0);
        if (always && in_place && !has_role(field)) {
            plain.push_back(member);
        } else if (always && (in_place || field.base == Base::handle)) {
            translated.push_back(member);
        } else {
            optional.push_back(member);
        }
    }
    std::stable_partition(optional.begin(), optional.end(),
                          [](const Member& member) { return member.field->evaluate == nullptr; });
    table_size = static_cast<uint16_t>(align_up(table_size, 4));
    vtable[0] = static_cast<uint16_t>(2 * (2 + type.fields.size()));
    vtable[1] = table_size;
}

const TablePlan& plan_of(const Type& type) {
    // An open-addressed table with room for every type. Threads may use it while the process exits.
    static auto& plans = *new std::vector<std::atomic<const TablePlan*>>(
        std::bit_ceil(2 * (struct_types.size() + command_limit)));
    for (size_t index = reinterpret_cast<uintptr_t>(&type) * 0x9E3779B97F4A7C15U >> 32U;; ++index) {
        std::atomic<const TablePlan*>& place = plans[index & (plans.size() - 1)];
        const TablePlan* plan = place.load(std::memory_order_acquire);
        if (plan == nullptr) [[unlikely]] {
            auto made = std::make_unique<const TablePlan>(type);
            if (place.compare_exchange_strong(plan, made.get())) return *made.release();
        }
        if (&plan->type == &type) return *plan;
    }
}

}  // namespace vkreplay
