#include "analysis/diff/diff.hpp"

#include <unordered_set>

#include "analysis/diff/keyed_results.hpp"
#include "analysis/diff/pairing.hpp"
#include "analysis/model/gaps.hpp"
#include "common/results/varying_counters.hpp"
#include "common/text/text.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace diff {
namespace {

template <class Read>
auto naming_the_file(const std::string& path, const Read& read) {
    try {
        return read();
    } catch (const BadTrace& error) {
        throw BadTrace(fmt::format("{}: {}", path, error.what()));
    }
}

struct Side {
    explicit Side(const std::string& file)
        : path(file), outline(naming_the_file(file, [&] { return Outline(file); })) {}

    void for_each(const std::function<void(const KeyedResult&)>& visit) const {
        naming_the_file(path, [&] { for_each_result(path, outline, visit); });
    }

    // For each execution, a hash of the counts that were read of it, however often.
    std::vector<uint64_t> result_hashes() const {
        std::vector<uint64_t> hashes(outline.executions.size());
        std::unordered_set<Position> seen;
        for_each([&](const KeyedResult& it) {
            if (!it.position || !it.is_final() || it.result.shape.type == VK_QUERY_TYPE_TIMESTAMP ||
                !seen.insert(*it.position).second)
                return;
            const size_t execution = outline.execution_at(*it.position);
            uint64_t hash = *it.position - outline.executions[execution].start;
            for (const uint64_t number : it.value.numbers) hash = mixed(hash, number);
            hashes[execution] += hash;
        });
        return hashes;
    }

    const std::string& path;
    Outline outline;
};

// The first trace's values, packed, to be handed out by key.
class References {
  public:
    void add(const KeyedResult& it) {
        entries_.push_back({key(it.position, it.kind), it.result.source, it.value.state, it.value.bits,
                            it.result.precise, it.result.recorded_on, it.value.tick_nanoseconds,
                            numbers_.size(), static_cast<uint32_t>(it.value.numbers.size())});
        numbers_.insert(numbers_.end(), it.value.numbers.begin(), it.value.numbers.end());
    }

    void seal() { std::ranges::stable_sort(entries_, {}, &Entry::order); }

    // Reads of one query pair up in order, those by the same means first. The last serves any further ones.
    bool take(std::optional<Position> position, uint64_t kind, Result& result, Value& value,
              bool& same_device) {
        const Key wanted = key(position, kind);
        std::span<Entry> same = equal_to(std::pair(wanted, result.source), &Entry::order);
        if (same.empty()) same = equal_to(wanted, &Entry::key);
        if (same.empty()) return false;
        const Entry& entry = same[std::min<size_t>(same[0].taken++, same.size() - 1)];
        value.state = entry.state;
        value.bits = entry.bits;
        value.tick_nanoseconds = entry.tick_nanoseconds;
        const auto numbers = std::span(numbers_).subspan(entry.first_number, entry.number_count);
        value.numbers.assign(numbers.begin(), numbers.end());
        result.precise = result.precise && entry.precise;
        same_device = entry.device.same_device(result.recorded_on);
        return true;
    }

  private:
    using Key = std::pair<Position, uint64_t>;
    static Key key(std::optional<Position> position, uint64_t kind) {
        return {position.value_or(UINT64_MAX), kind};
    }

    struct Entry {
        Key key;
        Source source;
        Value::State state;
        uint8_t bits;
        bool precise;
        DeviceIds device;
        float tick_nanoseconds;
        uint64_t first_number;
        uint32_t number_count;
        uint32_t taken = 0;

        std::pair<Key, Source> order() const { return {key, source}; }
    };

    // clang 14 cannot compile the subrange that std::ranges::equal_range returns.
    template <class Wanted, class Part>
    std::span<Entry> equal_to(const Wanted& wanted, Part part) {
        const auto first = std::ranges::lower_bound(entries_, wanted, {}, part);
        return {first, std::ranges::upper_bound(first, entries_.end(), wanted, {}, part)};
    }

    std::vector<Entry> entries_;
    std::vector<uint64_t> numbers_;
};

// Counts each query that only one trace makes once, however often it was read.
class UnpairedResults {
  public:
    UnpairedResults(DiffSide& side, const Policy& policy, bool same_device)
        : side_(side), policy_(policy), same_device_(same_device) {}

    void add(const KeyedResult& it) {
        if (!it.is_final() || policy_.ignores(it.result, same_device_) ||
            !seen_.insert(mixed(it.kind, it.position.value_or(0))).second)
            return;
        ++side_.unpaired;
        if (side_.listed.size() < DiffSide::max_listed) side_.listed.emplace_back(it.result, it.value);
    }

  private:
    DiffSide& side_;
    const Policy& policy_;
    bool same_device_;
    std::unordered_set<uint64_t> seen_;
};

void compare_results(const Side& a, const Side& b, const Pairing& pairing, const Policy& policy,
                     TraceDiff& diff) {
    Comparison comparison(policy);
    const bool same_device = diff.a.device.same_device(diff.b.device);
    UnpairedResults only_a(diff.a, policy, same_device), only_b(diff.b, policy, same_device);
    References references;
    a.for_each([&](const KeyedResult& it) {
        if (it.position && !pairing.is_paired_in_a(*it.position)) return only_a.add(it);
        if (it.is_final()) references.add(it);
    });
    references.seal();

    Result result;
    Value reference;
    b.for_each([&](const KeyedResult& it) {
        const std::optional<Position> position = it.position ? pairing.in_a(*it.position) : std::nullopt;
        if (it.position && !position) return only_b.add(it);
        result = it.result;
        // A result that is missing although its work had finished is a fault, not a matter of timing.
        const bool settled = it.is_final() || (result.reason == NotComparableReason::none && result.finished);
        if (!settled || !references.take(position, it.kind, result, reference, comparison.same_device)) {
            if (result.reason == NotComparableReason::none)
                result.reason = it.value.state == Value::State::partial ? NotComparableReason::partial
                                                                        : NotComparableReason::unavailable;
            reference = it.value;
            result.proven_reset = false;
        }
        comparison.add(result, reference, it.value);
    });
    diff.summary = comparison.finish();
    explain_varying_counters(diff.summary, 1);
    std::vector<Difference>& mismatches = diff.summary.mismatches;
    if (mismatches.empty()) return;
    mark_gaps(read_gaps(b.path), mismatches, "trace B");
    // Calls are B's, so it is not known which results of A come before its gap.
    if (const std::vector<TraceGap> gaps = read_gaps(a.path); !gaps.empty()) {
        for (Difference& mismatch : mismatches) mark_gap(gaps.front(), mismatch, "trace A");
    }
}

}  // namespace
}  // namespace diff

TraceDiff diff_traces(const std::string& a_path, const std::string& b_path, const Policy& policy) {
    const diff::Side a(a_path), b(b_path);
    const bool unordered = a.outline.several_submitters || b.outline.several_submitters;
    diff::Pairing pairing(a.outline, b.outline, unordered ? a.result_hashes() : std::vector<uint64_t>(),
                          unordered ? b.result_hashes() : std::vector<uint64_t>());
    TraceDiff found{{a.outline.device, a.outline.warning},
                    {b.outline.device, b.outline.warning},
                    std::move(pairing.differences),
                    a.outline.memory_digest == b.outline.memory_digest};
    diff::compare_results(a, b, pairing, policy, found);
    return found;
}

}  // namespace vkreplay
