/* The pool that programs write for themselves: a free-list behind a mutex, growing from malloc.
 * It is a shared library with fb_pool's signatures, so that both are called in the same way. */
#include <fbmt/pool.h>
#include <pthread.h>
#include <stdlib.h>

struct node {
    struct node *next;
};

struct fb_pool {
    pthread_mutex_t mutex;
    struct node *top;
    size_t block_size;
};

__typeof__(fb_pool_create) list_pool_create;
__typeof__(fb_pool_alloc) list_pool_alloc;
__typeof__(fb_pool_free) list_pool_free;

fb_status list_pool_create(const fb_pool_config *config, fb_pool **pool) {
    *pool = calloc(1, sizeof **pool);
    if (!*pool) {
        return FB_NO_MEMORY;
    }
    pthread_mutex_init(&(*pool)->mutex, NULL);
    size_t size = config->block_size;
    (*pool)->block_size = size < sizeof(struct node) ? sizeof(struct node) : size;
    return FB_OK;
}

void *list_pool_alloc(fb_pool *pool) {
    pthread_mutex_lock(&pool->mutex);
    struct node *node = pool->top;
    if (node) {
        pool->top = node->next;
    }
    pthread_mutex_unlock(&pool->mutex);
    return node ? node : malloc(pool->block_size);
}

void list_pool_free(fb_pool *pool, void *block) {
    struct node *node = block;
    pthread_mutex_lock(&pool->mutex);
    node->next = pool->top;
    pool->top = node;
    pthread_mutex_unlock(&pool->mutex);
}
