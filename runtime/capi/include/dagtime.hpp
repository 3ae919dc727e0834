// dagtime for C++17: a thin layer over dagtime.h, which documents each function. MIT OR Apache-2.0.
//
//   using namespace std::chrono_literals;
//   dagtime::Task task("camera");
//   task.period(10ms).node("grab", 1ms, [&] { grab(); });
//   task.node("detect", 4ms, [&] { detect(); }, {"grab"});
//   dagtime::Runtime runtime;
//   runtime.add(std::move(task));
//   runtime.cores(2).jobs(100).start();
//   runtime.wait();
//
// - A call that fails throws dagtime::Error.
// - Tasks and runtimes free themselves, and keep the lambdas that they are given. What a lambda
//   captures by reference must outlive the runtime, so declare it first.
// - No exception enters the library. One from a node fails that job, with its message. The first
//   one from a hook is thrown again by the next start(), wait(), wait_for() or stop().
// - get() gives the C handle, for every function that has no method here.

#ifndef DAGTIME_HPP
#define DAGTIME_HPP

#include <dagtime.h>

#include <chrono>
#include <exception>
#include <initializer_list>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace dagtime {

using std::chrono::nanoseconds;

// Given as a node's WCET, leaves it to be profiled and loaded.
inline constexpr nanoseconds unknown_wcet = nanoseconds::max();

class Error : public std::runtime_error {
public:
    Error(dagtime_status status, const char *message, dagtime_reason reason = DAGTIME_REASON_OTHER)
        : runtime_error(message), status_(status), reason_(reason) {}
    dagtime_status status() const noexcept { return status_; }
    dagtime_reason reason() const noexcept { return reason_; }

private:
    dagtime_status status_;
    dagtime_reason reason_;
};

// Throws unless a C function succeeded.
inline void check(dagtime_status status) {
    if (status != DAGTIME_STATUS_OK) throw Error(status, dagtime_last_error(), dagtime_last_reason());
}

namespace detail {

inline uint64_t nanos(nanoseconds time) {
    if (time.count() < 0) throw Error(DAGTIME_STATUS_INPUT, "a time must not be negative");
    return static_cast<uint64_t>(time.count());
}

template <class T> constexpr size_t value_size() {
    static_assert(std::is_trivially_copyable_v<T>, "the value is copied byte by byte");
    static_assert(alignof(T) <= 16, "the copy is aligned to 16 bytes");
    return sizeof(T);
}

// A timeout that has already gone by counts as 0.
inline uint64_t timeout(nanoseconds time) noexcept {
    return time == nanoseconds::max() ? UINT64_MAX : time.count() < 0 ? 0 : uint64_t(time.count());
}

} // namespace detail

// Carries values of type T from one node to nodes of other tasks. Its copies are the same link, so
// a lambda can capture it by value.
template <class T> class Link {
public:
    // Readers get `initial` until a job has written a value.
    explicit Link(const T &initial = T()) {
        dagtime_link *link;
        check(dagtime_link_new(detail::value_size<T>(), &initial, &link));
        link_.reset(link, dagtime_link_free);
    }
    dagtime_link *get() const noexcept { return link_.get(); }

private:
    std::shared_ptr<dagtime_link> link_;
};

// What a running node can know of its job. It lasts until the node returns.
class Context {
public:
    explicit Context(const dagtime_context *context) noexcept : context_(context) {}
    const dagtime_context *get() const noexcept { return context_; }

    uint64_t job() const noexcept { return dagtime_context_job(get()); }
    size_t slot() const noexcept { return dagtime_context_slot(get()); }
    bool cancelled() const noexcept { return dagtime_context_cancelled(get()); }
    nanoseconds release() const noexcept { return nanoseconds(dagtime_context_release(get())); }
    nanoseconds time_left() const noexcept { return nanoseconds(dagtime_context_time_left(get())); }
    void discard_output() const noexcept { dagtime_context_discard_output(get()); }

    // T is the type that Task::input() was given.
    template <class T> const T &input() const {
        const void *input = dagtime_context_input(get());
        if (!input) throw Error(DAGTIME_STATUS_INPUT, "the task has no input");
        return *static_cast<const T *>(input);
    }

    // The newest value that the link had when this node started.
    template <class T> const T &read(const Link<T> &link) const {
        const void *value = dagtime_context_read_link(get(), link.get());
        if (!value) throw Error(DAGTIME_STATUS_INPUT, "the node is no reader of this link");
        return *static_cast<const T *>(value);
    }

    // The time since the release of the job that wrote that value; nothing if no job did.
    template <class T> std::optional<nanoseconds> age(const Link<T> &link) const noexcept {
        uint64_t age;
        if (!dagtime_context_link_age(get(), link.get(), &age, nullptr)) return std::nullopt;
        return nanoseconds(age);
    }

    // The value that this job will publish if it completes.
    template <class T> T &write(const Link<T> &link) const {
        void *value = dagtime_context_write_link(get(), link.get());
        if (!value) throw Error(DAGTIME_STATUS_INPUT, "the node is not the writer of this link");
        return *static_cast<T *>(value);
    }

private:
    const dagtime_context *context_;
};

namespace detail {

using Lambdas = std::vector<std::shared_ptr<void>>;

// Stores `code`, and returns its lasting address.
template <class Code> void *keep(Lambdas &lambdas, Code code) {
    return lambdas.emplace_back(std::make_shared<Code>(std::move(code))).get();
}

template <class Code> int run_node(void *user, const dagtime_context *context) noexcept {
    try {
        Code &code = *static_cast<Code *>(user);
        if constexpr (std::is_invocable_v<Code &, const Context &>) {
            using Result = std::invoke_result_t<Code &, const Context &>;
            static_assert(std::is_void_v<Result>, "a node returns nothing; to fail, it throws");
            const Context job(context);
            code(job);
        } else {
            using Result = std::invoke_result_t<Code &>;
            static_assert(std::is_void_v<Result>, "a node returns nothing; to fail, it throws");
            code();
        }
        return 0;
    } catch (const std::exception &error) {
        return dagtime_context_fail(context, error.what());
    } catch (...) {
        return dagtime_context_fail(context, "it threw something that is no std::exception");
    }
}

template <class Code, class Argument> void run_hook(void *user, Argument argument) noexcept {
    (*static_cast<Code *>(user))(argument);
}

} // namespace detail

// A graph of nodes with its timing. A node's code takes nothing or a `const Context &`. If the
// deadline exceeds the period, overlapping jobs call the same lambda at once; see Context::slot().
class Task {
public:
    explicit Task(const std::string &name) {
        dagtime_task *task;
        check(dagtime_task_new(name.c_str(), &task));
        task_.reset(task);
    }

    // `name` may be left out if the file holds one task. Each node then needs bind().
    static Task load(const std::string &path, const char *name = nullptr) {
        Task loaded;
        dagtime_task *task;
        check(dagtime_task_load(path.c_str(), name, &task));
        loaded.task_.reset(task);
        return loaded;
    }

    dagtime_task *get() const noexcept { return task_.get(); }

    // Calls any dagtime_task_ function with this task: set(dagtime_task_load_wcets, "wcets.toml").
    template <class Function, class... Values> Task &set(Function function, Values... values) {
        check(function(get(), values...));
        return *this;
    }

    Task &period(nanoseconds time) { return set(dagtime_task_set_period, detail::nanos(time)); }
    Task &deadline(nanoseconds time) { return set(dagtime_task_set_deadline, detail::nanos(time)); }
    Task &jitter(nanoseconds time) { return set(dagtime_task_set_jitter, detail::nanos(time)); }
    Task &offset(nanoseconds time) { return set(dagtime_task_set_offset, detail::nanos(time)); }

    // Makes the application release the jobs, each with a T.
    template <class T> Task &input(size_t buffers = 16) {
        return set(dagtime_task_set_input, detail::value_size<T>(), buffers);
    }

    // Adds a node that waits for the nodes in `after`.
    template <class Code>
    Task &node(const std::string &name, nanoseconds wcet, Code code,
               std::initializer_list<std::string> after = {}) {
        uint64_t wcet_ns = wcet == unknown_wcet ? DAGTIME_UNKNOWN_WCET : detail::nanos(wcet);
        void *user = detail::keep(lambdas_, std::move(code));
        set(dagtime_task_add_node, name.c_str(), wcet_ns, detail::run_node<Code>, user);
        for (const std::string &from : after) edge(from, name);
        return *this;
    }

    Task &edge(const std::string &from, const std::string &to) {
        return set(dagtime_task_add_edge, from.c_str(), to.c_str());
    }

    template <class Code> Task &bind(const std::string &node, Code code) {
        void *user = detail::keep(lambdas_, std::move(code));
        return set(dagtime_task_bind, node.c_str(), detail::run_node<Code>, user);
    }

    // These let a node use Context::write() and Context::read() on a link.
    template <class T> Task &writes(const std::string &node, const Link<T> &link) {
        return set(dagtime_task_write_link, node.c_str(), link.get());
    }
    template <class T> Task &reads(const std::string &node, const Link<T> &link) {
        return set(dagtime_task_read_link, node.c_str(), link.get());
    }

private:
    friend class Runtime;
    struct Free {
        void operator()(dagtime_task *task) const noexcept { dagtime_task_free(task); }
    };

    Task() = default;

    detail::Lambdas lambdas_;
    std::unique_ptr<dagtime_task, Free> task_;
};

// Tasks on cores: set up by one thread, started once, and then usable from any. Its destructor
// stops it. Callbacks may refer to it, so it does not move; std::unique_ptr can hold one.
class Runtime {
public:
    Runtime() { check(dagtime_runtime_new(&runtime_)); }
    Runtime(const Runtime &) = delete;
    Runtime &operator=(const Runtime &) = delete;

    ~Runtime() {
        dagtime_status stopped = dagtime_runtime_stop(get());
        dagtime_stats totals{};
        bool never_started = stopped == DAGTIME_STATUS_ORDER;
        bool ended = stopped == DAGTIME_STATUS_OK &&
                     dagtime_runtime_stats(get(), 0, &totals, sizeof totals) == DAGTIME_STATUS_OK &&
                     totals.stuck_nodes == 0;
        dagtime_runtime_free(runtime_);
        // A lambda that may still be running must not be destroyed.
        if (!never_started && !ended) static_cast<void>(callbacks_.release());
    }

    dagtime_runtime *get() const noexcept { return runtime_; }

    // Returns the task's number, by which the other methods name it.
    size_t add(Task task) {
        detail::Lambdas &lambdas = callbacks_->lambdas;
        lambdas.insert(lambdas.end(), task.lambdas_.begin(), task.lambdas_.end());
        check(dagtime_runtime_add_task(get(), task.get()));
        return tasks_++;
    }

    // Calls any dagtime_runtime_ function with this runtime: set(dagtime_runtime_set_priority, 70).
    template <class Function, class... Values> Runtime &set(Function function, Values... values) {
        check(function(get(), values...));
        return *this;
    }

    Runtime &cores(size_t cores) { return set(dagtime_runtime_set_cores, cores); }
    Runtime &policy(dagtime_policy policy) { return set(dagtime_runtime_set_policy, policy); }
    Runtime &jobs(uint64_t jobs) { return set(dagtime_runtime_set_jobs, jobs); }
    Runtime &require_realtime(bool on) { return set(dagtime_runtime_set_require_realtime, on); }
    Runtime &logs(const std::string &folder, bool overwrite = false) {
        return set(dagtime_runtime_set_logs, folder.c_str(), overwrite);
    }

    // Names a path of data through linked tasks. A deadline of 0 is none.
    Runtime &chain(const std::string &name, std::initializer_list<const char *> tasks,
                   nanoseconds deadline = {}) {
        return set(dagtime_runtime_add_chain, name.c_str(), tasks.begin(), tasks.size(),
                   detail::nanos(deadline));
    }

    // These two take a `const dagtime_job &`.
    template <class Code> Runtime &on_job(Code code) {
        return job_hook(dagtime_runtime_on_job, std::move(code));
    }
    template <class Code> Runtime &on_miss(Code code) {
        return job_hook(dagtime_runtime_on_miss, std::move(code));
    }
    // This one takes the worker's number. If it throws, start() stops the run and throws too.
    template <class Code> Runtime &on_worker_start(Code code) {
        return hook<size_t>(dagtime_runtime_on_worker_start, std::move(code));
    }

    void start() {
        check(dagtime_runtime_start(get()));
        if (std::exception_ptr thrown = callbacks_->take()) {
            dagtime_runtime_stop(get());
            std::rethrow_exception(thrown);
        }
    }

    // Returns the job's number. Throwing allocates, so on a real-time thread use try_release().
    template <class T> uint64_t release(size_t task, const T &input) const {
        uint64_t job;
        check(try_release(task, input, &job));
        return job;
    }
    template <class T>
    [[nodiscard]] dagtime_status try_release(size_t task, const T &input,
                                             uint64_t *job = nullptr) const noexcept {
        return dagtime_runtime_release(get(), task, &input, detail::value_size<T>(), job);
    }

    // Releases a job, and returns when it has completed. The caller then sees all that its nodes
    // wrote. On a real-time thread use try_call(). After a timeout the job runs on.
    template <class T> void call(size_t task, const T &input, nanoseconds timeout) const {
        check(try_call(task, input, timeout));
    }
    template <class T>
    [[nodiscard]] dagtime_status try_call(size_t task, const T &input,
                                          nanoseconds timeout) const noexcept {
        size_t size = detail::value_size<T>();
        return dagtime_runtime_call(get(), task, &input, size, detail::timeout(timeout));
    }

    void wait() const { finish(dagtime_runtime_wait(get())); }
    void stop() const { finish(dagtime_runtime_stop(get())); }

    // Whether the run is over.
    bool wait_for(nanoseconds timeout) const {
        bool ended;
        finish(dagtime_runtime_wait_timeout(get(), detail::timeout(timeout), &ended));
        return ended;
    }

    dagtime_bounds bounds(size_t task) const {
        dagtime_bounds out;
        check(dagtime_runtime_bounds(get(), task, &out, sizeof out));
        return out;
    }

    dagtime_stats stats(size_t task) const {
        dagtime_stats out;
        check(dagtime_runtime_stats(get(), task, &out, sizeof out));
        return out;
    }

    dagtime_chain_bounds chain_bounds(const std::string &name) const {
        dagtime_chain_bounds out;
        check(dagtime_runtime_chain_bounds(get(), name.c_str(), &out, sizeof out));
        return out;
    }

    dagtime_chain_stats chain_stats(const std::string &name) const {
        dagtime_chain_stats out;
        check(dagtime_runtime_chain_stats(get(), name.c_str(), &out, sizeof out));
        return out;
    }

    std::string describe() const {
        char *text;
        check(dagtime_runtime_describe(get(), &text));
        return std::unique_ptr<char, void (*)(char *)>(text, dagtime_text_free).get();
    }

private:
    struct Callbacks {
        detail::Lambdas lambdas;
        std::mutex mutex;
        // The first exception from a hook that has not been thrown again.
        std::exception_ptr thrown;

        std::exception_ptr take() {
            std::lock_guard<std::mutex> lock(mutex);
            return std::exchange(thrown, nullptr);
        }
    };

    template <class Argument, class Function, class Code> Runtime &hook(Function add, Code code) {
        auto guarded = [all = callbacks_.get(), code = std::move(code)](Argument argument) mutable {
            try {
                code(argument);
            } catch (...) {
                std::lock_guard<std::mutex> lock(all->mutex);
                if (!all->thrown) all->thrown = std::current_exception();
            }
        };
        auto run = detail::run_hook<decltype(guarded), Argument>;
        return set(add, run, detail::keep(callbacks_->lambdas, std::move(guarded)));
    }

    template <class Function, class Code> Runtime &job_hook(Function add, Code code) {
        auto by_pointer = [code = std::move(code)](const dagtime_job *job) mutable { code(*job); };
        return hook<const dagtime_job *>(add, std::move(by_pointer));
    }

    void finish(dagtime_status status) const {
        check(status);
        if (std::exception_ptr thrown = callbacks_->take()) std::rethrow_exception(thrown);
    }

    std::unique_ptr<Callbacks> callbacks_ = std::make_unique<Callbacks>();
    dagtime_runtime *runtime_ = nullptr;
    size_t tasks_ = 0;
};

} // namespace dagtime

#endif // DAGTIME_HPP
