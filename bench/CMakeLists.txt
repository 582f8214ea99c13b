# The measuring programs. Only those for pools link an allocator: the driver preloads one into the rest.
enable_language(CXX)
find_package(benchmark REQUIRED)
find_package(Threads REQUIRED)

set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
include_directories(. ${PROJECT_SOURCE_DIR}/include)

add_library(bench_harness STATIC harness/heap.c harness/support.c)
# Aligned loops keep an edit in one workload from moving another's time.
target_compile_options(bench_harness PUBLIC -fno-builtin -falign-functions=64 -falign-loops=32)
target_compile_definitions(bench_harness PUBLIC _GNU_SOURCE)
target_link_libraries(bench_harness PUBLIC Threads::Threads ${CMAKE_DL_LIBS})

add_library(bench_timer OBJECT speed/main.cpp)
target_link_libraries(bench_timer PUBLIC bench_harness benchmark::benchmark)

add_executable(bench_speed speed/all.c speed/mixed.c speed/one_size.c speed/shapes.c speed/team.c)
target_link_libraries(bench_speed PRIVATE bench_timer bench_subject_preloaded)

foreach(probe frozen latency memory regions returns sweep)
  add_executable(bench_${probe} probes/${probe}.c)
  target_link_libraries(bench_${probe} PRIVATE bench_harness)
endforeach()
target_sources(bench_regions PRIVATE probes/half_full.c)
target_link_libraries(bench_latency PRIVATE m)

include(sources/pools.cmake)

# bench_subject(NAME FILE [LIBRARY]): the programs that take their blocks from sources/NAME.h.
function(bench_subject name file)
  add_library(bench_subject_${name} STATIC ${file})
  target_compile_definitions(bench_subject_${name} PUBLIC SOURCE="sources/${name}.h")
  target_link_libraries(bench_subject_${name} PUBLIC bench_harness ${ARGN})
  add_executable(bench_uses_${name} speed/team.c speed/uses.c)
  target_link_libraries(bench_uses_${name} PRIVATE bench_timer bench_subject_${name})
  add_executable(bench_kept_${name} probes/kept.c)
  target_link_libraries(bench_kept_${name} PRIVATE bench_subject_${name})
endfunction()
bench_subject(preloaded sources/preloaded.c)
bench_subject(pool sources/growing_pool.c fbmt)
bench_subject(classes sources/growing_classes.c fbmt)

if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64 AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  set(stepping bench_calls bench_bounded bench_adversary)
  add_executable(bench_calls probes/calls.c probes/half_full.c probes/scenes.c probes/stepper.c)
  add_executable(bench_bounded probes/bounded.c probes/rivals.c probes/stepper.c)
  add_executable(bench_adversary probes/adversary.c probes/rivals.c probes/stepper.c)
  include(counter/counter.cmake)
  add_counter(bench_counter)
  if(TARGET bench_counter)
    add_executable(bench_longest
      counter/call.c probes/half_full.c probes/longest.c probes/scenes.c probes/stepper.c)
    add_dependencies(bench_longest bench_counter)
    list(APPEND stepping bench_longest)
  endif()
  foreach(program IN LISTS stepping)
    target_link_libraries(${program} PRIVATE bench_harness)
    # The dynamic linker must not resolve the harness's own calls inside a watched round.
    target_link_options(${program} PRIVATE LINKER:-z,now)
  endforeach()
endif()

# What each of the driver's suites runs. A short run after an edit builds no more than that.
function(bench_suite suite)
  add_custom_target(bench_suite_${suite})
  add_dependencies(bench_suite_${suite} fbmt ${ARGN})
endfunction()
bench_suite(speed bench_speed)
bench_suite(uses bench_uses_preloaded bench_uses_pool bench_uses_classes)
bench_suite(pools) # and bench_speed_NAME for each that is chosen
bench_suite(memory bench_memory bench_returns bench_kept_preloaded bench_kept_pool
            bench_kept_classes)
bench_suite(sweep bench_sweep)
bench_suite(regions bench_regions ${stepping})
find_path(BOOST_INTERPROCESS_DIR boost/interprocess/managed_shared_memory.hpp)
if(BOOST_INTERPROCESS_DIR)
  add_executable(bench_messages probes/messages.cpp)
  target_include_directories(bench_messages SYSTEM PRIVATE ${BOOST_INTERPROCESS_DIR})
  target_link_libraries(bench_messages PRIVATE bench_harness fbmt)
  bench_suite(shared bench_messages)
endif()
bench_suite(calls ${stepping})
bench_suite(latency bench_latency)
bench_suite(frozen bench_frozen)
bench_suite(programs)
bench_suite(threads bench_speed)
