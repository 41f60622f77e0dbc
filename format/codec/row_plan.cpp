#include "format/codec/row_plan.hpp"

namespace vkreplay {

namespace {

bool needs_translation(const Field& field) {
    const auto is_translated = [](const Field& it) { return it.role >= Role::queue_family; };
    return is_translated(field) ||
           (field.base == Base::structure &&
            std::any_of(field.type->fields.begin(), field.type->fields.end(), is_translated));
}

RowPlan plan_for(const Command& command) {
    const Type* type = command.type;
    if (type == nullptr || command.kind != CommandKind::recording || type->row_size == 0 ||
        type->size > RowPlan::largest_arguments || type->fields[0].base != Base::skipped) {
        return {};
    }
    RowPlan plan{.usable = true, .row_size = static_cast<uint8_t>(type->row_size)};
    for (const Field& field : type->fields.subspan(2)) {
        const RowPlan::Move move{static_cast<uint8_t>(field.offset), static_cast<uint8_t>(field.row_offset)};
        plan.translated = plan.translated || needs_translation(field);
        if (field.shape == Shape::pointer) {
            plan.arrays[plan.array_count++] = &field;
        } else if (field.shape == Shape::value && field.base == Base::handle &&
                   plan.handle_count < plan.handles.size()) {
            plan.handle_types[plan.handle_count] = field.object;
            plan.handles[plan.handle_count++] = move;
        } else if (field.shape == Shape::value && field.base == Base::scalar && field.scalar_size() >= 4 &&
                   plan.word_count + 2U <= plan.words.size()) {
            for (size_t byte = 0; byte < field.scalar_size(); byte += 4) {
                plan.words[plan.word_count++] = {static_cast<uint8_t>(move.argument + byte),
                                                 static_cast<uint8_t>(move.cell + byte)};
            }
        } else {
            return {};
        }
    }
    plan.padded = 4 * (1 + plan.handle_count + plan.word_count + plan.array_count) != plan.row_size;
    return plan;
}

}  // namespace

const std::array<RowPlan, command_limit>& row_plans() {
    static const auto plans = [] {
        std::array<RowPlan, command_limit> all;
        std::transform(command_table.begin(), command_table.end(), all.begin(), plan_for);
        return all;
    }();
    return plans;
}

}  // namespace vkreplay
