// The minimum of (g + δ) Q (g + δ)ᴴ over ‖δ‖ ≤ r, by the S-procedure (Lemmas 10 and 13 of
// docs/certificate.md). reference/ball.py explains the method.
#pragma once

#include "lanes.hpp"

namespace bf {

using Loads = std::array<Lanes, kMaxElements>;
using Block = std::array<Numbers, kMaxElements>;

// The weights, stored beam by beam, and their coordinates in an orthonormal basis of their span.
struct Beams {
  Index elements = 0, users = 0, rank = 0;
  List<Number> weights, basis, parts;

  Number* beam(Index k) { return weights.data() + k * elements; }
  [[nodiscard]] const Number* beam(Index k) const { return weights.data() + k * elements; }
  [[nodiscard]] double total_w() const { return power(weights.data(), users * elements); }
  [[nodiscard]] double element_w(Index n) const {
    double total = 0;
    for (Index k = 0; k < users; ++k) total += power(beam(k)[n]);
    return total;
  }

  // Gram-Schmidt with reorthogonalisation. Call it after every change of the weights, before
  // `QuadraticForm::make`.
  void factorise() {
    rank = 0;
    basis.room((elements + 1) * elements);
    parts.fill(users * elements, {});
    for (Index k = 0; k < users; ++k) {
      Number* rest = &basis[rank * elements];
      std::copy_n(beam(k), elements, rest);
      for (Index pass = 0; pass < 2 * rank; ++pass) {
        const Number* known = &basis[(pass % rank) * elements];
        Number part{};
        for (Index n = 0; n < elements; ++n) part = part + conj(known[n]) * rest[n];
        for (Index n = 0; n < elements; ++n) rest[n] = rest[n] - known[n] * part;
        parts[k * elements + pass % rank] = parts[k * elements + pass % rank] + part;
      }
      const double length = std::sqrt(power(rest, elements));
      if (rank == elements || !(length > 1e-15 * std::sqrt(power(beam(k), elements)))) continue;
      for (Index n = 0; n < elements; ++n) rest[n] = scaled(rest[n], 1 / length);
      parts[k * elements + rank++] = {length, 0};
    }
  }
};

// Q = w_k w_kᴴ / Γ − Σ w_r w_rᴴ over the other beams, by its eigenvalues and eigenvectors.
class QuadraticForm {
 public:
  Index rank = 0;
  std::array<double, kMaxElements> values{};
  double rounding = 0;  // ε of Lemma 13

  void make(const Beams& beams, Index user, double target) {
    rank = beams.rank;
    elements_ = beams.elements;
    small_.fill(rank * rank, {});
    double size = kTiny;
    for (Index k = 0; k < beams.users; ++k) {
      const double sign = k == user ? 1 / target : -1;
      const Number* part = &beams.parts[k * elements_];
      size += std::abs(sign) * power(part, rank);
      for (Index i = 0; i < rank; ++i) {
        const Number left = scaled(part[i], sign);
        for (Index j = 0; j < rank; ++j) at(i, j) = at(i, j) + left * conj(part[j]);
      }
    }
    for (Number& entry : small_) entry = scaled(entry, 1 / size);
    vectors_.room(rank * elements_);
    std::copy_n(beams.basis.data(), rank * elements_, vectors_.data());
    rounding = size * (diagonalise() + kStepRounding * real_of(elements_ + beams.users + 2));
    lowest_ = 0;
    for (Index j = 0; j < rank; ++j) {
      values[j] = size * at(j, j).re;
      if (values[j] < values[lowest_]) lowest_ = j;
    }
    // The least μ that is used. It keeps Q + μI clearly positive definite.
    floor_ = (rank > 0 ? std::max(-values[lowest_], 0.0) : 0) * (1 + 1e-6) + 1e-12 * size;
  }

  // z = g V.
  void project(const Numbers* g, Numbers* z) const {
    for (Index j = 0; j < rank; ++j) z[j] = dot(g, &vectors_[j * elements_], elements_);
  }

  // The best μ for |z|² = `loads`, by Newton's method from below. Any μ it returns is valid.
  [[nodiscard]] Lanes multiplier(const Loads& loads, Lanes radius, int steps) const {
    const Lanes inverse = 1 / (radius + kTiny);
    Lanes mu = all(floor_);
    for (Index j = 0; j < rank; ++j) {
      mu = most(root(loads[j]) * std::abs(values[j]) * inverse - values[j], mu);
    }
    for (int step = 0; step < steps; ++step) {
      Lanes length2{};
      Lanes slope = all(kTiny * kTiny);
      for (Index j = 0; j < rank; ++j) {
        const Lanes reciprocal = 1 / (mu + values[j]);
        const Lanes share = reciprocal * values[j] * inverse;
        length2 += loads[j] * share * share;
        slope += loads[j] * share * share * reciprocal;
      }
      const Lanes excess = most(root(length2) - 1, all(0));
      mu += excess * length2 / slope;
      if (most(excess) < 1e-3) break;
    }
    return mu;
  }

  // The eigenvalues of μQ(Q + μI)⁻¹.
  void regularise(Lanes mu, Loads& regular) const {
    for (Index j = 0; j < rank; ++j) regular[j] = values[j] * (mu / (mu + values[j]));
  }

  // The minimum of the form within `radius` of each of four vectors, given their z (Lemma 10).
  [[nodiscard]] Lanes least_value(const Numbers* z, Lanes radius) const {
    Loads loads;
    Loads regular;
    for (Index j = 0; j < rank; ++j) {
      loads[j] = power(z[j]);
      regular[j] = all(values[j]);
    }
    Lanes value{};
    if (most(radius) > 0) {
      const Lanes mu = multiplier(loads, radius, kSteps);
      regularise(mu, regular);
      value = -mu * radius * radius;
    }
    for (Index j = 0; j < rank; ++j) value += regular[j] * loads[j];
    return value;
  }

  // Writes the minimiser g + δ to `out`, and returns 1/μ.
  Lanes worst(const Numbers* g, Lanes radius, Numbers* out) const {
    std::copy_n(g, elements_, out);
    if (rank == 0) return Lanes{};
    Block z;
    Block shift;
    Loads loads;
    project(g, z.data());
    for (Index j = 0; j < rank; ++j) loads[j] = power(z[j]);
    const Lanes mu = multiplier(loads, radius, kSteps);
    for (Index j = 0; j < rank; ++j) shift[j] = scaled(z[j], -values[j] / (mu + values[j]));
    // With μ at its floor the radius is not used up, and the rest goes into the worst leak.
    const Lanes spare = most(radius * radius - power(shift.data(), rank), all(0));
    const Lanes rest = mu > floor_ || values[lowest_] >= 0 ? Lanes{} : root(spare);
    const Numbers way{z[lowest_].re + kTiny, z[lowest_].im};
    shift[lowest_] = shift[lowest_] + scaled(way, rest / root(power(way)));
    for (Index j = 0; j < rank; ++j) {
      const Number* vector = &vectors_[j * elements_];
      for (Index n = 0; n < elements_; ++n) out[n] = out[n] + shift[j] * conj(vector[n]);
    }
    return 1 / mu;
  }

 private:
  static constexpr int kSteps = 12;
  // The allowance for each step of Lemma 13. It is 36 times the unit roundoff of a double.
  static constexpr double kStepRounding = 4e-15;
  Index elements_ = 0, lowest_ = 0;
  double floor_ = 0;
  List<Number> small_, vectors_;

  Number& at(Index i, Index j) { return small_[i * rank + j]; }

  // Cyclic Jacobi. Returns the norm of what is left off the diagonal, plus the rotations' rounding.
  double diagonalise() {
    for (int sweep = 0;; ++sweep) {
      double off2 = 0;
      for (Index p = 0; p < rank; ++p) off2 += 2 * power(&at(p, 0), p);
      if (!(off2 > 1e-30) || sweep == 30)
        return std::sqrt(off2) + kStepRounding * real_of(sweep * rank * (rank - 1) / 2);
      for (Index p = 0; p < rank; ++p) {
        for (Index q = p + 1; q < rank; ++q) rotate(p, q);
      }
    }
  }

  void rotate(Index p, Index q) {
    const double size2 = power(at(p, q));
    if (size2 < 1e-34) return;
    const double half = (at(q, q).re - at(p, p).re) / 2;
    const double ratio = 1 / (half + std::copysign(std::sqrt(half * half + size2), half));
    const double cosine = 1 / std::sqrt(1 + ratio * ratio * size2);
    const Number sine = scaled(at(p, q), ratio * cosine);
    const auto turn = [&](Number& a, Number& b) {
      const Number old = a;
      a = scaled(a, cosine) - b * conj(sine);
      b = scaled(b, cosine) + old * sine;
    };
    for (Index i = 0; i < rank; ++i) {
      if (i == p || i == q) continue;
      turn(at(i, p), at(i, q));
      at(p, i) = conj(at(i, p));
      at(q, i) = conj(at(i, q));
    }
    at(p, p).re -= ratio * size2;
    at(q, q).re += ratio * size2;
    at(p, q) = at(q, p) = {};
    for (Index n = 0; n < elements_; ++n) {
      turn(vectors_[p * elements_ + n], vectors_[q * elements_ + n]);
    }
  }
};

}  // namespace bf
