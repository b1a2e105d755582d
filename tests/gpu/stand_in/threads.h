// A program that runs the launches which it reads, on real threads, for a sanitizer to watch.
//
// Two teams of threads take the blocks in turn. Nothing orders one team against the other, and a
// team's threads only by barriers, so ThreadSanitizer sees races within blocks and between them.

#include <linux/futex.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cuda.h"

constexpr int TEAMS = 2, MOST_THREADS = 16, MOST_ITEMS = 64;

static thread_local Dimension blockIdx, threadIdx;
static Dimension blockDim;
// sanitizers.py turns each shared array into one of these.
#define SHARED(Type, name, length) static Type name##s[TEAMS][length]; auto& name = name##s[team];
static thread_local unsigned team, barriers, votes;

static struct Team {
    // They alternate, or a thread that is late to leave one would be ordered after the next step.
    pthread_barrier_t barriers[2];
    unsigned last_aye[2], ballots[3];
} teams[TEAMS];

inline int __dp4a(int a, int b, int sum) { return sum + dot_of_bytes(a, b); }

inline int __syncthreads_or(int own) {
    unsigned* last_aye = &teams[team].last_aye[++barriers % 2];
    if (own) __atomic_store_n(last_aye, barriers, __ATOMIC_RELAXED);
    pthread_barrier_wait(&teams[team].barriers[barriers % 2]);
    return __atomic_load_n(last_aye, __ATOMIC_RELAXED) == barriers;
}

inline void __syncthreads() { __syncthreads_or(0); }

// As on a device, a vote orders no memory. A ballot counts its voters above their bits.
inline unsigned __ballot_sync(unsigned mask, int own) {
    unsigned *ballots = teams[team].ballots, *ballot = ballots + ++votes % 3, all = __popc(mask);
    unsigned seen = __atomic_add_fetch(ballot, 1 << MOST_THREADS | (own != 0) << threadIdx.x, __ATOMIC_RELAXED);
    if (seen >> MOST_THREADS == all) syscall(SYS_futex, ballot, FUTEX_WAKE_PRIVATE, MOST_THREADS);
    for (; seen >> MOST_THREADS != all; seen = __atomic_load_n(ballot, __ATOMIC_RELAXED))
        syscall(SYS_futex, ballot, FUTEX_WAIT_PRIVATE, seen, nullptr);
    if (threadIdx.x == 0) __atomic_store_n(ballots + (votes + 2) % 3, 0, __ATOMIC_RELAXED);
    return seen & mask;
}

static pthread_barrier_t start, finish;
static Kernel kernel;
static unsigned blocks;
// The arrays, each in an allocation of just its size, and then the arguments.
static char* items[MOST_ITEMS];
static long sizes[MOST_ITEMS], arrays;

static void* work(void* number) {
    team = long(number) / MOST_THREADS, threadIdx.x = long(number) % MOST_THREADS;
    for (;; pthread_barrier_wait(&finish)) {
        pthread_barrier_wait(&start);
        barriers = votes = 0;
        for (blockIdx.x = team; blockIdx.x < blocks && threadIdx.x < blockDim.x; blockIdx.x += TEAMS) {
            kernel(reinterpret_cast<void**>(items + arrays));
#ifdef BARRIERS
            __syncthreads();  // The next block takes over the shared memory.
#endif
        }
    }
}

static void take(void* place, long size) {
    if (size && !fread(place, size, 1, stdin)) _exit(0);
}

static long number() {
    long value;
    return take(&value, sizeof value), value;
}

int main() {
    pthread_barrier_init(&start, nullptr, TEAMS * MOST_THREADS + 1);
    pthread_barrier_init(&finish, nullptr, TEAMS * MOST_THREADS + 1);
    pthread_t thread;
    for (long each = 0; each < TEAMS * MOST_THREADS; each++) pthread_create(&thread, nullptr, work, (void*)each);
    for (;;) {
        kernel = kernels()[number()], blocks = number(), blockDim.x = number(), arrays = number();
        const long count = arrays + number();
        if (blockDim.x > MOST_THREADS || count > MOST_ITEMS) abort();
        for (long item = 0; item < count; item++) {
            sizes[item] = number();
            take(items[item] = static_cast<char*>(malloc(sizes[item])), sizes[item]);
        }
        for (long pointers = number(); pointers--;) {
            const long argument = number(), field = number(), array = number(), offset = number();
            *reinterpret_cast<char**>(items[arrays + argument] + field) = items[array] + offset;
        }
        for (Team& each : teams) {
            each = {};
            for (auto& barrier : each.barriers) pthread_barrier_init(&barrier, nullptr, blockDim.x);
        }
        pthread_barrier_wait(&start);
        pthread_barrier_wait(&finish);
        for (Team& each : teams)
            for (auto& barrier : each.barriers) pthread_barrier_destroy(&barrier);
        for (long item = 0; item < count; item++) {
            if (item < arrays) fwrite(items[item], sizes[item], 1, stdout);
            free(items[item]);
        }
        putchar('\n');
        fflush(stdout);
    }
}
