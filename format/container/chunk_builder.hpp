// Sorts encoded calls into one column for each command, and packs the columns as a Chunk table.
#pragma once

#include <memory>
#include <vector>

#include "common/bytes/byte_buffer.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/reflection.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

class FlatBuilder;

class ChunkBuilder {
  public:
    explicit ChunkBuilder(CallIndex next_call);
    ~ChunkBuilder();

    // `encoded` is what an Encoder made. Throws BadTrace if it cannot be.
    void add(Cmd command, ThreadId thread, Bytes encoded) {
        Column* column = index_of(command) < command_limit ? columns_[index_of(command)].get() : nullptr;
        if (column != nullptr && column->plain_size == encoded.size()) {
            column->calls.append(encoded.data(), encoded.size());
        } else {
            add_to_column(command, encoded);
        }
        commands_.push_back(command);
        if (threads_.empty() || threads_.back().thread != thread) threads_.push_back({thread, 0});
        ++threads_.back().entries;
        next_call_ += index_of(command) >= wire::first_call_id ? 1 : 0;
        size_ += encoded.size() + sizeof(Cmd);
    }

    size_t size() const { return size_; }
    CallIndex next_call() const { return next_call_; }

    // The bytes of all its HostWrite notes, one after the other.
    Bytes uploads() const;
    size_t uploaded() const { return uploaded_; }
    // Of a chunk that is not empty.
    Cmd last_command() const { return commands_.back(); }

    // The size-prefixed chunk, valid until the next call. The builder is then empty. With `pieces`, it holds
    // only the `kept` part of the uploads.
    Bytes finish(std::span<const wire::Piece> pieces = {}, Bytes kept = {});

  private:
    struct Side {
        uint16_t count_offset;
        uint16_t element_size;
        uint16_t alignment;
        ByteBuffer elements;
    };

    struct Column {
        uint32_t row_size = 0;
        // That of every entry, if they are rows without arrays.
        size_t plain_size = SIZE_MAX;
        ByteBuffer calls;
        std::vector<Side> sides;
        // For tables: where each one starts in `calls`.
        std::vector<uint32_t> roots;
    };

    Column& open_column(Cmd command);
    void add_to_column(Cmd command, Bytes encoded);
    uint32_t pack(Cmd command, Column& column, const Bytes* other_side);

    std::array<std::unique_ptr<Column>, command_limit> columns_;
    std::vector<Cmd> commands_;
    std::vector<wire::ThreadRun> threads_;
    std::unique_ptr<FlatBuilder> builder_;
    CallIndex first_call_;
    CallIndex next_call_;
    size_t size_ = 0;
    size_t uploaded_ = 0;
};

}  // namespace vkreplay
