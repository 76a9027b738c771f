// The certificate for one user. See twin/proof.py.
#pragma once

#include "ball.hpp"
#include "patch.hpp"

namespace bf {

// Headroom is (signal / Γ − interference) / noise, so the target holds where it is 1 or more.
class Proof {
 public:
  Patch patch;
  Form form;
  Reals headroom;  // at each ray, for the worst response
  Index worst = 0;

  [[nodiscard]] double least_seen() const { return headroom.at(worst); }

  // Works out the headroom at the rays there are. `form` must be made first.
  void scan() {
    projected_.reset(form.rank);
    worst = 0;
    scan_new();
  }

  // After `scan`: a rigorous bound on the least headroom. Triangles are split until it reaches
  // `need`. It stops short with `least_seen` under `refuted`, and needs less as triangles run out.
  double bound(double need, double refuted) {
    open_.clear();
    for (Index t = 0; t < patch.triangles().count(); ++t) open_.push_back(t);
    double proved = kInfinity;
    while (!open_.empty()) {
      if (!(least_seen() >= refuted)) return -kInfinity;
      failed_.clear();
      for (Index first = 0; first < open_.count(); first += kLanes) {
        const Lanes bounds = bound_four(first);
        for (Index i = 0; i < std::min(kLanes, open_.count() - first); ++i) {
          if (bounds[i] >= need) {
            proved = std::min(proved, bounds[i]);
          } else {
            failed_.emplace_back(std::isnan(bounds[i]) ? -kInfinity : bounds[i], open_[first + i]);
          }
        }
      }
      const Index room = std::max<Index>(kMostTriangles - patch.triangles().count(), 0) / 3;
      if (failed_.count() > room) {
        std::nth_element(failed_.begin(), failed_.begin() + room, failed_.end());
        need = failed_[room].first;
        proved = std::min(proved, need);
        failed_.erase(failed_.begin() + room, failed_.end());
      }
      open_.clear();
      for (const auto& [value, t] : failed_) {
        open_.push_back(t);
        open_.push_back(patch.triangles().count());
        patch.split(t);
      }
      patch.respond();
      scan_new();
    }
    return proved;
  }

  // A rigorous bound on the worst SINR, by Dinkelbach's method: each refuted guess gives a lower.
  double worst_sinr(const Beams& beams, Index user, double target) {
    double guess = kInfinity;
    for (Index b = 0; b < patch.responses.blocks(); ++b) {
      guess = std::min(guess, least(sinr(beams, user, patch.responses.block(b), b)));
    }
    const auto holds = [&](double tried) {
      form.make(beams, user, tried);
      scan();
      return bound(1, 1) >= 1;
    };
    // The target comes first, while the mesh has triangles to spare.
    const double proved = target < guess && holds(target) ? target : 0;
    double slack = 3e-4;
    for (int round = 0; round < 60 && guess < 1e100; ++round) {
      const double tried = guess / (1 + slack);
      if (!(tried > std::max(proved, 1e-30))) break;
      if (holds(tried)) return tried;
      if (least_seen() >= 1) slack *= 4;
      Block shifted;
      const Index b = block_of(worst);
      form.worst(patch.responses.block(b), patch.error * patch.size.blocks[b], shifted.data());
      guess = std::min(tried, sinr(beams, user, shifted.data(), b)[lane_of(worst)]);
    }
    return proved;
  }

 private:
  static constexpr Index kMostTriangles = 16000;
  Vectors projected_;
  List<Index> open_;
  List<std::pair<double, Index>> failed_;

  [[nodiscard]] Lanes sinr(const Beams& beams, Index user, const Numbers* g, Index block) const {
    Lanes rest = least(patch.slant.blocks[block], all(1));
    for (Index k = 0; k < beams.users; ++k) {
      if (k != user) rest += power(dot(g, beams.beam(k), beams.elements));
    }
    return power(dot(g, beams.beam(user), beams.elements)) / rest;
  }

  void scan_new() {
    const Index count = patch.responses.count();
    const Index known = projected_.count();
    projected_.resize(count);
    headroom.room(count);
    for (Index b = known / kLanes; b < projected_.blocks(); ++b) {
      form.project(patch.responses.block(b), projected_.block(b));
      const Lanes value = form.least_value(projected_.block(b), patch.error * patch.size.blocks[b]);
      headroom.blocks[b] = value / least(patch.slant.blocks[b], all(1));
    }
    for (Index ray = known; ray < count; ++ray) {
      if (headroom.at(ray) < headroom.at(worst)) worst = ray;
    }
  }

  // The bound over four of the open triangles.
  [[nodiscard]] Lanes bound_four(Index first) const {
    std::array<Block, 3> z;
    std::array<Lanes, 3> size;
    std::array<Lanes, 3> slant;
    std::array<Triangle, kLanes> four;
    for (Index i = 0; i < kLanes; ++i) {
      const Triangle& t = patch.triangles()[open_[std::min(first + i, open_.count() - 1)]];
      Index worst_corner = headroom.at(t[1]) < headroom.at(t[0]) ? 1 : 0;
      worst_corner = headroom.at(t[2]) < headroom.at(t[worst_corner]) ? 2 : worst_corner;
      four[i] = {t[worst_corner], t[(worst_corner + 1) % 3], t[(worst_corner + 2) % 3]};
    }
    for (Index c = 0; c < 3; ++c) {
      const std::array<Index, kLanes> at{four[0][c], four[1][c], four[2][c], four[3][c]};
      size[c] = patch.size.gather(at);
      slant[c] = patch.slant.gather(at);
      projected_.gather(at, z[c].data());
    }
    const Lanes stray = patch.stray(four);
    const auto radius = [&](Index c) { return patch.error * size[c] + (1 + patch.error) * stray; };
    Loads loads;
    Loads soft;
    for (Index j = 0; j < form.rank; ++j) loads[j] = power(z[0][j]);
    const Lanes mu = form.multiplier(loads, radius(0), 3);
    form.soften(mu, soft);

    Lanes dip{};
    for (Index j = 0; j < form.rank; ++j) {
      if (form.values[j] <= 0) continue;
      const Lanes side2 = most(power(z[0][j] - z[1][j]), power(z[0][j] - z[2][j]));
      dip += soft[j] * most(side2, power(z[1][j] - z[2][j])) / 3;
    }
    Lanes at_far = all(kInfinity);
    Lanes at_slant = all(kInfinity);
    for (Index c = 0; c < 3; ++c) {
      const Lanes r = radius(c);
      Lanes value = -dip - mu * r * r - form.rounding * (size[c] + r) * (size[c] + r);
      for (Index j = 0; j < form.rank; ++j) value += soft[j] * power(z[c][j]);
      value = value < kInfinity ? value : all(-kInfinity);  // NaN too
      at_far = least(at_far, value);
      at_slant = least(at_slant, value / slant[c]);
    }
    return at_far > 0 ? most(at_far, at_slant) : at_far;
  }
};

}  // namespace bf
