#include "format/container/chunk_builder.hpp"

#include <cstdlib>

#include "common/text/text.hpp"
#include "format/codec/flat_builder.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

[[noreturn]] void malformed(Cmd command) {
    throw BadTrace(fmt::format("an entry for command {} is malformed", index_of(command)));
}

class ChunkAllocator final : public flatbuffers::Allocator {
  public:
    uint8_t* allocate(size_t size) override {
        void* memory = allocate_buffer(size);
        if (memory == nullptr) throw std::bad_alloc();
        return static_cast<uint8_t*>(memory);
    }
    void deallocate(uint8_t* memory, size_t /*size*/) override { free_buffer(memory); }
};

std::unique_ptr<FlatBuilder> make_chunk_packer() {
    // Room for a full chunk, so that it is never moved.
    constexpr size_t first_size = 2 << 20;
    static ChunkAllocator allocator;
    return std::make_unique<FlatBuilder>(first_size, &allocator);
}

}  // namespace

ChunkBuilder::ChunkBuilder(CallIndex next_call)
    : builder_(make_chunk_packer()), first_call_(next_call), next_call_(next_call) {}

ChunkBuilder::~ChunkBuilder() = default;

ChunkBuilder::Column& ChunkBuilder::open_column(Cmd command) {
    if (index_of(command) >= command_limit || describe(command).type == nullptr) malformed(command);
    const Type& type = *describe(command).type;
    auto column = std::make_unique<Column>();
    column->row_size = type.row_size;
    for (const Field& field : type.fields) {
        if (type.row_size == 0 || field.shape == Shape::value) continue;
        column->sides.push_back({field.row_offset,
                                 static_cast<uint16_t>(field.stored_size()),
                                 static_cast<uint16_t>(field.stored_alignment()),
                                 {}});
    }
    column->plain_size = column->sides.empty() && type.row_size != 0 ? type.row_size : SIZE_MAX;
    return *(columns_[index_of(command)] = std::move(column));
}

void ChunkBuilder::add_to_column(Cmd command, Bytes encoded) {
    const size_t index = index_of(command);
    Column& column = index < command_limit && columns_[index] ? *columns_[index] : open_column(command);
    if (column.row_size == 0) {
        if (encoded.empty() || encoded.size() % 8 != 0) malformed(command);
        const auto root = load<uint32_t>(encoded.data());
        if (root >= encoded.size()) malformed(command);
        column.roots.push_back(static_cast<uint32_t>(column.calls.size()) + root);
        column.calls.append(encoded.data(), encoded.size());
    } else {
        if (encoded.size() < column.row_size) malformed(command);
        size_t position = column.row_size;
        for (Side& side : column.sides) {
            const size_t size =
                size_t{load<uint32_t>(encoded.data() + side.count_offset)} * side.element_size;
            if (position + size > encoded.size()) malformed(command);
            side.elements.append(encoded.data() + position, size);
            position += align_up(size, 4);
        }
        column.calls.append(encoded.data(), column.row_size);
        if (command == Cmd::HostWrite) uploaded_ = column.sides[0].elements.size();
    }
}

uint32_t ChunkBuilder::pack(Cmd command, Column& column, const Bytes* other_side) {
    FlatBuilder& builder = *builder_;
    const Bytes calls = column.calls.bytes();
    std::array<FlatBuilder::Place, wire::column_sides + wire::max_side_columns> places{};
    if (column.row_size != 0) {
        places[wire::column_calls] = builder.vector(calls.data(), calls.size() / column.row_size,
                                                    column.row_size, describe(command).type->row_alignment);
    } else {
        // Offsets in a FlatBuffer are relative, so finished tables can be copied in as they are.
        builder.Align(8);
        builder.PushBytes(calls.data(), calls.size());
        for (uint32_t& root : column.roots) root = builder.GetSize() - root;
        places[wire::column_calls] = builder.vector_of_places(column.roots);
        column.roots.clear();
    }
    size_t slot = wire::column_sides;
    for (Side& side : column.sides) {
        const Bytes elements = other_side != nullptr ? *other_side : side.elements.bytes();
        places[slot++] = builder.vector(elements.data(), elements.size() / side.element_size,
                                        side.element_size, side.alignment);
        side.elements.clear();
    }
    column.calls.clear();
    places[wire::column_name] = builder.CreateString(describe(command).name).o;
    const auto start = builder.StartTable();
    for (slot = 0; slot < places.size(); ++slot) builder.add_place(slot, places[slot]);
    return builder.EndTable(start);
}

Bytes ChunkBuilder::uploads() const {
    const std::unique_ptr<Column>& column = columns_[index_of(Cmd::HostWrite)];
    return column ? column->sides[0].elements.bytes() : Bytes();
}

Bytes ChunkBuilder::finish(std::span<const wire::Piece> pieces, Bytes kept) {
    FlatBuilder& builder = *builder_;
    if (builder.GetSize() > (size_t{16} << 20)) builder.Reset();
    builder.Clear();
    builder.TrackMinAlign(8);
    std::vector<std::pair<size_t, FlatBuilder::Place>> places;
    for (size_t index = 0; index < command_limit; ++index) {
        if (columns_[index] && columns_[index]->calls.bytes().empty()) columns_[index].reset();
        if (!columns_[index]) continue;
        const auto command = static_cast<Cmd>(index);
        const bool in_pieces = command == Cmd::HostWrite && !pieces.empty();
        places.emplace_back(wire::chunk_columns + index,
                            pack(command, *columns_[index], in_pieces ? &kept : nullptr));
    }
    if (!pieces.empty())
        places.emplace_back(wire::chunk_pieces,
                            builder.vector(pieces.data(), pieces.size(), sizeof pieces[0], 8));
    places.emplace_back(wire::chunk_commands, builder.vector(commands_.data(), commands_.size(), 2, 2));
    places.emplace_back(wire::chunk_threads, builder.vector(threads_.data(), threads_.size(), 8, 4));
    const auto start = builder.StartTable();
    builder.add_unsigned(wire::chunk_first_call, 8, first_call_);
    for (const auto& [slot, place] : places) builder.add_place(slot, place);
    builder.FinishSizePrefixed(flatbuffers::Offset<void>(builder.EndTable(start)));

    commands_.clear();
    threads_.clear();
    first_call_ = next_call_;
    size_ = uploaded_ = 0;
    return {builder.GetBufferPointer(), builder.GetSize()};
}

}  // namespace vkreplay
