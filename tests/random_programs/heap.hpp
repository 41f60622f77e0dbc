// The memory of a random program, and the oracle: what each word that the program uses must hold.
#pragma once

#include <array>
#include <list>
#include <random>
#include <span>

#include "tests/scenes/stage.hpp"

namespace random_programs {

// Gives the same numbers with every C++ library, which the standard distributions do not.
class Random {
  public:
    explicit Random(uint32_t seed) : engine_(seed) {}
    uint32_t below(size_t limit) { return static_cast<uint32_t>(engine_() % limit); }
    bool one_in(uint32_t count) { return below(count) == 0; }
    // Often one of a few small numbers, so that a word gets a value that it has had before.
    uint32_t value() { return one_in(3) ? below(3) : static_cast<uint32_t>(engine_()); }

  private:
    std::mt19937 engine_;
};

struct Allocation;

struct Word {
    Allocation* allocation = nullptr;
    VkDeviceSize offset = 0;
    // Once all that has been submitted has run. Nothing for bytes that were never written.
    std::optional<uint32_t> value;
    // The last batch that reads or writes it.
    uint64_t last_batch = 0;
    // The second thread may be writing it.
    bool lent = false;
    // Nothing may write it again.
    bool frozen = false;
};

// Adjacent words, within one atom of memory that is not coherent.
using Line = std::array<Word, 8>;
using Run = std::span<Word>;

struct BoundBuffer {
    scenes::Owned<VkBuffer> handle;
    VkDeviceSize offset = 0, size = 0;
    VkDeviceAddress address = 0;
    // Never the same for two buffers of a program.
    uint32_t number = 0;
};

// A run of words as one of the buffers that cover it sees it.
struct Place {
    const BoundBuffer* buffer;
    VkDeviceSize offset;

    uint32_t index() const { return static_cast<uint32_t>(offset / sizeof(uint32_t)); }
};

struct Allocation {
    scenes::Owned<VkDeviceMemory> memory;
    VkDeviceSize size = 0;
    // Added to every buffer's offset: zero, or an alignment that only some devices allow.
    VkDeviceSize skew = 0;
    bool visible = false, coherent = false;
    // Where offset 0 would be.
    std::byte* bytes = nullptr;
    std::vector<Line> lines;
    // The first covers every line. The others alias parts of it.
    std::vector<BoundBuffer> buffers;
};

class Heap {
  public:
    Heap(const scenes::Stage& stage, Random& random);

    // These find `length` adjacent words, or none.
    Run for_host(size_t length);
    Run to_read(size_t length);
    Run to_write(size_t length);
    // Also notes that this batch uses them.
    Place place(Run run, uint64_t batch);
    bool is_alive(uint32_t buffer_number) const;

    // Puts the values where the run is. Safe from the thread to which the run is lent.
    void write(Run run, std::span<const uint32_t> values) const;
    // Throws if a word that the host may read is not what the oracle says.
    void verify() const;
    // Lends or returns a run, and all words that a flush of it touches.
    static void set_lent(Run run, bool lent);

    // These need an idle device, and no lent words.
    void remap();
    void rebind();
    void reallocate();

    // The last batch that the program has seen finish.
    uint64_t finished = 0;

  private:
    template <class Test>
    Run pick(size_t length, const Test& test);
    bool host_may_touch(const Word& word) const;
    Allocation& any_allocation();
    void allocate(VkMemoryPropertyFlags properties);
    void map(Allocation& allocation);
    BoundBuffer bind(const Allocation& allocation, VkDeviceSize begin, VkDeviceSize end);
    void invalidate(const Word& word) const;

    const scenes::Stage& stage_;
    Random& random_;
    std::list<Allocation> allocations_;
    uint32_t buffers_made_ = 0;
};

}  // namespace random_programs
