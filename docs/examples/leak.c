/* Finds a leak by a visit. Each block begins with the place that took it. */
#include <fbmt/pool.h>

#include <stdio.h>

struct request {
    const char *origin;
    char text[100];
};

FB_POOL_DEFINE(requests, sizeof(struct request), 16);

static struct request *new_request(const char *origin) {
    struct request *request = fb_pool_alloc(requests);
    if (request != NULL) {
        request->origin = origin;
    }
    return request;
}

static bool print_block(void *block, size_t size, void *context) {
    (void)size, (void)context;
    printf("block %zu is still out, from %s\n", fb_pool_index_of(requests, block),
           ((struct request *)block)->origin);
    return true;
}

int main(void) {
    fb_pool_free(requests, new_request("login"));
    new_request("retry");
    return fb_pool_visit(requests, print_block, NULL) == 1 ? 0 : 1;
}
