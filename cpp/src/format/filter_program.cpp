#include "format/filter_program.hpp"

#include <numeric>

#include "format/reader.hpp"

namespace fastgft::detail {
namespace {

enum class FilterKind : std::uint8_t { products, solves, spectral, matrices, quotients };
constexpr Index kComplexFlag = 1;
constexpr Index kBankFlag = 2;

FilterHeader read_filter_header(Reader& reader) {
  FilterHeader header;
  header.nodes = reader.value<Index>();
  header.filters = reader.value<Index>();
  const auto flags = reader.value<Index>();
  header.is_complex = (flags & kComplexFlag) != 0;
  header.is_bank = (flags & kBankFlag) != 0;
  header.error = reader.finite_array(1).front();
  require(0 < header.nodes && header.nodes <= kMostNodes, "its size is out of range");
  require(flags <= (kComplexFlag | kBankFlag), "it has unknown flags");
  require(header.filters == 1 || (header.is_bank && header.filters > 0),
          "its number of filters is out of range");
  require(header.error >= 0, "its error is negative");
  return header;
}

Series read_series(Reader& reader, const FilterHeader& header, FilterKind kind) {
  Series series;
  series.solves = kind != FilterKind::products;
  series.terms = reader.value<Index>();
  require(series.terms > 0, "its series is empty");
  series.coefficients = reader.finite_array(header.channels(), series.terms);
  series.order = reader.array<Index>(header.nodes);
  std::vector<bool> seen(header.nodes);
  for (const Index node : series.order) {
    require(node < header.nodes && !seen[node], "its order does not list each node once");
    seen[node] = true;
  }
  series.weights = reader.weights(header.nodes);
  series.offset = reader.finite_array(1).front();
  series.diagonal = reader.finite_array(header.nodes);
  series.triangle = reader.triangle(header.nodes);
  if (kind == FilterKind::quotients) {
    series.numerator = {reader.finite_array(header.nodes), reader.triangle(header.nodes)};
  }
  return series;
}

NullSpace read_null_space(Reader& reader, const FilterHeader& header) {
  NullSpace null_space;
  null_space.dimension = reader.value<Index>();
  null_space.vector_indices = reader.array<Index>(header.nodes);
  require(null_space.dimension <= header.nodes, "its null space has too many vectors");
  for (const Index index : null_space.vector_indices) {
    require(index < null_space.dimension, "an index of a null vector is out of range");
  }
  null_space.basis = reader.finite_array(header.nodes);
  null_space.dual = reader.finite_array(header.nodes);
  reader.finite_array(null_space.dimension);  // The frequencies, for pictures.
  null_space.gains = reader.finite_array(header.channels(), null_space.dimension);
  return null_space;
}

Program read_transform(Reader& reader, Index nodes) {
  const auto version = reader.value<Index>();
  require(0 < version && version <= kNewestVersion && !is_filter_version(version),
          "its transform has an unknown version");
  Program transform = read_program(reader.part(reader.value<std::uint64_t>()), version);
  require(transform.routines.back().size == nodes && transform.frequencies.size() == nodes,
          "its transform has another size");
  return transform;
}

Program read_matrix(Reader& reader, Index nodes) {
  Program program;
  program.tables.push_back({1, nodes, nodes, reader.finite_array(nodes, nodes)});
  program.frequencies.assign(nodes, 0);
  program.output_scales.assign(nodes, 1);
  program.output_slots.resize(nodes);
  std::iota(program.output_slots.begin(), program.output_slots.end(), 0);
  program.routines.push_back({nodes, {{StageKind::block, 1, nodes, 0, program.output_slots}}});
  return program;
}

}  // namespace

FilterProgram parse_filter(const unsigned char* bytes, std::size_t size) {
  const Index version = check_header(bytes, size);
  if (!is_filter_version(version)) {
    throw PlanFileError("the plan is a transform, not a filter: open it as a Plan");
  }
  Reader reader(bytes + kHeaderSize, size - kHeaderSize);
  FilterProgram program{read_filter_header(reader), {}, {}};
  const FilterHeader& header = program.header;
  const auto number = reader.value<Index>();
  require(number <= static_cast<Index>(FilterKind::quotients), "its method is unknown");
  const auto kind = static_cast<FilterKind>(number);
  if (kind != FilterKind::spectral && kind != FilterKind::matrices) {
    program.method = read_series(reader, header, kind);
  } else {
    reader.finite_array(header.nodes);  // The frequencies, for pictures.
    auto gains = reader.finite_array(header.channels(), header.nodes);
    if (kind == FilterKind::spectral) {
      program.method = Spectral{read_transform(reader, header.nodes), std::move(gains)};
    } else {
      auto& matrices = program.method.emplace<Matrices>();
      while (matrices.size() < header.channels())
        matrices.push_back(read_matrix(reader, header.nodes));
    }
  }
  if (version == kNullSpaceVersion) {
    auto* series = std::get_if<Series>(&program.method);
    (series != nullptr ? series->null_space : program.null_space) = read_null_space(reader, header);
  }
  reader.skip_description();
  return program;
}

}  // namespace fastgft::detail
