// One Newton step of the least-power problem on a set of cuts. See reference/step.py.
#pragma once

#include "ball.hpp"
#include "dual.hpp"

namespace bf {

constexpr Index kLimit = -1;

// |h w_k| / √Γ ≥ ‖(h w_r for the other beams, 1)‖; or for an element's limit, 1 ≥ ‖h W‖.
struct Cut {
  Index user;    // or kLimit
  Index source;  // the user's sample, or the element
  double multiplier;
  double inverse_mu;  // 1/μ: how readily the worst response follows the weights
  bool is_likely;     // it, or its sample, was active in the last step
};

struct Cuts {
  Vectors h;
  List<Cut> list;

  void reset(Index elements) {
    h.reset(elements);
    list.clear();
  }
};

// Cholesky's L in place of the lower triangle of a Hermitian matrix, with 1/L_ii on the diagonal.
inline void factorise(Number* matrix, Index size) {
  for (Index i = 0; i < size; ++i) {
    Number* row = matrix + i * size;
    for (Index j = 0; j <= i; ++j) {
      const Number* above = matrix + j * size;
      Number value = row[j];
      for (Index c = 0; c < j; ++c) value = value - row[c] * conj(above[c]);
      row[j] = j < i ? scaled(value, above[j].re) : Number{1 / std::sqrt(value.re), 0};
    }
  }
}

template <class T>
void solve_lower(const Number* factor, Index size, Complex<T>* x) {
  for (Index i = 0; i < size; ++i) {
    x[i] = scaled(x[i] - dot(x, factor + i * size, i), factor[i * size + i].re);
  }
}

inline void solve_upper(const Number* factor, Index size, Number* x) {
  for (Index i = size - 1; i >= 0; --i) {
    const Number value = x[i] = scaled(x[i], factor[i * size + i].re);
    for (Index c = 0; c < i; ++c) x[c] = x[c] - conj(factor[i * size + c]) * value;
  }
}

// Adds weight · hᴴh to the lower triangle.
inline void add_outer(Number* __restrict matrix, const Vectors& h, Index at, Index size,
                      double weight) {
  std::array<Number, kMaxElements> row;
  for (Index n = 0; n < size; ++n) row[n] = h.at(at, n);
  for (Index i = 0; i < size; ++i) {
    const Number left = scaled(conj(row[i]), weight);
    for (Index j = 0; j <= i; ++j) matrix[i * size + j] = matrix[i * size + j] + left * row[j];
  }
}

// Adds `floor` to the diagonal, and enough more that rounding cannot swallow it.
inline void add_diagonal(Number* matrix, Index size, double floor) {
  double trace = 0;
  for (Index n = 0; n < size; ++n) trace += matrix[n * size + n].re;
  for (Index n = 0; n < size; ++n) matrix[n * size + n].re += floor + 1e-14 * trace;
}

class Step {
 public:
  double least_margin = 0;  // after `measure`
  double model_w = 0;       // after `take`: the least power, as the step's model has it
  double moved_w = 0;       // and the step's own size

  // What the weights do at each cut.
  void measure(const Cuts& cuts, const Beams& beams, const double* targets) {
    const Index users = beams.users;
    const Index count = cuts.list.count();
    pull_.reset(users);
    pull_.resize(count);
    slack_.room(count);
    rest_.room(count);
    Lanes margin = all(kInfinity);
    for (Index b = 0; b < pull_.blocks(); ++b) {
      Lanes owner = all(kLimit);
      Lanes gain{};
      for (Index i = 0; i < std::min(kLanes, count - b * kLanes); ++i) {
        const Index user = cuts.list[b * kLanes + i].user;
        owner[i] = real_of(user);
        gain[i] = user == kLimit ? 0 : 1 / targets[user];
      }
      Numbers* y = pull_.block(b);
      Lanes signal{};
      Lanes leak{};
      for (Index k = 0; k < users; ++k) {
        y[k] = dot(cuts.h.block(b), beams.beam(k), beams.elements);
        signal += owner == real_of(k) ? power(y[k]) : Lanes{};
        leak += owner == real_of(k) ? Lanes{} : power(y[k]);
      }
      const Lanes rest = root(leak + (owner < 0 ? all(kTiny) : all(1)));
      const Lanes own = root(signal * gain);
      margin = owner < 0 ? margin : least(signal * gain - leak, margin);
      rest_.blocks[b] = rest;
      slack_.blocks[b] = (owner < 0 ? all(1) : own) - rest;
      const Lanes for_own = gain / (own + kTiny);
      const Lanes for_others = -1 / rest;
      for (Index k = 0; k < users; ++k)
        y[k] = scaled(y[k], owner == real_of(k) ? for_own : for_others);
    }
    least_margin = least(margin);
  }

  // After `measure`: moves the weights, and gives the cuts their new multipliers.
  void take(Cuts& cuts, Beams& beams, const double* targets) {
    const Index size = beams.elements;
    const Index length = beams.users * size;
    make_hessians(cuts, beams, targets);
    move_.assign(beams.weights.begin(), beams.weights.begin() + length);
    for (Index k = 0; k < beams.users; ++k) solve_lower(hessian(k, size), size, &move_[k * size]);
    make_dual(cuts, beams);
    dual_.solve(jacobian_, length, linear_, diagonal_, likely_);

    for (Cut& cut : cuts.list) cut.multiplier = 0;
    for (Number& entry : move_) entry = scaled(entry, -1.0);
    model_w = beams.total_w();
    for (Index a = 0; a < dual_.active.count(); ++a) {
      const Index at = dual_.active[a];
      const double value = cuts.list[at].multiplier = dual_.values[a];
      model_w -= value * slack_.at(at);
      for (Index n = 0; n < length; ++n)
        move_[n] = move_[n] + scaled(jacobian_.at(at, n), value / 2);
    }
    moved_w = power(move_.data(), length);
    model_w -= moved_w;
    for (Index k = 0; k < beams.users; ++k) solve_upper(hessian(k, size), size, &move_[k * size]);
    for (Index n = 0; n < length; ++n) beams.weights[n] = beams.weights[n] + move_[n];
  }

 private:
  Vectors pull_;  // each cut's derivative with respect to each h w_k
  Vectors jacobian_;
  Reals slack_, rest_, linear_, diagonal_;
  List<Number> by_owner_, hessians_, move_;
  List<Index> likely_;  // the cuts that are expected to be active
  Dual dual_;

  Number* hessian(Index k, Index size) { return &hessians_[k * size * size]; }

  // Sums (ν/2τ) hᴴh over the elements' cuts, and over each user's.
  void sum_by_owner(const Cuts& cuts, const Beams& beams) {
    const Index size = beams.elements;
    by_owner_.fill((beams.users + 1) * size * size, {});
    hessians_.room(beams.users * size * size);
    for (Index at = 0; at < cuts.list.count(); ++at) {
      const Cut& cut = cuts.list[at];
      if (!(cut.multiplier > 0)) continue;
      add_outer(&by_owner_[(cut.user + 1) * size * size], cuts.h, at, size,
                cut.multiplier / (2 * rest_.at(at)));
    }
  }

  // Sets beam k's Hessian to the sum over the cuts that the beam leaks into, and returns it.
  Number* leak_matrix(Index k, const Beams& beams) {
    const Index area = beams.elements * beams.elements;
    Number* __restrict matrix = hessian(k, beams.elements);
    std::copy_n(by_owner_.data(), area, matrix);
    for (Index owner = 0; owner < beams.users; ++owner) {
      if (owner == k) continue;
      const Number* part = &by_owner_[(owner + 1) * area];
      for (Index n = 0; n < area; ++n) matrix[n] = matrix[n] + part[n];
    }
    return matrix;
  }

  void make_hessians(const Cuts& cuts, const Beams& beams, const double* targets) {
    sum_by_owner(cuts, beams);
    std::array<double, kMaxUsers> floor;
    std::fill_n(floor.begin(), beams.users, 1.0);
    for (Index at = 0; at < cuts.list.count(); ++at) {
      const Cut& cut = cuts.list[at];
      if (!(cut.multiplier > 0 && cut.inverse_mu > 0)) continue;
      const double rest = rest_.at(at);
      const double own = slack_.at(at) + rest;
      for (Index k = 0; k < beams.users; ++k) {
        const double moved2 =
            k == cut.user ? own * own / targets[k] : power(pull_.at(at, k)) * rest * rest;
        floor[k] += cut.multiplier / (2 * rest) * cut.inverse_mu * moved2;
      }
    }
    for (Index k = 0; k < beams.users; ++k) {
      Number* matrix = leak_matrix(k, beams);
      add_diagonal(matrix, beams.elements, floor[k]);
      factorise(matrix, beams.elements);
    }
  }

  void make_dual(const Cuts& cuts, const Beams& beams) {
    const Index size = beams.elements;
    const Index length = beams.users * size;
    const Index count = cuts.list.count();
    double total = kTiny;
    double violation = 0;
    likely_.clear();
    for (Index at = 0; at < count; ++at) {
      if (cuts.list[at].is_likely) likely_.push_back(at);
      total += cuts.list[at].multiplier;
      violation = std::max(violation, -slack_.at(at));
    }
    const double elastic = 0.1 * violation / total;
    jacobian_.reset(length);
    jacobian_.resize(count);
    linear_.room(count);
    diagonal_.room(count);
    for (Index b = 0; b < jacobian_.blocks(); ++b) {
      Lanes along{};
      Lanes norm2{};
      for (Index k = 0; k < beams.users; ++k) {
        Numbers* x = jacobian_.block(b) + k * size;
        for (Index n = 0; n < size; ++n) x[n] = pull_.block(b)[k] * conj(cuts.h.block(b)[n]);
        solve_lower(hessian(k, size), size, x);
        for (Index n = 0; n < size; ++n) {
          along += x[n].re * move_[k * size + n].re + x[n].im * move_[k * size + n].im;
          norm2 += power(x[n]);
        }
      }
      Lanes last{};
      for (Index i = 0; i < std::min(kLanes, count - b * kLanes); ++i) {
        last[i] = cuts.list[b * kLanes + i].multiplier;
      }
      const Lanes ridge = elastic + 1e-11 * norm2;
      diagonal_.blocks[b] = norm2 / 2 + ridge;
      linear_.blocks[b] = along - slack_.blocks[b] + ridge * last;
    }
  }
};

}  // namespace bf
