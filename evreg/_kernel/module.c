/* The functions that Python calls. Each takes a checkpoint, what it works on and the size of the
   batch, loops without the interpreter's lock, and writes into arrays that the caller has made. */

#include "arguments.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

/* Raised with every change to the arguments, so that a stale build is not used. */
enum { INTERFACE = 5, MOST_POINTS = 1024, MOST_CELLS = 2048 };

const Loops *loops = &baseline_loops;

#define EACH_SERIES(i) for (Py_ssize_t i = 0; i < batch && !call.watch.stopped; i++)

static void read_row(View view, ptrdiff_t series, int size, double *row) {
    for (int i = 0; view.data && i < size; i++) row[i] = item(view, series, i, 0);
}

/* The arrays that take a batch of points. */
typedef struct {
    double *value, *grad, *hess;
} Points;

static bool read_points(Call *call, PyObject **arrays, Py_ssize_t batch, int size, Points *out) {
    return (out->value = read_output(call, arrays[0], batch, false)) &&
           (out->grad = read_output(call, arrays[1], batch * size, false)) &&
           (out->hess = read_output(call, arrays[2], batch * size * size, false));
}

static void write_point(const Point *point, int size, ptrdiff_t series, Points out) {
    out.value[series] = point->value;
    memcpy(out.grad + series * size, point->grad, size * sizeof(double));
    memcpy(out.hess + series * size * size, point->hess, size * size * sizeof(double));
}

/* A surface or a program, at one theta for each series. */
static PyObject *at_points(PyObject *args, bool of_program) {
    PyObject *subject, *points, *arrays[3];
    Py_ssize_t batch;
    Call call = {0};
    View theta;
    Points out;
    if (!PyArg_ParseTuple(args, "OOnOOOO", &call.checkpoint, &subject, &batch, &points, arrays,
                          arrays + 1, arrays + 2) ||
        !(of_program ? read_program : read_surface)(&call, subject, batch))
        return release(&call);
    const int size = of_program ? call.program.size : call.surface.size;
    if (!read_view(&call, points, batch, size, NO_AXIS, false, &theta) ||
        !read_points(&call, arrays, batch, size, &out))
        return release(&call);
    unlock(&call);
    Point point;
    EACH_SERIES(i) {
        read_row(theta, i, size, point.theta);
        if (of_program) program_select(&call.program, i), answer(&call.program, point.theta, &point);
        else surface_select(&call.surface, i), surface_at(&call.surface, &point);
        write_point(&point, size, i, out);
    }
    return release(&call);
}

static PyObject *py_evaluate(PyObject *Py_UNUSED(module), PyObject *args) {
    return at_points(args, false);
}

static PyObject *py_answer(PyObject *Py_UNUSED(module), PyObject *args) {
    return at_points(args, true);
}

static PyObject *py_jets(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *stages, *points, *jets;
    Py_ssize_t count;
    int kind;
    Call call = {0};
    Family family = {0};
    View given;
    double *out, *memory;
    if (!PyArg_ParseTuple(args, "OOniOO", &call.checkpoint, &stages, &count, &kind, &points, &jets) ||
        !read_family(stages, &family))
        return release(&call);
    const int variables = 1 + family.stages->shapes, entries = ENTRIES(variables);
    if (!((kind >= LOGPDF && kind < INTERVAL) || refuse("a known kind of rows")) || !possible(count) ||
        !read_view(&call, points, NO_AXIS, variables, count, false, &given) ||
        !(out = read_output(&call, jets, entries * count, false)) ||
        !(memory = reserve(&call, CALL_ARRAYS * STRIDE, sizeof(double))))
        return release(&call);
    unlock(&call);
    for (Py_ssize_t start = 0; start < count && may_go_on(&call.watch, BLOCK); start += BLOCK) {
        const int rows = count - start < BLOCK ? (int)(count - start) : BLOCK;
        for (int a = 0; a < variables; a++)
            for (int i = 0; i < rows; i++) memory[a * STRIDE + i] = item(given, 0, a, start + i);
        call_family(&family, kind, rows, memory);
        for (int k = 0; k < entries; k++)
            memcpy(out + k * count + start, memory + (JET_ARRAY + k) * STRIDE, rows * sizeof(double));
    }
    return release(&call);
}

static bool single(const Call *call) {
    const Surface *own = &call->surface;
    return (own->count == 1 && !own->constant.data && !own->origin.data && !own->confined) ||
           refuse("one plain likelihood");
}

static PyObject *py_values(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *surface, *points, *values;
    Py_ssize_t batch;
    int each;
    Call call = {0};
    View theta;
    double *out;
    if (!PyArg_ParseTuple(args, "OOniOO", &call.checkpoint, &surface, &batch, &each, &points, &values) ||
        !read_surface(&call, surface, batch) || !single(&call) ||
        !((each >= 0 && each <= 1 << 20) || refuse("a possible number of points")) ||
        !read_view(&call, points, batch, each, call.surface.size, false, &theta) ||
        !(out = read_output(&call, values, batch * each, false)))
        return release(&call);
    unlock(&call);
    Point point = {0};
    EACH_SERIES(i) {
        surface_select(&call.surface, i);
        for (int k = 0; k < each; k++) {
            for (int j = 0; j < call.surface.size; j++) point.theta[j] = item(theta, i, k, j);
            likelihood_value(call.surface.series[0], &point);
            *out++ = point.value;
        }
    }
    return release(&call);
}

/* The lower bounds, upper bounds and strides of a batch of climbs; each may be None. */
static bool read_limits(Call *call, PyObject **arrays, Py_ssize_t batch, View *limits) {
    for (int i = 0; i < 3; i++)
        if (!read_view(call, arrays[i], batch, call->surface.size, NO_AXIS, true, limits + i))
            return false;
    return true;
}

static void set_limits(const View *limits, ptrdiff_t series, Climb *climb) {
    read_row(limits[0], series, climb->size, climb->lower);
    read_row(limits[1], series, climb->size, climb->upper);
    read_row(limits[2], series, climb->size, climb->stride);
}

static PyObject *py_maximize(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *surface, *tolerances, *given[3], *points, *arrays[3], *stops, *counts;
    Py_ssize_t batch;
    int maxiter;
    double enough, *theta;
    int64_t *stop, *iterations;
    Call call = {0};
    Rules rules;
    View limits[3];
    Points out;
    if (!PyArg_ParseTuple(args, "OOnOidOOOOOOOOO", &call.checkpoint, &surface, &batch, &tolerances,
                          &maxiter, &enough, given, given + 1, given + 2, &points, arrays,
                          arrays + 1, arrays + 2, &stops, &counts) ||
        !read_surface(&call, surface, batch) || !read_numbers(tolerances, sizeof rules, &rules) ||
        !read_limits(&call, given, batch, limits) ||
        !(theta = read_output(&call, points, batch * call.surface.size, false)) ||
        !read_points(&call, arrays, batch, call.surface.size, &out) ||
        !(stop = read_output(&call, stops, batch, true)) ||
        !(iterations = read_output(&call, counts, batch, true)))
        return release(&call);
    unlock(&call);
    const int size = call.surface.size;
    Climb climb;
    Ascent ascent;
    climb_init(&climb, surface_at, &call.surface, size, &rules);
    climb.maxiter = maxiter, climb.enough = enough;
    EACH_SERIES(i) {
        surface_select(&call.surface, i);
        set_limits(limits, i, &climb);
        begin(&climb, theta + i * size, &ascent);
        stop[i] = ascend(&climb, &ascent), iterations[i] = ascent.iterations;
        if (stop[i] == MAXIMUM) finish(&climb, &ascent);
        memcpy(theta + i * size, ascent.at->theta, size * sizeof(double));
        write_point(ascent.at, size, i, out);
    }
    return release(&call);
}

/* A march scales the linear coefficients, tau among them, and holds the one coefficient of xi. */
static bool can_march(const Model *model, int points, int first) {
    if (model->tau < 0 || !model->family.end || model->size != model->edges[SHAPES] + 1)
        return refuse("a free level of sigma and a constant xi for a profile");
    return (first >= 0 && first < points && points <= MOST_POINTS) ||
           refuse("a first point within a short grid");
}

static PyObject *py_profile(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *surface, *tolerances, *paces, *starts, *values, *arrays[4];
    Py_ssize_t batch;
    int points, first;
    Call call = {0};
    Rules rules;
    Pace pace;
    View start, places;
    Profile out;
    if (!PyArg_ParseTuple(args, "OOnOOOOiiOOOO", &call.checkpoint, &surface, &batch, &tolerances,
                          &paces, &starts, &values, &points, &first, arrays, arrays + 1, arrays + 2,
                          arrays + 3) ||
        !read_surface(&call, surface, batch) || !single(&call) ||
        !can_march(call.models, points, first) || !read_numbers(tolerances, sizeof rules, &rules) ||
        !read_numbers(paces, sizeof pace, &pace) ||
        !read_view(&call, starts, batch, call.surface.size, NO_AXIS, false, &start) ||
        !read_view(&call, values, NO_AXIS, points, NO_AXIS, false, &places) ||
        !(out.theta = read_output(&call, arrays[0], batch * points * call.surface.size, false)) ||
        !(out.value = read_output(&call, arrays[1], batch * points, false)) ||
        !(out.slope = read_output(&call, arrays[2], batch * points, false)) ||
        !(out.curve = read_output(&call, arrays[3], batch * points, false)))
        return release(&call);
    unlock(&call);
    double grid[MOST_POINTS], theta[MOST];
    read_row(places, 0, points, grid);
    EACH_SERIES(i) {
        surface_select(&call.surface, i);
        read_row(start, i, call.surface.size, theta);
        march(call.surface.series[0], theta, grid, points, first, &rules, &pace, out);
        out.theta += points * call.surface.size;
        out.value += points, out.slope += points, out.curve += points;
    }
    return release(&call);
}

/* Both ways to a limit take the same region, with their own tolerances and results. */
static PyObject *in_regions(PyObject *args, bool by_lagrange) {
    PyObject *surface, *program, *tolerances, *efforts, *given[7], *points, *results;
    Py_ssize_t batch;
    Call call = {0};
    Rules rules;
    Effort effort;
    Steps steps;
    Region region;
    View limits[3], home, top, root, z;
    double *theta;
    void *found;
    const size_t each = (by_lagrange ? sizeof(Bound) : sizeof(Found)) / sizeof(double);
    if (!PyArg_ParseTuple(args, "OOnOOOiOOOOOOOOO", &call.checkpoint, &surface, &batch, &program,
                          &tolerances, &efforts, &region.xi, given, given + 1, given + 2, given + 3,
                          given + 4, given + 5, given + 6, &points, &results) ||
        !read_surface(&call, surface, batch) || !read_program(&call, program, batch))
        return release(&call);
    const int size = call.surface.size;
    if (!((size == call.program.size && region.xi < size) || refuse("an answer of this theta")) ||
        !read_numbers(tolerances, sizeof rules, &rules) ||
        !(by_lagrange ? read_numbers(efforts, sizeof steps, &steps)
                      : read_numbers(efforts, sizeof effort, &effort)) ||
        !read_view(&call, given[0], batch, size, NO_AXIS, false, &home) ||
        !read_view(&call, given[1], batch, NO_AXIS, NO_AXIS, false, &top) ||
        !read_view(&call, given[2], batch, size, size, false, &root) ||
        !read_view(&call, given[3], batch, NO_AXIS, NO_AXIS, false, &z) ||
        !read_limits(&call, given + 4, batch, limits) ||
        !(theta = read_output(&call, points, batch * size, false)) ||
        !(found = read_output(&call, results, batch * each, false)))
        return release(&call);
    unlock(&call);
    climb_init(&region.limits, NULL, NULL, size, &rules);
    EACH_SERIES(i) {
        surface_select(&call.surface, i), program_select(&call.program, i);
        set_limits(limits, i, &region.limits);
        read_row(home, i, size, region.theta);
        for (int j = 0; j < size * size; j++) region.root[j] = item(root, i, j / size, j % size);
        region.z = item(z, i, 0, 0), region.floor = item(top, i, 0, 0) - region.z * region.z / 2;
        double *own = theta + i * size;
        if (by_lagrange) lagrange(&call.surface, &call.program, &region, &steps, own, (Bound *)found + i);
        else limit(&call.surface, &call.program, &region, &effort, own, (Found *)found + i);
    }
    return release(&call);
}

static PyObject *py_limits(PyObject *Py_UNUSED(module), PyObject *args) {
    return in_regions(args, false);
}

static PyObject *py_lagrange(PyObject *Py_UNUSED(module), PyObject *args) {
    return in_regions(args, true);
}

/* The steps of steps.c are short, so they keep the lock. Each tells whether it has done them all. */

#define EACH_WHILE(done, i) for (int i = 0; i < batch && done; i++)

static PyObject *finished(Call *call, bool done) {
    PyObject *none = release(call);
    Py_DecRef(none);
    return none ? PyBool_FromLong(done) : NULL;
}

static bool small(int batch, int rows, int size) {
    return batch > 0 && rows > 0 && size >= 0 && size <= MOST && (int64_t)batch * rows <= MOST_CELLS;
}

static View of_series(View view, int series) {
    view.data += series * view.series;
    return view;
}

/* The values of a batch, its weights if it has any, and room for one series. */
typedef struct {
    View values, weights;
    Row *rows;
} Values;

static bool read_values(Call *call, PyObject **arrays, int batch, int rows, Values *out) {
    return read_view(call, arrays[0], batch, NO_AXIS, rows, false, &out->values) &&
           read_view(call, arrays[1], batch, NO_AXIS, rows, true, &out->weights) &&
           (out->rows = reserve(call, rows, sizeof(Row)));
}

static Row *rows_of(Values own, int series, int rows) {
    for (int i = 0; i < rows; i++)
        own.rows[i] = (Row){item(own.values, series, 0, i),
                            own.weights.data ? item(own.weights, series, 0, i) : 1};
    return own.rows;
}

static PyObject *py_whiten(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[3];
    int size, rows;
    double steady, least, *columns, *transform;
    Call call = {0};
    View design;
    const bool done =
        PyArg_ParseTuple(args, "iiOddOO", &size, &rows, arrays, &steady, &least, arrays + 1, arrays + 2) &&
        small(size, rows, size) && read_view(&call, arrays[0], NO_AXIS, size, rows, false, &design) &&
        (columns = read_output(&call, arrays[1], size * rows, false)) &&
        (transform = read_output(&call, arrays[2], size * size, false)) &&
        whiten(design, size, rows, steady, least, columns, transform);
    return finished(&call, done);
}

static PyObject *py_standardize(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[5], *tolerances;
    int batch, size, rows, constant, heavy;
    double *level = NULL, *unit = NULL;
    Call call = {0};
    Values given;
    View x;
    Spread rules;
    bool done = PyArg_ParseTuple(args, "iiiOOOppOOO", &batch, &size, &rows, arrays, arrays + 1, arrays + 2,
                                 &constant, &heavy, &tolerances, arrays + 3, arrays + 4) &&
                small(batch, rows, size) && size >= constant &&
                read_values(&call, arrays, batch, rows, &given) &&
                read_view(&call, arrays[2], batch, size, rows, false, &x) &&
                read_numbers(tolerances, sizeof rules, &rules) &&
                (level = read_output(&call, arrays[3], batch * size, false)) &&
                (unit = read_output(&call, arrays[4], batch, false));
    EACH_WHILE(done, i)
        done = standardize(rows_of(given, i, rows), rows, of_series(x, i), size, constant, &rules,
                           heavy, level + i * size, unit + i);
    return finished(&call, done);
}

static PyObject *py_plain_start(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[4];
    int batch, size, rows, shifts, tau;
    double side, spread, reach, *theta = NULL;
    Call call = {0};
    Values given;
    View bound;
    bool done = PyArg_ParseTuple(args, "iiiOOOpidddO", &batch, &size, &rows, arrays, arrays + 1, arrays + 2,
                                 &shifts, &tau, &side, &spread, &reach, arrays + 3) &&
                small(batch, rows, size) && size >= shifts && tau < size &&
                read_values(&call, arrays, batch, rows, &given) &&
                read_view(&call, arrays[2], batch, NO_AXIS, rows, false, &bound) &&
                (theta = read_output(&call, arrays[3], batch * size, false));
    EACH_WHILE(done, i) {
        double *own = theta + i * size;
        done = plain_start(rows_of(given, i, rows), rows, of_series(bound, i), side, spread, reach,
                           shifts ? own : NULL, tau < 0 ? NULL : own + tau);
    }
    return finished(&call, done);
}

static PyObject *py_lmoment_start(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[3];
    int batch, size, rows, shifts, tau, shape;
    double tail, lowest, highest, inside, *theta = NULL;
    Call call = {0};
    Values given;
    bool done = PyArg_ParseTuple(args, "iiiOOpiiddddO", &batch, &size, &rows, arrays, arrays + 1, &shifts,
                                 &tau, &shape, &tail, &lowest, &highest, &inside, arrays + 2) &&
                small(batch, rows, size) && tau >= 0 && tau < shape && shape < size &&
                read_values(&call, arrays, batch, rows, &given) &&
                (theta = read_output(&call, arrays[2], batch * size, false));
    EACH_WHILE(done, i) {
        double *own = theta + i * size;
        done = lmoment_start(rows_of(given, i, rows), rows, tail, lowest, highest, inside,
                             shifts ? own : NULL, own + tau, own + shape);
    }
    return finished(&call, done);
}

static PyObject *py_conclude(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[6];
    int batch, count, size, tau;
    double theta[MOST], *coefficients = NULL, *root = NULL;
    Call call = {0};
    View points, hess, shift, matrix;
    bool done = PyArg_ParseTuple(args, "iiiiOOOOOO", &batch, &count, &size, &tau, arrays, arrays + 1,
                                 arrays + 2, arrays + 3, arrays + 4, arrays + 5) &&
                small(batch, count, size) && tau < size &&
                read_view(&call, arrays[0], batch, size, NO_AXIS, false, &points) &&
                read_view(&call, arrays[1], batch, size, size, false, &hess) &&
                read_view(&call, arrays[2], batch, count, NO_AXIS, false, &shift) &&
                read_view(&call, arrays[3], batch, count, size, false, &matrix) &&
                (coefficients = read_output(&call, arrays[4], batch * count, false)) &&
                (root = read_output(&call, arrays[5], batch * count * size, false));
    EACH_WHILE(done, i) {
        read_row(points, i, size, theta);
        done = conclude(theta, of_series(hess, i), size, tau, of_series(shift, i), of_series(matrix, i),
                        count, coefficients + i * count, root + i * count * size);
    }
    return finished(&call, done);
}

#ifdef __x86_64__
/* Asked of the processor and the system directly, since not every toolchain's runtime can tell. */
static bool has_avx2(void) {
    const unsigned needed = bit_FMA | bit_OSXSAVE | bit_AVX, saved_registers = 6;
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed) return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & saved_registers) == saved_registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) &&
           (b & bit_AVX2);
}
#endif

static PyObject *py_choose(PyObject *Py_UNUSED(module), PyObject *wide) {
    const int wanted = PyObject_IsTrue(wide);
    if (wanted < 0) return NULL;
    loops = &baseline_loops;
#ifdef __x86_64__
    if (wanted && has_avx2()) loops = &avx2_loops;
#endif
    return PyUnicode_FromString(loops->name);
}

static PyMethodDef methods[] = {
    {"jets", py_jets, METH_VARARGS, "A family's log density or tail, with two derivatives."},
    {"evaluate", py_evaluate, METH_VARARGS, "The log-likelihood with two derivatives."},
    {"values", py_values, METH_VARARGS, "The log-likelihood alone, at many points."},
    {"maximize", py_maximize, METH_VARARGS, "Newton's method within bounds."},
    {"profile", py_profile, METH_VARARGS, "The profile likelihood on a grid of xi."},
    {"answer", py_answer, METH_VARARGS, "An answer with two derivatives."},
    {"limits", py_limits, METH_VARARGS, "Likelihood-ratio limits of answers."},
    {"lagrange", py_lagrange, METH_VARARGS, "The same by Newton's method on Lagrange's conditions."},
    {"whiten", py_whiten, METH_VARARGS, "An orthonormal basis of a design with a constant."},
    {"standardize", py_standardize, METH_VARARGS, "A rough location and the spread around it."},
    {"plain_start", py_plain_start, METH_VARARGS, "The start of a family without shapes."},
    {"lmoment_start", py_lmoment_start, METH_VARARGS, "The start of a GEV or GPD."},
    {"conclude", py_conclude, METH_VARARGS, "The coefficients and a root of their covariance."},
    {"choose", py_choose, METH_O, "Use the widest vectors, or the baseline; give their name."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "evreg._kernel._loops", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__loops(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddIntMacro(module, INTERFACE) || PyModule_AddIntMacro(module, MOST) ||
                   PyModule_AddIntMacro(module, MOST_STAGES) ||
                   PyModule_AddIntMacro(module, MOST_PREDICTORS) ||
                   PyModule_AddIntMacro(module, MOST_LANES)))
        Py_DecRef(module), module = NULL;
    return module;
}
