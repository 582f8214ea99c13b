# The life of threads and of the process: exits, fork, loading, and what runs around main.
fbmt_criterion_test(process BY_SUITE LIBRARIES test_subjects SOURCES fork.c loader.c thread_exit.c)

foreach(linkage fbmt static)
  fbmt_test_program(around_main_${linkage} SOURCES around_main.c LIBRARIES fbmt::${linkage})

  add_library(plugin_${linkage} MODULE plugin.c)
  target_link_libraries(plugin_${linkage} PRIVATE test_support fbmt::${linkage})
  fbmt_test_program(unload_${linkage} SOURCES unload.c LIBRARIES ${CMAKE_DL_LIBS}
                    ARGS $<TARGET_FILE:plugin_${linkage}>)
  add_dependencies(unload_${linkage} plugin_${linkage})

  # A day's period shows that neither dlclose nor exit waits for the next decay.
  add_test(NAME unload_${linkage}_with_decay
           COMMAND unload_${linkage} $<TARGET_FILE:plugin_${linkage}>)
  set_tests_properties(unload_${linkage}_with_decay PROPERTIES TIMEOUT 60
                       ENVIRONMENT FBMT_DECAY=86400)
endforeach()

# A sanitizer has threads of its own, and its shadow would swamp resident memory.
if(NOT FBMT_SANITIZER)
  # decay_test(PROGRAM CASE [VARIABLE=value]...)
  function(decay_test program case)
    add_test(NAME ${program}_${case} COMMAND ${program} ${case})
    set_tests_properties(${program}_${case} PROPERTIES TIMEOUT 60
                         ENVIRONMENT "FBMT_DECAY=50ms;${ARGN}")
  endfunction()

  foreach(linkage fbmt static preload)
    fbmt_test_program(decay_${linkage} SOURCES decay.c LIBRARIES fbmt::${linkage} NO_TEST)
    target_compile_options(decay_${linkage} PRIVATE -fno-builtin)
    foreach(case peak fork last_thread)
      decay_test(decay_${linkage} ${case})
    endforeach()
  endforeach()
  foreach(case steady xalloc privileges no_descriptors)
    decay_test(decay_fbmt ${case})
  endforeach()
  decay_test(decay_static both_copies LD_PRELOAD=$<TARGET_FILE:fbmt_preload>)
  add_dependencies(decay_static fbmt_preload)
endif()

# More thread-local data than libc has to spare for a library that is loaded late.
add_library(roomy_plugin MODULE roomy_plugin.c)
target_link_libraries(roomy_plugin PRIVATE test_support fbmt::static)
fbmt_test_program(late_thread_data SOURCES late_thread_data.c LIBRARIES ${CMAKE_DL_LIBS}
                  ARGS $<TARGET_FILE:roomy_plugin>)
add_dependencies(late_thread_data roomy_plugin)

pkg_check_modules(SECCOMP REQUIRED IMPORTED_TARGET libseccomp)
fbmt_test_program(emulator SOURCES emulator.c LIBRARIES fbmt::fbmt PkgConfig::SECCOMP RELEASE_ONLY)

# A sanitizer needs large stacks, brings its own malloc, and cannot be loaded twice.
if(NOT FBMT_SANITIZER)
  fbmt_criterion_test(stacks BY_SUITE SOURCES stacks.c LIBRARIES fbmt::fbmt PkgConfig::SECCOMP)
  target_link_options(stacks PRIVATE LINKER:-z,now)

  fbmt_test_program(guarded_data SOURCES guarded_data.c LIBRARIES fbmt::static)
  fbmt_criterion_test(process_misuse BY_SUITE LIBRARIES test_subjects SOURCES second_free.c)
  fbmt_test_program(wrappers SOURCES wrappers.c LIBRARIES fbmt::preload ${CMAKE_DL_LIBS})
  set_target_properties(wrappers PROPERTIES ENABLE_EXPORTS ON)

  add_library(key_user MODULE key_user.c)
  target_link_libraries(key_user PRIVATE Threads::Threads)
  fbmt_test_program(namespaces SOURCES namespaces.c LIBRARIES fbmt::preload ${CMAKE_DL_LIBS}
                    ARGS $<TARGET_FILE:key_user>)
  add_dependencies(namespaces key_user)
  fbmt_test_program(two_copies SOURCES two_copies.c LIBRARIES fbmt::fbmt ${CMAKE_DL_LIBS}
                    ARGS $<TARGET_FILE:fbmt>)
endif()

# An exit must be told from an unload also where the plugin came before main.
add_library(late SHARED late.c)
add_library(busy_plugin SHARED busy_plugin.c)
target_link_libraries(busy_plugin PRIVATE test_support fbmt::static -Wl,--no-as-needed late)
fbmt_test_program(reload SOURCES reload.c LIBRARIES ${CMAKE_DL_LIBS} NO_TEST)
fbmt_test_program(reload_linked SOURCES reload.c ARGS $<TARGET_FILE:busy_plugin> exiting
                  LIBRARIES ${CMAKE_DL_LIBS} -Wl,--no-as-needed busy_plugin)
add_dependencies(reload busy_plugin)
set(cases block_out late_use exiting)
if(NOT FBMT_SANITIZER) # whose own mappings grow
  list(APPEND cases flat)
endif()
foreach(case IN LISTS cases)
  add_test(NAME reload_${case} COMMAND reload $<TARGET_FILE:busy_plugin> ${case})
  set_tests_properties(reload_${case} PROPERTIES TIMEOUT 120)
endforeach()
