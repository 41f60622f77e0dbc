#include "common/results/delivery.hpp"

#include <algorithm>
#include <cstring>

namespace vkreplay {

namespace {

const uint8_t* query_in(const ReadData& data, uint32_t index) {
    return data.bytes.data() + index * data.layout.stride;
}

bool is_filler(const uint8_t* word, size_t size) {
    return std::all_of(word, word + size, [](uint8_t byte) { return byte == filler_byte; });
}

bool lacks_extra_word(const ReadData& data, uint32_t index) {
    return data.layout.has_extra_word() &&
           is_filler(query_in(data, index) + data.layout.values_size(), data.layout.word);
}

// Zero for a query that is not available, whatever the driver's word for that.
int64_t extra_word_of(const ReadData& data, uint32_t index) {
    if (data.state(index, true) < Value::State::available) return 0;
    return data.layout.has_extra_word() ? data.layout.extra(query_in(data, index)) : 1;
}

// A value that overflows 32 bits may wrap or saturate.
bool is_same_value(uint64_t own, uint32_t own_size, uint64_t second) {
    if (own_size == sizeof second || second <= UINT32_MAX) return own == second;
    return own == (second & UINT32_MAX) || own == UINT32_MAX;
}

void store_word(uint8_t* place, uint32_t size, uint64_t value) {
    if (size == sizeof value) return store(place, value);
    store(place, static_cast<uint32_t>(value));
}

}  // namespace

uint64_t size_with_margins(const ResultLayout& layout, uint32_t queries) {
    // Room for a whole last stride, and for a last result that is written twice as wide and with a word more.
    constexpr uint64_t widest_padding = 4096;
    const uint64_t trailing = std::min(layout.stride, widest_padding) + layout.query_size() + 16;
    return align_up(leading_margin + layout.span(queries) + trailing, 8);
}

void Delivery::clear() {
    data_ = {};
    flaws_.clear();
}

void Delivery::merge_copy(const ReadData& own, const ReadData& second) {
    merge({own, &second, false, true}, second.layout);
}

void Delivery::merge_read(const PoolShape& pool, const ReadData& own, const ReadData* second) {
    merge({own, second, true, pool.type == VK_QUERY_TYPE_TIMESTAMP},
          second != nullptr ? second->layout : ResultLayout::packed(pool, tap_flags(pool, own.layout.flags)));
}

void Delivery::merge(const Merge& from, const ResultLayout& packed) {
    flaws_.clear();
    bytes_.assign(packed.span(from.own.queries), 0);
    data_ = {packed, bytes_, from.own.queries, from.own.result};
    for (uint32_t i = 0; i < data_.queries; ++i) {
        const int64_t word = merge_availability(from, i);
        if (packed.has_extra_word()) {
            store_word(&bytes_[i * packed.stride + packed.values_size()], packed.word,
                       static_cast<uint64_t>(word));
        }
        const bool available = packed.has(VK_QUERY_RESULT_WITH_STATUS_BIT_KHR) ? word > 0 : word != 0;
        if (available || packed.has(VK_QUERY_RESULT_PARTIAL_BIT)) merge_values(from, i, available);
    }
}

int64_t Delivery::merge_availability(const Merge& from, uint32_t index) {
    const ReadData& own = from.own;
    if (from.on_host && lacks_extra_word(own, index)) {
        // For an unavailable statistics query, lavapipe puts the word after the first counter.
        const bool misplaced = own.layout.values > 1 && own.layout.value(query_in(own, index), 1) == 0;
        if (!misplaced) add_flaw(index, {ReadFlaw::unwritten_availability});
        return 0;
    }
    const bool vouched_for =
        from.on_host && own.result == VK_SUCCESS && !own.layout.has(VK_QUERY_RESULT_PARTIAL_BIT);
    if (own.layout.has_extra_word() || vouched_for || from.second == nullptr)
        return extra_word_of(own, index);
    // A driver may fail in our read and not in the program's.
    if (lacks_extra_word(*from.second, index))
        return from.second->layout.has(VK_QUERY_RESULT_WAIT_BIT) ? 1 : 0;
    return extra_word_of(*from.second, index);
}

void Delivery::merge_values(const Merge& from, uint32_t index, bool available) {
    const ResultLayout& layout = from.own.layout;
    const uint8_t* own = query_in(from.own, index);
    const bool to_check = available && from.compare_values && from.second != nullptr;
    const bool missing = to_check && lacks_extra_word(*from.second, index);
    const bool checked = to_check && !missing && extra_word_of(*from.second, index) > 0;
    for (uint32_t i = 0; i < layout.values; ++i) {
        uint64_t value = layout.value(own, i);
        const uint64_t second = checked ? from.second->layout.value(query_in(*from.second, index), i) : 0;
        if (checked && is_same_value(value, layout.word, second)) {
            value = second;
        } else if (from.on_host && is_filler(own + size_t{i} * layout.word, layout.word)) {
            value = 0;
            if (available) add_flaw(index, {ReadFlaw::unwritten_value});
        } else if (checked) {
            add_flaw(index, {ReadFlaw::other_value, second});
        }
        store_word(&bytes_[index * data_.layout.stride + size_t{i} * data_.layout.word], data_.layout.word,
                   value);
    }
    if (missing) add_flaw(index, {ReadFlaw::unverified_value});
}

void Delivery::inspect_filled(const ResultLayout& layout, uint32_t queries, Bytes filled, bool is_copy) {
    const auto first_written = [&](uint64_t begin, uint64_t end) {
        while (begin < end && filled[begin] == filler_byte) ++begin;
        return begin;
    };
    for (uint32_t i = 0; i < queries; ++i) {
        if (is_copy && data_.state(i, true) < Value::State::available) continue;
        const uint64_t start = leading_margin + i * layout.stride;
        const uint64_t end = start + layout.query_size();
        const uint64_t next = i + 1 < queries ? start + layout.stride : filled.size();
        const uint64_t word = start + layout.values_size();
        if (is_copy && word != end && first_written(start, word) < word && first_written(word, end) == end)
            add_flaw(i, {ReadFlaw::unwritten_availability});
        if (const uint64_t at = first_written(end, next); at < next)
            add_flaw(i, {ReadFlaw::write_after, at - start});
        if (const uint64_t at = i == 0 ? first_written(0, start) : start; at < start)
            add_flaw(i, {ReadFlaw::write_before, start - at});
    }
}

void Delivery::set_flaw(uint32_t index, ReadFlaw flaw) {
    flaws_.resize(data_.queries);
    flaws_.at(index) = flaw;
}

void Delivery::add_flaw(uint32_t index, ReadFlaw found) {
    // A value that could not be verified passes if it is the recorded one, and must not hide another flaw.
    const auto known = flaw(index).kind;
    if (known == ReadFlaw::none || known == ReadFlaw::unverified_value) set_flaw(index, found);
}

void Delivery::extract(const ResultFacts& result, uint32_t index, Value& value) const {
    data_.extract(result, index, value);
    value.flaw = {};
    for (uint32_t slot = index; slot < index + result.slots && value.flaw.kind == ReadFlaw::none; ++slot)
        value.flaw = flaw(slot);
}

}  // namespace vkreplay
