// Tests the C interface beside what a host process does. scripts/check-c builds and runs it.
#define _GNU_SOURCE
#include <fenv.h>
#include <sched.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "check.h"

#define LOAD(variable) __atomic_load_n(&variable, __ATOMIC_SEQ_CST)
#define ADD(variable) __atomic_add_fetch(&variable, 1, __ATOMIC_SEQ_CST)

// It comes out of every thread's stack.
static __thread volatile char large[256 << 10];

static dagtime_runtime *runtime;
static int entered, left, go;

static void sleep_ms(long count) { nanosleep(&(struct timespec){0, count * MS}, NULL); }

static void wait_for(int *counter) {
    while (!LOAD(*counter)) sleep_ms(1);
}

static void set_up_with_period(dagtime_node_fn node, bool triggered, uint64_t period) {
    dagtime_task *task;
    entered = left = go = 0;
    OK(dagtime_task_new("t", &task));
    OK(dagtime_task_set_period(task, period));
    OK(dagtime_task_add_node(task, "a", MS, node, NULL));
    if (triggered) OK(dagtime_task_set_input(task, 0, 4));
    OK(dagtime_runtime_new(&runtime));
    OK(dagtime_runtime_add_task(runtime, task));
    dagtime_task_free(task);
    OK(dagtime_runtime_set_cores(runtime, 1));
    OK(dagtime_runtime_set_require_realtime(runtime, false));
}

static void set_up(dagtime_node_fn node, bool triggered) {
    set_up_with_period(node, triggered, 10 * MS);
}

static void start_one_job(void) {
    OK(dagtime_runtime_start(runtime));
    OK(dagtime_runtime_release(runtime, 0, NULL, 0, NULL));
    wait_for(&entered);
}

static dagtime_stats finish(void) {
    dagtime_stats stats;
    OK(dagtime_runtime_wait(runtime));
    OK(dagtime_runtime_stats(runtime, 0, &stats, sizeof stats));
    dagtime_runtime_free(runtime);
    return stats;
}

#define NODE(name) \
    static int name(void *user __attribute__((unused)), const dagtime_context *job __attribute__((unused)))

NODE(use_thread_local_data) {
    large[sizeof large - 1]++;
    ADD(entered);
    return 0;
}

static void thread_local_data_leaves_room_for_the_stack(void) {
    set_up(use_thread_local_data, false);
    OK(dagtime_runtime_set_jobs(runtime, 2));
    OK(dagtime_runtime_set_keep_awake(runtime, true));
    OK(dagtime_runtime_start(runtime));
    TRUE(finish().completed == 2);
}

NODE(release_while_it_is_freed) {
    if (ADD(entered) > 1) return 0;
    while (!LOAD(go)) sleep_ms(1);
    for (int turn = 0; turn < 50; turn++) {
        dagtime_stats stats;
        dagtime_status status = dagtime_runtime_release(runtime, 0, NULL, 0, NULL);
        TRUE(status == DAGTIME_STATUS_OK || status == DAGTIME_STATUS_REFUSED);
        OK(dagtime_runtime_stats(runtime, 0, &stats, sizeof stats));
        sleep_ms(1);
    }
    ADD(left);
    return 0;
}

static void a_node_may_use_the_runtime_while_it_is_freed(void) {
    set_up(release_while_it_is_freed, true);
    start_one_job();
    ADD(go);
    dagtime_runtime_free(runtime);
    TRUE(LOAD(left) == 1);
}

// What the runtime keeps for a callback stays reachable from here, and so counts as no leak.
static dagtime_runtime *volatile kept[2];

static void a_stuck_node_may_use_the_runtime_after_it_is_freed(void) {
    set_up(release_while_it_is_freed, true);
    OK(dagtime_runtime_set_grace(runtime, MS));
    start_one_job();
    dagtime_runtime_free(kept[0] = runtime);
    ADD(go);
    wait_for(&left);
}

NODE(stop_and_wait) {
    FAILS(dagtime_runtime_wait(runtime), INPUT, "cannot wait for the run");
    FAILS(dagtime_runtime_stop(runtime), INPUT, "cannot wait for the run");
    return 0;
}

static void a_node_may_stop_its_run(void) {
    set_up(stop_and_wait, false);
    OK(dagtime_runtime_start(runtime));
    dagtime_stats stats = finish();
    TRUE(stats.completed > 0 && stats.stuck_nodes == 0);
}

NODE(free_the_runtime) {
    ADD(entered);
    while (!LOAD(go)) sleep_ms(1);
    dagtime_runtime_free(runtime);
    FAILS(dagtime_runtime_release(runtime, 0, NULL, 0, NULL), REFUSED, "stopped");
    ADD(left);
    return 0;
}

static void a_node_may_free_its_runtime(void) {
    set_up(free_the_runtime, true);
    start_one_job();
    kept[1] = runtime;
    ADD(go);
    wait_for(&left);
}

static void a_forked_child_leaves_the_run_alone(void) {
    set_up(use_thread_local_data, true);
    OK(dagtime_runtime_set_jobs(runtime, 2));
    start_one_job();
    // The sanitizer's allocator may not be in use at the fork.
    sleep_ms(300);
    pid_t child = fork();
    if (child == 0) {
        alarm(10);
        FAILS(dagtime_runtime_release(runtime, 0, NULL, 0, NULL), REFUSED, "forked");
        FAILS(dagtime_runtime_stop(runtime), INPUT, "forked");
        dagtime_runtime_free(runtime);
        _exit(0);
    }
    int status;
    TRUE(waitpid(child, &status, 0) == child && status == 0);
    OK(dagtime_runtime_release(runtime, 0, NULL, 0, NULL));
    TRUE(finish().completed == 2);
}

NODE(run_a_shell_that_ends_itself) {
    int status = system("kill -TERM $$; exit 0");
    return !(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
}

static void a_nodes_child_takes_signals(void) {
    set_up(run_a_shell_that_ends_itself, false);
    OK(dagtime_runtime_set_jobs(runtime, 1));
    OK(dagtime_runtime_start(runtime));
    dagtime_stats stats = finish();
    TRUE(stats.completed == 1 && stats.bound_held + stats.bound_broken == 1);
}

NODE(wait_for_go) {
    ADD(entered);
    while (!LOAD(go)) sleep_ms(1);
    return 0;
}

// Releases four jobs at once, of a task with a period of an hour, and returns their totals.
static dagtime_stats burst(int overload, int early_release) {
    set_up_with_period(wait_for_go, true, 3600000ull * MS);
    OK(dagtime_runtime_set_jobs(runtime, 4));
    OK(dagtime_runtime_set_overload(runtime, overload, 8));
    if (early_release >= 0) OK(dagtime_runtime_set_early_release(runtime, early_release));
    start_one_job();
    for (int job = 1; job < 4; job++) dagtime_runtime_release(runtime, 0, NULL, 0, NULL);
    ADD(go);
    return finish();
}

static void early_releases_start_unless_another_rule_is_named(void) {
    TRUE(burst(DAGTIME_OVERLOAD_QUEUE, -1).completed == 4);
    TRUE(burst(DAGTIME_OVERLOAD_NEWEST, DAGTIME_EARLY_RELEASE_START).completed == 2);
    TRUE(burst(DAGTIME_OVERLOAD_QUEUE, DAGTIME_EARLY_RELEASE_REFUSE).completed == 1);
}

static void round_upwards(void *cpus, size_t worker) {
    cpu_set_t own;
    TRUE(sched_getaffinity(0, sizeof own, &own) == 0 && CPU_EQUAL(&own, (cpu_set_t *)cpus));
    TRUE(worker == (size_t)ADD(entered) - 1);
    FAILS(dagtime_runtime_stop(runtime), ORDER, "still starting");
    fesetround(FE_UPWARD);
}

NODE(round_downwards) { return fegetround() != FE_UPWARD || fesetround(FE_DOWNWARD); }

static void nodes_get_the_rounding_that_the_start_hook_chose(void) {
    cpu_set_t cpus;
    TRUE(sched_getaffinity(0, sizeof cpus, &cpus) == 0);
    set_up(round_downwards, false);
    FAILS(dagtime_runtime_on_worker_start(runtime, NULL, NULL), NULL, "`function`");
    OK(dagtime_runtime_on_worker_start(runtime, round_upwards, &cpus));
    OK(dagtime_runtime_set_jobs(runtime, 4));
    OK(dagtime_runtime_start(runtime));
    TRUE(finish().completed == 4 && fegetround() == FE_TONEAREST);
}

int main(void) {
    thread_local_data_leaves_room_for_the_stack();
    a_node_may_use_the_runtime_while_it_is_freed();
    a_node_may_stop_its_run();
    a_forked_child_leaves_the_run_alone();
    a_nodes_child_takes_signals();
    a_stuck_node_may_use_the_runtime_after_it_is_freed();
    a_node_may_free_its_runtime();
    nodes_get_the_rounding_that_the_start_hook_chose();
    early_releases_start_unless_another_rule_is_named();
    puts("the host's tests pass");
    return 0;
}
