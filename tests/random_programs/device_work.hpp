// The commands with which a random program writes and observes words. Each keeps the oracle up to date.
#pragma once

#include "tests/random_programs/heap.hpp"

namespace random_programs {

// What a query counts for a word.
inline uint32_t digest(uint32_t value) {
    return 1 + (value * 2654435761U >> 27U);
}

// A dispatch of this many groups, or a copy of this many words, is the write that a faulty driver loses.
inline constexpr uint32_t marked_size = 7;

// Shared by all programs of a process, since compiling them takes longer than a program.
struct Kernels {
    explicit Kernels(const scenes::Stage& stage);

    scenes::Owned<VkDescriptorSetLayout> set_layout;
    scenes::Owned<VkPipelineLayout> layout;
    scenes::Owned<VkPipeline> add_word, add_at_address, make_draw;
};

class DeviceWork {
  public:
    DeviceWork(const scenes::Stage& stage, const Kernels& kernels, Heap& heap, Random& random);

    // Until the next call, commands go to this command buffer.
    void begin(VkCommandBuffer commands, uint64_t batch);
    // One transfer or dispatch, or nothing if no words are free for it.
    void write_something();
    // Copies or stores to the first word of `to`, in the way that a faulty driver can single out.
    void write_marked(Run from, Run to);
    void observe(Word& word);
    // Draws all that the batch observes, each in a query. Returns the last query.
    uint32_t draw_observed();

    // The host points an entry of the table of addresses at a word.
    void store_address_on_host();

    VkQueryPool pool() const { return pool_; }
    const scenes::Words& expected() const { return expected_; }

  private:
    // What an entry of the table of addresses points at.
    struct Pointer {
        Word* word = nullptr;
        uint32_t buffer_number = 0;
        uint64_t last_batch = 0;
    };

    void fill();
    void update();
    void copy(Run from, Run to);
    void add_word(Word& from, Word& to, uint32_t addend, uint32_t groups);
    void add_at_pushed_address(Word& word, uint32_t addend, uint32_t groups);
    void add_through_table();
    void store_address_on_device();
    void copy_address();
    void dispatch(VkPipeline pipeline, std::array<VkBuffer, 2> buffers, std::array<uint32_t, 4> constants,
                  uint32_t groups = 1);

    const scenes::Stage& stage_;
    const Kernels& kernels_;
    Heap& heap_;
    Random& random_;
    scenes::Owned<VkDescriptorPool> sets_;
    scenes::Owned<VkQueryPool> pool_;
    scenes::Buffer draws_;
    scenes::Buffer table_;
    std::array<Pointer, 8> pointers_;
    VkCommandBuffer commands_{};
    uint64_t batch_ = 0;
    scenes::Words expected_;
    uint32_t drawn_ = 0;
};

}  // namespace random_programs
