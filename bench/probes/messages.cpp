// Two processes pass count= messages of size= bytes through a pool of capacity= blocks in shared
// memory. pool= is fbmt, boost, or none: fixed slots, which leaves the cost of the queue and the
// data.
#include "harness/heap.h"

#include <boost/interprocess/allocators/node_allocator.hpp>
#include <boost/interprocess/managed_shared_memory.hpp>
#include <fbmt/shm.hpp>

#include <array>
#include <atomic>
#include <cstdio>
#include <string>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

namespace {

namespace ipc = boost::interprocess;

constexpr size_t batch = 32;
constexpr size_t depth = 256;

// Each side counts what it has done, a batch at a time. Its release shows the other side a batch,
// or the room for one.
struct queue {
    alignas(128) std::atomic<size_t> sent;
    alignas(128) std::atomic<size_t> received;
    alignas(128) std::array<uint64_t, depth> handles;
};

std::string name;
size_t capacity;

template <size_t Size>
class ours {
public:
    std::pair<void *, uint64_t> make() {
        void *block = fb_shm_alloc(view_.native_handle());
        return {block, fb_shm_handle_of(view_.native_handle(), block)};
    }
    void *open(uint64_t handle) { return fb_shm_adopt(view_.native_handle(), handle); }
    void drop(void *block) { fb_shm_free(view_.native_handle(), block); }

private:
    fbmt::shm_pool view_{name.c_str(), {Size, 0, capacity, 0, FB_PREFAULT, 0}};
};

template <size_t Size>
class boosts {
    using message = std::array<char, Size>;

public:
    std::pair<void *, uint64_t> make() {
        void *block = nodes_.allocate(1).get();
        return {block, static_cast<uint64_t>(segment_.get_handle_from_address(block))};
    }
    void *open(uint64_t handle) {
        return segment_.get_address_from_handle(static_cast<ptrdiff_t>(handle));
    }
    void drop(void *block) { nodes_.deallocate(static_cast<message *>(block), 1); }

private:
    ipc::managed_shared_memory segment_{ipc::open_or_create, name.c_str() + 1,
                                        (capacity + 128) * Size + (1U << 20)};
    ipc::node_allocator<message, ipc::managed_shared_memory::segment_manager> nodes_{
        segment_.get_segment_manager()};
};

char *slots;

template <size_t Size>
class none {
public:
    std::pair<void *, uint64_t> make() {
        next_ = (next_ + 1) % (2 * depth);
        return {open(next_), next_};
    }
    static void *open(uint64_t handle) { return slots + handle * Size; }
    static void drop(void * /*block*/) {}

private:
    uint64_t next_ = 0;
};

template <class Pool>
void produce(queue &line, size_t count) {
    Pool pool;
    thread_pin(1, 2);
    for (size_t sent = 0; sent < count;) {
        for (unsigned tries = 0;
             sent + batch > line.received.load(std::memory_order_acquire) + depth;) {
            relax(&tries);
        }
        for (const size_t end = sent + batch; sent < end; sent++) {
            const auto [block, handle] = pool.make();
            stamped(block);
            line.handles[sent % depth] = handle;
        }
        line.sent.store(sent, std::memory_order_release);
    }
    for (unsigned tries = 0; line.received.load(std::memory_order_acquire) < count;) {
        relax(&tries);
    }
}

// The first half warms up. Gives the ns of a message in the second.
template <class Pool>
double consume(queue &line, size_t count) {
    Pool pool;
    thread_pin(0, 2);
    uint64_t began = 0;
    for (size_t received = 0; received < count;) {
        began = received == count / 2 ? now_ns() : began;
        for (unsigned tries = 0; line.sent.load(std::memory_order_acquire) == received;) {
            relax(&tries);
        }
        for (const size_t end = received + batch; received < end; received++) {
            void *block = pool.open(line.handles[received % depth]);
            if (block == nullptr) {
                die("a handle was refused");
            }
            pool.drop(checked(block));
        }
        line.received.store(received, std::memory_order_release);
    }
    return static_cast<double>(now_ns() - began) * 2 / static_cast<double>(count);
}

void *shared(size_t size) {
    void *memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) {
        die("no shared memory");
    }
    return memory;
}

template <class Pool>
double pass_messages() {
    const size_t count = (argument_number("count") / batch + 1) * 2 * batch;
    queue &line = *new (shared(sizeof(queue))) queue{};
    const Pool first; // so that a failure comes before there is a child to wait for
    const pid_t producer = fork();
    if (producer == 0) {
        produce<Pool>(line, count);
        _exit(0);
    }
    const double ns = producer > 0 ? consume<Pool>(line, count) : 0;
    int status = 1;
    if (producer < 0 || waitpid(producer, &status, 0) != producer || status != 0) {
        die("the producer failed");
    }
    return ns;
}

template <size_t Size>
double measure() {
    slots = static_cast<char *>(shared(2 * depth * Size));
    return argument_is("pool", "fbmt")    ? pass_messages<ours<Size>>()
           : argument_is("pool", "boost") ? pass_messages<boosts<Size>>()
                                          : pass_messages<none<Size>>();
}

} // namespace

int main(int /*argc*/, char **argv) {
    arguments_keep(argv);
    int status = 0;
    try {
        name = "/fbmt-bench-" + std::to_string(getpid());
        capacity = argument_number("capacity");
        std::printf("%f\n", argument_is("size", "64") ? measure<64>() : measure<65536>());
    } catch (const std::exception &error) {
        static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
        status = 1;
    }
    fb_shm_unlink(name.c_str());
    return status;
}
