#include "tests/random_programs/device_work.hpp"

#include "add_at_address.comp.h"
#include "add_word.comp.h"
#include "digest.comp.h"

namespace random_programs {
namespace {

constexpr uint32_t most_queries = 128;
constexpr uint32_t most_dispatches = 256;

scenes::Owned<VkPipeline> compile(const scenes::Stage& stage, VkPipelineLayout layout, kit::Spirv code) {
    const auto shader = kit::shader_module(stage, code);
    const VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                           .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                     nullptr, 0, VK_SHADER_STAGE_COMPUTE_BIT, shader, "main"},
                                           .layout = layout};
    VkPipeline pipeline{};
    kit::check(vkCreateComputePipelines(stage, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    return {stage, pipeline, vkDestroyPipeline};
}

bool overlap(Run a, Run b) {
    return a[0].allocation == b[0].allocation && a[0].offset <= b.back().offset &&
           b[0].offset <= a.back().offset;
}

}  // namespace

Kernels::Kernels(const scenes::Stage& stage) {
    const VkDescriptorSetLayoutBinding bindings[] = {
        {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
    set_layout = stage.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                              {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, 2, bindings});
    layout = kit::pipeline_layout(stage, VK_SHADER_STAGE_COMPUTE_BIT, set_layout);
    add_word = compile(stage, layout, add_word_comp);
    add_at_address = compile(stage, layout, add_at_address_comp);
    make_draw = compile(stage, layout, digest_comp);
}

DeviceWork::DeviceWork(const scenes::Stage& stage, const Kernels& kernels, Heap& heap, Random& random)
    : stage_(stage),
      kernels_(kernels),
      heap_(heap),
      random_(random),
      pool_(stage.pool(most_queries)),
      draws_(stage, most_queries * sizeof(VkDrawIndirectCommand),
             random.one_in(2) ? kit::coherent : kit::device_local),
      table_(stage, sizeof(VkDeviceAddress) * std::tuple_size_v<decltype(pointers_)>) {
    const VkDescriptorPoolSize size{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 2 * most_dispatches};
    sets_ =
        stage.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                     {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, most_dispatches, 1, &size});
    vkResetQueryPool(stage, pool_, 0, most_queries);
}

void DeviceWork::begin(VkCommandBuffer commands, uint64_t batch) {
    commands_ = commands;
    batch_ = batch;
}

void DeviceWork::dispatch(VkPipeline pipeline, std::array<VkBuffer, 2> buffers,
                          std::array<uint32_t, 4> constants, uint32_t groups) {
    VkDescriptorSet set{};
    const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, sets_, 1,
                                           kernels_.set_layout.address()};
    kit::check(vkAllocateDescriptorSets(stage_, &info, &set));
    for (uint32_t binding = 0; binding < buffers.size(); ++binding) {
        const VkDescriptorBufferInfo whole{buffers[binding], 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{
            VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set,   binding, 0, 1,
            VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,      nullptr, &whole};
        vkUpdateDescriptorSets(stage_, 1, &write, 0, nullptr);
    }
    vkCmdBindPipeline(commands_, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdBindDescriptorSets(commands_, VK_PIPELINE_BIND_POINT_COMPUTE, kernels_.layout, 0, 1, &set, 0,
                            nullptr);
    vkCmdPushConstants(commands_, kernels_.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof constants,
                       constants.data());
    vkCmdDispatch(commands_, groups, 1, 1);
}

void DeviceWork::fill() {
    const Run run = heap_.to_write(1 + random_.below(marked_size - 1));
    if (run.empty()) return;
    const uint32_t value = random_.value();
    const Place place = heap_.place(run, batch_);
    vkCmdFillBuffer(commands_, place.buffer->handle, place.offset, run.size() * sizeof value, value);
    for (Word& word : run) word.value = value;
}

void DeviceWork::update() {
    const Run run = heap_.to_write(1 + random_.below(marked_size - 1));
    if (run.empty()) return;
    std::vector<uint32_t> values;
    for (Word& word : run) word.value = values.emplace_back(random_.value());
    const Place place = heap_.place(run, batch_);
    vkCmdUpdateBuffer(commands_, place.buffer->handle, place.offset, values.size() * sizeof(uint32_t),
                      values.data());
}

void DeviceWork::copy(Run from, Run to) {
    if (from.empty() || to.empty() || overlap(from, to)) return;
    const Place source = heap_.place(from, batch_);
    const Place target = heap_.place(to, batch_);
    const VkBufferCopy region{source.offset, target.offset, from.size() * sizeof(uint32_t)};
    vkCmdCopyBuffer(commands_, source.buffer->handle, target.buffer->handle, 1, &region);
    for (size_t i = 0; i < from.size(); ++i) to[i].value = from[i].value;
}

void DeviceWork::add_word(Word& from, Word& to, uint32_t addend, uint32_t groups) {
    const Place source = heap_.place({&from, 1}, batch_);
    const Place target = heap_.place({&to, 1}, batch_);
    dispatch(kernels_.add_word, {source.buffer->handle, target.buffer->handle},
             {source.index(), target.index(), addend}, groups);
    to.value = from.value.value_or(0) + addend;
}

void DeviceWork::add_at_pushed_address(Word& word, uint32_t addend, uint32_t groups) {
    const Place place = heap_.place({&word, 1}, batch_);
    const VkDeviceAddress address = place.buffer->address + place.offset;
    dispatch(kernels_.add_at_address, {table_, draws_},
             {static_cast<uint32_t>(address), static_cast<uint32_t>(address >> 32U), addend, UINT32_MAX},
             groups);
    word.value = word.value.value_or(0) + addend;
}

void DeviceWork::add_through_table() {
    const uint32_t first = random_.below(pointers_.size());
    for (uint32_t i = 0; i < pointers_.size(); ++i) {
        const uint32_t entry = (first + i) % pointers_.size();
        Pointer& pointer = pointers_[entry];
        if (!heap_.is_alive(pointer.buffer_number) || pointer.word->lent || pointer.word->frozen) continue;
        const uint32_t addend = random_.value();
        dispatch(kernels_.add_at_address, {table_, draws_}, {0, 0, addend, entry});
        pointer.word->value = pointer.word->value.value_or(0) + addend;
        pointer.word->last_batch = pointer.last_batch = batch_;
        return;
    }
}

void DeviceWork::store_address_on_host() {
    const uint32_t entry = random_.below(pointers_.size());
    const Run run = heap_.to_read(1);
    if (run.empty() || pointers_[entry].last_batch > heap_.finished) return;
    const Place place = heap_.place(run, run[0].last_batch);
    const VkDeviceAddress address = place.buffer->address + place.offset;
    // Only the half that changes, which is mostly the low one.
    for (const uint32_t half : {0, 1}) {
        auto& stored = table_.at<uint32_t>(entry * sizeof address + half * sizeof(uint32_t));
        const auto wanted = static_cast<uint32_t>(address >> (32 * half));
        if (pointers_[entry].word == nullptr || stored != wanted) stored = wanted;
    }
    pointers_[entry] = {run.data(), place.buffer->number};
}

void DeviceWork::store_address_on_device() {
    const uint32_t entry = random_.below(pointers_.size());
    const Run run = heap_.to_read(1);
    if (run.empty()) return;
    const Place place = heap_.place(run, run[0].last_batch);
    const VkDeviceAddress address = place.buffer->address + place.offset;
    vkCmdUpdateBuffer(commands_, table_, entry * sizeof address, sizeof address, &address);
    pointers_[entry] = {run.data(), place.buffer->number, batch_};
}

void DeviceWork::copy_address() {
    const uint32_t from = random_.below(pointers_.size());
    const uint32_t to = random_.below(pointers_.size());
    if (from == to) return;
    constexpr VkDeviceSize size = sizeof(VkDeviceAddress);
    const VkBufferCopy region{from * size, to * size, size};
    vkCmdCopyBuffer(commands_, table_, table_, 1, &region);
    pointers_[from].last_batch = batch_;
    pointers_[to] = pointers_[from];
}

void DeviceWork::write_something() {
    const uint32_t kind = random_.below(9);
    const size_t length = kind == 0 ? 1 + random_.below(marked_size - 1) : 1;
    const Run from = heap_.to_read(length);
    const Run to = heap_.to_write(length);
    switch (kind) {
        case 0: copy(from, to); break;
        case 1: fill(); break;
        case 2: update(); break;
        case 3:
            if (!from.empty() && !to.empty()) add_word(from[0], to[0], random_.value(), 1);
            break;
        case 4:
            if (!from.empty() && !from[0].frozen) add_at_pushed_address(from[0], random_.value(), 1);
            break;
        case 5: store_address_on_device(); break;
        case 6: copy_address(); break;
        default: add_through_table(); break;
    }
    scenes::barrier(commands_);
}

void DeviceWork::write_marked(Run from, Run to) {
    const uint32_t wanted = from[0].value.value_or(0);
    switch (random_.below(3)) {
        case 0: copy(from, to); break;
        case 1: add_word(from[0], to[0], 0, marked_size); break;
        default: add_at_pushed_address(to[0], wanted - to[0].value.value_or(0), marked_size); break;
    }
    scenes::barrier(commands_);
}

void DeviceWork::observe(Word& word) {
    const Place place = heap_.place({&word, 1}, batch_);
    dispatch(kernels_.make_draw, {place.buffer->handle, draws_},
             {place.index(), static_cast<uint32_t>(expected_.size())});
    scenes::barrier(commands_);
    expected_.push_back(digest(word.value.value_or(0)));
}

uint32_t DeviceWork::draw_observed() {
    stage_.canvas.begin(commands_);
    kit::Canvas::bind(commands_, stage_.canvas.plain_pipeline(), {0, 0, 1, 1});
    for (; drawn_ < expected_.size(); ++drawn_) {
        vkCmdBeginQuery(commands_, pool_, drawn_, VK_QUERY_CONTROL_PRECISE_BIT);
        vkCmdDrawIndirect(commands_, draws_, drawn_ * sizeof(VkDrawIndirectCommand), 1, 0);
        vkCmdEndQuery(commands_, pool_, drawn_);
    }
    vkCmdEndRenderPass(commands_);
    scenes::barrier(commands_);
    return drawn_ - 1;
}

}  // namespace random_programs
