/*
 * A program that never touches the heap. fb_malloc draws on static storage: two bounded classes
 * for the sizes that are known, and 64 KiB for whatever else comes.
 */
#include <fbmt/fbmt.h>
#include <stdio.h>
#include <string.h>

#define CLASSES(X) X(32, 100) X(256, 20)
FB_XALLOC_DEFINE_FULL(FB_STATIC, storage, CLASSES, 0, 0, FB_SPILL, 64 * 1024, FB_IN_BSS);

/* Ordinary code, which does not know where its memory comes from. */
static bool append(char **text, const char *word) {
    size_t length = *text == NULL ? 0 : strlen(*text);
    char *longer = fb_realloc(*text, length + strlen(word) + 1);
    if (longer == NULL) {
        return false;
    }
    memcpy(longer + length, word, strlen(word) + 1);
    *text = longer;
    return true;
}

int main(void) {
    /* Left to itself, stdio would take its buffer from malloc. */
    static char output[256];
    setvbuf(stdout, output, _IOLBF, sizeof output);
    fb_set_default(storage);

    /* The text moves through both classes and into the rest, until the storage is used up. */
    char *text = NULL;
    size_t words = 0;
    while (append(&text, "and on ")) {
        words++;
    }
    size_t length = text == NULL ? 0 : strlen(text);
    bool whole = fb_xalloc_owns(storage, text) && length == words * strlen("and on ");
    printf("the text reached %zu bytes\n", length);
    fb_free(text);

    size_t leaked = fb_xalloc_destroy(storage);
    return whole && words > 1000 && leaked == 0 ? 0 : 1;
}
