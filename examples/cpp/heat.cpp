// Spreads heat over a plate, a step each period. The graph comes from a task file, and lambdas are
// bound to its nodes by name. The plate is checked against a sequential run.
//
//   cmake -B build && cmake --build build && build/heat heat.toml
//   c++ -std=c++17 heat.cpp $(pkg-config --cflags --libs dagtime) -o heat && ./heat heat.toml
#include <dagtime.hpp>

#include <iostream>
#include <stdexcept>
#include <vector>

namespace {

struct Plate {
    static constexpr int side = 96;
    std::vector<int> now = std::vector<int>(side * side), next = now;

    void heat() { now.at(side / 2 * side + side / 3) += 1000000; }

    void spread(int first_row, int end_row) {
        for (int y = first_row; y < end_row; y++)
            for (int i = y * side + 1; i < (y + 1) * side - 1; i++)
                next[i] = (4 * now[i] + now[i - 1] + now[i + 1] + now[i - side] + now[i + side]) / 8;
    }
};

int run(const char *task_file) {
    Plate plate;
    auto task = dagtime::Task::load(task_file);
    task.bind("source", [&] { plate.heat(); });
    task.bind("north", [&] { plate.spread(1, Plate::side / 2); });
    task.bind("south", [&] { plate.spread(Plate::side / 2, Plate::side - 1); });
    task.bind("swap", [&] { plate.now.swap(plate.next); });

    dagtime::Runtime runtime;
    auto heat = runtime.add(std::move(task));
    runtime.cores(2).policy(DAGTIME_POLICY_BEST).jobs(50).require_realtime(false);
    runtime.on_miss([](const dagtime_job &job) { std::cerr << job.text << '\n'; });

    dagtime_bounds bounds = runtime.bounds(heat);
    runtime.start();
    runtime.wait();
    dagtime_stats stats = runtime.stats(heat);
    std::cout << "bound " << bounds.bound_ns << " ns, longest response " << stats.max_ns << " ns"
              << (stats.realtime ? "\n" : ", without real-time priority\n");

    Plate expected;
    for (int step = 0; step < 50; step++) {
        expected.heat();
        expected.spread(1, Plate::side - 1);
        expected.now.swap(expected.next);
    }
    if (plate.now != expected.now) throw std::runtime_error("the sequential run differs");
    std::cout << "the plate after " << stats.completed << " steps matches the sequential run\n";
    return 0;
}

} // namespace

int main(int argc, char **argv) try {
    return run(argc > 1 ? argv[1] : "heat.toml");
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
