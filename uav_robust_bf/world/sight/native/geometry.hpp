// Vectors, and read-only views of the terrain and the buildings. The Python classes `Terrain` and
// `Buildings` own the arrays and document their layout.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

namespace sight {

using Index = std::int64_t;

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

struct Vec2 {
  double x, y;
};
inline Vec2 operator+(Vec2 a, Vec2 b) { return {a.x + b.x, a.y + b.y}; }
inline Vec2 operator-(Vec2 a, Vec2 b) { return {a.x - b.x, a.y - b.y}; }
inline Vec2 operator*(double scale, Vec2 a) { return {scale * a.x, scale * a.y}; }
inline double dot(Vec2 a, Vec2 b) { return a.x * b.x + a.y * b.y; }
inline double cross(Vec2 a, Vec2 b) { return a.x * b.y - a.y * b.x; }
inline double length(Vec2 a) { return std::sqrt(dot(a, a)); }
inline Vec2 larger(Vec2 a, Vec2 b) { return {std::max(a.x, b.x), std::max(a.y, b.y)}; }
inline double square(double value) { return value * value; }

struct Vec3 {
  Vec2 level;
  double z;
};
inline Vec3 operator+(Vec3 a, Vec3 b) { return {a.level + b.level, a.z + b.z}; }
inline Vec3 operator-(Vec3 a, Vec3 b) { return {a.level - b.level, a.z - b.z}; }
inline Vec3 operator*(double scale, Vec3 a) { return {scale * a.level, scale * a.z}; }
inline double dot(Vec3 a, Vec3 b) { return dot(a.level, b.level) + a.z * b.z; }
inline double length(Vec3 a) { return std::sqrt(dot(a, a)); }

// The square of the least distance from (0, 0) to a segment.
inline double squared_distance_to_origin(Vec2 start, Vec2 end) {
  const Vec2 along = end - start;
  const double share = -dot(start, along) / std::max(dot(along, along), 1e-18);
  const Vec2 nearest = start + std::clamp(share, 0.0, 1.0) * along;
  return dot(nearest, nearest);
}

// Bounds on the ground within a disc. All are NaN if the disc may touch missing data.
struct Relief {
  double low_m, high_m, error_m;
  Vec2 least_slope, most_slope;

  [[nodiscard]] double steepest() const { return length(larger(most_slope, -1 * least_slope)); }
};

struct GridMapping {
  Vec2 centre_m;
  std::array<Vec2, 6> coefficients;
  Vec2 cells_per_m;
  double misfit_cells;

  [[nodiscard]] Vec2 operator()(Vec2 point_m) const {
    const auto [east, north] = point_m - centre_m;
    const auto& c = coefficients;
    return c[0] + east * (c[1] + east * c[3] + north * c[4]) + north * (c[2] + north * c[5]);
  }
};

struct Level {
  Index start, width;
};
using Summary = std::array<float, 7>;

struct Terrain {
  GridMapping mapping;
  const float* heights_m;
  Index rows, columns;
  const Summary* pyramid;
  const Level* levels;

  [[nodiscard]] double height_m(Vec2 point_m) const {
    const auto [column, row] = mapping(point_m);
    if (!(column >= 0 && column <= last_column() && row >= 0 && row <= last_row())) return kNaN;
    const Index j = std::min(static_cast<Index>(column), columns - 2);
    const Index i = std::min(static_cast<Index>(row), rows - 2);
    const double across = column - static_cast<double>(j);
    const float* node = heights_m + i * columns + j;
    const double first = node[0] * (1 - across) + node[1] * across;
    const double second = node[columns] * (1 - across) + node[columns + 1] * across;
    return first + (second - first) * (row - static_cast<double>(i));
  }

  [[nodiscard]] Relief relief(Vec2 point_m, double radius_m) const {
    constexpr Relief kUnknown{kNaN, kNaN, kNaN, {kNaN, kNaN}, {kNaN, kNaN}};
    const Vec2 at = mapping(point_m);
    const Vec2 reach =
        radius_m * mapping.cells_per_m + Vec2{mapping.misfit_cells, mapping.misfit_cells};
    const Vec2 from = at - reach;
    const Vec2 to = at + reach;
    const bool columns_known = from.x >= 0 && from.x <= to.x && to.x < last_column();
    if (!(columns_known && from.y >= 0 && from.y <= to.y && to.y < last_row())) return kUnknown;
    const std::array<unsigned, 2> across{static_cast<unsigned>(from.x),
                                         static_cast<unsigned>(to.x)};
    const std::array<unsigned, 2> down{static_cast<unsigned>(from.y), static_cast<unsigned>(to.y)};
    unsigned level = 0;
    while ((1U << level) < std::max(across[1] - across[0], down[1] - down[0])) ++level;

    Summary most;
    most.fill(-std::numeric_limits<float>::infinity());
    for (const unsigned row : down) {
      for (const unsigned column : across) {
        const Summary& each =
            pyramid[levels[level].start + (row >> level) * levels[level].width + (column >> level)];
        if (std::isnan(each[1])) return kUnknown;
        for (std::size_t k = 0; k < most.size(); ++k) most[k] = std::max(most[k], each[k]);
      }
    }
    return {-most[0], most[1], most[2], {-most[3], -most[4]}, {most[5], most[6]}};
  }

  [[nodiscard]] double last_column() const { return static_cast<double>(columns - 1); }
  [[nodiscard]] double last_row() const { return static_cast<double>(rows - 1); }
};

struct Wall {
  Vec2 start_m, end_m;
};

struct Cylinder {
  Vec2 centre_m;
  double radius_m, top_m;

  [[nodiscard]] bool is_within(double reach_m, Vec2 point_m) const {
    return dot(point_m - centre_m, point_m - centre_m) <= square(radius_m + reach_m);
  }
};

struct Buildings {
  Index count, block_size;
  const Wall* walls;
  const Index* first_wall;
  const Cylinder* cylinders;
  const Cylinder* block_cylinders;
  const Index* block_members;

  // Calls `visit` with each building whose block and whose own cylinder both pass `test`.
  template <class Test, class Visit>
  void where(const Test& test, const Visit& visit) const {
    for (Index start = 0; start < count; start += block_size) {
      if (!test(block_cylinders[start / block_size])) continue;
      for (Index member = start; member < std::min(start + block_size, count); ++member) {
        if (test(cylinders[block_members[member]])) visit(block_members[member]);
      }
    }
  }

  // The distance from a point to a building's outline. It is negative indoors.
  [[nodiscard]] double signed_distance_m(Index building, Vec2 point_m) const {
    double least_m2 = std::numeric_limits<double>::infinity();
    bool is_indoors = false;
    for (Index wall = first_wall[building]; wall < first_wall[building + 1]; ++wall) {
      const Vec2 start = walls[wall].start_m - point_m;
      const Vec2 end = walls[wall].end_m - point_m;
      least_m2 = std::min(least_m2, squared_distance_to_origin(start, end));
      if ((start.y > 0) != (end.y > 0) && (cross(start, end) > 0) == (end.y > 0)) {
        is_indoors = !is_indoors;
      }
    }
    return is_indoors ? -std::sqrt(least_m2) : std::sqrt(least_m2);
  }
};

}  // namespace sight
