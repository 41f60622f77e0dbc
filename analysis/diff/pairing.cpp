#include "analysis/diff/pairing.hpp"

#include <numeric>

namespace vkreplay::diff {

namespace {

// The most commands that are lined up at once across the borders of command buffers.
constexpr uint64_t max_joined_commands = 1 << 24;
// Resubmission lets a few calls stand for any number of commands, and each that differs takes time.
constexpr uint64_t steps_floor = 1 << 26, steps_per_call = 64;
constexpr uint32_t no_piece = UINT32_MAX;

uint64_t command_count(const Outline& outline, std::span<const size_t> executions) {
    uint64_t count = 0;
    for (const size_t execution : executions) count += outline.commands_of(execution).size();
    return count;
}

// The commands of some executions as one sequence.
struct Joined {
    Joined(const Outline& trace, std::span<const size_t> group) : outline(trace), executions(group) {
        for (const size_t execution : executions) {
            starts.push_back(commands.size());
            const std::vector<uint64_t>& more = outline.commands_of(execution);
            commands.insert(commands.end(), more.begin(), more.end());
        }
        starts.push_back(commands.size());
    }

    // A command's position, and how many are left of its execution.
    std::pair<Position, uint64_t> locate(uint64_t index) const {
        const size_t member = std::ranges::upper_bound(starts, index) - starts.begin() - 1;
        return {outline.executions[executions[member]].start + index - starts[member],
                starts[member + 1] - index};
    }
    CallIndex call(uint64_t index) const { return outline.call_at(locate(index).first); }

    const Outline& outline;
    std::span<const size_t> executions;
    std::vector<uint64_t> commands, starts;
};

std::vector<uint64_t> piece_hashes(const Outline& outline, const std::vector<size_t>& group) {
    std::vector<uint64_t> hashes;
    hashes.reserve(group.size());
    for (const size_t execution : group)
        hashes.push_back(outline.pieces[outline.executions[execution].piece].hash);
    return hashes;
}

const Stretch* stretch_at(const std::vector<Stretch>& sorted, uint64_t Stretch::* side, Position position) {
    const auto after = std::ranges::upper_bound(sorted, position, {}, side);
    if (after == sorted.begin()) return nullptr;
    const Stretch& stretch = *std::prev(after);
    return position - stretch.*side < stretch.a_size ? &stretch : nullptr;
}

}  // namespace

Pairing::Pairing(const Outline& a, const Outline& b, std::span<const uint64_t> a_results,
                 std::span<const uint64_t> b_results)
    : a_(a),
      b_(b),
      reported_a_(a.calls),
      reported_b_(b.calls),
      budget_(steps_floor + steps_per_call * (a.calls + b.calls)) {
    pair_host_calls();
    Group in_a(a.executions.size()), in_b(b.executions.size());
    std::iota(in_a.begin(), in_a.end(), 0);
    std::iota(in_b.begin(), in_b.end(), 0);
    if (a.several_submitters || b.several_submitters) {
        pair_in_any_order(in_a, in_b, a_results, b_results);
        pair_in_any_order(in_a, in_b, {}, {});
    }
    pair_in_order(in_a, in_b);
    by_a_ = by_b_;
    std::ranges::sort(by_a_, {}, &Stretch::a);
    std::ranges::sort(by_b_, {}, &Stretch::b);
    std::ranges::stable_sort(differences.listed, {},
                             [](const CallDifference& it) { return it.b != no_call ? it.b : it.a; });
}

std::optional<Position> Pairing::in_a(Position in_b) const {
    const Stretch* stretch = stretch_at(by_b_, &Stretch::b, in_b);
    return stretch != nullptr ? std::optional(stretch->a + (in_b - stretch->b)) : std::nullopt;
}

bool Pairing::is_paired_in_a(Position position) const {
    return stretch_at(by_a_, &Stretch::a, position) != nullptr;
}

void Pairing::report(CallIndex a, CallIndex b) {
    if ((a == no_call || reported_a_[a]) && (b == no_call || reported_b_[b])) return;
    if (a != no_call) reported_a_[a] = true;
    if (b != no_call) reported_b_[b] = true;
    ++(a == no_call ? differences.added : b == no_call ? differences.removed : differences.changed);
    if (differences.listed.size() < CallDifferences::max_listed) differences.listed.push_back({a, b});
}

void Pairing::pair_host_calls() {
    // By command: the calls of each trace that the other has no equal of.
    std::map<uint64_t, std::array<std::vector<CallIndex>, 2>> spare;
    for (size_t side = 0; side < 2; ++side) {
        const auto& others = (side == 0 ? b_ : a_).host_calls;
        for (const auto& [fingerprint, own] : (side == 0 ? a_ : b_).host_calls) {
            const auto other = others.find(fingerprint);
            // All unknown commands have the same command bits.
            const uint64_t command =
                (fingerprint & command_bits) != 0 ? fingerprint & command_bits : fingerprint;
            for (size_t i = other != others.end() ? other->second.calls.size() : 0; i < own.calls.size(); ++i)
                spare[command][side].push_back(own.calls[i]);
        }
    }
    for (auto& [command, calls] : spare) {
        const size_t count = std::max(calls[0].size(), calls[1].size());
        for (std::vector<CallIndex>& side : calls) {
            std::ranges::sort(side);
            side.resize(count, no_call);
        }
        for (size_t i = 0; i < count; ++i) report(calls[0][i], calls[1][i]);
    }
}

void Pairing::pair_whole(size_t a, size_t b) {
    const uint64_t size = std::min(a_.commands_of(a).size(), b_.commands_of(b).size());
    const Stretch whole{a_.executions[a].start, b_.executions[b].start, size, size};
    Stretch* last = by_b_.empty() ? nullptr : &by_b_.back();
    if (last != nullptr && last->a + last->a_size == whole.a && last->b + last->b_size == whole.b) {
        last->b_size = last->a_size += size;
    } else {
        by_b_.push_back(whole);
    }
}

void Pairing::pair_in_any_order(Group& a, Group& b, std::span<const uint64_t> a_extra,
                                std::span<const uint64_t> b_extra) {
    const auto key = [](const Outline& outline, std::span<const uint64_t> extra, size_t execution) {
        return mixed(outline.pieces[outline.executions[execution].piece].hash,
                     extra.empty() ? 0 : extra[execution]);
    };
    // Last first.
    std::unordered_map<uint64_t, Group> waiting;
    for (auto execution = a.rbegin(); execution != a.rend(); ++execution)
        waiting[key(a_, a_extra, *execution)].push_back(*execution);
    std::vector<bool> taken(a_.executions.size());
    std::erase_if(b, [&](size_t execution) {
        const auto found = waiting.find(key(b_, b_extra, execution));
        if (found == waiting.end() || found->second.empty()) return false;
        pair_whole(found->second.back(), execution);
        taken[found->second.back()] = true;
        found->second.pop_back();
        return true;
    });
    std::erase_if(a, [&](size_t execution) { return taken[execution]; });
}

void Pairing::pair_in_order(const Group& a, const Group& b) {
    const Stretch all{0, 0, a.size(), b.size()};
    const std::vector<Stretch> matches = align(piece_hashes(a_, a), piece_hashes(b_, b), all);
    for (const Stretch& match : matches) {
        for (uint64_t i = 0; i < match.a_size; ++i) pair_whole(a[match.a + i], b[match.b + i]);
    }
    for_each_gap(all, matches, [&](Stretch gap) {
        pair_differing(std::span(a).subspan(gap.a, gap.a_size), std::span(b).subspan(gap.b, gap.b_size));
    });
}

void Pairing::pair_differing(std::span<const size_t> a, std::span<const size_t> b) {
    const bool regrouped = a.size() != b.size() && !a.empty() && !b.empty();
    if (regrouped && command_count(a_, a) + command_count(b_, b) <= max_joined_commands)
        return pair_commands(a, b);
    for (size_t i = 0; i < std::max(a.size(), b.size()); ++i) {
        const Outline::Execution none{no_piece};
        const Outline::Execution& first = i < a.size() ? a_.executions[a[i]] : none;
        const Outline::Execution& second = i < b.size() ? b_.executions[b[i]] : none;
        const auto [known, is_new] = known_.try_emplace({first.piece, second.piece});
        if (!is_new) {
            spend(known->second.size() * sizeof(Stretch) / sizeof(uint64_t));
            for (const Stretch& it : known->second)
                by_b_.push_back({first.start + it.a, second.start + it.b, it.a_size, it.b_size});
            continue;
        }
        const size_t before = by_b_.size();
        pair_commands(i < a.size() ? a.subspan(i, 1) : a.first(0),
                      i < b.size() ? b.subspan(i, 1) : b.first(0));
        for (const Stretch& it : std::span(by_b_).subspan(before))
            known->second.push_back({it.a - first.start, it.b - second.start, it.a_size, it.b_size});
    }
}

void Pairing::pair_commands(std::span<const size_t> a, std::span<const size_t> b) {
    const Joined first(a_, a), second(b_, b);
    spend(first.commands.size() + second.commands.size());
    const auto pair_up = [&](const Stretch& match) {
        for (uint64_t done = 0; done < match.a_size;) {
            const auto [a_position, a_left] = first.locate(match.a + done);
            const auto [b_position, b_left] = second.locate(match.b + done);
            const uint64_t size = std::min({match.a_size - done, a_left, b_left});
            by_b_.push_back({a_position, b_position, size, size});
            done += size;
        }
    };
    const Stretch all{0, 0, first.commands.size(), second.commands.size()};
    const std::vector<Stretch> equal = align(first.commands, second.commands, all);
    std::ranges::for_each(equal, pair_up);
    for_each_gap(all, equal, [&](Stretch gap) {
        const std::vector<Stretch> alike = align(first.commands, second.commands, gap, command_bits);
        for (const Stretch& match : alike) {
            pair_up(match);
            for (uint64_t i = 0; i < match.a_size; ++i) {
                if (first.commands[match.a + i] != second.commands[match.b + i])
                    report(first.call(match.a + i), second.call(match.b + i));
            }
        }
        for_each_gap(gap, alike, [&](Stretch rest) {
            for (uint64_t i = 0; i < rest.a_size; ++i) report(first.call(rest.a + i), no_call);
            for (uint64_t i = 0; i < rest.b_size; ++i) report(no_call, second.call(rest.b + i));
        });
    });
}

void Pairing::spend(uint64_t steps) {
    if (steps > budget_)
        throw std::runtime_error("the traces differ in more submitted commands than diff's limit");
    budget_ -= steps;
}

}  // namespace vkreplay::diff
