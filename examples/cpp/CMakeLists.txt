# After `scripts/install-c PREFIX`:  cmake -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(heat CXX)

find_package(dagtime 0.1 REQUIRED)
set(HEAT_LINKS dagtime::dagtime CACHE STRING "dagtime::dagtime, or dagtime::static")

add_executable(heat heat.cpp)
target_compile_features(heat PRIVATE cxx_std_17)
target_link_libraries(heat PRIVATE ${HEAT_LINKS})
