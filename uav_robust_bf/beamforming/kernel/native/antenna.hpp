// The array response, and bounds on its derivatives (Lemmas 6 and 7 of docs/certificate.md).
// reference/antenna.py explains the method.
#pragma once

#include "lanes.hpp"

namespace bf {

// The first buffer of `packed` in compiled.py.
struct AntennaParameters {
  double response_error, element_limit_w;
  Ray blind_axis;  // zero if there is none
  Matrix spread;   // C = Σ p pᵀ, with p in radians
  double widest;   // √ of C's largest eigenvalue
  double quartic;  // κ: ‖(p·d)²‖ ≤ κ dᵀCd
  double chart_step;
};

// A spherical cap. The patterns are known for the rays that lie inside every cap.
struct Cap {
  Ray axis;
  double least_cosine;
};

// F₀, F₁ and F₂ of Lemma 6, which bound |f_n|, |f_n′| and ‖f″‖, and the pattern table's misfit.
struct PatternBounds {
  double value, slope, bend, misfit;
};

// M and S of Lemma 7: along a unit-speed arc in direction t, ‖g″‖ ≤ tᵀ·bend·t and ‖g′‖ ≤ slope.
struct Curvature {
  Matrix bend;
  double slope;
};

// The antenna array. It points into the caller's buffers, and owns nothing.
struct Antenna {
  AntennaParameters parameters{};
  Index elements = 0;
  const Ray* places = nullptr;  // in radians, about their mean; along x if there is a blind axis
  Index cap_count = 0;
  const Cap* caps = nullptr;
  Index side = 0;  // of the chart, in nodes; 0 if the elements are isotropic
  const Number* chart = nullptr;
  const PatternBounds* extremes = nullptr;

  [[nodiscard]] bool is_linear() const {
    return dot(parameters.blind_axis, parameters.blind_axis) > 0;
  }

  // Where a stereographic coordinate falls among the nodes. NaN falls on the edge.
  [[nodiscard]] double node(double coordinate) const {
    const double at = coordinate / parameters.chart_step + real_of(side - 1) / 2;
    return at > 1 ? std::min(at, real_of(side - 2) - 1e-9) : 1;
  }

  // Evaluates the element patterns f for one ray.
  void read_chart(const Ray& ray, Number* __restrict f) const {
    const double row = node(ray.x / (1 - ray.z));
    const double column = node(ray.y / (1 - ray.z));
    const auto i = static_cast<Index>(row);
    const auto j = static_cast<Index>(column);
    const auto u = spline_weights(row - real_of(i));
    const auto v = spline_weights(column - real_of(j));
    const Index length = 2 * elements;
    const auto* first =
        reinterpret_cast<const double*>(chart + ((i - 1) * side + j - 1) * elements);
    const auto read = [&](auto total, Index at) {
      for (Index a = 0; a < 4; ++a) {
        decltype(total) across{};
        for (Index b = 0; b < 4; ++b) {
          decltype(total) value;
          std::memcpy(&value, first + (a * side + b) * length + at, sizeof value);
          across += value * v[b];
        }
        total += across * u[a];
      }
      std::memcpy(reinterpret_cast<double*>(f) + at, &total, sizeof total);
    };
    Index at = 0;
    for (; at + kLanes <= length; at += kLanes) read(Lanes{}, at);
    for (; at < length; ++at) read(0.0, at);
  }

  // Computes scale · g for four rays.
  void compute_responses(const std::array<Ray, kLanes>& rays, double scale, Numbers* out) const {
    const auto [x, y, z] = side_by_side(rays);
    for (Index n = 0; n < elements; ++n) {
      out[n] = scaled(phasor(x * places[n].x + y * places[n].y + z * places[n].z), scale);
    }
    if (side == 0) return;
    std::array<std::array<Number, kMaxElements>, kLanes> f;
    for (Index i = 0; i < kLanes; ++i) read_chart(rays[i], f[i].data());
    for (Index n = 0; n < elements; ++n) {
      out[n] = out[n] * Numbers{{f[0][n].re, f[1][n].re, f[2][n].re, f[3][n].re},
                                {f[0][n].im, f[1][n].im, f[2][n].im, f[3][n].im}};
    }
  }

  // The bounds of Lemma 6 over a mesh with the vertices `rays`, and no chord longer than √`edge2`.
  [[nodiscard]] PatternBounds extremes_over(const List<Ray>& rays, double edge2) const {
    return side > 0 ? extremes_about(rays, edge2) : PatternBounds{1, 0, 0, 0};
  }

  // Lemma 7.
  [[nodiscard]] Curvature curvature(const PatternBounds& f) const {
    const double balance = parameters.widest / 2 + kTiny;
    const double along = f.value * parameters.quartic + f.slope / balance;
    const double round = is_linear() ? 0 : f.bend + f.slope * balance + f.value * parameters.widest;
    const Matrix& c = parameters.spread;
    return {{along * c.x + Ray{round, 0, 0}, along * c.y + Ray{0, round, 0},
             along * c.z + Ray{0, 0, round}},
            f.slope * std::sqrt(real_of(elements)) + f.value * parameters.widest};
  }

 private:
  static std::array<double, 4> spline_weights(double t) {
    const double s = 1 - t;
    return {s * s * s / 6, (4 - t * t * (6 - 3 * t)) / 6, (4 - s * s * (6 - 3 * s)) / 6,
            t * t * t / 6};
  }

  [[nodiscard]] PatternBounds extremes_about(const List<Ray>& rays, double edge2) const {
    std::array<double, 2> low{kInfinity, kInfinity};
    std::array<double, 2> high{-kInfinity, -kInfinity};
    double radius2 = 0;
    for (const Ray& ray : rays) {
      const std::array<double, 2> at{ray.x / (1 - ray.z), ray.y / (1 - ray.z)};
      low = {std::min(low[0], at[0]), std::min(low[1], at[1])};
      high = {std::max(high[0], at[0]), std::max(high[1], at[1])};
      radius2 = std::max(radius2, at[0] * at[0] + at[1] * at[1]);
    }
    const double out = 1 + std::sqrt(radius2);
    const double bulge = edge2 * out * (1 + out * out) / 6;
    const auto cell = [this](double coordinate) { return static_cast<Index>(node(coordinate)); };
    // Below the horizon, no arc is farther from straight down than its ends.
    const double reach = (out - 1 + (radius2 < 1 ? 0 : bulge)) / parameters.chart_step + 1e-6;
    const auto from_middle2 = [this](Index at) {
      const double nodes = std::max(std::abs(real_of(at + 1) - real_of(side) / 2) - 0.5, 0.0);
      return nodes * nodes;
    };
    PatternBounds found{};
    for (Index i = cell(low[0] - bulge); i <= cell(high[0] + bulge); ++i) {
      for (Index j = cell(low[1] - bulge); j <= cell(high[1] + bulge); ++j) {
        if (from_middle2(i) + from_middle2(j) > reach * reach) {
          continue;
        }
        const PatternBounds& here = extremes[i * side + j];
        found = {std::max(found.value, here.value), std::max(found.slope, here.slope),
                 std::max(found.bend, here.bend), std::max(found.misfit, here.misfit)};
      }
    }
    return found;
  }
};

}  // namespace bf
