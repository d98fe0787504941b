/* Every type, shape and stride is checked here, before any loop reads an array. */

#include "arguments.h"

/* A buffer, or some memory. */
struct Held {
    Py_buffer buffer;
    void *memory;
    struct Held *next;
};

bool refuse(const char *message) {
    PyErr_Format(PyExc_ValueError, "The kernel needs %s.", message);
    return false;
}

static Py_buffer *hold(Call *call, PyObject *object, int flags, bool whole) {
    struct Held *held = PyMem_Calloc(1, sizeof *held);
    if (!held) return (Py_buffer *)PyErr_NoMemory();
    if (PyObject_GetBuffer(object, &held->buffer, flags | PyBUF_FORMAT) < 0) {
        PyMem_Free(held);
        return NULL;
    }
    held->next = call->held, call->held = held;
    Py_buffer *buffer = &held->buffer;
    const char *format = buffer->format ? buffer->format : "B";
    /* Zarr and loadmat spell out the machine's own byte order. */
    format += *format == '@' || *format == '=' || *format == (PY_LITTLE_ENDIAN ? '<' : '>');
    const bool typed = whole ? !strcmp(format, "l") || !strcmp(format, "q") : !strcmp(format, "d");
    if (typed && buffer->itemsize == 8 && (!buffer->len || (uintptr_t)buffer->buf % 8 == 0))
        return buffer;
    refuse(whole ? "an aligned array of int64" : "an aligned array of float64");
    return NULL;
}

bool read_view(Call *call, PyObject *object, Py_ssize_t series, Py_ssize_t columns,
               Py_ssize_t rows, bool optional, View *view) {
    *view = (View){0};
    if (optional && object == Py_None) return true;
    const Py_buffer *buffer = hold(call, object, PyBUF_STRIDES, false);
    if (!buffer) return false;
    const Py_ssize_t lengths[] = {series, columns, rows};
    ptrdiff_t *strides[] = {&view->series, &view->column, &view->row};
    if (buffer->ndim != (series != NO_AXIS) + (columns != NO_AXIS) + (rows != NO_AXIS))
        return refuse("an array with another number of axes");
    for (int i = 0, axis = 0; i < 3; i++) {
        if (lengths[i] == NO_AXIS) continue;
        const Py_ssize_t length = buffer->shape[axis], stride = buffer->strides[axis++];
        if (length != lengths[i] && length != 1) return refuse("arrays whose shapes agree");
        if (length > 1 && stride % 8) return refuse("strides of whole numbers of float64");
        *strides[i] = length > 1 ? stride / 8 : 0;
    }
    view->data = buffer->buf;
    return true;
}

void *read_output(Call *call, PyObject *object, Py_ssize_t count, bool whole) {
    const Py_buffer *buffer = hold(call, object, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE, whole);
    if (!buffer) return NULL;
    if (buffer->len / 8 == count) return buffer->buf;
    refuse("an output of another size");
    return NULL;
}

bool read_numbers(PyObject *object, size_t bytes, void *numbers) {
    const Py_ssize_t count = bytes / sizeof(double);
    if (!PyTuple_Check(object) || PyTuple_Size(object) != count)
        return refuse("a tuple with another number of tolerances");
    for (Py_ssize_t i = 0; i < count; i++) {
        const double number = PyFloat_AsDouble(PyTuple_GetItem(object, i));
        if (PyErr_Occurred()) return false;
        memcpy((char *)numbers + i * sizeof number, &number, sizeof number);
    }
    return true;
}

void *reserve(Call *call, size_t count, size_t bytes) {
    struct Held *held = PyMem_Calloc(1, sizeof *held);
    if (!held) return PyErr_NoMemory();
    held->next = call->held, call->held = held;
    return (held->memory = PyMem_Calloc(count + 1, bytes)) ? held->memory : PyErr_NoMemory();
}

/* Taking the lock can mean a wait for another thread, so it is done ten times a second at most. */
static void look(Watch *watch) {
    Call *call = (Call *)watch;
    const clock_t now = clock();
    if (!call->looked) call->looked = now;
    if (watch->stopped || (now >= call->looked && now - call->looked < CLOCKS_PER_SEC / 10)) return;
    call->looked = now;
    PyEval_RestoreThread(call->thread);
    PyObject *result = PyErr_CheckSignals() ? NULL : PyObject_CallNoArgs(call->checkpoint);
    watch->stopped = !result;
    Py_DecRef(result);
    call->thread = PyEval_SaveThread();
}

void unlock(Call *call) { call->watch.look = look, call->thread = PyEval_SaveThread(); }

PyObject *release(Call *call) {
    if (call->thread) PyEval_RestoreThread(call->thread);
    for (int k = 0; k < call->surface.count; k++) series_free(call->surface.series[k]);
    program_free(&call->program);
    for (struct Held *held = call->held, *next; held; held = next) {
        next = held->next;
        PyBuffer_Release(&held->buffer);
        PyMem_Free(held->memory);
        PyMem_Free(held);
    }
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}
