// The kernel as a Python module. It takes plain buffers, so it depends on no NumPy version.
// Every size and value is checked here, and the work runs without the GIL.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <cstring>
#include <new>
#include <stdexcept>

#include "arithmetic.hpp"
#include "solver.hpp"

namespace {

using bf::Index;

// A contiguous buffer of doubles, seen as items of T. It is released with this object.
template <class T>
class Items {
 public:
  Items(PyObject* object, const char* name, bool writable = false) : name_(name) {
    const int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (writable ? PyBUF_WRITABLE : 0);
    if (PyObject_GetBuffer(object, &view_, flags) != 0) {
      PyErr_Clear();
      throw std::invalid_argument(name);
    }
    const bool doubles =
        std::strcmp(view_.format, "d") == 0 || std::strcmp(view_.format, "Zd") == 0;
    const bool aligned = reinterpret_cast<std::uintptr_t>(view_.buf) % alignof(double) == 0;
    if (!doubles || (view_.len > 0 && !aligned) || view_.len % Index{sizeof(T)} != 0) {
      PyBuffer_Release(&view_);
      throw std::invalid_argument(name);
    }
  }
  Items(const Items&) = delete;
  Items& operator=(const Items&) = delete;
  ~Items() { PyBuffer_Release(&view_); }

  [[nodiscard]] T* data() const { return static_cast<T*>(view_.buf); }
  [[nodiscard]] Index count() const { return view_.len / Index{sizeof(T)}; }
  void require(bool holds) const {
    if (!holds) throw std::invalid_argument(name_);
  }
  // NaN fails too.
  void require_within(double limit) const {
    const auto* values = static_cast<const double*>(view_.buf);
    const auto within = [limit](double value) { return std::abs(value) <= limit; };
    require(std::all_of(values, values + view_.len / Index{sizeof(double)}, within));
  }

 private:
  Py_buffer view_{};
  const char* name_;
};

// What every call starts with: the buffers of `packed` in compiled.py, the users and the poses.
struct Problem {
  static constexpr Py_ssize_t kArguments = 7;
  Items<bf::AntennaParameters> parameters;
  Items<bf::Ray> places;
  Items<bf::Cap> caps;
  Items<bf::Number> chart;
  Items<bf::PatternBounds> extremes;
  Items<bf::User> users;
  Items<bf::Pose> poses;
  bf::Antenna antenna;

  explicit Problem(PyObject* const* arguments)
      : parameters(arguments[0], "parameters"),
        places(arguments[1], "places"),
        caps(arguments[2], "caps"),
        chart(arguments[3], "chart"),
        extremes(arguments[4], "extremes"),
        users(arguments[5], "users"),
        poses(arguments[6], "poses") {
    const auto side = static_cast<Index>(std::sqrt(bf::real_of(extremes.count())));
    parameters.require(parameters.count() == 1);
    parameters.require_within(1e100);
    const double error = parameters.data()->response_error;
    parameters.require(error >= 0 && error < 1 && parameters.data()->chart_step > 0);
    places.require(places.count() >= 1 && places.count() <= bf::kMaxElements);
    places.require_within(1e9);
    extremes.require(side * side == extremes.count() && (side == 0 || side >= 4));
    chart.require(chart.count() == extremes.count() * places.count());
    users.require(users.count() >= 1 && users.count() <= bf::kMaxUsers);
    users.require_within(1e100);
    users.require(std::all_of(users.data(), users.data() + users.count(), is_sound));
    poses.require_within(1e9);
    antenna = {*parameters.data(), places.count(), places.data(), caps.count(),
               caps.data(),        side,           chart.data(),  extremes.data()};
  }

  static bool is_sound(const bf::User& user) {
    return std::min({user.radius_m, user.height_error_m, user.jitter_rad, user.heading_rad}) >= 0 &&
           std::min(user.target, user.noise) > 0;
  }
};

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() { PyEval_RestoreThread(state_); }

 private:
  PyThreadState* state_;
};

// Kept between calls, so that a slot allocates nothing.
bf::Solver& workspace() {
  thread_local bf::Solver solver;
  return solver;
}

double number(PyObject* object, const char* name) {
  const double value = PyFloat_AsDouble(object);
  if (PyErr_Occurred() == nullptr && std::isfinite(value)) return value;
  PyErr_Clear();
  throw std::invalid_argument(name);
}

// Weights are elements × users in Python, and stored beam by beam here.
void load(const Items<bf::Number>& weights, bf::Beams& beams) {
  for (Index at = 0; at < weights.count(); ++at) {
    beams.beam(at % beams.users)[at / beams.users] = weights.data()[at];
  }
}

// Checks the buffers of a call for one pose, and returns the number of beams.
Index require_slot(const Problem& problem, const Items<bf::Number>& weights,
                   const Items<double>& sinr) {
  const Index beams = weights.count() / problem.antenna.elements;
  problem.poses.require(problem.poses.count() == 1);
  weights.require(weights.count() == beams * problem.antenna.elements);
  weights.require(beams >= problem.users.count() && beams <= bf::kMaxUsers);
  weights.require_within(1e60);
  sinr.require(sinr.count() == problem.users.count());
  return beams;
}

PyObject* solve(const Problem& problem, PyObject* const* rest) {
  const Items<bf::Number> weights(rest[0], "weights", true);
  const Items<double> sinr(rest[1], "sinr", true);
  const Index users = require_slot(problem, weights, sinr);
  weights.require(users == problem.users.count());
  const double start = number(rest[2], "start");
  const double solved_w = number(rest[3], "solved_w");
  if (start != 0 && start != 1 && start != 2) throw std::invalid_argument("start");
  bf::Solver& solver = workspace();
  auto status = bf::Status::kUncovered;
  solver.floor_w = solver.width2 = 0;
  solver.rounds = 0;
  {
    const WithoutGil released;
    if (solver.set(problem.antenna, problem.users.data(), users, *problem.poses.data(), false)) {
      load(weights, solver.beams);
      status = bf::Status::kSolved;
      if (!(solved_w > 0 && solver.reuse(solved_w))) {
        status = solver.solve(static_cast<bf::Start>(static_cast<int>(start)), bf::kInfinity);
      }
    }
    for (Index at = 0; at < weights.count() && status == bf::Status::kSolved; ++at) {
      weights.data()[at] = solver.beams.beam(at % users)[at / users];
      if (at < users) sinr.data()[at] = solver.proved_sinr(at);
    }
  }
  return Py_BuildValue("idnd", static_cast<int>(status), solver.floor_w, solver.rounds,
                       std::sqrt(solver.width2));
}

PyObject* certify(const Problem& problem, PyObject* const* rest) {
  const Items<bf::Number> weights(rest[0], "weights");
  const Items<double> sinr(rest[1], "sinr", true);
  const Index beams = require_slot(problem, weights, sinr);
  const double budget = std::clamp(number(rest[2], "budget"), 0.0, 1e12);
  {
    const WithoutGil released;
    bf::Solver& solver = workspace();
    solver.set(problem.antenna, problem.users.data(), sinr.count(), *problem.poses.data(), false);
    solver.beams.users = beams;
    solver.beams.weights.room(weights.count());
    load(weights, solver.beams);
    solver.beams.factorise();
    for (Index k = 0; k < sinr.count(); ++k) {
      sinr.data()[k] = solver.worst_sinr(k, static_cast<Index>(budget));
    }
  }
  Py_RETURN_NONE;
}

PyObject* estimate(const Problem& problem, PyObject* const* rest) {
  const Items<double> ceilings(rest[0], "ceilings");
  const Items<double> powers(rest[1], "powers", true);
  ceilings.require(ceilings.count() == problem.poses.count());
  powers.require(powers.count() == problem.poses.count());
  {
    const WithoutGil released;
    bf::Solver& solver = workspace();
    for (Index at = 0; at < powers.count(); ++at) {
      const bool solved =
          solver.set(problem.antenna, problem.users.data(), problem.users.count(),
                     problem.poses.data()[at], true) &&
          solver.solve(bf::Start::kCold, ceilings.data()[at]) == bf::Status::kSolved;
      powers.data()[at] = solved ? solver.power_w : bf::kInfinity;
    }
  }
  Py_RETURN_NONE;
}

PyObject* survey(const Problem& problem, PyObject* const* rest) {
  const Items<bf::Ray> axes(rest[0], "axes");
  const Items<double> found(rest[1], "survey", true);
  axes.require_within(2);
  axes.require(axes.count() <= bf::kMaxElements);
  found.require(found.count() ==
                problem.poses.count() * problem.users.count() * (axes.count() + 1));
  {
    const WithoutGil released;
    double* out = found.data();
    for (Index at = 0; at < problem.poses.count(); ++at) {
      const bf::Pose& pose = problem.poses.data()[at];
      const bf::Matrix body = bf::body_from_map(pose);
      for (Index k = 0; k < problem.users.count(); ++k) {
        const bf::User& user = problem.users.data()[k];
        const bf::UserRegion region(user, pose, body);
        for (Index a = 0; a < axes.count(); ++a)
          *out++ = bf::max_cosine<16>(region, axes.data()[a]);
        *out++ = user.target * user.noise * region.max_range2 /
                 bf::element_gain(problem.antenna, region);
      }
    }
  }
  Py_RETURN_NONE;
}

// `Extra` is the number of arguments that follow the problem's.
template <PyObject* (*Work)(const Problem&, PyObject* const*), Py_ssize_t Extra>
PyObject* guarded(PyObject* /*module*/, PyObject* const* arguments, Py_ssize_t count) {
  if (count != Problem::kArguments + Extra) {
    return PyErr_Format(PyExc_TypeError, "takes %zd arguments", Problem::kArguments + Extra);
  }
  const bf::DefaultArithmetic arithmetic;
  try {
    return Work(Problem(arguments), arguments + Problem::kArguments);
  } catch (const std::invalid_argument& error) {
    return PyErr_Format(PyExc_ValueError, "%s: wrong type, size or range", error.what());
  } catch (const std::bad_alloc&) {
    return PyErr_NoMemory();
  }
}

template <PyObject* (*Work)(const Problem&, PyObject* const*), Py_ssize_t Extra = 2>
PyMethodDef method(const char* name) noexcept {
  const auto untyped = reinterpret_cast<void (*)()>(&guarded<Work, Extra>);
  return {name, reinterpret_cast<PyCFunction>(untyped), METH_FASTCALL, nullptr};
}

PyObject* has_avx2(PyObject* /*module*/, PyObject* /*nothing*/) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) Py_RETURN_TRUE;
#endif
  Py_RETURN_FALSE;
}

}  // namespace

// The same source is built once for any CPU, and once more for those with AVX2.
#ifdef BF_AVX2
PyMODINIT_FUNC PyInit_avx2() {
#else
PyMODINIT_FUNC PyInit_portable() {
#endif
  static std::array<PyMethodDef, 6> methods{method<solve, 4>("solve"),
                                            method<certify, 3>("certify"),
                                            method<estimate>("estimate"),
                                            method<survey>("survey"),
                                            PyMethodDef{"has_avx2", has_avx2, METH_NOARGS, nullptr},
                                            PyMethodDef{}};
  static PyModuleDef definition{PyModuleDef_HEAD_INIT,
                                "kernel",
                                nullptr,
                                0,
                                methods.data(),
                                nullptr,
                                nullptr,
                                nullptr,
                                nullptr};
  return PyModuleDef_Init(&definition);
}
