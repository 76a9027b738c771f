// The minimum-power solver for one group of users at one pose. reference/solver.py and
// reference/samples.py explain the method and its constants.
#pragma once

#include "proof.hpp"
#include "step.hpp"

namespace bf {

// `Status` in problem.py.
enum class Status : std::uint8_t { kSolved, kNotFound, kUnsettled, kUncovered };

// How `Solver::solve` uses the weights that it is given. `Start` in problem.py.
enum class Start : std::uint8_t { kCold, kWarm, kPhases };

// The rays of one user that the solver works on.
struct Samples {
  Vectors h;  // scaled so that each one's noise is 1
  List<Index> rays;
  List<double> multipliers, inverse_mus;
  List<std::uint8_t> was_active;
};

// Holds one problem and all the working memory for it, which later problems reuse.
class Solver {
 public:
  Beams beams;
  double floor_w = 0;  // the power that focused beams would need with no interference
  double power_w = 0;
  double width2 = 0;  // the widest region, as the mean squared phase difference across it
  Index rounds = 0;

  // Sets up a problem. Returns false if the antenna's patterns do not cover every user.
  bool set(const Antenna& antenna, const User* users, Index count, const Pose& pose, bool rough) {
    error_ = 0;
    limit_w_ = antenna.parameters.element_limit_w;
    rough_ = rough;
    first_samples_ = antenna.is_linear() ? 4 : 13;
    tolerance_ = rough ? 0.02 : 0.007;
    if (!rough && antenna.is_linear()) tolerance_ = 0.0005;
    const auto is_nearer = [](const Ray& a, const Ray& b) { return dot(a, a) + 1e-6 < dot(b, b); };
    outermost_ = std::max_element(antenna.places, antenna.places + antenna.elements, is_nearer) -
                 antenna.places;
    beams.elements = antenna.elements;
    beams.users = count;
    beams.weights.fill(count * antenna.elements, {});
    proofs_.room(count);
    samples_.room(count);
    const Matrix body = body_from_map(pose);
    bool covered = true;
    for (Index k = 0; k < count; ++k) {
      targets_[k] = users[k].target;
      proofs_[k].mesh.make(antenna, users[k], UserRegion(users[k], pose, body), rough);
      covered = covered && covers(k);
      error_ = std::max(error_, proofs_[k].mesh.error);
    }
    return covered;
  }

  [[nodiscard]] bool covers(Index user) const { return proofs_[user].mesh.covered; }

  // `beams.factorise` must come first.
  double worst_sinr(Index user, Index budget) {
    return covers(user) ? proofs_[user].worst_sinr(beams, user, targets_[user], budget) : 0;
  }

  // After `solve`, returns the target, or a higher proved SINR for a user with margin to spare.
  double proved_sinr(Index user) {
    if (proofs_[user].least_margin_seen() < 1.05 * proved_) return targets_[user];
    beams.factorise();
    return std::max(worst_sinr(user, kSolverBudget), targets_[user]);
  }

  // Scales `beams` to the targets, if that leaves their power within 0.05 dB of `solved_w`, and no
  // user with margin to spare.
  bool reuse(double solved_w) {
    constexpr double kAllowed = 1.0115;
    const double even = beams.total_w() / solved_w;
    double lowest = kInfinity;
    forms_are_made_ = false;
    beams.factorise();
    for (Index k = 0; k < beams.users; ++k) {
      proofs_[k].form.make(beams, k, targets_[k]);
      proofs_[k].scan();
      const double margin = proofs_[k].least_margin_seen();
      if (!(margin > even / kAllowed && margin < even * kAllowed * (1 + tolerance_))) return false;
      lowest = std::min(lowest, margin);
    }
    const double need = std::max(even / kAllowed, lowest / (1 + std::max(tolerance_, 0.002)));
    return scale_if_proved(need, need * (1 + tolerance_ / 3), 0);
  }

  // It gives up on what is clearly over `ceiling_w`.
  Status solve(Start start, double ceiling_w) {
    rounds = 0;
    power_w = kInfinity;
    choose_samples();
    const double max_w = std::min(real_of(beams.elements) * limit_w_, 1e12 * floor_w);
    if (!(floor_w <= std::min(max_w, ceiling_w))) return Status::kNotFound;
    if (rough_ && width2 > 9) {
      for (Index k = 0; k < beams.users; ++k) beams.beam(k)[outermost_] = {1, 0};
      start = Start::kPhases;
    }
    if (start != Start::kWarm) first_beams(start == Start::kPhases);
    const double diverged_w =
        std::min(30 * std::max(max_w, rough_ ? 0 : 1e5 * floor_w), 1.3 * ceiling_w);
    is_limited_ = start == Start::kWarm && peak_w() > 0.9 * limit_w_ && peak_w() <= limit_w_;
    kept_.reset(beams.elements);
    limit_multipliers_.fill(0);
    bool ever_held = false;
    int exhausted = 0;
    double tolerance = tolerance_;
    for (; rounds < (rough_ ? 16 : 70); ++rounds) {
      tolerance *= rounds > kPatientRounds ? 1.15 : 1;
      forms_are_made_ = false;
      gather_cuts(tolerance);
      if (rounds > 0) {
        const double total_w = beams.total_w();
        const bool settled = step_.model_w > 0 && step_.moved_w < 4 * tolerance * total_w;
        const bool is_near = step_.least_margin > 0.5 && step_.moved_w < 0.05 * total_w;
        if (!is_limited_ && is_near && peak_w() > (rough_ ? 1 : 4) * limit_w_) {
          is_limited_ = true;
          gather_cuts(tolerance);
        }
        const double need = std::max(total_w / (step_.model_w * (1 + tolerance)),
                                     is_limited_ || rough_ ? peak_w() / limit_w_ : 0);
        if (rough_ && settled && step_.least_margin >= need) {
          power_w = step_.model_w;
          return Status::kSolved;
        }
        if (!rough_ && step_.least_margin > 0.2) {
          if (prove(settled, need, tolerance)) return Status::kSolved;
          const bool meets_limit = is_over_limit_ && !is_limited_;
          is_limited_ = is_limited_ || is_over_limit_;
          if (is_exhausted_ && ++exhausted == 2) return Status::kUnsettled;
          if (is_exhausted_) tolerance = std::max(tolerance, 0.3);
          if (add_worst_rays(tolerance) || meets_limit) gather_cuts(tolerance);
        }
        ever_held = ever_held || step_.least_margin * limit_w_ > peak_w();
      }
      step_.take(cuts_, beams, targets_.data());
      if (!(step_.model_w < diverged_w)) return Status::kNotFound;
      keep_multipliers();
    }
    if (rough_ && width2 > 9 && step_.least_margin * limit_w_ > peak_w()) {
      power_w = beams.total_w() / step_.least_margin;
      return Status::kSolved;
    }
    return ever_held ? Status::kUnsettled : Status::kNotFound;
  }

 private:
  static constexpr Index kMaxFirstSamples = 96;
  static constexpr Index kPatientRounds = 15;
  double error_ = 0;  // the largest of the meshes'
  double tolerance_ = 0, limit_w_ = 0, proved_ = 0;
  bool rough_ = false, forms_are_made_ = false, is_limited_ = false;
  bool is_over_limit_ = false;  // the last proof held, but only with an element over its limit
  bool is_exhausted_ = false;   // the last proof ran out of bisections
  Index first_samples_ = 0, outermost_ = 0;
  std::array<double, kMaxUsers> targets_{};
  std::array<double, kMaxElements> limit_multipliers_{};
  List<Proof> proofs_;
  List<Samples> samples_;
  List<double> distances_;
  List<Number> spread_;
  Cuts cuts_, kept_;
  Step step_;

  [[nodiscard]] double peak_w() const {
    double peak = 0;
    for (Index n = 0; n < beams.elements; ++n) peak = std::max(peak, beams.element_w(n));
    return peak;
  }

  void add_sample(Index user, Index ray) {
    const DirectionMesh& mesh = proofs_[user].mesh;
    Samples& samples = samples_[user];
    samples.h.add(mesh.responses, ray, 1 / std::sqrt(mesh.noise(ray)));
    samples.rays.push_back(ray);
    samples.multipliers.push_back(0);
    samples.inverse_mus.push_back(0);
    samples.was_active.push_back(0);
  }

  // Each next sample is the ray farthest from those before it.
  void choose_samples() {
    floor_w = width2 = 0;
    for (Index k = 0; k < beams.users; ++k) {
      const DirectionMesh& mesh = proofs_[k].mesh;
      Samples& samples = samples_[k];
      samples.h.reset(beams.elements);
      samples.rays.clear();
      samples.multipliers.clear();
      samples.inverse_mus.clear();
      samples.was_active.clear();
      distances_.fill(mesh.rays().count(), kInfinity);
      for (Index next = 0; samples.rays.count() < kMaxFirstSamples;) {
        add_sample(k, next);
        for (Index ray = 0; ray < distances_.count(); ++ray) {
          distances_[ray] =
              std::min(distances_[ray], mesh.phase_distance2(ray, samples.rays.back()));
        }
        next = std::max_element(distances_.begin(), distances_.end()) - distances_.begin();
        if (!(distances_[next] > (samples.rays.count() < first_samples_ ? 1e-20 : 0.1))) break;
      }
      for (const Index ray : samples.rays) {
        const Index far = samples.rays[std::min<Index>(1, samples.rays.count() - 1)];
        width2 = std::max(width2, mesh.phase_distance2(ray, far));
      }
      double weakest = kInfinity;
      for (Index s = 0; s < samples.rays.count(); ++s) {
        const double gain = gain_of(k, s);
        weakest = std::min(weakest, gain);
        samples.multipliers[s] = 4 * targets_[k] / gain / real_of(samples.rays.count());
      }
      floor_w += targets_[k] / weakest / ((1 - mesh.error) * (1 - mesh.error));
    }
  }

  [[nodiscard]] double gain_of(Index user, Index sample) const {
    const DirectionMesh& mesh = proofs_[user].mesh;
    const Index ray = samples_[user].rays[sample];
    return mesh.size.at(ray) * mesh.size.at(ray) / mesh.noise(ray);
  }

  // Regularised zero forcing on all the samples. With `keep_phases`, each sample is to get its
  // signal in the phase that `beams` give it.
  void first_beams(bool keep_phases) {
    const Index size = beams.elements;
    spread_.fill(size * size, {});
    double targets = 0;
    for (Index k = 0; k < beams.users; ++k) {
      const Samples& samples = samples_[k];
      targets += targets_[k];
      std::array<Number, kMaxElements> given;
      std::copy_n(beams.beam(k), size, given.begin());
      std::fill_n(beams.beam(k), size, Number{});
      for (Index s = 0; s < samples.rays.count(); ++s) {
        add_outer(spread_.data(), samples.h, s, size, 2.5 * samples.multipliers[s]);
        Number phase{1, 0};
        if (keep_phases) {
          phase = lane(dot(samples.h.block(block_of(s)), given.data(), size), lane_of(s));
          phase = scaled(phase, 1 / (std::sqrt(power(phase)) + kTiny));
        }
        for (Index n = 0; n < size; ++n)
          beams.beam(k)[n] = beams.beam(k)[n] + conj(samples.h.at(s, n)) * phase;
      }
    }
    add_diagonal(spread_.data(), size, 1 + 10 * error_ * error_ * targets / real_of(beams.users));
    factorise(spread_.data(), size);
    for (Index k = 0; k < beams.users; ++k) {
      const Vectors& h = samples_[k].h;
      Number* beam = beams.beam(k);
      solve_lower(spread_.data(), size, beam);
      solve_upper(spread_.data(), size, beam);
      double total = 0;
      for (Index b = 0; b < h.blocks(); ++b) total += sum(power(dot(h.block(b), beam, size)));
      const double scale = 1.5 * std::sqrt(targets_[k] * real_of(h.count()) / total);
      for (Index n = 0; n < size; ++n) beam[n] = scaled(beam[n], scale);
    }
  }

  void make_forms() {
    if (forms_are_made_) return;
    forms_are_made_ = true;
    beams.factorise();
    for (Index k = 0; k < beams.users; ++k) proofs_[k].form.make(beams, k, targets_[k]);
  }

  // Each sample's worst response, the earlier ones that still bind, and the busy elements.
  void gather_cuts(double tolerance) {
    const Index size = beams.elements;
    cuts_.reset(size);
    if (error_ > 0) make_forms();
    Block shifted;
    for (Index k = 0; k < beams.users; ++k) {
      Samples& samples = samples_[k];
      for (Index b = 0; b < samples.h.blocks(); ++b) {
        const Numbers* h = samples.h.block(b);
        Lanes inverse_mu{};
        if (error_ > 0) {
          inverse_mu = proofs_[k].form.worst(h, proofs_[k].mesh.error * root(power(h, size)),
                                             shifted.data());
          h = shifted.data();
        }
        for (Index i = 0; i < std::min(kLanes, samples.h.count() - b * kLanes); ++i) {
          const Index s = b * kLanes + i;
          samples.inverse_mus[s] = inverse_mu[i];
          cuts_.h.add(h, i);
          cuts_.list.push_back(
              {k, s, samples.multipliers[s], inverse_mu[i], samples.was_active[s] != 0});
        }
      }
    }
    for (Index at = 0; at < kept_.list.count(); ++at) {
      Cut cut = kept_.list[at];
      cut.inverse_mu = samples_[cut.user].inverse_mus[cut.source];
      cuts_.h.add(kept_.h, at);
      cuts_.list.push_back(cut);
    }
    const double allowed_w = limit_w_ / (1 + tolerance / 2);
    for (Index n = 0; n < size && is_limited_; ++n) {
      if (beams.element_w(n) < allowed_w / 4 && limit_multipliers_[n] == 0) continue;
      const Index at = cuts_.h.add();
      set_lane(cuts_.h.block(block_of(at)) [n], lane_of(at), { 1 / std::sqrt(allowed_w), 0 });
      cuts_.list.push_back({kLimit, n, limit_multipliers_[n], 0, limit_multipliers_[n] > 0});
    }
    step_.measure(cuts_, beams, targets_.data());
  }

  void keep_multipliers() {
    kept_.reset(beams.elements);
    for (Index k = 0; k < beams.users; ++k)
      samples_[k].was_active.fill(samples_[k].rays.count(), 0);
    for (Index at = 0; at < cuts_.list.count(); ++at) {
      const Cut& cut = cuts_.list[at];
      if (cut.user == kLimit) {
        limit_multipliers_[cut.source] = cut.multiplier;
        continue;
      }
      samples_[cut.user].multipliers[cut.source] = error_ > 0 ? 0 : cut.multiplier;
      if (cut.multiplier > 0) samples_[cut.user].was_active[cut.source] = 1;
      if (error_ > 0 && cut.multiplier > 0) {
        kept_.h.add(cuts_.h, at);
        kept_.list.push_back({cut.user, cut.source, cut.multiplier, 0, true});
      }
    }
  }

  // The stopping rule: a margin of `need` is proved everywhere. If so, scales the weights to it.
  bool prove(bool settled, double need, double tolerance) {
    is_exhausted_ = is_over_limit_ = false;
    const double refuted = need * (1 + std::min(tolerance / 3, 0.1));
    // With no response error the margins need no eigenvectors, so those wait until a proof is due.
    for (Index k = 0; k < beams.users; ++k) {
      if (error_ > 0) {
        proofs_[k].scan();
      } else {
        proofs_[k].scan_without_error(beams, k, targets_[k]);
      }
      settled = settled && proofs_[k].least_margin_seen() >= refuted;
    }
    if (settled && error_ == 0) {
      make_forms();
      for (Index k = 0; k < beams.users; ++k) proofs_[k].scan();
    }
    return settled && scale_if_proved(need, refuted, 4);
  }

  // After each user's `scan`.
  bool scale_if_proved(double need, double refuted, int retries) {
    proved_ = kInfinity;
    for (Index k = 0; k < beams.users && proved_ >= need; ++k) {
      double found = proofs_[k].bound(need, refuted, kSolverBudget);
      // A proof that runs out of bisections is tried again for less margin.
      for (int retry = 0; retry < retries && !(found >= need); ++retry) {
        if (!(proofs_[k].least_margin_seen() >= refuted)) break;
        is_exhausted_ = true;
        need /= 1 + std::ldexp(0.01, 2 * retry);
        found = proofs_[k].bound(need, refuted, kSolverBudget);
      }
      proved_ = std::min(proved_, found);
    }
    const double scale2 = (1 + 1e-6) / proved_;
    if (!(scale2 > 0)) return false;
    is_over_limit_ = !(peak_w() * scale2 <= limit_w_ * (1 - 1e-12));
    if (is_over_limit_) return false;
    for (Number& weight : beams.weights) weight = scaled(weight, std::sqrt(scale2));
    power_w = beams.total_w();
    return true;
  }

  // For each user, up to three rays that lie apart and fare worse than any of its samples.
  bool add_worst_rays(double tolerance) {
    bool added = false;
    for (Index k = 0; k < beams.users; ++k) {
      const Proof& proof = proofs_[k];
      const List<Index>& rays = samples_[k].rays;
      const Index known = rays.count();
      double level = 1;
      for (const Index ray : rays) level = std::min(level, proof.margin.at(ray));
      level -= std::min(tolerance / 10, 0.01);
      const double clear2 = known > 1 ? proof.mesh.phase_distance2(rays[0], rays[1]) / 10 : 0;
      for (int extra = 0; extra < 3 && proof.least_margin_seen() < level; ++extra) {
        Index worst = -1;
        double lowest = level;
        for (Index ray = 0; ray < proof.mesh.rays().count(); ++ray) {
          const auto is_clear = [&](Index other) {
            return proof.mesh.phase_distance2(ray, other) > clear2;
          };
          if (proof.margin.at(ray) < lowest &&
              std::all_of(rays.begin() + known, rays.end(), is_clear)) {
            worst = ray;
            lowest = proof.margin.at(ray);
          }
        }
        if (worst < 0) break;
        add_sample(k, worst);
        added = true;
      }
    }
    return added;
  }
};

}  // namespace bf
