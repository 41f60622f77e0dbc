#include "format/container/trace_reader.hpp"

#include <algorithm>

#include "common/text/text.hpp"
#include "format/codec/flat_table.hpp"
#include "format/container/journal/recovery.hpp"

namespace vkreplay {

namespace {

// Out of line, to keep the loop that reads calls small.
[[noreturn, gnu::noinline]] void refuse_command(CallIndex call, size_t id) {
    throw BadTrace(fmt::format("call {} has the command id {}, for which its chunk has no column", call, id));
}

[[noreturn, gnu::noinline]] void refuse_column(const char* fault, std::string_view command) {
    throw BadTrace(fmt::format("{}{}", fault, command));
}

}  // namespace

const void* Call::decode_arguments() const {
    arena_.reset();
    const auto as_id = [](ObjectId id, VkObjectType) { return std::optional(static_cast<uint64_t>(id)); };
    if (plan_ != nullptr &&
        unpack_row(*plan_, stored_, load<uint32_t>(stored_.cell), row_arguments_.data(), arena_, as_id)) {
        return arguments_ = row_arguments_.data();
    }
    return arguments_ = decode(arena_, nullptr);
}

void* Call::decode(Arena& arena, Translator* translator) const {
    if (command == Cmd::none)
        throw BadTrace(fmt::format("{} (call {}) is unknown to this build", name_, index));
    try {
        return vkreplay::decode(*info().type, stored_, arena, translator, budget_);
    } catch (const BadTrace& error) {
        throw BadTrace(fmt::format("{} (call {}) is malformed: {}", name_, index, error.what()));
    }
}

ObjectId Call::dispatcher() const {
    if (command == Cmd::none) return ObjectId::unknown;
    const Type& type = *info().type;
    if (type.row_size != 0) return load<ObjectId>(stored_.cell);
    return static_cast<ObjectId>(FlatTable(stored_.chunk, stored_.cell).number(1, 4));
}

TraceReader::TraceReader(const std::string& path) : recovery_problem_(recover_trace(path)), source_(path) {
    selected_.set();
    call_.budget_ = wire::decode_floor;
}

void TraceReader::select(const CommandSet& commands) {
    selected_ = commands;
    if (!commands[index_of(Cmd::HostWrite)]) leave_out_uploads();
}

void TraceReader::leave_out_uploads() {
    wants_uploads_ = false;
    source_.leave_out_uploads();
}

std::string TraceReader::warning() const {
    if (complete()) return "";
    std::string cause = source_.damage();
    if (!recovery_problem_.empty()) cause = recovery_problem_;
    if (cause.empty()) cause = "the capture did not end normally";
    return fmt::format("the trace is incomplete, as {}; it holds {} intact calls", cause, next_index_);
}

void TraceReader::load_column(size_t id, const FlatTable& stored) {
    Column& column = columns_[id];
    const Type* type = id < command_limit ? command_table[id].type : nullptr;
    const FlatTable::Vector name = stored.vector(wire::column_name, 1);
    column.name = {reinterpret_cast<const char*>(name.data), std::min(name.count, 128U)};
    // Two forks may each have given the next free id to a command of their own.
    if (type == nullptr || column.name != command_table[id].name) {
        // A note that matters to older readers comes with a higher minimum reader version.
        column.selected = id >= wire::first_call_id && selected_[index_of(Cmd::none)];
        return;
    }
    column.canonical = command_table[id].canonical;
    if (row_plans()[id].usable) column.plan = &row_plans()[id];
    column.selected = selected_[index_of(column.canonical)] || column.canonical == Cmd::End;
    column.stride = type->row_size != 0 ? type->row_size : 4;
    const FlatTable::Vector calls = stored.vector(wire::column_calls, column.stride);
    column.next = calls.data;
    column.end = calls.data + size_t{calls.count} * column.stride;
    for (const Field& field : type->fields) {
        if (type->row_size == 0 || field.shape == Shape::value) continue;
        const size_t size = field.stored_size();
        const FlatTable::Vector side = stored.vector(wire::column_sides + column.side_count, size);
        column.sides[column.side_count++] = {side.data, side.data + side.count * size, field.row_offset,
                                             static_cast<uint16_t>(size)};
    }
    if (column.canonical != Cmd::HostWrite) return;
    if (!wants_uploads_) {
        column.sides[0] = {};
    } else if (const std::optional<Bytes> uploads = source_.uploads()) {
        column.sides[0].next = uploads->data();
        column.sides[0].end = uploads->data() + uploads->size();
    }
}

bool TraceReader::load_chunk() {
    const uint64_t unpacked_before = source_.unpacked_size();
    const Bytes bytes = source_.next();
    if (bytes.empty()) {
        if (source_.unpacked_size() != 0) return false;
        throw BadTrace(fmt::format("the trace holds nothing readable{}{}",
                                   source_.damage().empty() ? "" : ": ", source_.damage()));
    }
    const FlatTable chunk(bytes, bytes.data() + 4);
    if (chunk.number(wire::chunk_first_call, 8) != next_index_) {
        throw BadTrace(fmt::format("the chunk after call {} is out of sequence", next_index_));
    }
    const FlatTable::Vector commands = chunk.vector(wire::chunk_commands, sizeof(Cmd));
    const FlatTable::Vector threads = chunk.vector(wire::chunk_threads, sizeof(wire::ThreadRun));
    commands_ = {commands.data, commands.count * sizeof(Cmd)};
    thread_runs_ = {threads.data, threads.count * sizeof(wire::ThreadRun)};
    run_left_ = 0;
    call_.stored_.chunk = bytes;
    call_.budget_ += (source_.unpacked_size() - unpacked_before) * wire::max_decode_ratio;
    columns_.assign(std::max(chunk.slot_count(), wire::chunk_columns) - wire::chunk_columns, {});
    for (size_t id = 0; id < columns_.size(); ++id) {
        if (const auto column = chunk.table(wire::chunk_columns + id)) load_column(id, *column);
    }
    if (std::none_of(columns_.begin(), columns_.end(), [](const Column& column) { return column.selected; }))
        skip_chunk();
    return true;
}

void TraceReader::skip_chunk() {
    uint64_t calls = 0;
    for (size_t i = 0; i < commands_.size(); i += sizeof(Cmd))
        calls += load<uint16_t>(&commands_[i]) >= wire::first_call_id ? 1 : 0;
    next_index_ += calls;
    complete_ = complete_ && commands_.empty();
    commands_ = {};
}

void TraceReader::start_thread_run() {
    while (run_left_ == 0) {
        if (thread_runs_.empty()) throw BadTrace("a chunk names no thread for some of its calls");
        const auto run = load<wire::ThreadRun>(thread_runs_.data());
        thread_runs_ = thread_runs_.subspan(sizeof run);
        call_.thread = run.thread;
        run_left_ = run.entries;
    }
}

inline void TraceReader::step(Column& column, Cmd spelling) {
    call_.spelling = spelling;
    call_.command = column.canonical;
    call_.name_ = column.name;
    call_.arguments_ = nullptr;
    call_.plan_ = column.plan;
    if (column.stride == 0) return;
    if (column.next == column.end) refuse_column("a chunk has too few rows for ", column.name);
    const uint8_t* row = call_.stored_.cell = column.next;
    column.next += column.stride;
    for (size_t i = 0; i < column.side_count; ++i) {
        Side& side = column.sides[i];
        const size_t size = size_t{load<uint32_t>(row + side.count_offset)} * side.element_size;
        if (size > static_cast<size_t>(side.end - side.next)) {
            refuse_column("an array is shorter than its count in ", column.name);
        }
        call_.stored_.sides[i] = side.next;
        side.next += size;
    }
}

const Call* TraceReader::next() {
    for (;;) {
        while (commands_.empty()) {
            if (!load_chunk()) return nullptr;
        }
        if (run_left_ == 0) start_thread_run();
        --run_left_;
        const size_t id = load<uint16_t>(commands_.data());
        commands_ = commands_.subspan(sizeof(Cmd));
        if (id >= columns_.size() || columns_[id].name.empty()) {
            refuse_command(next_index_, id);
        }
        call_.index = next_index_;
        next_index_ += id >= wire::first_call_id ? 1 : 0;
        complete_ = false;
        Column& column = columns_[id];
        if (!column.selected) continue;
        step(column, static_cast<Cmd>(id));
        if (call_.command != Cmd::End) return &call_;
        complete_ = call_.as<args::End>().complete != VK_FALSE;
    }
}

}  // namespace vkreplay
