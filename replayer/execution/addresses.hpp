// Turns the capture's device addresses into the replay's, also where they are only bytes.
//
// While every buffer has the address that it had, nothing is done. From the first that does not, each word
// that the host provides is translated if it lies in a buffer and AddressEvidence does not know it for a
// number.
//
// The trace holds only the bytes of mapped memory that changed. So the words that were translated there are
// remembered: the host may later change half of one, which is then translated again from its recorded value
// as a whole; or leave it unchanged although another buffer has taken over the address. A word is left alone
// once it no longer holds what the replay wrote, since the device has changed it; the evidence says where a
// transfer has put another address.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <span>

#include "replayer/execution/memory.hpp"
#include "replayer/planning/address_evidence.hpp"

namespace vkreplay::replay {

class Addresses {
  public:
    struct Context {
        // Reads the trace when it is first called.
        std::function<const AddressEvidence&()> evidence;
        std::function<void(const std::string&)> warn;
        // Returns once all that has been submitted has finished.
        std::function<void()> await_work;
    };

    Addresses(const MemoryPlan& plan, Memory& memory, Context context)
        : plan_(plan), memory_(memory), context_(std::move(context)) {}

    // An acceleration structure has a size of zero.
    void add(ObjectId object, uint64_t recorded, uint64_t size, uint64_t actual);
    void remove(ObjectId object);
    void forget_memory(ObjectId memory);

    // Some address differs from the recorded one, and shaders or commands take addresses from bytes.
    bool patches_bytes() const { return evidence_ != nullptr; }
    // Nothing for an address that lies in no live buffer.
    std::optional<uint64_t> translate(uint64_t recorded) const;
    // Of an address of this device.
    std::optional<AddressMap::Hit> owner_of(uint64_t actual) const { return by_actual_.find(actual); }

    // Applies a HostWrite note, of which this is number `serial` in the trace.
    void host_write(uint64_t serial, ObjectId memory, uint64_t offset, Bytes bytes);
    // For bytes of a call that start at this offset of a buffer or of the push constants. Returns the offsets
    // of the words that it translated.
    std::vector<uint64_t> patch(CallIndex call, uint64_t offset, std::span<uint8_t> bytes) const;
    // For specialisation constants and inline uniform blocks, which the evidence does not follow.
    void patch_by_guess(std::span<uint8_t> bytes) const;

  private:
    // An allocation and an offset.
    using Place = std::pair<ObjectId, uint64_t>;

    struct Word {
        uint64_t recorded;
        // What the replay wrote there.
        uint64_t actual;
    };

    using Words = std::map<Place, Word>;

    // The first word that ends after this offset.
    Words::iterator first_word_from(ObjectId memory, uint64_t offset);
    Words::iterator forget(Words::iterator word);
    // From now on it is treated as if the host had written it. The device must be done with it.
    void adopt(const CopiedWord& copied);
    bool overlaps_word(ObjectId memory, uint64_t offset);
    // Reads the bytes of `window` around `written`, as they were at capture. Returns the range with the words
    // that it had to translate back.
    Range read_recorded_edges(ObjectId memory, Range window, Range written, Bytes bytes);
    void refresh(Range recorded);

    const MemoryPlan& plan_;
    Memory& memory_;
    const Context context_;
    const AddressEvidence* evidence_ = nullptr;
    bool differs_ = false;
    // Each gives the other's address.
    AddressMap by_recorded_, by_actual_;
    // Addresses that the host may have written before any differed.
    IntervalSet unwatched_;
    // By how much each object, live or gone, has moved.
    std::set<uint64_t> shifts_;
    Words words_;
    std::set<std::pair<uint64_t, Place>> words_by_value_;
    std::vector<uint8_t> window_;
};

}  // namespace vkreplay::replay
