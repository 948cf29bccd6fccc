// Random programs that use every primitive, their bytes, and a slow, obvious way to run them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#include "format/crc32.hpp"
#include "format/program.hpp"

namespace fastgft::testing {

using detail::Index;
using detail::Program;
using detail::Routine;
using detail::Stage;
using detail::StageKind;
using Bytes = std::vector<unsigned char>;

class ProgramGenerator {
 public:
  explicit ProgramGenerator(unsigned seed) : random_(seed) {}

  /// `frequencies` and the outputs cover all nodes; truncation is chosen in `encode`.
  Program generate(Index nodes, Index widest_block, bool repeats) {
    program_ = {};
    if (repeats && nodes >= 4) add_routine(between(2, std::min<Index>(nodes / 2, 9)), 5, false);
    add_routine(nodes, widest_block, !program_.routines.empty());
    program_.output_slots = shuffled(nodes);
    for (Index k = 0; k < nodes; ++k) {
      program_.frequencies.push_back(k);
      program_.output_scales.push_back(nodes % 3 == 0 ? 1 : number());
    }
    return program_;
  }

  /// Somewhere in the main routine, two stages of blocks that each cover some of the slots. Haar
  /// units then go at both ends, where the load, the store and a filter treat them specially.
  void insert_blocks(Program& program, Index width) {
    std::swap(program_, program);
    for (int i = 0; i < 2; ++i) {
      const Stage blocks =
          with_table(stage(StageKind::block, program_.routines.back().size, width, 0));
      std::vector<Stage>& stages = program_.routines.back().stages;
      stages.insert(stages.begin() + between(0, static_cast<Index>(stages.size())), blocks);
    }
    Routine& main = program_.routines.back();
    main.stages.insert(main.stages.begin(), haar_units(main.size));
    main.stages.push_back(haar_units(main.size));
    std::swap(program_, program);
  }

  /// Small stages, then wide blocks that leave a few slots out, then perhaps Haar units.
  Program ending_in_wide_blocks(Index nodes) {
    generate(nodes, 1, false);
    std::vector<Stage>& stages = program_.routines.back().stages;
    stages.assign(between(0, 1), haar_units(nodes));
    if (!stages.empty() && between(0, 1) == 0) stages.push_back(follower(stages[0], 6));
    const Index width = between(200, 320);
    Stage wide{StageKind::block, nodes / width, width, 0, shuffled(nodes)};
    if (between(0, 2) == 0) std::iota(wide.slots.begin(), wide.slots.end(), 0);
    wide.slots.resize(std::size_t{wide.count} * width);
    stages.push_back(with_table(wide));
    if (between(0, 1) == 0) stages.push_back(haar_units(nodes));
    for (Index node = 0; nodes % 2 == 0 && node < nodes; ++node)
      program_.weights.push_back(1.5 + number());
    return program_;
  }

  /// One routine along each side of a square of slots. The first outputs are those of a corner.
  Program product(Index side) {
    generate(side, 8, false);
    program_.routines.push_back(program_.routines[0]);
    const Index nodes = side * side;
    std::vector<Index> slots = shuffled(nodes);
    if (between(0, 2) > 0) std::iota(slots.begin(), slots.end(), 0);
    std::vector<Index> across(nodes);
    for (Index i = 0; i < nodes; ++i) across[i] = slots[(i % side * side) + (i / side)];
    Routine main{
        nodes,
        {{StageKind::repeat, side, side, 0, slots}, {StageKind::repeat, side, side, 1, across}}};
    if (between(0, 1) == 0) std::swap(main.stages[0], main.stages[1]);
    program_.routines.push_back(main);
    program_.output_slots.clear();
    for (Index ring = 0; ring < side; ++ring) {
      for (Index i = 0; i <= ring; ++i) program_.output_slots.push_back(slots[(ring * side) + i]);
      for (Index i = 0; i < ring; ++i) program_.output_slots.push_back(across[(ring * side) + i]);
    }
    program_.frequencies.assign(nodes, 0);
    program_.output_scales.assign(nodes, number());
    return program_;
  }

  Index between(Index low, Index high) {
    return low + static_cast<Index>(random_() % (std::uint64_t{high - low} + 1));
  }
  double number() { return (static_cast<double>(random_() % 20001) / 10000) - 1; }

  std::vector<Index> shuffled(Index size) {
    std::vector<Index> slots(size);
    std::iota(slots.begin(), slots.end(), 0);
    for (Index i = 1; i < size; ++i) std::swap(slots[i], slots[between(0, i)]);
    return slots;
  }

  /// For `units` units: one matrix for all, or one for each.
  detail::Table table(Index units, Index height, Index width) {
    detail::Table result{between(0, 1) == 0 ? 1 : units, height, width, {}};
    result.values.resize(std::size_t{result.count} * height * width);
    for (double& value : result.values) value = number() / std::sqrt(std::max(height, width));
    return result;
  }

 private:
  Stage stage(StageKind kind, Index size, Index width, Index reference) {
    const Index count = between(0, 1) == 0 ? size / width : between(1, size / width);
    Stage result{kind, count, width, reference, shuffled(size)};
    result.slots.resize(std::size_t{count} * width);
    return result;
  }

  Stage with_table(Stage block) {
    block.reference = static_cast<Index>(program_.tables.size());
    program_.tables.push_back(table(block.count, block.width, block.width));
    return block;
  }

  /// Haar units on random pairs, or on each entry and its mirror image, which transposes fuse with.
  Stage haar_units(Index size) {
    if (between(0, 2) > 0) return stage(StageKind::haar, size, 2, 0);
    Stage mirrored{StageKind::haar, size / 2, 2, 0, {}};
    for (Index i = 0; i < size / 2; ++i)
      mirrored.slots.insert(mirrored.slots.end(), {i, size - 1 - i});
    return mirrored;
  }

  /// One time in three, 2 x 2 blocks in place of the Haar units.
  Stage maybe_rotating(Stage haar) {
    if (between(0, 2) > 0) return haar;
    haar.kind = StageKind::block;
    return with_table(haar);
  }

  /// What the executor fuses: a second level of butterflies in any wiring, or blocks on the sums
  /// and on the differences.
  Stage follower(Stage haar, Index widest_block) {
    if (between(0, 1) == 0) {
      haar.count -= haar.count % 2;
      haar.slots.resize(std::size_t{2} * haar.count);
      for (std::size_t i = 0; i < haar.slots.size(); i += 4) {
        std::swap(haar.slots[i + between(0, 1)], haar.slots[i + between(2, 3)]);
        if (between(0, 1) == 0) std::swap(haar.slots[i], haar.slots[i + 1]);
      }
      return maybe_rotating(haar);
    }
    Stage blocks{StageKind::block, 2, std::min(haar.count, widest_block), 0, {}};
    for (std::size_t side = 0; side < 2; ++side) {
      for (std::size_t i = 0; i < blocks.width; ++i)
        blocks.slots.push_back(haar.slots[(2 * i) + side]);
    }
    return with_table(blocks);
  }

  void add_routine(Index size, Index widest_block, bool repeats) {
    Routine routine{size, {}};
    for (Index left = between(repeats ? 1 : 0, 4); left > 0; --left) {
      if (repeats && (left == 1 || between(0, 1) == 0)) {
        Stage repeat = stage(StageKind::repeat, size, program_.routines[0].size, 0);
        if (between(0, 1) == 0) std::iota(repeat.slots.begin(), repeat.slots.end(), 0);
        routine.stages.push_back(repeat);
      } else if (size >= 2 && between(0, 1) == 0) {
        const Stage haar = haar_units(size);
        routine.stages.push_back(maybe_rotating(haar));
        if (haar.count >= 2) routine.stages.push_back(follower(haar, widest_block));
      } else {
        const Index width = between(1, std::min(size, widest_block));
        routine.stages.push_back(with_table(stage(StageKind::block, size, width, 0)));
      }
    }
    program_.routines.push_back(std::move(routine));
  }

  std::mt19937 random_;
  Program program_;
};

template <class T>
void append(Bytes& bytes, const std::vector<T>& values) {
  const auto* start = reinterpret_cast<const unsigned char*>(values.data());
  bytes.insert(bytes.end(), start, start + (values.size() * sizeof(T)));
}

inline Bytes with_header(const Bytes& payload, Index version) {
  Bytes bytes{0x89, 'F', 'G', 'F', 'T', '\r', '\n', 0x1A};
  append<Index>(bytes, {version, detail::crc32(payload.data(), payload.size())});
  append<std::uint64_t>(bytes, {payload.size()});
  append(bytes, payload);
  return bytes;
}

inline void append_stage(Bytes& payload, const Stage& stage) {
  append<Index>(payload,
                {static_cast<Index>(stage.kind), stage.count, stage.width, stage.reference});
  append(payload, stage.slots);
  if (stage.kind != StageKind::map) return;
  append<Index>(payload, {(stage.keeps ? 1U : 0U) + (stage.adds ? 2U : 0U)});
  append(payload, stage.targets);
}

inline void append_triangle(Bytes& payload, const detail::Triangle& triangle) {
  for (std::size_t i = 0; i + 1 < triangle.starts.size(); ++i) {
    append<Index>(payload, {static_cast<Index>(triangle.length(i))});
  }
  append(payload, triangle.rows);
  append(payload, triangle.values);
}

/// In format 2 if the program has weights, and in format 4 if it has an overlap too.
inline Bytes encode(Program program, Index kept) {
  const auto count = [](const auto& items) { return static_cast<Index>(items.size()); };
  const bool second = !program.weights.empty();
  Bytes payload;
  append<Index>(payload, {count(program.output_slots), kept});
  if (second) {
    program.frequencies.resize(kept);
    program.output_scales.resize(kept);
    program.output_slots.resize(kept);
  }
  append(payload, program.frequencies);
  append(payload, program.output_scales);
  append(payload, program.output_slots);
  append(payload, program.weights);
  if (program.overlap) append_triangle(payload, *program.overlap);
  append<Index>(payload, {count(program.tables)});
  for (const detail::Table& table : program.tables) {
    append<Index>(payload, {table.count, table.height});
    if (second) append<Index>(payload, {table.width});
    append(payload, table.values);
  }
  append<Index>(payload, {count(program.routines)});
  for (const Routine& routine : program.routines) {
    append<Index>(payload, {routine.size});
    if (second) append<Index>(payload, {routine.scratch});
    append<Index>(payload, {count(routine.stages)});
    for (const Stage& stage : routine.stages) append_stage(payload, stage);
  }
  append<Index>(payload, {0});
  if (program.overlap) return with_header(payload, 4);
  return with_header(payload, second ? 2 : 1);
}

inline std::vector<double> multiply(const detail::Table& table, std::size_t unit, bool transposed,
                                    const std::vector<double>& x) {
  const double* matrix = &table.values[unit % table.count * table.height * table.width];
  std::vector<double> y(transposed ? table.width : table.height);
  for (std::size_t i = 0; i < y.size(); ++i) {
    for (std::size_t j = 0; j < x.size(); ++j) {
      y[i] += matrix[transposed ? (j * table.width) + i : (i * table.width) + j] * x[j];
    }
  }
  return y;
}

inline void interpret(const Program& program, const Routine& routine, bool backwards,
                      std::vector<double>& values);

inline std::vector<double> unit_result(const Program& program, const Stage& stage, std::size_t unit,
                                       bool backwards, std::vector<double> x) {
  if (stage.kind == StageKind::haar) return {x[0] + x[1], x[0] - x[1]};
  if (stage.kind != StageKind::repeat) {
    return multiply(program.tables[stage.reference], unit, backwards, x);
  }
  interpret(program, program.routines[stage.reference], backwards, x);
  x.resize(stage.width);
  return x;
}

/// Follows the format's definition word for word; `backwards` applies the transpose. An empty slot
/// holds zero.
inline void interpret(const Program& program, const Routine& routine, bool backwards,
                      std::vector<double>& values) {
  values.resize(routine.size + routine.scratch);
  for (std::size_t s = 0; s < routine.stages.size(); ++s) {
    const Stage& stage = routine.stages[backwards ? routine.stages.size() - 1 - s : s];
    const std::vector<Index>& from = backwards ? stage.outputs() : stage.slots;
    const std::vector<Index>& to = backwards ? stage.slots : stage.outputs();
    const bool keeps = backwards ? stage.adds : stage.keeps;
    std::vector<std::vector<double>> inputs(stage.count);
    for (std::size_t i = 0; i < from.size(); ++i) {
      inputs[i / (from.size() / stage.count)].push_back(values[from[i]]);
      if (!keeps) values[from[i]] = 0;
    }
    auto target = to.begin();
    for (std::size_t unit = 0; unit < stage.count; ++unit) {
      for (const double y : unit_result(program, stage, unit, backwards, inputs[unit])) {
        values[*target++] += y;
      }
    }
  }
}

inline std::vector<double> reference_forward(const Program& program, std::size_t kept,
                                             std::vector<double> values) {
  for (std::size_t i = 0; i < program.weights.size(); ++i) values[i] *= program.weights[i];
  interpret(program, program.routines.back(), false, values);
  std::vector<double> result(kept);
  for (std::size_t k = 0; k < kept; ++k) {
    result[k] = program.output_scales[k] * values[program.output_slots[k]];
  }
  return result;
}

inline std::vector<double> reference_inverse(const Program& program,
                                             const std::vector<double>& coefficients) {
  const Routine& main = program.routines.back();
  std::vector<double> values(main.size + main.scratch);
  for (std::size_t k = 0; k < coefficients.size(); ++k) {
    values[program.output_slots[k]] = program.output_scales[k] * coefficients[k];
  }
  interpret(program, main, true, values);
  values.resize(main.size);
  for (std::size_t i = 0; i < program.weights.size(); ++i) values[i] /= program.weights[i];
  return values;
}

/// `layers` times the same blocks on all nodes.
inline Program blocks(Index nodes, Index width, Index layers, double factor) {
  ProgramGenerator random(1);
  Program program{std::vector<double>(nodes),
                  std::vector<double>(nodes, 1),
                  std::vector<Index>(nodes),
                  {{1, width, width, {}}},
                  {}};
  std::iota(program.output_slots.begin(), program.output_slots.end(), 0);
  for (Index i = 0; i < width * width; ++i) {
    program.tables[0].values.push_back(factor * random.number() / width);
  }
  const Stage stage{StageKind::block, nodes / width, width, 0, program.output_slots};
  program.routines = {{nodes, std::vector<Stage>(layers, stage)}};
  return program;
}

}  // namespace fastgft::testing
