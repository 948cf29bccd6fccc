// Every operation is a matrix, and each of its rows a chain of multiply-adds.
//
// A value may carry a scale that is yet to be applied. The row p x + q y is then the value
// x + (q / p) y with the scale p: one instruction in place of two, which halves a rotation. With
// |q| <= |p| that is as accurate as the plain form. The next operation takes the scale into its
// own coefficients.
#include <cmath>

#include "compile/dataflow.hpp"
#include "generate/order.hpp"
#include "generate/transfers.hpp"

namespace fastgft::detail {
namespace {

// A scale that is put off lies between 1 and this. So no value is larger than in the plain form,
// and a call in place, which cannot try again, overflows no sooner.
constexpr double kLargestScale = 8;

/// Zero has no value.
struct Scaled {
  Value value = kNoValue;
  double scale = 0;
};

class Translator {
 public:
  Translator(const Dataflow& flow, Listing& listing, std::uint8_t gain_bytes)
      : listing_(listing),
        gain_bytes_(gain_bytes),
        held_(flow.value_count),
        sink_weights_(flow.value_count, 1),
        use_(flow.value_count, Use::other) {
    for (const Step& step : flow.steps) {
      for (const Index value : step.inputs) {
        if (step.op->kind == OpKind::block && !step.op->holds_gains) use_[value] = Use::block;
      }
    }
    for (const Tap& tap : flow.sinks.taps) {
      sink_weights_[tap.value] = tap.weight;
      use_[tap.value] = Use::sink;
    }
  }

  void take_source(const Tap& tap, Value value) {
    held_[tap.value] = {value, tap.weight * sink_weights_[tap.value]};
  }

  Value give_sink(const Tap& tap) { return settle(held_[tap.value]); }

  void add_step(const Step& step) {
    if (step.kind == StepKind::gain) {
      add_gain(step);
      return;
    }
    // Nearly equal groups of rows, with registers left for an input and a coefficient.
    const std::size_t tallest =
        std::min<std::size_t>(listing_.target.registers() - 3, kTallestCodeGroup);
    const std::size_t rows = step.outputs.size();
    const std::size_t groups = divide_up(rows, tallest);
    for (std::size_t group = 0; group < groups; ++group) {
      const auto add = step.op->holds_gains ? &Translator::add_folded_rows : &Translator::add_rows;
      (this->*add)(step, rows * group / groups, rows * (group + 1) / groups);
    }
  }

 private:
  enum class Use : std::uint8_t { other, block, sink };

  [[nodiscard]] double rounded(double number) const {
    return listing_.target.real_bytes == sizeof(float) ? static_cast<float>(number) : number;
  }

  Value product(Value value, Value factor) {
    return listing_.compute(Mnemonic::multiply, listing_.target.vector_bytes, value, factor);
  }

  /// sum + coefficient * value
  Value add_term(Value sum, double coefficient, Value value) {
    if (sum == kNoValue) return product(value, listing_.number(coefficient));
    const bool negative = coefficient < 0;
    if (std::abs(coefficient) == 1) {
      return listing_.compute(negative ? Mnemonic::subtract : Mnemonic::add,
                              listing_.target.vector_bytes, sum, value);
    }
    return listing_.update(negative ? Mnemonic::first_minus_product : Mnemonic::first_plus_product,
                           sum, value, listing_.number(std::abs(coefficient)));
  }

  Value settle(Scaled& held) {
    if (held.value == kNoValue) return listing_.number(0);
    if (held.scale != 1) held = {product(held.value, listing_.number(rounded(held.scale))), 1};
    return held.value;
  }

  void add_gain(const Step& step) {
    Scaled held = held_[step.inputs[0]];
    if (held.value == kNoValue) return;
    held.scale *= step.op->matrix(0, 0) * sink_weights_[step.outputs[0]];
    if (!can_wait(held.scale)) settle(held);
    held_[step.outputs[0]] = {product(held.value, gain(step.op->reference)), held.scale};
  }

  Value gain(std::size_t number) {
    return listing_.resident({Base::gains, 0, static_cast<Index>(number * gain_bytes_)},
                             gain_bytes_);
  }

  /// The code must not depend on these coefficients, so it takes no short cut for any.
  void add_folded_rows(const Step& step, std::size_t begin, std::size_t end) {
    for (std::size_t c = 0; c < step.inputs.size(); ++c) {
      const Value input = settle(held_[step.inputs[c]]);
      for (std::size_t r = begin; r < end; ++r) {
        const Value coefficient = gain(step.op->reference + (c * step.outputs.size()) + r);
        Scaled& sum = held_[step.outputs[r]];
        sum = {c == 0
                   ? product(input, coefficient)
                   : listing_.update(Mnemonic::first_plus_product, sum.value, input, coefficient),
               sink_weights_[step.outputs[r]]};
      }
    }
  }

  static bool can_wait(double scale) {
    return std::abs(scale) >= 1 && std::abs(scale) <= kLargestScale;
  }

  /// The scale to leave out of a row.
  static double pivot(const Step& step, Use use, double weight, const double* row) {
    const std::size_t columns = step.inputs.size();
    if (columns > 2) return 1;
    const double first = row[0];
    const double last = row[columns - 1];
    const double largest = std::abs(last) > std::abs(first) ? last : first;
    const bool only_adds = std::abs(first) == std::abs(last);
    const bool pays =
        only_adds || use == Use::block || (step.kind == StepKind::haar && use != Use::sink);
    if (pays && can_wait(largest / weight)) return largest;
    // Each rotation shrinks the scale by its cosine, so a run of them starts from the top.
    return use == Use::block && columns == 2 ? kLargestScale : 1;
  }

  /// Column by column, so that the rows' chains overlap and each input is fetched once.
  void add_rows(const Step& step, std::size_t begin, std::size_t end) {
    const std::size_t columns = step.inputs.size();
    const MatrixView matrix = matrix_of(*step.op);
    coefficients_.resize((end - begin) * columns);
    for (std::size_t r = begin; r < end; ++r) {
      const Index output = step.outputs[r];
      double* row = &coefficients_[(r - begin) * columns];
      for (std::size_t c = 0; c < columns; ++c) {
        const Scaled& input = held_[step.inputs[c]];
        row[c] = input.value == kNoValue ? 0 : matrix(r, c) * input.scale * sink_weights_[output];
      }
      Scaled& sum =
          held_[output] = {kNoValue, pivot(step, use_[output], sink_weights_[output], row)};
      for (std::size_t c = 0; c < columns; ++c) {
        row[c] = rounded(row[c] / sum.scale);
        if (row[c] != 1 || sum.value != kNoValue) continue;
        sum.value = held_[step.inputs[c]].value;
        row[c] = 0;
      }
    }
    for (std::size_t c = 0; c < columns; ++c) {
      for (std::size_t r = begin; r < end; ++r) {
        const double coefficient = coefficients_[((r - begin) * columns) + c];
        Value& sum = held_[step.outputs[r]].value;
        if (coefficient != 0) sum = add_term(sum, coefficient, held_[step.inputs[c]].value);
      }
    }
    for (std::size_t r = begin; r < end; ++r) {
      if (use_[step.outputs[r]] == Use::sink) settle(held_[step.outputs[r]]);
    }
  }

  Listing& listing_;
  std::uint8_t gain_bytes_;
  std::vector<Scaled> held_;
  std::vector<double> sink_weights_;
  std::vector<Use> use_;
  std::vector<double> coefficients_;
};

TaskGraph task_graph(const Dataflow& flow, const Transfers& input, const Transfers& output) {
  const auto values = [](const Boundary& boundary, Index begin, Index end) {
    std::vector<Index> result(end - begin);
    for (Index entry = begin; entry < end; ++entry)
      result[entry - begin] = boundary.taps[entry].value;
    return result;
  };
  TaskGraph graph;
  graph.value_count = flow.value_count;
  graph.loads_fill_registers = !input.is_tile();
  graph.may_run_in_place = !input.is_tile() && !output.is_tile();
  for (const auto [first, count, shared] : input.strips()) {
    graph.tasks.push_back({{}, values(flow.sources, first + shared, first + count)});
  }
  graph.first_step = static_cast<Index>(graph.tasks.size());
  for (const Step& step : flow.steps) graph.tasks.push_back({step.inputs, step.outputs});
  graph.first_store = static_cast<Index>(graph.tasks.size());
  for (const Strip& strip : output.strips()) {
    graph.tasks.push_back({values(flow.sinks, strip.first, strip.first + strip.count), {}});
  }
  return graph;
}

/// Both lists in one, each spread evenly over it.
std::vector<Prefetching> merged(const std::vector<Prefetching>& a,
                                const std::vector<Prefetching>& b) {
  std::vector<Prefetching> result;
  for (std::size_t i = 0, j = 0; i < a.size() || j < b.size();) {
    result.push_back(i < a.size() && i * b.size() <= j * a.size() ? a[i++] : b[j++]);
  }
  return result;
}

}  // namespace

Listing translate(const Network& network, Target target, Signature signature) {
  const auto [input, output, prefetch, lists_lanes] = signature;
  const Dataflow flow = build_dataflow(network);
  Listing listing(target);
  listing.lists_lanes = lists_lanes;
  Transfers loads(listing, Base::input, input, static_cast<Index>(network.sources.size()));
  Transfers stores(listing, Base::output, output, static_cast<Index>(network.sinks.size()));
  listing.input_step = loads.step();
  listing.output_step = stores.step();
  listing.prefetches = merged(loads.prefetches(prefetch), stores.prefetches(prefetch));

  const TaskGraph graph = task_graph(flow, loads, stores);
  Translator translator(flow, listing, gain_bytes(network, target));
  for (const Index task : Sequencer(graph, target.registers()).sequence()) {
    if (task < graph.first_step) {
      const Strip strip = loads.strips()[task];
      const std::vector<Value> values = loads.load(strip);
      for (Index i = strip.shared; i < strip.count; ++i) {
        translator.take_source(flow.sources.taps[strip.first + i], values[i]);
      }
    } else if (task < graph.first_store) {
      translator.add_step(flow.steps[task - graph.first_step]);
    } else {
      const Strip strip = stores.strips()[task - graph.first_store];
      std::vector<Value> values(strip.count);
      for (Index i = 0; i < strip.count; ++i) {
        values[i] = translator.give_sink(flow.sinks.taps[strip.first + i]);
      }
      stores.store(strip, std::move(values));
    }
  }
  return listing;
}

}  // namespace fastgft::detail
