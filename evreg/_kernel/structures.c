/* Families, likelihoods and programs from Python's tuples, checked before any loop runs. */

#include "arguments.h"

/* Parse a tuple; anything else would be a SystemError. */
#define PARSE(object, ...) \
    (PyTuple_Check(object) ? PyArg_ParseTuple(object, __VA_ARGS__) : refuse("a tuple"))

bool possible(Py_ssize_t batch) {
    return (batch >= 0 && batch <= PY_SSIZE_T_MAX >> 20) || refuse("a possible number of series");
}

bool read_family(PyObject *object, Family *family) {
    const Py_ssize_t count = PyTuple_Check(object) ? PyTuple_Size(object) : 0;
    if (count < 1 || count > MOST_STAGES) return refuse("a short tuple of stages for a family");
    int shapes = -1;
    for (Py_ssize_t k = count - 1; k >= 0; k--) {
        Stage *stage = family->stages + k;
        const char *name;
        stage->rates[0] = stage->rates[1] = 1;
        if (!PARSE(PyTuple_GetItem(object, k), "s|dd", &name, stage->rates, stage->rates + 1))
            return false;
        const Entry *entry = loops->table;
        while (entry->name && strcmp(entry->name, name)) entry++;
        if (!entry->name || shapes < entry->fewest || shapes > entry->most)
            return refuse("known stages that fit together");
        stage->jets = entry->jets, stage->shapes = shapes = entry->shapes < 0 ? shapes : entry->shapes;
        family->end = strcmp(name, "deformed") ? family->end * stage->rates[0] * stage->rates[1] : 1;
    }
    return true;
}

/* A terms.Part, whose coefficients must be those between two edges. */
static bool read_part(Call *call, PyObject *object, Py_ssize_t batch, Py_ssize_t rows,
                      const int *edges, Part *part) {
    PyObject *where, *design, *offset;
    Py_ssize_t from, to, step;
    const int size = edges[1] - edges[0];
    if (!PARSE(object, "O!OO", &PySlice_Type, &where, &design, &offset) ||
        PySlice_Unpack(where, &from, &to, &step) < 0)
        return false;
    if (to - from != size || (size && from != edges[0]) || step != 1)
        return refuse("predictors in the order of theta");
    if (design == Py_None && size > 1) return refuse("a design for several coefficients");
    if (!read_view(call, design, batch, size, rows, true, &part->design)) return false;
    if (!PyFloat_Check(offset))
        return read_view(call, offset, batch, NO_AXIS, rows, true, &part->offset);
    part->constant = PyFloat_AsDouble(offset), part->offset = (View){.data = &part->constant};
    return true;
}

/* A tuple (kind, rows, weight, origin, upper end, then a Part or None for each block). */
static bool read_term(Call *call, PyObject *object, Py_ssize_t batch, const Model *model, Term *term) {
    PyObject *weight, *origin, *upper, *parts[PARTS] = {NULL, NULL, NULL, Py_None, Py_None};
    int kind;
    Py_ssize_t rows;
    if (!PARSE(object, "inOOOOOO|OO", &kind, &rows, &weight, &origin, &upper, parts, parts + 1,
               parts + 2, parts + 3, parts + 4))
        return false;
    if (kind < LOGPDF || kind > INTERVAL || rows < 0) return refuse("a known kind of rows");
    term->kind = kind, term->rows = rows;
    for (int k = 0; k < PARTS; k++) {
        if ((parts[k] != Py_None) != (model->variables[k] >= 0))
            return refuse("the same predictors in every term");
        if (parts[k] != Py_None && !read_part(call, parts[k], batch, rows, model->edges + k, term->parts + k))
            return false;
    }
    const bool grows = model->variables[GROWTH] >= 0;
    if (grows && model->tau < 0 && !term->parts[LINEAR].offset.data) return refuse("values to scale");
    return (kind != INTERVAL || read_part(call, upper, batch, rows, model->edges, &term->upper)) &&
           read_view(call, weight, batch, NO_AXIS, rows, true, &term->weight) &&
           read_view(call, origin, batch, NO_AXIS, rows, !grows, &term->origin);
}

/* Place the blocks, given their sizes; that of an absent block is -1. */
static bool lay_out(Model *model, const int *sizes) {
    const int shapes = model->family.stages->shapes;
    model->width = 1 + shapes;
    for (int k = 0; k < PARTS; k++) {
        const bool present = sizes[k] >= 0;
        if (sizes[k] > MOST || (k != SCALE && k != GROWTH && present != (k < SHAPES + shapes)))
            return false;
        model->size = model->edges[k + 1] = model->edges[k] + (present ? sizes[k] : 0);
        model->variables[k] = !present ? -1 : k == LINEAR ? Z : k >= SHAPES ? 1 + k - SHAPES : model->width++;
    }
    return model->size >= 1 && model->size <= MOST && model->prior_at < model->size &&
           (model->tau == -1 || model->tau == model->edges[SCALE] - 1);
}

static bool read_model(Call *call, PyObject *object, Py_ssize_t batch, Model *model) {
    PyObject *family, *densities, *terms, *prior;
    int sizes[PARTS];
    if (!PARSE(object, "O(iiiii)iOO!iO", &family, sizes, sizes + 1, sizes + 2, sizes + 3, sizes + 4,
               &model->tau, &densities, &PyTuple_Type, &terms, &model->prior_at, &prior) ||
        !read_family(family, &model->family) ||
        !(lay_out(model, sizes) || refuse("a consistent family and layout")) ||
        (model->prior_at >= 0 && !read_numbers(prior, sizeof model->prior, &model->prior)) ||
        !read_view(call, densities, batch, NO_AXIS, NO_AXIS, false, &model->densities) ||
        !(model->terms = reserve(call, model->count = PyTuple_Size(terms), sizeof(Term))))
        return false;
    for (Py_ssize_t t = 0; t < model->count; t++)
        if (!read_term(call, PyTuple_GetItem(terms, t), batch, model, model->terms + t)) return false;
    return true;
}

/* A tuple (quantity, centre, unit, cutoff, weight). */
static bool read_barrier(Call *call, PyObject *object, Py_ssize_t batch) {
    Surface *surface = &call->surface;
    PyObject *program, *given[4];
    View *views[] = {&surface->centre, &surface->unit, &surface->cutoff, &surface->weight};
    if (!PARSE(object, "OOOOO", &program, given, given + 1, given + 2, given + 3) ||
        !read_program(call, program, batch))
        return false;
    for (int k = 0; k < 4; k++)
        if (!read_view(call, given[k], batch, NO_AXIS, NO_AXIS, false, views[k])) return false;
    surface->confined = &call->program;
    return call->program.size == surface->size || refuse("an answer of this theta");
}

bool read_surface(Call *call, PyObject *object, Py_ssize_t batch) {
    Surface *surface = &call->surface;
    PyObject *models, *constant, *origin, *barrier;
    int size;
    if (!possible(batch) ||
        !PARSE(object, "O!iOOO", &PyTuple_Type, &models, &size, &constant, &origin, &barrier) ||
        !read_view(call, constant, batch, NO_AXIS, NO_AXIS, true, &surface->constant))
        return false;
    if (PyTuple_Size(models) > MOST_MODELS) return refuse("fewer likelihoods");
    for (Py_ssize_t k = 0; k < PyTuple_Size(models); k++) {
        if (!read_model(call, PyTuple_GetItem(models, k), batch, call->models + k)) return false;
        if (!(surface->series[k] = series_new(call->models + k, &call->watch))) return PyErr_NoMemory();
        surface->count++, surface->size += call->models[k].size;
    }
    if (size != surface->size || size < 1 || size > MOST) return refuse("sizes that add up");
    if (origin != Py_None && (surface->count > 1 || call->models->edges[SHAPES] == size))
        return refuse("one likelihood with a free shape");
    return read_view(call, origin, batch, size, NO_AXIS, true, &surface->origin) &&
           (barrier == Py_None || read_barrier(call, barrier, batch));
}

/* Give a node its arguments, which come before it, and with them its lanes. */
static bool connect_node(Program *program, Node *node, PyObject *arguments) {
    const Role role = node->operation->role;
    node->count = node->operation->arguments + (node->family ? node->family->stages->shapes : 0);
    node->moves = role == UNKNOWN;
    if (PyTuple_Size(arguments) != node->count) return false;
    for (int a = 0; a < node->count; a++) {
        const Py_ssize_t index = PyLong_AsSsize_t(PyTuple_GetItem(arguments, a));
        if (index < 0 || index >= node - program->nodes) return false;
        const Node *argument = node->arguments[a] = program->nodes + index;
        node->moves |= argument->moves;
        if (argument->lanes == 1 || role == SUM || role == LARGEST) continue;
        if (role == UNKNOWN || role == ROOT || (node->lanes != 1 && node->lanes != argument->lanes))
            return false;
        node->lanes = argument->lanes;
    }
    return true;
}

/* A tuple (operation, arguments, extra). The extra is a family, a constant's values in its lanes,
   or the place of a given value among the quantity's args. */
static bool read_node(Call *call, PyObject *object, Py_ssize_t batch, PyObject *args, Node *node) {
    PyObject *arguments, *extra;
    const char *name;
    if (!PARSE(object, "sO!O", &name, &PyTuple_Type, &arguments, &extra)) return false;
    const Operation *operation = operations;
    while (operation->name && strcmp(operation->name, name)) operation++;
    if (!operation->name) return refuse("known operations");
    node->operation = operation, node->lanes = 1;
    if (operation->role == OF_FAMILY &&
        !((node->family = reserve(call, 0, sizeof(Family))) && read_family(extra, node->family)))
        return false;
    if (!connect_node(&call->program, node, arguments)) return refuse("operations whose arguments fit");
    if (operation->role != GIVEN) return true;
    if (PyLong_Check(extra))
        return (extra = PyTuple_GetItem(args, PyLong_AsSsize_t(extra))) &&
               read_view(call, extra, batch, NO_AXIS, NO_AXIS, false, &node->given);
    const Py_ssize_t lanes = PyObject_Size(extra);
    if (lanes < 1 || lanes > MOST_LANES) return refuse("a constant of another length");
    return read_view(call, extra, NO_AXIS, NO_AXIS, node->lanes = (int)lanes, false, &node->given);
}

bool read_program(Call *call, PyObject *object, Py_ssize_t batch) {
    Program *program = &call->program;
    PyObject *nodes, *args, *matrix, *offset, *means, *level;
    if (program->nodes) return refuse("one answer at a time");
    if (!possible(batch) ||
        !PARSE(object, "iiO!O!OOiOO", &program->size, &program->predictors, &PyTuple_Type, &nodes,
               &PyTuple_Type, &args, &matrix, &offset, &program->tau, &means, &level))
        return false;
    const int n = program->size, m = program->predictors;
    const Py_ssize_t count = PyTuple_Size(nodes);
    if (n < 1 || n > MOST || m < 0 || m > MOST_PREDICTORS || program->tau < -1 || program->tau >= n ||
        count > MOST_LANES || (m && !count))
        return refuse("a consistent program");
    if (!read_view(call, matrix, batch, m + 1, n, false, &program->matrix) ||
        !read_view(call, offset, batch, m + 1, NO_AXIS, false, &program->offset) ||
        !read_view(call, means, 1, n, NO_AXIS, true, &program->means) ||
        !read_view(call, level, batch, program->tau < 0 ? 0 : program->tau, NO_AXIS, true, &program->level) ||
        !(program->nodes = reserve(call, program->count = m + (int)count, sizeof(Node))))
        return false;
    Node *unknown = NULL;
    for (int k = 0; k < program->count; k++) {
        Node *node = program->nodes + k;
        if (k < m) *node = (Node){.operation = operations, .lanes = 1, .moves = true};
        else if (!read_node(call, PyTuple_GetItem(nodes, k - m), batch, args, node)) return false;
        const Role role = node->operation->role;
        if (role == UNKNOWN ? unknown != NULL : role == ROOT && node->arguments[1] != unknown)
            return refuse("one equation at a time");
        if (role == ROOT) unknown->root = node, unknown = NULL;
        if (role == UNKNOWN) unknown = node;
    }
    if (unknown || (count && program->nodes[program->count - 1].lanes > 1))
        return refuse("a program that ends in one value");
    program->watch = &call->watch;
    return program_prepare(program) || PyErr_NoMemory();
}
