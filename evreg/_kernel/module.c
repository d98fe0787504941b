/* The functions that Python calls. Each loops over a batch without the interpreter's lock,
   and writes into arrays that the caller has made. */

#include "arguments.h"

/* Raised with every change to the arguments, so that a stale build is not used. */
enum { INTERFACE = 2, MOST_POINTS = 1024 };

const Loops *loops = &baseline_loops;

static void read_row(View view, ptrdiff_t series, int size, double *row) {
    for (int i = 0; view.data && i < size; i++) row[i] = item(view, series, i, 0);
}

static void read_table(View view, ptrdiff_t series, int rows, int size, int apart, double *table) {
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < size; j++) table[i * apart + j] = item(view, series, i, j);
}

/* The arrays that take a batch of points. */
typedef struct {
    double *value, *grad, *hess;
} Points;

static bool read_points(Call *call, PyObject **arrays, Py_ssize_t batch, Points *out) {
    const int size = call->model.size;
    return (out->value = read_output(call, arrays[0], batch, false)) &&
           (out->grad = read_output(call, arrays[1], batch * size, false)) &&
           (out->hess = read_output(call, arrays[2], batch * size * size, false));
}

static void write_point(const Point *point, int size, ptrdiff_t series, Points out) {
    out.value[series] = point->value;
    memcpy(out.grad + series * size, point->grad, size * sizeof(double));
    memcpy(out.hess + series * size * size, point->hess, size * size * sizeof(double));
}

static PyObject *py_evaluate(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *model, *points, *arrays[3];
    Py_ssize_t batch;
    Call call = {0};
    View theta;
    Points out;
    if (!PyArg_ParseTuple(args, "OnOOOO", &model, &batch, &points, arrays, arrays + 1, arrays + 2) ||
        !read_model(&call, model, batch) ||
        !read_view(&call, points, batch, call.model.size, NO_AXIS, false, &theta) ||
        !read_points(&call, arrays, batch, &out))
        return release(&call);
    Py_BEGIN_ALLOW_THREADS
    Point point;
    for (Py_ssize_t i = 0; i < batch; i++) {
        series_select(call.series, i);
        read_row(theta, i, call.model.size, point.theta);
        likelihood(call.series, &point);
        write_point(&point, call.model.size, i, out);
    }
    Py_END_ALLOW_THREADS
    return release(&call);
}

/* The lower bounds, upper bounds and strides of a batch of climbs; each may be None. */
static bool read_limits(Call *call, PyObject **arrays, Py_ssize_t batch, int size, View *limits) {
    for (int i = 0; i < 3; i++)
        if (!read_view(call, arrays[i], batch, size, NO_AXIS, true, limits + i)) return false;
    return true;
}

static void set_limits(const View *limits, ptrdiff_t series, Climb *climb) {
    read_row(limits[0], series, climb->size, climb->lower);
    read_row(limits[1], series, climb->size, climb->upper);
    read_row(limits[2], series, climb->size, climb->stride);
}

static PyObject *py_maximize(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *model, *tolerances, *given[3], *points, *arrays[3], *stops, *counts;
    Py_ssize_t batch;
    int maxiter;
    double enough, *theta;
    int64_t *stop, *iterations;
    Call call = {0};
    Rules rules;
    View limits[3];
    Points out;
    if (!PyArg_ParseTuple(args, "OnOidOOOOOOOOO", &model, &batch, &tolerances, &maxiter, &enough,
                          given, given + 1, given + 2, &points, arrays, arrays + 1, arrays + 2,
                          &stops, &counts) ||
        !read_model(&call, model, batch) || !read_numbers(tolerances, sizeof rules, &rules) ||
        !read_limits(&call, given, batch, call.model.size, limits) ||
        !(theta = read_output(&call, points, batch * call.model.size, false)) ||
        !read_points(&call, arrays, batch, &out) ||
        !(stop = read_output(&call, stops, batch, true)) ||
        !(iterations = read_output(&call, counts, batch, true)))
        return release(&call);
    Py_BEGIN_ALLOW_THREADS
    const int size = call.model.size;
    Climb climb;
    Ascent ascent;
    climb_init(&climb, likelihood, call.series, size, &rules);
    climb.maxiter = maxiter, climb.enough = enough;
    for (Py_ssize_t i = 0; i < batch; i++) {
        series_select(call.series, i);
        set_limits(limits, i, &climb);
        begin(&climb, theta + i * size, &ascent);
        stop[i] = ascend(&climb, &ascent), iterations[i] = ascent.iterations;
        if (stop[i] == MAXIMUM) finish(&climb, &ascent);
        memcpy(theta + i * size, ascent.at->theta, size * sizeof(double));
        write_point(ascent.at, size, i, out);
    }
    Py_END_ALLOW_THREADS
    return release(&call);
}

/* A march scales the linear coefficients, tau among them, and holds the one coefficient of xi. */
static bool can_march(const Model *model, int points, int first) {
    if (model->tau < 0 || model->size != model->linear + model->scales + 1)
        return refuse("a free level of sigma and a constant xi for a profile");
    return (first >= 0 && first < points && points <= MOST_POINTS) ||
           refuse("a first point within a short grid");
}

static PyObject *py_profile(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *model, *tolerances, *paces, *starts, *values, *arrays[4];
    Py_ssize_t batch;
    int points, first;
    Call call = {0};
    Rules rules;
    Pace pace;
    View start, places;
    Profile out;
    if (!PyArg_ParseTuple(args, "OnOOOOiiOOOO", &model, &batch, &tolerances, &paces, &starts,
                          &values, &points, &first, arrays, arrays + 1, arrays + 2, arrays + 3) ||
        !read_model(&call, model, batch) || !can_march(&call.model, points, first) ||
        !read_numbers(tolerances, sizeof rules, &rules) ||
        !read_numbers(paces, sizeof pace, &pace) ||
        !read_view(&call, starts, batch, call.model.size, NO_AXIS, false, &start) ||
        !read_view(&call, values, NO_AXIS, points, NO_AXIS, false, &places) ||
        !(out.theta = read_output(&call, arrays[0], batch * points * call.model.size, false)) ||
        !(out.value = read_output(&call, arrays[1], batch * points, false)) ||
        !(out.slope = read_output(&call, arrays[2], batch * points, false)) ||
        !(out.curve = read_output(&call, arrays[3], batch * points, false)))
        return release(&call);
    Py_BEGIN_ALLOW_THREADS
    double grid[MOST_POINTS], theta[MOST];
    read_row(places, 0, points, grid);
    for (Py_ssize_t i = 0; i < batch; i++) {
        series_select(call.series, i);
        read_row(start, i, call.model.size, theta);
        march(call.series, theta, grid, points, first, &rules, &pace, out);
        out.theta += points * call.model.size;
        out.value += points, out.slope += points, out.curve += points;
    }
    Py_END_ALLOW_THREADS
    return release(&call);
}

static PyObject *py_limits(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *model, *tolerances, *efforts, *given[7], *points, *answers;
    Py_ssize_t batch;
    Call call = {0};
    Rules rules;
    Effort effort;
    Region region;
    Question question = {.model = &call.model};
    View rows, level, z, top, root, lower, upper;
    double *theta, *psi;
    if (!PyArg_ParseTuple(args, "OnOOipOOOOOOOOO", &model, &batch, &tolerances, &efforts,
                          &question.kind, &region.has_xi, given, given + 1, given + 2, given + 3,
                          given + 4, given + 5, given + 6, &points, &answers) ||
        !read_model(&call, model, batch))
        return release(&call);
    const int size = call.model.size;
    if (!((question.kind >= QUANTILE && question.kind <= RATIO) || refuse("a known question")) ||
        !read_numbers(tolerances, sizeof rules, &rules) ||
        !read_numbers(efforts, sizeof effort, &effort) ||
        !read_view(&call, given[0], batch, ROWS, size + 1, false, &rows) ||
        !read_view(&call, given[1], batch, NO_AXIS, NO_AXIS, false, &level) ||
        !read_view(&call, given[2], batch, NO_AXIS, NO_AXIS, false, &z) ||
        !read_view(&call, given[3], batch, NO_AXIS, NO_AXIS, false, &top) ||
        !read_view(&call, given[4], batch, size, size, false, &root) ||
        !read_view(&call, given[5], batch, size, NO_AXIS, false, &lower) ||
        !read_view(&call, given[6], batch, size, NO_AXIS, false, &upper) ||
        !(theta = read_output(&call, points, batch * size, false)) ||
        !(psi = read_output(&call, answers, batch, false)))
        return release(&call);
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t i = 0; i < batch; i++, theta += size) {
        series_select(call.series, i);
        read_table(rows, i, ROWS, size + 1, MOST + 1, (double *)question.rows);
        read_table(root, i, size, size, size, region.root);
        read_row(lower, i, size, region.lower), read_row(upper, i, size, region.upper);
        memcpy(region.theta, theta, size * sizeof(double));
        question.level = item(level, i, 0, 0), region.z = item(z, i, 0, 0);
        region.floor = item(top, i, 0, 0) - region.z * region.z / 2;
        psi[i] = limit(call.series, &question, &region, &rules, &effort, theta);
    }
    Py_END_ALLOW_THREADS
    return release(&call);
}

static PyObject *py_choose(PyObject *Py_UNUSED(module), PyObject *wide) {
    const int wanted = PyObject_IsTrue(wide);
    if (wanted < 0) return NULL;
    loops = &baseline_loops;
#ifdef __x86_64__
    if (wanted && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        loops = &avx2_loops;
#endif
    return PyUnicode_FromString(loops->name);
}

static PyMethodDef methods[] = {
    {"evaluate", py_evaluate, METH_VARARGS, "The log-likelihood with two derivatives."},
    {"maximize", py_maximize, METH_VARARGS, "Newton's method within bounds."},
    {"profile", py_profile, METH_VARARGS, "The profile likelihood on a grid of xi."},
    {"limits", py_limits, METH_VARARGS, "Likelihood-ratio limits of answers."},
    {"choose", py_choose, METH_O, "Use the widest vectors, or the baseline; give their name."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "evreg._kernel._loops", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__loops(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddIntMacro(module, INTERFACE) || PyModule_AddIntMacro(module, MOST)))
        Py_CLEAR(module);
    return module;
}
