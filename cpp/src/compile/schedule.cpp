// Writes the placed steps of a dataflow as the steps of a schedule, and packs their coefficients.
#include "compile/schedule.hpp"

#include <algorithm>
#include <limits>

#include "compile/dataflow.hpp"
#include "compile/packing.hpp"
#include "compile/passes.hpp"

namespace fastgft::detail {
namespace {

/// From the offsets of one group after another.
RepeatSide side_of(const std::vector<Index>& offsets, Batch batch, bool in_place) {
  const std::size_t length = offsets.size() / (batch.outer * batch.inner);
  RepeatSide side{length, std::vector<Index>(offsets.size()), in_place};
  for (std::size_t group = 0; group < offsets.size() / length; ++group) {
    const std::size_t start = (group / batch.inner * length * batch.inner) + (group % batch.inner);
    for (std::size_t i = 0; i < length; ++i)
      side.offsets[start + (i * batch.inner)] = offsets[(group * length) + i];
  }
  return side;
}

template <class T>
class Assembler {
 public:
  Assembler(const Program& program, const Backend& backend, Layout layout, Placement placement)
      : program_(program),
        kernels_(kernels_of<T>(backend)),
        tall_groups_(backend.tall_groups),
        layout_(layout),
        single_(layout.lanes == Lanes::nodes),
        row_size_(single_ ? 1 : kernels_.width * layout.interleave),
        placement_(std::move(placement)) {}

  Schedule<T> assemble(const Dataflow& flow) {
    schedule_.kernels = &kernels_;
    schedule_.panel_size = placement_.row_count * row_size_;
    schedule_.zero_offset = offset(kZeroValue);
    if (schedule_.panel_size > std::numeric_limits<Index>::max()) throw std::bad_alloc();
    schedule_.interleave = layout_.interleave;
    schedule_.sources = port_table(flow.sources, flow.streamed);
    schedule_.sinks = port_table(flow.sinks, placement_.scattered_sinks);
    if (single_) {
      schedule_.sources.shuffle = Shuffle::scattering(schedule_.sources.offsets);
      schedule_.sinks.shuffle = Shuffle::gathering(schedule_.sinks.offsets);
    }
    if (!flow.streamed) add_transfer(false, 0, schedule_.sources.offsets.size());
    Pacer pacer;
    for (const Step& step : flow.steps) {
      pacer.step(step.inputs.size());
      add_step(step);
    }
    if (!flow.streamed) add_transfer(true, 0, schedule_.sinks.offsets.size());
    // Only now do the offsets stop moving in memory, and is the last step known.
    link();
    mark_outermost(schedule_.steps.begin(), &Repeat::from, schedule_.sources);
    mark_outermost(schedule_.steps.rbegin(), &Repeat::to, schedule_.sinks);
    return std::move(schedule_);
  }

 private:
  /// Of an instruction.
  struct Start {
    std::size_t step;
    std::size_t offsets;
    std::size_t coefficients;
    double cycles;  // Of the steps before it.
  };

  Instruction<T>& instruction_at(const Start& start) {
    return std::get<Instruction<T>>(schedule_.steps[start.step]);
  }

  template <class Kind>
  void append(Kind step) {
    schedule_.steps.emplace_back(std::move(step));
    open_run_ = nullptr;
  }

  [[nodiscard]] Index offset(Index value) const {
    return static_cast<Index>(placement_.rows[value] * row_size_);
  }

  [[nodiscard]] std::vector<Index> offsets_of(std::vector<Index> values) const {
    for (Index& value : values) value = offset(value);
    return values;
  }

  [[nodiscard]] PortTable<T> port_table(const Boundary& boundary, bool scattered) const {
    std::vector<Tap> taps = boundary.taps;
    if (layout_.lanes == Lanes::outer) {
      std::sort(taps.begin(), taps.end(), [](Tap a, Tap b) { return a.entry < b.entry; });
    }
    const bool weighted =
        std::any_of(taps.begin(), taps.end(), [](Tap t) { return t.weight != 1; });
    checkpoint();
    PortTable<T> table;
    table.pairs = boundary.pairs;
    table.scattered = scattered;
    for (const Tap& tap : taps) {
      for (std::size_t i = 0; i < layout_.interleave; ++i) {
        table.entries.push_back(tap.entry);
        table.offsets.push_back(static_cast<Index>(offset(tap.value) + (i * kernels_.width)));
        if (weighted) table.weights.push_back(static_cast<T>(tap.weight));
      }
    }
    return table;
  }

  void add_operands(const std::vector<Index>& values, std::size_t first, std::size_t count) {
    for (std::size_t i = first; i < first + count; ++i) {
      schedule_.offsets.push_back(offset(values[i]));
    }
  }

  void add_step(const Step& step) {
    const UnitKernels<T>& units = single_ ? kernels_.single_units : kernels_.units;
    switch (step.kind) {
      case StepKind::removed:
        return;
      case StepKind::haar:
        return add_unit(units.haar, step, 0);
      case StepKind::scale:
        return add_unit(units.scale, step, 1);
      case StepKind::rotation:
        return add_unit(units.rotation, step, 2);
      case StepKind::gain:
        add_unit(units.gain, step, 1);
        schedule_.offsets.push_back(step.op->reference);
        break;
      case StepKind::block:
        return add_block(step);
      case StepKind::repeat:
        return add_repeat(step);
      case StepKind::codelet:
        append(std::make_unique<Codelet>(
            Codelet{step.op->reference, offsets_of(step.inputs), offsets_of(step.outputs)}));
        break;
      case StepKind::load:
      case StepKind::store:
        add_transfer(step.kind == StepKind::store, step.first_entry,
                     step.inputs.size() + step.outputs.size());
    }
  }

  /// Neighbours merge, since the hardware prefetches long runs well.
  void add_transfer(bool stores, Index first, std::size_t count) {
    Transfer* last =
        schedule_.steps.empty() ? nullptr : std::get_if<Transfer>(&schedule_.steps.back());
    if (last != nullptr && last->stores == stores && last->first + last->count == first) {
      last->count += count;
    } else {
      append(Transfer{first, static_cast<Index>(count), stores});
    }
  }

  void begin_instruction(Kernel<T> kernel, std::size_t count, std::size_t depth,
                         std::size_t coefficients) {
    starts_.push_back(
        {schedule_.steps.size(), schedule_.offsets.size(), coefficients, schedule_.cycles});
    append(Instruction<T>{kernel, nullptr, nullptr, static_cast<Index>(count),
                          static_cast<Index>(depth), 0});
  }

  void charge(double cycles_per_vector) {
    schedule_.cycles += cycles_per_vector * (single_ ? 1 : kVectorsPerRow);
  }

  void add_unit(Kernel<T> kernel, const Step& step, std::size_t matrix_size) {
    if (kernel != open_run_) {
      begin_instruction(kernel, 0, 0, unit_coefficients_.size());
      open_run_ = kernel;
    }
    ++instruction_at(starts_.back()).count;
    add_operands(step.inputs, 0, step.inputs.size());
    add_operands(step.outputs, 0, step.outputs.size());
    for (std::size_t i = 0; i < matrix_size * matrix_size; ++i) {
      unit_coefficients_.push_back(
          static_cast<T>(step.op->matrix(i / matrix_size, i % matrix_size)));
    }
    charge(static_cast<double>(step.outputs.size()));
  }

  void add_block(const Step& step) {
    const std::size_t rows = step.outputs.size();
    const std::size_t columns = step.op->columns();
    if (single_) {
      const std::size_t lanes = kernels_.width / kVectorsPerRow;
      const std::size_t groups = divide_up(rows, kernels_.width);
      const std::size_t vectors = divide_up(rows, groups * lanes);
      add_slice(kernels_.single_block[step.operand == Operand::accumulate][vectors - 1], step,
                {0, groups, vectors * lanes, 0, columns}, rows);
      return;
    }
    // Tall groups gain nothing on shallow blocks, except on updates, whose coefficients stream
    // past.
    const bool tall =
        tall_groups_ && (columns >= kShallowestTallBlock || step.op->kind == OpKind::update);
    // Groups of nearly equal height: a lone row would wait on the latency of its own sums.
    const std::size_t groups = divide_up(rows, tall ? kTallGroupHeight : kGroupHeight);
    const std::size_t height = rows / groups;
    const std::size_t taller = rows % groups;
    // Blocks up to kDeepestBlock stay whole, since they may have been fused or placed as one.
    // Rows with tall groups are twice as long, so half as many fit in the L1 cache.
    const bool thin = tall && columns > kDeepestBlock;
    const std::size_t slices = divide_up(columns, thin ? kDeepestBlock / 2 : kDeepestBlock);
    for (std::size_t i = 0; i < slices; ++i) {
      const std::size_t first = columns * i / slices;
      const std::size_t depth = (columns * (i + 1) / slices) - first;
      add_groups(step, {0, taller, height + 1, first, depth});
      add_groups(step, {taller * (height + 1), groups - taller, height, first, depth});
    }
  }

  void add_groups(const Step& step, Slice rest) {
    const Operand operand = rest.first_column > 0 ? Operand::accumulate : step.operand;
    const std::size_t most = kSliceBytes / (sizeof(T) * rest.height * rest.depth);
    while (rest.groups > 0) {
      Slice slice = rest;
      slice.groups = divide_up(rest.groups, divide_up(rest.groups, most));
      add_slice(kernels_.block[static_cast<std::size_t>(operand)][slice.height - 1], step, slice,
                slice.groups);
      rest.first_row += slice.groups * slice.height;
      rest.groups -= slice.groups;
    }
  }

  void add_slice(Kernel<T> kernel, const Step& step, const Slice& slice, std::size_t count) {
    const std::size_t rows =
        std::min(slice.groups * slice.height, step.outputs.size() - slice.first_row);
    const std::size_t per_column = step.inputs_per_column();
    begin_instruction(kernel, count, slice.depth,
                      packer_.reserve(step.op->matrix, step.outputs.size(), slice));
    add_operands(step.inputs, slice.first_column * per_column, slice.depth * per_column);
    add_operands(step.outputs, slice.first_row, rows);
    if (slice.first_column > 0) {
      add_operands(step.outputs, slice.first_row, rows);
    } else if (step.operand == Operand::accumulate) {
      add_operands(step.inputs, step.first_addend() + slice.first_row, rows);
    }
    charge(static_cast<double>(rows * (slice.depth + 1)) / 2);
  }

  void add_repeat(const Step& step) {
    Repeat repeat;
    repeat.routine = step.op->reference;
    repeat.backwards = step.op->backwards;
    const Routine& routine = program_.routines[repeat.routine];
    const std::vector<Index> inputs = offsets_of(step.inputs);
    const std::vector<Index> outputs = offsets_of(step.outputs);
    const std::vector<Index>& whole = repeat.backwards ? outputs : inputs;
    const std::size_t groups = whole.size() / routine.size;
    // The two sides of a call must be the same array, or else apart.
    const bool may_stay = inputs == outputs || inputs.size() != outputs.size();
    const std::size_t inner = may_stay ? contiguous_inner(whole, routine.size) : 0;
    repeat.batch = inner > 0 ? Batch{groups / inner, inner} : Batch{groups, 1};
    repeat.from = side_of(inputs, repeat.batch, inner > 0 && inputs.size() == whole.size());
    repeat.to = side_of(outputs, repeat.batch, inner > 0 && outputs.size() == whole.size());
    const std::size_t vectors = divide_up(groups, kernels_.width) * kVectorsPerRow;
    for (const Stage& stage : routine.stages) {
      const std::size_t steps = stage.kind == StageKind::haar ? 2 : stage.width + 1;
      schedule_.cycles += static_cast<double>(vectors * stage.outputs().size() * steps) / 2;
    }
    append(std::make_unique<Repeat>(std::move(repeat)));
  }

  /// The first transfer from one end of the steps. If it only copies the signal to or from the
  /// repeat beside it, that can take the signal itself.
  template <class Iterator>
  void mark_outermost(Iterator step, RepeatSide Repeat::* side, const PortTable<T>& ports) {
    while (!std::holds_alternative<Transfer>(*step)) ++step;
    auto& transfer = std::get<Transfer>(*step);
    ensure(transfer.stores == (side == &Repeat::to),
           "transfers start with a load and end with a store");
    transfer.is_outermost = true;
    if (const auto* repeat = std::get_if<std::unique_ptr<Repeat>>(&*++step)) {
      RepeatSide& own = (**repeat).*side;
      transfer.is_skippable = own.is_signal =
          own.in_place && ports.weights.empty() && own.offsets == ports.offsets;
    }
  }

  /// Deals the cache lines of a panel's signals out to the instructions, by their running times.
  void share_prefetches() {
    const std::size_t entries =
        std::max(schedule_.sources.offsets.size(), schedule_.sinks.offsets.size()) /
        layout_.interleave;
    const auto lines =
        static_cast<double>(divide_up(entries * kernels_.width * sizeof(T), kCacheLine) + 1);
    std::size_t dealt = 0;
    for (std::size_t i = 0; !single_ && i < starts_.size(); ++i) {
      Instruction<T>& instruction = instruction_at(starts_[i]);
      const double elapsed = i + 1 < starts_.size() ? starts_[i + 1].cycles : schedule_.cycles;
      const auto goal = static_cast<std::size_t>(lines * (elapsed / schedule_.cycles));
      if (goal <= dealt) continue;
      instruction.lines_per_prefetch_slot =
          static_cast<Index>(divide_up(goal - dealt, instruction.count));
      dealt += std::size_t{instruction.lines_per_prefetch_slot} * instruction.count;
    }
  }

  /// Lays out the coefficients, blocks first, and points the instructions at their data.
  void link() {
    const std::size_t size = packer_.size() + unit_coefficients_.size();
    schedule_.bytes = (size * sizeof(T)) + (schedule_.offsets.size() * sizeof(Index));
    schedule_.coefficients = AlignedBuffer<T>(size);
    T* const blocks = schedule_.coefficients.data();
    T* const units = blocks + packer_.size();
    packer_.pack_all(blocks);
    std::copy(unit_coefficients_.begin(), unit_coefficients_.end(), units);
    for (const Start& start : starts_) {
      Instruction<T>& instruction = instruction_at(start);
      instruction.offsets = &schedule_.offsets[start.offsets];
      instruction.coefficients = (instruction.depth > 0 ? blocks : units) + start.coefficients;
    }
    share_prefetches();
    const std::size_t ports = schedule_.sources.offsets.size() + schedule_.sinks.offsets.size();
    const std::size_t vectors = ports / layout_.interleave * (single_ ? 1 : kVectorsPerRow);
    schedule_.cycles += 1.5 * static_cast<double>(vectors);
  }

  const Program& program_;
  const Kernels<T>& kernels_;
  bool tall_groups_;
  Layout layout_;
  bool single_;
  std::size_t row_size_;
  Placement placement_;
  Schedule<T> schedule_;
  Kernel<T> open_run_ = nullptr;  // The kernel of the last instruction, if units may join it.
  std::vector<Start> starts_;
  std::vector<T> unit_coefficients_;
  Packer packer_;
};

}  // namespace

template <class T>
Schedule<T> make_schedule(const Program& program, const Network& network, const Backend& backend,
                          Layout layout) {
  Dataflow flow = build_dataflow(network);
  Placement placement = fuse_and_place(network, flow, layout);
  return Assembler<T>(program, backend, layout, std::move(placement)).assemble(flow);
}

template Schedule<float> make_schedule(const Program&, const Network&, const Backend&, Layout);
template Schedule<double> make_schedule(const Program&, const Network&, const Backend&, Layout);

}  // namespace fastgft::detail
