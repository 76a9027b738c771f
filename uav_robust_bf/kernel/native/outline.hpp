// Where a user can appear, under every error allowed. See twin/outline.py.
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
struct View {
  static constexpr double kTouchingM = 1e-3;
  double distance, radius, bottom, top, far2;
  double jitter_rad, heading_rad;
  Number jitter{}, heading{};  // cosine and sine
  Matrix to_body{};

  View(const User& user, const Pose& pose, const Matrix& body)
      : distance(std::sqrt(power(Number{user.east_m - pose.east_m, user.north_m - pose.north_m}))),
        radius(user.radius_m),
        bottom(user.up_m - pose.altitude_m - user.height_error_m),
        top(user.up_m - pose.altitude_m + user.height_error_m),
        far2(std::max(power(Number{distance + radius, std::max(-bottom, top)}), 1e-18)),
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

  [[nodiscard]] bool holds_vehicle() const {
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

inline bool pierces(const View& view, const Number& level, double climb) {
  const double rise = std::abs(climb) > 1e-12 ? climb : 1e-12;
  const double first = std::min(view.bottom / rise, view.top / rise);
  const double last = std::max(view.bottom / rise, view.top / rise);
  const double closest = view.distance * level.re / std::max(power(level), 1e-24);
  const double along = std::min(std::max({closest, first, 0.0}), last);
  const Number miss = scaled(level, along) - Number{view.distance, 0};
  return last >= 0 && power(miss) <= view.radius * view.radius;
}

// The largest cosine between `axis`, in the body, and a ray to the user. With 256 points on the
// rim it is a proof; with fewer, an estimate.
template <Index Rim>
double most_cosine(const View& view, const Ray& axis) {
  Number level{dot(axis, view.to_body.x), std::abs(dot(axis, view.to_body.y))};
  const double climb = dot(axis, view.to_body.z);
  const double size = std::sqrt(power(level));
  level = level.re >= size * view.heading.re ? Number{size, 0} : level * conj(view.heading);
  if (view.holds_vehicle() || pierces(view, level, climb)) return 1;

  Lanes best = all(-1);
  for (const Numbers& point : circle<Rim>()) {
    const Numbers at{view.distance + view.radius * point.re, view.radius * point.im};
    const Lanes along = at.re * level.re + at.im * level.im;
    const Lanes ground2 = power(at) + 1e-18;
    const auto cosine = [&](Lanes z) { return (along + climb * z) / root(ground2 + z * z); };
    best = most(best, cosine(all(view.bottom)));
    if (view.top > view.bottom) {
      const Lanes peak = climb * ground2 / most(along, all(kTiny));
      best = most(best, cosine(all(view.top)));
      best = most(best, cosine(least(most(peak, all(view.bottom)), all(view.top))));
    }
  }
  double found = most(best);
  if constexpr (Rim >= 256) {
    const Number nearest{std::max(view.distance - view.radius, 0.0),
                         std::max({view.bottom, -view.top, 1e-9})};
    const double ratio = view.radius / std::sqrt(power(nearest));
    found += (ratio + 2 / std::sqrt(3.0) * ratio * ratio) * (kPi * kPi / 2 / Rim / Rim);
    found += kCosineRounding;
  }
  if (found >= view.jitter.re) return 1;
  return found * view.jitter.re + std::sqrt(std::max(1 - found * found, 0.0)) * view.jitter.im;
}

// Triangles of rays in the body frame that together hold every ray to the user.
class Outline {
 public:
  List<Ray> rays;
  List<Triangle> triangles;

  // For an array with a blind axis, a "ray" is its cosine along x.
  void make_line(double low, double high, Index steps) {
    clear();
    for (Index i = 0; i <= steps; ++i) {
      rays.push_back({low + (high - low) * real_of(i) / real_of(steps), 0, 0});
      if (i > 0) triangles.push_back({i - 1, i, i});
    }
  }

  // `Sides` is the polygon's. A rough one has its corners on the patch, not round it.
  template <Index Sides>
  void make(const View& view, bool rough) {
    clear();
    const double near = std::max(view.distance - view.radius, 0.0);
    const double far = view.distance + view.radius;
    const bool polygon = add_polygon<Sides>(view, rough ? std::cos(kPi / Sides) : 1);
    if (polygon && view.heading_rad == 0) return;
    double low = std::min(std::atan2(near, -view.bottom), std::atan2(far, -view.bottom));
    double high = std::max(std::atan2(near, -view.top), std::atan2(far, -view.top));
    if (view.holds_vehicle()) low = 0, high = kPi;
    double half = view.heading_rad;
    if (!polygon) {
      const double narrowest = std::min(std::sin(low), std::sin(high));
      const bool round = near == 0 || view.jitter_rad >= 1.5 || view.jitter.im >= narrowest;
      half += round
                  ? kPi
                  : std::asin(view.radius / view.distance) + std::asin(view.jitter.im / narrowest);
    }
    add_band(view, std::max(low - view.jitter_rad, 0.0), std::min(high + view.jitter_rad, kPi),
             std::min(half, kPi), rough ? 0.3 : 0.08);
  }

 private:
  void clear() {
    rays.clear();
    triangles.clear();
  }

  // The tangent from the middle ray to the plane that touches the cylinder, towards `way`.
  static double support(const View& view, const Ray& middle, const Number& way) {
    double found = 0;
    for (const double z : {view.bottom, view.top}) {
      const double depth = middle.x * view.distance + middle.z * z;
      const double aside = way.re * (middle.x * z - middle.z * view.distance);
      const double outward = -way.re * middle.z;
      const double square = (depth - view.radius * middle.x) * (depth + view.radius * middle.x);
      const double cross = aside * middle.x - depth * outward;
      const double swing = view.radius * std::sqrt(cross * cross + square * way.im * way.im);
      const double centre = aside * depth - view.radius * view.radius * outward * middle.x;
      found = std::max(found, (centre + swing) / square);
    }
    return found;
  }

  // Two halves, one each side of the vertical plane, turned apart by the heading's error.
  template <Index Sides>
  bool add_polygon(const View& view, double shrink) {
    constexpr Index kHalf = Sides / 2;
    if (view.holds_vehicle() || view.jitter_rad > 1) return false;
    const Ray middle = unit({view.distance, 0, (view.bottom + view.top) / 2});
    const double front = middle.x * (view.distance - view.radius) +
                         std::min(middle.z * view.bottom, middle.z * view.top);
    if (!(front > 1e-3 * std::sqrt(view.far2))) return false;

    const double pad = view.jitter_rad + 1e-9;
    const double length = (support(view, middle, {1, 0}) + support(view, middle, {-1, 0})) / 2;
    const double aspect =
        std::clamp((length + pad) / (support(view, middle, {0, 1}) + pad), .125, 8.);
    std::array<Number, kHalf + 1> ways{};
    std::array<double, kHalf + 1> reach{};
    for (Index j = 0; j <= kHalf; ++j) {
      const Number even = lane(circle<Sides>()[block_of(j)], lane_of(j));
      const Number way{even.re, aspect * even.im};
      ways[j] = scaled(way, 1 / std::sqrt(power(way)));
      reach[j] = support(view, middle, ways[j]);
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
    if (!(std::atan(std::sqrt(widest2)) + view.jitter_rad < 1.3)) return false;
    const double s = view.jitter.im * std::sqrt(1 + widest2);
    if (s > 0.9) return false;
    for (double& m : reach) m = (m + s * std::sqrt(1 + m * m - s * s)) / (1 - s * s) + 1e-12;

    for (const double side : {1.0, -1.0}) {
      const Index hub = rays.count();
      const auto add = [&](const Number& at) {
        const Number level = Number{middle.x - at.re * middle.z, at.im} * view.heading;
        rays.push_back(view.to_body *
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

  // All rays from `low` to `high` off the nadir, and within `half` of the user's bearing.
  void add_band(const View& view, double low, double high, double half, double step) {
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
        rays.push_back(view.to_body *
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
