// One user's rays as a mesh that can be refined, with the responses at its corners.
// See twin/patch.py.
#pragma once

#include "antenna.hpp"
#include "outline.hpp"

namespace bf {

// The elements' mean gain towards the user's middle. Nearly 0 if the patterns end close to there.
inline double element_gain(const Antenna& antenna, const View& view) {
  const double kept = (1 - antenna.figures.response_error) * (1 - antenna.figures.response_error);
  if (antenna.side == 0) return kept;
  const Ray middle = view.to_body * unit({view.distance + 1e-9, 0, (view.bottom + view.top) / 2});
  for (Index c = 0; c < antenna.cap_count; ++c) {
    const Cap& cap = antenna.caps[c];
    if (-most_cosine<16>(view, -1 * cap.axis) < cap.least_cosine) return kTiny;
  }
  std::array<Number, kMostElements> f;
  antenna.read_chart(middle, f.data());
  return kept * power(f.data(), antenna.elements) / real_of(antenna.elements) + kTiny;
}

class Patch {
 public:
  Vectors responses;  // scaled so that the noise is 1 at the longest range
  Reals size;         // ‖response‖
  Reals slant;        // bounds the noise too, and is convex over a triangle
  double error = 0;   // ρ, widened by what the chart misses of its table
  bool covered = true;

  [[nodiscard]] const List<Ray>& rays() const { return mesh_.rays; }
  [[nodiscard]] const List<Triangle>& triangles() const { return mesh_.triangles; }
  [[nodiscard]] double noise(Index ray) const { return std::min(slant.at(ray), 1.0); }

  // A rough patch has fewer rays and no proof. Its rays only estimate the power.
  void make(const Antenna& antenna, const User& user, const View& view, bool rough) {
    antenna_ = &antenna;
    scale_ = 1 / std::sqrt(user.noise * view.far2);
    down_ = -1 * view.to_body.z;
    jitter_ = view.jitter;
    const bool below = view.bottom < 0 && view.jitter.re > 0;
    depth2_ = below && !antenna.is_line() ? view.bottom * view.bottom / view.far2 : 0;
    covered = true;
    error = antenna.figures.response_error;
    if (antenna.is_line()) {
      make_line(view, rough);
    } else {
      make_area(view, rough);
    }
    responses.reset(antenna.elements);
    if (covered) respond();
  }

  // The square of the phase between two rays' responses, roughly, as an RMS over the elements.
  [[nodiscard]] double apart2(Index a, Index b) const {
    const Ray step = mesh_.rays[a] - mesh_.rays[b];
    const double phase2 = dot(step, antenna_->figures.spread * step) / real_of(antenna_->elements);
    return phase2 + (antenna_->is_line() ? 1e-6 : 0.25) * dot(step, step);
  }

  // How far a true response can be from the one interpolated between a triangle's corners.
  [[nodiscard]] Lanes stray(const std::array<Triangle, kLanes>& four) const {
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
    if (antenna_->is_line()) return scale_ * (kRoundingFactor * radius2 / 2 + blur_);
    const Lanes sag = chord2 / 2;
    const Lanes radius = root(radius2) + sag * steepest_;
    const Lanes slide = 2 * curvature_.slope * sag * root(chord2);
    const Lanes exact = (radius * radius + slide) / (2 * (1 - sag) * (1 - sag));
    return scale_ * (kRoundingFactor * exact + blur_);
  }

  // Halves a triangle across its most bent edge. One half keeps its index, and one goes last.
  // `respond` must follow before the new ray is used.
  void split(Index triangle) { split(triangle, curvature_.bend); }

  // Works out the responses of the rays that have none yet.
  void respond() {
    const Index count = mesh_.rays.count();
    const Index first = responses.count() / kLanes;
    responses.resize(count);
    size.room(count);
    slant.room(count);
    for (Index b = first; b < responses.blocks(); ++b) {
      std::array<Ray, kLanes> four{};
      Lanes down{};
      Lanes aside2{};
      for (Index i = 0; i < kLanes; ++i) {
        four[i] = mesh_.rays[std::min(b * kLanes + i, count - 1)];
        down[i] = dot(four[i], down_);
        const Ray level = four[i] - down[i] * down_;
        aside2[i] = dot(level, level);
      }
      antenna_->respond(four, scale_, responses.block(b));
      size.blocks[b] = root(power(responses.block(b), antenna_->elements));
      const Lanes cosine = down * jitter_.re - root(aside2) * jitter_.im - kRoundingRad;
      const Lanes bound = cosine > 1e-9 ? depth2_ / (cosine * cosine) : all(kInfinity);
      slant.blocks[b] = depth2_ > 0 ? bound : all(1);
    }
  }

 private:
  static constexpr Matrix kIdentity{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  static constexpr double kLongestEdge2 = 0.25;
  static constexpr double kRoundingRad = 1e-9;
  static constexpr double kRoundingFactor = 1 + 1e-5;
  static constexpr Index kMostFirstRays = 600;
  static constexpr std::size_t kRemembered = 256;

  const Antenna* antenna_ = nullptr;
  Outline mesh_;
  std::array<Triangle, kRemembered> middles_{};
  Curvature curvature_{};
  double steepest_ = 0, blur_ = 0, scale_ = 1, depth2_ = 0;
  Ray down_{};
  Number jitter_{};

  [[nodiscard]] std::array<double, 3> edges2(const Triangle& t, const Matrix& metric) const {
    const auto square = [&](Index a, Index b) {
      const Ray step = mesh_.rays[a] - mesh_.rays[b];
      return std::max(dot(step, metric * step), 0.0);
    };
    return {square(t[1], t[2]), square(t[2], t[0]), square(t[0], t[1])};
  }

  [[nodiscard]] double longest2(const Triangle& t) const {
    const Ray a = mesh_.rays[t[1]] - mesh_.rays[t[2]];
    const Ray b = mesh_.rays[t[2]] - mesh_.rays[t[0]];
    return std::max({dot(a, a), dot(b, b), dot(a + b, a + b)});
  }

  // The ray halfway between two. The triangle across that edge has often made it already.
  Index middle(Index a, Index b) {
    Triangle& known = middles_[(a * 31 + b * 7) % Index{kRemembered}];
    if (known[0] != a || known[1] != b) {
      known = {a, b, mesh_.rays.count()};
      mesh_.rays.push_back(unit(mesh_.rays[a] + mesh_.rays[b]));
    }
    return known[2];
  }

  void split(Index triangle, const Matrix& metric) {
    const Triangle t = mesh_.triangles[triangle];
    if (antenna_->is_line()) {
      const Index added = mesh_.rays.count();
      mesh_.rays.push_back(0.5 * (mesh_.rays[t[0]] + mesh_.rays[t[1]]));
      mesh_.triangles[triangle] = {t[0], added, added};
      mesh_.triangles.push_back({added, t[1], t[1]});
      return;
    }
    const auto edges = edges2(t, metric);
    const Index apex = std::max_element(edges.begin(), edges.end()) - edges.begin();
    const Index a = t[(apex + 1) % 3];
    const Index b = t[(apex + 2) % 3];
    const Index added = middle(std::min(a, b), std::max(a, b));
    mesh_.triangles[triangle] = {t[apex], a, added};
    mesh_.triangles.push_back({t[apex], added, b});
  }

  void make_line(const View& view, bool rough) {
    const Figures& figures = antenna_->figures;
    const Ray axis = figures.blind_axis;
    const double high = rough ? most_cosine<16>(view, axis) : most_cosine<256>(view, axis);
    const double low =
        rough ? -most_cosine<16>(view, -1 * axis) : -most_cosine<256>(view, -1 * axis);
    const double phase = (high - low) * figures.widest / std::sqrt(real_of(antenna_->elements));
    const double steps = rough ? 3 + 1.5 * phase : 15 + 12 * phase;
    mesh_.make_line(low, high,
                    steps >= 3 && steps < kMostFirstRays ? Index(steps) : kMostFirstRays);
    set_curvature(antenna_->extremes_over(mesh_.rays, 0));
  }

  void make_area(const View& view, bool rough) {
    middles_.fill({});
    if (rough) {
      mesh_.make<12>(view, true);
    } else {
      mesh_.make<48>(view, false);
    }
    double edge2 = 0;
    for (Index t = 0; t < mesh_.triangles.count(); ++t) {
      while (longest2(mesh_.triangles[t]) > kLongestEdge2 &&
             mesh_.triangles.count() < 8 * kMostFirstRays) {
        split(t, kIdentity);
      }
      edge2 = std::max(edge2, longest2(mesh_.triangles[t]));
    }
    covered = edge2 <= kLongestEdge2;
    for (Index c = 0; c < antenna_->cap_count; ++c) {
      const Cap& cap = antenna_->caps[c];
      for (const Ray& ray : mesh_.rays) {
        const double cosine = dot(ray, cap.axis);
        covered = covered && std::min(cosine, cosine / (1 - edge2 / 2)) >= cap.least_cosine;
      }
    }
    // A patch wider than a beam needs rays inside it from the start.
    for (Index t = 0; t < mesh_.triangles.count() && mesh_.rays.count() < kMostFirstRays / 4; ++t) {
      const Triangle c = mesh_.triangles[t];
      if (std::max({apart2(c[0], c[1]), apart2(c[1], c[2]), apart2(c[2], c[0])}) > 1) {
        split(t, antenna_->figures.spread);
      }
    }
    if (!covered) return;
    const Extremes extremes = antenna_->extremes_over(mesh_.rays, edge2);
    error += (1 + error) * extremes.misfit;
    covered = error < 1;
    set_curvature(extremes);
  }

  void set_curvature(const Extremes& extremes) {
    curvature_ = antenna_->curvature(extremes);
    const double largest = extremes.value * std::sqrt(real_of(antenna_->elements));
    blur_ = kRoundingRad * (curvature_.slope + largest);
    const Matrix& bend = curvature_.bend;
    steepest_ = std::sqrt(bend.x.x + bend.y.y + bend.z.z);
  }
};

}  // namespace bf
