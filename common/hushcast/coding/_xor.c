/* The XOR loop in C. xor_numpy.py gives the same bytes where this could not be built.
 *
 * Scattered pieces come from main memory, and one core gets them fastest by reading several at
 * once. numpy can read only one new piece in a call.
 */

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

#define STREAMS 4
#define MAX_SOURCES 8

/* With `keep` at 0 it overwrites, which saves a pass to clear a new row. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
__attribute__((target_clones("avx2", "default")))
#endif
static void fold(uint8_t *restrict out, uint8_t keep, const uint8_t *const *pieces, int count,
                 int64_t width)
{
    const uint8_t *a = pieces[0], *b = pieces[1], *c = pieces[2], *d = pieces[3];
    if (count == 4)
        for (int64_t i = 0; i < width; i++) out[i] = (out[i] & keep) ^ a[i] ^ b[i] ^ c[i] ^ d[i];
    else if (count == 3)
        for (int64_t i = 0; i < width; i++) out[i] = (out[i] & keep) ^ a[i] ^ b[i] ^ c[i];
    else if (count == 2)
        for (int64_t i = 0; i < width; i++) out[i] = (out[i] & keep) ^ a[i] ^ b[i];
    else
        for (int64_t i = 0; i < width; i++) out[i] = (out[i] & keep) ^ a[i];
}

typedef struct {
    Py_buffer data, table;
    const int64_t *rows, *starts, *widths;
    int64_t next, total;
} Source;

/* Points a source at the first piece for `row` or a later one. */
static void seek(Source *source, int64_t row)
{
    source->total = source->table.len / (Py_ssize_t)(3 * sizeof(int64_t));
    source->rows = source->table.buf;
    source->starts = source->rows + source->total;
    source->widths = source->starts + source->total;
    source->next = 0;
    for (int64_t high = source->total; source->next < high;) {
        const int64_t middle = (source->next + high) / 2;
        if (source->rows[middle] < row) source->next = middle + 1;
        else high = middle;
    }
}

/* Returns 0 at the first piece that lies outside its data. */
static int fill_row(uint8_t *out, int64_t row, int64_t width, Source *sources, int count)
{
    const uint8_t *whole[STREAMS] = {0};
    int waiting = 0;
    uint8_t keep = 0;
    for (Source *s = sources; s < sources + count; s++) {
        for (; s->next < s->total && s->rows[s->next] == row; s->next++) {
            const int64_t start = s->starts[s->next], length = s->widths[s->next];
            if (length <= 0) continue; /* A piece past its file's end may start anywhere. */
            if (start < 0 || start > s->data.len - (length < width ? length : width)) return 0;
            const uint8_t *piece = (const uint8_t *)s->data.buf + start;
            if (length < width) {
                if (!keep) memset(out, 0, width);
                keep = 0xFF;
                fold(out, keep, (const uint8_t *[STREAMS]){piece}, 1, length);
                continue;
            }
            whole[waiting++] = piece;
            if (waiting == STREAMS) {
                fold(out, keep, whole, STREAMS, width);
                keep = 0xFF;
                waiting = 0;
            }
        }
    }
    if (waiting) fold(out, keep, whole, waiting, width);
    else if (!keep) memset(out, 0, width);
    return 1;
}

static PyObject *fill(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    Py_buffer out;
    Py_ssize_t first, width;
    PyObject *given;
    Source sources[MAX_SOURCES];
    int count = 0, fits = 1;
    if (!PyArg_ParseTuple(arguments, "w*nnO!", &out, &first, &width, &PyTuple_Type, &given))
        return NULL;
    if (width <= 0 || out.len % width || PyTuple_Size(given) > MAX_SOURCES)
        PyErr_SetString(PyExc_ValueError, "the block is not whole rows, or has too many sources");
    while (!PyErr_Occurred() && count < PyTuple_Size(given)) {
        Source *source = &sources[count];
        if (PyArg_ParseTuple(PyTuple_GetItem(given, count), "y*y*", &source->data, &source->table))
            seek(&sources[count++], first);
    }
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS
        for (int64_t row = 0; fits && row < out.len / width; row++)
            fits = fill_row((uint8_t *)out.buf + row * width, first + row, width, sources, count);
        Py_END_ALLOW_THREADS
        if (!fits) PyErr_SetString(PyExc_IndexError, "a piece lies outside its data");
    }
    while (count--) {
        PyBuffer_Release(&sources[count].data);
        PyBuffer_Release(&sources[count].table);
    }
    PyBuffer_Release(&out);
    /* Not Py_RETURN_NONE, which later headers write in a way that Python 3.11 cannot run. */
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {{"fill", fill, METH_VARARGS, NULL}, {0}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_xor", .m_methods = methods};

PyMODINIT_FUNC PyInit__xor(void) { return PyModuleDef_Init(&module); }
