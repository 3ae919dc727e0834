// The C++ header: who owns the lambdas, and where exceptions go.
#include <dagtime.hpp>

#include "check.h"

using namespace std::chrono_literals;
using dagtime::Context;
using dagtime::Runtime;
using dagtime::Task;

namespace {

template <class Exception, class Code> Exception thrown_by(Code code) {
    try {
        code();
    } catch (const Exception &exception) {
        return exception;
    }
    TRUE(!"it threw nothing");
    abort();
}

bool has(const std::string &text, const char *words) { return text.find(words) != text.npos; }

void set_up(Runtime &runtime, Task task) {
    TRUE(runtime.add(std::move(task.period(5ms))) == 0);
    runtime.cores(1).require_realtime(false);
}

void a_throwing_node_fails_its_job_with_the_message() {
    std::vector<std::string> jobs;
    std::vector<uint64_t> reached;
    Task task("throwing");
    task.node("first", 1ms, [](const Context &context) {
        if (context.job() == 1) throw std::runtime_error("the lens cap is on");
        if (context.job() == 2) throw 7;
    });
    task.node("last", 1ms, [&](const Context &context) { reached.push_back(context.job()); }, {"first"});
    Runtime runtime;
    set_up(runtime, std::move(task));
    runtime.jobs(4).on_job([&](const dagtime_job &job) { jobs.push_back(job.text); }).start();
    runtime.wait();
    TRUE(runtime.stats(0).failed == 2 && runtime.stats(0).completed == 2 && jobs.size() == 4);
    TRUE(has(jobs[1], "failed in `first`: the lens cap is on"));
    TRUE(has(jobs[2], "no std::exception"));
    TRUE((reached == std::vector<uint64_t>{0, 3}));
    TRUE(has(runtime.describe(), "the lens cap is on"));
}

void a_hooks_exception_comes_out_of_the_wait_once() {
    Runtime runtime;
    set_up(runtime, std::move(Task("hooked").node("idle", 1ms, [] {})));
    runtime.on_job([](const dagtime_job &job) { throw std::out_of_range(std::to_string(job.number)); });
    runtime.jobs(3).start();
    TRUE(thrown_by<std::out_of_range>([&] { runtime.wait(); }).what() == std::string("0"));
    runtime.stop();
    TRUE(runtime.stats(0).completed == 3);

    Runtime unready;
    set_up(unready, std::move(Task("unready").node("idle", 1ms, [] {})));
    unready.on_worker_start([](size_t) { throw std::length_error("no scratch space"); });
    TRUE(has(thrown_by<std::length_error>([&] { unready.start(); }).what(), "no scratch space"));
    TRUE(unready.wait_for(0s));
}

void inputs_are_typed_and_a_wait_can_time_out() {
    struct Sample {
        int left, right;
    };
    int sum = 0;
    Task task("typed");
    task.input<Sample>().node("add", 1ms, [&](const Context &context) {
        sum += context.input<Sample>().left + context.input<Sample>().right;
    });
    Runtime runtime;
    set_up(runtime, std::move(task));
    runtime.jobs(2).start();
    TRUE(runtime.release(0, Sample{1, 2}) == 0);
    TRUE(!runtime.wait_for(10ms) && !runtime.wait_for(-1s));
    TRUE(runtime.try_release(0, 'x') == DAGTIME_STATUS_INPUT);
    FAILS(dagtime_runtime_wait_timeout(runtime.get(), 0, nullptr), NULL, "`ended`");
    TRUE(runtime.release(0, Sample{30, 40}) == 1);
    TRUE(runtime.wait_for(std::chrono::nanoseconds::max()) && sum == 73);
}

void a_call_returns_after_its_job() {
    int square = 0;
    Task task("called");
    task.input<int>().node("gate", 1ms, [](const Context &context) {
        if (context.input<int>() < 0) throw std::domain_error("negative");
        if (context.input<int>() == 0) context.discard_output();
        TRUE(context.time_left() <= 5ms);
    });
    auto multiply = [&](const Context &context) { square = context.input<int>() * context.input<int>(); };
    task.node("square", 1ms, multiply, {"gate"});
    Runtime runtime;
    set_up(runtime, std::move(task));
    runtime.start();
    runtime.call(0, 3, 20s);
    TRUE(square == 9);
    TRUE(runtime.try_call(0, 0, std::chrono::nanoseconds::max()) == DAGTIME_STATUS_OK && square == 9);
    auto failed = thrown_by<dagtime::Error>([&] { runtime.call(0, -1, 20s); });
    TRUE(failed.status() == DAGTIME_STATUS_INCOMPLETE && failed.reason() == DAGTIME_REASON_NODE_FAILED);
}

void a_link_carries_a_value_along_a_chain() {
    std::vector<double> seen;
    Runtime runtime;
    {
        // The lambdas' copies keep the link alive.
        dagtime::Link<double> distance(-1);
        Task lidar("lidar"), brake("brake");
        lidar.period(20ms).input<double>().node("measure", 1ms, [=](const Context &context) {
            context.write(distance) = context.input<double>();
        });
        brake.period(20ms).input<char>().node("decide", 1ms, [=, &seen](const Context &context) {
            TRUE(context.age(distance).has_value() == (context.read(distance) >= 0));
            thrown_by<dagtime::Error>([&] { context.write(distance); });
            seen.push_back(context.read(distance));
        });
        runtime.add(std::move(lidar.jitter(1ms).writes("measure", distance)));
        runtime.add(std::move(brake.jitter(1ms).reads("decide", distance)));
    }
    runtime.cores(1).chain("stopping", {"lidar", "brake"}, 1s);
    TRUE(runtime.chain_bounds("stopping").deadline_ns == 1000 * MS);
    // Reservations need SCHED_FIFO.
    dagtime_status started = dagtime_runtime_start(runtime.get());
    if (started == DAGTIME_STATUS_PERMISSION && !getenv("CI")) return (void)puts("skipped the link");
    OK(started);
    runtime.call(1, 'x', 20s);
    runtime.call(0, 2.5, 20s);
    runtime.call(1, 'x', 20s);
    runtime.stop();
    TRUE((seen == std::vector<double>{-1, 2.5}) && runtime.chain_stats("stopping").measured == 1);
}

void the_runtime_keeps_its_lambdas_until_it_has_stopped() {
    for (bool start : {false, true}) {
        auto state = std::make_shared<int>();
        {
            Runtime runtime;
            auto code = [state, owned = std::make_unique<int>(1)] { *state += *owned; };
            set_up(runtime, std::move(Task("owner").node("count", 1ms, std::move(code))));
            if (start) runtime.start();
            while (start && runtime.stats(0).completed == 0) runtime.wait_for(1ms);
            TRUE(state.use_count() == 2);
        }
        TRUE(state.use_count() == 1 && (*state > 0) == start);
    }
}

void failed_calls_throw_their_status() {
    auto missing = thrown_by<dagtime::Error>([] { Task::load("/no/such.toml"); });
    TRUE(missing.status() == DAGTIME_STATUS_INPUT && has(missing.what(), "/no/such.toml"));
    TRUE(has(thrown_by<dagtime::Error>([] { Task("late").period(-1ms); }).what(), "negative"));
    Runtime runtime;
    set_up(runtime, std::move(Task("slow").node("long", 6ms, [] {})));
    TRUE(thrown_by<dagtime::Error>([&] { runtime.start(); }).status() == DAGTIME_STATUS_NOT_ADMITTED);
}

} // namespace

int main() {
    a_throwing_node_fails_its_job_with_the_message();
    a_hooks_exception_comes_out_of_the_wait_once();
    inputs_are_typed_and_a_wait_can_time_out();
    a_call_returns_after_its_job();
    a_link_carries_a_value_along_a_chain();
    the_runtime_keeps_its_lambdas_until_it_has_stopped();
    failed_calls_throw_their_status();
    puts("the C++ header works");
}
