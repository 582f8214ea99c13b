// The classic interfaces before and after main, used by an object that is made before their
// allocators and so destroyed after them.
#include "Allocator.h"
#include "firmware.h"
#include "interface/cxx/probes.hpp"

extern "C" {
#include "x_allocator.h"
#include "xallocator.h"
}

class Message {
    DECLARE_ALLOCATOR

public:
    static bool pooled(const Message *message) {
        return fb_pool_owns(_allocator.GetPool(), message);
    }
};

class Note {
    XALLOCATOR
};

extern Allocator growing;
extern Allocator bounded;

static struct Outermost {
    Outermost() { CHECK(classic_firmware() == 0); }
    Outermost(const Outermost &) = delete;
    Outermost &operator=(const Outermost &) = delete;

    ~Outermost() {
        CHECK(stamp_holds(grown, 40, 1));
        growing.Deallocate(grown);
        bounded.Deallocate(fixed);
        CHECK(bounded.Allocate(40) == nullptr);
        delete early;
        delete from_main;
        delete note;
        auto *late = new (std::nothrow) Message;
        CHECK(Message::pooled(late));
        delete late;
        xfree(xrealloc(text, 5000));
        CHECK(classic_firmware() == 0);
        CHECK(blocks_out() == 0);
    }

    Message *early = new Message;
    Note *note = new Note;
    void *text = xmalloc(10);
    Message *from_main = nullptr;
    void *grown = nullptr;
    void *fixed = nullptr;
} outermost;

IMPLEMENT_ALLOCATOR(Message, 2, 0)
Allocator growing(40);
Allocator bounded(40, 1);

int main() { // NOLINT(bugprone-exception-escape): one that escapes fails the test
    CHECK(fb_owns(outermost.early) && fb_owns(outermost.note) && fb_owns(outermost.text));
    outermost.from_main = new Message;
    CHECK(Message::pooled(outermost.from_main));
    outermost.grown = growing.Allocate(40);
    outermost.fixed = bounded.Allocate(40);
    stamp(outermost.grown, 40, 1);
    CHECK(blocks_out() == 6);
    xalloc_destroy();
}
