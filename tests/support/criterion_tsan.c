/*
 * Criterion 2.4 maps its sandbox's arena at 0x200000000000 + ((rand_r() & 0x3fffff) << 24), where
 * TSan keeps its shadow on x86-64, and then aborts. This rand_r steers the arena into the range
 * that TSan leaves to the program.
 */
#include <stdlib.h>

int rand_r(unsigned *seed) {
    *seed = *seed * 1103515245U + 12345U;
    return 0x350000 + (int)(*seed >> 20);
}
