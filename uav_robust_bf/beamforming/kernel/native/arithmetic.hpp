// The floating-point arithmetic that the certificate assumes: IEEE 754 doubles, rounded to nearest,
// in the order written, with NaN and infinity kept (assumption A5 of docs/certificate.md).
//
// The build puts compile_flags.txt and link_flags.txt after the user's flags, which overrides
// -ffast-math and its relatives. This file refuses what is left and shows in a macro. A flag that
// shows in none is left to the check at import, in selfcheck.py.
#pragma once

#include <cfenv>
#include <cfloat>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
    __FINITE_MATH_ONLY__
#error "The certificate needs IEEE 754 arithmetic. Remove -ffast-math, -Ofast and their relatives."
#endif
static_assert(FLT_EVAL_METHOD == 0 || FLT_EVAL_METHOD == 1 || FLT_EVAL_METHOD == 16,
              "The certificate needs doubles to be rounded as doubles. Remove -mfpmath=387.");
static_assert(sizeof(1.0) == sizeof(double),
              "The certificate needs double constants. Remove -fsingle-precision-constant.");

namespace bf {

// Gives this thread the default floating-point mode while the object lives. Any library in the
// process may have changed the mode: merely loading one that was linked with -Ofast can do so.
class DefaultArithmetic {
 public:
  DefaultArithmetic() {
    std::fegetenv(&callers_);
    std::fesetenv(FE_DFL_ENV);
  }
  DefaultArithmetic(const DefaultArithmetic&) = delete;
  DefaultArithmetic& operator=(const DefaultArithmetic&) = delete;
  ~DefaultArithmetic() { std::fesetenv(&callers_); }

 private:
  std::fenv_t callers_{};
};

}  // namespace bf
