/* Python's arguments as checked C structures. On failure, each function sets an exception. */
#ifndef EVREG_ARGUMENTS_H
#define EVREG_ARGUMENTS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernel.h"

/* The buffers and the memory that one call holds until `release`. It starts as zeros. */
typedef struct {
    struct Held *held;
    Model model;
    Series *series;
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
/* The likelihood of `batch` series, into call->model and call->series. */
bool read_model(Call *call, PyObject *object, Py_ssize_t batch);
/* Let go of everything, and return None, or NULL if an exception is set. */
PyObject *release(Call *call);
bool refuse(const char *message);

#endif
