/* The kernel's edge. It checks every array's type, shape and indices, and then runs a loop without the GIL. */
#define Py_LIMITED_API 0x030B0000 /* One build serves Python 3.11 and all later releases. */
#include <Python.h>

#include "loops.h"

#define MOST_ARRAYS 16 /* in one call; add_losses has 14 */
#define ANY (-1) /* a length that is not yet known */

typedef struct { const char *name, *formats; Index size, alignment; } Type;
static const Type FLOATS = {"float64", "|d|", sizeof(double), sizeof(double)};
static const Type LINES = {"complex128", "|Zd|", 2 * sizeof(double), sizeof(double)};
static const Type INDICES = {"intp", "|i|l|q|n|", sizeof(Index), sizeof(Index)};
static const Type WORDS = {"int32", "|i|l|", sizeof(int32_t), sizeof(int32_t)};
typedef enum { READ, WRITE } Access;

/* The arrays that a call has borrowed. After an error every check does nothing, so a call asks only once. */
typedef struct { Py_buffer views[MOST_ARRAYS]; Access access[MOST_ARRAYS]; int count; } Call;

static void require(int holds, const char *name, const char *problem)
{
    if (!holds && !PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "%s %s", name, problem);
}

static int overlap(const Py_buffer *a, const Py_buffer *b)
{
    uintptr_t x = (uintptr_t)a->buf, y = (uintptr_t)b->buf;
    return a->len && b->len && x < y + (uintptr_t)b->len && y < x + (uintptr_t)a->len;
}

/* An array in C order, of shape (*rows, *columns), or (*columns) without `rows`. A length of ANY is filled in. */
static void *borrow(Call *call, PyObject *array, const char *name, Type type, Access access, Index *rows,
                    Index *columns)
{
    Py_buffer *view = &call->views[call->count];
    int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (access == WRITE ? PyBUF_WRITABLE : 0), axes = rows ? 2 : 1;
    if (PyErr_Occurred() || PyObject_GetBuffer(array, view, flags) < 0)
        return NULL;
    call->access[call->count++] = access;

    char format[8];
    PyOS_snprintf(format, sizeof format, "|%s|", view->format ? view->format : "B");
    if (view->itemsize != type.size || !strstr(type.formats, format) || view->ndim != axes) {
        PyErr_Format(PyExc_TypeError, "%s must be an array of %s with %d axes", name, type.name, axes);
        return NULL;
    }
    for (int axis = 0; axis < axes; axis++) {
        Index *length = axis == axes - 1 ? columns : rows;
        require(*length == ANY || *length == view->shape[axis], name, "has a shape that does not fit the others");
        *length = view->shape[axis];
    }
    require(!view->len || (uintptr_t)view->buf % (uintptr_t)type.alignment == 0, name, "is not aligned");
    for (int other = 0; other < call->count - 1; other++)
        if (access == WRITE || call->access[other] == WRITE)
            require(!overlap(view, &call->views[other]), name, "shares its memory with another array");
    return PyErr_Occurred() ? NULL : view->buf;
}

static const Index *borrow_indices(Call *call, PyObject *array, const char *name, Index *count, Index end)
{
    const Index *indices = borrow(call, array, name, INDICES, READ, NULL, count);
    for (Index k = 0; indices && k < *count; k++)
        require(0 <= indices[k] && indices[k] < end, name, "has an index that is out of range");
    return indices;
}

/* Room for the flat index of every value. */
static Index *borrow_hard(Call *call, PyObject *array, Index dim, Index size)
{
    Index room = ANY, *hard = borrow(call, array, "hard", INDICES, WRITE, NULL, &room);
    require(size <= 0 || room / size >= dim, "hard", "is too short");
    return hard;
}

static int is_tuple(PyObject *object, const char *name)
{
    if (!PyErr_Occurred() && !PyTuple_Check(object))
        PyErr_Format(PyExc_TypeError, "%s must be a tuple", name);
    return !PyErr_Occurred();
}

static Table borrow_table(Call *call, PyObject *tuple)
{
    Table table = {.functions = ANY, .cells = ANY};
    PyObject *lines;
    if (is_tuple(tuple, "table")
        && PyArg_ParseTuple(tuple, "Oddp:table", &lines, &table.scale, &table.shift, &table.by_octaves))
        table.lines = borrow(call, lines, "lines", LINES, READ, &table.functions, &table.cells);
    require(table.functions > 0 && table.cells > 0, "lines", "is empty");
    return table;
}

static Steps borrow_steps(Call *call, PyObject *tuple)
{
    Steps steps = {.dim = ANY, .size = ANY};
    PyObject *inputs, *linear, *factors, *table, *rows, *slopes, *common, *groups;
    Index input_rows = ANY, common_rows = ANY;
    if (!is_tuple(tuple, "steps")
        || !PyArg_ParseTuple(tuple, "OOOOd:steps", &inputs, &linear, &factors, &table, &steps.sign))
        return steps;
    steps.inputs = borrow(call, inputs, "inputs", FLOATS, READ, &input_rows, &steps.size);
    if (linear == Py_None)
        steps.dim = input_rows;
    else if (is_tuple(linear, "linear") && PyArg_ParseTuple(linear, "OOOO:linear", &rows, &slopes, &common, &groups)) {
        steps.rows = borrow_indices(call, rows, "rows", &steps.dim, input_rows);
        steps.slopes = borrow(call, slopes, "slopes", FLOATS, READ, NULL, &steps.dim);
        steps.common = borrow(call, common, "common", FLOATS, READ, &common_rows, &steps.size);
        steps.groups = borrow_indices(call, groups, "groups", &steps.dim, common_rows);
    }
    if (factors != Py_None)
        steps.factors = borrow(call, factors, "factors", FLOATS, READ, NULL, &steps.size);
    if (table != Py_None)
        steps.table = borrow_table(call, table);
    return steps;
}

static Losses borrow_losses(Call *call, PyObject *tuple, Index dim)
{
    Losses losses = {.rows = NULL};
    PyObject *table, *rows, *low, *high;
    if (is_tuple(tuple, "losses") && PyArg_ParseTuple(tuple, "OOOO:losses", &table, &rows, &low, &high)) {
        losses.table = borrow_table(call, table);
        losses.rows = borrow_indices(call, rows, "rows", &dim, losses.table.functions);
        losses.low = borrow(call, low, "low", FLOATS, READ, NULL, &dim);
        losses.high = borrow(call, high, "high", FLOATS, READ, NULL, &dim);
    }
    return losses;
}

/* Run the loop if every check has passed, and give the arrays back. */
#define RUN(call, loop)                                    \
    do {                                                   \
        if (!PyErr_Occurred()) {                           \
            Py_BEGIN_ALLOW_THREADS                         \
            loop;                                          \
            Py_END_ALLOW_THREADS                           \
        }                                                  \
        while ((call).count)                               \
            PyBuffer_Release(&(call).views[--(call).count]); \
    } while (0)

static PyObject *py_fill_sobol(PyObject *Py_UNUSED(module), PyObject *args)
{
    Call call = {.count = 0};
    PyObject *words_array, *table_tuple, *out_array, *hard_array;
    Index count = 0, start, dim = ANY, size = ANY, width = SOBOL_BITS + 1;
    if (!PyArg_ParseTuple(args, "OnOOO:fill_sobol", &words_array, &start, &table_tuple, &out_array, &hard_array))
        return NULL;
    const int32_t *words = borrow(&call, words_array, "words", WORDS, READ, &dim, &width);
    Table table = table_tuple == Py_None ? (Table){.lines = NULL} : borrow_table(&call, table_tuple);
    double *out = borrow(&call, out_array, "out", FLOATS, WRITE, &dim, &size);
    Index *hard = borrow_hard(&call, hard_array, dim, size);
    require(start >= 0 && start <= ((Index)1 << SOBOL_BITS) - size, "start", "puts points outside the sequence");
    RUN(call, count = fill_sobol(words, dim, start, size, &table, out, hard));
    return PyErr_Occurred() ? NULL : PyLong_FromSsize_t(count);
}

static PyObject *py_fill_scores(PyObject *Py_UNUSED(module), PyObject *args)
{
    Call call = {.count = 0};
    PyObject *steps_tuple, *out_array, *hard_array;
    Index count = 0;
    if (!PyArg_ParseTuple(args, "OOO:fill_scores", &steps_tuple, &out_array, &hard_array))
        return NULL;
    Steps steps = borrow_steps(&call, steps_tuple);
    double *out = borrow(&call, out_array, "out", FLOATS, WRITE, &steps.dim, &steps.size);
    Index *hard = borrow_hard(&call, hard_array, steps.dim, steps.size);
    RUN(call, count = fill_scores(&steps, out, hard));
    return PyErr_Occurred() ? NULL : PyLong_FromSsize_t(count);
}

static PyObject *py_add_losses(PyObject *Py_UNUSED(module), PyObject *args)
{
    Call call = {.count = 0};
    PyObject *steps_tuple, *losses_tuple, *thresholds_array, *sums_array, *out_array, *hard_array;
    Index count = 0, controls = ANY, sum_rows = ANY;
    if (!PyArg_ParseTuple(args, "OOOOOO:add_losses", &steps_tuple, &losses_tuple, &thresholds_array, &sums_array,
                          &out_array, &hard_array))
        return NULL;
    Steps steps = borrow_steps(&call, steps_tuple);
    Losses losses = borrow_losses(&call, losses_tuple, steps.dim);
    const double *thresholds = borrow(&call, thresholds_array, "thresholds", FLOATS, READ, &controls, &steps.dim);
    double *sums = borrow(&call, sums_array, "sums", FLOATS, WRITE, &sum_rows, &steps.size);
    require(sum_rows - 1 == controls, "sums", "must have one row more than thresholds");
    double *out = out_array == Py_None ? NULL : borrow(&call, out_array, "out", FLOATS, WRITE, &steps.dim, &steps.size);
    Index *hard = borrow_hard(&call, hard_array, steps.dim, steps.size);
    RUN(call, count = add_losses(&steps, &losses, thresholds, controls, sums, out, hard));
    return PyErr_Occurred() ? NULL : PyLong_FromSsize_t(count);
}

static PyObject *py_add_to_histogram(PyObject *Py_UNUSED(module), PyObject *args)
{
    Call call = {.count = 0};
    PyObject *nodes_array, *values_array, *weights_array, *cells_array;
    Index count = ANY, size = ANY, rows = 3;
    if (!PyArg_ParseTuple(args, "OOOO:add_to_histogram", &nodes_array, &values_array, &weights_array, &cells_array))
        return NULL;
    const double *nodes = borrow(&call, nodes_array, "nodes", FLOATS, READ, NULL, &count);
    require(count > 0, "nodes", "is empty");
    const double *values = borrow(&call, values_array, "values", FLOATS, READ, NULL, &size);
    const double *weights =
        weights_array == Py_None ? NULL : borrow(&call, weights_array, "weights", FLOATS, READ, NULL, &size);
    double *cells = borrow(&call, cells_array, "cells", FLOATS, WRITE, &rows, &count);
    RUN(call, add_to_histogram(nodes, count, values, weights, size, cells, cells + count, cells + 2 * count));
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

/* Of the two source files, from setup.py. It shows a build that is older than they are. */
static PyObject *py_checksum(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
    return PyLong_FromUnsignedLong(CHECKSUM);
}

static PyMethodDef methods[] = {
    {"checksum", py_checksum, METH_NOARGS, NULL},
    {"fill_sobol", py_fill_sobol, METH_VARARGS, NULL},
    {"fill_scores", py_fill_scores, METH_VARARGS, NULL},
    {"add_losses", py_add_losses, METH_VARARGS, NULL},
    {"add_to_histogram", py_add_to_histogram, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "dmrisk.core.kernel.native",
    .m_doc = "The loops of `twin`, in C.",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit_native(void) { return PyModuleDef_Init(&definition); }
