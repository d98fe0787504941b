/* The pass on four lanes. Only this file uses AVX2, and module.c asks the processor first. */

#include "kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#define ANY(mask) _mm256_movemask_pd((__m256d)(mask))
#include "pass.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const Loops avx2_loops = {"AVX2", table, pass, value, aim};
#endif
