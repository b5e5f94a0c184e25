/* The loop that reads a socket's waiting datagrams. `Listener._gather` does the same in Python.
 *
 * Where the kernel hands over one datagram a call, Python's share of each call is most of its cost.
 */

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <errno.h>
#include <netinet/in.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>

/* Linux's numbers. No other system is asked for these options, so none sends them. */
#define OPTION_UDP_GRO 104
#define OPTION_OVERFLOW 40

/* Returns the bytes read, or -1. `size` becomes that of a datagram among them. */
static Py_ssize_t receive(int socket, char *into, Py_ssize_t room, Py_ssize_t *size,
                          long long *overflowed)
{
    union { struct cmsghdr aligned; char bytes[128]; } extras;
    struct iovec place = {into, (size_t)room};
    struct msghdr message = {.msg_iov = &place, .msg_iovlen = 1, .msg_control = extras.bytes,
                             .msg_controllen = sizeof extras.bytes};
    const Py_ssize_t length = *size = recvmsg(socket, &message, 0);
    if (length < 0) return -1;
    for (struct cmsghdr *c = CMSG_FIRSTHDR(&message); c; c = CMSG_NXTHDR(&message, c)) {
        uint32_t value;
        if (c->cmsg_len != CMSG_LEN(sizeof value)) continue;
        memcpy(&value, CMSG_DATA(c), sizeof value);
        if (c->cmsg_level == IPPROTO_UDP && c->cmsg_type == OPTION_UDP_GRO && value) *size = value;
        if (c->cmsg_level == SOL_SOCKET && c->cmsg_type == OPTION_OVERFLOW) *overflowed = value;
    }
    return length;
}

static PyObject *gather(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    int socket, error = 0;
    Py_buffer buffer;
    Py_ssize_t length, size, limit, got = -1, got_size = 0;
    long long overflowed;
    if (!PyArg_ParseTuple(arguments, "iw*nnnL", &socket, &buffer, &length, &size, &limit,
                          &overflowed))
        return NULL;
    Py_ssize_t end = length;
    Py_BEGIN_ALLOW_THREADS
    while (0 < end && end < limit && end < buffer.len) {
        got = receive(socket, (char *)buffer.buf + end, buffer.len - end, &got_size, &overflowed);
        if (got < 0) {
            if (errno != EAGAIN && errno != EWOULDBLOCK && errno != EINTR) error = errno;
            break;
        }
        const int same = got == length && got_size == size;
        const int closing = size >= length && 0 < got && got == got_size && got < length;
        if (!same && !closing) break;
        end += got;
        got = -1;
        if (!same) break;
    }
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&buffer);
    if (error) {
        errno = error;
        return PyErr_SetFromErrno(PyExc_OSError);
    }
    return Py_BuildValue("nnnL", end, got, got_size, overflowed);
}

static PyMethodDef methods[] = {{"gather", gather, METH_VARARGS, NULL}, {0}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_receive",
                                    .m_methods = methods};

PyMODINIT_FUNC PyInit__receive(void) { return PyModuleDef_Init(&module); }
