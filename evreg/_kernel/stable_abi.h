/* The part of CPython's stable ABI that the kernel uses, as of 3.11 (PEP 384 and PEP 652).

   It stands in for Python.h where that is missing: in a build for another platform, and on a
   machine without Python's headers. For Windows, setup.py imports each name that follows API. */

#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define API(type) extern __declspec(dllimport) type
#define PyMODINIT_FUNC __declspec(dllexport) PyObject *
#else
#define API(type) extern __attribute__((visibility("default"))) type
#define PyMODINIT_FUNC __attribute__((visibility("default"))) PyObject *
#endif

typedef ptrdiff_t Py_ssize_t;
typedef struct PyTypeObject PyTypeObject;
typedef struct PyThreadState PyThreadState;

typedef struct {
    Py_ssize_t ob_refcnt;
    PyTypeObject *ob_type;
} PyObject;

typedef struct {
    void *buf;
    PyObject *obj;
    Py_ssize_t len, itemsize;
    int readonly, ndim;
    char *format;
    Py_ssize_t *shape, *strides, *suboffsets;
    void *internal;
} Py_buffer;

typedef struct {
    const char *ml_name;
    PyObject *(*ml_meth)(PyObject *, PyObject *);
    int ml_flags;
    const char *ml_doc;
} PyMethodDef;

struct PyModuleDef {
    struct {
        PyObject ob_base;
        PyObject *(*m_init)(void);
        Py_ssize_t m_index;
        PyObject *m_copy;
    } m_base;
    const char *m_name, *m_doc;
    Py_ssize_t m_size;
    PyMethodDef *m_methods;
    void *m_slots, *m_traverse, *m_clear, *m_free;
};

enum { METH_VARARGS = 1, METH_O = 8 };
enum { PyBUF_WRITABLE = 1, PyBUF_FORMAT = 4, PyBUF_STRIDES = 0x18, PyBUF_C_CONTIGUOUS = 0x38 };

API(PyObject) _Py_NoneStruct;
API(PyObject *) PyExc_ValueError;
API(PyTypeObject) PyFloat_Type;
API(PyTypeObject) PyLong_Type;
API(PyTypeObject) PySlice_Type;
API(PyTypeObject) PyTuple_Type;

API(int) PyArg_ParseTuple(PyObject *, const char *, ...);
API(PyObject *) PyBool_FromLong(long);
API(void) PyBuffer_Release(Py_buffer *);
API(int) PyErr_CheckSignals(void);
API(PyObject *) PyErr_Format(PyObject *, const char *, ...);
API(PyObject *) PyErr_NoMemory(void);
API(PyObject *) PyErr_Occurred(void);
API(void) PyEval_RestoreThread(PyThreadState *);
API(PyThreadState *) PyEval_SaveThread(void);
API(double) PyFloat_AsDouble(PyObject *);
API(Py_ssize_t) PyLong_AsSsize_t(PyObject *);
API(void *) PyMem_Calloc(size_t, size_t);
API(void) PyMem_Free(void *);
API(int) PyModule_AddIntConstant(PyObject *, const char *, long);
API(PyObject *) PyModule_Create2(struct PyModuleDef *, int);
API(PyObject *) PyObject_CallNoArgs(PyObject *);
API(int) PyObject_GetBuffer(PyObject *, Py_buffer *, int);
API(int) PyObject_IsTrue(PyObject *);
API(Py_ssize_t) PyObject_Size(PyObject *);
API(int) PySlice_Unpack(PyObject *, Py_ssize_t *, Py_ssize_t *, Py_ssize_t *);
API(PyObject *) PyTuple_GetItem(PyObject *, Py_ssize_t);
API(Py_ssize_t) PyTuple_Size(PyObject *);
API(int) PyType_IsSubtype(PyTypeObject *, PyTypeObject *);
API(PyObject *) PyUnicode_FromString(const char *);
API(void) Py_DecRef(PyObject *);
API(PyObject *) Py_NewRef(PyObject *);

#define PY_LITTLE_ENDIAN (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
#define PY_SSIZE_T_MAX PTRDIFF_MAX
#define Py_None (&_Py_NoneStruct)
#define Py_UNUSED(name) name __attribute__((unused))
#define PyFloat_Check(object) PyType_IsSubtype((object)->ob_type, &PyFloat_Type)
#define PyLong_Check(object) PyType_IsSubtype((object)->ob_type, &PyLong_Type)
#define PyTuple_Check(object) PyType_IsSubtype((object)->ob_type, &PyTuple_Type)
#define PyModuleDef_HEAD_INIT {.ob_base = {.ob_refcnt = 1}}
#define PyModule_AddIntMacro(module, name) PyModule_AddIntConstant(module, #name, name)
#define PyModule_Create(definition) PyModule_Create2(definition, 3)
