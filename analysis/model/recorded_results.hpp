// The results that a trace holds, one by one.
#pragma once

#include "analysis/model/model.hpp"

namespace vkreplay {

// An observer that turns reads and polls into results with their recorded values.
class RecordedResults : public ModelObserver {
  public:
    // With `sum_views`, a multiview query is one result; without, each of its slots is.
    RecordedResults(uint32_t detail, bool sum_views) : model(*this, detail), sum_views_(sum_views) {}

    void received(const Read& read) override;
    void polled(const Result& event, bool set) override;

    Model model;

  protected:
    // `index` is the result's first entry in `read`, which is null for an event.
    virtual void found(const Result& result, const Value& recorded, const Read* read, uint32_t index) = 0;
    // How many of the results after the one at `index` it may stand for too. found() gets them as
    // Result::times.
    virtual uint32_t repeats_after(const Read& /*read*/, uint32_t /*index*/) { return 0; }

  private:
    bool sum_views_;
    Result result_;
    Value value_;
};

Value event_value(bool set);

}  // namespace vkreplay
