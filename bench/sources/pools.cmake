# The programs of the pools suite. A peer that is not installed is left out.

# bench_source(NAME HEADER FILE [LIBRARY]...) makes bench_speed_NAME.
function(bench_source name header file)
  add_executable(bench_speed_${name} ${file} speed/for_pools.c speed/one_size.c speed/team.c)
  target_compile_definitions(bench_speed_${name} PRIVATE SOURCE="${header}")
  target_link_libraries(bench_speed_${name} PRIVATE bench_timer bench_harness ${ARGN})
endfunction()

bench_source(pool sources/pool.h sources/pool.c fbmt)
bench_source(classes sources/classes.h sources/classes.c fbmt)
bench_source(preloaded sources/preloaded.h sources/preloaded.c)
bench_source(mutex sources/called.h sources/mutex.c)

add_library(bench_inline INTERFACE)
target_compile_definitions(bench_inline INTERFACE FB_INLINE_POOLS)
bench_source(inline sources/pool.h sources/pool.c fbmt bench_inline)

foreach(name IN ITEMS new typed)
  add_library(bench_${name} INTERFACE)
  target_compile_definitions(bench_${name} INTERFACE TYPED=$<STREQUAL:${name},typed>)
  bench_source(${name} sources/called.h sources/objects.cpp fbmt bench_${name})
  set_target_properties(bench_speed_${name} PROPERTIES INTERPROCEDURAL_OPTIMIZATION ON)
endforeach()

find_package(PkgConfig QUIET)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(DPDK QUIET libdpdk)
endif()
if(DPDK_FOUND)
  add_library(bench_dpdk INTERFACE)
  target_include_directories(bench_dpdk SYSTEM INTERFACE ${DPDK_INCLUDE_DIRS})
  target_compile_options(bench_dpdk INTERFACE ${DPDK_CFLAGS_OTHER})
  target_link_directories(bench_dpdk INTERFACE ${DPDK_LIBRARY_DIRS})
  # Statically, since a shared DPDK loads every installed network driver, and one opens a socket.
  # The ring registers itself from a constructor, and no symbol of it is used.
  list(FILTER DPDK_STATIC_LIBRARIES INCLUDE REGEX "^(archive|bsd|jansson|numa)$")
  list(REMOVE_DUPLICATES DPDK_STATIC_LIBRARIES)
  target_link_libraries(bench_dpdk INTERFACE
    -Wl,--push-state,--whole-archive -l:librte_mempool_ring.a -Wl,--pop-state
    -l:librte_mempool.a -l:librte_ring.a -l:librte_eal.a -l:librte_telemetry.a -l:librte_kvargs.a
    ${DPDK_STATIC_LIBRARIES})
  bench_source(dpdk sources/dpdk.h sources/dpdk.c bench_dpdk)
endif()
