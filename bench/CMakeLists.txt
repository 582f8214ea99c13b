# The measuring programs. None links an allocator: the driver preloads one into each run.
enable_language(CXX)
find_package(benchmark REQUIRED)
find_package(Threads REQUIRED)

set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
add_compile_definitions(_GNU_SOURCE)
include_directories(. ${PROJECT_SOURCE_DIR}/include)

add_library(bench_harness STATIC harness/heap.c harness/support.c)
# Aligned loops keep an edit in one workload from moving another's time.
target_compile_options(bench_harness PUBLIC -fno-builtin -falign-functions=64 -falign-loops=32)
target_link_libraries(bench_harness PUBLIC Threads::Threads ${CMAKE_DL_LIBS})

add_library(bench_workloads STATIC speed/mixed.c speed/one_size.c speed/team.c)
target_link_libraries(bench_workloads PUBLIC bench_harness)

add_executable(bench_speed speed/main.cpp)
target_link_libraries(bench_speed PRIVATE bench_workloads benchmark::benchmark)

add_library(bench_mutex_list MODULE speed/mutex_list.c)
target_link_libraries(bench_mutex_list PRIVATE Threads::Threads)

foreach(probe frozen latency memory transfer)
  add_executable(bench_${probe} probes/${probe}.c)
  target_link_libraries(bench_${probe} PRIVATE bench_harness)
endforeach()
target_link_libraries(bench_latency PRIVATE m)

if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64 AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  add_executable(bench_calls probes/calls.c probes/scenes.c probes/stepper.c)
  target_link_libraries(bench_calls PRIVATE bench_harness)
  # The dynamic linker must not resolve the harness's own calls inside a watched round.
  target_link_options(bench_calls PRIVATE LINKER:-z,now)
endif()
