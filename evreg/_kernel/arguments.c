/* Every type, shape and stride is checked here, before any loop reads an array. */

#include "arguments.h"

struct Held {
    Py_buffer buffer;
    struct Held *next;
};

bool refuse(const char *message) {
    PyErr_Format(PyExc_ValueError, "The kernel needs %s.", message);
    return false;
}

static Py_buffer *hold(Call *call, PyObject *object, int flags, bool whole) {
    struct Held *held = PyMem_Malloc(sizeof *held);
    if (!held) return (Py_buffer *)PyErr_NoMemory();
    if (PyObject_GetBuffer(object, &held->buffer, flags | PyBUF_FORMAT) < 0) {
        PyMem_Free(held);
        return NULL;
    }
    held->next = call->held, call->held = held;
    Py_buffer *buffer = &held->buffer;
    const char *format = buffer->format ? buffer->format : "B";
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

/* A terms.Part, whose coefficients must be those from `start` to `stop`. */
static bool read_part(Call *call, PyObject *object, Py_ssize_t batch, Py_ssize_t rows, int start,
                      int stop, Part *part) {
    PyObject *where, *design, *offset;
    Py_ssize_t from, to, step;
    if (!PyTuple_Check(object)) return refuse("a tuple for each predictor");
    if (!PyArg_ParseTuple(object, "O!OO", &PySlice_Type, &where, &design, &offset) ||
        PySlice_Unpack(where, &from, &to, &step) < 0)
        return false;
    if (from != start || to != stop || step != 1) return refuse("predictors in the order of theta");
    if (design == Py_None && stop - start > 1) return refuse("a design for several coefficients");
    if (!read_view(call, design, batch, stop - start, rows, true, &part->design)) return false;
    if (!PyFloat_Check(offset))
        return read_view(call, offset, batch, NO_AXIS, rows, true, &part->offset);
    part->constant = PyFloat_AsDouble(offset), part->offset = (View){.data = &part->constant};
    return true;
}

/* A tuple (kind, rows, lower end, upper end, scale, xi, weight). */
static bool read_term(Call *call, PyObject *object, Py_ssize_t batch, Term *term) {
    const Model *model = &call->model;
    const int linear = model->linear, shapes = linear + model->scales;
    PyObject *ends[2], *scale, *xi, *weight;
    int kind;
    Py_ssize_t rows;
    if (!PyTuple_Check(object)) return refuse("a tuple for each term");
    if (!PyArg_ParseTuple(object, "inOOOOO", &kind, &rows, ends, ends + 1, &scale, &xi, &weight))
        return false;
    if (kind < LOGPDF || kind > INTERVAL || rows < 0) return refuse("a known kind of rows");
    if ((scale != Py_None) != model->scaled || (xi != Py_None) != model->family.deformed)
        return refuse("the same predictors in every term");
    term->kind = kind, term->rows = rows;
    for (int end = 0; end <= (kind == INTERVAL); end++)
        if (!read_part(call, ends[end], batch, rows, 0, linear, term->ends + end)) return false;
    return (scale == Py_None || read_part(call, scale, batch, rows, linear, shapes, &term->scale)) &&
           (xi == Py_None || read_part(call, xi, batch, rows, shapes, model->size, &term->xi)) &&
           read_view(call, weight, batch, NO_AXIS, rows, true, &term->weight);
}

static bool consistent(const Model *model) {
    const Family *family = &model->family;
    if (model->size < 1 || model->size > MOST || model->linear < 0 || model->linear > MOST ||
        model->scales < 0 || model->scales > MOST)
        return false;
    const int shapes = model->size - model->linear - model->scales;
    return (family->base == GUMBEL_MIN || family->base == EXPONENTIAL) &&
           (family->inner == 1 || family->inner == -1) &&
           (family->outer == 1 || family->outer == -1) &&
           (family->deformed ? shapes >= 0 : shapes == 0) && (model->scaled || !model->scales) &&
           (model->tau == -1 || model->tau == model->linear - 1) &&
           (model->penalty == NO_PENALTY ||
            (shapes == 1 && model->penalty > NO_PENALTY && model->penalty <= COLES_DIXON));
}

bool read_model(Call *call, PyObject *object, Py_ssize_t batch) {
    Model *model = &call->model;
    Family *family = &model->family;
    PyObject *densities, *terms;
    if (!PyTuple_Check(object)) return refuse("a tuple for the likelihood");
    if (!PyArg_ParseTuple(object, "(iipi)iiipiiOO!", &family->base, &family->inner,
                          &family->deformed, &family->outer, &model->size, &model->linear,
                          &model->scales, &model->scaled, &model->tau, &model->penalty, &densities,
                          &PyTuple_Type, &terms))
        return false;
    /* No product of the batch with a size of the kernel's may overflow. */
    if (batch < 0 || batch > PY_SSIZE_T_MAX >> 20) return refuse("a possible number of series");
    if (!consistent(model)) return refuse("a consistent family and layout");
    if (!read_view(call, densities, batch, NO_AXIS, NO_AXIS, false, &model->densities))
        return false;
    model->count = PyTuple_Size(terms);
    if (!(model->terms = PyMem_Calloc(model->count + 1, sizeof(Term)))) return PyErr_NoMemory();
    for (Py_ssize_t t = 0; t < model->count; t++)
        if (!read_term(call, PyTuple_GetItem(terms, t), batch, model->terms + t)) return false;
    return (call->series = series_new(model)) || PyErr_NoMemory();
}

PyObject *release(Call *call) {
    for (struct Held *held = call->held, *next; held; held = next) {
        next = held->next;
        PyBuffer_Release(&held->buffer);
        PyMem_Free(held);
    }
    PyMem_Free(call->model.terms);
    if (call->series) series_free(call->series);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}
