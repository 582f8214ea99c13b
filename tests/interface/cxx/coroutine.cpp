// A promise type with each of the class macros, in C++20. Its operator new is offered the
// coroutine's parameters, and must not take one for the address of a placement new.
#include "probes.hpp"

#include <fbmt/compat/Allocator.h>
#include <fbmt/compat/xallocator.h>
#include <fbmt/fbmt.hpp>

#include <coroutine>
#include <cstring>

FB_POOL_DEFINE(frames, 1024, 2);
#define CLASSES(X) X(1024, 2)
FB_XALLOC_DEFINE(classes, CLASSES);

namespace {

template <class Promise>
struct task {
    using promise_type = Promise;
    std::coroutine_handle<> handle;
};

// NOLINTBEGIN(readability-convert-member-functions-to-static): the compiler calls them on an object
struct steps {
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { CHECK(false); }
};
// NOLINTEND(readability-convert-member-functions-to-static)

// NOLINTBEGIN(bugprone-macro-parentheses): members
#define PROMISE(name)                                                                              \
public:                                                                                            \
    task<name> get_return_object() {                                                               \
        return {std::coroutine_handle<name>::from_promise(*this)};                                 \
    }
// NOLINTEND(bugprone-macro-parentheses)

struct on_heap : steps {
    FB_NEW_FROM_MALLOC;
    PROMISE(on_heap)
};

struct in_classes : steps {
    PROMISE(in_classes)
    FB_NEW_FROM_XALLOC(classes);
};

template <int>
struct in_pool : steps {
    FB_NEW_FROM_POOL(frames);
    PROMISE(in_pool)
};

struct in_own_pool : steps {
    FB_NEW_FROM_OWN_POOL(in_own_pool, 2);
    PROMISE(in_own_pool)
};

struct classic : steps {
    XALLOCATOR
    PROMISE(classic)
};

struct declared : steps {
    DECLARE_ALLOCATOR
    PROMISE(declared)
};
IMPLEMENT_ALLOCATOR(declared, 0, nullptr)

struct ordinary {
    FB_NEW_FROM_MALLOC;
    explicit ordinary(bool fail = false) {
        if (fail) {
            throw std::bad_alloc();
        }
    }
};

struct inheriting : ordinary, steps {
    PROMISE(inheriting)
};

char buffer[2048];
int runs;

struct converting {
    operator void *() const { return buffer; }
};

template <class Promise, class... Parameters>
task<Promise> coroutine(Parameters... /*unused*/) {
    runs++;
    co_return;
}

template <class Promise, class... Parameters, class... Arguments>
void check_call(Arguments &&...arguments) {
    std::memset(buffer, 'b', sizeof(buffer));
    runs = 0;
    const auto started = coroutine<Promise, Parameters...>(std::forward<Arguments>(arguments)...);
    CHECK(kept(started.handle.address()) != buffer && blocks_out() == 1);
    started.handle.resume();
    CHECK(runs == 1 && blocks_out() == 0 && all_bytes_are(buffer, sizeof(buffer), 'b'));
}

template <class Promise>
void check_pointers() {
    char *named = buffer;
    check_call<Promise>();
    check_call<Promise, void *>(named);
    check_call<Promise, char *>(named);
    check_call<Promise, char *const &>(named);
    check_call<Promise, char *&>(named);
    check_call<Promise, char *&&>(+named);
    check_call<Promise, int *>(static_cast<int *>(static_cast<void *>(named)));
    check_call<Promise, const char(&)[sizeof(buffer)]>(buffer);
    check_call<Promise, std::nullptr_t>(nullptr);
    check_call<Promise, converting>(converting());
    check_call<Promise, void *, int>(named, 1);
}

template <class... Promises>
void check_promises() {
    (check_pointers<Promises>(), ...);
}

template <class T>
void check_placement() {
    alignas(T) unsigned char room[sizeof(T)];
    void *named = room;
    CHECK(new (room) T == named &&new (&room) T == named && ::new (named) T == named);
    CHECK(new (static_cast<void *>(named)) T == named &&blocks_out() == 0);
}

} // namespace

int main() { // NOLINT(bugprone-exception-escape): one that escapes fails the test
    check_promises<on_heap, in_classes, in_pool<0>, in_own_pool, classic, declared, inheriting>();

    struct local {
        XALLOCATOR
    };
    check_placement<ordinary>();
    check_placement<local>();
    try {
        new (buffer) ordinary(true);
    } catch (const std::bad_alloc &) {
        return 0;
    }
    return 1;
}
