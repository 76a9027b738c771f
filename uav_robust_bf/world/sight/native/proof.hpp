// The sight proof of ../links.py. It works depth first, and stops at the first blocked ray.
#pragma once

#include <vector>

#include "bounds.hpp"

namespace sight {

// The constants of ../links.py, which Python passes in.
struct Model {
  double antenna_height_m, wall_gap_m, fresnel_share, earth_radius_m, finest_cell_m, most_bounds;
};

// `Verdict` and FINDING of ../links.py.
enum class Verdict : std::uint8_t {
  kInSight,
  kBuilding,
  kGround,
  kNoTerrainData,
  kRegionTooLarge,
  kIndoors
};
struct Finding {
  double verdict, building;
  Vec2 place_m;
};

// Each of its searches returns false once the link has an adverse verdict.
class Proof {
 public:
  // `terrain` is null for flat ground.
  Proof(const Model& model, const Terrain* terrain, const Buildings& buildings)
      : model_(model), terrain_(terrain), buildings_(buildings) {}

  Finding prove(const Link& link) {
    link_ = link;
    finding_ = {};
    bounds_ = 0;
    find_neighbours();
    Cell whole = cell_at(link.user_m, link.radius_m);
    add_heights(whole);
    if (is_indoors(whole)) {
      conclude(Verdict::kIndoors);
    } else if (clears_buildings(whole)) {
      if (terrain_ != nullptr) {
        clears_terrain(whole, 0.5, 0.5);
      } else if (!(whole.antennas.low_m * link.vehicle_m.z >= square(whole.width_m))) {
        conclude(Verdict::kGround, 0, link.user_m);
      }
    }
    return finding_;
  }

 private:
  static constexpr Index kRoof = -1;  // It stands in the place of a wall's index.
  struct Obstacle {
    Index building, wall;
  };

  // Keeps the first verdict.
  bool conclude(Verdict verdict, Index building = 0, Vec2 place_m = {}) {
    if (finding_.verdict == 0) {
      finding_ = {static_cast<double>(verdict), static_cast<double>(building), place_m};
    }
    return false;
  }

  bool spend() { return ++bounds_ <= model_.most_bounds || conclude(Verdict::kRegionTooLarge); }

  // Lists the buildings whose grown footprints may cut into the user's disc.
  void find_neighbours() {
    neighbours_.clear();
    buildings_.where(
        [&](const Cylinder& each) {
          return each.top_m + model_.antenna_height_m > link_.floor_m &&
                 each.is_within(link_.radius_m + model_.wall_gap_m, link_.user_m);
        },
        [&](Index building) { neighbours_.push_back(building); });
  }

  [[nodiscard]] Cell cell_at(Vec2 centre_m, double half_m) const {
    Cell cell{centre_m, half_m, std::min(half_m * std::sqrt(2.0), link_.radius_m), 0, 0, 0, {}};
    cell.depth_m = length(centre_m - link_.user_m) - link_.radius_m;
    for (const Index building : neighbours_) {
      if (cell.depth_m > cell.radius_m) break;
      if (buildings_.cylinders[building].is_within(model_.wall_gap_m, centre_m)) {
        const double away_m = buildings_.signed_distance_m(building, centre_m);
        cell.depth_m = std::max(cell.depth_m, model_.wall_gap_m - away_m);
      }
    }
    return cell;
  }

  void add_heights(Cell& cell) const {
    const double level_m = length(link_.vehicle_m.level - cell.centre_m) + cell.radius_m;
    const double path_m = length(Vec2{level_m + link_.drift_m, link_.rise_m});
    cell.width_m = model_.fresnel_share / 2 * std::sqrt(link_.wavelength_m * path_m) +
                   square(path_m) / (8 * model_.earth_radius_m);

    const double ground_m = terrain_ != nullptr ? terrain_->height_m(cell.centre_m) : 0;
    const Relief relief =
        terrain_ != nullptr ? terrain_->relief(cell.centre_m, cell.radius_m) : Relief{};
    const double spread_m = relief.steepest() * cell.radius_m + relief.error_m;
    // std::max and std::min return their first argument if it is NaN.
    const auto antenna_m = [&](double under_m) {
      return std::max(under_m + model_.antenna_height_m, link_.floor_m);
    };
    cell.antenna_m = antenna_m(ground_m);
    cell.antennas = link_.floor_m > ground_m + model_.antenna_height_m ? Relief{} : relief;
    cell.antennas.low_m = antenna_m(std::max(ground_m - spread_m, relief.low_m));
    cell.antennas.high_m = antenna_m(std::min(ground_m + spread_m, relief.high_m));
  }

  // Whether `holds` is true of each quarter of a cell that may touch the region.
  template <class Holds>
  [[nodiscard]] bool each_quarter(const Cell& cell, const Holds& holds) const {
    constexpr std::array<Vec2, 4> kCorners{{{-0.5, -0.5}, {0.5, 0.5}, {0.5, -0.5}, {-0.5, 0.5}}};
    return std::all_of(kCorners.begin(), kCorners.end(), [&](Vec2 corner) {
      Cell quarter = cell_at(cell.centre_m + cell.half_m * corner, cell.half_m / 2);
      return quarter.depth_m > quarter.radius_m || holds(quarter);
    });
  }

  // Whether no point of the region can be found in a cell.
  bool is_indoors(const Cell& cell) {
    if (cell.depth_m <= 0) return false;
    if (!spend() || cell.radius_m <= model_.finest_cell_m) return true;
    return each_quarter(cell, [&](const Cell& quarter) { return is_indoors(quarter); });
  }

  bool clears_buildings(const Cell& whole) {
    const double low_m = std::isnan(whole.antennas.low_m) ? -1e9 : whole.antennas.low_m;
    const double reach_m = std::max(link_.radius_m, link_.drift_m) + whole.width_m;
    const Vec2 along_m = link_.vehicle_m.level - link_.user_m;
    const auto is_near = [&](const Cylinder& each) {
      // Only the stretch of the ray that is below the top counts.
      const double over_user_m = each.top_m + whole.width_m - low_m;
      const double over_vehicle_m = each.top_m + whole.width_m - link_.vehicle_m.z;
      if (over_user_m < 0 && over_vehicle_m < 0) return false;
      const double crossing = over_user_m / (over_user_m - over_vehicle_m);
      const Vec2 start_m = link_.user_m - each.centre_m;
      return squared_distance_to_origin(start_m + (over_user_m >= 0 ? 0 : crossing) * along_m,
                                        start_m + (over_vehicle_m >= 0 ? 1 : crossing) * along_m) <=
             square(each.radius_m + reach_m);
    };
    obstacles_.clear();
    buildings_.where(is_near, [&](Index building) {
      const Index* first = buildings_.first_wall + building;
      for (Index wall = first[0]; wall < first[1]; ++wall) obstacles_.push_back({building, wall});
      obstacles_.push_back({building, kRoof});
    });
    return clears_obstacles(whole, 0);
  }

  // The cell has yet to clear the obstacles from `first` on. Those that it leaves to its quarters
  // are stacked after them.
  bool clears_obstacles(const Cell& cell, std::size_t first) {
    const std::size_t end = obstacles_.size();
    for (std::size_t each = first; each < end; ++each) {
      const auto [building, wall] = obstacles_[each];
      const double top_m = buildings_.cylinders[building].top_m;
      const Judgement found =
          wall == kRoof ? Judgement{roof_is_clear(link_, cell, buildings_, building), false}
                        : judge_wall(link_, cell, buildings_.walls[wall], top_m);
      if (!spend()) return false;
      if (found.is_clear) continue;
      if ((found.is_hit && cell.depth_m <= 0) || cell.radius_m <= model_.finest_cell_m) {
        return conclude(Verdict::kBuilding, building);
      }
      obstacles_.push_back({building, wall});
    }
    const bool is_clear = obstacles_.size() == end || each_quarter(cell, [&](Cell& quarter) {
                            add_heights(quarter);
                            return clears_obstacles(quarter, end);
                          });
    obstacles_.resize(end);
    return is_clear;
  }

  bool clears_terrain(const Cell& cell, double share, double half) {
    const Stretch found = judge_ground(link_, cell, *terrain_, share, half);
    if (!spend()) return false;
    if (found.judgement.is_clear) return true;
    const bool is_small = !(cell.radius_m > model_.finest_cell_m);
    const bool is_short = !(found.half_path_m > model_.finest_cell_m);
    if ((found.judgement.is_hit && cell.depth_m <= 0) || (is_small && is_short)) {
      return conclude(found.is_unknown ? Verdict::kNoTerrainData : Verdict::kGround, 0,
                      found.place_m);
    }
    if (is_small || (found.is_too_long && !is_short)) {
      // The half nearer to the user needs the most splitting, so it comes last.
      return clears_terrain(cell, share + half / 2, half / 2) &&
             clears_terrain(cell, share - half / 2, half / 2);
    }
    return each_quarter(cell, [&](Cell& quarter) {
      add_heights(quarter);
      return clears_terrain(quarter, share, half);
    });
  }

  Model model_;
  const Terrain* terrain_;
  Buildings buildings_;
  Link link_{};
  Finding finding_{};
  double bounds_ = 0;
  std::vector<Index> neighbours_;
  std::vector<Obstacle> obstacles_;
};

}  // namespace sight
