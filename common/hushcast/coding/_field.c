/* A matrix over GF(2^8) or GF(2^16) times rows of bytes. field.py does the same in numpy.
 *
 * Multiplying by a constant is linear over GF(2), so a product is the XOR of one look-up for each
 * nibble of the symbol, and a byte shuffle does 32 look-ups at once. The tables come from field.py,
 * so nothing here knows the field's polynomial. No coefficient is skipped, not even zero: the time
 * depends on the shapes alone.
 */

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>

/* The bytes of all the output rows that are worked on together, to stay in the processor's cache. */
#define TILE_BYTES (256 << 10)
#define NARROWEST_TILE 1024
#define WIDEST_TILE 16384

/* A constant's tables, indexed by the symbol's nibble, the product's byte and the nibble's value. */
#define TABLE_8 32
#define TABLE_16 128

typedef void Kernel(uint8_t *restrict out, const uint8_t *in, const uint8_t *table, int64_t width);

static void add_8(uint8_t *restrict out, const uint8_t *in, const uint8_t *table, int64_t width)
{
    for (int64_t i = 0; i < width; i++) out[i] ^= table[in[i] & 15] ^ table[16 + (in[i] >> 4)];
}

static void add_16(uint8_t *restrict out, const uint8_t *in, const uint8_t *table, int64_t width)
{
    for (int64_t i = 0; i < width; i += 2) {
        const uint8_t *a = table + (in[i] & 15), *b = table + 32 + (in[i] >> 4);
        const uint8_t *c = table + 64 + (in[i + 1] & 15), *d = table + 96 + (in[i + 1] >> 4);
        out[i] ^= a[0] ^ b[0] ^ c[0] ^ d[0];
        out[i + 1] ^= a[16] ^ b[16] ^ c[16] ^ d[16];
    }
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define HAS_SHUFFLE
#define AVX2 __attribute__((target("avx2")))
#define LOAD(at) _mm256_loadu_si256((const __m256i *)(at))
#define ADD(at, value) _mm256_storeu_si256((__m256i *)(at), LOAD(at) ^ (value))
#define TABLE(n) _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table + (n)))

AVX2 static inline __m256i look_up(__m256i low, __m256i high, __m256i bytes)
{
    const __m256i nibble = _mm256_set1_epi8(15);
    return _mm256_shuffle_epi8(low, bytes & nibble) ^
           _mm256_shuffle_epi8(high, _mm256_srli_epi16(bytes, 4) & nibble);
}

AVX2 static void shuffle_8(uint8_t *restrict out, const uint8_t *in, const uint8_t *table,
                           int64_t width)
{
    const __m256i low = TABLE(0), high = TABLE(1);
    int64_t i = 0;
    for (; i + 32 <= width; i += 32) ADD(out + i, look_up(low, high, LOAD(in + i)));
    add_8(out + i, in + i, table, width - i);
}

AVX2 static void shuffle_16(uint8_t *restrict out, const uint8_t *in, const uint8_t *table,
                            int64_t width)
{
    const __m256i byte = _mm256_set1_epi16(255);
    __m256i t[8];
    for (int n = 0; n < 8; n++) t[n] = TABLE(n);
    int64_t i = 0;
    for (; i + 64 <= width; i += 64) {
        /* Gather the symbols' low bytes and their high bytes. The unpacking undoes this order. */
        const __m256i a = LOAD(in + i), b = LOAD(in + i + 32);
        const __m256i lows = _mm256_packus_epi16(a & byte, b & byte);
        const __m256i highs = _mm256_packus_epi16(_mm256_srli_epi16(a, 8), _mm256_srli_epi16(b, 8));
        const __m256i low = look_up(t[0], t[2], lows) ^ look_up(t[4], t[6], highs);
        const __m256i high = look_up(t[1], t[3], lows) ^ look_up(t[5], t[7], highs);
        ADD(out + i, _mm256_unpacklo_epi8(low, high));
        ADD(out + i + 32, _mm256_unpackhi_epi8(low, high));
    }
    add_16(out + i, in + i, table, width - i);
}
#endif

static Kernel *kernel_for(int wide)
{
#ifdef HAS_SHUFFLE
    if (__builtin_cpu_supports("avx2")) return wide ? shuffle_16 : shuffle_8;
#endif
    return wide ? add_16 : add_8;
}

static void multiply(uint8_t *out, const uint16_t *matrix, const uint8_t *in, const uint8_t *tables,
                     int wide, int64_t rows, int64_t columns, int64_t width)
{
    Kernel *add = kernel_for(wide);
    int64_t tile = TILE_BYTES / rows / 64 * 64;
    tile = tile < NARROWEST_TILE ? NARROWEST_TILE : tile > WIDEST_TILE ? WIDEST_TILE : tile;
    for (int64_t at = 0; at < width; at += tile)
        for (int64_t column = 0; column < columns; column++)
            for (int64_t row = 0; row < rows; row++) {
                const uint16_t factor = matrix[row * columns + column];
                const uint8_t *table = tables + (factor & 255) * (wide ? TABLE_16 : TABLE_8);
                uint8_t sum[TABLE_16];
                if (wide) { /* The tables of the factor's two bytes add up to the factor's own. */
                    const uint8_t *high = tables + (256 + (factor >> 8)) * TABLE_16;
                    for (int i = 0; i < TABLE_16; i++) sum[i] = table[i] ^ high[i];
                    table = sum;
                }
                add(out + row * width + at, in + column * width + at, table,
                    width - at < tile ? width - at : tile);
            }
}

/* XORs `matrix` times `in` into `out`. The size of `tables` says which field it is. */
static PyObject *add_product(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    Py_buffer out, matrix, in, tables;
    Py_ssize_t width;
    if (!PyArg_ParseTuple(arguments, "w*y*y*y*n", &out, &matrix, &in, &tables, &width)) return NULL;
    const int wide = tables.len == 512 * TABLE_16;
    if (width <= 0 || !out.len || out.len % width || in.len % width ||
        (wide ? width % 2 : tables.len != 256 * TABLE_8) ||
        matrix.len != 2 * (out.len / width) * (in.len / width))
        PyErr_SetString(PyExc_ValueError, "the matrix, the rows and the tables do not fit together");
    else {
        Py_BEGIN_ALLOW_THREADS
        multiply(out.buf, matrix.buf, in.buf, tables.buf, wide, out.len / width, in.len / width,
                 width);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&out);
    PyBuffer_Release(&matrix);
    PyBuffer_Release(&in);
    PyBuffer_Release(&tables);
    /* Not Py_RETURN_NONE, which later headers write in a way that Python 3.11 cannot run. */
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {{"add_product", add_product, METH_VARARGS, NULL}, {0}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_field", .m_methods = methods};

PyMODINIT_FUNC PyInit__field(void) { return PyModuleDef_Init(&module); }
