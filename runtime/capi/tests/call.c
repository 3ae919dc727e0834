// Tests the synchronous call as C sees it. scripts/check-c builds and runs it.
#define _POSIX_C_SOURCE 200809L
#include <time.h>

#include "check.h"

// AddressSanitizer's, which reports each allocation of each thread.
int __sanitizer_install_malloc_and_free_hooks(void (*on_malloc)(const volatile void *, size_t),
                                              void (*on_free)(const volatile void *));

static __thread int allocations;

static void count_malloc(const volatile void *pointer, size_t size) {
    (void)pointer, (void)size;
    allocations++;
}

static void ignore_free(const volatile void *pointer) { (void)pointer; }

// The inputs with a meaning of their own.
enum { FAIL = -1, DISCARD = -2, WAIT = -3, CALL_AGAIN = -4 };
static const uint64_t LONG = 20000ull * MS;

struct state {
    dagtime_runtime *runtime;
    int open, seen, output;
    uint64_t release, left;
    dagtime_reason inner;
};

static int first(void *user, const dagtime_context *job) {
    struct state *state = user;
    const int *input = dagtime_context_input(job);
    state->release = dagtime_context_release(job);
    state->left = dagtime_context_time_left(job);
    if (*input == DISCARD) dagtime_context_discard_output(job);
    if (*input == CALL_AGAIN) {
        FAILS(dagtime_runtime_call(state->runtime, 0, input, sizeof *input, LONG), REFUSED, "cannot wait");
        state->inner = dagtime_last_reason();
    }
    if (*input == WAIT) {
        while (!__atomic_load_n(&state->open, __ATOMIC_ACQUIRE))
            nanosleep(&(struct timespec){0, MS / 10}, NULL);
        state->seen = *input;
    }
    return *input == FAIL;
}

static int second(void *user, const dagtime_context *job) {
    ((struct state *)user)->output = 2 * *(const int *)dagtime_context_input(job);
    return 0;
}

static dagtime_status call(struct state *state, int input, uint64_t timeout) {
    return dagtime_runtime_call(state->runtime, 0, &input, sizeof input, timeout);
}

static void start(struct state *state, const char *name) {
    dagtime_task *task;
    OK(dagtime_task_new(name, &task));
    OK(dagtime_task_set_period(task, LONG));
    OK(dagtime_task_set_input(task, sizeof(int), 4));
    OK(dagtime_task_add_node(task, "first", MS, first, state));
    OK(dagtime_task_add_node(task, "second", MS, second, state));
    OK(dagtime_task_add_edge(task, "first", "second"));
    FAILS(dagtime_task_set_overrun(task, 9), INPUT, "9 is no dagtime_overrun");
    FAILS(dagtime_task_set_overload(NULL, 0, 0), NULL, "`task` is null");
    // These take the place of the runtime's rules below.
    OK(dagtime_task_set_overload(task, DAGTIME_OVERLOAD_QUEUE, 1));
    OK(dagtime_task_set_early_release(task, DAGTIME_EARLY_RELEASE_START));
    OK(dagtime_runtime_new(&state->runtime));
    OK(dagtime_runtime_add_task(state->runtime, task));
    dagtime_task_free(task);
    OK(dagtime_runtime_set_overload(state->runtime, DAGTIME_OVERLOAD_STOP, 0));
    OK(dagtime_runtime_set_early_release(state->runtime, DAGTIME_EARLY_RELEASE_REFUSE));
    OK(dagtime_runtime_set_cores(state->runtime, 1));
    OK(dagtime_runtime_set_require_realtime(state->runtime, false));
    FAILS(call(state, 1, LONG), ORDER, "has not started");
    OK(dagtime_runtime_start(state->runtime));
}

static void calls_end_in_every_way_without_allocating(void) {
    struct state state = {0};
    start(&state, "t");
    FAILS(dagtime_runtime_call(state.runtime, 0, "", 1, LONG), INPUT, "not 1");
    TRUE(allocations > 0 && dagtime_last_reason() == DAGTIME_REASON_OTHER);
    allocations = 0;

    OK(call(&state, 21, UINT64_MAX));
    TRUE(state.output == 42 && state.left > 0 && state.left < LONG);
    uint64_t earlier = state.release;
    OK(call(&state, DISCARD, LONG));
    TRUE(state.output == 42 && state.release > earlier);
    FAILS(call(&state, FAIL, LONG), INCOMPLETE, "it failed in node `first`");
    TRUE(dagtime_last_reason() == DAGTIME_REASON_NODE_FAILED);
    OK(call(&state, CALL_AGAIN, LONG));
    TRUE(state.inner == DAGTIME_REASON_DEADLOCK);

    // The input is gone from the stack long before the node reads its copy.
    FAILS(call(&state, WAIT, MS), TIMEOUT, "did not end within the timeout");
    FAILS(call(&state, 1, 0), TIMEOUT, "job 5");
    FAILS(call(&state, 2, LONG), REFUSED, "the task is busy");
    TRUE(dagtime_last_reason() == DAGTIME_REASON_OVERLOAD && allocations == 0);
    __atomic_store_n(&state.open, 1, __ATOMIC_RELEASE);
    OK(dagtime_runtime_stop(state.runtime));
    TRUE(state.seen == WAIT);
    FAILS(call(&state, 1, LONG), REFUSED, "has stopped");
    TRUE(dagtime_last_reason() == DAGTIME_REASON_STOPPED);
    dagtime_runtime_free(state.runtime);
}

static void a_long_message_stays_whole(void) {
    char name[600] = {0};
    struct state state = {0};
    start(&state, memset(name, 'n', sizeof name - 1));
    FAILS(call(&state, FAIL, LONG), INCOMPLETE, name);
    TRUE(strstr(dagtime_last_error(), "in node `first`"));
    dagtime_runtime_free(state.runtime);
}

int main(void) {
    TRUE(__sanitizer_install_malloc_and_free_hooks(count_malloc, ignore_free));
    calls_end_in_every_way_without_allocating();
    a_long_message_stays_whole();
    puts("the call's tests pass");
    return 0;
}
