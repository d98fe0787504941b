/* Python's arguments as checked C structures. On failure, each function sets an exception. */
#ifndef EVREG_ARGUMENTS_H
#define EVREG_ARGUMENTS_H

#if defined(EVREG_NO_PYTHON_H) || !__has_include(<Python.h>)
#include "stable_abi.h"
#else
#include <Python.h>
#endif
#include <time.h>

#include "program.h"

/* What one call holds until `release`. It starts as zeros. */
typedef struct {
    /* First, so that a watch leads back to its call. */
    Watch watch;
    /* Called now and then while a loop runs, which stops if it raises. */
    PyObject *checkpoint;
    PyThreadState *thread;
    clock_t looked;
    struct Held *held;
    Model models[MOST_MODELS];
    Surface surface;
    Program program;
} Call;

/* The length that stands for an axis which the array does not have. */
enum { NO_AXIS = -1 };

/* An array of float64 with these axes, each of its full length or of length 1. None is allowed
   only if `optional`. */
bool read_view(Call *call, PyObject *object, Py_ssize_t series, Py_ssize_t columns,
               Py_ssize_t rows, bool optional, View *view);
/* A writable, contiguous array of exactly `count` float64, or of int64 if `whole`. */
void *read_output(Call *call, PyObject *object, Py_ssize_t count, bool whole);
/* A tuple of exactly `count` floats, into a structure of as many doubles. */
bool read_numbers(PyObject *object, size_t bytes, void *numbers);
/* Zeroed memory that lasts until `release`. */
void *reserve(Call *call, size_t count, size_t bytes);
/* Refuse a batch whose product with a size of the kernel's could overflow. */
bool possible(Py_ssize_t batch);
/* A tuple of stages, each a name with its rates if it has any. */
bool read_family(PyObject *object, Family *family);
/* A compiled.Compiled of `batch` series, into call->surface. */
bool read_surface(Call *call, PyObject *object, Py_ssize_t batch);
/* A program.CompiledQuantity of `batch` items, into call->program. */
bool read_program(Call *call, PyObject *object, Py_ssize_t batch);
/* Let go of the interpreter's lock until `release`. */
void unlock(Call *call);
/* Let go of everything, and return None, or NULL if an exception is set. */
PyObject *release(Call *call);
bool refuse(const char *message);

#endif
