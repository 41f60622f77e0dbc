#include "replayer/execution/table_shader.hpp"

#include <cstddef>

#include "common/vulkan/spirv_writer.hpp"

namespace vkreplay::replay {

// Each row of the launch has one table, and each invocation some of its records. Sizes are in words.
std::vector<uint32_t> table_shader() {
    using Word = SpirvWriter::Value;
    using Table = TableJob::Table;
    SpirvWriter code;
    const auto words_in = [&](size_t bytes) { return code.number(static_cast<uint32_t>(bytes / 4)); };
    const Word zero = code.number(0), one = code.number(1), four = code.number(4);
    const auto parts_of = [&](Word size, Word unit) { return (size + unit - one) / unit; };

    const SpirvWriter::Words job = code.record_target();
    const SpirvWriter::Words given = job.follow(words_in(offsetof(TableJob, given)));
    const SpirvWriter::Words pairs = job.follow(words_in(offsetof(TableJob, pairs)));
    const Word row = code.launch_id(1);
    const Word table = words_in(offsetof(TableJob, tables)) + row * words_in(sizeof(Table));
    const auto member = [&](size_t offset) { return job[table + words_in(offset)] / four; };
    const Word address_at = member(offsetof(Table, address_at)), size_at = member(offsetof(Table, size_at)),
               stride_at = member(offsetof(Table, stride_at));
    const Word copy_at = table + words_in(offsetof(Table, copy));
    const SpirvWriter::Words from = given.follow(address_at), to = job.follow(copy_at);

    const Word size =
        code.select(is_zero(given[address_at] | given[address_at + one]), zero, given[size_at] / four);
    const Word stride = given[stride_at] / four;
    // With a stride of zero the table is one record.
    const Word step = code.select(is_zero(stride), code.select(is_zero(size), one, size), stride);
    const Word alignment = job[words_in(offsetof(TableJob, alignment))] / four;
    const Word new_step = parts_of(step, alignment) * alignment;
    const Word count = code.min(parts_of(size, step), member(offsetof(Table, room)) / new_step);

    constexpr size_t handle_size = sizeof(GroupHandle);
    code.loop(code.launch_id(0), count, code.launch_size(0), [&](Word record) {
        const Word source = record * step, target = record * new_step;
        const Word length = code.min(step, size - source);
        code.loop(zero, length, one, [&](Word i) { to.set(target + i, from[source + i]); });
        const Word known = code.select(is_zero(length / words_in(handle_size)), zero,
                                       job[words_in(offsetof(TableJob, pair_count))]);
        code.loop(zero, known, one, [&](Word index) {
            const Word pair = index * words_in(sizeof(HandlePair));
            code.when(is_zero(pairs[pair] ^ from[source]), [&] {
                Word difference = zero;
                for (size_t i = 4; i < handle_size; i += 4)
                    difference = difference | (pairs[pair + words_in(i)] ^ from[source + words_in(i)]);
                code.when(is_zero(difference), [&] {
                    for (size_t i = 0; i < handle_size; i += 4)
                        to.set(target + words_in(i),
                               pairs[pair + words_in(offsetof(HandlePair, actual) + i)]);
                });
            });
        });
    });

    code.when(is_zero(code.launch_id(0)), [&] {
        const SpirvWriter::Words translated = job.follow(words_in(offsetof(TableJob, translated)));
        const auto unless_empty = [&](Word value) { return code.select(is_zero(count), zero, value); };
        translated.set(address_at, unless_empty(job[copy_at]));
        translated.set(address_at + one, unless_empty(job[copy_at + one]));
        translated.set(stride_at, unless_empty(code.select(is_zero(stride), zero, new_step * four)));
        translated.set(size_at, count * new_step * four);
        code.when(is_zero(row / code.number(3)), [&] {
            const Word extent = words_in(offsetof(VkTraceRaysIndirectCommand2KHR, width)) + row;
            translated.set(extent, given[extent]);
        });
    });
    return code.finish();
}

}  // namespace vkreplay::replay
