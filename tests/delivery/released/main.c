/* A C program of the release's time. Usage: program FIGURES_FILE, or program --record */
#include "delivery/released/cases.h"
#include "delivery/released/figures.h"
#include "support/check.h"

int main(int count, char **arguments) {
    CHECK(count == 2);
    figures_open(arguments[1]);
    try_classic_c();
    try_regions();
    try_pool_buffers();
    try_static_pools();
    try_xalloc_buffers();
    try_static_xallocs();
    figures_close();
    return 0;
}
