// A plan file in memory: what to compute. The byte layout is in docs/formats-and-limits.md.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace fastgft::detail {

using Index = std::uint32_t;

enum class StageKind : std::uint8_t { haar, block, repeat, map };

/// `count` row-major matrices.
struct Table {
  Index count = 0;
  Index height = 0;
  Index width = 0;
  std::vector<double> values;
};

/// `count` independent units, each of which replaces the values of `width` slots. Those of a map
/// put their results in `targets` instead.
struct Stage {
  StageKind kind = StageKind::haar;
  Index count = 0;
  Index width = 0;
  Index reference = 0;  // The table of a block or a map, or the routine of a repeat.
  std::vector<Index> slots;
  std::vector<Index> targets{};
  bool keeps = false;  // A map leaves its inputs in their slots. Otherwise those become empty.
  bool adds = false;   // A map adds to its targets. Otherwise those were empty.

  [[nodiscard]] const std::vector<Index>& outputs() const {
    return kind == StageKind::map ? targets : slots;
  }
};

struct Routine {
  Index size = 0;
  std::vector<Stage> stages;
  Index scratch = 0;  // Further slots, which start empty.
};

/// The entries below the diagonal, column by column, with ascending rows.
struct Triangle {
  std::vector<std::size_t> starts;
  std::vector<Index> rows;
  std::vector<double> values;

  [[nodiscard]] std::size_t length(std::size_t column) const {
    return starts[column + 1] - starts[column];
  }
  [[nodiscard]] bool is_valid() const;
};

constexpr Index kMainRoutine = ~Index{0};  // Stands for the last one.

struct Program {
  // Coefficient k is output_scales[k] times the value that the last routine leaves in
  // output_slots[k]. All three hold only the coefficients that the plan keeps.
  std::vector<double> frequencies;
  std::vector<double> output_scales;
  std::vector<Index> output_slots;
  std::vector<Table> tables;
  std::vector<Routine> routines;
  // The forward transform multiplies each node by its weight, and the inverse divides by it.
  std::vector<double> weights{};  // Empty in format 1.
  // With a mass matrix R N R, where R has the weights and N ones on its diagonal: the rest of N.
  // The forward transform then multiplies by N too.
  std::optional<Triangle> overlap{};
};

/// Validates every byte, or throws PlanFileError.
Program parse_program(const unsigned char* bytes, std::size_t size);

/// The same for a payload that was never joined into a file, which would copy its tables.
Program parse_program(const std::vector<std::string_view>& pieces, Index version);

}  // namespace fastgft::detail
