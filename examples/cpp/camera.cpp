// Builds a task of two nodes from lambdas, and runs 100 jobs.
//
//   c++ -std=c++17 camera.cpp $(pkg-config --cflags --libs dagtime) -o camera && ./camera
#include <dagtime.hpp>

#include <iostream>

using namespace std::chrono_literals;

int main() try {
    std::uint64_t frames = 0, last_job = 0;
    auto grab = [&] { frames++; };
    auto detect = [&](std::uint64_t job) { last_job = job; };

    dagtime::Task task("camera");
    task.period(10ms).node("grab", 1ms, [&] { grab(); });
    task.node("detect", 4ms, [&](const dagtime::Context &context) { detect(context.job()); }, {"grab"});

    dagtime::Runtime runtime;
    runtime.add(std::move(task));
    runtime.cores(2).jobs(100).require_realtime(false);
    runtime.set(dagtime_runtime_set_priority, 70).start();    // `set` takes any C function
    runtime.wait();

    std::cout << frames << " frames, the last in job " << last_job << '\n';
    return frames == 0;
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
