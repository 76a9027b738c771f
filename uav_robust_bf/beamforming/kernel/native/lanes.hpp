// SIMD vectors of four doubles, and complex numbers and containers built on them. The compiler maps
// them to AVX2, SSE2 or NEON.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

namespace bf {

using Index = std::ptrdiff_t;
using Lanes = double __attribute__((vector_size(32)));

constexpr Index kLanes = 4;
// MAX_ELEMENTS in antenna/array.py, and MAX_USERS in beamforming/model.py.
constexpr Index kMaxElements = 32;
constexpr Index kMaxUsers = 64;
constexpr double kPi = 3.14159265358979323846;
// Added to a divisor that may be zero. Its square is still a normal double.
constexpr double kTiny = 1e-150;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// A std::vector with signed indices.
template <class T>
struct List : std::vector<T> {
  T& operator[](Index at) { return std::vector<T>::operator[](static_cast<std::size_t>(at)); }
  const T& operator[](Index at) const {
    return std::vector<T>::operator[](static_cast<std::size_t>(at));
  }
  [[nodiscard]] Index count() const { return static_cast<Index>(this->size()); }
  // Room for `wanted` items, whose values are whatever was there.
  void room(Index wanted) {
    if (wanted > count()) this->resize(static_cast<std::size_t>(wanted));
  }
  void fill(Index wanted, const T& value) { this->assign(static_cast<std::size_t>(wanted), value); }
};

constexpr Index blocks_of(Index count) { return (count + kLanes - 1) / kLanes; }
inline Index block_of(Index at) {
  return static_cast<Index>(static_cast<std::size_t>(at) / kLanes);
}
inline Index lane_of(Index at) { return static_cast<Index>(static_cast<std::size_t>(at) % kLanes); }
inline double real_of(Index count) { return static_cast<double>(count); }
inline Lanes all(double value) { return Lanes{value, value, value, value}; }
inline Lanes most(Lanes a, Lanes b) { return a > b ? a : b; }
inline Lanes least(Lanes a, Lanes b) { return a < b ? a : b; }
inline double sum(Lanes a) { return (a[0] + a[1]) + (a[2] + a[3]); }
inline double most(Lanes a) { return std::max(std::max(a[0], a[1]), std::max(a[2], a[3])); }
inline double least(Lanes a) { return std::min(std::min(a[0], a[1]), std::min(a[2], a[3])); }
inline Lanes root(Lanes a) {
  Lanes result{};
  for (Index i = 0; i < kLanes; ++i) result[i] = std::sqrt(a[i]);
  return result;
}

// std::complex cannot hold lanes, and its product checks for NaN.
template <class T>
struct Complex {
  T re, im;
};
using Number = Complex<double>;
using Numbers = Complex<Lanes>;

template <class T>
Complex<T> operator+(const Complex<T>& a, const Complex<T>& b) {
  return {a.re + b.re, a.im + b.im};
}
template <class T>
Complex<T> operator-(const Complex<T>& a, const Complex<T>& b) {
  return {a.re - b.re, a.im - b.im};
}
template <class T, class U>
Complex<T> operator*(const Complex<T>& a, const Complex<U>& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
template <class T, class U>
Complex<T> scaled(const Complex<T>& a, const U& by) {
  return {a.re * by, a.im * by};
}
template <class T>
Complex<T> conj(const Complex<T>& a) {
  return {a.re, -a.im};
}
template <class T>
T power(const Complex<T>& a) {
  return a.re * a.re + a.im * a.im;
}
inline Number lane(const Numbers& a, Index i) { return {a.re[i], a.im[i]}; }
inline void set_lane(Numbers& a, Index i, const Number& value) {
  a.re[i] = value.re;
  a.im[i] = value.im;
}

// Σ a_n b_n, with no conjugate.
template <class T>
Complex<T> dot(const Complex<T>* a, const Number* b, Index count) {
  T rr{};
  T ii{};
  T ri{};
  T ir{};
  for (Index n = 0; n < count; ++n) {
    rr += a[n].re * b[n].re;
    ii += a[n].im * b[n].im;
    ri += a[n].re * b[n].im;
    ir += a[n].im * b[n].re;
  }
  return {rr - ii, ri + ir};
}

template <class T>
T power(const Complex<T>* a, Index count) {
  T total{};
  for (Index n = 0; n < count; ++n) total += power(a[n]);
  return total;
}

// exp(j·phase): the Taylor series at half the reduced phase, squared. The error is under 1e-15 · (1
// + |phase|), as Lemma 12 assumes. Adding and subtracting kRound rounds to a whole number, which
// -ffast-math would optimise away: see arithmetic.hpp.
inline Numbers phasor(Lanes phase) {
  constexpr double kRound = 0x1.8p52;
  const Lanes turns = (phase * (0.5 / kPi) + kRound) - kRound;
  const Lanes x = 0.5 * (phase - turns * (2 * kPi));
  const Lanes square = x * x;
  Lanes cosine = all(1);
  Lanes sine = all(1);
#pragma GCC unroll 10
  for (int term = 20; term > 0; term -= 2) {
    cosine = 1 - cosine * (square * (1.0 / (term * (term - 1))));
    sine = 1 - sine * (square * (1.0 / (term * (term + 1))));
  }
  sine *= x;
  return {cosine * cosine - sine * sine, 2 * sine * cosine};
}

// Complex vectors of one length, stored four side by side. Unused lanes hold zeros.
class Vectors {
 public:
  void reset(Index length) {
    length_ = length;
    count_ = 0;
  }
  // Room for `count` vectors. The caller fills the new blocks.
  void resize(Index count) {
    count_ = count;
    data_.room(blocks_of(count) * length_);
  }
  // Adds a vector of zeros, and returns its index.
  Index add() {
    resize(count_ + 1);
    if (count_ % kLanes == 1) std::fill_n(block(count_ / kLanes), length_, Numbers{});
    return count_ - 1;
  }
  void add(const Numbers* from, Index from_lane, double scale = 1) {
    const Index at = add();
    Numbers* to = block(block_of(at));
    for (Index n = 0; n < length_; ++n) {
      set_lane(to[n], lane_of(at), scaled(lane(from[n], from_lane), scale));
    }
  }
  void add(const Vectors& from, Index at, double scale = 1) {
    add(from.block(block_of(at)), lane_of(at), scale);
  }
  [[nodiscard]] Number at(Index vector, Index n) const {
    return {start(vector)[2 * kLanes * n], start(vector)[2 * kLanes * n + kLanes]};
  }
  // Any four of the vectors, side by side.
  void gather(const std::array<Index, kLanes>& which, Numbers* out) const {
    std::array<const double*, kLanes> from;
    for (Index i = 0; i < kLanes; ++i) from[i] = start(which[i]);
    for (Index n = 0; n < 2 * length_; ++n) {
      const Index k = n * kLanes;
      (n % 2 == 0 ? out[n / 2].re : out[n / 2].im) =
          Lanes{from[0][k], from[1][k], from[2][k], from[3][k]};
    }
  }
  Numbers* block(Index b) { return data_.data() + b * length_; }
  [[nodiscard]] const Numbers* block(Index b) const { return data_.data() + b * length_; }
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index blocks() const { return blocks_of(count_); }

 private:
  List<Numbers> data_;
  Index length_ = 0;
  Index count_ = 0;

  [[nodiscard]] const double* start(Index vector) const {
    return reinterpret_cast<const double*>(block(block_of(vector))) + lane_of(vector);
  }
};

// Real numbers, read one at a time or four at a time.
struct Reals {
  List<Lanes> blocks;
  [[nodiscard]] double at(Index i) const { return blocks[block_of(i)][lane_of(i)]; }
  [[nodiscard]] Lanes gather(const std::array<Index, kLanes>& i) const {
    return Lanes{at(i[0]), at(i[1]), at(i[2]), at(i[3])};
  }
  void set(Index i, double value) { blocks[block_of(i)][lane_of(i)] = value; }
  void room(Index count) { blocks.room(blocks_of(count)); }
  void fill(Index count, double value) { blocks.fill(blocks_of(count), all(value)); }
};

struct Ray {
  double x, y, z;
};
inline Ray operator+(const Ray& a, const Ray& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Ray operator-(const Ray& a, const Ray& b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Ray operator*(double by, const Ray& a) { return {by * a.x, by * a.y, by * a.z}; }
inline double dot(const Ray& a, const Ray& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline Ray unit(const Ray& a) { return (1 / std::sqrt(dot(a, a))) * a; }

struct Rays {
  Lanes x, y, z;
};
inline Rays side_by_side(const std::array<Ray, kLanes>& r) {
  return {Lanes{r[0].x, r[1].x, r[2].x, r[3].x}, Lanes{r[0].y, r[1].y, r[2].y, r[3].y},
          Lanes{r[0].z, r[1].z, r[2].z, r[3].z}};
}

// A 3 × 3 matrix, by its columns.
struct Matrix {
  Ray x, y, z;
};
inline Ray operator*(const Matrix& m, const Ray& a) { return a.x * m.x + a.y * m.y + a.z * m.z; }

}  // namespace bf
