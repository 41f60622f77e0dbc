#include "analysis/contents/measure.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace vkreplay::contents {

namespace {

enum ElementVerdict : uint8_t { equal_element, close_element, differing_element, skipped_element };

class ElementJudge {
  public:
    ElementJudge(const Content& content, const ContentRule& rule, const Sides& sides)
        : content_(content),
          rule_(rule),
          sides_(sides),
          format_(content.is_image() ? content.format : rule.element) {
        const uint64_t size = step();
        for (const Range hole : content.holes) masked_.add(hole);
        for (const Range bytes : rule.masked_bytes) {
            const Range part = bytes & Range::sized(content.offset, content.size);
            if (!part.empty()) masked_.add({part.begin - content.offset, part.end - content.offset});
        }
        for (const VkRect2D& area : rule.masked_areas) {
            const Range columns = Range::sized(area.offset.x, area.extent.width) & Range{0, content.width};
            const Range rows = Range::sized(area.offset.y, area.extent.height) & Range{0, content.height};
            for (uint64_t layer = 0; layer < content.layers; ++layer) {
                for (uint64_t row = rows.begin; row < rows.end; ++row) {
                    const uint64_t first = (layer * content.height + row) * content.width;
                    masked_.add({(first + columns.begin) * size, (first + columns.end) * size});
                }
            }
        }
    }

    uint64_t step() const { return std::max(format_.size(), 1U); }
    uint64_t masked_elements() const {
        uint64_t bytes = 0;
        masked_.for_each_in({0, content_.size}, [&](Range part) { bytes += part.size(); });
        return bytes / step();
    }

    // Calls `visit(offset, verdict)` for each element that is not equal and is not masked.
    template <class Visit>
    void for_each_unequal(const Visit& visit) {
        const uint64_t size = step();
        uint64_t next = 0;
        masked_.for_each_gap({0, content_.size}, [&](Range part) {
            constexpr uint64_t stretch = 1024;
            for (uint64_t at = part.begin; at < part.end;) {
                const uint64_t end = std::min(at + stretch * size, part.end);
                if (std::memcmp(&sides_.expected[at], &sides_.actual[at], end - at) != 0) {
                    for (uint64_t start = std::max(at / size * size, next); start < end; start += size) {
                        const Range bytes = Range{start, start + size} & part;
                        if (std::memcmp(&sides_.expected[bytes.begin], &sides_.actual[bytes.begin],
                                        bytes.size()) == 0)
                            continue;
                        visit(start, judge(start));
                        next = start + size;
                    }
                }
                at = end;
            }
        });
    }

    template <class Visit>
    void for_each_masked(const Visit& visit) const {
        masked_.for_each_in({0, content_.size}, visit);
    }

    // Of the element that was judged last.
    std::vector<double> values(bool expected) const {
        const TexelFormat::Values& all = expected ? expected_ : actual_;
        return {all.begin(), all.begin() + static_cast<ptrdiff_t>(format_.channels().size())};
    }
    double distance() const { return distance_; }

  private:
    // A readback need not end with a whole element.
    TexelFormat::Values decode(Bytes bytes, uint64_t offset) const {
        if (offset + step() <= bytes.size()) return format_.decode(&bytes[offset]);
        std::array<uint8_t, 32> padded{};
        std::copy(bytes.begin() + static_cast<ptrdiff_t>(offset), bytes.end(), padded.begin());
        return format_.decode(padded.data());
    }

    double allowance(const TexelFormat::Component& channel, double expected) const {
        double scale = std::abs(expected);
        double least = rule_.absolute;
        if (content_.is_image() && is_floating(channel.numeric)) {
            scale = std::max(scale, 1.0);
        } else if (content_.is_image()) {
            scale = is_integer(channel.numeric) ? 0 : 1;
            // Rounding the other way is within any percentage, however few bits the channel has.
            if (scale != 0 && rule_.percent != 0)
                least = std::max(least, 1 / (std::ldexp(1, channel.bits) - 1));
        }
        constexpr double rounding = 1 + 1e-9;
        return std::max(least, std::isfinite(scale) ? scale * rule_.percent / 100 : 0) * rounding;
    }

    // A pixel with one colour that is still the fill and another that is not. Programs do not show such
    // pixels, but a driver that loses a channel leaves them in every pass that does not care to load.
    bool is_partly_written(uint64_t offset) const {
        if (!sides_.of_fills || !content_.is_image()) return false;
        const TexelFormat::Values zeros = decode(sides_.witness.first, offset);
        const TexelFormat::Values ones = decode(sides_.witness.second, offset);
        const size_t colours = std::min<size_t>(format_.channels().size(), 3);
        size_t untouched = 0;
        for (size_t i = 0; i < colours; ++i) untouched += zeros[i] == 0 && ones[i] == 1 ? 1 : 0;
        return untouched != 0 && untouched != colours;
    }

    ElementVerdict judge(uint64_t offset) {
        const auto& [one, other] = sides_.witness;
        const uint64_t size = std::min(step(), content_.size - offset);
        if (!one.empty() && std::memcmp(&one[offset], &other[offset], size) != 0 &&
            !is_partly_written(offset))
            return skipped_element;
        expected_ = decode(sides_.expected, offset);
        actual_ = decode(sides_.actual, offset);
        distance_ = 0;
        bool agrees = rule_.tolerant && format_;
        for (size_t i = 0; i < format_.channels().size(); ++i) {
            if (expected_[i] == actual_[i] || (std::isnan(expected_[i]) && std::isnan(actual_[i]))) continue;
            const double apart = std::abs(expected_[i] - actual_[i]);
            distance_ = std::isnan(apart) ? HUGE_VAL : std::max(distance_, apart);
            agrees = agrees && apart <= allowance(format_.channels()[i], expected_[i]);
        }
        return agrees ? close_element : differing_element;
    }

    const Content& content_;
    const ContentRule& rule_;
    const Sides& sides_;
    const TexelFormat format_;
    IntervalSet masked_;
    TexelFormat::Values expected_{}, actual_{};
    double distance_ = 0;
};

void widen(Range& range, uint64_t place) {
    range = range.empty() ? Range{place, place + 1}
                          : Range{std::min(range.begin, place), std::max(range.end, place + 1)};
}

}  // namespace

Measure measure(const Content& content, const ContentRule& rule, const Sides& sides) {
    ElementJudge judge(content, rule, sides);
    const uint64_t step = judge.step();
    Measure found{.elements = (content.size + step - 1) / step - judge.masked_elements()};
    judge.for_each_unequal([&](uint64_t offset, ElementVerdict verdict) {
        if (verdict == skipped_element) ++found.ruled_out;
        if (verdict != differing_element) return;
        ++found.differing;
        found.largest = std::max(found.largest, judge.distance());
        if (content.is_image()) {
            widen(found.columns, offset / step % content.width);
            widen(found.rows, offset / step / content.width % content.height);
        }
        if (found.samples.size() < Measure::max_samples)
            found.samples.push_back({offset, judge.values(true), judge.values(false)});
    });
    found.accepted =
        static_cast<double>(found.differing) * 100 <= rule.outliers * static_cast<double>(found.elements);
    return found;
}

std::vector<uint8_t> pixel_verdicts(const Content& content, const ContentRule& rule, const Sides& sides) {
    ElementJudge judge(content, rule, sides);
    const uint64_t step = judge.step();
    std::vector<uint8_t> verdicts(content.size / step, equal_element);
    judge.for_each_masked([&](Range bytes) {
        std::fill_n(&verdicts[bytes.begin / step], bytes.size() / step, skipped_element);
    });
    judge.for_each_unequal(
        [&](uint64_t offset, ElementVerdict verdict) { verdicts[offset / step] = verdict; });
    return verdicts;
}

}  // namespace vkreplay::contents
