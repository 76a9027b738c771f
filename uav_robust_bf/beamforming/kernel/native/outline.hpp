// The directions in which a user may appear, under every allowed error (Lemmas 1 to 5 of
// docs/certificate.md). reference/region.py and reference/outline.py explain the method and its
// constants.
#pragma once

#include "lanes.hpp"

namespace bf {

// A row of the users' table in problem.py.
struct User {
  double east_m, north_m, up_m, radius_m, height_error_m, jitter_rad, heading_rad, target, noise;
};

struct Pose {
  double east_m, north_m, altitude_m, yaw_rad, pitch_rad, roll_rad;
};

// Exceeds the rounding error of a cosine, which adding the jitter would magnify (Lemma 12).
constexpr double kCosineRounding = 1e-13;

using Triangle = std::array<Index, 3>;  // a segment repeats its second corner

inline Matrix body_from_map(const Pose& pose) {
  const Numbers turn = phasor(Lanes{pose.yaw_rad, pose.pitch_rad, pose.roll_rad, 0});
  const auto [cy, sy] = lane(turn, 0);
  const auto [cp, sp] = lane(turn, 1);
  const auto [cr, sr] = lane(turn, 2);
  return {{cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr},
          {sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr},
          {-sp, cp * sr, cp * cr}};
}

// One user's cylinder in a level frame at the vehicle, with x towards the user and z up.
struct UserRegion {
  // A cylinder this near counts as containing the vehicle, so no shorter range arises (Lemma 12).
  static constexpr double kTouchingM = 1e-3;
  double distance, radius, bottom, top, max_range2;
  double jitter_rad, heading_rad;
  Number jitter{}, heading{};  // cosine and sine
  Matrix to_body{};

  UserRegion(const User& user, const Pose& pose, const Matrix& body)
      : distance(std::sqrt(power(Number{user.east_m - pose.east_m, user.north_m - pose.north_m}))),
        radius(user.radius_m),
        bottom(user.up_m - pose.altitude_m - user.height_error_m),
        top(user.up_m - pose.altitude_m + user.height_error_m),
        max_range2(std::max(power(Number{distance + radius, std::max(-bottom, top)}), 1e-18)),
        jitter_rad(std::min(user.jitter_rad, kPi)),
        heading_rad(std::min(user.heading_rad, kPi)) {
    const Numbers turn = phasor(Lanes{jitter_rad, heading_rad, 0, 0});
    jitter = lane(turn, 0);
    heading = lane(turn, 1);
    const Ray out = distance > 1e-100 ? (1 / distance) * Ray{user.east_m - pose.east_m,
                                                             user.north_m - pose.north_m, 0}
                                      : Ray{1, 0, 0};
    to_body = {body * out, body * Ray{-out.y, out.x, 0}, body.z};
  }

  [[nodiscard]] bool contains_vehicle() const {
    return std::max({distance - radius, bottom, -top}) <= kTouchingM;
  }
};

// Points on the unit circle, a multiple of four of them.
template <Index Count>
const std::array<Numbers, Count / kLanes>& circle() {
  static const auto points = [] {
    std::array<Numbers, Count / kLanes> made{};
    for (Index b = 0; b < Count / kLanes; ++b) {
      made[b] = phasor((Lanes{0, 1, 2, 3} + real_of(b * kLanes)) * (2 * kPi / Count));
    }
    return made;
  }();
  return points;
}

// Whether the ray with the horizontal part `level` and the height `climb` meets the cylinder.
inline bool pierces(const UserRegion& region, const Number& level, double climb) {
  const double rise = std::abs(climb) > 1e-12 ? climb : 1e-12;
  const double first = std::min(region.bottom / rise, region.top / rise);
  const double last = std::max(region.bottom / rise, region.top / rise);
  const double closest = region.distance * level.re / std::max(power(level), 1e-24);
  const double along = std::min(std::max({closest, first, 0.0}), last);
  const Number miss = scaled(level, along) - Number{region.distance, 0};
  return last >= 0 && power(miss) <= region.radius * region.radius;
}

// The largest cosine between `axis`, in the body frame, and a ray to the user. With 256 points on
// the rim it is the upper bound of Lemma 2, and with fewer it is an estimate.
template <Index Rim>
double max_cosine(const UserRegion& region, const Ray& axis) {
  Number level{dot(axis, region.to_body.x), std::abs(dot(axis, region.to_body.y))};
  const double climb = dot(axis, region.to_body.z);
  const double size = std::sqrt(power(level));
  level = level.re >= size * region.heading.re ? Number{size, 0} : level * conj(region.heading);
  if (region.contains_vehicle() || pierces(region, level, climb)) return 1;

  Lanes best = all(-1);
  for (const Numbers& point : circle<Rim>()) {
    const Numbers at{region.distance + region.radius * point.re, region.radius * point.im};
    const Lanes along = at.re * level.re + at.im * level.im;
    const Lanes ground2 = power(at) + 1e-18;
    const auto cosine = [&](Lanes z) { return (along + climb * z) / root(ground2 + z * z); };
    best = most(best, cosine(all(region.bottom)));
    if (region.top > region.bottom) {
      const Lanes peak = climb * ground2 / most(along, all(kTiny));
      best = most(best, cosine(all(region.top)));
      best = most(best, cosine(least(most(peak, all(region.bottom)), all(region.top))));
    }
  }
  double found = most(best);
  if constexpr (Rim >= 256) {
    const Number nearest{std::max(region.distance - region.radius, 0.0),
                         std::max({region.bottom, -region.top, 1e-9})};
    const double ratio = region.radius / std::sqrt(power(nearest));
    found += (ratio + 2 / std::sqrt(3.0) * ratio * ratio) * (kPi * kPi / 2 / Rim / Rim);
    found += kCosineRounding;
  }
  if (found >= region.jitter.re) return 1;
  return found * region.jitter.re + std::sqrt(std::max(1 - found * found, 0.0)) * region.jitter.im;
}

// Spherical triangles in the body frame that cover every ray to the user (Lemma 5).
class Outline {
 public:
  List<Ray> rays;
  List<Triangle> triangles;

  // For a linear array, a "ray" is its cosine along x.
  void make_line(double low, double high, Index steps) {
    clear();
    for (Index i = 0; i <= steps; ++i) {
      rays.push_back({low + (high - low) * real_of(i) / real_of(steps), 0, 0});
      if (i > 0) triangles.push_back({i - 1, i, i});
    }
  }

  // `Sides` is the polygon's number of sides. A rough polygon has its corners on the region, and
  // not round it, so it serves only for estimates.
  template <Index Sides>
  void make(const UserRegion& region, bool rough) {
    clear();
    const double near = std::max(region.distance - region.radius, 0.0);
    const double far = region.distance + region.radius;
    const bool polygon = add_polygon<Sides>(region, rough ? std::cos(kPi / Sides) : 1);
    if (polygon && region.heading_rad == 0) return;
    double low = std::min(std::atan2(near, -region.bottom), std::atan2(far, -region.bottom));
    double high = std::max(std::atan2(near, -region.top), std::atan2(far, -region.top));
    if (region.contains_vehicle()) low = 0, high = kPi;
    double half = region.heading_rad;
    if (!polygon) {
      const double narrowest = std::min(std::sin(low), std::sin(high));
      const bool round = near == 0 || region.jitter_rad >= 1.5 || region.jitter.im >= narrowest;
      half += round ? kPi
                    : std::asin(region.radius / region.distance) +
                          std::asin(region.jitter.im / narrowest);
    }
    add_band(region, std::max(low - region.jitter_rad, 0.0),
             std::min(high + region.jitter_rad, kPi), std::min(half, kPi), rough ? 0.3 : 0.08);
  }

 private:
  void clear() {
    rays.clear();
    triangles.clear();
  }

  // The support function t(e) of Lemma 4, for e = `way`.
  static double support(const UserRegion& region, const Ray& middle, const Number& way) {
    double found = 0;
    for (const double z : {region.bottom, region.top}) {
      const double depth = middle.x * region.distance + middle.z * z;
      const double aside = way.re * (middle.x * z - middle.z * region.distance);
      const double outward = -way.re * middle.z;
      const double square = (depth - region.radius * middle.x) * (depth + region.radius * middle.x);
      const double cross = aside * middle.x - depth * outward;
      const double swing = region.radius * std::sqrt(cross * cross + square * way.im * way.im);
      const double centre = aside * depth - region.radius * region.radius * outward * middle.x;
      found = std::max(found, (centre + swing) / square);
    }
    return found;
  }

  // Adds the two halves of Lemma 4's polygon, turned apart by the heading error. Returns false if
  // the region is too wide for a polygon.
  template <Index Sides>
  bool add_polygon(const UserRegion& region, double shrink) {
    constexpr Index kHalf = Sides / 2;
    if (region.contains_vehicle() || region.jitter_rad > 1) return false;
    const Ray middle = unit({region.distance, 0, (region.bottom + region.top) / 2});
    const double front = middle.x * (region.distance - region.radius) +
                         std::min(middle.z * region.bottom, middle.z * region.top);
    if (!(front > 1e-3 * std::sqrt(region.max_range2))) return false;

    const double pad = region.jitter_rad + 1e-9;
    const double length = (support(region, middle, {1, 0}) + support(region, middle, {-1, 0})) / 2;
    const double aspect =
        std::clamp((length + pad) / (support(region, middle, {0, 1}) + pad), .125, 8.);
    std::array<Number, kHalf + 1> ways{};
    std::array<double, kHalf + 1> reach{};
    for (Index j = 0; j <= kHalf; ++j) {
      const Number even = lane(circle<Sides>()[block_of(j)], lane_of(j));
      const Number way{even.re, aspect * even.im};
      ways[j] = scaled(way, 1 / std::sqrt(power(way)));
      reach[j] = support(region, middle, ways[j]);
    }
    const auto corner = [&](Index j) {
      const Number& a = ways[j];
      const Number& b = ways[j + 1];
      const Number sides{reach[j] * b.im - reach[j + 1] * a.im,
                         reach[j + 1] * a.re - reach[j] * b.re};
      return scaled(sides, shrink / (a.re * b.im - a.im * b.re));
    };
    double widest2 = 0;
    for (Index j = 0; j < kHalf; ++j) widest2 = std::max(widest2, power(corner(j)));
    if (!(std::atan(std::sqrt(widest2)) + region.jitter_rad < 1.3)) return false;
    const double s = region.jitter.im * std::sqrt(1 + widest2);
    if (s > 0.9) return false;
    for (double& m : reach) m = (m + s * std::sqrt(1 + m * m - s * s)) / (1 - s * s) + 1e-12;

    for (const double side : {1.0, -1.0}) {
      const Index hub = rays.count();
      const auto add = [&](const Number& at) {
        const Number level = Number{middle.x - at.re * middle.z, at.im} * region.heading;
        rays.push_back(region.to_body *
                       unit({level.re, side * level.im, middle.z + at.re * middle.x}));
      };
      add({0, 0});
      add({reach[0], 0});
      for (Index j = 0; j < kHalf; ++j) add(corner(j));
      add({-reach[kHalf], 0});
      // Each triangle stands on an edge of an earlier one, so those along the rim are small.
      const Index first = triangles.count();
      triangles.push_back({hub + 1, hub, hub + 1 + kHalf / 2});
      triangles.push_back({hub + 1 + kHalf / 2, hub, hub + kHalf + 2});
      const auto stand_on = [&](Index a, Index b) {
        if (b - a > 1) triangles.push_back({a, (a + b) / 2, b});
      };
      for (Index t = first; t < triangles.count(); ++t) {
        const auto [a, apex, b] = triangles[t];
        stand_on(a, apex == hub ? b : apex);
        if (apex != hub) stand_on(apex, b);
      }
    }
    return true;
  }

  // Adds the band of Lemma 3: nadir angles from `low` to `high`, and bearings within `half` of the
  // user's.
  void add_band(const UserRegion& region, double low, double high, double half, double step) {
    const auto parts = [](double ratio) { return ratio > 0 && ratio < 100 ? Index(ratio) + 1 : 1; };
    const Index columns = parts(2 * half / step);
    const Index rings = parts((high - low) / 0.4);
    const double width = 2 * half / real_of(columns);
    const Index first = rays.count();
    for (Index i = 0; i <= rings; ++i) {
      const double off = low + (high - low) * real_of(i) / real_of(rings);
      // A chord cuts inside its circle, so an edge that faces the horizon is moved out.
      const bool outer = (i == rings && off < kPi / 2) || (i == 0 && off > kPi / 2);
      const double out = std::sin(off) / (outer ? std::cos(width / 2) : 1);
      for (Index j = 0; j <= columns; ++j) {
        const double bearing = width * real_of(j) - half;
        rays.push_back(region.to_body *
                       unit({out * std::cos(bearing), out * std::sin(bearing), -std::cos(off)}));
        if (i == 0 || j == 0) continue;
        const Index here = first + i * (columns + 1) + j;
        triangles.push_back({here, here - 1, here - columns - 1});
        triangles.push_back({here - 1, here - columns - 1, here - columns - 2});
      }
    }
  }
};

}  // namespace bf
