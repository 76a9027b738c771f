// Minimises ½ νᵀ(JᵀJ/2 + diag(ridge))ν − bᵀν over ν ≥ 0, by Lawson and Hanson's active sets.
// Only the columns of JᵀJ that enter are ever formed. The reference calls SciPy for this.
#pragma once

#include "lanes.hpp"

namespace bf {

class Dual {
 public:
  List<Index> active;
  List<double> values;  // ν, for the active ones

  // `j` holds J's columns, each of `length` complex numbers, and `diagonal` includes the ridge.
  // The `likely` columns are formed in advance, several in each pass over J.
  void solve(const Vectors& j, Index length, const Reals& b, const Reals& diagonal,
             const List<Index>& likely) {
    blocks_ = j.blocks();
    stride_ = std::min(j.count(), 2 * length + 8);
    factor_.room(stride_ * stride_);
    used_ = 0;
    column_of_.fill(j.count(), -1);
    weight_.room(j.count());
    gradient_.room(j.count());
    for (Index block = 0; block < blocks_; ++block) {
      weight_.blocks[block] = 1 / root(diagonal.blocks[block] + kTiny * kTiny);
    }
    for (Index t = j.count(); t < blocks_ * kLanes; ++t) weight_.set(t, 0);
    active.clear();
    values.clear();
    forward_.clear();
    for (Index at = 0; at + kLanes <= likely.count(); at += kLanes) {
      add_columns<kLanes>(j, length, &likely[at], diagonal);
    }
    double first = 0;
    for (Index pivot = 0; pivot < 4 * j.count() && active.count() < stride_; ++pivot) {
      const auto [entering, push] = steepest(b);
      first = std::max(first, push);
      if (!(push > 1e-9 * first)) return;
      if (column_of_[entering] < 0) add_columns<1>(j, length, &entering, diagonal);
      weight_.set(entering, 0);
      if (append(entering)) settle(b, diagonal, entering);
    }
  }

 private:
  Index blocks_ = 0, stride_ = 0, used_ = 0;
  List<double> factor_;   // Cholesky's L, by rows
  List<double> inverse_;  // of L's diagonal
  List<double> forward_;  // L⁻¹b, as far as it is known
  List<double> trial_;
  List<Number> own_;
  List<Lanes> columns_;
  List<Index> column_of_;
  Reals weight_, gradient_;

  double* row(Index i) { return factor_.data() + i * stride_; }
  [[nodiscard]] const Lanes* column(Index t) const { return &columns_[column_of_[t]]; }

  std::pair<Index, double> steepest(const Reals& b) {
    Lanes* gradient = gradient_.blocks.data();
    std::copy_n(b.blocks.data(), blocks_, gradient);
    for (Index a = 0; a < active.count(); ++a) {
      const Lanes* entries = column(active[a]);
      const double value = values[a];
      for (Index block = 0; block < blocks_; ++block) gradient[block] -= entries[block] * value;
    }
    Lanes top{};
    Lanes where{};
    for (Index block = 0; block < blocks_; ++block) {
      const Lanes push = gradient[block] * weight_.blocks[block];
      where = push > top ? all(real_of(block)) : where;
      top = most(push, top);
    }
    Index best = 0;
    for (Index i = 1; i < kLanes; ++i) best = top[i] > top[best] ? i : best;
    return {static_cast<Index>(where[best]) * kLanes + best, most(top)};
  }

  template <Index Columns, Index Blocks>
  void add_products(const Vectors& j, Index length, Index first) {
    const Numbers* others = j.block(first);
    std::array<std::array<Numbers, Blocks>, Columns> parts{};
    for (Index n = 0; n < length; ++n) {
      for (Index c = 0; c < Columns; ++c) {
        const Number own = own_[n * Columns + c];
        for (Index b = 0; b < Blocks; ++b) {
          // One column needs two sums to keep the multipliers busy. Several lack the registers.
          parts[c][b].re += others[b * length + n].re * own.re;
          (Columns > 1 ? parts[c][b].re : parts[c][b].im) += others[b * length + n].im * own.im;
        }
      }
    }
    for (Index c = 0; c < Columns; ++c) {
      for (Index b = 0; b < Blocks; ++b) {
        columns_[used_ + c * blocks_ + first + b] = parts[c][b].re + parts[c][b].im;
      }
    }
  }

  static double inner(const double* a, const double* b, Index count) {
    Lanes total{};
    Index at = 0;
    for (std::array<Lanes, 2> pair; at + kLanes <= count; at += kLanes) {
      std::memcpy(&pair.front(), a + at, sizeof total);
      std::memcpy(&pair.back(), b + at, sizeof total);
      total += pair[0] * pair[1];
    }
    double rest = sum(total);
    for (; at < count; ++at) rest += a[at] * b[at];
    return rest;
  }

  template <Index Columns>
  void add_columns(const Vectors& j, Index length, const Index* which, const Reals& diagonal) {
    columns_.room(used_ + Columns * blocks_);
    own_.room(length * Columns);
    for (Index c = 0; c < Columns; ++c) {
      for (Index n = 0; n < length; ++n) own_[n * Columns + c] = scaled(j.at(which[c], n), 0.5);
    }
    Index block = 0;
    for (; Columns == 1 && block + 4 <= blocks_; block += 4) add_products<1, 4>(j, length, block);
    for (; block + 2 <= blocks_; block += 2) add_products<Columns, 2>(j, length, block);
    if (block < blocks_) add_products<Columns, 1>(j, length, block);
    for (Index c = 0; c < Columns; ++c, used_ += blocks_) {
      column_of_[which[c]] = used_;
      columns_[used_ + block_of(which[c])][lane_of(which[c])] = diagonal.at(which[c]);
    }
  }

  // Adds a row to L. False if the column depends on the active ones.
  bool append(Index t) {
    const Index size = active.count();
    const Lanes* entries = column(t);
    double* last = row(size);
    double rest = entries[block_of(t)][lane_of(t)];
    for (Index a = 0; a < size; ++a) {
      last[a] =
          (entries[block_of(active[a])][lane_of(active[a])] - inner(row(a), last, a)) * inverse_[a];
      rest -= last[a] * last[a];
    }
    if (!(rest > 0)) return false;
    last[size] = std::sqrt(rest);
    inverse_.room(size + 1);
    inverse_[size] = 1 / last[size];
    active.push_back(t);
    values.push_back(0);
    return true;
  }

  // Takes a row out of L, and restores its shape with Givens rotations.
  void remove(Index gone) {
    active.erase(active.begin() + gone);
    values.erase(values.begin() + gone);
    forward_.erase(forward_.begin() + gone, forward_.end());
    const Index size = active.count();
    for (Index a = gone; a < size; ++a) std::copy_n(row(a + 1), a + 2, row(a));
    for (Index a = gone; a < size; ++a) {
      const Number pivot{row(a)[a], -row(a)[a + 1]};
      inverse_[a] = 1 / std::sqrt(power(pivot));
      const Number turn = scaled(pivot, inverse_[a]);
      for (Index below = a; below < size; ++below) {
        const Number turned = Number{row(below)[a], row(below)[a + 1]} * turn;
        row(below)[a] = turned.re;
        row(below)[a + 1] = turned.im;
      }
    }
  }

  // Moves to the least over the active set, dropping whatever reaches zero on the way.
  void settle(const Reals& b, const Reals& diagonal, Index entered) {
    while (true) {
      const Index size = active.count();
      for (Index a = forward_.count(); a < size; ++a) {
        forward_.push_back((b.at(active[a]) - inner(row(a), forward_.data(), a)) * inverse_[a]);
      }
      trial_ = forward_;
      double step = 1;
      Index blocking = -1;
      for (Index a = size - 1; a >= 0; --a) {
        const double value = trial_[a] *= inverse_[a];
        for (Index c = 0; c < a; ++c) trial_[c] -= row(a)[c] * value;
        if (value < 0 && values[a] < step * (values[a] - value)) {
          step = values[a] / (values[a] - value);
          blocking = a;
        }
      }
      for (Index a = 0; a < size; ++a) {
        values[a] = std::max(values[a] + step * (trial_[a] - values[a]), 0.0);
      }
      if (blocking < 0) return;
      const Index t = active[blocking];
      if (t != entered) weight_.set(t, 1 / std::sqrt(diagonal.at(t)));
      remove(blocking);
    }
  }
};

}  // namespace bf
