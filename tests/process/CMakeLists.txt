# The life of threads and of the process: exits, fork, loading, and what runs around main.
fbmt_criterion_test(process LIBRARIES test_subjects SOURCES fork.c thread_exit.c)

foreach(linkage fbmt static)
  fbmt_test_program(around_main_${linkage} SOURCES around_main.c LIBRARIES fbmt::${linkage})

  add_library(plugin_${linkage} MODULE plugin.c)
  target_link_libraries(plugin_${linkage} PRIVATE test_support fbmt::${linkage})
  fbmt_test_program(unload_${linkage} SOURCES unload.c LIBRARIES ${CMAKE_DL_LIBS}
                    ARGS $<TARGET_FILE:plugin_${linkage}>)
  add_dependencies(unload_${linkage} plugin_${linkage})
endforeach()
