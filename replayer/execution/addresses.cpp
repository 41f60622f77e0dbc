#include "replayer/execution/addresses.hpp"

#include <algorithm>

#include "common/text/text.hpp"

namespace vkreplay::replay {

namespace {

std::optional<uint64_t> look_up(const AddressMap& map, uint64_t address) {
    const std::optional<AddressMap::Hit> hit = map.find(address);
    return hit ? std::optional(hit->value + hit->offset) : std::nullopt;
}

Range with_word(Range range, uint64_t offset) {
    return {std::min(range.begin, offset), std::max(range.end, offset + address_size)};
}

std::string guess_warning(const std::string& cause) {
    return fmt::format(
        "the recorded device addresses are small enough to be numbers, and {}; so values that lie in a "
        "buffer were translated on a guess, which may cause a mismatch",
        cause);
}

}  // namespace

std::optional<uint64_t> Addresses::translate(uint64_t recorded) const {
    return look_up(by_recorded_, recorded);
}

void Addresses::add(ObjectId object, uint64_t recorded, uint64_t size, uint64_t actual) {
    if (!by_recorded_.add(object, recorded, size, actual)) return;
    by_actual_.add(object, actual, size, recorded);
    shifts_.insert(actual - recorded);
    const Range range = Range::sized(recorded, size + 1);
    if (actual == recorded && !differs_) return unwatched_.add(Range::sized(recorded, size));
    if (!std::exchange(differs_, true)) {
        const AddressEvidence& evidence = context_.evidence();
        if (evidence.used) evidence_ = &evidence;
        if (!evidence.risk.empty()) context_.warn(guess_warning(evidence.risk));
    }
    if (patches_bytes() && actual != recorded && unwatched_.overlaps(Range::sized(recorded, size))) {
        context_.warn(
            "a buffer cannot have the address of an earlier one again; copies of that address from before "
            "are not translated, which may cause a mismatch");
    }
    if (patches_bytes()) {
        const auto [first, end] = evidence_->revived_copies.equal_range(object);
        if (first != end) context_.await_work();
        for (auto next = first; next != end; ++next) adopt(next->second);
    }
    refresh(range);
}

void Addresses::remove(ObjectId object) {
    by_actual_.remove(object);
    // Another buffer may have had the same recorded addresses.
    refresh(by_recorded_.remove(object));
}

void Addresses::refresh(Range recorded) {
    for (auto next = words_by_value_.lower_bound({recorded.begin, {}});
         next != words_by_value_.end() && next->first < recorded.end;) {
        const auto [value, place] = *next++;
        const auto word = words_.find(place);
        const std::optional<uint64_t> actual = translate(value);
        if (!actual || *actual == word->second.actual) continue;
        std::array<uint8_t, address_size> bytes{};
        memory_.read(place.first, place.second, bytes);
        if (load<uint64_t>(bytes.data()) != word->second.actual) {
            forget(word);
            continue;
        }
        word->second.actual = *actual;
        memory_.write(place.first, place.second, bytes_at(&*actual, address_size));
    }
}

Addresses::Words::iterator Addresses::first_word_from(ObjectId memory, uint64_t offset) {
    return words_.lower_bound({memory, offset - std::min(offset, address_size - 1)});
}

Addresses::Words::iterator Addresses::forget(Words::iterator word) {
    words_by_value_.erase({word->second.recorded, word->first});
    return words_.erase(word);
}

void Addresses::adopt(const CopiedWord& copied) {
    std::array<uint8_t, address_size> held{};
    memory_.read(copied.memory, copied.offset, held);
    // A shader may have written there in a way that the evidence does not follow.
    if (!shifts_.contains(load<uint64_t>(held.data()) - copied.value)) return;
    const Place place{copied.memory, copied.offset};
    for (auto word = first_word_from(copied.memory, copied.offset);
         word != words_.end() && word->first < Place{copied.memory, copied.offset + address_size};)
        word = forget(word);
    words_[place] = {copied.value, load<uint64_t>(held.data())};
    words_by_value_.insert({copied.value, place});
}

bool Addresses::overlaps_word(ObjectId memory, uint64_t offset) {
    const auto word = first_word_from(memory, offset);
    return word != words_.end() && word->first < Place{memory, offset + address_size};
}

void Addresses::forget_memory(ObjectId memory) {
    for (auto word = first_word_from(memory, 0); word != words_.end() && word->first.first == memory;)
        word = forget(word);
}

Range Addresses::read_recorded_edges(ObjectId memory, Range window, Range written, Bytes bytes) {
    const auto at = [&](uint64_t offset) { return &window_[offset - window.begin]; };
    const size_t edge = std::min(window.size(), 2 * address_size);
    memory_.read(memory, window.begin, std::span(window_).first(edge));
    memory_.read(memory, window.end - edge, std::span(window_).last(edge));
    Range changed = written;
    for (auto word = first_word_from(memory, written.begin);
         word != words_.end() && word->first < Place{memory, written.end}; word = forget(word)) {
        const uint64_t offset = word->first.second;
        if (written.contains(Range::sized(offset, address_size)) ||
            load<uint64_t>(at(offset)) != word->second.actual)
            continue;
        store(at(offset), word->second.recorded);
        changed = with_word(changed, offset);
    }
    // The other half of a word may be that of an address that the device has put there.
    for (const uint64_t cut : {changed.begin, changed.end}) {
        const Range word = Range::sized(align_down(cut, address_size), address_size);
        if (cut == word.begin || changed.contains(word) || !window.contains(word) ||
            !word.overlaps(written) || overlaps_word(memory, word.begin))
            continue;
        const auto held = load<uint64_t>(at(word.begin));
        const std::optional<uint64_t> recorded = look_up(by_actual_, held);
        if (!recorded) continue;
        std::array<uint8_t, address_size> updated{};
        store(updated.data(), *recorded);
        const Range part = word & written;
        std::memcpy(&updated[part.begin - word.begin], &bytes[part.begin - written.begin], part.size());
        if (could_be_number(held) && !looks_like_address(plan_, load<uint64_t>(updated.data()))) continue;
        store(at(word.begin), *recorded);
        changed = with_word(changed, word.begin);
    }
    return changed;
}

void Addresses::host_write(uint64_t serial, ObjectId memory, uint64_t offset, Bytes bytes) {
    const Range written = Range::sized(offset, bytes.size());
    const Range whole{0, patches_bytes() ? memory_.size_of(memory) : 0};
    if (written.empty() || !whole.contains(written)) return memory_.write(memory, offset, bytes);
    for (auto [next, end] = evidence_->cut_copies.equal_range(serial); next != end; ++next) {
        if (written.overlaps(Range::sized(next->second.offset, address_size))) adopt(next->second);
    }
    // Translated first, as running work may be reading the bytes that do not change.
    const Range window = words_around(written) & whole;
    window_.resize(window.size());
    Range changed = read_recorded_edges(memory, window, written, bytes);
    std::memcpy(&window_[offset - window.begin], bytes.data(), bytes.size());
    for_each_address_like(plan_, window_, window.begin, [&](uint64_t place, uint64_t value) {
        if (evidence_->is_number(WordOrigin::host_write(serial, place)) || overlaps_word(memory, place))
            return;
        // Its buffer may be gone, or yet to come.
        const uint64_t actual = translate(value).value_or(value);
        words_[{memory, place}] = {value, actual};
        words_by_value_.insert({value, {memory, place}});
        store(&window_[place - window.begin], actual);
        changed = with_word(changed, place);
    });
    memory_.write(memory, changed.begin,
                  Bytes(window_).subspan(changed.begin - window.begin, changed.size()));
}

std::vector<uint64_t> Addresses::patch(CallIndex call, uint64_t offset, std::span<uint8_t> bytes) const {
    std::vector<uint64_t> patched;
    if (!patches_bytes()) return patched;
    for_each_address_like(plan_, bytes, offset, [&](uint64_t place, uint64_t value) {
        const std::optional<uint64_t> actual = translate(value);
        if (!actual || evidence_->is_number({call, place}) ||
            (!patched.empty() && place < patched.back() + address_size))
            return;
        store(&bytes[place - offset], *actual);
        patched.push_back(place);
    });
    return patched;
}

void Addresses::patch_by_guess(std::span<uint8_t> bytes) const {
    // A shader that takes an address from either is a cause for doubt.
    if (!patches_bytes() || evidence_->doubt.empty()) return;
    for (const uint64_t offset : patch(no_call, 0, bytes)) {
        if (could_be_number(look_up(by_actual_, load<uint64_t>(&bytes[offset])).value_or(0)))
            context_.warn(guess_warning(evidence_->doubt));
    }
}

}  // namespace vkreplay::replay
