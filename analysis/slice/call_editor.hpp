// Takes out of a call that is kept the parts that the slice has not: command buffers and semaphores of a
// submit, resources of a barrier, and slots of a read.
#pragma once

#include <map>
#include <unordered_map>

#include "analysis/slice/writer.hpp"
#include "common/results/layout.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay::slice {

class CallEditor {
  public:
    // The queries of a read that stay, counted from its first, and how many it had.
    struct Narrowing {
        Range part;
        uint32_t queries;
    };

    CallEditor(const Graph& graph, const NodeSet& kept, const Edits& edits)
        : graph_(graph), kept_(kept), edits_(edits) {}

    // Changes a decoded copy of the call's arguments. False if nothing is left of it.
    bool edit(const Call& call, Node node, void* arguments);
    // Null unless the vkCmdCopyQueryPoolResults with this node has been narrowed.
    const Narrowing* narrowing_of(Node copy) const;
    // Whether the last call was a vkGetQueryPoolResults that has lost slots.
    bool narrowed_read() const { return narrowed_read_; }

  private:
    bool exists(ObjectId resource) const;
    template <class Info>
    bool edit_barriers(Info& info) const;
    template <class T>
    uint32_t sift_by(const std::vector<Node>& nodes, const T* array, uint32_t count) const;
    void edit_batch(VkSubmitInfo& info, const Graph::Batch& batch) const;
    void edit_batch(VkSubmitInfo2& info, const Graph::Batch& batch) const;
    template <class Submit>
    void edit_submit(Submit& call) const;
    template <class Read>
    Range cut_read(Read& read) const;
    void narrow(args::vkCmdCopyQueryPoolResults& copy);
    void narrow(args::vkGetQueryPoolResults& read);

    const Graph& graph_;
    const NodeSet& kept_;
    const Edits& edits_;
    const Call* call_ = nullptr;
    Node node_ = no_node;
    bool narrowed_read_ = false;
    std::map<Node, Narrowing> narrowed_copies_;
    std::unordered_map<ObjectId, PoolShape> shapes_;
};

}  // namespace vkreplay::slice
