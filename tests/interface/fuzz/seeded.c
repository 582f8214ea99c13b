/* Stands in for libFuzzer, with any compiler: plays seeded random inputs. */
#include "interface/fuzz/input.h"
#include "support/check.h"
#include "support/random.h"

#include <stdlib.h>

int main(int argc, char **argv) {
    CHECK(argc == 2);
    uint64_t state = random_seed();
    uint8_t data[1000];
    for (unsigned long left = strtoul(argv[1], NULL, 10); left > 0; left--) {
        for (size_t i = 0; i < sizeof data; i++) {
            data[i] = (uint8_t)random_next(&state);
        }
        LLVMFuzzerTestOneInput(data, sizeof data);
    }
    return 0;
}
