// The memory that shaders and commands can reach through device addresses.
//
// A command that names a range of addresses uses the buffer there, like one that names the buffer.
// But nothing says which addresses a shader follows. One that loads through a pointer therefore depends on
// all that is in any buffer whose address the program has asked for, and on each of those calls, without
// which a replay could not translate the address. One that stores through a pointer may have changed any such
// buffer. To keep both cheap with thousands of buffers, the writers of all those bytes are mirrored in one
// History, and stores through pointers form one chain, which a later reader of an addressed byte depends on.
#pragma once

#include <unordered_map>

#include "analysis/model/resources.hpp"
#include "analysis/slice/history.hpp"
#include "common/bytes/bytes.hpp"

namespace vkreplay::slice {

class AddressedMemory {
  public:
    explicit AddressedMemory(Graph& graph) : graph_(graph) {}

    // `asked` is the call that first asked for the address, and `contents` is that of the buffer's memory.
    void add(ObjectId id, const BufferInfo& buffer, uint64_t address, Node asked, History& contents);
    void remove(ObjectId id, const BufferInfo& buffer, Node destruction);
    void free(ObjectId memory);
    bool empty() const { return memories_.empty(); }
    bool reaches(ObjectId memory) const { return !memories_.empty() && memories_.contains(memory); }

    // Tells of each write to memory that it reaches. `node` now stands for the range.
    void written(ObjectId memory, Range range, Node node, bool overwritten);
    // Appends what a reader of the range depends on, besides the memory's own History.
    void collect_stores(ObjectId memory, Range range, Dependencies& dependencies);

    // The live buffer that holds an address, or null. Links `user` to the call that lets replay translate it.
    ObjectId buffer_at(uint64_t address, Node user);

    // Appends what any use of a pointer depends on, and what a load through one does.
    void collect_translations(Dependencies& dependencies);
    void collect_contents(Dependencies& dependencies);
    // Links a host write to the calls that returned the addresses among its bytes. When a later buffer gets
    // the same address the program need not write it again, and replay finds it only if it knew it from the
    // first.
    void link_pointers(Node write, uint64_t offset, Bytes bytes);
    // A store through a pointer. Returns the node that now stands for all of them.
    Node store(Node writer);

  private:
    struct Memory {
        // Of its bytes in `contents_`.
        uint64_t base = 0;
        IntervalSet addressed;
        // Two addressed buffers have shared bytes, so the end of one may not end their reach.
        bool aliased = false;
        // What has been overwritten since `overwritten_after`. It counts only while that is the last store.
        IntervalSet overwritten;
        Node overwritten_after = no_node;
    };

    void mirror(const Memory& memory, Range range, Node node);

    Graph& graph_;
    std::unordered_map<ObjectId, Memory> memories_;
    uint64_t next_base_ = 0;
    History contents_{Edge::value};
    // By the id of each buffer.
    History translations_{Edge::validity};
    // By address, also for buffers that are gone.
    History addresses_{Edge::validity};
    // By address: the id of a live buffer in place of a node, the latest where several alias.
    History holders_{Edge::validity};
    // By the id of each live buffer.
    std::unordered_map<Node, ObjectId> memory_of_;
    // Two devices have given one address to different memory.
    bool ambiguous_ = false;
    Range address_bounds_{UINT64_MAX, 0};
    Node stores_ = no_node;
};

}  // namespace vkreplay::slice
