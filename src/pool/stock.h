/* A stock: a heap, with what the layers above it keep for all the pools that grow from it. */
#ifndef FB_POOL_STOCK_H
#define FB_POOL_STOCK_H

#include "depot/node.h"

typedef struct fb_stock {
    _Alignas(FB_LINE) fb_supply supply;
    _Atomic size_t floor, cursor; /* see ageing.c */
} fb_stock;

/* For fb_malloc and all growing pools. */
FB_INTERNAL fb_stock fb_shared_stock;

FB_INLINE fb_heap *fb_stock_heap(const fb_stock *stock) {
    return stock != NULL ? fb_get(stock->supply.heap) : NULL;
}

/* These make one in zeroed metadata, aligned to FB_LINE: for a heap that draws on the OS, which
 * takes FB_HEAP_METADATA bytes; and for `data`, as in fb_heap_open. Several threads may make the
 * same call. */
fb_stock *fb_stock_open(char *metadata);
fb_stock *fb_stock_open_fixed(char *metadata, size_t metadata_size, char *data, size_t size,
                              bool has_slabs);

#endif
