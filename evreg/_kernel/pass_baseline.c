/* The pass on two lanes, which every x86-64 and 64-bit ARM processor has. */

#include "kernel.h"

#define LANES 2
#define ANY(mask) (((mask)[0] | (mask)[1]) != 0)
#include "pass.h"

const Loops baseline_loops = {"baseline", table, pass, value, aim};
