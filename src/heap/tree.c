#include "heap/tree.h"

#define FAN FB_TREE_FAN

FB_INLINE uint16_t larger(uint16_t a, uint16_t b) {
    return a > b ? a : b;
}

FB_INLINE uint16_t largest(fb_tree_slot *four) {
    return larger(larger(fb_tree_read(four), fb_tree_read(four + 1)),
                  larger(fb_tree_read(four + 2), fb_tree_read(four + 3)));
}

uint16_t fb_tree_top(fb_tree_slot *slots) {
    return largest(slots);
}

/* It stops where nothing changes, and a code that rises needs no look at its neighbours. Whoever is
 * changing those sees to them. */
bool fb_tree_set_quickly(fb_tree_slot *slots, size_t slot, uint16_t code) {
    uint16_t old = fb_tree_read(&slots[slot]);
    if (code > old) {
        do {
            fb_store(&slots[slot], code, release);
        } while (slot >= FAN && fb_tree_read(&slots[slot = slot / FAN - 1]) < code);
    } else if (code < old) {
        uint16_t most = code;
        do {
            fb_store(&slots[slot], most, release);
            most = largest(&slots[slot & -FAN]);
        } while (slot >= FAN && fb_tree_read(&slots[slot = slot / FAN - 1]) != most);
    } else {
        return false;
    }
    return true;
}

bool fb_tree_set_fully(fb_tree_slot *slots, size_t slot, uint16_t code) {
    bool wrote = false;
    for (;; slot = slot / FAN - 1) {
        if (fb_tree_read(&slots[slot]) != code) {
            fb_store(&slots[slot], code, release);
            wrote = true;
        }
        if (slot < FAN) {
            return wrote;
        }
        code = largest(&slots[slot & -FAN]);
    }
}

/* Goes through the slots in order from this one, and passes over all below one that is too small.
 */
static size_t walk(const fb_tree *tree, size_t slot, uint16_t code) {
    fb_tree_slot *slots = fb_tree_slots(*tree);
    for (;;) {
        if (fb_tree_read(&slots[slot]) >= code) {
            if (slot >= tree->first) {
                return slot - tree->first;
            }
            slot = (slot + 1) * FAN;
            continue;
        }
        for (; slot % FAN == FAN - 1; slot = slot / FAN - 1) {
            if (slot < FAN) {
                return tree->leaves;
            }
        }
        slot++;
    }
}

size_t fb_tree_find(const fb_tree *tree, size_t from, uint16_t code) {
    if (from != 0) {
        return from < tree->leaves ? walk(tree, tree->first + from, code) : tree->leaves;
    }
    size_t leaf = fb_tree_guess(*tree, code);
    return leaf < tree->leaves ? leaf : walk(tree, 0, code);
}
