// The certificate for one user (Lemma 11 and the theorem of docs/certificate.md).
// reference/proof.py explains the method and its constants.
#pragma once

#include "ball.hpp"
#include "mesh.hpp"

namespace bf {

// The bisections that one proof may take in the solver: SOLVER_BUDGET in problem.py.
constexpr Index kSolverBudget = 30'000;

// A branch-and-bound search for a lower bound on the margin, (signal / Γ − interference) / noise.
// The target is met where the margin is at least 1.
class Proof {
 public:
  DirectionMesh mesh;
  QuadraticForm form;
  Reals margin;  // at each ray, for the worst response
  Index worst = 0;

  [[nodiscard]] double least_margin_seen() const { return margin.at(worst); }

  // Computes the margin at every vertex. `form` must be made first.
  void scan() {
    projected_.reset(form.rank);
    worst = 0;
    scan_new();
  }

  // Computes the same margins from the weights, where there is no response error. It does not
  // prepare for `bound`.
  void scan_without_error(const Beams& beams, Index user, double target) {
    margin.room(mesh.responses.count());
    for (Index b = 0; b < mesh.responses.blocks(); ++b) {
      Lanes value{};
      for (Index k = 0; k < beams.users; ++k) {
        value += power(dot(mesh.responses.block(b), beams.beam(k), beams.elements)) *
                 (k == user ? 1 / target : -1);
      }
      margin.blocks[b] = value / least(mesh.noise_bound.blocks[b], all(1));
    }
    worst = 0;
    find_worst(0);
  }

  // After `scan`, returns a proved lower bound on the margin, and refines until it reaches `need`.
  // Returns −∞ as soon as a vertex has a margin below `refuted`, or after `budget` bisections.
  double bound(double need, double refuted, Index budget) {
    open_.clear();
    for (Index t = 0; t < mesh.triangles().count(); ++t) open_.push_back(t);
    pending_.clear();
    double proved = refine(need, refuted, kMaxTriangles, budget);
    // What did not fit is refined a batch at a time, and each batch is forgotten once it is proved.
    const Index rays = mesh.rays().count();
    const Index triangles = mesh.triangles().count();
    const Index worst_kept = worst;
    while (proved >= need && !pending_.empty()) {
      open_.clear();
      for (; !pending_.empty() && open_.count() < kBatch; pending_.pop_back()) {
        open_.push_back(mesh.add_triangle(pending_.back()));
      }
      mesh.compute_responses();
      scan_new();
      proved = std::min(proved, refine(need, refuted, triangles + 16 * kBatch, budget));
      const Ray lowest = mesh.rays()[worst];
      const bool is_witness = worst >= rays && !(least_margin_seen() >= refuted);
      mesh.truncate(rays, triangles);
      projected_.resize(rays);
      worst = worst_kept;
      if (is_witness) mesh.add_ray(lowest);
      mesh.compute_responses();
      scan_new();
    }
    return proved;
  }

  // A proved lower bound on the worst-case SINR, by Dinkelbach's method: it tries to prove a guess,
  // and a refutation gives a lower guess.
  double worst_sinr(const Beams& beams, Index user, double target, Index budget) {
    double guess = kInfinity;
    for (Index b = 0; b < mesh.responses.blocks(); ++b) {
      guess = std::min(guess, least(sinr(beams, user, mesh.responses.block(b), b)));
    }
    const auto holds = [&](double tried) {
      form.make(beams, user, tried);
      scan();
      return bound(1, 1, budget) >= 1;
    };
    // The target comes first, because the guesses stop short of the truth by their slack.
    const double proved = target < guess && holds(target) ? target : 0;
    double slack = 3e-4;
    for (int round = 0; round < 60 && guess < 1e100; ++round) {
      if (mesh.triangles().count() >= kMaxTriangles) slack = std::max(slack, 5e-3);
      const double tried = guess / (1 + slack);
      if (!(tried > std::max(proved, 1e-30))) break;
      if (holds(tried)) return tried;
      if (least_margin_seen() >= 1) {
        slack *= 4;
        budget /= 4;
      }
      Block shifted;
      const Index b = block_of(worst);
      form.worst(mesh.responses.block(b), mesh.error * mesh.size.blocks[b], shifted.data());
      guess = std::min(tried, sinr(beams, user, shifted.data(), b)[lane_of(worst)]);
      // No number of triangles resolves a null of the user's own beam.
      const Number* beam = beams.beam(user);
      const double signal = power(dot(shifted.data(), beam, beams.elements))[lane_of(worst)];
      if (signal < 1e-6 * power(beam, beams.elements) * std::pow(mesh.size.at(worst), 2)) {
        budget = std::min<Index>(budget, 2000);
      }
    }
    return proved;
  }

 private:
  static constexpr Index kMaxTriangles = 16000;
  static constexpr Index kBatch = 128;
  Vectors projected_;
  List<Index> open_;
  List<Index> failed_;
  List<std::array<Ray, 3>> pending_;

  // Bisects the open triangles until each reaches `need`, and returns the least bound of those that
  // do. Those that fail when the mesh has `most` triangles go to `pending_`.
  double refine(double need, double refuted, Index most, Index& budget) {
    double proved = kInfinity;
    while (!open_.empty()) {
      if (!(least_margin_seen() >= refuted) || budget < 0) return -kInfinity;
      failed_.clear();
      for (Index first = 0; first < open_.count(); first += kLanes) {
        const Lanes bounds = bound_four(first);
        for (Index i = 0; i < std::min(kLanes, open_.count() - first); ++i) {
          if (bounds[i] >= need) {
            proved = std::min(proved, bounds[i]);
          } else {
            failed_.push_back(open_[first + i]);
          }
        }
      }
      open_.clear();
      for (const Index t : failed_) {
        if (mesh.triangles().count() >= most) {
          const Triangle& corners = mesh.triangles()[t];
          pending_.push_back(
              {mesh.rays()[corners[0]], mesh.rays()[corners[1]], mesh.rays()[corners[2]]});
          continue;
        }
        open_.push_back(t);
        open_.push_back(mesh.triangles().count());
        mesh.split(t);
        --budget;
      }
      mesh.compute_responses();
      scan_new();
    }
    return proved;
  }

  [[nodiscard]] Lanes sinr(const Beams& beams, Index user, const Numbers* g, Index block) const {
    Lanes rest = least(mesh.noise_bound.blocks[block], all(1));
    for (Index k = 0; k < beams.users; ++k) {
      if (k != user) rest += power(dot(g, beams.beam(k), beams.elements));
    }
    return power(dot(g, beams.beam(user), beams.elements)) / rest;
  }

  void scan_new() {
    const Index count = mesh.responses.count();
    const Index known = projected_.count();
    projected_.resize(count);
    margin.room(count);
    for (Index b = known / kLanes; b < projected_.blocks(); ++b) {
      form.project(mesh.responses.block(b), projected_.block(b));
      const Lanes value = form.least_value(projected_.block(b), mesh.error * mesh.size.blocks[b]);
      margin.blocks[b] = value / least(mesh.noise_bound.blocks[b], all(1));
    }
    find_worst(known);
  }

  void find_worst(Index from) {
    double lowest = margin.at(worst);
    for (Index ray = from; ray < mesh.responses.count(); ++ray) {
      if (margin.at(ray) < lowest) {
        worst = ray;
        lowest = margin.at(ray);
      }
    }
  }

  // The bound of Lemma 11 for four of the open triangles, less the allowance of Lemma 13.
  [[nodiscard]] Lanes bound_four(Index first) const {
    std::array<Block, 3> z;
    std::array<Lanes, 3> size;
    std::array<Lanes, 3> noise_bound;
    std::array<Triangle, kLanes> four;
    for (Index i = 0; i < kLanes; ++i) {
      const Triangle& t = mesh.triangles()[open_[std::min(first + i, open_.count() - 1)]];
      Index worst_corner = margin.at(t[1]) < margin.at(t[0]) ? 1 : 0;
      worst_corner = margin.at(t[2]) < margin.at(t[worst_corner]) ? 2 : worst_corner;
      four[i] = {t[worst_corner], t[(worst_corner + 1) % 3], t[(worst_corner + 2) % 3]};
    }
    for (Index c = 0; c < 3; ++c) {
      const std::array<Index, kLanes> at{four[0][c], four[1][c], four[2][c], four[3][c]};
      size[c] = mesh.size.gather(at);
      noise_bound[c] = mesh.noise_bound.gather(at);
      projected_.gather(at, z[c].data());
    }
    const Lanes interpolation_error = mesh.interpolation_error(four);
    const auto radius = [&](Index c) {
      return mesh.error * size[c] + (1 + mesh.error) * interpolation_error;
    };
    Loads loads;
    Loads regular;
    for (Index j = 0; j < form.rank; ++j) loads[j] = power(z[0][j]);
    const Lanes mu = form.multiplier(loads, radius(0), 3);
    form.regularise(mu, regular);

    Lanes dip{};
    for (Index j = 0; j < form.rank; ++j) {
      if (form.values[j] <= 0) continue;
      const Lanes side2 = most(power(z[0][j] - z[1][j]), power(z[0][j] - z[2][j]));
      dip += regular[j] * most(side2, power(z[1][j] - z[2][j])) / 3;
    }
    Lanes at_max_range = all(kInfinity);
    Lanes by_direction = all(kInfinity);
    for (Index c = 0; c < 3; ++c) {
      const Lanes r = radius(c);
      Lanes value = -dip - mu * r * r - form.rounding * (size[c] + r) * (size[c] + r);
      for (Index j = 0; j < form.rank; ++j) value += regular[j] * power(z[c][j]);
      value = value < kInfinity ? value : all(-kInfinity);  // NaN too
      at_max_range = least(at_max_range, value);
      by_direction = least(by_direction, value / noise_bound[c]);
    }
    return at_max_range > 0 ? most(at_max_range, by_direction) : at_max_range;
  }
};

}  // namespace bf
