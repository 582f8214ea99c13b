/* Leaks one block and prints the statistics. With any argument, it frees a block twice. */
#include <fbmt/fbmt.h>

int main(int argc, char **argv) {
    (void)argv;
    void *block = fb_malloc(100);
    for (int i = 0; argc > 1 && i < 2; i++) {
        fb_free(block);
    }
    return fb_stats_print(stdout, FB_STATS_TABLE) ? 0 : 1;
}
