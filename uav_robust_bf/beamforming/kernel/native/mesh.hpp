// A mesh over the directions to one user, with the array response at its vertices (Lemmas 8, 9 and
// 12 of docs/certificate.md). reference/mesh.py explains the method and its constants.
#pragma once

#include "antenna.hpp"
#include "outline.hpp"

namespace bf {

// The mean element gain towards the user's centre, or nearly 0 outside the patterns.
inline double element_gain(const Antenna& antenna, const UserRegion& region) {
  const double kept =
      (1 - antenna.parameters.response_error) * (1 - antenna.parameters.response_error);
  if (antenna.side == 0) return kept;
  const Ray middle =
      region.to_body * unit({region.distance + 1e-9, 0, (region.bottom + region.top) / 2});
  for (Index c = 0; c < antenna.cap_count; ++c) {
    const Cap& cap = antenna.caps[c];
    if (-max_cosine<16>(region, -1 * cap.axis) < cap.least_cosine) return kTiny;
  }
  std::array<Number, kMaxElements> f;
  antenna.read_chart(middle, f.data());
  return kept * power(f.data(), antenna.elements) / real_of(antenna.elements) + kTiny;
}

// Spherical triangles that cover the directions to one user, and that can be refined.
class DirectionMesh {
 public:
  Vectors responses;  // scaled so that the noise is 1 at the longest range
  Reals size;         // ‖response‖
  Reals noise_bound;  // b of Lemma 9
  double error = 0;   // ρ′ of assumption A3
  bool covered = true;

  [[nodiscard]] const List<Ray>& rays() const { return outline_.rays; }
  [[nodiscard]] const List<Triangle>& triangles() const { return outline_.triangles; }
  [[nodiscard]] double noise(Index ray) const { return std::min(noise_bound.at(ray), 1.0); }

  // A rough mesh has fewer rays, and serves only for estimates.
  void make(const Antenna& antenna, const User& user, const UserRegion& region, bool rough) {
    antenna_ = &antenna;
    scale_ = 1 / std::sqrt(user.noise * region.max_range2);
    down_ = -1 * region.to_body.z;
    jitter_ = region.jitter;
    const bool below = region.bottom < 0 && region.jitter.re > 0;
    depth2_ = below && !antenna.is_linear() ? region.bottom * region.bottom / region.max_range2 : 0;
    covered = true;
    error = antenna.parameters.response_error;
    if (antenna.is_linear()) {
      make_line(region, rough);
    } else {
      make_area(region, rough);
    }
    responses.reset(antenna.elements);
    if (covered) compute_responses();
  }

  // Roughly the mean squared phase difference between two rays' responses.
  [[nodiscard]] double phase_distance2(Index a, Index b) const {
    const Ray step = outline_.rays[a] - outline_.rays[b];
    const double phase2 =
        dot(step, antenna_->parameters.spread * step) / real_of(antenna_->elements);
    return phase2 + (antenna_->is_linear() ? 1e-6 : 0.25) * dot(step, step);
  }

  // Bounds the distance from a true response to the linear interpolant, in four triangles. This is
  // E of Lemma 8, with the allowance for rounding of Lemma 12.
  [[nodiscard]] Lanes interpolation_error(const std::array<Triangle, kLanes>& four) const {
    std::array<Rays, 3> at{};
    for (Index c = 0; c < 3; ++c) {
      at[c] = side_by_side(
          {rays()[four[0][c]], rays()[four[1][c]], rays()[four[2][c]], rays()[four[3][c]]});
    }
    std::array<Lanes, 3> edges{};
    Lanes chord2{};
    const Matrix& m = curvature_.bend;
    for (Index c = 0; c < 3; ++c) {
      const Rays& to = at[(c + 1) % 3];
      const Rays d{to.x - at[c].x, to.y - at[c].y, to.z - at[c].z};
      const Lanes form = d.x * (m.x.x * d.x + 2 * (m.x.y * d.y + m.x.z * d.z)) +
                         d.y * (m.y.y * d.y + 2 * m.y.z * d.z) + d.z * m.z.z * d.z;
      edges[c] = most(form, all(0));
      chord2 = most(chord2, d.x * d.x + d.y * d.y + d.z * d.z);
    }
    const auto [a, b, c] = edges;
    const Lanes longest = most(most(a, b), c);
    const Lanes area =
        most(2 * (a * b + b * c + c * a) - a * a - b * b - c * c, all(kTiny * kTiny));
    const Lanes radius2 =
        a + b + c > (2 + 2e-9) * longest ? least(a * b * c / area, longest / 3) : longest / 4;
    if (antenna_->is_linear()) return scale_ * (kRoundingFactor * radius2 / 2 + rounding_);
    const Lanes sag = chord2 / 2;
    const Lanes radius = root(radius2) + sag * steepest_;
    const Lanes slide = 2 * curvature_.slope * sag * root(chord2);
    const Lanes exact = (radius * radius + slide) / (2 * (1 - sag) * (1 - sag));
    return scale_ * (kRoundingFactor * exact + rounding_);
  }

  // Halves a triangle across its most bent edge. One half keeps its index, and one goes last.
  // `compute_responses` must follow before the new ray is used.
  void split(Index triangle) { split(triangle, curvature_.bend); }

  // Adds a vertex that belongs to no triangle. `compute_responses` must follow.
  void add_ray(const Ray& ray) { outline_.rays.push_back(ray); }

  // Adds a triangle with new corners, and returns its index. `compute_responses` must follow.
  Index add_triangle(const std::array<Ray, 3>& corners) {
    const Index first = outline_.rays.count();
    for (const Ray& corner : corners) add_ray(corner);
    outline_.triangles.push_back({first, first + 1, first + 2});
    return outline_.triangles.count() - 1;
  }

  // Forgets all that was added since the mesh had these numbers of rays and triangles.
  void truncate(Index rays, Index triangles) {
    outline_.rays.erase(outline_.rays.begin() + rays, outline_.rays.end());
    outline_.triangles.erase(outline_.triangles.begin() + triangles, outline_.triangles.end());
    responses.resize(rays);
    middles_.fill({});
  }

  // Computes the responses, and the noise bounds of Lemma 9, of the rays that have none yet.
  void compute_responses() {
    const Index count = outline_.rays.count();
    const Index first = responses.count() / kLanes;
    responses.resize(count);
    size.room(count);
    noise_bound.room(count);
    for (Index b = first; b < responses.blocks(); ++b) {
      std::array<Ray, kLanes> four{};
      Lanes down{};
      Lanes aside2{};
      for (Index i = 0; i < kLanes; ++i) {
        four[i] = outline_.rays[std::min(b * kLanes + i, count - 1)];
        down[i] = dot(four[i], down_);
        const Ray level = four[i] - down[i] * down_;
        aside2[i] = dot(level, level);
      }
      antenna_->compute_responses(four, scale_, responses.block(b));
      size.blocks[b] = root(power(responses.block(b), antenna_->elements));
      const Lanes cosine = down * jitter_.re - root(aside2) * jitter_.im - kRoundingRad;
      const Lanes bound = cosine > 1e-9 ? depth2_ / (cosine * cosine) : all(kInfinity);
      noise_bound.blocks[b] = depth2_ > 0 ? bound : all(1);
    }
  }

 private:
  static constexpr Matrix kIdentity{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  // Lemmas 6 and 8 assume that no chord is longer than 0.5.
  static constexpr double kLongestEdge2 = 0.25;
  // τ of Lemma 12, and the factor by which that lemma enlarges the interpolation error.
  static constexpr double kRoundingRad = 1e-9;
  static constexpr double kRoundingFactor = 1 + 1e-5;
  static constexpr Index kMaxFirstRays = 600;
  // The size of the cache of midpoints. A miss only duplicates a ray.
  static constexpr std::size_t kRemembered = 256;

  const Antenna* antenna_ = nullptr;
  Outline outline_;
  std::array<Triangle, kRemembered> middles_{};
  Curvature curvature_{};
  double steepest_ = 0, rounding_ = 0, scale_ = 1, depth2_ = 0;
  Ray down_{};
  Number jitter_{};

  [[nodiscard]] std::array<double, 3> edges2(const Triangle& t, const Matrix& metric) const {
    const auto square = [&](Index a, Index b) {
      const Ray step = outline_.rays[a] - outline_.rays[b];
      return std::max(dot(step, metric * step), 0.0);
    };
    return {square(t[1], t[2]), square(t[2], t[0]), square(t[0], t[1])};
  }

  [[nodiscard]] double longest2(const Triangle& t) const {
    const Ray a = outline_.rays[t[1]] - outline_.rays[t[2]];
    const Ray b = outline_.rays[t[2]] - outline_.rays[t[0]];
    return std::max({dot(a, a), dot(b, b), dot(a + b, a + b)});
  }

  // The ray halfway between two. The triangle across that edge has often made it already.
  Index middle(Index a, Index b) {
    Triangle& known = middles_[(a * 31 + b * 7) % Index{kRemembered}];
    if (known[0] != a || known[1] != b) {
      known = {a, b, outline_.rays.count()};
      outline_.rays.push_back(unit(outline_.rays[a] + outline_.rays[b]));
    }
    return known[2];
  }

  void split(Index triangle, const Matrix& metric) {
    const Triangle t = outline_.triangles[triangle];
    if (antenna_->is_linear()) {
      const Index added = outline_.rays.count();
      outline_.rays.push_back(0.5 * (outline_.rays[t[0]] + outline_.rays[t[1]]));
      outline_.triangles[triangle] = {t[0], added, added};
      outline_.triangles.push_back({added, t[1], t[1]});
      return;
    }
    const auto edges = edges2(t, metric);
    const Index apex = std::max_element(edges.begin(), edges.end()) - edges.begin();
    const Index a = t[(apex + 1) % 3];
    const Index b = t[(apex + 2) % 3];
    const Index added = middle(std::min(a, b), std::max(a, b));
    outline_.triangles[triangle] = {t[apex], a, added};
    outline_.triangles.push_back({t[apex], added, b});
  }

  void make_line(const UserRegion& region, bool rough) {
    const AntennaParameters& parameters = antenna_->parameters;
    const Ray axis = parameters.blind_axis;
    const double high = rough ? max_cosine<16>(region, axis) : max_cosine<256>(region, axis);
    const double low =
        rough ? -max_cosine<16>(region, -1 * axis) : -max_cosine<256>(region, -1 * axis);
    const double phase = (high - low) * parameters.widest / std::sqrt(real_of(antenna_->elements));
    const double steps = rough ? 3 + 1.5 * phase : 15 + 12 * phase;
    outline_.make_line(low, high,
                       steps >= 3 && steps < kMaxFirstRays ? Index(steps) : kMaxFirstRays);
    set_curvature(antenna_->extremes_over(outline_.rays, 0));
  }

  void make_area(const UserRegion& region, bool rough) {
    middles_.fill({});
    if (rough) {
      outline_.make<12>(region, true);
    } else {
      outline_.make<48>(region, false);
    }
    double edge2 = 0;
    for (Index t = 0; t < outline_.triangles.count(); ++t) {
      while (longest2(outline_.triangles[t]) > kLongestEdge2 &&
             outline_.triangles.count() < 8 * kMaxFirstRays) {
        split(t, kIdentity);
      }
      edge2 = std::max(edge2, longest2(outline_.triangles[t]));
    }
    // The coverage test of Lemma 6.
    covered = edge2 <= kLongestEdge2;
    for (Index c = 0; c < antenna_->cap_count; ++c) {
      const Cap& cap = antenna_->caps[c];
      for (const Ray& ray : outline_.rays) {
        const double cosine = dot(ray, cap.axis);
        covered = covered && std::min(cosine, cosine / (1 - edge2 / 2)) >= cap.least_cosine;
      }
    }
    // A region that is wider than a beam needs interior rays from the start.
    for (Index t = 0; t < outline_.triangles.count() && outline_.rays.count() < kMaxFirstRays / 4;
         ++t) {
      const Triangle c = outline_.triangles[t];
      if (std::max({phase_distance2(c[0], c[1]), phase_distance2(c[1], c[2]),
                    phase_distance2(c[2], c[0])}) > 1) {
        split(t, antenna_->parameters.spread);
      }
    }
    if (!covered) return;
    const PatternBounds extremes = antenna_->extremes_over(outline_.rays, edge2);
    error += (1 + error) * extremes.misfit;
    covered = error < 1;
    set_curvature(extremes);
  }

  void set_curvature(const PatternBounds& extremes) {
    curvature_ = antenna_->curvature(extremes);
    const double largest = extremes.value * std::sqrt(real_of(antenna_->elements));
    rounding_ = kRoundingRad * (curvature_.slope + largest);
    const Matrix& bend = curvature_.bend;
    steepest_ = std::sqrt(bend.x.x + bend.y.y + bend.z.z);
  }
};

}  // namespace bf
