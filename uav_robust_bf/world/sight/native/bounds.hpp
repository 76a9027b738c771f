// The bounds that clear a wall, a roof or a stretch of ground for one cell of a user's region.
// ../reference/walls.py and ../reference/ground.py derive them. NaN never clears anything.
#pragma once

#include "geometry.hpp"

namespace sight {

// LINK of ../links.py.
struct Link {
  Vec2 user_m;
  double radius_m, floor_m;
  Vec3 vehicle_m;
  double drift_m, rise_m, wavelength_m;
};

// A square of a user's region, with the height of the user's antenna over it.
struct Cell {
  Vec2 centre_m;
  double half_m;
  double radius_m;  // How far from the centre the cell's part of the disc can be.
  double depth_m;   // How far the centre is outside the region. It is not positive inside.
  double width_m;   // The greatest half-width b of the cell's ellipsoids.
  double antenna_m;
  Relief antennas;
};

struct Judgement {
  bool is_clear;  // The obstacle is clear of the whole cell.
  bool is_hit;    // The obstacle cannot be cleared for the cell's centre.
};

struct Plane {
  Vec3 normal;
  double detour_m;
};

// The wall runs along x from 0 to `span_m`, and its top is at z = 0.
inline Plane touching_plane(Vec3 user_m, Vec3 vehicle_m, double span_m) {
  const auto between = [](double start, double end, double start_off, double end_off) {
    return start + (end - start) * start_off / (start_off + end_off + 1e-12);
  };
  const auto [u, uz] = user_m;
  const auto [v, vz] = vehicle_m;
  const double top_x = between(u.x, v.x, length(Vec2{u.y, uz}), length(Vec2{v.y, vz}));
  const Vec3 on_top{{std::clamp(top_x, 0.0, span_m), 0}, 0};
  const Vec2 foot{std::clamp(between(u.x, v.x, std::abs(u.y), std::abs(v.y)), 0.0, span_m), 0};
  const Vec3 on_face{foot, std::min(between(uz, vz, length(u - foot), length(v - foot)), 0.0)};
  const Vec2 by_top{length(user_m - on_top), length(vehicle_m - on_top)};
  const Vec2 by_face{length(user_m - on_face), length(vehicle_m - on_face)};
  const bool is_top = by_top.x + by_top.y < by_face.x + by_face.y;
  const Vec3 touch_m = is_top ? on_top : on_face;
  const Vec2 legs_m = is_top ? by_top : by_face;

  Vec3 normal = 1 / std::max(legs_m.x, 1e-9) * (user_m - touch_m) +
                1 / std::max(legs_m.y, 1e-9) * (vehicle_m - touch_m);
  normal.z = std::max(normal.z, 0.0);  // A wall has no lower edge.
  return {1 / std::max(length(normal), 1e-9) * normal, legs_m.x + legs_m.y};
}

inline Judgement judge_wall(const Link& link, const Cell& cell, const Wall& wall, double top_m) {
  const double span_m = length(wall.end_m - wall.start_m);
  const Vec2 along = 1 / span_m * (wall.end_m - wall.start_m);
  const auto in_frame = [&](Vec2 point_m, double up_m) {
    const Vec2 offset_m = point_m - wall.start_m;
    return Vec3{{dot(along, offset_m), cross(along, offset_m)}, up_m - top_m};
  };
  const Vec3 user_m = in_frame(cell.centre_m, cell.antenna_m);
  const Vec3 vehicle_m = in_frame(link.vehicle_m.level, link.vehicle_m.z);
  const auto separates = [&](Vec3 normal) {
    const double wall_m = std::max(normal.level.x * span_m, 0.0);
    const double tilt = length(normal.level);
    const double sunk_m = cell.antenna_m - cell.antennas.low_m;
    const double u_m = dot(normal, user_m) - wall_m - cell.radius_m * tilt - sunk_m * normal.z;
    const double w_m = dot(normal, vehicle_m) - wall_m - link.drift_m * tilt;
    return u_m > 0 && u_m * w_m >= square(cell.width_m);
  };

  Plane plane = touching_plane(user_m, vehicle_m, span_m);
  if (separates(plane.normal)) return {true, false};
  Vec3 nearest_m = vehicle_m;
  if (link.drift_m > 0) {
    const Vec2 level = plane.normal.level;
    nearest_m.level = vehicle_m.level - link.drift_m / std::max(length(level), 1e-9) * level;
    plane = touching_plane(user_m, nearest_m, span_m);
    if (separates(plane.normal)) return {true, false};
  }
  const double straight_m = length(nearest_m - user_m);
  const double own_width_m2 =
      square(cell.width_m) * straight_m / (straight_m + cell.radius_m + 2 * link.drift_m);
  return {false, square(plane.detour_m) < square(straight_m) + 4 * own_width_m2};
}

// Whether the roof is clear, given that the building's walls are.
inline bool roof_is_clear(const Link& link, const Cell& cell, const Buildings& buildings,
                          Index building) {
  const double roof_m = buildings.cylinders[building].top_m;
  const double u_m = cell.antennas.low_m - roof_m;
  const double w_m = link.vehicle_m.z - roof_m;
  if (cell.antennas.high_m <= roof_m || (u_m > 0 && u_m * w_m >= square(cell.width_m))) return true;

  const auto lowest_share = [&](double rise_m) {
    return (1 - rise_m / length(Vec2{2 * cell.width_m, rise_m})) / 2;
  };
  const double least_rise_m = link.vehicle_m.z - cell.antennas.high_m;
  const double most_rise_m = link.vehicle_m.z - cell.antennas.low_m;
  const double first = most_rise_m < 0 ? lowest_share(most_rise_m) : 0;
  const double last = least_rise_m > 0 ? lowest_share(least_rise_m) : 1;
  const Vec2 along_m = link.vehicle_m.level - cell.centre_m;
  const double spread_m =
      (1 - first) * cell.radius_m + last * link.drift_m + (last - first) / 2 * length(along_m);
  return buildings.signed_distance_m(building, cell.centre_m + (first + last) / 2 * along_m) >
         spread_m;
}

struct Stretch {
  Judgement judgement;
  bool is_unknown;   // Terrain data is missing, or may be.
  bool is_too_long;  // The stretch's length loosens the bound more than the cell's size does.
  Vec2 place_m;
  double half_path_m;
};

// The stretch is from `share - half` to `share + half` of the way from the user to the vehicle.
inline Stretch judge_ground(const Link& link, const Cell& cell, const Terrain& terrain,
                            double share, double half) {
  constexpr Stretch kClear{{true, false}, false, false, {}, 0};
  const double first = share - half;
  const double last = share + half;
  const Vec2 along_m = link.vehicle_m.level - cell.centre_m;
  const double rise_m = link.vehicle_m.z - cell.antenna_m;
  const Vec2 place_m = cell.centre_m + share * along_m;
  const double half_length_m = half * length(along_m);
  const double cell_m = (1 - first) * cell.radius_m;
  const double drift_m = last * link.drift_m;

  const double widest = std::clamp(0.5, first, last);
  const double widest_m = 2 * cell.width_m * std::sqrt(widest * (1 - widest));
  const Relief relief = terrain.relief(place_m, half_length_m + cell_m + drift_m + widest_m);
  const Relief& antennas = cell.antennas;
  const double climb_from_lowest_m = link.vehicle_m.z - antennas.low_m;
  const double lowest_m =
      antennas.low_m + (climb_from_lowest_m > 0 ? first : last) * climb_from_lowest_m;
  if (lowest_m - widest_m >= relief.high_m) return kClear;

  const double root = std::sqrt(share * (1 - share));
  const double steepest = relief.steepest();
  const double secant = length(Vec2{1, steepest});
  const double height_m = cell.antenna_m + share * rise_m - terrain.height_m(place_m);
  const double climb_m = rise_m - dot(0.5 * (relief.most_slope + relief.least_slope), along_m) -
                         secant * cell.width_m * (1 - 2 * share) / root;
  const Vec2 extent_m{std::abs(along_m.x), std::abs(along_m.y)};
  const double by_length_m =
      half * (std::abs(climb_m) + dot(0.5 * (relief.most_slope - relief.least_slope), extent_m));
  const double by_cell_m = cell_m * length(larger(antennas.most_slope - relief.least_slope,
                                                  relief.most_slope - antennas.least_slope));
  const double errors_m = relief.error_m + (1 - first) * antennas.error_m;
  const double needed_m = 2 * cell.width_m * root * secant + drift_m * steepest + errors_m;
  if (height_m - by_length_m - by_cell_m >= needed_m) return kClear;

  // Splitting is futile if the bound fails even for the middle point alone.
  const double path_m = length(Vec3{along_m, rise_m});
  const double sphere_m =
      2 * cell.width_m * root * std::sqrt(path_m / (path_m + cell_m + link.drift_m));
  const Relief under = terrain.relief(place_m, sphere_m + share * link.drift_m);
  const double least_m =
      sphere_m * length(Vec2{1, under.steepest()}) + share * link.drift_m * under.steepest();
  const bool is_hit = !(height_m >= least_m + under.error_m ||
                        cell.antenna_m + share * rise_m - sphere_m >= under.high_m);
  return {{false, is_hit},
          std::isnan(is_hit ? height_m + least_m : by_cell_m),
          half_length_m > cell_m || by_length_m > by_cell_m,
          place_m,
          half * path_m};
}

}  // namespace sight
