# Each .c and .cpp file here is a program that must exit with 0. One that needs more than libfbmt
# and pthreads says so in NAME.cmake beside it, where ${example} is its target and its test.
file(GLOB sources CONFIGURE_DEPENDS *.c *.cpp)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  set(example example_${name})
  add_executable(${example} ${source})
  target_link_libraries(${example} PRIVATE fbmt::fbmt Threads::Threads)
  add_test(NAME ${example} COMMAND ${example})
  set_tests_properties(${example} PROPERTIES TIMEOUT 60)
  include(${CMAKE_CURRENT_SOURCE_DIR}/${name}.cmake OPTIONAL)
endforeach()
