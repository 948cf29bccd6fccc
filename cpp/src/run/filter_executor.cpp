#include "run/filter_executor.hpp"

#include "routes/null_space.hpp"
#include "run/overflow.hpp"

namespace fastgft::detail {

FilterExecutor::FilterExecutor(const void* bytes, std::size_t size) {
  FilterProgram program = parse_filter(static_cast<const unsigned char*>(bytes), size);
  header_ = program.header;
  null_space_ = std::move(program.null_space);
  if (auto* series = std::get_if<Series>(&program.method)) {
    series_.emplace(std::move(*series));
  } else if (auto* spectral = std::get_if<Spectral>(&program.method)) {
    transform_.emplace(std::move(spectral->transform));
    gains_ = std::move(spectral->gains);
  } else {
    for (Program& matrix : std::get<Matrices>(program.method)) {
      matrices_.emplace_back(std::move(matrix));
    }
  }
}

Strides FilterExecutor::with_channels(const Strides& one, std::size_t channel_step) const {
  const std::size_t nodes = header_.nodes;
  if (header_.channels() == 1) return one;
  const std::size_t node_step = nodes == 1 ? 1 : ChannelSteps(one, nodes).node;
  return {nodes * header_.channels(), nodes, node_step, channel_step, one.lane_step, one.line_step};
}

template <class T>
Call FilterExecutor::channel_of(const Call& call, std::size_t number, bool transposed) const {
  const std::size_t nodes = header_.nodes;
  Call own = call;
  if (header_.channels() > 1) {
    Strides& strides = transposed ? own.from : own.to;
    const ChannelSteps steps(strides, nodes);
    strides = Strides::along(nodes, steps.node, strides.lane_step, strides.line_step);
    const std::size_t start = number * steps.channel;
    if (transposed) {
      own.input = static_cast<const char*>(call.input) + (start * size_of<T>(call.element));
    } else {
      own.output = static_cast<T*>(call.output) + start;
    }
  }
  if (transform_) {
    own.gains = &gains_[number * nodes];
    own.gain_count = nodes;
  }
  return own;
}

template <class T>
void FilterExecutor::run_channel(const Call& call, std::size_t number, bool transposed) const {
  const Call own = channel_of<T>(call, number, transposed);
  if (transform_) return transform_->run<T>({Direction::filter, transposed}, own);
  matrices_[number].run<T>(transposed, own);
}

template <class T>
void FilterExecutor::sum_channels(const Call& call) const {
  const Chunks chunks(call, std::max(kRescaledEntries, kFewestSummedSignals * call.from.length));
  const std::size_t nodes = header_.nodes;
  const AlignedBuffer<T> sum(chunks.most * nodes);
  const AlignedBuffer<T> term(chunks.most * nodes);
  for (std::size_t chunk = 0; chunk < chunks.count(); ++chunk) {
    const std::size_t line = chunks.line(chunk);
    const std::size_t lane = chunks.lane(chunk);
    Call part = call;
    part.input = call.input_at<T>(line, lane);
    part.lines = 1;
    part.lanes = std::min(chunks.most, call.lanes - lane);
    part.to = Strides::along(nodes, 1, nodes, 0);
    for (std::size_t number = 0; number < header_.channels(); ++number) {
      checkpoint();
      part.output = number == 0 ? sum.data() : term.data();
      run_channel<T>(part, number, true);
      for (std::size_t i = 0; number > 0 && i < part.lanes * nodes; ++i) {
        sum.data()[i] += term.data()[i];
      }
    }
    copy_signals<T>(sum.data(), Element::real, call.to.as_packed_rows(),
                    call.output_at<T>(line, lane), call.to, part.lanes);
  }
}

template <class T>
void FilterExecutor::run_channels(bool transposed, const Call& call) const {
  if (transposed && header_.channels() > 1) return sum_channels<T>(call);
  for (std::size_t number = 0; number < header_.channels(); ++number) {
    if (number > 0) checkpoint();
    run_channel<T>(call, number, transposed);
  }
}

template <class T>
void FilterExecutor::run_with_null_space(const NullSpace& null_space, bool transposed,
                                         const Call& call) const {
  const Chunks chunks(call, std::max(kRescaledEntries, kFewestSummedSignals * call.from.length));
  const std::size_t nodes = header_.nodes;
  const AlignedBuffer<T> staged(chunks.most * std::max(call.from.length, call.to.length));
  const AlignedBuffer<double> input(chunks.most * call.from.length);
  const AlignedBuffer<double> output(chunks.most * call.to.length);
  for (std::size_t chunk = 0; chunk < chunks.count(); ++chunk) {
    checkpoint();
    const std::size_t line = chunks.line(chunk);
    const std::size_t lane = chunks.lane(chunk);
    const std::size_t width = std::min(chunks.most, call.lanes - lane);
    // Each channel becomes a panel, with a row of `width` signals for each node.
    const auto as_panels = [&](const Strides& strides) {
      return Strides{strides.length, strides.run, width, strides.run * width, 1, 0};
    };
    NullSpaceProjector<double> projector(null_space, transposed, header_.channels(), width);
    copy_signals<T>(call.input_at<T>(line, lane), call.element, call.from, staged.data(),
                    as_panels(call.from), width);
    std::copy_n(staged.data(), width * call.from.length, input.data());
    for (std::size_t i = 0; i < call.from.length / nodes; ++i) {
      projector.project_input(i, input.data() + (i * nodes * width));
    }
    run_channels<double>(transposed, call.on(input.data(), output.data(), {1, width},
                                             call.from.length, call.to.length));
    for (std::size_t i = 0; i < call.to.length / nodes; ++i) {
      projector.restore_output(i, output.data() + (i * nodes * width));
    }
    std::transform(output.data(), output.data() + (width * call.to.length), staged.data(),
                   [](double value) { return static_cast<T>(value); });
    copy_signals<T>(staged.data(), Element::real, as_panels(call.to), call.output_at<T>(line, lane),
                    call.to, width);
  }
}

template <class T>
void FilterExecutor::run(bool transposed, const Call& call) const {
  if (call.signals() == 0) return;
  if (series_) {
    return run_without_overflow<T>(call, series_->largest_gain(),
                                   [&](const Call& part) { series_->run<T>(transposed, part); });
  }
  if (null_space_) return run_with_null_space<T>(*null_space_, transposed, call);
  run_channels<T>(transposed, call);
}

template <class T>
std::string FilterExecutor::explain(const Call& call) const {
  if (series_) return series_->explain<T>(call);
  if (null_space_) {
    return "route: projected\n  how: on float64 copies, between two projections of the null space";
  }
  const Call own = channel_of<T>(call, 0, false);
  return transform_ ? transform_->explain<T>({Direction::filter}, own)
                    : matrices_[0].explain<T>(own);
}

template void FilterExecutor::run<float>(bool, const Call&) const;
template void FilterExecutor::run<double>(bool, const Call&) const;
template std::string FilterExecutor::explain<float>(const Call&) const;
template std::string FilterExecutor::explain<double>(const Call&) const;

}  // namespace fastgft::detail
