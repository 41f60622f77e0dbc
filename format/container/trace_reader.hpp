// Reads a trace call by call, in memory that does not grow with its length.
#pragma once

#include <bitset>

#include "format/codec/row_plan.hpp"
#include "format/container/read_ahead.hpp"
#include "generated/args.hpp"

namespace vkreplay {

// A set of commands, by canonical id. Cmd::none stands for those that this build does not know.
using CommandSet = std::bitset<command_limit>;

// A call or a note. It, and what it decodes, last until the reader moves on.
class Call {
  public:
    // A note has the index of the call that follows it.
    CallIndex index = 0;
    ThreadId thread = 0;
    // Canonical, or Cmd::none if this build does not know it.
    Cmd command = Cmd::none;
    // The alias that the program called. Only index the command table with it if `command` is known.
    Cmd spelling = Cmd::none;

    bool is_note() const { return index_of(spelling) < wire::first_call_id; }
    std::string_view name() const { return name_; }
    const Command& info() const { return describe(command); }

    // With ids in place of handles.
    const void* arguments() const { return arguments_ != nullptr ? arguments_ : decode_arguments(); }
    template <class Args>
    const Args& as() const {
        return *static_cast<const Args*>(arguments());
    }

    // A fresh copy that lives as long as `arena`.
    void* decode(Arena& arena, Translator* translator) const;
    template <class Args>
    Args& copy(Arena& arena, Translator* translator = nullptr) const {
        return *static_cast<Args*>(decode(arena, translator));
    }

    // The first argument: the command buffer of a vkCmd* call, for one. Cheaper than decoding.
    ObjectId dispatcher() const;
    const StoredCall& stored() const { return stored_; }

  private:
    friend class TraceReader;

    const void* decode_arguments() const;

    std::string_view name_;
    StoredCall stored_;
    const RowPlan* plan_ = nullptr;
    alignas(8) mutable std::array<uint8_t, RowPlan::largest_arguments> row_arguments_{};
    mutable Arena arena_;
    mutable const void* arguments_ = nullptr;
    mutable uint64_t budget_ = 0;
};

class TraceReader {
  public:
    // First completes the trace from its journal, if a capture died and left one. Throws BadTrace.
    explicit TraceReader(const std::string& path);

    // Makes next() pass quickly over all other commands and notes. Call it before the first next().
    void select(const CommandSet& commands);
    // Likewise. HostWrite notes then come without their bytes, which are most of many a trace.
    void leave_out_uploads();

    // Null at the end of the intact part. Throws BadTrace if a chunk that passes its checksum makes no sense.
    const Call* next();

    // These describe what has been read so far.
    CallIndex calls() const { return next_index_; }
    bool complete() const { return complete_ && source_.damage().empty(); }
    // Why the trace is not complete, for a user; empty if it is.
    std::string warning() const;
    const ReadAhead& source() const { return source_; }

  private:
    struct Side {
        const uint8_t* next;
        const uint8_t* end;
        uint16_t count_offset;
        uint16_t element_size;
    };

    struct Column {
        bool selected = false;
        uint8_t side_count = 0;
        uint16_t stride = 0;
        Cmd canonical = Cmd::none;
        const uint8_t* next = nullptr;
        const uint8_t* end = nullptr;
        std::string_view name;
        const RowPlan* plan = nullptr;
        std::array<Side, wire::max_side_columns> sides{};
    };

    bool load_chunk();
    void skip_chunk();
    void start_thread_run();
    void load_column(size_t id, const class FlatTable& stored);
    void step(Column& column, Cmd spelling);

    std::string recovery_problem_;
    ReadAhead source_;
    CommandSet selected_;
    bool wants_uploads_ = true;
    std::vector<Column> columns_;
    Bytes commands_;
    Bytes thread_runs_;
    uint32_t run_left_ = 0;
    CallIndex next_index_ = 0;
    bool complete_ = false;
    Call call_;
};

}  // namespace vkreplay
