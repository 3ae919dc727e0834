// Tests the C interface as C sees it. scripts/check-c builds it, and runs it in an empty folder.
#define _POSIX_C_SOURCE 200809L
#include <time.h>

#include "check.h"

#define NO_TASK(call) FAILS(call, NULL, "`task` is null")
#define NO_RUNTIME(call) FAILS(call, NULL, "`runtime` is null")

static int nothing(void *user, const dagtime_context *job) {
    (void)user;
    return dagtime_context_input(job) != NULL || dagtime_context_slot(job) != 0;
}

static int return_input(void *user, const dagtime_context *job) {
    (void)user;
    return *(const int *)dagtime_context_input(job);
}

static void keep_text(void *user, const dagtime_job *job) {
    TRUE(job->size == sizeof *job);
    TRUE(job->outcome != DAGTIME_OUTCOME_FAILED || strcmp(job->node, "a") == 0);
    if (job->outcome == DAGTIME_OUTCOME_FAILED) snprintf(user, 200, "%s", job->text);
}

static dagtime_task *one_node(const char *name, uint64_t wcet, dagtime_node_fn function) {
    dagtime_task *task;
    OK(dagtime_task_new(name, &task));
    OK(dagtime_task_set_period(task, 10 * MS));
    OK(dagtime_task_add_node(task, "a", wcet, function, NULL));
    return task;
}

static dagtime_runtime *runtime_of(dagtime_task *task) {
    dagtime_runtime *runtime;
    OK(dagtime_runtime_new(&runtime));
    OK(dagtime_runtime_add_task(runtime, task));
    dagtime_task_free(task);
    OK(dagtime_runtime_set_cores(runtime, 1));
    OK(dagtime_runtime_set_jobs(runtime, 3));
    OK(dagtime_runtime_set_require_realtime(runtime, false));
    return runtime;
}

static void null_pointers_are_errors(void) {
    dagtime_task *task = one_node("t", MS, nothing), *made = task;
    dagtime_stats stats;
    dagtime_bounds bounds;
    char *text;
    FAILS(dagtime_task_new(NULL, &made), NULL, "`name`");
    TRUE(made == NULL);
    FAILS(dagtime_task_new("t", NULL), NULL, "`out`");
    FAILS(dagtime_task_load(NULL, NULL, &made), NULL, "`path`");
    FAILS(dagtime_task_load("t.toml", NULL, NULL), NULL, "`out`");
    NO_TASK(dagtime_task_set_period(NULL, 1));
    NO_TASK(dagtime_task_set_deadline(NULL, 1));
    NO_TASK(dagtime_task_set_jitter(NULL, 1));
    NO_TASK(dagtime_task_set_input(NULL, 1, 1));
    NO_TASK(dagtime_task_add_node(NULL, "a", 1, nothing, NULL));
    NO_TASK(dagtime_task_add_edge(NULL, "a", "b"));
    NO_TASK(dagtime_task_bind(NULL, "a", nothing, NULL));
    NO_TASK(dagtime_task_load_wcets(NULL, "t.toml"));
    FAILS(dagtime_task_add_node(task, NULL, 1, nothing, NULL), NULL, "`name`");
    FAILS(dagtime_task_add_node(task, "b", 1, NULL, NULL), NULL, "`function`");
    FAILS(dagtime_task_add_edge(task, NULL, "a"), NULL, "`from`");
    FAILS(dagtime_task_add_edge(task, "a", NULL), NULL, "`to`");
    FAILS(dagtime_task_bind(task, NULL, nothing, NULL), NULL, "`node`");
    FAILS(dagtime_task_bind(task, "a", NULL, NULL), NULL, "`function`");
    FAILS(dagtime_task_load_wcets(task, NULL), NULL, "`path`");

    FAILS(dagtime_runtime_new(NULL), NULL, "`out`");
    NO_RUNTIME(dagtime_runtime_add_task(NULL, task));
    NO_RUNTIME(dagtime_runtime_set_cores(NULL, 1));
    NO_RUNTIME(dagtime_runtime_set_policy(NULL, 0));
    NO_RUNTIME(dagtime_runtime_set_platform(NULL, NULL));
    NO_RUNTIME(dagtime_runtime_on_job(NULL, keep_text, NULL));
    NO_RUNTIME(dagtime_runtime_on_miss(NULL, keep_text, NULL));
    NO_RUNTIME(dagtime_runtime_start(NULL));
    NO_RUNTIME(dagtime_runtime_release(NULL, 0, NULL, 0, NULL));
    NO_RUNTIME(dagtime_runtime_release_at(NULL, 0, 1, NULL, 0, NULL));
    NO_RUNTIME(dagtime_runtime_wait(NULL));
    NO_RUNTIME(dagtime_runtime_stop(NULL));
    NO_RUNTIME(dagtime_runtime_save_profile(NULL, "t.toml", 0));
    NO_RUNTIME(dagtime_runtime_stats(NULL, 0, &stats, sizeof stats));
    NO_RUNTIME(dagtime_runtime_bounds(NULL, 0, &bounds, sizeof bounds));
    NO_RUNTIME(dagtime_runtime_describe(NULL, &text));
    dagtime_runtime *runtime = runtime_of(task);
    NO_TASK(dagtime_runtime_add_task(runtime, NULL));
    FAILS(dagtime_runtime_set_cpus(runtime, NULL, 1), NULL, "`cpus`");
    FAILS(dagtime_runtime_set_logs(runtime, NULL, false), NULL, "`folder`");
    FAILS(dagtime_runtime_on_job(runtime, NULL, NULL), NULL, "`function`");
    FAILS(dagtime_runtime_bounds(runtime, 0, NULL, sizeof bounds), NULL, "`out`");
    FAILS(dagtime_runtime_describe(runtime, NULL), NULL, "`out`");
    dagtime_runtime_free(runtime);

    dagtime_task_free(NULL);
    dagtime_runtime_free(NULL);
    dagtime_text_free(NULL);
    TRUE(!dagtime_context_job(NULL) && !dagtime_context_slot(NULL));
    TRUE(!dagtime_context_input(NULL) && !dagtime_context_cancelled(NULL));
}

static void calls_out_of_order_are_errors(void) {
    dagtime_task *task = one_node("t", MS, nothing);
    dagtime_runtime *runtime = runtime_of(one_node("u", MS, nothing)), *other;
    dagtime_stats stats;
    OK(dagtime_runtime_new(&other));
    FAILS(dagtime_runtime_start(other), INPUT, "no task");
    FAILS(dagtime_runtime_start(other), ORDER, "failed to start");
    dagtime_runtime_free(other);

    FAILS(dagtime_runtime_release(runtime, 0, NULL, 0, NULL), ORDER, "not started");
    FAILS(dagtime_runtime_wait(runtime), ORDER, "not started");
    FAILS(dagtime_runtime_stop(runtime), ORDER, "not started");
    FAILS(dagtime_runtime_stats(runtime, 0, &stats, sizeof stats), ORDER, "not started");
    OK(dagtime_runtime_start(runtime));
    FAILS(dagtime_runtime_start(runtime), ORDER, "already started");
    FAILS(dagtime_runtime_set_cores(runtime, 1), ORDER, "already started");
    FAILS(dagtime_runtime_add_task(runtime, task), ORDER, "already started");
    FAILS(dagtime_runtime_release(runtime, 0, NULL, 0, NULL), INPUT, "timer");
    OK(dagtime_runtime_stop(runtime));
    OK(dagtime_runtime_stop(runtime));
    OK(dagtime_runtime_wait(runtime));
    dagtime_runtime_free(runtime);

    OK(dagtime_runtime_new(&other));
    OK(dagtime_runtime_add_task(other, task));
    FAILS(dagtime_runtime_add_task(other, task), ORDER, "can only be freed");
    FAILS(dagtime_task_set_period(task, MS), ORDER, "can only be freed");
    dagtime_task_free(task);
    dagtime_runtime_free(other);
}

static void bad_values_are_errors(void) {
    dagtime_task *task = one_node("t", MS, nothing), *made;
    dagtime_bounds bounds;
    FAILS(dagtime_task_new("\xff", &made), INPUT, "UTF-8");
    FAILS(dagtime_task_load("missing.toml", NULL, &made), INPUT, "missing.toml");
    FAILS(dagtime_task_set_input(task, SIZE_MAX, 1), INPUT, "limit");
    FAILS(dagtime_task_add_edge(task, "a", "z"), INPUT, "no node `z`");
    OK(dagtime_task_add_edge(task, "a", "a"));
    dagtime_runtime *runtime = runtime_of(task);
    FAILS(dagtime_runtime_set_policy(runtime, 99), INPUT, "99 is no dagtime_policy");
    FAILS(dagtime_runtime_set_reservation(runtime, -1), INPUT, "dagtime_reservation");
    FAILS(dagtime_runtime_start(runtime), INPUT, "a -> a");
    dagtime_runtime_free(runtime);

    runtime = runtime_of(one_node("t", 11 * MS, nothing));
    FAILS(dagtime_runtime_bounds(runtime, 0, &bounds, sizeof bounds), NOT_ADMITTED, "deadline");
    OK(dagtime_runtime_set_require_deadlines(runtime, false));
    FAILS(dagtime_runtime_bounds(runtime, 1, &bounds, sizeof bounds), INPUT, "no task 1");
    // As a caller whose header knew only the first field.
    uint64_t *first = malloc(sizeof *first);
    OK(dagtime_runtime_bounds(runtime, 0, (dagtime_bounds *)first, sizeof *first));
    TRUE(*first == 11 * MS);
    free(first);
    dagtime_runtime_free(runtime);
}

static void a_failed_job_is_reported_and_later_ones_run(void) {
    dagtime_task *task = one_node("t", MS, return_input);
    OK(dagtime_task_set_input(task, sizeof(int), 4));
    dagtime_runtime *runtime = runtime_of(task);
    char text[200] = "";
    OK(dagtime_runtime_on_miss(runtime, keep_text, text));
    OK(dagtime_runtime_set_keep_awake(runtime, true));
    OK(dagtime_runtime_start(runtime));

    int zero = 0, seven = 7;
    uint64_t job;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t at = (uint64_t)now.tv_sec * 1000 * MS + (uint64_t)now.tv_nsec;
    FAILS(dagtime_runtime_release(runtime, 0, &zero, 1, NULL), INPUT, "4 bytes, not 1");
    FAILS(dagtime_runtime_release(runtime, 0, NULL, sizeof zero, NULL), NULL, "`input`");
    FAILS(dagtime_runtime_release_at(runtime, 0, UINT64_MAX, &zero, sizeof zero, NULL), INPUT, "future");
    OK(dagtime_runtime_release_at(runtime, 0, at, &zero, sizeof zero, NULL));
    OK(dagtime_runtime_release(runtime, 0, &seven, sizeof seven, &job));
    TRUE(job == 1);
    OK(dagtime_runtime_release(runtime, 0, &zero, sizeof zero, NULL));
    OK(dagtime_runtime_wait(runtime));
    FAILS(dagtime_runtime_release(runtime, 0, &zero, sizeof zero, NULL), REFUSED, "stopped");

    dagtime_stats stats;
    OK(dagtime_runtime_stats(runtime, 0, &stats, sizeof stats));
    TRUE(stats.jobs == 3 && stats.completed == 2 && stats.failed == 1 && stats.max_ns > 0);
    TRUE(strcmp(text, "job 1 of `t` failed in `a`: the function returned 7") == 0);
    dagtime_runtime_free(runtime);
}

// Returns whether SCHED_FIFO is allowed.
static bool a_profile_gives_the_wcets(void) {
    dagtime_runtime *runtime = runtime_of(one_node("t", DAGTIME_UNKNOWN_WCET, nothing));
    dagtime_bounds bounds;
    dagtime_stats stats;
    FAILS(dagtime_runtime_bounds(runtime, 0, &bounds, sizeof bounds), INPUT, "no WCET");
    OK(dagtime_runtime_set_profiling(runtime, true));
    OK(dagtime_runtime_start(runtime));
    OK(dagtime_runtime_wait(runtime));
    OK(dagtime_runtime_stats(runtime, 0, &stats, sizeof stats));
    OK(dagtime_runtime_save_profile(runtime, "t.toml", 0.5));
    dagtime_runtime_free(runtime);

    dagtime_task *task = one_node("t", DAGTIME_UNKNOWN_WCET, nothing);
    OK(dagtime_task_load_wcets(task, "t.toml"));
    runtime = runtime_of(task);
    OK(dagtime_runtime_set_require_deadlines(runtime, false));
    OK(dagtime_runtime_bounds(runtime, 0, &bounds, sizeof bounds));
    TRUE(bounds.bound_ns > 0 && bounds.period_ns == 10 * MS && bounds.slots == 1);
    dagtime_runtime_free(runtime);
    return stats.realtime;
}

static void tasks_share_a_core(int reservation, bool realtime) {
    dagtime_runtime *runtime = runtime_of(one_node("t", MS, nothing));
    dagtime_task *second = one_node("u", MS, nothing);
    OK(dagtime_runtime_add_task(runtime, second));
    dagtime_task_free(second);
    OK(dagtime_runtime_set_reservation(runtime, reservation));
    if (realtime) {
        dagtime_stats stats;
        OK(dagtime_runtime_start(runtime));
        OK(dagtime_runtime_wait(runtime));
        OK(dagtime_runtime_stats(runtime, 1, &stats, sizeof stats));
        TRUE(stats.completed == 3);
    } else {
        FAILS(dagtime_runtime_start(runtime), PERMISSION, "reservations");
    }
    dagtime_runtime_free(runtime);
}

static void jitter_is_admitted_or_refused(void) {
    dagtime_bounds bounds;
    for (int late = 0; late < 2; late++) {
        // Two jobs that come together cannot both end within a period.
        dagtime_task *task = one_node("t", 6 * MS, nothing);
        OK(dagtime_task_set_input(task, 0, 1));
        OK(dagtime_task_set_jitter(task, late ? 10 * MS : MS));
        dagtime_runtime *runtime = runtime_of(task);
        dagtime_status status = dagtime_runtime_bounds(runtime, 0, &bounds, sizeof bounds);
        TRUE(status == (late ? DAGTIME_STATUS_NOT_ADMITTED : DAGTIME_STATUS_OK));
        dagtime_runtime_free(runtime);
    }
}

int main(void) {
    TRUE(strlen(dagtime_last_error()) == 0 && strchr(dagtime_version(), '.'));
    null_pointers_are_errors();
    calls_out_of_order_are_errors();
    bad_values_are_errors();
    jitter_is_admitted_or_refused();
    a_failed_job_is_reported_and_later_ones_run();
    bool realtime = a_profile_gives_the_wcets();
    tasks_share_a_core(DAGTIME_RESERVATION_GANG, realtime);
    tasks_share_a_core(DAGTIME_RESERVATION_ORDINARY, realtime);
    if (!realtime) {
        puts("skipped: running in reservations needs SCHED_FIFO");
        TRUE(!getenv("CI") || strcmp(getenv("CI"), "true") != 0);
    }
    puts("the interface's tests pass");
    return 0;
}
