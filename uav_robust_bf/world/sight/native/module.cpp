// The sight proof as a Python module. It takes plain buffers, so it depends on no NumPy version.
// Sizes are checked here. The indices inside the arrays come from `Terrain` and `Buildings`, which
// compute them and never change them. The work runs without the GIL.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <new>
#include <stdexcept>

#include "proof.hpp"

namespace {

using sight::Index;

// A contiguous buffer, seen as items of T. It is released with this object.
template <class T>
class Items {
 public:
  explicit Items(PyObject* object, int flags = 0) {
    if (PyObject_GetBuffer(object, &view_, PyBUF_C_CONTIGUOUS | flags) != 0) {
      PyErr_Clear();
      throw std::invalid_argument("an argument is not a contiguous array");
    }
    const bool is_aligned = reinterpret_cast<std::uintptr_t>(view_.buf) % alignof(T) == 0;
    if (view_.len % Index{sizeof(T)} != 0 || (view_.len > 0 && !is_aligned)) {
      PyBuffer_Release(&view_);
      throw std::invalid_argument("an array has the wrong type");
    }
  }
  Items(const Items&) = delete;
  Items& operator=(const Items&) = delete;
  ~Items() { PyBuffer_Release(&view_); }

  [[nodiscard]] T* data() const { return static_cast<T*>(view_.buf); }
  [[nodiscard]] Index count() const { return view_.len / Index{sizeof(T)}; }

 private:
  Py_buffer view_{};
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

void require(bool holds) {
  if (!holds) throw std::invalid_argument("the arrays' sizes do not agree");
}

// ../compiled.py lists the arguments.
constexpr Py_ssize_t kArguments = 13;

void prove_links(PyObject* const* arguments) {
  const Items<sight::Model> model(arguments[0]);
  const Items<sight::GridMapping> mapping(arguments[1]);
  const Items<float> heights(arguments[2]);
  const Items<sight::Summary> pyramid(arguments[3]);
  const Items<sight::Level> levels(arguments[4]);
  const Items<Index> block_size(arguments[5]);
  const Items<sight::Wall> walls(arguments[6]);
  const Items<Index> first_wall(arguments[7]);
  const Items<sight::Cylinder> cylinders(arguments[8]);
  const Items<sight::Cylinder> blocks(arguments[9]);
  const Items<Index> members(arguments[10]);
  const Items<sight::Link> links(arguments[11]);
  const Items<sight::Finding> findings(arguments[12], PyBUF_WRITABLE);

  require(model.count() == 1 && block_size.count() == 1 && findings.count() == links.count());
  const Index count = cylinders.count();
  require(first_wall.count() == count + 1 && first_wall.data()[count] == walls.count());
  require(members.count() == count && blocks.count() * *block_size.data() >= count);
  const sight::Buildings buildings{
      count,         *block_size.data(), walls.data(), first_wall.data(), cylinders.data(),
      blocks.data(), members.data()};
  sight::Terrain terrain{};
  if (mapping.count() == 1) {
    require(levels.count() >= 1 && levels.data()->width >= 1);
    const Index columns = levels.data()->width + 1;
    const Index rows = heights.count() / columns;
    require(rows >= 2 && pyramid.count() == levels.data()[levels.count() - 1].start + 1);
    terrain = {*mapping.data(), heights.data(), rows, columns, pyramid.data(), levels.data()};
  }

  const WithoutGil released;
  sight::Proof proof(*model.data(), mapping.count() == 1 ? &terrain : nullptr, buildings);
  for (Index each = 0; each < links.count(); ++each) {
    findings.data()[each] = proof.prove(links.data()[each]);
  }
}

PyObject* prove(PyObject* /*module*/, PyObject* const* arguments, Py_ssize_t count) {
  try {
    require(count == kArguments);
    prove_links(arguments);
  } catch (const std::invalid_argument& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
    return nullptr;
  } catch (const std::bad_alloc&) {
    return PyErr_NoMemory();
  }
  Py_RETURN_NONE;
}

std::array<PyMethodDef, 2> methods{
    {{"prove", reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(prove)), METH_FASTCALL,
      "Write a finding for each link."},
     {}}};

PyModuleDef definition{PyModuleDef_HEAD_INIT,
                       "native_proof",
                       "The sight proof in C++.",
                       0,
                       methods.data(),
                       nullptr,
                       nullptr,
                       nullptr,
                       nullptr};

}  // namespace

PyMODINIT_FUNC PyInit_native_proof() { return PyModule_Create(&definition); }
